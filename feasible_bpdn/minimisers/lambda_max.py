"""λ_max: the least λ at which the penalty of the solution is zero."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.balance import column_norms, scaled
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.newton import Iterate, newton
from feasible_bpdn.minimisers.pipeline import Minimiser
from feasible_bpdn.minimisers.solution import WARM, Solution, refine, start_from
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.problem.problem import Point, Problem
from feasible_bpdn.problem.reduction import centred_for, pinned, unpenalised

_STEPS = 60
_SAFE = 1e6  # times the gradient at zero, a λ that is above λ_max unless the fit changes it much
_HUGE = 1e25  # the same, for any D that can be solved with
_CLOSE = 1e-9  # the share by which the two bounds on λ_max may differ in the end


def lambda_max_of(problem: Problem) -> float | None:
    """Return λ_max, or None if it could not be confirmed.

    Centring does not change it, but rounds the data. That matters where the fit cancels most of b.
    """
    centred = centred_for(problem).inward(problem.at(np.zeros(problem.form.size)))
    fit = (top := LambdaMax(centred.problem)).fit.point
    is_harmless = fit.residual_error <= tolerances.AGREE * length(fit.residual)
    if is_harmless or not (problem.form.intercept and top.upper):
        return top.value
    return LambdaMax(problem).value or None


class LambdaMax:
    """The best fit x₀ whose penalty is zero, and the λ from which on it is the solution.

    Its residual r gives an upper bound: λ_max is the least max‖u_g‖/ω_g over all u with Dᵀu = Aᵀr.
    Without a D there is only one such u. Any other x gives a lower bound, rᵀA(x − x₀)/N(Dx).

    Attributes
    ----------
    fit : Solution
        x₀, as the solution for a λ above λ_max.
    upper : float
        The upper bound. It is 0 if Aᵀr is only rounding.
    exists : bool
        False if bounds on x allow no penalty of zero. Then `fit` is the solution for a huge λ.
    """

    exists = True

    @np.errstate(all="ignore")  # what overflows makes the bound infinite
    def __init__(self, problem: Problem) -> None:
        form, self._problem = problem.form, problem.with_lambda(1.0)
        zero = self._problem.at(problem.with_best_intercept(np.zeros(form.size)))
        self._is_sure = (self._from_gradient if form.R.is_separable else self._from_u)(zero)

    def _from_gradient(self, point: Point) -> bool:
        """Fit the groups without a weight. Tell whether the error bound confirms `upper`."""
        norm = point.form.norm
        for needed in (None, None, 0.0):
            lam = _SAFE * point.problem.lam * _steepest(norm, norm.balls.sizes(point.w))
            self.fit = refine(point.on(self._with_lambda(lam)), needed)
            bound, point = self.fit.bound, self.fit.point
            sizes = norm.balls.sizes(bound.w)
            sizes *= ((sizes > norm.groups.norms(self._rounding)) & (norm.weights > 0)).any()
            self.upper = point.problem.lam * _steepest(norm, sizes)
            largest = (sizes + norm.groups.norms(bound.w_error)) * sizes.any()
            most = point.problem.lam * _steepest(norm, largest)
            is_sharp = most <= self.upper * (1 + tolerances.ACCEPTED)
            if is_sharp and self.fit.is_accepted and not point.tau:
                return True
        return False

    def _from_u(self, zero: Point) -> bool:
        """Do the same with a D. The residual must be accurate even where b is far larger."""
        R, N, iterate = zero.form.R, zero.form.R.outer, _without_penalised_part(zero)
        self.upper = _steepest(N, N.balls.sizes(iterate.u))
        # Where the fit is exact, `upper` is only rounding, and such a λ would not settle x.
        usual = np.abs(zero.w).max() * _steepest(N, np.ones(N.groups.count))
        if R.negative(0 * zero.x).any() and not _is_unpenalised(zero.at(iterate.x)):
            nearest = zero.at(zero.form.real_x(np.clip(0, *R.box)))
            self.upper = max(usual, np.abs(nearest.w).max() * _steepest(N, np.ones(N.groups.count)))
            problem = self._with_lambda(_SAFE * self.upper)
            self.fit, self.exists = Minimiser(problem).at(problem), False
            return False
        problem = self._with_lambda(max(2 * self.upper, usual / _SAFE))
        self.fit = refine(problem.at(iterate.x, iterate.u / problem.lam), 0.0)
        if not self.fit.is_accepted:
            self.fit = Minimiser(problem).at(problem)
        if (np.abs(self.fit.bound.w) <= self._rounding).all():
            self.upper = 0.0
        return self.fit.is_accepted

    def _with_lambda(self, lam: float) -> Problem:
        return self._problem.with_lambda(lam if 0 < lam < np.inf else 1.0)

    @property
    def _rounding(self) -> Array:
        """The error that rounding b and the fit leaves in each entry of w, as a random walk."""
        problem, bound = self.fit.point.problem, self.fit.bound
        form, z, gamma = problem.form, bound.gradient.z, tolerances.rounding(0) / problem.lam
        rows = gamma * problem.misfit.residual_terms(z, problem.b, length(z) / np.sqrt(z.size))
        if (A := form.matrix.entries) is None:
            return length(rows) * form.lengths / np.sqrt(z.size)
        errors = rows.max() * form.lengths
        small = np.flatnonzero(np.abs(bound.w) <= errors)
        errors[small] = column_norms(scaled(A[:, small], rows, np.ones(small.size)))
        return errors

    @cached_property
    @np.errstate(all="ignore")
    def value(self) -> float | None:
        """λ_max, or None if it could not be confirmed.

        With a D, each solution just above a lower bound gives a better one, until none does. That
        is Dinkelbach's method.
        """
        if not (self._is_sure and self.upper) or self._problem.form.R.is_separable:
            return self.upper if self._is_sure else None
        if (rest := self._without_offset()) is not None:
            return LambdaMax(rest).value
        if self._is_best_fit():
            return 0.0
        size, is_curved = self.fit.point.size, self._problem.form.R.outer.ball.curved
        minimiser, lower, lam = Minimiser(self._problem), 0.0, self.upper * 0.99
        for _ in range(_STEPS):
            found = minimiser.at_lambda(lam)
            ratio, doubt = self._lower_bound(found)
            # Just below λ_max, x may be too small to be known to a share of its own size.
            is_sharp = found.bound.to_nearest <= tolerances.GOOD * size
            wider = lower * (1 + tolerances.ACCEPTED / 2)
            is_known = is_sharp or (found.is_accepted and lam >= wider)
            if ratio > lam and doubt <= tolerances.ACCEPTED * ratio:
                lower, lam = ratio, ratio * (1 + _CLOSE)
                if abs(lower - self.upper) <= _CLOSE * lower:
                    return max(lower, self.upper)
            elif is_known and not ratio > lam:
                if lower:
                    # With a curved norm, the lower bound is approached and never reached.
                    return lam if is_curved or lam > lower * (1 + 2 * _CLOSE) else lower
                lam /= 2
            elif lam < wider:
                lam = wider  # so near λ_max, a curved norm leaves too little margin
            else:
                return None
        return None

    def _is_best_fit(self) -> bool:
        """Tell whether constraints alone make x₀ the solution, so that no λ is too small."""
        if not self._problem.form.R.outer.positive.any():
            return False
        free = refine(unpenalised(self._problem).at((own := self.fit.point).x))
        size = tolerances.rounding(own.z.size) * (length(own.z) + own.problem.data_size)
        return free.is_accepted and length(free.point.z - own.z) <= size

    def _without_offset(self) -> Problem | None:
        """Return the problem for b − Ax₀ if that is far smaller than b, and has the same λ_max."""
        problem, N = self._problem, self._problem.form.R.outer
        if not problem.misfit.is_squared or (N.positive & (N.weights == 0)).any():
            return None
        rest = self.fit.bound.gradient.residual / problem.misfit.weighted(np.ones(problem.b.size))
        return replace(problem, b=rest) if 100 * length(rest) < length(problem.b) else None

    def _lower_bound(self, found: Solution) -> tuple[float, float]:
        """Return the bound that this solution gives, and what the error of r can do to it."""
        own, first = found.bound.gradient, self.fit.bound
        step = (own.x - first.gradient.x) + (own.low - first.gradient.low)
        N, change = own.part.R.outer, own.part.dot(step)
        size = float(N.weights @ N.balls.norms(own.image[0]))
        is_permitted = found.bound.energy < np.inf
        blur = first.energy + found.bound.energy * found.is_accepted
        if not (is_permitted and size > 0 and length(first.M.rows * change) > blur):
            return 0.0, 0.0  # it may be x₀
        doubt = first.energy * length(first.M.rows * change)
        return float(first.gradient.residual @ change) / size, doubt / size


def _without_penalised_part(point: Point) -> Iterate:
    """Return the best fit whose penalty is zero, with the least u for which Aᵀ·residual = Dᵀu."""
    R, w = point.form.R, np.abs(point.w).max() * point.problem.lam
    least = np.min(R.outer.weights, where=R.outer.weights > 0, initial=R.outer.weights.max() or 1)
    reach = 1 if R.D is None else np.abs(R.D.data).max(initial=0) or 1
    problem = pinned(point.problem, _HUGE * (w or 1) / least / reach)
    hessians, iterate = start_from(problem.at(point.x))
    return newton(hessians, iterate._replace(u=0 * iterate.u), WARM, precise=True)


def _is_unpenalised(point: Point) -> bool:
    """Tell whether x meets the constraints, and has no penalty, but for rounding."""
    R, x = point.form.R, point.x[: point.form.length]
    N, z = R.outer, R.image(x)
    miss = length(N.negative(z)) + length(z * N.groups.spread(N.weights > 0))
    return miss <= tolerances.CANCELLED * length(abs(R.D) @ np.abs(x))


def _steepest(norm: GroupNorm, sizes: Array) -> float:
    """Return the largest size over its weight, among the groups that have one; at least 0."""
    return float(np.max(sizes / np.where(norm.weights > 0, norm.weights, np.inf), initial=0)) + 0.0
