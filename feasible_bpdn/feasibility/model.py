"""The search as a cvxpy model: whole, and on a working set of the bounds.

Few of the n bounds |w_j| ≤ 1 matter. Each round solves with those that were violated or nearly
so, reduced to their span, and one product with Aᵀ then tests all the others. If a subset of the
bounds is infeasible, so is the whole.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from feasible_bpdn import backends, tolerances
from feasible_bpdn.arguments import Array, Indices, as_vector
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Candidate
from feasible_bpdn.linear import DENSE_ENTRIES, Matrix, as_matrix
from feasible_bpdn.linear.balance import scaled
from feasible_bpdn.linear.span import SvdSpan
from feasible_bpdn.pattern import Pattern

if TYPE_CHECKING:
    import cvxpy

_NEAR = 0.15  # bounds this close to being violated join the working set
_BATCH = 60  # at least this many may join in a round


def feasibility_model(A: Any, signs: ArrayLike) -> "cvxpy.Problem":
    """Return the whole search as one cvxpy problem, to read and extend.

    minimise t  subject to  w = Aᵀy,  0 ≤ t ≤ 1,  w_S = s,  |w_I| ≤ t

    Parameters
    ----------
    A : array_like, sparse matrix or small operator, shape (k, n)
    signs : array_like, shape (n,)
        Any real vector; only its signs count.

    Returns
    -------
    cvxpy.Problem
        A linear programme in ``problem.var_dict["y"]``, ``["w"]`` and ``["t"]``. It is
        infeasible exactly when the pattern is; otherwise 1 − t is the largest margin. The dual
        of the first constraint is the h of a witness. Its status is a claim: `certify` checks.
    """
    matrix = with_entries(as_matrix(A))
    pattern = Pattern(as_vector(signs, "signs", matrix.shape[1]))
    return _peak_model(matrix.entries.T, pattern, cap=1.0)


def with_entries(matrix: Matrix) -> Matrix:
    """Return a view that has A's entries, which a cvxpy model needs."""
    if (tabulated := matrix.tabulated()) is None:
        raise TooLargeError(
            f"a cvxpy model needs A's entries, and this operator has more than {DENSE_ENTRIES:,}; "
            'use method="pocs" with the default certificate, or pass A as an array'
        )
    return tabulated


def search(question: Question, solver: str | None) -> Iterator[Candidate]:
    """Look for a small y with a comfortable margin; failing that, for the largest margin."""
    for name in backends.solvers_to_try(solver):
        working = WorkingSet(question, name)
        enough = 1 - tolerances.MARGIN_AIM
        if question.conflict is None:
            claim = working.nearest(question.least_norm, 1 - tolerances.MARGIN_SHRINK, enough)
            # Infeasible at a positive margin is not yet infeasible, unless the duals say so.
            if claim.h is None or question.pattern.least_peak(claim.h) > 1:
                yield claim
        yield from working.flattest(1 + tolerances.MARGIN_CLEAR, enough)


