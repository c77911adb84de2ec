"""An independent solve of one formulation: cvxpy's answer, finished by Newton's method.

For a separable penalty it is column generation from x = 0. cvxpy solves on a few groups, and one
product with Aᵀ finds the groups that violate optimality.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.backends import INFEASIBLE
from feasible_bpdn.linear import DENSE_ENTRIES
from feasible_bpdn.minimisers.levels import Level, on_level
from feasible_bpdn.minimisers.pipeline import Minimiser
from feasible_bpdn.minimisers.solution import Solution, refine
from feasible_bpdn.problem.problem import Point, Problem
from feasible_bpdn.problem.reduction import Centred, on_groups
from feasible_bpdn.verification.conic_model import ask_cvxpy

_BATCH, _ROUNDS = 40, 100
_MOST_COLUMNS, _MOST_ENTRIES = 1_200, 2**24
_MOST_WITH_CONES = 2**20  # every row then has its own cones, so QR cannot shorten the columns
_MOST_UNKNOWNS, _MOST_NONZEROS, _MOST_ROWS = 1_600, 2**20, 10_000
_MOST_MATRIX_ENTRIES = 900  # under a nuclear norm
_MOST_GENERAL = 200  # the model of a sorted norm grows with the square of this
_FIRST_STEP = 1 + 1e-4  # of λ, from the one that cvxpy's answer implies


class Answer(NamedTuple):
    """The outcome of a solve. `found` is None unless the error bound holds for it."""

    solver: str | None
    status: str
    raw: Array | None = None
    found: Level | None = None


def size_limit(point: Point) -> str:
    """Name the limit that keeps this problem from being solved afresh; "" if there is none."""
    form, R = point.form, point.form.R
    if R.is_separable:
        return column_limit(point.problem) * bool(
            np.count_nonzero(point.x) >= _most_columns(point.problem)
        )
    curved = sum(norm.groups.length for norm in R.norms if norm.balls.order)
    general = sum(norm.groups.length for norm in R.norms if not norm.is_separable) - curved
    limits: list[tuple[Any, int, str]] = [
        (R.length, _MOST_UNKNOWNS, "unknowns"),
        (form.given.size, DENSE_ENTRIES, "entries in A"),
        (R.outer.groups.length, _MOST_ROWS, "rows in D"),
        (curved, _MOST_MATRIX_ENTRIES, "entries under a nuclear norm"),
        (general, _MOST_GENERAL, "entries under SLOPE or a penalty of your own"),
    ]
    if all(size <= most for size, most, _ in limits):  # only then is an operator cheap to tabulate
        limits = [
            (np.count_nonzero(form.given.tabulated().toarray()), _MOST_NONZEROS, "nonzeros in A")
        ]
    return next(
        (f"it has more than {most:,} {what}" for size, most, what in limits if size > most), ""
    )


def column_limit(problem: Problem) -> str:
    """Name the limit of column generation."""
    return f"it needs more than {_most_columns(problem):,} columns"


def _most_columns(problem: Problem) -> int:
    entries = _MOST_ENTRIES if problem.misfit.is_squared else _MOST_WITH_CONES
    return min(_MOST_COLUMNS, entries // problem.b.size)


@np.errstate(all="ignore")  # what overflows makes the bound infinite
def resolve(name: str, problem: Problem, parameter: float, solver: str) -> Answer:
    """Solve the formulation called `name` with one cvxpy solver. No row may have the weight 0."""
    centred = Centred(problem)
    inner = centred.inward(problem.at(np.zeros(problem.form.size))).problem
    if problem.form.R.is_separable:
        status, raw, level, point = _by_columns(name, inner, parameter, solver)
    else:
        status, raw = ask_cvxpy(name, inner, parameter, solver)
        level = None if raw is None else _finished(name, raw, parameter, lambda _: False)
        point = level and level.solution.point
    if raw is None or level is None or point is None:
        return Answer(solver, status)
    # The bound that counts is the one for all columns of the caller's own A.
    found = level.solution
    if point.form is not problem.form or inner.b is not problem.b or problem.form.R.is_separable:
        found = refine(centred.outward(point, problem.with_lambda(point.problem.lam)))
    is_met = level.miss <= tolerances.BLUR * parameter or level.x_slope == 0
    answer = level._replace(solution=found) if is_met and found.bound.to_nearest < np.inf else None
    return Answer(solver, status, centred.outward(raw, problem).x, answer)


def _finished(
    name: str, raw: Point, parameter: float, gives_up: Callable[[Solution], bool]
) -> Level:
    """Solve QP_λ from this answer, and move λ until σ or τ is met."""
    solve = Minimiser(raw.problem, _with_zeros(raw)).at_lambda
    if name == "qp":
        return Level(solve(parameter), 0.0, 0.0, 0.0)

    def is_hopeless(low: Solution) -> bool:
        is_loose = name == "ls" and raw.tau < parameter * (1 - tolerances.NEAR_BOUND)
        is_fitted = low.point.sigma <= low.point.residual_error / tolerances.NOISE_SHIFT
        is_tiny = low.point.problem.lam < tolerances.EPS * raw.problem.lam
        return is_loose or is_fitted or is_tiny or gives_up(low)

    kind = "sigma" if name == "bp" else "tau"
    level = on_level(solve, kind, parameter, raw.problem.lam, _FIRST_STEP, is_hopeless)
    is_slack = kind == "tau" and level.solution.point.tau < parameter * (1 - tolerances.BLUR)
    return level._replace(x_slope=0.0, lam_slope=0.0) if is_slack else level


def _with_zeros(raw: Point) -> Point:
    """Of a group and its slack one is zero, though a solver leaves both merely small."""
    if not raw.form.R.is_separable:
        return raw
    norm, x = raw.form.norm, raw.x - raw.form.norm.negative(raw.x)
    lengths, slack = norm.groups.norms(raw.form.lengths), norm.weights - norm.balls.sizes(raw.w)
    kept = norm.groups.norms(x) * lengths > raw.problem.lam * slack / lengths
    kept[norm.free] = True
    return raw.at(x * norm.groups.spread(kept))


def _by_columns(
    name: str, problem: Problem, parameter: float, solver: str
) -> tuple[str, Point | None, Level | None, Point | None]:
    """Return the last status, raw answer and finished answer, and that answer on all columns."""
    norm, matrix = problem.form.norm, problem.form.matrix
    groups, playing = norm.groups, norm.free
    point = problem.with_lambda(1.0).at(np.zeros(matrix.shape[1]))
    excess, entries = norm.balls.sizes(point.w), groups.entries(playing)

    def widened(found: Point) -> Point:
        return problem.with_lambda(found.problem.lam).at(matrix.scatter(entries, found.x))

    def violations(whole: Point) -> Array:
        beyond = norm.balls.sizes(whole.w) - norm.weights - whole.rounding
        beyond[playing] = -np.inf
        return beyond

    lam = float(np.max(excess / np.where(norm.weights > 0, norm.weights, np.inf))) or 1.0
    kept, excess[playing] = playing, -np.inf
    for _ in range(_ROUNDS):
        worst = np.argsort(-excess)[: max(_BATCH, kept.size // 4)]
        room = _most_columns(problem) - groups.widths[kept].sum()
        fitting = np.cumsum(groups.widths[worst]) <= room
        if not fitting[0]:
            return "too_large", None, None, None
        small, entries = on_groups(problem, playing := np.union1d(kept, worst[fitting]), True)
        status, raw = ask_cvxpy(name, small, parameter, solver)
        if raw is None and not (name == "bp" and status in INFEASIBLE):
            return status, None, None, None
        # Columns that cannot reach σ are fitted as well as they can be, to show which would help.
        start = raw or small.with_lambda(lam / 10).at(point.x[entries])
        level = _finished(
            name, start, parameter, lambda low: violations(widened(low.point)).max() > 0
        )
        point, lam = widened(level.solution.point), level.solution.point.problem.lam
        if not (excess := violations(point)).max() > 0:
            return status, raw and widened(raw), level, point
        # Groups at their bound stay even where x is zero: they hold the residual in place.
        least = (1 - tolerances.NEAR_BOUND) * norm.weights - point.rounding
        near = norm.balls.sizes(point.w) > least
        kept = np.union1d(groups.touched(point.x), playing[(near | (norm.weights == 0))[playing]])
    return "round_limit", None, None, None
