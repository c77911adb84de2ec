"""What a loss must provide."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from feasible_bpdn.base.arguments import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class Loss(ABC):
    """ℓ(z, b) = ψ(z) − bz for a convex ψ, up to a term in b alone. Its mean is μ = ψ′.

    Every method works entry by entry.
    """

    name: ClassVar[str]
    bend: ClassVar[float] = 1.0  # a bound on |μ″|/μ′, so μ′(z + t) is within e^(±bend·|t|) of μ′(z)

    @abstractmethod
    def mean(self, z: Array) -> Array:
        """Return μ(z)."""

    @abstractmethod
    def link(self, mean: Array) -> Array:
        """Return the z that has this mean; ±inf at the ends of its range, and NaN beyond."""

    @abstractmethod
    def curvature(self, z: Array) -> Array:
        """Return μ′(z)."""

    @abstractmethod
    def value(self, z: Array, b: Array) -> Array:
        """Return ℓ(z, b)."""

    @abstractmethod
    def least(self, b: Array) -> Array:
        """Return the infimum of ℓ(·, b)."""

    @abstractmethod
    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return ℓ(z, b) for a cvxpy expression z."""

    @abstractmethod
    def encoded(self, b: Any) -> Any:
        """Return the caller's b as the numbers of the formulas, or refuse it."""

    def residual_parts(self, z: Array, b: Array) -> tuple[Array, Array]:
        """Return two terms, as small as can be, whose difference is b − μ(z)."""
        return b, self.mean(z)

    def mirror(self, z: Array) -> Array:
        """Return signs that keep μ′(z) when they multiply z, and give μ its most accurate side."""
        return np.ones(z.shape)

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        """Return random labels or counts with the mean μ(z)."""
        raise NotImplementedError

    def beside(self, z: Array, above: np.ndarray) -> Array:
        """Return the nearest labels or counts that lie above μ(z), or else below it."""
        raise NotImplementedError

    def residual(self, z: Array, b: Array) -> Array:
        """Return b − μ(z)."""
        return np.subtract(*self.residual_parts(z, b))

    def excess(self, z: Array, b: Array) -> Array:
        """Return ℓ(z, b) above its infimum, which is half the deviance."""
        return self._above_tangent(z, self.link(b), b)

    def divergence(self, z: Array, start: Array) -> Array:
        """Return how far ℓ(z, b) lies above its tangent at `start`. That does not depend on b."""
        signs = self.mirror(start)
        return self._above_tangent(signs * z, signs * start, self.mean(signs * start))

    def _above_tangent(self, z: Array, start: Array, mean: Array) -> Array:
        """Near the start a difference would cancel, so integrate d²·∫(1 − t)·μ′(start + td) dt."""
        result = np.maximum(self.value(z, mean) - self.least(mean), 0)
        near, t = np.abs(z - start) <= 1, (_NODES + 1) / 2
        d = (z - start)[near]
        curvatures = self.curvature(start[near, None] + d[:, None] * t)
        result[near] = d**2 * (curvatures @ ((1 - t) * _WEIGHTS / 2))
        return result
