"""The solutions of QP_λ for one A and b, as a function of λ, σ or τ."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.optimize

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility.framing import OVERFLOW
from feasible_bpdn.instances.best_fit import at_lambda_max, best_fit
from feasible_bpdn.instances.newton import polished
from feasible_bpdn.instances.problem import Problem, residual_terms
from feasible_bpdn.linear.gram import GramMatrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.gram_lasso import minimise, minimise_among
from feasible_bpdn.minimisers.lasso import Lasso
from feasible_bpdn.problem.form import RealForm

_DECADES = 40  # of λ below λ_max, in which σ or τ is looked for
# Gradient steps that find the support before any column is extracted from an operator.
_OPERATOR_STEPS = 400
_SHORT_STEP = 0.1  # a share of λ, within which the last solution says which groups may join
_UPDATES = 60  # of the multiplier, for basis pursuit
SWAMPED = "rounding swamps Aᵀ(b − Ax)/λ, so x could not be confirmed; drop nearly dependent columns"


class Unsolved(Exception):
    """No solution was confirmed; the message says why."""


@contextmanager
def overflow_as_unsolved() -> Iterator[None]:
    """Turn a factorisation that fails on infinite numbers into `Unsolved`."""
    try:
        yield
    except np.linalg.LinAlgError:
        raise Unsolved(OVERFLOW) from None


class Continuation:
    """Solves in real coordinates. Each solve starts from the last.

    Attributes
    ----------
    best : ndarray
        The latest x.
    """

    def __init__(
        self,
        form: RealForm,
        b: Array,
        start: np.ndarray,
        rough: bool = True,
        last: Problem | None = None,
    ) -> None:
        self.form, self.b, self.best = form, b, form.with_best_intercept(form.real_x(start), b)
        self._rough = rough  # whether the support of `best` may be far from the next solution's
        self._last = last if last and last.form is form else None  # the latest solution

    def at(self, name: str, level: float) -> Problem:
        """Return the solution for this "lam", "sigma" or "tau"."""
        if name == "sigma" and level == 0:
            return self.at_zero_misfit()
        if name == "lam":
            return self.at_lambda(level)
        return self.at_sigma(level) if name == "sigma" else self.at_tau(level)

    def at_lambda(self, lam: float, b: Array | None = None) -> Problem:
        """Return the solution of QP_λ, for another b if one is given."""
        problem = Problem(self.form, self.b if b is None else b, self.best, lam)
        afresh = self._rough or isinstance(self.form.normalised, GramMatrix)
        if afresh or not (problem := polished(problem)).meets_conditions:
            problem = self._minimised(problem)
        self.best, self._last, self._rough = problem.x, problem, False
        return problem

    def at_zero_misfit(self) -> Problem:
        """Return the solution of QP_λ for the data b + λy, where it has Ax = b.

        This is the method of multipliers, or Bregman's iteration: each y is the last solution's
        residual over λ. Where that gains little, λ falls.
        """
        found, last = at_lambda_max(self.form, self.b), np.inf
        lam, y = (found.lam or 1e2) / 1e2, np.zeros_like(self.b)
        for _ in range(_UPDATES):
            found = self.at_lambda(lam, self.b + lam * y)
            misfit, rounding = self._misfit(found.x)
            if misfit <= rounding and (misfit > last / 2 or misfit <= rounding / 100):
                return found
            y = found.residual / lam
            if misfit > max(last / 4, rounding):
                if (fit := self._least_squares) and (least := self._misfit(fit.x))[0] > least[1]:
                    raise InputError(
                        f"sigma is 0, but Ax = b has no solution{' with x ≥ 0' * fit.C.is_open}: "
                        f"no x has a misfit below {least[0]:.9g}; pass more"
                    )
                lam /= 10
            last = misfit
        raise Unsolved("no x was found that meets Ax = b to rounding; pass a sigma > 0")

    def _misfit(self, x: Array) -> tuple[float, float]:
        """Return ‖b − Ax‖, and what rounding explains of it."""
        terms = residual_terms(matrix := self.form.matrix, self.b, x)
        return length(self.b - matrix.dot(x)), 2 * tolerances.rounding(self.b.size) * terms

    def at_sigma(self, sigma: float) -> Problem:
        """Return the solution of BP_σ."""

        def excess(problem: Problem) -> float:
            return problem.sigma - sigma

        def refuse(low: Problem) -> None:
            if (fit := self._least_squares) and excess(fit) >= 0:
                raise InputError(
                    f"sigma is {sigma:.9g}, but no x has a misfit below {fit.sigma:.9g}; pass more"
                )

        return self._root(excess, refuse)

    def at_tau(self, tau: float) -> Problem:
        """Return the solution of LS_τ."""

        def excess(problem: Problem) -> float:
            return tau - self.form.norm.value(problem.x)

        def refuse(low: Problem) -> None:
            # The least R of any best fit lies between the R of `low` and that of this one.
            if (fit := self.confirmed_best_fit(low.x)) and excess(fit) >= 0:
                least, most = (self.form.norm.value(one.x) for one in (low, fit))
                if most - least <= tolerances.LIMIT_DIGITS * most:
                    raise InputError(
                        f"tau is {tau:.9g}, but the best fit needs only about {most:.6g}, "
                        "so the constraint does not bind and λ would be 0; pass less than that"
                    )

        return self._root(excess, refuse)

    def _root(
        self, excess: Callable[[Problem], float], refuse: Callable[[Problem], None]
    ) -> Problem:
        """Return the solution whose `excess`, which grows with λ, is zero; or that at λ_max."""
        if excess(top := replace(self.top, lam=self.top.lam or 1.0)) <= 0:
            return top
        low, high = self._bracket(top, excess, refuse)
        known = {low.lam: low, high.lam: high}

        def at(lam: float) -> float:
            if lam not in known:
                known[lam] = self.at_lambda(lam)
            return excess(known[lam])

        return known[scipy.optimize.brentq(at, low.lam, high.lam, xtol=1e-300, disp=False)]

    def _bracket(
        self, high: Problem, excess: Callable[[Problem], float], refuse: Callable[[Problem], None]
    ) -> tuple[Problem, Problem]:
        """Divide λ by ten until the excess is negative; return the last two solutions.

        An excess that hardly falls may never reach zero. `refuse` raises if it can show that.
        """
        for _ in range(_DECADES):
            low = self.at_lambda(high.lam / 10)
            if excess(low) <= 0:
                return low, high
            if excess(low) > excess(high) / 2:
                refuse(low)
                if low.is_swamped and excess(low) >= excess(high):
                    break
            high = low
        raise Unsolved("λ would have to be lost in rounding; move the bound from its limit")

    @cached_property
    def _least_squares(self) -> Problem | None:
        return self.confirmed_best_fit(None)

    @cached_property
    def top(self) -> Problem:
        """The best fit without a penalised nonzero, at λ_max."""
        return at_lambda_max(self.form, self.b)

    def confirmed_best_fit(self, start: Array | None) -> Problem | None:
        """Return a least-squares fit near the start, if its gradient vanishes to rounding."""
        fit = best_fit(
            Problem(self.form, self.b, np.zeros_like(self.best) if start is None else start, 1.0)
        )
        flat = fit.norm.scaled(0.0).subdifferential(fit.x)
        return None if flat.outside(fit.w, fit.errors).size else fit

    def _strong_set(self, problem: Problem) -> Indices:
        """Return the groups that may join after a short step in λ; none if the step is long.

        This is the sequential strong rule of Tibshirani and others (2012). It is only a guess.
        """
        last = self._last
        if last is None or last.b is not problem.b or abs(problem.lam / last.lam - 1) > _SHORT_STEP:
            return np.empty(0, dtype=np.intp)
        return last.C.active(last.w, min(2 * problem.lam / last.lam - 1, 1))

    def _minimised(self, problem: Problem) -> Problem:
        """Solve in units in which b and the columns have norm 1, until the support is right."""
        matrix, groups = self.form.normalised, problem.norm.groups
        c = matrix.rows * problem.b
        if not c.any():
            return problem.at(np.zeros_like(problem.x))
        unit = matrix.columns * length(c)
        overall = problem.lam / length(problem.b) / length(problem.b)
        norm, c = problem.norm.scaled(groups.least(unit), overall), c / length(c)
        x = (_useful(problem) if self._rough else problem.x) / unit
        if isinstance(matrix, GramMatrix):
            if (strong := self._strong_set(problem)).size:
                x = minimise_among(matrix, norm, c, x, tolerances.GRAM_LASSO, strong)
                if (found := polished(problem.at(unit * x))).meets_conditions:
                    return found
            x = minimise(matrix, norm, c, x, tolerances.GRAM_LASSO, finish=True)
            self.best = unit * x
            if (found := polished(problem.at(self.best))).meets_conditions:
                return found
        lasso = Lasso(matrix, norm, c, x)
        try:
            if not matrix.stored or np.count_nonzero(lasso.x) > matrix.shape[0]:
                lasso.descend(max(tolerances.LASSO), _OPERATOR_STEPS if not matrix.stored else 30)
            for tolerance in tolerances.LASSO:
                lasso.converge(tolerance)
                if (found := polished(problem.at(lasso.x * unit))).meets_conditions:
                    return found
                lasso.x = found.x / unit
        finally:
            self.best = lasso.x * unit
        miss = (found.miss / found.C.units).max()
        raise Unsolved(
            f"the best x found misses the optimality conditions by {miss:.0e}, more than "
            "rounding explains; drop nearly dependent columns, or add a ridge"
        )


@np.errstate(over="ignore", invalid="ignore")
def _useful(problem: Problem) -> Array:
    """Return the point, with its best intercept, unless zero is a better start."""
    form, x = problem.form, problem.x - problem.norm.negative(problem.x)
    if not (x.any() or form.intercept):
        return x
    fitted = [problem.at(form.with_best_intercept(v, problem.b)) for v in (np.zeros_like(x), x)]
    return fitted[1 if fitted[1].objective < 2 * fitted[0].objective else 0].x
