"""The group LASSO's penalty, and the groups of any penalty that is made of them."""

from collections.abc import Iterable, Sequence
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, Indices, as_array, as_count
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.l1 import as_penalty
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty, as_weights
from feasible_bpdn.penalties.regulariser import Term

_FORM = "pass a size, or lists of column indices from 0 in which each column occurs once"


class Groups(Penalty):
    """R(x) = Σ ω_g·‖x_g‖₂.

    Parameters
    ----------
    groups : int or list of lists of int
        The size of consecutive groups, which divides n; or the columns of each group, counted
        from 0, with each column in exactly one.
    weights : array_like, shape (number of groups,), optional
        ω ≥ 0, by default ones (not √size). A zero leaves its group unpenalised.

    Notes
    -----
    Where x_g ≠ 0, w_g = ω_g·x_g/‖x_g‖. Elsewhere ‖w_g‖ ≤ ω_g.
    """

    kind, part = "groups", "group"
    weights: Array | None
    _size: int | None
    _lists: tuple[tuple[int, ...], ...]
    _labels: Indices

    def __init__(
        self, groups: int | Sequence[Sequence[int]], weights: ArrayLike | None = None
    ) -> None:
        vars(self).update(weights=as_weights(weights), _size=None)
        if isinstance(groups, Number | str) or not isinstance(groups, Iterable):
            vars(self).update(_size=as_count(groups, "groups, as a size,", 1))
        else:
            lists = tuple(_as_indices(group, place) for place, group in enumerate(groups))
            vars(self).update(_lists=lists, _labels=_labels(lists))

    @property
    def groups(self) -> int | list[list[int]]:
        """The size or the lists, as given. To loop over the groups, use `weighted_groups`."""
        return self._size or [list(group) for group in self._lists]

    @property
    def columns(self) -> int | None:
        """The number of columns that are listed, or that the weighted groups hold."""
        if self._size is None:
            return self._labels.size
        return None if self.weights is None else self._size * self.weights.size

    def parameters(self) -> dict[str, Any]:
        """Return `groups`, and `weights` if there are any."""
        return {"groups": self.groups} | ({} if self.weights is None else {"weights": self.weights})

    def terms(self, n: int, width: int) -> list[Term]:
        """Return R with the real and imaginary parts of a group's entries together."""
        if self._size and n % self._size:
            raise InputError(f"groups of {self._size} do not divide A's {n} columns; {_FORM}")
        if self._size:
            groups = Partition(n // self._size, self._size * width)
        elif self._labels.size == n:
            groups = Partition(len(self._lists), 0, np.repeat(self._labels, width))
        else:
            raise InputError(f"the groups hold {self._labels.size} columns but A has {n}; {_FORM}")
        if self.weights is not None and self.weights.size != groups.count:
            raise InputError(
                f"weights has {self.weights.size} entries for {groups.count} groups; give each one"
            )
        return [Term(GroupNorm.of(groups, self.weights))]


def weighted_groups(penalty: Penalty | None, n: int) -> list[tuple[Indices, float]]:
    """Return the pairs (columns, weight) for which R(x) = Σ weight·‖x[columns]‖₂.

    Parameters
    ----------
    penalty : Penalty or None
        `Groups`, however its groups were given; `L1` or None, with a group for each entry; `Joint`,
        with a group for each row of x; or a sum of multiples of these.
    n : int
        The number of columns of A.

    Returns
    -------
    list of (ndarray of int, float)
        The columns of a group increase. A sum lists the groups of each term in turn, with the
        term's factor in their weights, so a column then occurs once for each term.

    Raises
    ------
    InputError
        If R has no such form, as with `TV`, `Nuclear`, a ridge or the constraint x ≥ 0.
    """
    pairs: list[tuple[Indices, float]] = []
    for norm, D, _ in as_penalty(penalty).terms(as_count(n, "n", 1), 1):
        if D is not None or not norm.is_separable or norm.strongly_convex or norm.positive.any():
            raise InputError(
                f"{penalty} is no weighted sum of the norms of groups; read its own attributes, "
                "or for a sum those of its summands"
            )
        owners = norm.groups.owners
        lists = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])
        pairs += zip(lists, norm.weights.tolist(), strict=True)
    return pairs


def _as_indices(group: Any, place: int) -> tuple[int, ...]:
    indices = as_array(sorted(group) if isinstance(group, set) else group, f"group {place}")
    if indices.ndim == 0:
        raise InputError(
            f"group {place} is {indices}, which is no list of columns; for one label a column, "
            "pass [np.flatnonzero(labels == label) for label in np.unique(labels)]"
        )
    if indices.ndim != 1 or indices.size == 0 or indices.dtype.kind not in "iu":
        raise InputError(f"group {place} is {group!r:.40}, which is no list of columns; {_FORM}")
    return tuple(indices.tolist())


def _labels(lists: tuple[tuple[int, ...], ...]) -> Indices:
    """Return the group of each column."""
    if not lists:
        raise InputError(f"groups is empty; {_FORM}")
    columns = np.concatenate(lists)
    order = np.argsort(columns, kind="stable")
    if (wrong := np.flatnonzero(columns[order] != np.arange(columns.size))).size:
        place, column = wrong[0], columns[order[wrong[0]]]
        fault = "is negative" if column < 0 else "occurs twice"
        fault = f"{place} is in no group" if column > place else f"{column} {fault}"
        raise InputError(f"column {fault}; {_FORM}")
    return np.repeat(np.arange(len(lists)), [len(group) for group in lists])[order]
