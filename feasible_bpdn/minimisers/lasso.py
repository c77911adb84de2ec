"""Minimising ½‖Bx − c‖² + R(x): the projection of c on {y : Bᵀy ∈ ∂R(0)} is y = c − Bx.

Accelerated gradient steps give a rough x. The semismooth Newton augmented Lagrangian method of
Li, Sun and Toh (2018), on a working set of groups, takes it from there.
"""

from contextlib import suppress

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear import Balanced
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.soft_projection import soft_projection
from feasible_bpdn.penalties import GroupNorm

_LOOK = 10  # gradient steps between two tests of optimality
_BATCH = 100  # at least this many groups may join the working set in a round
_ROUNDS = 60
_UPDATES = 30
_FIRST_STIFFNESS, _GROWTH, _LAST_STIFFNESS = 10.0, 5.0, 1e13


class Lasso:
    """The state of a solve, for a B with columns of norm about 1. `norm` and `c` may be changed.

    Attributes
    ----------
    x, w : ndarray, shape (n,)
        The iterate, which has exact zeros, and Bᵀ(c − Bx).
    """

    def __init__(self, matrix: Balanced, norm: GroupNorm, c: Array, x: Array) -> None:
        self.matrix, self.norm, self.c, self.x = matrix, norm, c, x - norm.negative(x)
        self._curvature, self._stiffness = 1.0, _FIRST_STIFFNESS
        self._move = np.inf

    @property
    def miss(self) -> float:
        """The largest distance of w from ∂R(x), as a share of its group's weight.

        For a nuclear norm that would take an SVD, so it is the last step, as a share of x.
        """
        if not self.norm.is_separable:
            return self._move
        C = self.norm.subdifferential(self.x)
        return float((C.distances(self.w) / C.units).max())

    def descend(self, tolerance: float, steps: int) -> bool:
        """Run FISTA until the miss is within the tolerance; tell whether it is.

        It restarts when it overshoots, and its step follows the curvature that it meets, which on
        sparse vectors is far below ‖B‖². Images and gradients extrapolate as x does.
        """
        matrix, x = self.matrix, self.x
        image = matrix.dot(x)
        self.w = w = matrix.tdot(self.c - image)
        ahead, t = (x, image, w), 1.0
        for count in range(steps):
            if count % _LOOK == 0 and self.miss <= tolerance:
                return True
            self._curvature *= 0.97
            while True:
                self.x = self.norm.prox(ahead[0] + ahead[2] / self._curvature, 1 / self._curvature)
                new_image, move = matrix.dot(self.x), self.x - ahead[0]
                met = float(np.sum((new_image - ahead[1]) ** 2) / (move @ move or np.inf))
                if not met > self._curvature or self._curvature > 2 * x.size:
                    break
                self._curvature = min(1.5 * met, 2 * self._curvature)
            self.w = matrix.tdot(self.c - new_image)
            self._move = length(move) / (length(self.x) or 1.0)
            t = 1.0 if move @ (self.x - x) < 0 else t
            t, last = (1 + np.sqrt(1 + 4 * t**2)) / 2, t
            new, old = (self.x, new_image, self.w), (x, image, w)
            ahead = tuple(a + (last - 1) / t * (a - b) for a, b in zip(new, old, strict=True))
            x, image, w = new
        return self.miss <= tolerance

    def converge(self, tolerance: float) -> bool:
        """Solve on working sets until the miss is within the tolerance; tell whether it is."""
        groups, stalls = self.norm.groups, 0
        self.w = self.matrix.tdot(self.c - self.matrix.dot(self.x))
        for _ in range(_ROUNDS):
            if (miss := self.miss) <= tolerance or stalls > 2:
                break
            working, outside = self._working_set()
            matrix, entries = self.matrix, np.arange(self.x.size)
            with suppress(TooLargeError):
                matrix = Balanced.of(self.matrix.block(groups.entries(working)))
                entries = groups.entries(working)
            norm = self.norm if matrix is self.matrix else self.norm.part(working)
            # Accuracy is wasted while groups outside are far beyond their bounds.
            goal = max(tolerance / 2, min(miss, 1) / 30 if outside > tolerance else 0)
            x = self._multiplier_method(matrix, norm, self.x[entries], goal)
            self.x = self.matrix.scatter(entries, x)
            self.w = self.matrix.tdot(self.c - matrix.dot(x))
            stalls += outside <= tolerance and self.miss > miss / 2
        return self.miss <= tolerance

    def _working_set(self) -> tuple[Indices, float]:
        """Return the support with the groups furthest beyond their bounds, and the worst excess."""
        C = self.norm.subdifferential(self.x)
        excess = C.excess(self.w, 1.0)
        room = max(_BATCH, C.held.size if self.matrix.stored else C.held.size // 4)
        return C.working_set(excess, room), float(excess.max())

    def _multiplier_method(self, matrix: Balanced, norm: GroupNorm, x: Array, goal: float) -> Array:
        """Take proximal point steps x ← prox(x + σ·Bᵀy), each with a soft projection for its y."""
        C, y = norm.ball, self.c - matrix.dot(x)
        noise = tolerances.rounding(y.size) * np.linalg.norm(self.c)
        sigma = max(self._stiffness / _GROWTH**2, _FIRST_STIFFNESS)
        most, value = _LAST_STIFFNESS, self._objective(matrix, norm, x)
        for _ in range(_UPDATES):
            stiffness = sigma / (1 + sigma * norm.curvatures)
            new_y, u = soft_projection(matrix, C, 1.0, stiffness, self.c, y, x / sigma, 0.2)
            new_x = C.groups.spread(stiffness) * (u - C.project(u))
            # An exact step never raises the objective. One that does was too stiff to be solved.
            if (new_value := self._objective(matrix, norm, new_x)) > value + noise * value**0.5:
                most = sigma = sigma / _GROWTH
                continue
            x, change, y, value = new_x, C.groups.norms(new_x - x), new_y, new_value
            # The change is σ times the miss of w, which rounding keeps from vanishing.
            if (change <= sigma * (goal * C.units + noise)).all():
                break
            sigma = min(sigma * _GROWTH, most)
        self._stiffness = sigma
        return x

    def _objective(self, matrix: Balanced, norm: GroupNorm, x: Array) -> float:
        residual = self.c - matrix.dot(x)
        return float(residual @ residual) / 2 + norm.value(x)
