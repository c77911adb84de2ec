"""The commands that search: certify, construct and generate."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, NoReturn

import numpy as np
import typer

import feasible_bpdn as fb
from feasible_bpdn.cli.common import EXIT_CODES, Json, finish, note
from feasible_bpdn.cli.options import (
    Level,
    Output,
    Picture,
    Searching,
    matrix_option,
)
from feasible_bpdn.cli.reading import VECTOR_HELP, Reading, VectorReading, read_second
from feasible_bpdn.errors import InputError, VerdictError
from feasible_bpdn.files import is_inline_signs
from feasible_bpdn.instances.families import FAMILIES

_REPAIR = "to keep a feasible part of x, run construct --repair"

MatrixFile = Annotated[
    Path, typer.Argument(metavar="MATRIX", help="A: a text table, .xlsx, .mtx, .mat, .npy, .npz.")
]


def certify(
    matrix: MatrixFile,
    signs: Annotated[
        str,
        typer.Argument(
            metavar="SIGNS", help=f"Inline, as +0-0 or base1:+1,-3, or a file. {VECTOR_HELP}"
        ),
    ],
    *,
    lam: Annotated[float | None, typer.Option(help="λ, for --noise.")] = None,
    prove: Annotated[bool, typer.Option("--prove", help="Prove the verdict rigorously.")] = False,
    searching: Searching,
    reading: Reading,
    second: VectorReading,
    picture: Picture,
    as_json: Json = False,
) -> None:
    """Decide whether some b makes a vector with these signs optimal.

    The answer is feasible, with a certificate; infeasible, with a witness; or undecided.
    """
    A = fb.read_matrix(matrix, **asdict(reading))
    verdict = fb.certify(A, read_second(signs, A.shape[1], second), lam=lam, **searching.keywords())
    if verdict.status != "undecided":
        picture.draw(verdict)
    _report_verdict(verdict, as_json, _REPAIR, fb.prove(verdict) if prove else None)


def construct(
    matrix: MatrixFile,
    x: Annotated[
        str, typer.Argument(metavar="X", help=f"A file with the wanted solution. {VECTOR_HELP}")
    ],
    *,
    level: Level,
    repair: Annotated[
        bool, typer.Option("--repair", help="Zero entries of x until its pattern is feasible.")
    ] = False,
    searching: Searching,
    reading: Reading,
    second: VectorReading,
    out: Output,
    as_json: Json = False,
) -> None:
    """Build the instance whose solution is X.

    It finds a certificate for the signs of X, and makes b from it.
    """
    A = fb.prepare(fb.read_matrix(matrix, **asdict(reading)))
    wanted, options = read_second(x, A.shape[1], second), searching.keywords()
    if is_inline_signs(x):
        note("X is a sign pattern, so its nonzeros are ±1")
    kept = fb.repair(A, wanted) if repair else wanted
    dropped = np.flatnonzero(kept != wanted)
    if dropped.size:
        note(f"repair zeroed {dropped.size} of the {np.count_nonzero(wanted)} nonzeros")
    _make(
        lambda: fb.construct(A, kept, **asdict(level), **options),
        out,
        as_json,
        _REPAIR,
        dropped=dropped,
    )


@dataclass(frozen=True)
class _Family:
    normalize: Annotated[str | None, matrix_option("Scale A: spectral or columns.")] = None
    matrix_free: Annotated[bool, matrix_option("Use a fast transform.", "--matrix-free")] = False
    bandwidth: Annotated[int | None, matrix_option("The number of bands, for banded.")] = None
    per_column: Annotated[int | None, matrix_option("Entries a column, for sparse.")] = None
    rho: Annotated[float | None, matrix_option("Column correlation, for correlated.")] = None
    condition: Annotated[float | None, matrix_option("Condition number, for conditioned.")] = None


@dataclass(frozen=True)
class _Solution:
    sparsity: Annotated[int, typer.Option("--sparsity", "-s", help="Nonzeros in x*.")]
    support: Annotated[
        str,
        typer.Option(
            help="random draws the pattern uniformly, face builds a feasible one, auto tries both."
        ),
    ] = "auto"
    values: Annotated[str | None, typer.Option(help="gaussian (the default) or signs.")] = None
    dynamic_range: Annotated[float | None, typer.Option(help="Largest over least nonzero.")] = None


def generate(
    source: Annotated[
        str, typer.Argument(metavar="FAMILY", help=f"{', '.join(FAMILIES)}; or a matrix file.")
    ],
    *,
    shape: Annotated[str | None, matrix_option("Rows and columns, as in 200x1000.")] = None,
    solution: _Solution,
    seed: Annotated[int | None, typer.Option(help="By default a fresh one, recorded.")] = None,
    level: Level,
    family: _Family,
    searching: Searching,
    reading: Reading,
    out: Output,
    as_json: Json = False,
) -> None:
    """Make a random instance.

    It draws A and a sparse x* with a feasible pattern, and makes b from its certificate.
    """
    is_file = source not in FAMILIES and (
        Path(source).exists() or bool(re.search(r"[./\\]", source))
    )
    A = fb.read_matrix(source, **asdict(reading)) if is_file else source
    if not is_file and reading != Reading():
        note(f"ignored the options for reading files: {source} is a built-in family")
    options = asdict(solution) | asdict(level) | asdict(family) | searching.keywords()
    advice = "use fewer nonzeros, or --support face"
    _make(lambda: fb.generate(A, _shape(shape, source), seed=seed, **options), out, as_json, advice)


def _shape(text: str | None, source: str) -> tuple[int, int] | None:
    if text is None and source not in FAMILIES:
        return None
    if not (match := re.fullmatch(r"\s*(\d+)\s*[xX×, ]\s*(\d+)\s*", text or "")):
        raise InputError("give the rows and columns of A as in --shape 200x1000")
    return int(match[1]), int(match[2])


def _make(
    build: Callable[[], fb.Instance], out: Output, as_json: bool, advice: str, **extra: Any
) -> NoReturn:
    try:
        instance = build()
    except VerdictError as error:
        _report_verdict(error.verdict, as_json, advice)
    if out.output is None:
        seed = f" (its seed is {instance.origin['seed']})" if "seed" in instance.origin else ""
        note(f"not saved; pass -o FILE to keep the instance{seed}")
    else:
        fb.save(instance, out.output, overwrite=out.force)
    out.draw(instance)
    data = {
        "status": "feasible",
        "file": out.output,
        "shape": instance.matrix.shape,
        "sparsity": np.count_nonzero(instance.x),
        "lam": instance.lam,
        "sigma": instance.sigma,
        "tau": instance.tau,
        "optimal_value": instance.qp.optimal_value,
        **instance.origin,
        **extra,
    }
    finish(f"{instance}\nsaved to {out.output}" if out.output else instance, data, as_json)


def _report_verdict(verdict: fb.Verdict, as_json: bool, advice: str, proof: Any = None) -> NoReturn:
    text = str(verdict)
    question = ("A", "signs", "x", "names", "penalty", "intercept")
    data = {name: value for name, value in vars(verdict).items() if name not in question}
    data["iterations"] = len(data.pop("distances")) or None
    data["culprit_names"] = verdict.culprit_names
    code = EXIT_CODES[verdict.status]
    if verdict.status == "infeasible":
        text += f"\n{advice}"
    if proof is not None:
        text, data["proof"] = f"{text}\n{proof}", proof
        code = code if proof.proved else EXIT_CODES["undecided"]
    finish(text, data, as_json, code)
