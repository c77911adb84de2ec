"""The geometry of the ℓ1 norm: a box, some of whose sides may be open."""

from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.linear.partition import Partition, compact, picked
from feasible_bpdn.penalties.balls.base import Balls


class Intervals(Balls):
    """|w_j| ≤ 1, or only w_j ≤ 1 where x_j ≥ 0 is required."""

    cone = "linear"

    def __init__(self, positive: np.ndarray) -> None:
        self.groups, self._positive = Partition(positive.size), positive
        self._open = bool(compact(positive).any())

    @property
    def positive(self) -> np.ndarray:
        """Whether each entry requires x ≥ 0."""
        return self._positive

    def part(self, groups: Indices) -> "Intervals":
        """Return the intervals of these entries."""
        return Intervals(picked(self.positive, groups))

    def norms(self, x: Array) -> Array:
        """Return |x|."""
        return np.abs(x)

    def sizes(self, w: Array) -> Array:
        """Return |w|, or w where the interval is open."""
        return np.where(self.positive, w, np.abs(w)) if self._open else np.abs(w)

    def project(self, w: Array, radii: Array) -> Array:
        """Clip w."""
        floor = np.where(self.positive, -np.inf, -radii) if self._open else -radii
        return np.minimum(np.maximum(w, floor), radii)

    def outward(self, x: Array) -> Array:
        """Return the signs, or 1 where the interval has no other end."""
        return np.where(self.positive, 1.0, np.sign(x))

    def bending(self, x: Array, distance: float) -> Array:
        """Return 0 where the sign cannot change; else 2·distance, or inf if that is forbidden."""
        return np.where(np.abs(x) > distance, 0, np.where(self.positive, np.inf, 2 * distance))

    def cvxpy(self, x: Any, weights: Array) -> Any:
        """Return Σ ω_j|x_j|."""
        import cvxpy as cp

        return cp.norm1(x if (weights == 1).all() else cp.multiply(weights, x))

    def constraints(self, w: Any, radii: Any) -> list[Any]:
        """Return w ≤ r, and −w ≤ r where the interval is closed."""
        if not self._open:
            return [w <= radii, -w <= radii]
        closed = np.flatnonzero(~self.positive)
        return [w <= radii] + ([(-w - radii)[closed] <= 0] if closed.size else [])

    def frame(self, w: Array, whole: Indices) -> None:
        """Return None: each group has one axis."""

    def jacobian_root(self, w: Array, radii: Array) -> None:
        """Return None: the sides are flat."""

    def reach(self, w: Array, dw: Array, radii: Array) -> Array:
        """Return the step at which each entry meets the bound ahead of it."""
        speed, room = self.sizes(dw), radii - np.sign(dw) * w
        return np.divide(room, speed, out=np.full(w.size, np.inf), where=speed > 0)
