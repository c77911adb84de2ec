"""Whether an instance's x is the solution, and the distance of any x from that solution."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.products import is_operator, length
from feasible_bpdn.minimisers.pipeline import solution_near
from feasible_bpdn.minimisers.solution import Solution
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.problem.reduction import counted


def relative(error: float, scale: float) -> float:
    """Return error/scale, or the error itself if the scale is zero; inf after an overflow."""
    return float(np.nan_to_num(error / scale if scale else error, nan=np.inf, posinf=np.inf))


def fit_size(form: RealForm, x: Array) -> float:
    """Return ‖Ax‖, less any intercept; or the size of its terms if they cancel to rounding."""
    size, terms = length(form.centred(form.dot(x))), length(x * form.lengths)
    return size if size > tolerances.rounding(x.size) * terms else terms


def differences(known: Point, x: Array) -> tuple[Array, float]:
    """Return how x differs from a solution in what all solutions share: the fit, and the penalty.

    If the loss is linear somewhere, they share only its gradient. The fit is then measured by that,
    and the slope of the loss counts towards the penalty.
    """
    (misfit, b), change = (known.problem.misfit, known.problem.b), known.form.dot(x - known.x)
    rise = known.form.R.value(x) - known.tau
    if known.problem.is_strictly_convex:
        return change, rise
    fit = misfit.residual_change(known.z, change, b) / (misfit.curvature(known.z, b).max() or 1.0)
    return -fit, rise - float(known.residual @ change) / known.problem.lam


def differences_with_best_intercept(known: Point, x: Array) -> tuple[float, float]:
    """Return the sizes of the `differences`, for an x whose intercept was not given."""
    form, problem = known.form, known.problem
    if problem.is_strictly_convex:
        known = known.at(form.real_x(form.shaped_x(known.x)))
    else:
        x = problem.with_best_intercept(x)
    change, rise = differences(known, x)
    return length(form.centred(change)), abs(rise)


def penalty_terms(point: Point) -> float:
    """Return N(|D|·|x|), the size of the penalty before the terms of Dx cancel."""
    R, x = point.form.R, np.abs(point.x[: point.form.length])
    return R.outer.value(x if R.D is None else abs(R.D) @ x)


class Claim:
    """The claim that a point is a solution. Rows of weight zero take no part.

    Attributes
    ----------
    point : Point
        Without those rows, and without entries that are only rounding.
    """

    def __init__(self, point: Point) -> None:
        self.point = point.on(counted(point.problem)).without_specks()

    @classmethod
    def for_formulations(cls, point: Point, formulations: Collection[str]) -> "Claim":
        """Return the claim on the QP_λ that x has to solve, to be the solution of these.

        σ and τ come from x, so for the constrained ones any λ will do. If the instance's own does
        not, the only candidate is the one at which scaling x gains nothing. For x = 0 it is λ_max.
        """
        own = cls(point)
        if "qp" in formulations or own.holds:
            return own
        point, N = own.point, point.form.R.outer
        w, z = point.w[: point.form.length], point.form.R.image(point.x)
        if point.form.R.is_separable:
            # Positive even if Ax = b.
            sizes = np.maximum(N.balls.sizes(w), tolerances.EPS * point.rounding[: N.groups.count])
            factor = float(np.max(sizes / np.where((slopes := N.slopes(z)) > 0, slopes, np.inf)))
        else:
            factor = float(w @ point.x[: w.size] / (N.slopes(z) @ N.balls.norms(z) or np.inf))
        lam = point.problem.lam * factor
        return cls(point.on(point.problem.with_lambda(lam))) if 0 < lam < np.inf else own

    @cached_property
    def solution(self) -> Solution | None:
        """The minimiser, found from the point; None if no bound holds for it."""
        found = solution_near(self.point)
        return found if found.bound.to_nearest < np.inf else None

    @property
    def is_plainly_false(self) -> bool:
        """Whether x breaks a sign constraint, or a separable penalty's optimality conditions."""
        point, R = self.point, self.point.form.R
        if R.is_separable:
            # An operator's products may be less accurate than its norm suggests.
            slack = tolerances.MAGNIFIED if is_operator(point.form.given.source) else 1
            is_excused = slack > 1 and (point.miss <= slack * point.rounding).all()
            return not (point.meets_conditions or is_excused)
        rows, x = 1 if R.D is None else abs(R.D).sum(axis=1), point.x[: R.length]
        return bool((-R.negative(x) > tolerances.rounding(x.size) * rows * length(x)).any())

    @cached_property
    def holds(self) -> bool | None:
        """Whether x is as near to the minimiser as rounding the data explains.

        None if there is no bound, or if rounding would have to explain more than `tolerances.BLUR`.
        Where there are many minimisers, only Ax and the penalty are compared.
        """
        if self.is_plainly_false:
            return False
        if (found := self.solution) is None:
            return None
        point, bound, (in_x, in_fit) = self.point, found.bound, found.bound.sensitivity
        in_fit += bound.energy
        if length(bound.M.rows * (point.z - bound.gradient.z)) > in_fit:
            return False
        if bound.null is None:
            if found.distance(point.x) > in_x + bound.to_all:
                return False
        else:
            change, rise = differences(found.point, point.x)
            on_flat_rows = length(change[bound.M.rows == 0]) * bound.M.rows.max()
            if abs(rise) > penalty_shift(found) or on_flat_rows > in_fit:
                return False
        return (found.is_sharp and found.doubt(point.x) <= tolerances.BLUR * point.size) or None


