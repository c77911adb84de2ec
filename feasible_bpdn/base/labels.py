"""The labels of pandas, xarray and our own arrays, and matching a vector's labels to A's."""

import difflib
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np

from feasible_bpdn.base.arguments import as_tasks, as_vector
from feasible_bpdn.errors import InputError

Labels: TypeAlias = tuple[Hashable, ...] | None


class NamedArray(np.ndarray):
    """A NumPy matrix whose columns have `names`. What is sliced or computed from it has none."""

    names: Labels = None

    @classmethod
    def of(cls, values: np.ndarray, names: Labels) -> "NamedArray":
        """Return a view of the values, shape (k, n), with n names."""
        view = values.view(cls)
        view.names = names
        return view

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.of, (np.asarray(self), self.names)


def matrix_labels(A: Any) -> tuple[Labels, Labels]:
    """Return the labels of A's rows and of its columns, each None if it has none."""
    if isinstance(A, NamedArray):
        return None, A.names if A.ndim == 2 and A.shape[1] == len(A.names or ()) else None
    axes = _axes(A)
    return (axes[0], axes[1]) if len(axes) == 2 else (None, None)


def row_labels(value: Any, length: int) -> Labels:
    """Return the labels along the first axis that has this length, if there are any."""
    return next((axis for axis in _axes(value) if len(axis) == length), None)


def aligned(
    value: Any,
    name: str,
    length: int | None,
    labels: Labels,
    per: str = "column",
    tasks: int | None = None,
) -> np.ndarray:
    """Return a checked copy, shape (length,), of a vector, in the order of A's `labels`.

    With `tasks` it has that many columns. It goes by position unless a label that both have stands
    in different places. Labels 0, 1, 2, … are what pandas gives to data without any, so they may
    mean only positions. A dict gives the entries of some columns by name, and the others are 0.
    """
    if isinstance(value, Mapping) and per == "column":
        value = by_name(value, name, labels, 0 if tasks is None else np.zeros(tasks))
    if tasks is None:
        vector = as_vector(value, name, length, per)
    else:
        vector = as_tasks(value, name, length, tasks, per)
    if labels is None:
        return vector
    return reordered(vector, row_labels(value, len(vector)), labels, name, per)


def by_name(given: Mapping[Any, Any], name: str, labels: Labels, default: Any) -> list[Any]:
    """Return the values of a dict in the order of A's columns, with a `default` for the rest."""
    if labels is None:
        raise InputError(
            f"{name} is a dict, and A's columns have no names; pass a vector, or an A that is a "
            "DataFrame or comes from read_problem"
        )
    counts = Counter(labels)
    for key in given:
        if not counts[key]:
            close = difflib.get_close_matches(str(key), list(map(str, labels)), n=3, cutoff=0)
            nearest = ", ".join(repr(one) for one in labels if str(one) in close)
            raise InputError(
                f"{name} names {key!r:.60}, and no column of A has that name; "
                f"the nearest are {nearest:.200}"
            )
        if counts[key] > 1:
            raise InputError(f"several columns of A are named {key!r:.60}; pass {name} as a vector")
    return [given.get(label, default) for label in labels]


def reordered(
    vector: np.ndarray,
    own: Labels,
    labels: Labels,
    name: str,
    per: str = "column",
    remedy: str | None = None,
    first: int = 0,
) -> np.ndarray:
    """Return a vector that has its `own` labels in the order of the other `labels`.

    Labels that count up from `first` may be only positions.
    """
    if own is None or labels is None or len(own) != len(labels):
        return vector
    # Labels are compared by their codes, since pandas' NA is neither equal nor unequal to any.
    codes: dict[Hashable, int] = {first + place: place for place in range(len(own))}
    ours, theirs = ([codes.setdefault(one, len(codes)) for one in axis] for axis in (own, labels))
    shared = set(ours) & set(theirs)
    moved = [i for i in range(len(own)) if ours[i] != theirs[i]]
    if not any(ours[i] in shared or theirs[i] in shared for i in moved):
        return vector

    permuted, numbered = len(shared) == len(own), list(range(len(own))) in (ours, theirs)
    if permuted and not numbered:
        place = {code: index for index, code in enumerate(ours)}
        return vector[[place[code] for code in theirs]]
    if numbered and not permuted:
        return vector
    count = f"{first}, {first + 1}, {first + 2}, …"
    cause = f"{count} may be labels or only positions" if numbered else "some differ or repeat"
    raise InputError(
        f"{name} has the label {own[moved[0]]!r} where A's {per}s have {labels[moved[0]]!r}, and "
        f"they cannot be matched, since {cause}; put {name} in the order of A's {per}s, "
        f"and {remedy or f'pass {name}.to_numpy()'}"
    )


def _axes(value: Any) -> list[tuple[Hashable, ...]]:
    """Return the labels along each axis; nothing for an array without labels."""
    if hasattr(value, "iloc"):  # pandas
        return [tuple(axis) for axis in value.axes]
    if hasattr(value, "get_index"):  # xarray
        return [tuple(value.get_index(dimension)) for dimension in value.dims]
    return []
