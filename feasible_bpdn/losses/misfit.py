"""A loss, summed over the rows with their sample weights."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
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
from feasible_bpdn.losses.huber import Huber
from feasible_bpdn.losses.logistic import Logistic
from feasible_bpdn.losses.loss import Loss
from feasible_bpdn.losses.poisson import Poisson
from feasible_bpdn.losses.squared import Squared

LOSSES: dict[str, Loss] = {loss.name: loss for loss in (Squared(), Logistic(), Poisson())}


@dataclass(frozen=True, eq=False)
class Misfit:
    """Σ s_i·ℓ(z_i + o_i, b_i). Weights s of None are ones, and a row with weight 0 is left out.

    An offset o of None is zeros. Only this class adds it, so its callers' z is Ax + c. In real
    coordinates, each row of the caller's b takes `width` entries that share its weight and offset.
    """

    loss: Loss = field(default_factory=Squared)
    weights: Array | None = None
    width: int = 1
    offset: Array | None = None

    @classmethod
    def of(
        cls, loss: Any, sample_weight: Any, k: int, labels: Labels = None, offset: Any = None
    ) -> "Misfit":
        """Check the arguments `loss`, `sample_weight` and `offset`, for k rows with any labels."""
        weights, offset = (
            None if value is None else as_real(aligned(value, name, k, labels, "row"), name)
            for value, name in ((sample_weight, "sample_weight"), (offset, "offset"))
        )
        if weights is not None and (weights < 0).any():
            why = "; no weight may be negative"
            raise wrong_entry("sample_weight", weights, weights.argmin(), why)
        if weights is not None and not weights.any():
            raise InputError(
                "sample_weight is all zeros, which leaves no data; give some row a weight"
            )
        return cls(as_loss(loss), weights, 1, offset)

    @property
    def arguments(self) -> dict[str, Any]:
        """`loss`, `sample_weight` and `offset`, as a caller would pass them."""
        loss = self.loss.name if type(self.loss) in map(type, LOSSES.values()) else self.loss
        offset = None if self.offset is None else self.offset[:: self.width]
        return {"loss": loss, "sample_weight": self.sample_weight, "offset": offset}

    @property
    def is_quadratic(self) -> bool:
        """Whether the loss is the squared one."""
        return type(self.loss) is Squared

    @property
    def is_squared(self) -> bool:
        """Whether it is ½·Σ s_i·(z_i − b_i)², which has formulas of its own."""
        return self.is_quadratic and self.offset is None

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
        return replace(self._mapped(lambda per_row: np.repeat(per_row, width)), width=width)

    def on_rows(self, rows: Any) -> "Misfit":
        """Return the misfit of some of the entries of b."""
        return self._mapped(lambda per_row: per_row[rows])

    def _mapped(self, function: Callable[[Array], Array]) -> "Misfit":
        weights, offset = (v if v is None else function(v) for v in (self.weights, self.offset))
        return replace(self, weights=weights, offset=offset)

    def __str__(self) -> str:
        given = {"sample weights": self.weights, "an offset": self.offset}
        extras = " and ".join(name for name, value in given.items() if value is not None)
        return f"the {self.loss.name} loss" + f" with {extras}" * bool(extras)

    def check_b(self, b: Any, k: int, labels: Labels, tasks: int | None) -> np.ndarray:
        """Return the caller's labels, counts or numbers in the order of A's k rows."""
        if self.is_quadratic:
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

    def shifted(self, z: Any) -> Any:
        """Return z + o, which is what the loss sees."""
        return z if self.offset is None else z + self.offset

    def values(self, z: Array, b: Array) -> Array:
        """Return s·ℓ, for each row."""
        return self.weighted(self.loss.value(self.shifted(z), b))

    def least(self, b: Array) -> float:
        """Return the infimum over all z."""
        return float(self.weighted(self.loss.least(b)).sum())

    def excess(self, z: Array, b: Array) -> float:
        """Return the misfit above its infimum. That is σ²/2, or half the deviance."""
        return float(self.weighted(self.loss.excess(self.shifted(z), b)).sum())

    def sigma(self, z: Array, b: Array) -> float:
        """Return the root of the deviance, which for least squares is ‖z − b‖."""
        if self.is_squared:  # whose squares might overflow
            return length(np.sqrt(self.weighted(np.ones(b.size))) * (z - b))
        return float(np.sqrt(2 * self.excess(z, b)))

    def minimiser(self, b: Array) -> Array:
        """Return the z at which each row is least, which may be infinite or NaN."""
        return self.loss.minimiser(b) - self.shifted(0.0)

    def divergence(self, z: Array, start: Array, b: Array) -> float:
        """Return how far the misfit at z lies above its tangent at `start`."""
        rises = self.loss.divergence(self.shifted(z), self.shifted(start), b)
        return float(self.weighted(rises).sum())

    def residual(self, z: Array, b: Array) -> Array:
        """Return minus the gradient, which is λy at a solution. For least squares it is b − z."""
        return self.weighted(-self.loss.gradient(self.shifted(z), b))

    def residual_change(self, z: Array, dz: Array, b: Array) -> Array:
        """Return how the `residual` changes from z to z + dz. Curvatures limit what cancels."""
        if self.is_quadratic:
            return self.weighted(-dz)
        z = self.shifted(z)
        change = self.loss.gradient(z + dz, b) - self.loss.gradient(z, b)
        least, most = self.curvature_range(z + np.minimum(dz, 0), z + np.maximum(dz, 0), b)
        size = np.clip(np.abs(change), least * np.abs(dz), most * np.abs(dz))
        return self.weighted(-np.sign(dz) * size)

    def curvature(self, z: Array, b: Array) -> Array:
        """Return the diagonal of the Hessian."""
        return self.weighted(self.loss.curvature(self.shifted(z), b) + np.zeros(z.shape))

    def curvature_range(self, low: Array, high: Array, b: Array) -> list[Array]:
        """Return the loss's own, as two arrays even if it gives numbers."""
        return [np.broadcast_to(one, b.shape) for one in self.loss.curvature_range(low, high, b)]

    def residual_terms(self, z: Array, b: Array, terms: Array) -> Array:
        """Return what governs the rounding of the `residual`, if z is a sum of these `terms`."""
        first, second = map(np.abs, self.loss.residual_parts(self.shifted(z), b))
        terms = terms + np.abs(self.shifted(0.0))
        return self.weighted(first + second) + self.curvature(z, b) * terms

    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return the misfit of a cvxpy expression z."""
        if self.weights is None:
            return self.loss.cvxpy(self.shifted(z), b).sum()
        kept = np.flatnonzero(self.weights)
        return self.weights[kept] @ self.loss.cvxpy(self.shifted(z)[kept], b[kept])

    def best_intercept(self, z: Array, b: Array) -> Any:
        """Return a c that minimises the misfit at z + c, or refuse a b that has none.

        For a `width` above 1 it is a vector of that length.
        """
        if (width := self.width) > 1:
            one = replace(self.on_rows(slice(None, None, width)), width=1)
            return np.array([one.best_intercept(z[i::width], b[i::width]) for i in range(width)])
        if self.is_quadratic:
            return float(np.average(b - self.shifted(z), weights=self.weights))
        wishes = self.minimiser(b)[counted := self.counted(b.size)]
        if np.isinf(wishes[0]) and (wishes == wishes[0]).all():
            raise InputError(
                f"b is {b[counted][0]:g} in every row that counts, so the best intercept for "
                f"{self} is infinite; use data with other values too, or leave the intercept out"
            )

        def slope(c: float) -> float:  # bounded, since far from the root it may overflow
            return float(np.arcsinh(np.nan_to_num(self.residual(z + c, b).sum() / unit)))

        wishes = np.where(np.isfinite(wishes), wishes - z[counted], -self.shifted(z)[counted])
        centre, unit = float(np.median(wishes)), self.weighted(np.ones(b.size)).max()
        room = step = float(np.ptp(wishes)) or 1.0
        while not slope(centre - room) >= 0 >= slope(centre + room):
            if not (room := 4 * room) < np.inf:
                if not np.isfinite(z).all():  # the caller's x has overflowed
                    return 0.0
                raise InputError(f"no intercept is best for {self} and this b; leave it out")
        ends, tolerance = (centre - room, centre + room), tolerances.EPS * min(step, 1)
        return scipy.optimize.brentq(slope, *ends, xtol=tolerance, maxiter=5_000)


def as_loss(loss: Any) -> Loss:
    """Check the argument `loss`, which is a `Loss` or the name of one that has no parameter."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, str) and loss == Huber.name:
        raise InputError("the Huber loss needs its δ; pass loss=Huber(delta)")
    if isinstance(loss, type) and issubclass(loss, Loss):
        raise InputError(f"loss is the class {loss.__name__}; call it, as in {loss.__name__}(…)")
    return LOSSES[as_choice(loss, "loss", LOSSES)]
