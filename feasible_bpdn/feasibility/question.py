"""One matrix and one set, with the linear algebra that searchers and the checker share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.feasibility.evidence import Candidate
from feasible_bpdn.linear import Balanced, Span
from feasible_bpdn.penalties import SignSet

_REFINEMENTS = 4
_ROUGH = 1e-2


class Question:
    """The question whether some y has Bᵀy ∈ C.

    Attributes
    ----------
    guess : Candidate or None
        Where the next iteration starts. It is from a similar question, or a searcher that gave way.
    own_rows : int
        The entries of y that are the caller's. Any others are those of u.
    shortcut : callable
        Returns a y that is known without a search, or None.
    """

    def __init__(self, matrix: Balanced, C: SignSet, own_rows: int | None = None) -> None:
        self.matrix, self.C, self.own_rows = matrix, C, own_rows or matrix.shape[0]
        self.shortcut: Callable[[], Array | None] = lambda: None
        self.guess: Candidate | None = None
        self._latest: tuple[Array, Array] | None = None
        self._recent: tuple[Indices, Span] | None = None

    def tabulated(self) -> "Question":
        """Return the same question about a view that has B's entries."""
        matrix = self.matrix.tabulated()
        return self if matrix is self.matrix else Question(matrix, self.C, self.own_rows)

    def without_slacks(self) -> "Question":
        """Return the question about the set whose margin is the user's."""
        C = self.C.without_slacks()
        return self if C is self.C else Question(self.matrix, C, self.own_rows)

    @property
    def has_working_sets(self) -> bool:
        """Whether a few columns say much of the answer, as they do for a separable penalty."""
        return self.own_rows == self.matrix.shape[0] and self.C.balls.has_jacobian

    @property
    def has_newton_steps(self) -> bool:
        """Whether the bounds have tangents, and the columns beside them are cheap to solve with."""
        return self.has_working_sets or (self.C.balls.has_jacobian and self.matrix.stored)

    @cached_property
    def support_span(self) -> Span:
        """Least squares on the columns that have equations."""
        return self.matrix.span(self.C.fixed)

    def span(self, indices: Indices, directions: Any = None) -> Span:
        """Return least squares on these columns; refining and checking ask for the same ones."""
        if directions is not None:
            return self.matrix.span(indices, directions)
        if np.array_equal(indices, self.C.fixed):
            return self.support_span
        if self._recent is None or not np.array_equal(indices, self._recent[0]):
            self._recent = indices, self.matrix.span(indices)
        return self._recent[1]

    @property
    def start(self) -> Array | None:
        """The y of the guess, if there is one."""
        return None if self.guess is None else self.guess.y

    def w_at(self, y: Array) -> Array:
        """Return Bᵀy, which is not to be changed. Searcher and checker ask for the same y."""
        if self._latest is None or self._latest[0] is not y:
            self._latest = y, self.matrix.tdot(y)
        return self._latest[1]

    def on_support(self, y: Array) -> Array:
        """Return the point nearest to y that satisfies the equations."""
        return settle(self.support_span, y, self.C.values)

    def near_support(self, y: Array) -> Array:
        """Return roughly what `on_support` does."""
        residual = self.C.values - self.w_at(y)[self.C.fixed]
        if (np.abs(residual) <= self.matrix.rounding(y)[self.C.fixed]).all():
            return y
        return y + self.support_span.solve(residual, _ROUGH)

    def on_bounds(self, y: Array, w: Array, groups: Indices, level: float) -> Array:
        """Move y as little as possible to put these groups, the held among them, on their bounds.

        A curved bound is replaced by its tangent at w = Bᵀy, so this is one Newton step.
        """
        entries, part = self.C.groups.entries(groups), self.C.part(groups)
        target, frame = part.boundary(w[entries], level), part.balls.frame(w[entries], part.held)
        return settle(self.span(entries, frame), y, target if frame is None else frame.T @ target)

    @cached_property
    def least_norm(self) -> Array:
        """The least-norm solution of the equations, or their best fit."""
        return self.on_support(np.zeros(self.matrix.shape[0]))

    @cached_property
    def conflict(self) -> Array | None:
        """A null vector of B_S with a positive gap, if the equations have no solution."""
        fixed, span = self.C.fixed, self.support_span
        if not span.direct or span.independent:
            return None
        residual = span.null_part(self.C.values - span.B.T @ self.least_norm)
        if np.linalg.norm(residual) <= np.linalg.norm(self.matrix.rounding(self.least_norm)[fixed]):
            return None
        return self.matrix.scatter(fixed, residual)

    @cached_property
    def norm_limit(self) -> float:
        """The ‖y‖ beyond which the checker finds an equation swamped by rounding."""
        C = self.C
        norms = C.groups.part(C.held).norms(self.matrix.norms[C.fixed])
        worst = (norms / C.magnitudes[C.held]).max(initial=0)
        return tolerances.MOST_DOUBT / tolerances.rounding(self.matrix.shape[0]) / (worst or 1)


def settle(span: Span, y: Array, values: Array) -> Array:
    """Move y as little as possible so that Bᵀy = values holds to rounding, for the span's B."""
    previous = np.inf
    for _ in range(_REFINEMENTS):
        residual = values - span.B.T @ y
        size = float(np.linalg.norm(residual))
        floor = tolerances.EPS * span.largest * np.linalg.norm(y)
        if size <= (floor / 2 if span.direct else 4 * floor) or size > previous / 2:
            break
        # LSQR's own test is looser than asked for, by its estimate of ‖B‖_F·‖step‖.
        y = y + span.solve(residual, max(floor / size / 8, tolerances.EPS))
        previous = size
    return y
