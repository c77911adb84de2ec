"""The commands that search: certify, construct and generate."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, NoReturn

import numpy as np
import typer

import feasible_bpdn as fb
from feasible_bpdn.cli.common import Json, finish, note
from feasible_bpdn.cli.data import LossOptions, read_data
from feasible_bpdn.cli.options import (
    Level,
    Output,
    Picture,
    Searching,
    matrix_option,
)
from feasible_bpdn.cli.penalty import (
    NEEDS_SHAPE,
    FitsIntercept,
    InterceptValue,
    PenaltyOptions,
    lengths_in,
    parse_intercept,
)
from feasible_bpdn.cli.reading import (
    VECTOR_HELP,
    MatrixFile,
    Reading,
    VectorReading,
    is_inline,
    named,
    read_prefixed,
    read_second,
)
from feasible_bpdn.cli.results import keep, report_verdict
from feasible_bpdn.errors import InputError, VerdictError
from feasible_bpdn.instances.families import FAMILIES

_REPAIR = "to keep a feasible part of x, run construct --repair"
_SIMPLER = "use an x with fewer jumps or a lower rank, or an A with more rows"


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
    chosen: PenaltyOptions,
    intercept: FitsIntercept = False,
    searching: Searching,
    reading: Reading,
    second: VectorReading,
    picture: Picture,
    as_json: Json = False,
) -> None:
    """Decide whether some b makes a vector with these signs optimal.

    The answer is feasible, with a certificate; infeasible, with a witness; or undecided.
    With complex data, or a penalty beyond --weights and --positive, SIGNS is x itself, and its
    values matter too. With --tv or --nuclear it may have that shape.
    """
    table, _ = read_data(matrix, reading)
    A = named(table)
    penalty = chosen.build(A.shape[1], table)
    x, options = (
        read_second(signs, A, second, penalty),
        searching.keywords(chosen.tasks, table.rows),
    )
    if is_inline(signs) and (chosen.ridge or chosen.groups or not chosen.is_separable):
        note("with this penalty the verdict depends on x's values, which are taken to be ±1")
    verdict = fb.certify(A, x, lam=lam, penalty=penalty, intercept=intercept, **options)
    if verdict.status != "undecided":
        picture.draw(verdict)
    report_verdict(
        verdict,
        as_json,
        _REPAIR if chosen.is_separable else _SIMPLER,
        fb.prove(verdict) if prove else None,
    )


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
    chosen: PenaltyOptions,
    intercept: InterceptValue = None,
    fit: LossOptions,
    searching: Searching,
    reading: Reading,
    second: VectorReading,
    out: Output,
    as_json: Json = False,
) -> None:
    """Build the instance whose solution is X.

    It finds a certificate for the signs of X, and makes b from it.
    """
    table, beside = read_data(matrix, reading, fit)
    A, value = named(table), parse_intercept(intercept)
    penalty = chosen.build(A.shape[1], table)
    wanted = A.per_column(read_second(x, A, second, penalty), "X", chosen.tasks)
    options = asdict(level) | searching.keywords(chosen.tasks, table.rows)
    options |= {"loss": fit.loss, **beside}
    if is_inline(x):
        note("X is a sign pattern, so its nonzeros are ±1")
    kept = fb.repair(A, wanted, penalty=penalty, intercept=value is not None) if repair else wanted
    dropped = np.unique(np.nonzero(kept != wanted)[0])
    if dropped.size:
        zeroed = np.count_nonzero(kept != wanted)
        note(f"repair zeroed {zeroed} of the {np.count_nonzero(wanted)} nonzeros")
    _make(
        lambda: fb.construct(A, kept, penalty=penalty, intercept=value, **options),
        out,
        as_json,
        _REPAIR if chosen.is_separable else _SIMPLER,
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
    sparsity: Annotated[
        int,
        typer.Option(
            "--sparsity",
            "-s",
            help="Nonzeros in x*: entries, groups or rows, but no unpenalised ones. With --tv, "
            "flat regions less one; with --nuclear, the rank; with --analysis, nonzeros in Dx* "
            "if D has independent rows.",
        ),
    ]
    support: Annotated[
        str,
        typer.Option(
            help="random draws the pattern uniformly; face and projected build a feasible one; "
            "auto starts with random."
        ),
    ] = "auto"
    values: Annotated[str | None, typer.Option(help="gaussian (the default) or signs.")] = None
    dynamic_range: Annotated[float | None, typer.Option(help="Largest over least nonzero.")] = None


def generate(
    source: Annotated[
        str, typer.Argument(metavar="FAMILY", help=f"{', '.join(FAMILIES)}; or a matrix file.")
    ],
    *,
    shape: Annotated[
        str | None,
        matrix_option("Rows and columns, as in 200x1000, unless family and penalty fix them."),
    ] = None,
    solution: _Solution,
    seed: Annotated[int | None, typer.Option(help="By default a fresh one, recorded.")] = None,
    level: Level,
    chosen: PenaltyOptions,
    intercept: InterceptValue = None,
    fit: LossOptions,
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
    size, matrix, rows = _shape(shape), None, None
    options = asdict(solution) | asdict(level) | asdict(family)
    options["loss"] = fit.loss
    if is_file:
        table, beside = read_data(source, reading, fit)
        matrix, rows, options = named(table), table.rows, options | beside
        penalty = chosen.build(matrix.shape[1], table)
    else:
        if reading != Reading():
            note(f"ignored the options for reading files: {source} is a built-in family")
        if (path := fit.sample_weight) is not None:
            role = "sample_weight"
            options[role] = read_prefixed(path, fit, role, None, "row", name=role)
        penalty = chosen.build(None if size is None else size[1])
    options |= searching.keywords(chosen.tasks, rows)
    if source in FAMILIES and size is None and penalty.columns is None:
        raise InputError(NEEDS_SHAPE)
    options |= {"seed": seed, "penalty": penalty, "intercept": parse_intercept(intercept)}
    advice = "use fewer nonzeros, or --support projected"
    advice = advice if chosen.is_separable else "use a smaller --sparsity, or more rows"
    _make(lambda: fb.generate(matrix or source, size, **options), out, as_json, advice)


def _shape(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if len(lengths := lengths_in(text)) != 2:
        raise InputError(NEEDS_SHAPE)
    return lengths[0], lengths[1]


def _make(
    build: Callable[[], fb.Instance], out: Output, as_json: bool, advice: str, **extra: Any
) -> NoReturn:
    try:
        instance = build()
    except VerdictError as error:
        report_verdict(error.verdict, as_json, advice)
    where, data = keep(instance, out)
    finish(f"{instance}{where}", data | extra, as_json)
