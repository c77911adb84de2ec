"""The solution that an instance's x stands for, and the distance of any x from it."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from feasible_bpdn import backends, tolerances
from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import checked
from feasible_bpdn.instances.stability import active_columns, rounding_shift
from feasible_bpdn.pattern import Pattern
from feasible_bpdn.verification.optimality import conditions, optimality, relative, without_dust
from feasible_bpdn.verification.resolve import resolve

_NEWTON_STEPS = 10
_STEP_ACCURACY = 1e-3  # for an iterative solve; the next step mends the rest


class Solution:
    """An instance whose x* is optimal to rounding, with the measure of an answer's error.

    If x* is unique it is the paper's R = ‖x − x*‖/‖x*‖. Otherwise the solutions of all three
    formulations are the x with Ax = Ax* and ‖x‖₁ = ‖x*‖₁, and it is the larger relative miss.
    """

    def __init__(self, instance: Instance, unique: bool) -> None:
        self.instance, self.unique, self._tau = instance, unique, instance.tau
        self._size = _norm(instance.x if unique else instance.matrix.dot(instance.x))

    @property
    def measure(self) -> str:
        """The error's name, for tables and axes."""
        return "‖x − x*‖/‖x*‖" if self.unique else "error in Ax and ‖x‖₁"

    def error(self, x: Array) -> float:
        """Return the error of x, shape (n,); infinite if x has a NaN or an infinity."""
        instance = self.instance
        if not np.isfinite(x).all():
            return np.inf
        if self.unique:
            return relative(_norm(x - instance.x), self._size)
        fit = relative(_norm(instance.matrix.dot(x - instance.x)), self._size)
        return max(fit, relative(abs(np.abs(x).sum() - self._tau), self._tau))

    def doubt(self) -> float:
        """Estimate the error of x* itself: rounding's typical shift, or one more Newton step.

        The step matters where A is so ill-conditioned that distant points are optimal to rounding.
        """
        instance = checked(self.instance)
        active = active_columns(instance)
        remaining = self.error(instance.x + _newton_step(instance, Pattern(instance.x), active))
        if not instance.x.any():
            return remaining
        return max(rounding_shift(instance, active, self.unique), remaining, tolerances.EPS / 2)


def find_solution(instance: Instance, solver: str | None = None) -> Solution | None:
    """Solve QP_λ from the instance's x, or else afresh. None if rounding or size prevents it."""
    instance = checked(instance, trust_y=False)
    holds = optimality(instance).holds
    if holds is None:
        return None
    found = _by_newton(instance) or (instance if holds else _by_cvxpy(instance, solver))
    if found is None or optimality(found).holds is None:
        return None
    found = without_dust(found)
    active = active_columns(checked(found))
    independent = active.size <= found.b.size and found.matrix.span(active).independent
    return Solution(found, bool(independent) or not found.x.any())


@np.errstate(over="ignore", invalid="ignore")  # far from the solution the steps may diverge
def _by_newton(instance: Instance) -> Instance | None:
    """Guess the signs and solve for them, until x is optimal."""
    for _ in range(_NEWTON_STEPS):
        pattern = _likely_signs(instance)
        instance = _with_x(instance, np.where(pattern.signs, instance.x, 0.0))
        x = instance.x + _newton_step(instance, pattern, pattern.support)
        if not np.isfinite(x).all():
            return None
        if optimality(instance := _with_x(instance, x)).holds:
            return instance
    return None


def _newton_step(instance: Instance, pattern: Pattern, columns: Indices) -> Array:
    """Return the e on these columns T with A_TᵀA_T·e = λ·(w − the nearest point of Sign)_T."""
    matrix, (w, _) = instance.matrix, conditions(instance)
    if columns.size == 0:
        return np.zeros_like(w)
    # Uneven factors for the rows would weight the least squares.
    span = (matrix if matrix.entries is None else matrix.with_even_rows()).span(columns)
    miss = (w - pattern.project(w))[columns]
    return matrix.scatter(columns, span.fit(instance.lam * span.solve(miss, _STEP_ACCURACY)))


def _likely_signs(instance: Instance) -> Pattern:
    """Return the sign that each entry would take if it alone could move."""
    x, lengths, (w, rounding) = instance.x, instance.matrix.lengths, conditions(instance)
    settled = np.abs(w - Pattern(x).project(w)) <= rounding
    pull = w + (x * lengths) * (lengths / instance.lam)  # w_j with x_j set to zero
    return Pattern(np.where(settled, x, np.where(np.abs(pull) > 1, pull, 0.0)))


def _by_cvxpy(instance: Instance, solver: str | None) -> Instance | None:
    for name in backends.solvers_to_try(backends.solver_name(solver)):
        answer = resolve("qp", instance.matrix, instance.b, instance.lam, name)
        if answer.x is not None:
            found = _with_x(instance, answer.x)
            return _by_newton(found) or found
        if answer.status == "too_large":
            break
    return None


def _with_x(instance: Instance, x: Array) -> Instance:
    return replace(instance, A=instance.matrix, x=x)


def _norm(v: Array) -> float:
    return float(scipy.linalg.norm(v, check_finite=False))  # safe from overflow, unlike NumPy's
