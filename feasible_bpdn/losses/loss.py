"""What a loss must provide."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_real, set_once
from feasible_bpdn.errors import InputError

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_DRAWS = 200  # in search of data on one side of a prediction


class Loss(ABC):
    """A loss ℓ(z, b) of a prediction z for the datum b. It is convex and differentiable in z.

    A subclass defines `value`, `gradient`, `curvature`, `curvature_range` and `cvxpy`. The other
    methods are optional. All of them work entry by entry, on real arrays of shape (k,), and leave
    their arguments as they are. Pass an instance as ``loss=``, and test it with
    `testing.assert_consistent`, since every guarantee rests on these definitions. Its attributes
    can be set only once.
    """

    @property
    def name(self) -> str:
        """What messages call it."""
        return type(self).__name__

    @abstractmethod
    def value(self, z: Array, b: Array) -> Array:
        """Return ℓ(z, b)."""

    @abstractmethod
    def gradient(self, z: Array, b: Array) -> Array:
        """Return the derivative of ℓ in z."""

    @abstractmethod
    def curvature(self, z: Array, b: Array) -> Array:
        """Return the second derivative. Where that jumps, either side will do."""

    @abstractmethod
    def curvature_range(self, low: Array, high: Array, b: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound on the second derivative, for z from low to high.

        The lower one may be exactly 0 only where ℓ is linear on some part of that interval. The
        upper one must be finite for a finite interval, and 0 only where ℓ is linear on all of it.
        """

    @abstractmethod
    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return ℓ(z, b) for a cvxpy expression z."""

    def least(self, b: Array) -> Array:
        """Return the infimum of ℓ(·, b), from which σ²/2 counts. Override it unless that is 0."""
        return np.zeros(b.shape)

    def minimiser(self, b: Array) -> Array:
        """Return a z at which ℓ is least: ±inf if ℓ falls for ever, and NaN if none is known.

        It gives the scale of z, which is otherwise taken to be 1.
        """
        return np.full(b.shape, np.nan)

    def encoded(self, b: Any) -> Any:
        """Return the caller's b as the numbers of the formulas, or raise an `InputError`."""
        return as_real(b, "b")

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        """Return random data for the predictions z. `construct` and `generate` need it."""
        raise InputError(
            f"the {self.name} loss has no method draw, so no data can be made for it; define "
            "draw(z, rng), or make b yourself and use solve"
        )

    def data(self, z: Array, residual: Array) -> Array:
        """Return a b at which minus the gradient is this residual, or NaN where none is known.

        `construct` needs it for sample weights of your own.
        """
        return np.full(z.shape, np.nan)

    def above_tangent(self, z: Array, b: Array, turn: Array) -> Array:
        """Return how far ℓ(z, b) is above the tangent whose slope is its gradient plus `turn`.

        It is inf where there is no such tangent, or none is known. Without this method, the duality
        gap of a score is only the whole objective.
        """
        return np.where(turn == 0, 0.0, np.inf)

    # The rest follows from those. Our own losses override some, for more accuracy.

    def residual_parts(self, z: Array, b: Array) -> tuple[Array, Array]:
        """Return minus the gradient as a difference of two terms that are right to rounding.

        A formula such as μ(z) − b cancels, so terms of about that size are assumed.
        """
        size = np.abs(self.gradient(0 * z, b)) + np.abs(b) * np.minimum(self.curvature(z, b), 1)
        size = np.where(np.isfinite(size), size, 0.0)
        return size - self.gradient(z, b), size

    def divergence(self, z: Array, start: Array, b: Array) -> Array:
        """Return how far ℓ(z, b) lies above its tangent at `start`.

        For d = z − start that is d²·∫(1 − t)·ℓ″(start + td) dt. The quadrature does not cancel, and
        counts wherever it agrees with the plain difference.
        """
        d, nodes = z - start, (_NODES + 1) / 2
        terms = self.value(z, b), -self.value(start, b), -self.gradient(start, b) * d
        means = zip(nodes, (1 - nodes) * _WEIGHTS / 2, strict=True)
        integral = d**2 * sum(weight * self.curvature(start + t * d, b) for t, weight in means)
        parts = sum(map(np.abs, self.residual_parts(start, b))) * (np.abs(z) + np.abs(start))
        rounding = tolerances.rounding(0) * (sum(map(np.abs, terms)) + parts)
        return np.where(
            np.abs(integral - sum(terms)) <= rounding, integral, np.maximum(sum(terms), 0)
        )

    def excess(self, z: Array, b: Array) -> Array:
        """Return ℓ(z, b) above its infimum, which is half the deviance."""
        least, best = self.least(b), self.minimiser(b)
        result = np.maximum(self.value(z, b) - least, 0)
        cancels = np.isfinite(best) & (least != 0) & (result < np.abs(least) + 1)
        result[cancels] = self.divergence(z[cancels], best[cancels], b[cancels])
        return result

    def beside(self, z: Array, above: np.ndarray) -> Array:
        """Return data that pull z up where `above`, and else down; or that do not pull."""
        rng, wanted = np.random.default_rng(0), np.where(above, -1.0, 1.0)
        b = self.draw(z, rng)
        for _ in range(_DRAWS):
            if (fits := wanted * np.sign(self.gradient(z, b))).min() > 0:
                break
            new = self.draw(z, rng)
            b = np.where(wanted * np.sign(self.gradient(z, new)) > fits, new, b)
        return b

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = set_once(self, name, value)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_")
        return f"{type(self).__name__}({', '.join(given)})"