def penalty_shift(found: Solution) -> float:
    """Return how far rounding, and the error of a solution, can move its penalty."""
    bound = found.bound
    slope = length(bound.part.pull(bound.u))
    rounding = tolerances.rounding(bound.u.size) * penalty_terms(found.point)
    if not bound.M.rows.all():  # the loss's slope counts too
        terms = np.abs(bound.gradient.residual) @ bound.gradient.terms / bound.problem.lam
        rounding += tolerances.rounding(bound.u.size) * float(terms)
    return slope * (bound.sensitivity[0] + bound.to_nearest) + rounding


class Yardstick:
    """A solution, with the measure of an answer's error.

    If it is `unique` that is the paper's ‖x − x*‖/‖x*‖. Otherwise the solutions of all formulations
    are the permitted x with Ax = Ax* and R(x) = R(x*), and it is the largest relative miss. An
    intercept follows from x, and takes no part. Nor do rows of weight zero.
    """

    def __init__(self, point: Point, unique: bool) -> None:
        self.point, self.unique = point.on(counted(point.problem)), unique
        form = self.point.form
        self._x = form.real_x(form.shaped_x(point.x))
        self._size = length(self._x) if unique else fit_size(form, self._x)

    @property
    def measure(self) -> str:
        """The error's name, for tables and axes."""
        return (
            "‖x − x*‖/‖x*‖" if self.unique else f"error in Ax and {self.point.form.penalty.symbol}"
        )

    def error(self, x: np.ndarray) -> float:
        """Return the error of an x in the caller's shape; inf if it has a NaN or an infinity."""
        form, R, tau = self.point.form, self.point.form.R, self.point.tau
        if not np.isfinite(x).all():
            return np.inf
        real = form.real_x(x)
        if self.unique:
            return relative(length(real - self._x), self._size)
        fit, rise = differences_with_best_intercept(self.point, real)
        below = relative(length(R.negative(real)), length(R.image(self._x) + R.shift))
        rise = relative(rise, tau or penalty_terms(self.point))
        return max(relative(fit, self._size), rise, below, self._beyond_kinks(real))

    def _beyond_kinks(self, x: Array) -> float:
        """Return how far the loss is above its tangent, where its gradient can hide that."""
        point, problem = self.point, self.point.problem
        if problem.is_strictly_convex:
            return 0.0
        z = point.form.dot(problem.with_best_intercept(x))
        size = problem.misfit.excess(point.z, problem.b) + problem.lam * point.tau
        return relative(problem.misfit.divergence(z, point.z, problem.b), size)

    def doubt(self, found: Solution) -> float:
        """Return the error bound of the solution from which it was made, in the same measure."""
        doubt = relative(found.doubt(self.point.x), length(self._x))
        if not self.unique:
            fit = relative(found.bound.energy / (found.bound.M.rows.max() or 1.0), self._size)
            doubt = max(doubt, fit)
        return max(doubt, tolerances.EPS / 2)
