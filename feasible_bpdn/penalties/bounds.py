"""Bounds on the entries of x."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import as_array, as_real
from feasible_bpdn.base.labels import Labels, reordered, row_labels
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty
from feasible_bpdn.penalties.regulariser import Term


class Bounds(Penalty):
    """The constraint lower ≤ x ≤ upper on a real x. R(x) is 0 where it holds, and inf elsewhere.

    Use it alone, or add it to any penalty, as in ``TV(shape) + Bounds(0, 1)``.

    Parameters
    ----------
    lower, upper : float or array_like, shape (n,)
        They may be infinite, and may be equal. An image of bounds is taken in C order. A Series is
        matched to a DataFrame by label.

    Notes
    -----
    A certificate's u has an entry for each finite lower bound, and then one for each finite upper
    bound. It is minus the bound's multiplier, so u ≤ 0, and u = 0 where x is not on that bound.
    ``Bounds(0)`` alone is ``L1`` with ``positive=True`` and weights of zero, which has no u.

    Beside another penalty, `generate` draws x* as for that penalty, and brings it inside the
    bounds. Alone, it puts all but `sparsity` entries on a bound, except for ``Bounds(0)``, which
    takes only ``sparsity=0`` and gets no zeros.
    """

    kind, part = "bounds", "bound"
    lower: Any
    upper: Any
    _labels: tuple[Labels, Labels]

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        low, high = _as_bound(lower, "lower", -np.inf), _as_bound(upper, "upper", np.inf)
        if np.ndim(low) and np.ndim(high) and np.size(low) != np.size(high):
            raise InputError(
                f"lower has {np.size(low)} entries and upper has {np.size(high)}; make them equal"
            )
        labels = row_labels(lower, np.size(low)), row_labels(upper, np.size(high))
        if all(labels):
            high, labels = reordered(high, labels[1], labels[0], "upper"), (labels[0], labels[0])
        if (crossed := np.flatnonzero(low > high)).size:
            low, high = (one.flat[crossed[0]] for one in np.broadcast_arrays(low, high))
            raise InputError(f"lower has {low:g} where upper has {high:g}; no x lies between them")
        vars(self).update(lower=low, upper=high, _labels=labels)

    @property
    def columns(self) -> int | None:
        """The number of bounds, if either is a vector."""
        return next((one.size for one in (self.lower, self.upper) if np.ndim(one)), None)

    def parameters(self) -> dict[str, Any]:
        """Return those of `lower` and `upper` that bound anything."""
        both = {"lower": self.lower, "upper": self.upper}
        return {name: value for name, value in both.items() if np.isfinite(value).any()}

    def labelled(self, labels: Labels) -> "Bounds":
        """Return the bounds in the order of A's columns."""
        if labels is None or not any(self._labels):
            return self
        sides = zip((self.lower, self.upper), self._labels, ("lower", "upper"), strict=True)
        ordered = Bounds(*(reordered(v, own, labels, name) if own else v for v, own, name in sides))
        vars(ordered).update(_labels=tuple(own and labels for own in self._labels))
        return ordered

    def terms(self, n: int, width: int) -> list[Term]:
        """Return the constraints x − lower ≥ 0 and upper − x ≥ 0, where these are finite."""
        self._require_fit(self.columns or n, n, width)
        floors = np.r_[np.broadcast_to(self.lower, n), -np.broadcast_to(self.upper, n)]
        finite = np.flatnonzero(np.isfinite(floors))
        if (finite < n).all() and not floors[finite].any():  # at most x ≥ 0, which is separable
            return [Term(GroupNorm.of(Partition(n), 0.0, positive=np.isfinite(floors[:n])))]
        identity = scipy.sparse.eye_array(n)
        D = scipy.sparse.vstack([identity, -identity], "csr")[finite]
        return [Term(GroupNorm.of(Partition(finite.size), 0.0, positive=True), D, floors[finite])]


def _as_bound(value: Any, name: str, absent: float) -> Any:
    """Return a number or a read-only vector, which is `absent` where there is no bound."""
    array = as_array(absent if value is None else value, name)
    if array.dtype.kind == "f" and (array == -absent).any():
        raise InputError(f"{name} is {-absent}, which no x can meet; pass {absent} for no bound")
    is_absent = array == absent if array.dtype.kind == "f" else False
    numbers = as_real(np.where(is_absent, 0, array) if np.any(is_absent) else value, name)
    if not numbers.size:
        raise InputError(f"{name} is empty; pass a number, or one for each entry of x")
    if not numbers.ndim:
        return absent if is_absent else float(numbers)
    bound = np.where(is_absent, absent, numbers).ravel()
    bound.flags.writeable = False
    return bound
