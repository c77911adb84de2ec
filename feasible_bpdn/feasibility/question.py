"""One matrix and one pattern, with the linear algebra that searchers and the checker share."""

from functools import cached_property
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.feasibility.verdict import Status, Verdict
from feasible_bpdn.linear import Matrix, Span
from feasible_bpdn.pattern import Pattern

_REFINEMENTS = 4


class Question:
    """The question whether some y has A_Sᵀy = s and |A_Iᵀy| ≤ 1."""

    def __init__(self, matrix: Matrix, signs: np.ndarray) -> None:
        self.matrix, self.pattern = matrix, Pattern(signs)
        self._recent: tuple[Indices, Span] | None = None

    def tabulated(self) -> "Question":
        """Return the same question about a view that has A's entries."""
        matrix = self.matrix.tabulated()
        return self if matrix is self.matrix else Question(matrix, self.pattern.signs)

    @cached_property
    def support_span(self) -> Span:
        """Least squares on A_S."""
        return self.matrix.span(self.pattern.support)

    def span(self, indices: Indices) -> Span:
        """Return least squares on these columns; refining and checking ask for the same ones."""
        if np.array_equal(indices, self.pattern.support):
            return self.support_span
        if self._recent is None or not np.array_equal(indices, self._recent[0]):
            self._recent = indices, self.matrix.span(indices)
        return self._recent[1]

    def settle(self, y: Array, indices: Indices, values: Array) -> Array:
        """Move y as little as possible so that (Aᵀy)[indices] = values holds to rounding."""
        span = self.span(indices)
        previous = np.inf
        for _ in range(_REFINEMENTS):
            balanced = y / span.rows
            residual = values - span.B.T @ balanced / span.weights
            size = float(np.linalg.norm(residual * span.weights))
            floor = tolerances.EPS * span.largest * np.linalg.norm(balanced)
            if size == 0 or size > previous / 2 or (size < 4 * floor and not span.direct):
                break
            # LSQR's own test is looser than asked for, by its estimate of ‖B‖_F·‖step‖.
            y = y + span.solve(residual, max(floor / size / 8, tolerances.EPS))
            previous = size
        return y

    def on_support(self, y: Array) -> Array:
        """Return the point nearest to y that satisfies the support equations."""
        return self.settle(y, self.pattern.support, self.pattern.s)

    @cached_property
    def least_norm(self) -> Array:
        """The least-norm solution of the support equations, or their best fit."""
        return self.on_support(np.zeros(self.matrix.shape[0]))

    @cached_property
    def conflict(self) -> Array | None:
        """A null vector of A_S with sᵀh_S > 0, if the support equations have no solution."""
        support, span = self.pattern.support, self.support_span
        if not span.direct or span.independent:
            return None
        y = self.least_norm
        residual = self.pattern.s - self.matrix.tdot(y)[support]
        if (np.abs(residual) <= self.matrix.rounding(y, support)).all():
            return None
        return self.matrix.scatter(support, residual * (span.weights / span.weights.max()) ** 2)

    def verdict(self, status: Status, reason: str, **evidence: Any) -> Verdict:
        """Return a verdict on this question."""
        return Verdict(status, reason, self.matrix.source, self.pattern.signs, **evidence)
