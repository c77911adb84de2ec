"""The commands that search: certify, construct and generate."""

import re
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NoReturn

import numpy as np
import typer

import feasible_bpdn as fb
from feasible_bpdn.base.naming import Names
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
    read_second,
)
from feasible_bpdn.cli.results import keep, report_verdict, summary
from feasible_bpdn.errors import InputError, VerdictError
from feasible_bpdn.files import Table
from feasible_bpdn.instances.families import FAMILIES


def _advice(chosen: PenaltyOptions) -> str:
    if chosen.can_repair:
        return "To keep a feasible part of x, run construct --repair."
    simpler = "fewer nonzeros" if chosen.is_separable else "fewer jumps or a lower rank"
    return f"Use an x with {simpler}, or an A with more rows."


def certify(
    matrix: MatrixFile,
    signs: Annotated[
        str,
        typer.Argument(
            metavar="SIGNS",
            help="A sign for each column, as in +0-0. Or only the nonzeros, after the number that "
            "you count from, as in base1:+1,-3. Or a file with signs or with x. " + VECTOR_HELP,
        ),
    ],
    *,
    lam: Annotated[float | None, typer.Option(help="λ. Only --noise needs it.")] = None,
    prove: Annotated[
        bool,
        typer.Option(
            "--prove", help="Also prove the answer, with all rounding errors accounted for."
        ),
    ] = False,
    chosen: PenaltyOptions,
    intercept: FitsIntercept = False,
    searching: Searching,
    reading: Reading,
    second: VectorReading,
    picture: Picture,
    as_json: Json = False,
) -> None:
    """Decide whether a pattern of signs can be that of a solution.

    The answer is feasible, with a certificate; or infeasible, with a witness, which says what
    columns can replace others at a lower cost; or undecided.

    For the lasso only the signs of x matter, also with --weights or --positive. With another
    penalty or with complex data its values matter too, so give a file with x as SIGNS.
    """
    table, _ = read_data(matrix, reading)
    A = named(table)
    penalty = chosen.build(A.shape[1], table)
    x, options = (
        read_second(signs, A, second, penalty),
        searching.keywords(chosen.tasks, table.rows),
    )
    if is_inline(signs) and (chosen.ridge or chosen.groups or not chosen.can_repair):
        note("with this penalty the verdict depends on x's values, which are taken to be ±1")
    verdict = fb.certify(A, x, lam=lam, penalty=penalty, intercept=intercept, **options)
    if verdict.status != "undecided":
        picture.draw(verdict)
    report_verdict(
        verdict,
        as_json,
        _advice(chosen),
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
        bool,
        typer.Option(
            "--repair",
            help="If the pattern is infeasible, set entries of X to zero until it is feasible. "
            "Large entries are kept first.",
        ),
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
    """Find a b for which your X is the solution.

    It finds a certificate for the signs of X, and makes b from it. The result is an instance. If no
    b exists, it says why.
    """
    table, beside = read_data(matrix, reading, fit, shape=chosen.shape())
    A, value = named(table), parse_intercept(intercept)
    penalty = chosen.build(A.shape[1], table)
    wanted = A.per_column(read_second(x, A, second, penalty), "X", chosen.tasks)
    options = asdict(level) | searching.keywords(chosen.tasks, table.rows)
    options |= {"loss": fit.chosen, **beside}
    if is_inline(x):
        note("X is a sign pattern, so its nonzeros are ±1")
    kept = fb.repair(A, wanted, penalty=penalty, intercept=value is not None) if repair else wanted
    dropped = np.unique(np.nonzero(kept != wanted)[0])
    if dropped.size:
        zeroed, which = np.count_nonzero(kept != wanted), Names(A.column_labels).listed(dropped)
        note(f"repair zeroed {zeroed} of the {np.count_nonzero(wanted)} nonzeros: {which}")
    build = partial(fb.construct, A, kept, penalty=penalty, intercept=value, **options)
    _make(build, out, as_json, _advice(chosen), dropped=dropped)


@dataclass(frozen=True)
class _Family:
    normalize: Annotated[
        str | None,
        matrix_option(
            "Scale A: spectral gives it the norm 1, and columns gives each column the length 1."
        ),
    ] = None
    matrix_free: Annotated[
        bool,
        matrix_option("Apply A as a fast transform, without storing its entries.", "--matrix-free"),
    ] = False
    bandwidth: Annotated[
        int | None, matrix_option("The number of bands, for the family banded.")
    ] = None
    per_column: Annotated[
        int | None, matrix_option("The nonzeros in each column, for the family sparse.")
    ] = None
    rho: Annotated[
        float | None, matrix_option("The correlation of columns, for the family correlated.")
    ] = None
    condition: Annotated[
        float | None, matrix_option("The condition number, for the family conditioned.")
    ] = None


@dataclass(frozen=True)
class _Solution:
    sparsity: Annotated[
        int,
        typer.Option(
            "--sparsity",
            "-s",
            help="The number of nonzero entries or groups in x*, not counting unpenalised ones. "
            "With --tv it is the number of flat regions less one, and with --nuclear the rank. "
            "With --analysis it counts the nonzeros of Dx*, if the rows of D are independent.",
        ),
    ]
    support: Annotated[
        str,
        typer.Option(
            help="How to choose the pattern. random draws it uniformly, so it may be infeasible. "
            "face and projected are two ways to build a feasible one. auto tries random first."
        ),
    ] = "auto"
    values: Annotated[
        str | None,
        typer.Option(help="The nonzeros of x*: gaussian (the default), or signs for ±1."),
    ] = None
    dynamic_range: Annotated[
        float | None, typer.Option(help="The ratio of the largest nonzero of x* to the smallest.")
    ] = None


def generate(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FAMILY",
            help=f"A file with A, or the kind of matrix to make: {', '.join(FAMILIES)}.",
        ),
    ],
    *,
    shape: Annotated[
        str | None,
        matrix_option("The rows and columns of A, as in 200x1000.", metavar="KxN"),
    ] = None,
    solution: _Solution,
    seed: Annotated[
        int | None,
        typer.Option(
            help="The seed of the random numbers. By default a new one is drawn, and saved."
        ),
    ] = None,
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
    size, matrix, table = _shape(shape), None, Table(None)
    options = asdict(solution) | asdict(level) | asdict(family)
    options["loss"] = fit.chosen
    if is_file:
        table, beside = read_data(source, reading, fit, shape=chosen.shape())
        matrix, options = named(table), options | beside
        penalty = chosen.build(matrix.shape[1], table)
    else:
        if reading != Reading():
            note(f"ignored the options for reading files: {source} is a built-in family")
        options |= {role: fit.read(role, None, chosen.shape()) for role in fit.per_row}
        penalty = chosen.build(None if size is None else size[1])
    options |= searching.keywords(chosen.tasks, table.rows)
    if source in FAMILIES and size is None and penalty.columns is None:
        raise InputError(NEEDS_SHAPE)
    options |= {"seed": seed, "penalty": penalty, "intercept": parse_intercept(intercept)}
    advice = "Use fewer nonzeros, or --support projected."
    advice = advice if chosen.can_repair else "Use a smaller --sparsity, or more rows."
    _make(partial(fb.generate, matrix or source, size, **options), out, as_json, advice)


def _shape(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if len(lengths := lengths_in(text)) != 2:
        raise InputError(NEEDS_SHAPE)
    return lengths[0], lengths[1]


def _make(
    build: partial[fb.Instance], out: Output, as_json: bool, advice: str, **extra: Any
) -> NoReturn:
    try:
        instance = build()
    except VerdictError as error:
        weights = build.keywords.get("sample_weight")
        if error.verdict.status == "infeasible" and weights is not None and not np.all(weights):
            note("rows whose sample weight is 0 do not count, and the verdict leaves them out")
        report_verdict(error.verdict, as_json, advice)
    where, data = keep(instance, out)
    finish(f"{summary(instance)}{where}", data | extra, as_json)
