"""What a penalty must provide."""

import math
from collections.abc import Collection, Hashable
from typing import Any, ClassVar

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import (
    Array,
    as_array,
    as_count,
    as_positive,
    as_real,
    as_vector,
    set_once,
)
from feasible_bpdn.base.labels import Labels, aligned, row_labels
from feasible_bpdn.base.naming import wrong_entry
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties.face import Face
from feasible_bpdn.penalties.general import GeneralNorm
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.regulariser import Regulariser, Term
from feasible_bpdn.penalties.subdifferential import Subdifferential

_REQUIRED = ("value", "prox", "cvxpy", "face")
_BYTES_AN_ENTRY = 128  # for the vectors that any work on x needs


class Penalty:
    """A penalty R. Penalties do not change, and are equal if their arguments are.

    To write your own, subclass it for a norm or seminorm of a real x, and define `value`, `prox`,
    `cvxpy` and `face`. They get arrays of shape (n,). Test it with `testing.assert_consistent`,
    since every guarantee rests on these definitions. It can then be scaled, added to others, or put
    after a D with `Analysis`.

    Attributes
    ----------
    tasks : int or None
        The number of columns of x and b, or None if they are vectors.
    shape : tuple of int, or None
        The shape of the image or matrix that x holds, if it holds one.
    """

    kind: ClassVar[str] = "own"  # its name in a saved file
    part = "dimension"  # what it calls a group
    is_provable = False  # whether its weights are exact, and each belongs to one entry
    tasks: int | None = None
    shape: tuple[int, ...] | None = None
    __array_ufunc__ = None  # so that a NumPy number times a penalty is a multiple

    def __init_subclass__(cls) -> None:
        if "face" in vars(cls) and cls.terms is not Penalty.terms:
            raise InputError(f"the methods of {cls.__name__} would be ignored; subclass Penalty")

    def value(self, x: Array) -> float:
        """Return R(x), for x of shape (n,). Calling the penalty does the same, and checks x."""
        return self(x)

    def prox(self, v: ArrayLike, step: float) -> np.ndarray:
        """Return the x that minimises ½‖x − v‖² + step·R(x), in the shape and order of v.

        Its zeros and ties must be exact. `TV`, `Analysis` and most sums have no formula for it, and
        refuse.
        """
        values = aligned(flat := self.flat(v), "v", None, None, "column", self.tasks)
        R, real = self.labelled(row_labels(flat, len(values)))._in_real_coordinates(values)
        if (x := R.prox(real, as_positive(step, "step"))) is None:
            raise InputError(f"the proximal map of {self} has no formula; use a primal-dual method")
        return x.view(values.dtype).reshape(values.shape if flat is v else np.shape(v))

    def cvxpy(self, x: Any) -> Any:
        """Return R of a real cvxpy expression of shape (n,), as a convex expression."""
        import cvxpy as cp

        value, domain = self.regulariser(x.size).cvxpy(x)
        return value + cp.transforms.indicator(domain) if domain else value

    def face(self, x: Array) -> Face:
        """Return R near x, shape (n,). The entries of x count exactly as they are.

        Of our own penalties only `SLOPE` has this form. The others are sums of simpler norms, whose
        structure makes them faster.
        """
        raise InputError(f"{type(self).__name__} has no method face; use certify for its pattern")

    def draw(self, n: int, sizes: Array, rng: np.random.Generator) -> Array:
        """Return a random x of shape (n,) for `generate`, which has a size for each nonzero."""
        raise InputError(
            f"{type(self).__name__} has no method draw, which generate needs; define "
            "draw(n, sizes, rng), or make x yourself and use construct"
        )

    def parameters(self) -> dict[str, Any]:
        """Return the constructor's arguments. By default these are the public attributes."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def terms(self, n: int, width: int) -> list[Term]:
        """Return R in real coordinates, for n rows of x that are `width` real numbers each."""
        own = type(self)
        if missing := [name for name in _REQUIRED if getattr(own, name) is getattr(Penalty, name)]:
            raise InputError(
                f"{own.__name__} lacks {' and '.join(missing)}; "
                f"a penalty must define the methods {', '.join(_REQUIRED)}"
            )
        self._require_fit(self.columns or n, n, width)
        return [Term(GeneralNorm.defined_by(self, n))]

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
        if type(self).terms is not Penalty.terms:
            raise AttributeError(f"a penalty does not change; make a new {type(self).__name__}")
        vars(self)[name] = set_once(self, name, value)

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
    if isinstance(value, list):
        return f"<{len(value)}>"
    is_array = isinstance(value, np.ndarray) or scipy.sparse.issparse(value)
    return f"<{'×'.join(map(str, value.shape))}>" if is_array else repr(value)


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return frozenset((name, _frozen(one)) for name, one in value.items())
    if isinstance(value, np.ndarray):
        return _frozen(value.tolist())
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    return value if isinstance(value, Hashable) else id(value)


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
