"""The optimality conditions of QP_λ for R(x) = N(Dx): Aᵀ(b − Ax)/λ = Dᵀu for some u in ∂N(Dx)."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.problem import Problem, residual_terms
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import Subdifferential
from feasible_bpdn.verification.composite.face import miss_of, size_limit
from feasible_bpdn.verification.composite.lagrangian import Lagrangian


class Conditions:
    """Whether a problem's x is optimal. Its u is only a hint, whose failure refutes nothing."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.R = problem, problem.form.R

    @cached_property
    def S(self) -> Subdifferential:
        """∂R(x)."""
        return self.R.at(self.problem.x)

    @cached_property
    def is_shown(self) -> bool:
        """Whether the problem's own u passes the last check, and not by swamping w in rounding."""
        problem = self.problem
        if not (problem.passes_last_check() and problem.has_the_matrix()):
            return False
        return self.share(miss_of(problem, self.S)) <= tolerances.NOISE_SHIFT

    @cached_property
    def holds(self) -> bool | None:
        """Whether x is optimal to rounding; None if that is neither shown nor refuted."""
        if self.solved is not None and self.solved.problem.x is self.problem.x:
            return True
        if self._is_forbidden() or self._falls_along_x():
            return False
        if self.solved is not None and self.differs_from(self.solved.problem):
            return False
        return False if self._refined is not None and self.is_beaten_by(self._refined.x) else None

    @cached_property
    def solved(self) -> "Conditions | None":
        """A solution whose conditions are shown, at this x if possible; None if none was found."""
        if self.is_shown:
            return self
        if self.R.D is not None:  # the least u, which is the one that denoising is built with
            least = Conditions(replace(self.problem, u=np.zeros(self.R.D.shape[0])))
            if least.is_shown:
                return least
        if self._refined is None:
            return None
        tries = Conditions(replace(self.problem, u=self._refined.u)), Conditions(self._refined)
        return next((one for one in tries if one.is_shown), None)

    @cached_property
    def _refined(self) -> Problem | None:
        if size_limit(self.problem.form):
            return None
        return Lagrangian(self.problem.form, self.problem.b).solve(self.problem)

    @cached_property
    def u(self) -> Array:
        """The best u that is known, which may lie outside ∂N(Dx)."""
        if self.R.D is None:
            return self.problem.w[: self.R.length]
        u = (self.solved or self).problem.u
        return np.zeros(self.R.D.shape[0]) if u is None else u

    @cached_property
    def inner_u(self) -> Array:
        """The point of ∂N(Dx) that is nearest to `u`."""
        return self.S.project(self.u)

    @cached_property
    def miss(self) -> Array:
        """W − Dᵀu for the `inner_u`, with an entry for the intercept."""
        return miss_of(replace(self.problem, u=self.u), self.S)

    @cached_property
    def rounding(self) -> float:
        """The most that rounding may leave in an entry of w − Dᵀu, which is solved as a whole."""
        S, gamma = self.S, tolerances.rounding(self.R.length)
        blur = S.blur * (1 if S.D is None else abs(S.D).sum(axis=0).max())
        return float(self.problem.errors.max() + gamma * length(S.magnitudes) + blur)

    def share(self, error: Array | float) -> float:
        """Return the largest entry of an error in w, as a share of the weights that act on it."""
        sizes = self.S.magnitudes
        sizes = np.pad(sizes, (0, self.problem.x.size - sizes.size))
        return float(np.max(np.abs(error) / np.where(sizes > 0, sizes, sizes.max() or 1.0)))

    def is_beaten_by(self, x: Array) -> bool:
        """Tell whether x is permitted, and lowers the objective by more than rounding explains.

        With d = x − x* and r = b − Ax*, the change is ⟨Ad, Ad/2 − r⟩ + λ·(R(x) − R(x*)).
        """
        problem, form = self.problem, self.problem.form
        moved, residual = form.dot(x - problem.x), problem.b - form.dot(problem.x)
        rise = (self.R.parts(x) - self.R.parts(problem.x)).sum()
        change = moved @ (moved / 2 - residual) + problem.lam * rise
        allowed = problem.lam * self.rounding * np.abs(x - problem.x).sum()
        allowed += problem.lam * self._value_rounding(np.abs(x) + np.abs(problem.x))
        return bool(change < -tolerances.LAST_SLACK * allowed) and not self.R.negative(x).any()

    def differs_from(self, solution: Problem) -> bool:
        """Tell whether Ax or R(x), which all solutions share, are not those of this solution."""
        problem = self.problem
        terms = residual_terms(problem.matrix, problem.b, problem.x)
        fit = tolerances.rounding(problem.b.size) * terms
        misfit = length(problem.form.dot(solution.x - problem.x))
        rise = abs(self.R.value(solution.x) - self.R.value(problem.x))
        # A change of the fit moves R by yᵀAd.
        value = self._value_rounding(problem.x) + fit * length(problem.residual) / problem.lam
        return bool(misfit > tolerances.MAGNIFIED * fit or rise > tolerances.MAGNIFIED * value)

    def _is_forbidden(self) -> bool:
        x = self.problem.x[: self.R.length]
        rows = 1 if self.R.D is None else abs(self.R.D).sum(axis=1)
        return bool((-self.R.negative(x) > tolerances.rounding(x.size) * rows * length(x)).any())

    def _falls_along_x(self) -> bool:
        """Tell whether scaling x, or moving the intercept, lowers the objective. It takes no u."""
        problem, cut = self.problem, self.R.length
        w = problem.form.tdot(problem.b - problem.form.dot(problem.x)) / problem.lam
        slope = w[:cut] @ problem.x[:cut] - _growth(problem)
        allowed = tolerances.LAST_SLACK * self.rounding
        return bool(
            abs(slope) > allowed * np.abs(problem.x[:cut]).sum() or length(w[cut:]) > allowed
        )

    def _value_rounding(self, x: Array) -> float:
        """Return how far rounding x, by its largest entry, can move R(x)."""
        largest = np.abs(x[: self.R.length]).max()
        return tolerances.rounding(0) * float(largest * self.S.magnitudes.sum())


def implied_lambda(problem: Problem) -> float:
    """Return the only λ for which x can be optimal, ⟨b − Ax, Ax⟩/wᵀx; or 0 if R(x) = 0."""
    cut, growth = problem.form.length, _growth(problem)
    return problem.lam * float(problem.w[:cut] @ problem.x[:cut]) / growth if growth else 0.0


def _growth(problem: Problem) -> float:
    """Return wᵀx, which is the same for all w in ∂R(x)."""
    N, z = problem.form.R.outer, problem.form.R.image(problem.x)
    return float(N.slopes(z) @ N.balls.norms(z))
