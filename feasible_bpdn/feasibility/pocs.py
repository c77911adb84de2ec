"""Projection onto convex sets: the paper's Algorithm 1, plain and accelerated.

One POCS step from w ∈ range(Aᵀ) is a gradient step on ½·dist(w, Sign(x*))² within that range.
Where the sets do not meet, the gap vector between them tends to a witness.
"""

from collections.abc import Iterator

import numpy as np
import scipy.optimize

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Candidate

_PLAIN_STEPS = 100_000
_STEPS = 20_000
_TIE_SHRINK = 1e-3  # with less room than this, suspect a tie


def plain(question: Question) -> Iterator[Candidate]:
    """Alternate between the projections on range(Aᵀ) and on Sign(x*), from w = sign(x*)."""
    matrix, pattern = question.matrix, question.pattern
    weights = relative_weights(question)
    y, v = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    w = pattern.project(v)
    distances: list[float] = []
    patience = 0
    for count in range(_PLAIN_STEPS):
        y = y + matrix.whole.solve(w - v)
        v = matrix.tdot(y)
        h = weights * (w - v)
        w = pattern.project(v)
        distances.append(float(np.linalg.norm(w - v)))
        if distances[-1] <= tolerances.PLAIN_POCS:
            break
        if count >= patience and pattern.gap(h) > 0:
            yield Candidate("pocs-plain", h=h, distances=tuple(distances))
            patience = 2 * count + 1
    yield Candidate("pocs-plain", y, distances=tuple(distances))


def accelerated(question: Question, steps: int = _STEPS) -> Iterator[Candidate]:
    """Descend with conjugate momentum towards a slightly shrunken box.

    The iterates enter the true box after finitely many steps. Whenever the gap vector shows the
    shrunken box to be out of reach, it grows halfway towards the true one.
    """
    if question.conflict is not None:
        yield Candidate("pocs", h=question.conflict)
        return
    pattern = question.pattern
    direct = question.matrix.can_factorise(question.matrix.shape[1])
    descent = (_FoldedDescent if direct else _ProductDescent)(question)
    distances: list[float] = []
    shrink, closeness = tolerances.MARGIN_SHRINK, 0.5

    for _ in range(steps):
        distance, worst = descent.aim(1 - shrink)
        distances.append(distance)
        if worst <= closeness * shrink:
            yield Candidate("pocs", descent.y, distances=tuple(distances))
            if worst == 0 or closeness < tolerances.SWAMPED:
                return
            closeness /= 10
        h = descent.null_vector()
        peak = 0.0 if h is None else pattern.least_peak(h)
        if peak > 1 + tolerances.TIE:
            yield Candidate("pocs", h=h, distances=tuple(distances))
        if peak > 1 - shrink or not descent.step():
            shrink = min(shrink, 1 - peak) / 2 if peak < 1 else shrink / 2
            if shrink < _TIE_SHRINK:
                yield Candidate("pocs", descent.y, descent.gap_vector(), distances=tuple(distances))
            if shrink < tolerances.MARGIN_LAST:
                return
            descent.restart()
    yield Candidate("pocs", descent.y, descent.gap_vector(), distances=tuple(distances))


def relative_weights(question: Question) -> Array:
    """Return the weights, shape (n,), of the squared distance in which A is balanced."""
    columns = question.matrix.balance.columns
    top = columns.max()
    return np.broadcast_to(1.0, columns.shape) if columns.min() == top else (columns / top) ** 2


