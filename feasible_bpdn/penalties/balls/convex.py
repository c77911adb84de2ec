"""The geometry of any norm: a convex set, known by its projection and its support function."""

from abc import abstractmethod
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.linear.products import length, probing
from feasible_bpdn.penalties.balls.base import Balls
from feasible_bpdn.penalties.balls.euclidean import Euclidean

_STEPS = 50
_FAR = 1e8  # from so far outside, the nearest point is nearly the furthest in that direction


class Convex(Balls):
    """One group of `size` entries, in a convex set that holds 0. It need not be symmetric."""

    cone, has_jacobian = "second-order", False

    def __init__(self, size: int) -> None:
        self.groups = Partition(1, size)

    @abstractmethod
    def support(self, x: Array) -> float:
        """Return the largest xᵀw over the set."""

    @abstractmethod
    def nearest(self, w: Array, radius: float) -> Array:
        """Return the projection of w on a positive multiple of the set."""

    def part(self, groups: Indices) -> Balls:
        """Return this set, or none."""
        return self if groups.size else Euclidean(Partition(0))

    def norms(self, x: Array) -> Array:
        """Return the support function."""
        return np.array([self.support(x) if np.isfinite(x).all() else np.nan])

    def project(self, w: Array, radii: Array) -> Array:
        """Return the nearest point."""
        radius = float(np.max(radii))
        return self.nearest(w, radius) if radius > 0 and np.isfinite(w).all() else 0 * w

    def sizes(self, w: Array) -> Array:
        """Return the least multiple of the set that holds w, by Dinkelbach's method.

        If a multiple of the set leaves d of w, the least one is larger by at least
        ‖d‖²/support(d).
        """
        size, d, gamma = 0.0, np.array(w), tolerances.rounding(w.size)
        for _ in range(_STEPS):
            if not (distance := length(d)) > gamma * length(w):
                break
            if not (reach := self.support(d / distance)) > 0:
                return np.array([np.inf])
            size += distance / reach
            d = w - self.nearest(w, size)
        return np.array([size if np.isfinite(w).all() else np.nan])

    def outward(self, x: Array) -> Array:
        """Return about the point with the largest xᵀw."""
        return self.project(x * (_FAR / (length(x) or 1.0)), np.ones(1))

    def bending(self, x: Array, distance: float) -> Array:
        """Return the distance times a bound on the diameter, from the width in one direction."""
        v = probing().standard_normal(x.size)
        return np.array([tolerances.PROBE_LUCK * (self.support(v) + self.support(-v)) * distance])

    def frame(self, w: Array, whole: Indices) -> Any:
        """Return None: the whole space, which holds more than is needed."""
