"""Least squares."""

from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.losses.loss import Loss


class Squared(Loss):
    """ℓ(z, b) = (z − b)²/2."""

    name = "squared"

    def value(self, z: Array, b: Array) -> Array:
        """Return (z − b)²/2."""
        return (z - b) ** 2 / 2

    def gradient(self, z: Array, b: Array) -> Array:
        """Return z − b."""
        return z - b

    def curvature(self, z: Array, b: Array) -> Array:
        """Return ones."""
        return np.ones(z.shape)

    def curvature_range(self, low: Array, high: Array, b: Array) -> tuple[Array, Array]:
        """Return ones."""
        return (self.curvature(low, b),) * 2

    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return (z − b)²/2."""
        return self.value(z, b)

    def minimiser(self, b: Array) -> Array:
        """Return b."""
        return b

    def encoded(self, b: Any) -> Any:
        """Return b, which may be any numbers."""
        return b

    def data(self, z: Array, residual: Array) -> Array:
        """Return their sum."""
        return z + residual

    def above_tangent(self, z: Array, b: Array, turn: Array) -> Array:
        """Return turn²/2."""
        return turn**2 / 2

    def residual_parts(self, z: Array, b: Array) -> tuple[Array, Array]:
        """Return b and z, which are exact."""
        return b, z

    def divergence(self, z: Array, start: Array, b: Array) -> Array:
        """Return (z − start)²/2."""
        return self.value(z, start)
