"""Solving the caller's problem for one λ, σ or τ after another, and deciding what to accept."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.products import is_operator, length
from feasible_bpdn.minimisers.lambda_max import LambdaMax, lambda_max_of
from feasible_bpdn.minimisers.levels import excess, on_level
from feasible_bpdn.minimisers.pipeline import Minimiser
from feasible_bpdn.minimisers.solution import Solution, refine
from feasible_bpdn.problem.problem import Point, Problem
from feasible_bpdn.problem.reduction import counted, unpenalised
from feasible_bpdn.solving.recession import falls_for_ever

_UPDATES = 60  # of the multiplier, for basis pursuit


class Unsolved(Exception):
    """No solution was confirmed; the message says why."""


class Solved(NamedTuple):
    """A solution of the caller's problem, with what its instance holds beside it."""

    point: Point
    y: Array
    error_bound: float
    origin: dict[str, Any]


class Driver:
    """Solves without the rows of weight zero. Each solve starts from the last."""

    def __init__(self, problem: Problem, start: np.ndarray | None) -> None:
        self._whole, self.problem = problem, counted(problem)
        form = self.problem.form
        if form.intercept:
            self.problem.with_best_intercept(np.zeros(form.size))  # refuses a single class
        self._minimiser = Minimiser(self.problem, None if start is None else form.real_x(start))

    @property
    def best(self) -> np.ndarray:
        """The latest x, in the caller's shape."""
        return self.problem.form.shaped_x(self._minimiser.best)

    def lambda_max(self) -> float:
        """Return the least λ that leaves no penalised nonzero, or 0; raises Unsolved."""
        if (value := lambda_max_of(self.problem)) is None:
            self._require_minimiser()
            if not self._top.exists:
                raise InputError(
                    "the penalty is positive everywhere within the bounds, so there is no λ_max at "
                    "which it vanishes; choose the values of λ yourself"
                )
            raise Unsolved(
                "rounding leaves λ_max in doubt; bring the sizes of the weights, and those of the "
                f"columns, nearer to each other{self._remedies}"
            )
        return value

    def solve(self, name: str, level: float) -> Solved:
        """Return the solution for this "lam", "sigma" or "tau"; raises Unsolved."""
        if name == "lam":
            found = self._accepted(self._minimiser.at_lambda(level))
        else:
            found = self._on_level(name, level) if name == "tau" or level else self._exact_fit()
        point, whole = found.point.without_specks(), self._whole
        origin = {"method": "solve", "margin": found.margin, "unique": found.unique}
        y, b, rows = np.zeros(whole.b.size), whole.b.copy(), whole.misfit.counted(whole.b.size)
        y[rows], b[rows] = found.y, point.problem.b
        if point.problem.b is not self.problem.b:
            whole, origin = replace(whole, b=b), origin | {"formulation": "bp0"}
        own = point.on(whole.with_lambda(point.problem.lam))
        return Solved(own, y, found.error_bound(point.x), origin)

    def _accepted(self, found: Solution) -> Solution:
        if found.is_accepted:
            return found
        self._require_minimiser()
        if (share := found.doubt(found.point.x) / found.point.size) < 1:
            cause = f"the best x found may be {share:.0e} of its size from the minimiser"
        else:
            cause = "the best x found could not be shown to be near a minimiser"
        raise Unsolved(
            f"{cause}, since the data hardly settle some direction in which x can move; drop "
            f"nearly dependent columns and rows of tiny weight, or add a ridge{self._remedies}"
        )

    @property
    def _remedies(self) -> str:
        form = self._whole.form
        centre = "; if A's columns have large means, centre them, which changes only the intercept"
        store = "; or pass A as an array or a sparse matrix, which allows twice the precision"
        meet = "; and check that some x meets all the bounds"
        remedies = centre * form.intercept + store * is_operator(form.given.source)
        return remedies + meet * form.R.has_shift

    def _require_minimiser(self) -> None:
        if falls_for_ever(self.problem):
            raise InputError(
                "the unpenalised part of x can separate the data, so the loss falls for ever and "
                "no minimiser exists; give those columns a weight, or drop them"
            )

    @cached_property
    def _top(self) -> LambdaMax:
        return LambdaMax(self.problem)

    def _on_level(self, name: str, level: float) -> Solution:
        """Return the solution of BP_σ or LS_τ. Where its penalty is zero, λ is λ_max."""
        top, symbol = self._top, "σ" if name == "sigma" else "τ"
        slack = tolerances.rounding(self.problem.b.size) * level * (name == "sigma")
        has_no_norm = name == "tau" and not self.problem.form.R.outer.weights.any()
        if not top.exists and excess(top.fit, name, level) <= slack:
            limit, remedy = getattr(top.fit.point, name), "less" if name == "sigma" else "more"
            raise InputError(
                f"{name} is {level:.9g}, but the least penalty within the bounds has {symbol} = "
                f"{limit:.6g}, or nearly so; pass {remedy} than that, or pass a large lam"
            )
        if has_no_norm or excess(top.fit, name, level) <= slack:
            lam = self.lambda_max() or 1.0
            u = top.fit.point.u
            u = None if u is None else u * (top.fit.point.problem.lam / lam)
            flat = refine(self.problem.with_lambda(lam).at(top.fit.point.x, u))
            if not flat.bound.to_nearest <= tolerances.GOOD * flat.point.size:
                # λ_max leaves no margin, and is known only so well.
                flat = self._minimiser.at_lambda(lam * (1 + tolerances.ACCEPTED))
            return self._accepted(flat)

        def gives_up(low: Solution) -> bool:
            (self._refuse_sigma if name == "sigma" else self._refuse_tau)(level, low)
            return not low.is_accepted or low.bound.problem.lam < tolerances.EPS**2 * top.upper

        if not top.upper:
            gives_up(top.fit)
        first = self._first_lambda(name, level)
        found = on_level(self._minimiser.at_lambda, name, level, first, 10, gives_up)
        if not self.problem.is_strictly_convex and found.miss > tolerances.ACCEPTED * level:
            lam = found.solution.point.problem.lam
            raise Unsolved(
                f"{symbol} jumps past this value at a λ that has many minimisers, since the loss "
                f"is linear in places; pass lam={lam:.6g} for one of them"
            )
        solution = self._accepted(found.solution)
        shift = (found.miss + tolerances.EPS / 2 * level) * found.x_slope / solution.point.size
        if found.miss > tolerances.ACCEPTED * level:
            raise Unsolved(f"λ would have to be lost in rounding; move {symbol} from its limit")
        if not shift <= tolerances.ACCEPTED or not solution.point.without_specks().tau:
            raise Unsolved(
                f"the last digits of {name} move the solution by about {min(shift or 1, 1):.0e} of "
                f"its size; move {name} away from the value at which x is zero, or pass lam"
            )
        return solution

    def _first_lambda(self, name: str, level: float) -> float:
        """Guess λ. With a D, λ_max may be far above any useful λ, so σ ≈ λ·‖Dᵀω‖/‖a_j‖ serves."""
        form, top = self.problem.form, self._top
        if form.R.D is None or name == "tau":
            return (top.upper or 1.0) / 10
        weights = form.R.outer.groups.spread(form.R.outer.weights)
        column = np.sqrt(np.mean(form.given.lengths**2))
        pull = length(form.R.D.multiply(weights[:, None]).data) / column
        return float(min(level / (pull or 1.0), (top.upper or np.inf) / 2))

    def _best_fit(self, start: Array) -> Point | None:
        """Return a minimiser of the loss alone near the start, if one is confirmed."""
        if falls_for_ever(problem := unpenalised(self.problem)):
            return None
        found = Minimiser(problem, start).at(problem)
        return found.point.on(self.problem) if found.is_accepted else None

    @cached_property
    def _least_misfit(self) -> Point | None:
        return self._best_fit(self._minimiser.best)

    def _refuse_sigma(self, sigma: float, _: Solution) -> None:
        if (fit := self._least_misfit) and fit.sigma >= sigma:
            raise InputError(
                f"sigma is {sigma:.9g}, but no x has a misfit below {fit.sigma:.9g}; pass more"
            )

    def _refuse_tau(self, tau: float, low: Solution) -> None:
        # The least R of any best fit lies between the R of `low` and that of this one.
        fit = self._best_fit(low.point.x)
        if fit and fit.tau <= min(tau, low.point.tau + tolerances.LIMIT_DIGITS * fit.tau):
            raise InputError(
                f"tau is {tau:.9g}, but the best fit needs only about {fit.tau:.6g}, "
                "so the constraint does not bind and λ would be 0; "
                + ("pass less than that" if fit.tau else "pass any lam instead")
            )

    def _exact_fit(self) -> Solution:
        """Return the solution of QP_λ for the data b + λy, where it has Ax = b.

        This is the method of multipliers, or Bregman's iteration: each y is the last solution's
        residual over λ. Where that gains little, λ falls.
        """
        problem, last = self.problem, np.inf
        if not problem.misfit.is_squared:
            raise InputError(f"sigma is 0, which {problem.misfit} does not take; pass more")
        lam, y = (self._top.upper or 1e2) / 1e2, np.zeros_like(problem.b)
        weights = problem.misfit.weighted(np.ones(y.size))
        for _ in range(_UPDATES):
            found = self._minimiser.at(replace(problem, b=problem.b + lam * y, lam=lam))
            point, y = found.point.on(problem), found.y / weights
            misfit, rounding = length(point.residual), point.residual_error
            if misfit <= rounding and (misfit > last / 2 or misfit <= rounding / 100):
                # The solution for b differs by what the rest of the misfit moves.
                shift = self._accepted(found).bound.sensitivity[0]
                if not shift <= 100 * tolerances.ACCEPTED * point.size:
                    raise Unsolved("Ax = b holds to rounding, but x is in doubt; pass a sigma > 0")
                return found
            if misfit > max(last / 4, rounding):
                if (fit := self._least_misfit) and length(fit.residual) > fit.residual_error:
                    signs = " with x ≥ 0" if fit.form.R.D is None else " within the constraints"
                    signs *= fit.form.R.outer.ball.is_open
                    raise InputError(
                        f"sigma is 0, but Ax = b has no solution{signs}: "
                        f"no x has a misfit below {fit.sigma:.9g}; pass more"
                    )
                lam /= 10
            last = misfit
        raise Unsolved("no x was found that meets Ax = b to rounding; pass a sigma > 0")
