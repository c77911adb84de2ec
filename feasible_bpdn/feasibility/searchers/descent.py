"""Nonlinear conjugate gradients on ½·dist(Bᵀy, C)², with or without a factorisation of B."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.linear import dense
from feasible_bpdn.minimisers.line_search import line_search


class Descent:
    """Gradient steps in y, which are POCS steps if B has orthonormal rows.

    The excess, the nearest point of C minus w, is kept only where it is not zero, so a step costs
    little beyond its two products. Where the columns with equations are factorised, y stays on
    those equations, and their multipliers take the excess's place.
    """

    projects = False

    def __init__(self, question: Question, y: Array | None = None) -> None:
        self.matrix, self.C, self.span = question.matrix, question.C, question.support_span
        if y is None and (start := question.start) is not None:
            y = question.on_support(start) if self.span.direct else start
        elif y is None:
            y = question.least_norm if self.span.direct else np.zeros(self.matrix.shape[0])
        self.y, self.w = y, question.w_at(y).copy()
        self.restart()

    def restart(self) -> None:
        """Drop the momentum."""
        self._last: tuple[Indices, Array, float, Array, Array] | None = None

    def aim(self, level: float) -> tuple[float, float]:
        """Find the excess over C at this level; return its norm, and its largest group in units."""
        self.level, self.active = level, self.C.active(self.w, level)
        self.entries, part = self.C.groups.entries(self.active), self.C.part(self.active)
        outside = self.w[self.entries]
        self.excess, self._fixed = part.project(outside, level) - outside, part.fixed
        worst = (part.groups.norms(self.excess) / self.C.units[self.active]).max(initial=0)
        return float(np.linalg.norm(self.excess)), float(worst)

    @property
    def between(self) -> Array:
        """The excess, shape (n,), which B maps to zero at a standstill."""
        return self.matrix.scatter(self.entries, self.excess)

    def orient(self) -> float:
        """Find the steepest descent in y and in w. Return the excess's pull, from 0 to 1."""
        if self.span.direct:
            self.excess[self._fixed] = 0
        self._pull = self._lift(self.between)
        if self.span.direct:
            self._pull, multipliers = self._fold(self._pull)
            self.excess[self._fixed] = -multipliers
        self._move = self.matrix.tdot(self._pull)
        self._slope = float(self.excess @ self._move[self.entries])
        scaled = self.excess if self.projects else self.excess * self.matrix.norms[self.entries]
        return float(np.sqrt(max(self._slope, 0) / (scaled @ scaled or 1)))

    def null_vector(self, accuracy: float) -> Array:
        """Return the projection of the excess on the null space of B."""
        return self.matrix.whole.null_part(self.between, accuracy)

    def step(self) -> bool:
        """Move along the conjugate direction; False at a standstill."""
        force, slope, dy, dw = self.excess, self._slope, self._pull, self._move
        if not slope > tolerances.EPS**1.5 * (force @ force):
            return False
        if self._last is not None:
            entries, last_force, last_slope, last_dy, last_dw = self._last
            momentum = (slope - last_force @ dw[entries]) / last_slope  # Polak–Ribière
            if momentum > 0 and slope + momentum * (force @ last_dw[self.entries]) > 0:
                last_dw *= momentum
                last_dw += dw
                dy, dw = dy + momentum * last_dy, last_dw
        along = dw[self.entries]
        longest = 2 * float(force @ along) / float(along @ along)
        longest *= 4 if self.C.curved else 1  # sliding along a ball costs less than this assumes
        length = line_search(self.C, self.level, self.active, self.w, dw, longest)
        self.y = self.y + length * dy
        self.w += length * dw
        self._last = self.entries, force, slope, dy, dw
        return length > 0

    def _lift(self, h: Array) -> Array:
        return self.matrix.dot(h)

    def _fold(self, pull: Array) -> tuple[Array, Array]:
        """Return the part of `pull` that keeps the equations, and the multipliers of the rest."""
        multipliers = self.span.fit(pull)
        pull = pull - self.span.B @ multipliers
        return pull - self.span.solve(self.span.B.T @ pull), multipliers


class ProjectedDescent(Descent):
    """True POCS steps, by B's factorisation: their number does not depend on its conditioning."""

    projects = True

    def __init__(self, question: Question, y: Array) -> None:
        super().__init__(question, y)
        fixed = self.C.fixed
        units = np.zeros((self.matrix.shape[1], fixed.size))
        units[fixed, np.arange(fixed.size)] = 1
        self._lifts, self._columns = self.matrix.whole.solve(units), dense(self.span.B)
        projector = self._columns.T @ self._lifts  # on range(Bᵀ), restricted to the equations
        symmetric = (projector + projector.T) / 2
        self._inverse = np.linalg.pinv(symmetric, rtol=tolerances.FOLD_RANK, hermitian=True)

    def null_vector(self, accuracy: float) -> Array:
        """Return the projection of the excess on the null space of B, which is at hand."""
        return self.between - self._move

    def _lift(self, h: Array) -> Array:
        return self.matrix.whole.solve(h)

    def _fold(self, pull: Array) -> tuple[Array, Array]:
        multipliers = self._inverse @ (pull @ self._columns)
        return pull - self._lifts @ multipliers, multipliers
