"""A partition of a real vector's entries into groups."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Indices, constant


@dataclass(frozen=True, eq=False)
class Partition:
    """`count` groups: runs of `width` entries each, or else those that share a label.

    Lists of groups always increase, and so do lists of entries.
    """

    count: int
    width: int = 1
    labels: Indices | None = None

    @classmethod
    def joined(cls, parts: Sequence["Partition"]) -> "Partition":
        """Return the partition of several vectors, one after the other."""
        starts = np.cumsum([0, *(part.count for part in parts)]).tolist()
        if all(part.labels is None and part.width == parts[0].width for part in parts):
            return cls(starts[-1], parts[0].width)
        labels = [part.owners + start for part, start in zip(parts, starts, strict=False)]
        return cls(starts[-1], 0, np.concatenate(labels))

    @property
    def length(self) -> int:
        """The number of entries."""
        return self.count * self.width if self.labels is None else self.labels.size

    @property
    def owners(self) -> Indices:
        """The group of each entry."""
        return self.spread(np.arange(self.count))

    @property
    def widths(self) -> Indices:
        """The number of entries in each group."""
        if self.labels is None:
            return constant(self.width, self.count)
        return np.bincount(self.labels, minlength=self.count)

    @property
    def single(self) -> bool:
        """Whether each entry is the group of the same number."""
        return self.labels is None and self.width == 1

    def sums(self, v: np.ndarray) -> Array:
        """Return the sum over each group of a vector v, or of each row of a matrix."""
        if self.labels is None:
            shape = (*v.shape[:-1], self.count, self.width)
            return v if self.single else v.reshape(shape) @ np.ones(self.width)
        if v.ndim > 1:
            return np.array([self.sums(row) for row in v])
        return np.bincount(self.labels, v, self.count).astype(np.float64, copy=False)

    def norms(self, v: Array) -> Array:
        """Return the norm of v on each group, even where squares would overflow or underflow."""
        if self.single:
            return np.abs(v)
        with suppress(FloatingPointError), np.errstate(over="raise", under="raise"):
            return np.sqrt(self.sums(v * v))
        size = self.sums(np.abs(v))
        return size * np.sqrt(self.sums((v / self.spread(np.where(size, size, 1))) ** 2))

    def directions(self, v: Array) -> Array:
        """Return v with each group scaled to norm 1; zero groups stay zero."""
        if self.single:
            return np.sign(v)
        size = self.norms(v)
        return v / self.spread(np.where(size, size, 1))

    def spread(self, per_group: np.ndarray) -> np.ndarray:
        """Return each group's value at each of its entries."""
        if self.labels is not None:
            return per_group.take(self.labels, -1)
        return per_group if self.single else np.repeat(per_group, self.width, -1)

    def least(self, v: Array) -> Array:
        """Return the least entry of v in each group."""
        if self.single or v.strides == (0,):
            return v[: self.count]
        least = np.full(self.count, np.inf)
        np.minimum.at(least, self.owners, v)
        return least

    def entries(self, groups: Indices) -> Indices:
        """Return the entries of these groups."""
        if self.labels is not None:
            chosen = np.zeros(self.count, dtype=bool)
            chosen[groups] = True
            return np.flatnonzero(chosen[self.labels])
        return (
            groups
            if self.single
            else np.ravel(groups[:, None] * self.width + np.arange(self.width))
        )

    def touched(self, v: np.ndarray) -> Indices:
        """Return the groups on which v is not zero."""
        return np.flatnonzero(v != 0 if self.single else self.sums(v != 0))

    def part(self, groups: Indices) -> "Partition":
        """Return the partition of the `entries` of these groups."""
        if self.labels is None:
            return Partition(groups.size, self.width)
        places = np.full(self.count, -1)
        places[groups] = np.arange(groups.size)
        labels = places[self.labels]
        return Partition(groups.size, 0, labels[labels >= 0])

    def columns(self, v: Array) -> Any:
        """Return the sparse matrix, shape (length, count), whose column g is v on group g."""
        places = np.arange(self.length), self.owners
        return scipy.sparse.csc_array((v, places), shape=(self.length, self.count))

    def along_and_across(self, v: Array, along: Any, across: Array) -> Any:
        """Return the sparse matrix that scales each group by one factor along v, and one across."""
        normals = self.columns(self.directions(v))
        rest = scipy.sparse.diags_array(self.spread(across))
        return (rest + (normals * (along - across)) @ normals.T).tocsc()

    def cvxpy_blocks(self, v: Any, groups: Indices) -> Iterator[tuple[Indices, Any]]:
        """Yield those of the groups that have one size, and the expression v with a column each."""
        import cvxpy as cp

        order, widths = np.argsort(self.owners, kind="stable"), np.bincount(self.owners)
        starts = np.cumsum(widths) - widths
        for width in np.unique(widths[groups]).tolist():
            alike = groups[widths[groups] == width]
            entries = v[order[np.ravel(starts[alike, None] + np.arange(width))]]
            yield alike, cp.reshape(entries, (width, alike.size), order="F")


# A value for each group is often a `constant`. These keep it one, and spare long temporaries.


def compact(values: np.ndarray) -> np.ndarray:
    """Return one entry of a constant, which broadcasts; any other vector as it is."""
    return values[:1] if values.strides == (0,) else values


def picked(values: np.ndarray, groups: Indices) -> np.ndarray:
    """Return the values of these groups."""
    return values[: groups.size] if values.strides == (0,) else values[groups]


def times(values: Array, factors: Any) -> Array:
    """Return the product with one factor, or with one for each group."""
    product = compact(values) * compact(np.asarray(factors))
    return product if product.size == values.size else constant(product[0], values.size)
