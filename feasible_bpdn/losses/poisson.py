"""Poisson regression."""

from typing import Any

import numpy as np
from scipy.special import entr

from feasible_bpdn.base.arguments import Array, as_real
from feasible_bpdn.base.naming import wrong_entry
from feasible_bpdn.errors import InputError, Option
from feasible_bpdn.losses.loss import Loss

_MOST_COUNT = 1e15  # beyond about this, floats cannot hold every whole number


class Poisson(Loss):
    """ℓ(z, b) = eᶻ − bz, for a count or a rate b ≥ 0."""

    name = "poisson"

    @np.errstate(over="ignore")  # beyond z = 709 it is infinite, which is what the caller needs
    def mean(self, z: Array) -> Array:
        """Return eᶻ."""
        return np.exp(z)

    @np.errstate(divide="ignore", invalid="ignore")
    def link(self, mean: Array) -> Array:
        """Return the logarithm."""
        return np.log(mean)

    def curvature(self, z: Array) -> Array:
        """Return eᶻ."""
        return self.mean(z)

    def value(self, z: Array, b: Array) -> Array:
        """Return eᶻ − bz."""
        return self.mean(z) - b * z

    def least(self, b: Array) -> Array:
        """Return b − b·log b."""
        return b + entr(b)

    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return ℓ with an exponential cone."""
        import cvxpy as cp

        return cp.exp(z) - cp.multiply(b, z)

    def encoded(self, b: Any) -> Array:
        """Return the counts."""
        if ((counts := as_real(b, "b")) < 0).any():
            why = ", and the Poisson loss takes no negative count; mend it, or use "
            raise wrong_entry("b", counts, counts.argmin(), why, Option("loss", "squared"))
        return counts

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        """Return Poisson counts."""
        if not (mean := self.mean(z)).max() < _MOST_COUNT:
            raise InputError(
                f"Ax + c reaches {z.max():.3g}, so counts near its exponential are too large to "
                "be exact; scale A or x down"
            )
        return rng.poisson(mean).astype(float)

    def beside(self, z: Array, above: np.ndarray) -> Array:
        """Return the counts about one standard deviation above the mean, or below it."""
        mean = self.mean(z)
        spread = np.sqrt(mean) / 2
        return np.where(
            above, np.floor(mean + spread) + 1, np.maximum(np.ceil(mean - spread) - 1, 0)
        )
