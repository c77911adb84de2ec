"""Huber's loss, which limits the pull of outliers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, as_positive
from feasible_bpdn.losses.loss import Loss

_OUTLIERS = 0.1  # the share of the rows that `draw` puts beyond δ


@dataclass(frozen=True)
class Huber(Loss):
    """ℓ(z, b) = r²/2 for r = z − b with |r| ≤ δ, and δ·|r| − δ²/2 beyond.

    Parameters
    ----------
    delta : float
        δ > 0, in the units of b. A row with |r| > δ is an outlier.

    Notes
    -----
    An outlier pulls with the force δ however far away it is, so it says nothing of where x is. If
    the other rows do not settle x, there are many minimisers, and even Ax differs among them.

    `construct` and `generate` make about a tenth of the rows outliers, and choose the sample
    weights that make x exact. With weights of your own there are no outliers. For outliers without
    weights, make b yourself and use `solve`.
    """

    delta: float
    name = "huber"

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", as_positive(self.delta, "delta"))

    def value(self, z: Array, b: Array) -> Array:
        """Return ℓ."""
        slope = self.gradient(z, b)
        return slope * (z - b - slope / 2)

    def gradient(self, z: Array, b: Array) -> Array:
        """Return r, clipped at ±δ."""
        return np.clip(z - b, -self.delta, self.delta)

    def curvature(self, z: Array, b: Array) -> Array:
        """Return 1, or 0 for an outlier."""
        return np.where(np.abs(z - b) <= self.delta, 1.0, 0.0)

    def curvature_range(self, low: Array, high: Array, b: Array) -> tuple[Array, Array]:
        """Return whether all of the interval is within δ of b, and whether any of it is."""
        touches = (low - b <= self.delta) & (b - high <= self.delta)
        return self.curvature(low, b) * self.curvature(high, b), touches.astype(float)

    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return half of cvxpy's own, which is r² near zero."""
        import cvxpy as cp

        return cp.huber(z - b, self.delta) / 2

    def minimiser(self, b: Array) -> Array:
        """Return b."""
        return b

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        """Return z plus noise that is within δ, but for outliers between 2δ and 10δ."""
        sizes = rng.uniform(0.05, 0.95, z.size)
        outliers = rng.choice(z.size, int(np.ceil(_OUTLIERS * z.size)), replace=False)
        sizes[outliers] = rng.uniform(2, 10, outliers.size)
        return z + self.delta * sizes * rng.choice([-1.0, 1.0], z.size)

    def data(self, z: Array, residual: Array) -> Array:
        """Return z plus the residual, which cannot exceed δ."""
        return np.where(np.abs(residual) <= self.delta, z + residual, np.nan)

    def above_tangent(self, z: Array, b: Array, turn: Array) -> Array:
        """Return turn²/2, and for an outlier also what the turn adds beyond δ."""
        slope = self.gradient(z, b)
        height = turn**2 / 2 - turn * (z - b - slope)
        return np.where(np.abs(slope + turn) <= self.delta, height, np.inf)
