"""The solution that an instance's x stands for, and the distance of any x from it."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.instances.newton import minimise_on_support
from feasible_bpdn.instances.problem import Hessian, Problem
from feasible_bpdn.instances.regression import (
    Regression,
    has_faint_rows,
    regression_shift,
    within_rounding,
)
from feasible_bpdn.instances.stability import active_groups, rounding_shift, shift_in_standard_form
from feasible_bpdn.linear.products import length
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.verification.composite.conditions import Conditions
from feasible_bpdn.verification.composite.face import is_unique, newton_step
from feasible_bpdn.verification.optimality import relative
from feasible_bpdn.verification.resolve import resolve
from feasible_bpdn.verification.rows import counted, passes_on_all_rows

_GUESSES = 10


def fit_size(form: RealForm, x: Array) -> float:
    """Return ‖Ax‖, less any intercept; or the size of its terms if they cancel to rounding."""
    size, terms = length(form.centred(form.dot(x))), length(x * form.matrix.lengths)
    return size if size > tolerances.rounding(x.size) * terms else terms


class Solution:
    """A problem whose x* is optimal to rounding, with the measure of an answer's error.

    If x* is unique it is the paper's ‖x − x*‖/‖x*‖. Otherwise the solutions of all formulations
    are the permitted x with Ax = Ax* and R(x) = R(x*), and it is the largest relative miss. An
    intercept follows from x, and takes no part. Nor do rows of weight zero.
    """

    def __init__(self, problem: Problem, unique: bool) -> None:
        problem = counted(problem)
        self.problem, self.unique, form = problem, unique, problem.form
        self._x = form.real_x(form.shaped_x(problem.x))
        self._size = length(self._x) if unique else fit_size(form, self._x)

    @property
    def measure(self) -> str:
        """The error's name, for tables and axes."""
        return (
            "‖x − x*‖/‖x*‖"
            if self.unique
            else f"error in Ax and {self.problem.form.penalty.symbol}"
        )

    def error(self, x: np.ndarray) -> float:
        """Return the error of an x in the caller's shape; inf if it has a NaN or an infinity."""
        form, R = self.problem.form, self.problem.form.R
        if not np.isfinite(x).all():
            return np.inf
        real = form.real_x(x)
        if self.unique:
            return relative(length(real - self._x), self._size)
        fit, tau = length(form.centred(form.dot(real - self._x))), R.value(self._x)
        below = relative(length(R.negative(real)), length(R.image(self._x)))
        rise = relative(abs(R.value(real) - tau), tau or self._steepest)
        return max(relative(fit, self._size), rise, below)

    @property
    def _steepest(self) -> float:
        """The scale of R near an x* that has Dx* = 0, and is not zero itself."""
        R = self.problem.form.R
        return 0.0 if R.D is None else R.outer.value(abs(R.D) @ np.abs(self._x[: R.length]))

    def doubt(self) -> float:
        """Estimate the error of x* itself: rounding's typical shift, or one more Newton step.

        The step matters where A is so ill-conditioned that distant points are optimal to rounding.
        """
        problem, y = self.problem, self.problem.residual / self.problem.lam
        if not problem.form.R.is_separable:
            remaining = self.error(problem.form.shaped_x(problem.x + newton_step(problem)))
            return max(shift_in_standard_form(problem, y), remaining, tolerances.EPS / 2)
        active = _active(problem)
        remaining = self.error(problem.form.shaped_x(problem.x + problem.newton_step(active)))
        if not self._x.any() and problem.norm.weights.all():
            return remaining
        if isinstance(problem, Regression):
            return max(regression_shift(problem), remaining, tolerances.EPS / 2)
        return max(rounding_shift(problem, y, active, self.unique), remaining, tolerances.EPS / 2)


def find_solution(problem: Problem | Conditions, solver: str | None = None) -> Solution | None:
    """Solve QP_λ from the problem's x, or else afresh. None if rounding or size prevents it."""
    if isinstance(problem, Conditions):
        solved = problem.solved
        return None if solved is None else Solution(solved.problem, bool(is_unique(solved.problem)))
    whole, problem = problem, counted(problem)
    if (holds := not _overflows(problem) and problem.without_dust().holds) is None:
        return None
    found = _by_newton(problem) or (problem if holds else _by_cvxpy(problem, solver))
    if found is None or (found := found.without_dust()).holds is None:
        return None
    if not (found.has_the_matrix() and passes_on_all_rows(whole, found)):
        return None
    active, model = _active(found), found.model
    few = found.norm.strongly_convex or active.size <= found.b.size
    independent = few and Hessian(model, active, balanced=True).span.independent
    if has_faint_rows(found, active) or (not independent and model.has_faint_ridge(active)):
        return None
    return Solution(found, bool(independent or (found.norm.weights.all() and not found.x.any())))


def _active(problem: Problem) -> Indices:
    """Return the support, and the groups that rounding can bring into it."""
    if problem.misfit.is_plain:
        return active_groups(problem, problem.residual / problem.lam)
    return within_rounding(problem)


@np.errstate(over="ignore", invalid="ignore")  # far from the solution the steps may diverge
def _by_newton(problem: Problem) -> Problem | None:
    """Guess the support and minimise on it, until x is optimal."""
    for _ in range(_GUESSES):
        if _overflows(problem):
            return None
        if not np.isfinite(x := _with_likely_support(problem.model)).all() or _overflows(
            problem.at(x)
        ):
            return None
        if (problem := minimise_on_support(problem.at(x))).without_dust().holds:
            return problem
    return None


def _overflows(problem: Problem) -> bool:
    """Tell whether the mean is too large at x to have a local model, as eᶻ may be."""
    return not (problem.misfit.is_squared or np.isfinite(problem.objective * problem.objective))


def _with_likely_support(problem: Problem) -> Array:
    """Move each group that would enter, leave or turn over if it alone could move."""
    norm, groups, x = problem.norm, problem.norm.groups, problem.x
    lengths = groups.spread(groups.norms(problem.matrix.lengths))
    steps = problem.lam / np.where(lengths > 0, lengths, np.inf) / np.where(lengths > 0, lengths, 1)
    pull = problem.w + (x * lengths) * (lengths / problem.lam)  # w with this group set to zero
    alone = steps * (pull - norm.ball.project(pull))
    stays = (problem.miss <= problem.rounding) | (groups.sums(groups.directions(alone) * x) > 0)
    stays[norm.free] = True
    return np.where(groups.spread(stays), x, alone)


def _by_cvxpy(problem: Problem, solver: str | None) -> Problem | None:
    for name in backends.solvers_to_try(backends.solver_name(solver)):
        answer = resolve("qp", problem, problem.lam, name)
        if answer.x is not None:
            return _by_newton(found := problem.at(answer.x)) or found
        if answer.status == "too_large":
            break
    return None
