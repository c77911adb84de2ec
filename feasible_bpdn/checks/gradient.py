"""The optimality conditions at a point, with bounds on their rounding errors.

The point is x + low, a sum of two floats, so it can be nearer to the minimiser than any one float
is. γ is the rounding of a sum.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.checks.restriction import Restriction
from feasible_bpdn.linear.accurate import accurate_sum, two_product, two_sum
from feasible_bpdn.linear.products import length, probing

_UNDERFLOW = 1e-290
_GAMMA = tolerances.rounding(0)
_RANGE = 1e60  # within it, products of three sizes and their rounding errors are ordinary floats


class Gradient:
    """The loss at x + low. If `precise`, its sums are taken in twice the precision where possible.

    Attributes
    ----------
    z, shifted, residual, curvature : ndarray, shape (k,)
        Ax, the same with the offset, minus the misfit's gradient there, and its Hessian.
    z_error : ndarray, shape (k,)
        How far the z of which this is the exact residual may be from the true one.
    residual_error : ndarray, shape (k,)
        The rest of the residual's error.
    terms : ndarray, shape (k,)
        |A|·|x|, or for an operator the typical size of such a sum.
    """

    def __init__(self, part: Restriction, x: Array, low: Array, precise: bool) -> None:
        self.part, self.x, self.low = part, x, low
        misfit, b = part.problem.misfit, part.problem.b
        self._is_wanted = precise and _is_in_range(part, x)
        self.is_precise = self._is_wanted and part.exact is not None
        gamma, is_stored = tolerances.rounding(x.size), np.isfinite(part.nonzeros)
        if self.is_precise:
            self.terms = part.terms(x)
            self.z, rest = accurate_sum([(part.exact, x)], part.dot(low))
            self.z_error = gamma * (part.terms(low) + tolerances.EPS * self.terms)
        else:  # the intercept may be far larger than the rest, so it is added without rounding
            own = x * part.own
            z, defect = _measured(part.dot, own)
            self.terms = part.terms(own) if is_stored else _evenly(own * part.lengths, b.size)
            self.z, rest = two_sum(z, part.intercept(x))
            self.z_error, rest = gamma * self.terms + defect, rest + part.intercept(low)

        self.shifted = self.z
        if misfit.offset is not None:
            self.shifted, more = two_sum(self.z, misfit.offset)
            rest = rest + more

        gain, loss = misfit.loss.residual_parts(self.shifted, b)
        self.curvature, (high, error) = misfit.curvature(self.z, b), two_sum(gain, -loss)
        self.residual, self._rest = misfit.weighted(high), -self.curvature * rest
        self.residual_error = np.zeros(b.size)
        if not misfit.is_quadratic:  # which alone has a formula that rounds nothing
            sizes = np.abs(gain) + np.abs(loss)
            # Where they underflow, so does the curvature. Such a row must not hold x in place.
            errors = np.where(sizes + self.curvature < _UNDERFLOW, _UNDERFLOW**0.75, _GAMMA * sizes)
            self.residual_error = misfit.weighted(errors)
            self.z_error += tolerances.EPS * np.abs(self.shifted) + np.abs(rest)
        if self.is_precise:
            lost = 0.0 if misfit.weights is None else two_product(misfit.weights, high)[1]
            self.residual, self._rest = two_sum(
                self.residual, self._rest + misfit.weighted(error) + lost
            )
        else:
            self.residual = self.residual + self._rest

    @cached_property
    def image(self) -> tuple[Array, Array, Array]:
        """Dx less any shift, as a rounded sum and the rest, and a bound on the error of both."""
        part, shift = self.part, self.part.R.shift
        if part.D is None:
            return self.x, self.low, np.zeros(self.x.size)
        if not _is_in_range(part, self.x):
            z = part.image(self.x) - shift
            return z, np.zeros(z.size), _GAMMA * part.image_terms(self.x)
        more = [part.image(self.low), -shift] if part.R.has_shift else [part.image(self.low)]
        z, rest = accurate_sum([(part.D, self.x)], *more)
        return z, rest, _GAMMA * part.image_terms(np.abs(self.low) + _GAMMA**2 * np.abs(self.x))

    def descent(self, u: Array, more: Array) -> tuple[Array, Array]:
        """Return Aᵀ·residual − λ·Dᵀ(u + more), which is zero at a solution, and its error.

        `more` is a ridge's part of the subgradient. It may be too faint to be added to u.
        """
        part, lam = self.part, self.part.problem.lam
        terms = _GAMMA * lam * part.pull_terms(np.abs(u) + np.abs(more))
        if not (self._is_wanted and np.abs(u).max() < _RANGE):
            plain = part.tdot(self.residual) if self.is_precise else self._product[0]
            return plain - lam * part.pull(u + more), self.rounding + terms
        high, low = two_product(-lam, u)
        low, terms = low - lam * more, terms + lam * part.pull_terms(more)
        D = scipy.sparse.eye_array(u.size) if part.D is None else part.D
        if self.is_precise:
            parts = [(D.T, high), (part.exact.T, self.residual)]
            descent = accurate_sum(parts, part.pull(low), part.tdot(self._rest))[0]
            return descent, _GAMMA * (self.rounding + terms + np.abs(descent))
        descent = accurate_sum([(D.T, high)], part.pull(low), self._product[0])[0]
        return descent, self.rounding + _GAMMA * (terms + np.abs(descent))

    @cached_property
    def rounding(self) -> Array:
        """The error that a plain product leaves in Aᵀ·residual: γ·‖a_j‖·‖residual‖, or more.

        An operator's `lengths` are its norm, which bounds the error of all n entries together.
        """
        part, size = self.part, tolerances.rounding(self.z.size) * length(self.residual)
        errors, form = size * part.lengths, part.problem.form
        if form.given.entries is None:
            # Where the residual is large because its row is small, it adds little rounding.
            by_row = np.abs(self.residual).reshape(-1, form.width).sum(axis=1)
            balanced = np.repeat(form.given.rounding(by_row, part.columns), form.width)
            errors[part.own] = np.minimum(errors[part.own], balanced)
            # A transform has only short sums. What long ones add is measured below.
            errors *= _GAMMA / tolerances.rounding(self.z.size) / np.sqrt(form.size)
        if self.is_precise:
            return errors
        units = np.where(part.lengths > 0, part.lengths, np.inf)
        return errors + part.lengths * _evenly(self._product[1] / units, self.x.size)

    @cached_property
    def _product(self) -> tuple[Array, Array]:
        return _measured(self.part.tdot, self.residual)


def _measured(product: Callable[[Array], Array], v: Array) -> tuple[Array, Array]:
    """Return a product, and a multiple of how far it is from the sum of those with v's two parts.

    γ allows for errors of random sign. This shows the others: those of a long sum of equal terms,
    and those of an operator that cancels large terms inside.
    """
    first = v * probing().uniform(0, 1, v.size)
    whole, *parts = product(np.array([v, first, v - first]))
    return whole, tolerances.DEFECT * np.abs(whole - sum(parts))


def _evenly(v: Array, count: int) -> Array:
    """Return a vector of so many equal entries that is as long as v."""
    return np.full(count, length(v) / np.sqrt(count or 1))


def _is_in_range(part: Restriction, x: Array) -> bool:
    problem = part.problem
    weights = np.empty(0) if problem.misfit.weights is None else problem.misfit.weights
    sizes = np.r_[part.lengths, length(x), length(problem.b), problem.lam, weights]
    if part.D is not None:
        sizes = np.r_[sizes, part.row_sums]
    return bool(((sizes == 0) | ((sizes > 1 / _RANGE) & (sizes < _RANGE))).all())
