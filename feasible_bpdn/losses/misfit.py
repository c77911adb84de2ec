"""A loss, summed over the rows with their sample weights."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.optimize

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_choice, as_real
from feasible_bpdn.base.labels import Labels, aligned, reordered, row_labels
from feasible_bpdn.base.naming import wrong_entry
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses.logistic import Logistic
from feasible_bpdn.losses.loss import Loss
from feasible_bpdn.losses.poisson import Poisson
from feasible_bpdn.losses.squared import Squared

_SHORT = 1e-5  # below this step, the midpoint rule errs less than a difference does
LOSSES: dict[str, Loss] = {loss.name: loss for loss in (Squared(), Logistic(), Poisson())}


@dataclass(frozen=True, eq=False)
class Misfit:
    """Σ s_i·ℓ(z_i, b_i). Weights s of None are ones, and a row with weight 0 is left out.

    In real coordinates, each row of the caller's b takes `width` entries that share its weight.
    """

    loss: Loss = field(default_factory=Squared)
    weights: Array | None = None
    width: int = 1

    @classmethod
    def of(cls, loss: Any, sample_weight: Any, k: int, labels: Labels = None) -> "Misfit":
        """Check the arguments `loss` and `sample_weight`, for k rows that may have labels."""
        chosen = LOSSES[as_choice(loss, "loss", LOSSES)]
        if sample_weight is None:
            return cls(chosen)
        name = "sample_weight"
        weights = as_real(aligned(sample_weight, name, k, labels, "row"), name)
        if (weights < 0).any():
            raise wrong_entry(name, weights, weights.argmin(), "; no weight may be negative")
        if not weights.any():
            raise InputError(f"{name} is all zeros, which leaves no data; give some row a weight")
        return cls(chosen, weights)

    @property
    def is_squared(self) -> bool:
        """Whether the loss is the squared one, with or without weights."""
        return self.loss.name == Squared.name

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is ½‖z − b‖²."""
        return self.is_squared and (self.weights is None or bool((self.weights == 1).all()))

    @property
    def sample_weight(self) -> Array | None:
        """The weights as the caller gave them, one for each row."""
        return None if self.weights is None else self.weights[:: self.width]

    def in_real_coordinates(self, width: int) -> "Misfit":
        """Return the misfit for rows that take `width` entries each."""
        weights = None if self.weights is None else np.repeat(self.weights, width)
        return Misfit(self.loss, weights, width)

    def __str__(self) -> str:
        return f"the {self.loss.name} loss" + " with sample weights" * (self.weights is not None)

    def check_b(self, b: Any, k: int, labels: Labels, tasks: int | None) -> np.ndarray:
        """Return the caller's labels, counts or numbers in the order of A's k rows."""
        if self.is_squared:
            return aligned(b, "b", k, labels, "row", tasks)
        numbers = as_real(aligned(self.loss.encoded(b), "b", k, None, "row", tasks), "b")
        return reordered(numbers, row_labels(b, k), labels, "b", "row")

    def counted(self, k: int) -> np.ndarray:
        """Mark those of the k rows that are not left out."""
        return np.ones(k, bool) if self.weights is None else self.weights > 0

    def weighted(self, per_row: Array) -> Array:
        """Return s_i times each value, and 0 for a row that is left out, whatever its value."""
        if self.weights is None:
            return per_row
        return self.weights * np.where(self.weights > 0, per_row, 0)

    def value(self, z: Array, b: Array) -> float:
        """Return Σ s_i·ℓ(z_i, b_i)."""
        return float(self.weighted(self.loss.value(z, b)).sum())

    def least(self, b: Array) -> float:
        """Return the infimum of the `value` over all z."""
        return float(self.weighted(self.loss.least(b)).sum())

    def excess(self, z: Array, b: Array) -> float:
        """Return the `value` above its infimum. That is σ²/2, or half the deviance."""
        return float(self.weighted(self.loss.excess(z, b)).sum())

    def sigma(self, z: Array, b: Array) -> float:
        """Return the root of the deviance, which for least squares is ‖z − b‖."""
        if self.is_squared:  # whose squares might overflow
            return length(np.sqrt(self.weighted(np.ones(b.size))) * (z - b))
        return float(np.sqrt(2 * self.excess(z, b)))

    def divergence(self, z: Array, start: Array) -> float:
        """Return how far the `value` at z lies above its tangent at `start`."""
        return float(self.weighted(self.loss.divergence(z, start)).sum())

    def residual(self, z: Array, b: Array) -> Array:
        """Return s·(b − μ(z)), which is minus the gradient, and λy at a solution."""
        return self.weighted(self.loss.residual(z, b))

    def residual_change(self, z: Array, dz: Array, b: Array) -> Array:
        """Return how the `residual` changes from z to z + dz, without cancellation."""
        change = -self.curvature(z + dz / 2) * dz
        if self.is_squared or not (far := np.abs(dz) > _SHORT).any():
            return change
        return np.where(far, self.residual(z + dz, b) - self.residual(z, b), change)

    def curvature(self, z: Array) -> Array:
        """Return s·μ′(z), the diagonal of the Hessian."""
        return self.weighted(self.loss.curvature(z))

    def residual_terms(self, z: Array, b: Array, terms: Array) -> Array:
        """Return what governs the rounding of the `residual`, if z is a sum of these `terms`.

        That is s·(the two parts of b − μ) + s·μ′·terms.
        """
        first, second = map(np.abs, self.loss.residual_parts(z, b))
        return self.weighted(first + second) + self.curvature(z) * terms

    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return the `value` for a cvxpy expression z."""
        if self.weights is None:
            return self.loss.cvxpy(z, b).sum()
        kept = np.flatnonzero(self.weights)
        return self.weights[kept] @ self.loss.cvxpy(z[kept], b[kept])

    def best_intercept(self, z: Array, b: Array) -> Any:
        """Return the c that minimises the `value` at z + c, or refuse a b that has none.

        For a `width` above 1 it is a vector of that length.
        """
        if (width := self.width) > 1:
            one = Misfit(self.loss, self.sample_weight)
            return np.array([one.best_intercept(z[i::width], b[i::width]) for i in range(width)])
        if self.is_squared:
            return float(np.average(b - z, weights=self.weights))
        mean, counted = np.average(b, weights=self.weights), b[self.counted(b.size)]
        centre, room = float(self.loss.link(np.asarray(mean))), 1.0
        if not np.isfinite(centre) and np.ptp(counted) == 0:
            raise InputError(
                f"b is {mean:g} in every row that counts, so the best intercept for {self} is "
                "infinite; use data with other values too, or leave the intercept out"
            )
        if not np.isfinite(centre):  # the other values have so little weight that they are lost
            centre, room = 0.0, 745.0

        def slope(c: float) -> float:  # bounded, since far from the root the mean may overflow
            return float(np.arctan(self.residual(z + c, b).sum() / self.weighted(b + 1).sum()))

        low, high = centre - z.max() - room, centre - z.min() + room
        if not slope(low) > 0 > slope(high):  # z has overflowed
            return centre
        return scipy.optimize.brentq(slope, low, high, xtol=tolerances.EPS, maxiter=5_000)
