"""Solving for the logistic and Poisson losses, and for sample weights."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.optimize
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError, UndecidedError
from feasible_bpdn.feasibility.framing import undecided
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.regression import Regression, on_rows, with_gram_matrix
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.balance import column_norms, scaled
from feasible_bpdn.losses import Misfit
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.solving.centring import without_means
from feasible_bpdn.solving.certification import Solved, by_checker, require_constraint
from feasible_bpdn.solving.continuation import SWAMPED, Continuation, Unsolved, overflow_as_unsolved
from feasible_bpdn.solving.proximal_newton import minimised, settled

_SWAMPED = (
    "rounding swamps the gradient of the loss beside λ, so x could not be confirmed; divide very "
    "long columns and their weights by one factor, or drop nearly dependent ones"
)


class RegressionSolver(Continuation):
    """Solves without the rows of weight zero. For an intercept, A's full columns are centred.

    Attributes
    ----------
    best : ndarray
        The latest x.
    """

    def __init__(self, form: RealForm, b: Array, misfit: Misfit, start: np.ndarray | None) -> None:
        self._outer = Regression(form, b, np.empty(0), 1.0, misfit=misfit)
        self._kept = kept = misfit.counted(b.size)
        self.misfit = replace(
            misfit, weights=None if misfit.weights is None else misfit.weights[kept]
        )
        inner, self._means = on_rows(form, kept), np.zeros(form.length)
        if form.intercept and inner.given.entries is not None:
            centred, self._means = without_means(inner.given.entries, self.misfit.weights)
            inner = RealForm(Matrix(centred), form.penalty, True)
        self._balanced = inner
        super().__init__(
            with_gram_matrix(inner), b[kept], np.zeros(form.length) if start is None else start
        )
        _require_minimiser(self._at(self.best, 1.0))
        self._latest, self.best = self._start(self.best), inner.shaped_x(self.best)

    def lambda_max(self) -> float:
        """Return the least λ that leaves no penalised nonzero; 0 if none gives one."""
        try:
            return self.top.lam
        except Unsolved as failure:
            raise UndecidedError(undecided(self._outer.form, self.best, str(failure))) from None

    def solve(self, name: str, level: float) -> Solved:
        """Return the solution for this "lam", "sigma" or "tau"; raises Unsolved."""
        if name == "sigma" and level == 0:
            raise InputError(f"sigma is 0, which {self.misfit} does not take; pass more")
        with overflow_as_unsolved():
            problem, y, origin = self._certified(self.at(name, level))
            require_constraint(problem, name, level, self.b)
        (x, c), whole = self.form.parts(problem.x), np.zeros(self._kept.size)
        whole[self._kept] = y
        real = self._outer.form.real_x(x, c - self._means @ x)
        return Solved(
            replace(self._outer, x=real, lam=problem.lam), whole, origin
        ).require_last_check()

    def _certified(self, problem: Problem) -> Solved:
        """Take more steps, and balance the rows, only where the quick way leaves a doubt."""
        with suppress(Unsolved):
            if (solved := by_checker(problem)).origin["unique"]:
                return solved
        balanced = Regression(self._balanced, self.b, problem.x, problem.lam, misfit=self.misfit)
        try:
            return by_checker(settled(balanced, balanced.C.held))
        except Unsolved as failure:
            raise Unsolved(_SWAMPED if str(failure) == SWAMPED else str(failure)) from None

    def at_lambda(self, lam: float, b: Array | None = None) -> Problem:
        """Return the solution of QP_λ."""
        found = minimised(self._at(self._latest, lam))
        if np.isfinite(found.x).all():
            self._latest, self.best = found.x, self.form.shaped_x(found.x)
        if not found.meets_conditions:
            raise Unsolved(
                "the best x found misses the optimality conditions by more than rounding explains; "
                "drop nearly dependent columns, or add a ridge"
            )
        return found

    @cached_property
    def top(self) -> Problem:
        """The best fit without a penalised nonzero, at λ_max."""
        norm = self.form.norm
        fit = self._at(self._start(np.zeros(norm.groups.length)), 1.0)
        if (free := np.flatnonzero(norm.weights == 0)).size > self.form.intercept:
            fit = minimised(fit, free)
            moving = np.intersect1d(free, fit.C.held)
            fit = settled(fit, moving)
            left = np.abs(fit.matrix.dot(fit.newton_step(moving))).max()
            if not left <= tolerances.SOLUTION_SHIFT * max(np.abs(fit.z).max(), 1):
                raise Unsolved(
                    "rounding leaves the fit of the unpenalised columns in doubt; centre them, "
                    "and pass intercept=True in place of a column of ones"
                )
        sizes = norm.balls.sizes(fit.w)
        beyond = (sizes > fit.rounding) & (norm.weights > 0)
        return replace(fit, lam=float((sizes[beyond] / norm.weights[beyond]).max(initial=0)))

    def confirmed_best_fit(self, start: Array | None) -> Problem | None:
        """Return a minimiser of the loss alone near the start, if there is one."""
        free = self._at(self._latest if start is None else start, 1.0).unpenalised()
        if _recession(free):
            return None
        fit = minimised(free)
        return self._at(fit.x, 1.0) if fit.meets_conditions else None

    def _at(self, x: Array, lam: float) -> Regression:
        return Regression(self.form, self.b, x, lam, misfit=self.misfit)

    def _start(self, x: Array) -> Array:
        """Return x with its best intercept, or zero with its own if that is the better start."""
        starts = []
        for one in (0 * x, x - self.form.norm.negative(x))[: 1 + bool(x.any())]:
            z = self.form.matrix.dot(one) if one.any() else np.zeros(self.b.size)
            c = self.misfit.best_intercept(z, self.b) if self.form.intercept else 0.0
            starts.append(
                (self.misfit.value(z + c, self.b), self.form.real_x(self.form.shaped_x(one), c))
            )
        return starts[-1][1] if starts[-1][0] <= starts[0][0] else starts[0][1]


def _require_minimiser(problem: Regression) -> None:
    """Refuse data on which the loss falls for ever along the unpenalised columns."""
    free = np.flatnonzero(problem.norm.weights == 0)
    if problem.form.intercept:
        problem.misfit.best_intercept(np.zeros(problem.b.size), problem.b)  # refuses one class
    if free.size > problem.form.intercept and _recession(problem.restricted(free)[0]):
        raise InputError(
            "the unpenalised columns separate the data, so the loss falls for ever along them and "
            "no minimiser exists; give those columns a weight, or drop them"
        )


def _recession(problem: Regression) -> bool:
    """Tell whether some d moves every z_i only towards its best value, and some towards ±∞."""
    ends = problem.misfit.loss.link(problem.b)
    if not (signs := np.where(np.isinf(ends), np.sign(ends), 0)).any():
        return False
    A, at_an_end = problem.matrix.tabulated(), signs != 0
    M = scaled(A.entries, np.where(at_an_end, signs, 1), 1 / np.where(A.lengths, A.lengths, 1))
    sizes = column_norms(M.T)  # the size of a row does not change which side it is on
    M = scipy.sparse.csr_array(scaled(M, 1 / np.where(sizes, sizes, 1), np.ones(M.shape[1])))
    least = np.where(problem.norm.groups.spread(problem.norm.positive), 0, -np.inf)
    rows = scipy.optimize.LinearConstraint(M, 0, 1.0 * at_an_end)
    d = scipy.optimize.milp(-M.sum(axis=0), constraints=rows, bounds=(least, np.inf)).x
    if d is None or not (moves := M @ d).max() > 0.5:
        return False
    # The solver's tolerance would let nearly separated data through.
    wrong = np.where(at_an_end, -moves, np.abs(moves))
    return bool((wrong <= tolerances.TIE * (abs(M) @ np.abs(d))).all())
