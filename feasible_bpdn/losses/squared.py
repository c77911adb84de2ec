"""Least squares."""

from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.losses.loss import Loss


class Squared(Loss):
    """ℓ(z, b) = (z − b)²/2."""

    name, bend = "squared", 0.0

    def mean(self, z: Array) -> Array:
        """Return z."""
        return z

    def link(self, mean: Array) -> Array:
        """Return the mean."""
        return mean

    def curvature(self, z: Array) -> Array:
        """Return ones."""
        return np.ones(z.shape)

    def value(self, z: Array, b: Array) -> Array:
        """Return (z − b)²/2."""
        return (z - b) ** 2 / 2

    def least(self, b: Array) -> Array:
        """Return zeros."""
        return np.zeros(b.shape)

    def excess(self, z: Array, b: Array) -> Array:
        """Return (z − b)²/2."""
        return self.value(z, b)

    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return (z − b)²/2."""
        return (z - b) ** 2 / 2

    def encoded(self, b: Any) -> Any:
        """Return b, which may be any numbers."""
        return b
