"""The cvxpy search on a working set of the bounds.

Few of the n bounds |w_j| ≤ 1 matter. Each round solves with those that were violated or nearly
so, reduced to their span, and one product with Aᵀ then tests all the others. If a subset of the
bounds is infeasible, so is the whole.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from feasible_bpdn import backends, tolerances
from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.feasibility.model import peak_model
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Candidate
from feasible_bpdn.linear.balance import scaled
from feasible_bpdn.linear.span import SvdSpan
from feasible_bpdn.pattern import Pattern

_NEAR = 0.15  # bounds this close to being violated join the working set
_BATCH = 60  # at least this many may join in a round
_USABLE = (*backends.SOLVED, "user_limit")  # an unfinished answer may still pass the checker


def search(
    question: Question, solver: str | None, most_bounds: float = np.inf
) -> Iterator[Candidate]:
    """Look for a small y with a comfortable margin, and step the margin down if there is none."""
    question = question.tabulated()
    for name in backends.solvers_to_try(solver):
        working = WorkingSet(question, name, most_bounds)
        if question.conflict is not None:
            yield working.refute_equations(question.conflict)
            return
        yield from _step_down(working)
        yield working.flattest(1 - tolerances.MARGIN_AIM)


def _step_down(working: "WorkingSet") -> Iterator[Candidate]:
    """Alternate between the least y for a margin, and the most margin that its bounds allow.

    Minimising max|w_I| alone would also do, but leaves y free to wander into ever more bounds.
    """
    shrink, start = tolerances.MARGIN_SHRINK, working.question.least_norm
    while True:
        claim = working.nearest(start, 1 - shrink, 1 - min(tolerances.MARGIN_AIM, shrink / 2))
        # Infeasible at a positive margin is not yet infeasible, unless the duals say so.
        peak = 0.0 if claim.h is None else working.pattern.least_peak(claim.h)
        if peak > 1 - tolerances.MARGIN_CLEAR or claim.y is not None:
            yield claim
        if claim.y is not None or shrink == 0:
            return
        level, claim = working.least_peak()
        if level > 1 - tolerances.MARGIN_CLEAR:
            yield replace(claim, y=None)
        if not level <= 1 + tolerances.MARGIN_CLEAR:
            return
        room = 1 - max(level, peak)
        shrink = room / 2 if room < shrink else shrink / 5
        if shrink < tolerances.MARGIN_CLEAR:
            shrink = 0


class WorkingSet:
    """The bounds in play for one question, and the models that one solver is given on them."""

    def __init__(self, question: Question, solver: str, most_bounds: float = np.inf) -> None:
        self.question, self.solver, self.most_bounds = question, solver, most_bounds
        self.matrix, self.pattern = question.matrix, question.pattern
        self.indices: Indices = np.empty(0, dtype=np.intp)
        self.sides: Array = np.empty(0)  # +1 for the bound w_j ≤ t, −1 for −w_j ≤ t

    def nearest(self, start: Array, cap: float, enough: float) -> Candidate:
        """Minimise ‖y − start‖ subject to A_Sᵀy = s and |w_I| ≤ cap, until max|w_I| ≤ enough.

        `start` satisfies the equations, which are eliminated by moving orthogonally to A_S.
        """
        import cvxpy as cp

        matrix, span = self.matrix, self.question.support_span
        rows, weights, norms = matrix.balance
        w_start = matrix.tdot(start)
        unit = float(np.linalg.norm(start / rows)) or 1.0
        if self.indices.size == 0:
            self._grow(w_start, cap)
        while True:
            factors = weights[self.indices] / np.where(norms > 0, norms, 1)[self.indices]
            normals = scaled(self._columns(self.indices), rows, self.sides * factors)
            normals -= (span.solve((normals.T @ span.B / span.weights).T).T / rows).T
            room = cap - self.sides * w_start[self.indices]
            # A bound that the equations fix would be a row of zeros, on which ECOS crashes.
            free = np.linalg.norm(normals, axis=0) > tolerances.CLEAR_RANK
            if not free.any() or (room[~free] < -tolerances.TIE).any():
                return self._claim(None)
            Q, R = np.linalg.qr(normals[:, free])
            R[np.abs(R) < span.rounding] = 0  # solvers are quicker with true zeros
            Q, R = Q[:, R.any(axis=1)], R[R.any(axis=1)]
            step = cp.Variable(len(R))
            bounds = R.T @ step <= (factors * room)[free] / unit
            status = backends.solve(
                cp.Problem(cp.Minimize(cp.sum_squares(step)), [bounds]), self.solver
            )
            if status in backends.INFEASIBLE and bounds.dual_value is not None:
                h = np.zeros(matrix.shape[1])
                np.subtract.at(
                    h, self.indices[free], (self.sides * factors)[free] * bounds.dual_value
                )
                h[self.pattern.support] = -span.fit(matrix.dot(h))
                return self._claim(status, h=h)
            if status not in _USABLE or step.value is None:
                return self._claim(status)
            y = start + rows * (Q @ step.value) * unit
            w = matrix.tdot(y)
            if 1 - self.pattern.margin(w) <= enough or not self._grow(w, cap):
                return self._claim(status, y=y)

    def least_peak(self) -> tuple[float, Candidate]:
        """Minimise max|w_j| over the working set subject to A_Sᵀy = s; NaN if the solver fails.

        Above 1, the status is that of the model capped at 1. The duals come from the uncapped
        one, since not all solvers return a ray.
        """
        columns = np.union1d(self.pattern.support, self.indices)
        null, span = self._null_basis(columns)
        problem = self._peak_model(columns, null, capped=False)
        status = backends.solve(problem, self.solver)
        if status not in _USABLE or (w := problem.var_dict["w"].value) is None:
            return np.nan, self._claim(status)
        level, duals = float(problem.value), problem.constraints[0].dual_value
        h = self.matrix.scatter(columns, null @ duals) if null.size and duals is not None else None
        if level > 1 + tolerances.MARGIN_CLEAR:
            capped = backends.solve(self._peak_model(columns, null, capped=True), self.solver)
            status = capped if capped in backends.INFEASIBLE else status
        return level, self._claim(status, self.question.on_support(span.solve(w)), h)

    def flattest(self, enough: float) -> Candidate:
        """Minimise max|w_I| over all columns, until it is at most `enough`."""
        if self.indices.size == 0:
            self._grow(self.matrix.tdot(self.question.least_norm), 1.0)
        while True:
            level, claim = self.least_peak()
            if claim.y is None:
                return claim
            w = self.matrix.tdot(claim.y)
            if 1 - self.pattern.margin(w) <= enough:
                return replace(claim, h=None)
            if not self._grow(w, level, known=self.indices):
                return claim

    def refute_equations(self, conflict: Array) -> Candidate:
        """Hand the solver what elimination leaves of contradictory support equations."""
        import cvxpy as cp

        null = conflict[self.pattern.support] / scipy.linalg.norm(conflict)
        w, t = cp.Variable(null.size), cp.Variable()
        problem = cp.Problem(
            cp.Minimize(t), [null @ w == 0, cp.abs(w - self.pattern.s) <= t, t <= 0]
        )
        return self._claim(backends.solve(problem, self.solver), h=conflict)

    def _grow(self, w: Array, cap: float, known: Indices | None = None) -> bool:
        """Add the worst of the violated and nearly violated bounds; False if none is violated."""
        size = np.abs(w)
        size[self.pattern.support] = -1
        size[self.indices[self.sides * w[self.indices] >= 0] if known is None else known] = -1
        violated = size.max() > cap + tolerances.TIE / 10
        if violated or self.indices.size == 0:
            worst = np.argsort(-size)[: max(_BATCH, self.indices.size // 2)]
            worst = worst[size[worst] >= max(min(cap * (1 - _NEAR), size.max()), 0)]
            self.indices = np.concatenate([self.indices, worst])
            self.sides = np.concatenate([self.sides, np.where(w[worst] < 0, -1.0, 1.0)])
        return bool(violated)

    def _columns(self, indices: Indices) -> Array:
        count = max(indices.size, self.pattern.support.size)
        if self.indices.size > self.most_bounds or not self.matrix.can_factorise(count):
            raise TooLargeError(
                "the cvxpy model would need too many dense columns of this sparse A; "
                'pass A as an array, or use method="pocs" with the default certificate'
            )
        return self.matrix.columns(indices)

    def _null_basis(self, columns: Indices) -> tuple[Array, SvdSpan]:
        """Return an orthonormal basis N of null(A_T), and A_T's SVD.

        Nᵀw = 0 says that w is in range(A_Tᵀ), and is perfectly conditioned whatever A is.
        """
        rows, weights = self.matrix.balance.rows, self.matrix.balance.columns[columns]
        span = SvdSpan(scaled(self._columns(columns), rows, weights), rows, weights)
        order = np.argsort(weights)  # QR keeps small rows accurate if the large ones come first
        Q = np.linalg.qr((span.V / weights[:, None])[order], mode="complete").Q
        return Q[np.argsort(order), span.values.size :], span

    def _peak_model(self, columns: Indices, null: Array, capped: bool) -> Any:
        import cvxpy as cp

        w = cp.Variable(columns.size, name="w")
        in_range = [null.T @ w == 0] if null.size else []
        return peak_model(w, in_range, Pattern(self.pattern.signs[columns]), capped)

    def _claim(
        self, status: str | None, y: Array | None = None, h: Array | None = None
    ) -> Candidate:
        return Candidate("cvxpy", y, h, solver=self.solver, solver_status=status)
