"""What a penalty must provide."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, as_array, as_count, as_positive, as_real, as_vector
from feasible_bpdn.base.labels import Labels, aligned, row_labels
from feasible_bpdn.base.naming import wrong_entry
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.regulariser import Regulariser, Term
from feasible_bpdn.penalties.subdifferential import Subdifferential

_BYTES_AN_ENTRY = 128  # for the vectors that any work on x needs


class Penalty(ABC):
    """A convex function R. Penalties do not change, and are equal if their arguments are.

    Attributes
    ----------
    tasks : int or None
        The number of columns of x and b, or None if they are vectors.
    shape : tuple of int, or None
        The shape of the image or matrix that x holds, if it holds one.
    """

    kind: ClassVar[str]  # its name in a saved file
    part: str  # what it calls a group
    is_provable = False  # whether its weights are exact, and each belongs to one entry
    tasks: int | None = None
    shape: tuple[int, ...] | None = None
    __array_ufunc__ = None  # so that a NumPy number times a penalty is a multiple

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """Return the constructor's arguments, without those that have their defaults."""

    @abstractmethod
    def terms(self, n: int, width: int) -> list[Term]:
        """Return R in real coordinates, for n rows of x that are `width` real numbers each."""

    def regulariser(self, n: int, width: int = 1) -> Regulariser:
        """Return the sum of the `terms`."""
        return Regulariser(tuple(self.terms(n, width)), n * width)

    def norm(self, n: int, width: int) -> GroupNorm:
        """Return R as a sum over groups, or refuse if it is not separable."""
        if not (R := self.regulariser(n, width)).is_separable:
            raise InputError(f"this takes L1, Groups, Joint or a multiple of one, and not {self}")
        return R.outer

    @property
    def summands(self) -> tuple[tuple[float, "Penalty"], ...]:
        """The factors and penalties of which it is the sum."""
        return vars(self).get("summands", ((1.0, self),))

    @property
    def columns(self) -> int | None:
        """The number of columns that A must have, or None if the penalty leaves it open."""
        return None if self.shape is None else math.prod(self.shape)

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

    def flat(self, x: Any) -> Any:
        """Return x as a vector if it has the penalty's `shape`, and else as it is."""
        is_image = len(self.shape or ()) > 1 and as_array(x, "x").shape == self.shape
        return (x.ravel() if np.ma.isMaskedArray(x) else np.ravel(x)) if is_image else x

    def at(self, x: np.ndarray) -> Subdifferential:
        """Return ∂R(x) in real coordinates, for a checked x of shape (n,) or (n, tasks)."""
        R, real = self._in_real_coordinates(x)
        return R.at(real)

    def __call__(self, x: ArrayLike) -> float:
        """Return R(x) for x of shape (n,), (n, tasks) or `shape`; inf outside its domain."""
        values = aligned(x := self.flat(x), "x", None, None, "column", self.tasks)
        R, real = self.labelled(row_labels(x, len(values)))._in_real_coordinates(values)
        return np.inf if R.negative(real).any() else R.value(real)

    def prox(self, v: ArrayLike, step: float) -> np.ndarray:
        """Return the x that minimises ½‖x − v‖² + step·R(x), in the shape and order of v.

        `TV`, `Analysis` and most sums have no formula for it, and refuse.
        """
        values = aligned(flat := self.flat(v), "v", None, None, "column", self.tasks)
        R, real = self.labelled(row_labels(flat, len(values)))._in_real_coordinates(values)
        x = self._prox(R, real, as_positive(step, "step")).view(values.dtype)
        return x.reshape(values.shape if flat is v else np.shape(v))

    def _prox(self, R: Regulariser, v: Array, step: float) -> Array:
        if R.D is not None:
            raise InputError(f"the proximal map of {self} has no formula; use a primal-dual method")
        return R.outer.prox(v, step)

    def _in_real_coordinates(self, x: np.ndarray) -> tuple[Regulariser, Array]:
        real = np.ascontiguousarray(x).view(np.float64).ravel()
        return self.regulariser(len(x), real.size // len(x)), real

    def _require_fit(self, own: int, n: int, width: int) -> None:
        """Refuse anything but a real x with this penalty's `own` length."""
        if width > 1:
            raise InputError(
                f"{self} takes a real x only; for complex measurements of one, stack the real "
                "and imaginary parts of A and of b"
            )
        if own != n:
            raise InputError(f"{self} takes {own} entries, but A has {n} columns; make them equal")

    def __add__(self, other: "Penalty") -> "Penalty":
        return _sum((1.0, self), (1.0, other)) if isinstance(other, Penalty) else NotImplemented

    def __radd__(self, other: int) -> "Penalty":  # sum() starts from 0
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Penalty":
        return NotImplemented if isinstance(factor, Penalty) else _sum((factor, self))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Penalty":
        return self * (1 / as_positive(divisor, "a penalty's divisor"))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a penalty does not change; make a new {type(self).__name__}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():  # unpickled arrays can be written to
            is_sparse = scipy.sparse.issparse(value)
            for array in (value.data, value.indices, value.indptr) if is_sparse else (value,):
                if isinstance(array, np.ndarray):
                    array.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        shown = (f"{name}={_shown(value)}" for name, value in self.parameters().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def _key(self) -> tuple[Any, ...]:
        return tuple((name, _frozen(value)) for name, value in self.parameters().items())


def _sum(*summands: tuple[float, Penalty]) -> Penalty:
    from feasible_bpdn.penalties.sums import Sum  # which is a penalty itself

    total = Sum(summands)
    (factor, only), *others = total.summands
    return total if others or factor != 1 else only


def _shown(value: Any) -> str:
    if np.isscalar(value) or isinstance(value, tuple | dict | Penalty):
        return repr(value)
    return f"<{len(value) if isinstance(value, list) else '×'.join(map(str, value.shape))}>"


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return frozenset(value.items())
    return value if np.isscalar(value) else tuple(map(_frozen, value))


def as_shape(shape: Any, dimensions: Collection[int], form: str) -> tuple[int, ...]:
    """Return a checked shape that has one of these numbers of dimensions."""
    lengths = tuple(shape) if isinstance(shape, tuple | list) or np.ndim(shape) == 1 else (shape,)
    if len(lengths) not in dimensions:
        raise InputError(f"shape is {shape!r:.40}; pass {form}")
    checked = tuple(as_count(length, "each entry of shape", 1, 2**63) for length in lengths)
    what = f"an x of the shape {'×'.join(map(str, checked))}"
    require_memory(_BYTES_AN_ENTRY * math.prod(checked), what, "use a smaller shape")
    return checked


def as_weights(weights: ArrayLike | None, names: Labels = None) -> Array | None:
    """Return a checked copy that cannot be written to. An error uses the weights' `names`."""
    if weights is None:
        return None
    if np.isscalar(weights):
        raise InputError(
            f"weights is {weights!r:.40}; pass one for each entry or group, or scale lam"
        )
    checked = as_real(as_vector(weights, "weights"), "weights")
    if (checked < 0).any():
        why = "; no weight may be negative"
        raise wrong_entry("weights", checked, checked.argmin(), why, labels=names)
    checked.flags.writeable = False
    return checked
