"""Poisson regression."""

from typing import Any

import numpy as np
from scipy.special import entr

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_real
from feasible_bpdn.base.naming import wrong_entry
from feasible_bpdn.errors import InputError, Option
from feasible_bpdn.losses.loss import Loss

_MOST_COUNT = 1e15  # beyond about this, floats cannot hold every whole number


class Poisson(Loss):
    """ℓ(z, b) = eᶻ − bz, for a count or a rate b ≥ 0."""

    name = "poisson"

    def value(self, z: Array, b: Array) -> Array:
        """Return eᶻ − bz."""
        return _mean(z) - b * z

    def gradient(self, z: Array, b: Array) -> Array:
        """Return eᶻ − b."""
        return _mean(z) - b

    def curvature(self, z: Array, b: Array) -> Array:
        """Return eᶻ."""
        return _mean(z)

    def curvature_range(self, low: Array, high: Array, b: Array) -> tuple[Array, Array]:
        """Return it at the two ends."""
        return np.maximum(_mean(low), tolerances.TINY), _mean(high)

    def least(self, b: Array) -> Array:
        """Return b − b·log b."""
        return b + entr(b)

    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return ℓ with an exponential cone."""
        import cvxpy as cp

        return cp.exp(z) - cp.multiply(b, z)

    def residual_parts(self, z: Array, b: Array) -> tuple[Array, Array]:
        """Return b and eᶻ."""
        return b, _mean(z)

    @np.errstate(divide="ignore")
    def minimiser(self, b: Array) -> Array:
        """Return the logarithm."""
        return np.log(b)

    def data(self, z: Array, residual: Array) -> Array:
        """Return eᶻ plus the residual, unless that is negative."""
        b = _mean(z) + residual
        return np.where(b >= 0, b, np.nan)

    def above_tangent(self, z: Array, b: Array, turn: Array) -> Array:
        """Return the excess for the data eᶻ + turn."""
        return np.nan_to_num(self.excess(z, self.data(z, turn)), nan=np.inf)

    def encoded(self, b: Any) -> Array:
        """Return the counts."""
        if ((counts := as_real(b, "b")) < 0).any():
            why = ", and the Poisson loss takes no negative count; mend it, or use "
            raise wrong_entry("b", counts, counts.argmin(), why, Option("loss", "squared"))
        return counts

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        """Return Poisson counts."""
        if not (mean := _mean(z)).max() < _MOST_COUNT:
            raise InputError(
                f"Ax + c reaches {z.max():.3g}, so counts near its exponential are too large to "
                "be exact; scale A or x down"
            )
        return rng.poisson(mean).astype(float)

    def beside(self, z: Array, above: np.ndarray) -> Array:
        """Return the counts about one standard deviation above the mean, or below it."""
        mean = _mean(z)
        spread = np.sqrt(mean) / 2
        return np.where(
            above, np.floor(mean + spread) + 1, np.maximum(np.ceil(mean - spread) - 1, 0)
        )


@np.errstate(over="ignore")  # beyond z = 709 it is infinite, which is what the caller needs
def _mean(z: Array) -> Array:
    return np.exp(z)
