"""Whether an independent solve has found x*, given what rounding does to both."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.levels import Level
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.verification.solution import differences, fit_size, penalty_shift, relative


class Agreement(StrEnum):
    """Whether an independent solve finds the instance's solution."""

    AGREE = "agree"
    DISAGREE = "disagree"
    INCONCLUSIVE = "inconclusive"


class Quantity(NamedTuple):
    """Something that x* and the independent solution must share."""

    name: str
    error: float
    size: float
    least: float  # the size of its smallest part, which an error must not hide
    rounding: float  # the error that rounding explains
    blur: float = tolerances.BLUR  # the largest share of its size that may be put down to rounding

    @property
    def status(self) -> Agreement:
        """Whether the error is small, or too large, or small only beside rounding."""
        allowed = min(tolerances.AGREE * self.size, tolerances.AGREE_ENTRY * self.least)
        if not self.error <= allowed + self.rounding:
            return Agreement.DISAGREE
        blurred = 0 < self.size < self.error / self.blur
        if blurred or self.error > tolerances.BLUR_ENTRY * self.least:
            return Agreement.INCONCLUSIVE
        return Agreement.AGREE


def compare(known: Point, answer: Level, name: str) -> tuple[Agreement, str]:
    """Compare x* with the answer to this formulation; return a status and a note."""
    found, shifts = answer.solution, _shifts(known, answer, name)
    point = found.point.without_specks()
    quantities = [*(_of_x if found.unique else _of_any_solution)(known, point, shifts)]
    # If τ = 0, or if bounds pin x, then a whole range of λ has this solution.
    if known.tau and not (shifts.lam == np.inf and known.form.R.has_shift):
        lam = known.problem.lam
        quantities.append(Quantity("λ", abs(point.problem.lam - lam), lam, lam, shifts.lam, np.inf))
    for status in (Agreement.DISAGREE, Agreement.INCONCLUSIVE):
        if one := next((one for one in quantities if one.status is status), None):
            excuse = ", but rounding could explain that much"
            remark = " (relative)" if status is Agreement.DISAGREE else excuse
            return status, f"{one.name} differs by {relative(one.error, one.size):.1e}{remark}"
    shared = f"solutions need not be unique, so Ax and {known.form.penalty.symbol} were compared"
    return Agreement.AGREE, "" if found.unique else shared


class _Shifts(NamedTuple):
    """How far rounding can take the answer from x*."""

    x: float
    fit: float
    tau: float
    lam: float


def _shifts(known: Point, answer: Level, name: str) -> _Shifts:
    """Add the error bound, the effect of rounding the data, and that of the error in σ or τ.

    σ and τ come from x*, which rounding has moved. At a solution, σ·dσ = −λ·dτ.
    """
    bound, tau = answer.solution.bound, penalty_shift(answer.solution)
    heaviest = bound.M.rows.max() or 1.0
    x, fit = bound.sensitivity[0] + bound.to_nearest, bound.sensitivity[1] + bound.energy
    fit /= heaviest
    if name == "qp":
        return _Shifts(x, fit, tau, 0.0)
    level = tau
    if name == "bp":
        level = relative(known.problem.lam * tau, known.sigma) + known.residual_error / heaviest
    moved = (level := level + answer.miss) * answer.x_slope
    slope, longest = length(bound.part.pull(bound.u)), length(bound.part.lengths)
    return _Shifts(x + moved, fit + longest * moved, tau + slope * moved, level * answer.lam_slope)


def _of_x(known: Point, found: Point, shifts: _Shifts) -> Iterator[Quantity]:
    """Yield x, and apart from it the intercept, since a large one would hide any error in x."""
    difference, form = found.x - known.x, known.form
    if form.intercept:
        miss = length(difference[form.length :])
        rounding = (shifts.fit + length(form.lengths) * shifts.x) / form.lengths[-1]
        yield Quantity("the intercept", miss, length(known.x), np.inf, rounding, blur=np.inf)
    x = _yardstick(known, found)
    yield Quantity("x", length(difference[: form.length]), length(x), _least(known, x), shifts.x)


def _of_any_solution(known: Point, found: Point, shifts: _Shifts) -> Iterator[Quantity]:
    """Yield what makes x a solution where there may be several: its domain, Ax and R(x)."""
    form, R, x = known.form, known.form.R, _yardstick(known, found)
    below = length(R.negative(known.x))
    yield Quantity(
        "the forbidden part of x*", below, length(R.image(x) + R.shift), _least(known, x), 0.0
    )
    (change, rise), terms = differences(found, known.x), x * form.lengths
    yield Quantity("Ax", length(change), fit_size(form, x), _least(known, terms), shifts.fit)
    parts = R.parts(x)
    least = parts[parts > 0].min(initial=np.inf) if R.is_separable else np.inf
    yield Quantity(form.penalty.symbol, abs(rise), parts.sum(), least, shifts.tau)


def _yardstick(known: Point, found: Point) -> Array:
    """Return the x by which errors are measured: x* without its intercept, unless that is zero."""
    own, other = (known.form.real_x(known.form.shaped_x(one.x)) for one in (known, found))
    return own if own.any() else other


def _least(known: Point, x: Array) -> float:
    """Return the size of the smallest nonzero. An image may have jumps of any size."""
    return known.form.norm.least_size(x) if known.form.R.is_separable else np.inf
