"""From an x and its certificate to the data, unless rounding would spoil them."""

from dataclasses import replace
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError, RoundingError
from feasible_bpdn.feasibility.framing import last_check, undecided
from feasible_bpdn.instances.observations import for_weights, is_met, with_weights
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.solution import Solution, refine
from feasible_bpdn.penalties import Subdifferential
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.problem.reduction import counted


@np.errstate(over="ignore", invalid="ignore")  # what overflows is refused
def assembled(
    wanted: Point, y: Array, origin: dict[str, Any], labelled: bool = False
) -> tuple[Point, Array, dict[str, Any], float]:
    """Return the point for the data whose residual is λy; then y, its origin and its error bound.

    For least squares that is b = λy + Ax. If the problem is `labelled`, its b is kept where it can
    be, and the sample weights s are chosen.
    """
    problem, pull = wanted.problem, wanted.problem.lam * y
    if labelled:
        b, misfit = with_weights(problem.misfit, wanted.z, problem.b, pull)
    else:
        b, misfit = for_weights(problem.misfit, wanted.z, pull), problem.misfit
    point = wanted.on(replace(problem, b=b, misfit=misfit))
    try:
        if labelled and not is_met(point.residual, pull):
            raise _Spoilt(
                f"no data were found for which {problem.misfit} pulls as the certificate needs; "
                "use more rows or fewer nonzeros, or make b yourself and use solve"
            )
        found = _solution(point, pull, origin.get("unique") is not False)
    except _Spoilt as trouble:
        form = point.form
        raise RoundingError(undecided(form, form.shaped_x(point.x), str(trouble))) from None
    if not point.problem.is_strictly_convex:  # then the verdict on A alone does not settle it
        origin = origin | {"unique": found.unique}
    return point, y, origin, found.error_bound(point.x)


class _Spoilt(Exception):
    """Rounding spoils an instance; the message says how, and what to do."""


def _solution(whole: Point, pull: Array, may_be_unique: bool) -> Solution:
    """Return the minimiser, if it is so near that x can be called the solution."""
    problem, form = whole.problem, whole.form
    if not np.isfinite(problem.misfit.weighted(problem.b)).all():
        raise _Spoilt("b = λy + Ax* or its sample weights overflow; rescale A, x or lam")
    if not is_met(whole.residual, pull):
        raise _Spoilt(
            "λy is so small beside Ax* that rounding b swamps it; use lam above "
            f"{_least_lambda(whole, pull):.0e}, or scale A or x down"
        )
    point, needed = whole.on(counted(problem)), tolerances.ACCEPTED * whole.size
    least = form.norm.least_size(point.x) if may_be_unique and form.R.is_separable else np.inf
    # An operator's bound cannot be sharpened, but its rounding spreads evenly over the support.
    spread = np.sqrt(np.count_nonzero(point.x) or 1) if form.given.entries is None else 1
    allowed = tolerances.SMALLEST_SHIFT * least * spread
    found = refine(point, min(needed, allowed))
    if not (moved := found.doubt(point.x)) <= needed:
        raise _Spoilt(_cause(point, moved / point.size))
    if moved > allowed:
        raise _Spoilt(
            f"rounding b would move the minimiser by about {moved:.0e}, which swamps the smallest "
            f"nonzero of x*, {least:.0e}; set such entries to zero, or use a smaller dynamic range"
        )
    return found


def _least_lambda(point: Point, pull: Array) -> float:
    """Return a λ at which rounding b leaves λy its first digits."""
    return point.problem.lam * point.residual_error / length(pull) / tolerances.NOISE_SHIFT


def _cause(point: Point, share: float) -> str:
    """Say why the minimiser may be this share of x away."""
    problem, form = point.problem, point.form
    if share == np.inf:
        return (
            "the support's columns are dependent to rounding, so rounding b could move the "
            "minimiser anywhere; drop such columns, or use a larger ridge"
        )
    moves = f"rounding b may move the minimiser by {min(share, 1):.0e} of its size"
    if (
        form.R.D is not None
        and (form.R.image(point.x) != form.R.D @ point.x[: form.length] - form.R.shift).any()
    ):
        return (
            f"{moves}, or x is that far from a vector whose Dx has exactly the zeros that its own "
            "has to rounding; make x from its jumps or kinks, or use a smaller lam"
        )
    if not problem.misfit.is_quadratic:
        return f"the loss is so flat at x* that {moves}; scale A or x down, or use fewer nonzeros"
    if length(problem.b) > 2 * length(form.centred(problem.b)):
        return f"the intercept is so large that {moves}; use a smaller one, or a larger x"
    # The move falls in proportion to λ, until λy is lost in b.
    factor = tolerances.ACCEPTED / share / 10
    is_possible = tolerances.EPS * length(point.z) < tolerances.NOISE_SHIFT * factor * point.sigma
    remedy = (
        f"use lam below {factor * problem.lam:.0e}, a larger x, or"
        if is_possible
        else "no λ avoids that; use"
    )
    return f"y is so large that {moves}; {remedy} fewer nonzeros"


def origin_for(before: Point, x: np.ndarray, y: Array, origin: dict[str, Any]) -> dict[str, Any]:
    """Refuse an x that y does not certify; else return what still holds of the `origin`."""
    form = before.form
    S, old = form.R.at(form.real(x)), form.R.at(before.x)
    margin = _margin(before, S, x, y)
    origin = {name: value for name, value in origin.items() if name != "noise_distance"}
    # Another support, or a write to A, leaves what the search found behind.
    moved = "margin" in origin and abs(margin - (origin["margin"] or 0)) > tolerances.MOST_DOUBT
    if moved or S.sparsity != old.sparsity or not np.array_equal(S.C.held, old.C.held):
        origin.update(margin=margin, unique=None)
    return origin


def _margin(before: Point, S: Subdifferential, x: np.ndarray, y: Array) -> float:
    """Return the margin of y, with the problem's u, as a certificate of x; or refuse it."""
    form, u = before.form, before.u
    if S.D is not None and u is None:
        raise InputError("this instance has no u; search anew with construct(A, x, lam)")
    if u is None:
        dual = S.rotated(w := form.matrix.tdot(y)[: form.length])
        inside = S.contains(w, None, 2 * form.matrix.rounding(y)[: form.length])
    else:
        dual, rounding = S.rotated(u), tolerances.rounding(0) * length(u) + S.blur
        inside = not S.C.outside(dual, np.full(u.size, rounding)).size
    rows = form.balanced.rows[:: form.width]
    if not (inside and last_check(form, x).certifies(form.shaped(y), u, rows=rows)):
        worst = np.argmax((miss := S.C.distances(dual)) / S.C.units)
        where = f": Aᵀy misses by {miss[worst]:.3g} at {form.penalty.part} {worst}"
        raise InputError(
            f"this instance's y is no certificate for x{where * S.is_separable}; "
            "search anew with construct(A, x, lam)"
        )
    return max(S.C.margin(dual), 0.0)