class _Descent:
    """Nonlinear conjugate gradients on ½·dist(Aᵀy, box)².

    The excess, the box's nearest point minus w, is kept only where it is not zero, so a step
    costs little beyond its two products.
    """

    def __init__(self, question: Question, y: Array) -> None:
        self.question, self.matrix, self.pattern = question, question.matrix, question.pattern
        self.weights = relative_weights(question)
        self.y, self.w = y, self.matrix.tdot(y)
        self.restart()

    def restart(self) -> None:
        """Drop the momentum."""
        self._last: tuple[Indices, Array, float, Array, Array] | None = None

    def aim(self, cap: float) -> tuple[float, float]:
        """Find the excess over the box |w_I| ≤ cap; return its norm and its largest entry."""
        self.cap = cap
        self.active = np.concatenate([self.pattern.support, self.pattern.beyond(self.w, cap)])
        low, high = self._box(self.active)
        self.excess = np.clip(self.w[self.active], low, high) - self.w[self.active]
        return float(np.linalg.norm(self.excess)), float(np.abs(self.excess).max(initial=0))

    def gap_vector(self) -> Array:
        """Return the weighted excess, shape (n,), which A maps to zero at a standstill."""
        return self.matrix.scatter(self.active, self.weights[self.active] * self.excess)

    def null_vector(self) -> Array | None:
        """Set the steepest descent `pull` and its image `move`; return a null vector if at hand."""
        raise NotImplementedError

    pull: Array
    move: Array

    def step(self) -> bool:
        """Move along the conjugate direction; False at a standstill."""
        force = self.weights[self.active] * self.excess
        slope = float(force @ self.move[self.active])
        if not slope > tolerances.EPS**1.5 * (force @ self.excess):
            return False
        dy, dw = self.pull, self.move
        if self._last is not None:
            active, last_force, last_slope, last_dy, last_dw = self._last
            momentum = (slope - last_force @ dw[active]) / last_slope  # Polak–Ribière
            if momentum > 0 and slope + momentum * (force @ last_dw[self.active]) > 0:
                last_dw *= momentum
                last_dw += dw
                dy, dw = dy + momentum * last_dy, last_dw
        length = self._line_search(dw, float(force @ dw[self.active]))
        self.y = self.y + length * dy
        self.w += length * dw
        self._last = self.active, force, slope, dy, dw
        return length > 0

    def _line_search(self, dw: Array, slope: float) -> float:
        """Minimise the distance along dw, up to twice the step that the active entries suggest."""
        longest = 2 * slope / float(self.weights[self.active] @ dw[self.active] ** 2)
        far = longest * dw
        far += self.w
        far[self.active] = 0
        # An entry that is inside the box at both ends is inside all the way.
        near = np.concatenate([self.active, self.pattern.beyond(far, self.cap)])
        w, d, (low, high) = self.w[near], dw[near], self._box(near)
        pushed = self.weights[near] * d

        def derivative(length: float) -> float:
            moved = w + length * d
            return float(pushed @ (moved - np.clip(moved, low, high)))

        if not derivative(0) < 0:
            return 0.0
        if derivative(longest) <= 0:
            return longest
        return scipy.optimize.brentq(derivative, 0, longest, xtol=1e-300, rtol=1e-6, disp=False)

    def _box(self, indices: Indices) -> tuple[Array, Array]:
        signs = self.pattern.signs[indices]
        return np.where(signs, signs, -self.cap), np.where(signs, signs, self.cap)


class _FoldedDescent(_Descent):
    """With A factorised: project on {w ∈ range(Aᵀ) : w_S = s}, so only the bounds remain."""

    def __init__(self, question: Question) -> None:
        super().__init__(question, question.least_norm)
        whole, support = self.matrix.whole, self.pattern.support
        units = np.zeros((self.matrix.shape[1], support.size))
        units[support, np.arange(support.size)] = 1
        self._lifts = whole.solve(units)
        self._support_columns = self.matrix.columns(support)
        # The projector on range(Aᵀ), restricted to S, is symmetric in balanced units.
        c = whole.weights[support]
        projector = c[:, None] * (self._support_columns.T @ self._lifts) / c
        inverse = np.linalg.pinv((projector + projector.T) / 2, rtol=1e-13, hermitian=True)
        self._inverse = inverse * c / c[:, None]

    def null_vector(self) -> Array | None:
        count = self.pattern.support.size
        self.excess[:count] = 0
        pull = self.matrix.whole.solve(self.matrix.scatter(self.active, self.excess))
        multipliers = self._inverse @ (pull @ self._support_columns)
        self.excess[:count] = -multipliers
        self.pull = pull - self._lifts @ multipliers
        self.move = self.matrix.tdot(self.pull)
        self.move[self.pattern.support] = 0
        gap = self.gap_vector()
        h = gap - self.weights * self.move
        # Where the step closes the whole gap, what is left of it is only rounding.
        return h if h @ (h / self.weights) > 1e-6 * (gap[self.active] @ self.excess) else None


class _ProductDescent(_Descent):
    """With products alone: gradient steps in y, which are projections for orthonormal rows."""

    def __init__(self, question: Question) -> None:
        super().__init__(question, np.zeros(question.matrix.shape[0]))
        self._stillness = 0.1

    def null_vector(self) -> Array | None:
        rows, columns, norms = self.matrix.balance
        h = self.gap_vector()
        image = rows * self.matrix.dot(h)
        self.pull = rows * image
        self.move = self.matrix.tdot(self.pull)
        # Projecting h takes many products: wait until it is nearly null and looks like a witness.
        size = np.linalg.norm(h[self.active] / columns[self.active] * norms[self.active])
        if not np.linalg.norm(image) < self._stillness * size:
            return None
        if self.pattern.least_peak(h) <= self.cap:
            return None
        self._stillness /= 4
        return self.matrix.whole.null_part(h, self._stillness**2 / 100)
