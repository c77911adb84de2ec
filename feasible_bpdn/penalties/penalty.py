"""What a penalty must provide."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, as_positive, as_real, as_vector
from feasible_bpdn.base.labels import Labels, aligned, row_labels
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.sign_set import SignSet


class Penalty(ABC):
    """A convex function R. Penalties do not change, and are equal if their arguments are.

    Attributes
    ----------
    tasks : int or None
        The number of columns of x and b, or None if they are vectors.
    """

    kind: ClassVar[str]  # its name in a saved file
    part: ClassVar[str]  # what it calls a group
    is_provable = False  # whether its weights are exact, and each belongs to one entry
    tasks: int | None = None

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """Return the constructor's arguments, without those that have their defaults."""

    @abstractmethod
    def norm(self, n: int, width: int) -> GroupNorm:
        """Return R in real coordinates, for n rows of x that are `width` real numbers each."""

    @property
    def is_plain(self) -> bool:
        """Whether it is the ℓ1 norm itself."""
        return self.kind == "l1" and not self.parameters()

    @property
    def symbol(self) -> str:
        """How messages write its value."""
        return "‖x‖₁" if self.is_plain else "R(x)"

    def labelled(self, labels: Labels) -> "Penalty":
        """Return the penalty for an A whose columns have these labels."""
        return self

    def at(self, x: np.ndarray) -> SignSet:
        """Return C = ∂R(x) in real coordinates, for a checked x of shape (n,) or (n, tasks)."""
        norm, flat = self._in_real_coordinates(x)
        return norm.subdifferential(flat)

    def __call__(self, x: ArrayLike) -> float:
        """Return R(x) for x of shape (n,) or (n, tasks); inf outside its domain."""
        values = aligned(x, "x", None, None, "column", self.tasks)
        norm, flat = self.labelled(row_labels(x, len(values)))._in_real_coordinates(values)
        return np.inf if norm.negative(flat).any() else norm.value(flat)

    def prox(self, v: ArrayLike, step: float) -> np.ndarray:
        """Return the x that minimises ½‖x − v‖² + step·R(x), in the shape and order of v."""
        values = aligned(v, "v", None, None, "column", self.tasks)
        norm, flat = self.labelled(row_labels(v, len(values)))._in_real_coordinates(values)
        return norm.prox(flat, as_positive(step, "step")).view(values.dtype).reshape(values.shape)

    def _in_real_coordinates(self, x: np.ndarray) -> tuple[GroupNorm, Array]:
        flat = np.ascontiguousarray(x).view(np.float64).ravel()
        return self.norm(len(x), flat.size // len(x)), flat

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a penalty does not change; make a new {type(self).__name__}")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        shown = (
            f"{name}={value!r}" if np.isscalar(value) else f"{name}=<{len(value)}>"
            for name, value in self.parameters().items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def _key(self) -> tuple[Any, ...]:
        return tuple((name, _frozen(value)) for name, value in self.parameters().items())


def _frozen(value: Any) -> Any:
    return value if np.isscalar(value) else tuple(map(_frozen, value))


def as_weights(weights: ArrayLike | None) -> Array | None:
    """Return a checked copy that cannot be written to."""
    if weights is None:
        return None
    if np.isscalar(weights):
        raise InputError(
            f"weights is {weights!r:.40}; pass one for each entry or group, or scale lam"
        )
    checked = as_real(as_vector(weights, "weights"), "weights")
    if (checked < 0).any():
        where = int(checked.argmin())
        raise InputError(f"weights has {checked[where]:g} at [{where}]; no weight may be negative")
    checked.flags.writeable = False
    return checked