class WorkingSet:
    """The bounds in play for one question, and the two models that are solved on them."""

    def __init__(self, question: Question, solver: str) -> None:
        self.question, self.solver = question, solver
        # The sign of each bound in play: +1 for w_j ≤ t, −1 for −w_j ≤ t.
        self.indices: Indices = np.empty(0, dtype=np.intp)
        self.sides: Array = np.empty(0)

    def nearest(self, start: Array, cap: float, enough: float) -> Candidate:
        """Minimise ‖y − start‖ subject to A_Sᵀy = s and |w_I| ≤ cap, until max|w_I| ≤ enough.

        `start` satisfies the equations, which are eliminated by moving orthogonally to A_S.
        """
        import cvxpy as cp

        matrix, pattern, span = (
            self.question.matrix,
            self.question.pattern,
            self.question.support_span,
        )
        rows, weights, norms = matrix.balance
        w_start = matrix.tdot(start)
        unit = float(np.linalg.norm(start / rows)) or 1.0
        self._grow(w_start, cap)
        while True:
            lengths = np.where(norms[self.indices] > 0, norms[self.indices], 1)
            factors = self.sides * weights[self.indices] / lengths
            normals = scaled(self._columns(self.indices), rows, factors)
            normals -= (span.solve((normals.T @ span.B / span.weights).T).T / rows).T
            Q, R = np.linalg.qr(normals)
            if not (np.abs(R) > tolerances.SOLVER).any():  # nothing can move
                return self._claim("solver_error")
            # t keeps an entry in every row: ECOS crashes on a row of zeros.
            step, t = cp.Variable(len(R)), cp.Variable()
            bounds = (
                R.T @ step + factors * w_start[self.indices] / unit <= np.abs(factors) / unit * t
            )
            problem = cp.Problem(cp.Minimize(cp.sum_squares(step)), [bounds, t == cap])
            status = backends.solve(problem, self.solver)
            if status in backends.INFEASIBLE and bounds.dual_value is not None:
                h = np.zeros(matrix.shape[1])
                np.subtract.at(h, self.indices, factors * bounds.dual_value)
                h[pattern.support] = -span.fit(matrix.dot(h))
                return self._claim(status, h=h)
            if status not in backends.SOLVED:
                return self._claim(status)
            y = start + rows * (Q @ step.value) * unit
            w = matrix.tdot(y)
            if 1 - pattern.margin(w) <= enough or not self._grow(w, cap):
                return self._claim(status, y=y)

    def flattest(self, cap: float | None, enough: float) -> Iterator[Candidate]:
        """Minimise max|w_I| ≤ cap subject to A_Sᵀy = s, until it is at most `enough`."""
        matrix, pattern = self.question.matrix, self.question.pattern
        if self.question.conflict is None and self.indices.size == 0:
            self._grow(matrix.tdot(self.question.least_norm), 1.0)
        while True:
            columns = np.union1d(pattern.support, self.indices)
            basis, span = self._range_basis(columns)
            part = Pattern(pattern.signs[columns])
            problem = _peak_model(basis, part, cap)
            status = backends.solve(problem, self.solver)
            if status in backends.INFEASIBLE:
                yield from self._refutations(problem, basis, columns, status)
                return
            if status not in backends.SOLVED:
                yield self._claim(status)
                return
            y = self.question.on_support(span.solve(problem.var_dict["w"].value))
            w, level = matrix.tdot(y), float(problem.value)
            if 1 - pattern.margin(w) <= enough:
                yield self._claim(status, y=y)
                return
            if not self._grow(w, level, known=columns):
                h = self._dual(problem, basis, columns)
                yield replace(self._claim(status, y=y, h=h), level=level)
                return

    def _refutations(
        self, problem: Any, basis: Array, columns: Indices, status: str
    ) -> Generator[Candidate, None, None]:
        """Yield the null vectors that may explain an infeasible status."""
        yield self._claim(status, h=self._dual(problem, basis, columns))
        # Some solvers return no ray. Without the cap the model has an optimum, and so has duals.
        h = self.question.conflict
        if h is None:
            problem = _peak_model(basis, Pattern(self.question.pattern.signs[columns]), None)
            backends.solve(problem, self.solver)
            h = self._dual(problem, basis, columns)
        yield self._claim(status, h=h)

    def _grow(self, w: Array, cap: float, known: Indices | None = None) -> bool:
        """Add the worst of the violated and nearly violated bounds; False if none is violated."""
        size = self.question.pattern.off_support(w)
        size[self.question.pattern.support] = -1
        size[self.indices[self.sides * w[self.indices] >= 0] if known is None else known] = -1
        violated = size.max() > cap + tolerances.SOLVER / 1000
        if violated or self.indices.size == 0:
            worst = np.argsort(-size)[: max(_BATCH, self.indices.size // 2)]
            worst = worst[size[worst] >= max(min(cap * (1 - _NEAR), size.max()), 0)]
            self.indices = np.concatenate([self.indices, worst])
            self.sides = np.concatenate([self.sides, np.where(w[worst] < 0, -1.0, 1.0)])
        return bool(violated)

    def _columns(self, indices: Indices) -> Array:
        matrix = self.question.matrix
        if not matrix.can_factorise(max(indices.size, self.question.pattern.support.size)):
            raise TooLargeError(
                f"the cvxpy model's working set would exceed {DENSE_ENTRIES:,} dense entries; "
                'use method="pocs" with the default certificate'
            )
        return matrix.columns(indices)

    def _range_basis(self, columns: Indices) -> tuple[Array, SvdSpan]:
        """Return an orthonormal basis of range(A_Tᵀ): the best-conditioned stand-in for A_Tᵀ."""
        rows, weights = (
            self.question.matrix.balance.rows,
            self.question.matrix.balance.columns[columns],
        )
        span = SvdSpan(scaled(self._columns(columns), rows, weights), rows, weights)
        if span.values.size == 0:
            return np.zeros((columns.size, 1)), span
        order = np.argsort(weights)  # QR keeps small rows accurate if the large ones come first
        basis = np.empty_like(span.V)
        basis[order] = scipy.linalg.qr(
            (span.V.T / weights).T[order], mode="economic", pivoting=True
        )[0]
        return basis, span

    def _dual(self, problem: Any, basis: Array, columns: Indices) -> Array | None:
        h = problem.constraints[0].dual_value
        return None if h is None else self.question.matrix.scatter(columns, h - basis @ (h @ basis))

    def _claim(self, status: str, y: Array | None = None, h: Array | None = None) -> Candidate:
        return Candidate("cvxpy", y, h, solver=self.solver, solver_status=status)


def _peak_model(transpose: Any, pattern: Pattern, cap: float | None) -> "cvxpy.Problem":
    import cvxpy as cp

    n, k = transpose.shape
    y, w, t = cp.Variable(k, name="y"), cp.Variable(n, name="w"), cp.Variable(name="t")
    # Every row holds an entry of w or t, even where A has a zero column: ECOS needs that.
    constraints = [w == transpose @ y, t >= 0]
    if cap is not None:
        constraints.append(t <= cap)
    if pattern.support.size:
        constraints.append(w[pattern.support] == pattern.s)
    if (off := np.flatnonzero(pattern.signs == 0)).size:
        constraints += [w[off] <= t, -w[off] <= t]
    return cp.Problem(cp.Minimize(t), constraints)
