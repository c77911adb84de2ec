"""The whole search as one cvxpy model, where no working set would be small."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import Option, TooLargeError
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import SignSet

if TYPE_CHECKING:
    import cvxpy

_MOST_RANK = 5_000  # a solver may fill in a dense square of this order
_RESCALINGS = 4
_MOST_ORDER = 200  # of a semidefinite cone


def search(question: Question, solvers: list[str]) -> Claims:
    """Hand each solver the capped model for its status, and the other for its duals."""
    for name in solvers:
        model = WholeModel(question, name)
        yield (capped := model.flattest(capped=True))
        if capped.y is None:
            yield model.flattest()
        yield None


class WholeModel:
    """The models that one solver is given on all bounds.

    Attributes
    ----------
    accurate : bool
        Whether the solver called its latest answer optimal, without reservation.
    """

    def __init__(self, question: Question, solver: str) -> None:
        import cvxpy as cp

        matrix = question.matrix.tabulated()
        if (
            min(question.own_rows, matrix.shape[1]) > _MOST_RANK
            or question.C.balls.order > _MOST_ORDER
        ):
            raise TooLargeError(
                f"a cvxpy model takes up to {_MOST_RANK:,} rows of A, and matrices whose sides sum "
                f"to {_MOST_ORDER}; use the default certificate, without noise, and ",
                Option("method", "pocs"),
            )
        self.question, self.solver, self.accurate = question, solver, False
        self.y, self.w = (cp.Variable(size) for size in matrix.shape)
        self.in_range = self.w == matrix.block(np.arange(matrix.shape[1])).T @ self.y

    def flattest(self, enough: float = 0.0, capped: bool = False) -> Candidate:
        """Minimise the level."""
        return self._solved(level_model(self.w, [self.in_range], self.question.C, capped))

    def nearest(self, target: Array, level: float) -> Candidate:
        """Minimise the caller's distance from a `target` for y, over C at this level."""
        import cvxpy as cp

        rows = self.question.matrix.rows[: (k := self.question.own_rows)]
        constraints = [self.in_range, *self.question.C.constraints(self.w, level)]
        unit = size = max(length(rows * target), rows.max())
        for _ in range(_RESCALINGS):
            away = cp.multiply(rows / unit, self.y[:k] - target)
            claim = self._solved(cp.Problem(cp.Minimize(cp.sum_squares(away)), constraints))
            if claim.y is None:
                return claim
            # A solver's tolerance is absolute, so a distance far below the unit may not be least.
            distance = length(rows * (claim.y[:k] - target))
            if distance > unit / 30 or distance <= 10 * tolerances.SOLVER * size:
                return claim
            unit = distance
        return replace(claim, solver_status="optimal_inaccurate")

    def _solved(self, problem: "cvxpy.Problem") -> Candidate:
        status = backends.solve(problem, self.solver)
        self.accurate, duals = status == "optimal", self.in_range.dual_value
        y = self.y.value if status in backends.SOLVED else None
        h = None if duals is None or status == "solver_error" else -duals
        return Candidate("cvxpy", y, h, solver=self.solver, solver_status=status)


def level_model(w: Any, in_range: list[Any], C: SignSet, capped: bool) -> "cvxpy.Problem":
    """Return: minimise t subject to `in_range`, w ∈ C at the level t and, if `capped`, t ≤ 1."""
    import cvxpy as cp

    # Every row holds an entry of w or t, even for a zero column of A: ECOS crashes on zero rows.
    t = cp.Variable(name="t")
    limits = [t >= 0, t <= 1] if capped else [t >= 0]
    return cp.Problem(cp.Minimize(t), [*in_range, *C.constraints(w, t), *limits])
