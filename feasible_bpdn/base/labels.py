"""The labels of pandas and xarray objects, and matching a vector's labels to those of A."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np

from feasible_bpdn.base.arguments import as_tasks, as_vector
from feasible_bpdn.errors import InputError

Labels: TypeAlias = tuple[Hashable, ...] | None


def matrix_labels(A: Any) -> tuple[Labels, Labels]:
    """Return the labels of A's rows and of its columns, or None for both."""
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
    mean only positions.
    """
    if tasks is None:
        vector = as_vector(value, name, length, per)
    else:
        vector = as_tasks(value, name, length, tasks, per)
    if labels is None:
        return vector
    return reordered(vector, row_labels(value, len(vector)), labels, name, per)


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
