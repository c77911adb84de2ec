"""A matrix with unit columns that keeps their inner products, and its latest Newton system.

The search and the error bound solve with nearly the same columns. Here they share one Gram matrix
and one factorisation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.linear.balanced import MOST_FACTORISED
from feasible_bpdn.linear.curvature import Curvature
from feasible_bpdn.linear.matrix import Matrix, dense
from feasible_bpdn.linear.newton_system import NewtonSystem
from feasible_bpdn.linear.products import times

_RANGE = 1e50
_WIDE = 1.3  # with more columns for each row, work with the rows
_MOST_SPARSE = 800  # columns of a sparse A that are quicker to factorise than to iterate with
_FEW = 1_000  # columns whose whole Gram matrix is cheap
_KEPT = 500  # columns that stay known, even if few of them are in use
_SAME = 1e-4  # a factorisation serves for a curvature that differs by this share
_SLICE = 64  # rows that are copied at a time


def fits_gram_matrix(A: Matrix) -> bool:
    """Tell whether A's columns are so moderate that their inner products are ordinary floats."""
    return not ((A.lengths > _RANGE) | ((A.lengths > 0) & (A.lengths < 1 / _RANGE))).any()


class GramMatrix:
    """B = (A ⊗ Id)·diag(columns), in which the longest column of each group has norm 1.

    A is a real `Matrix` with entries, and Id has a row for each of the `tasks`, which all groups
    then span. Squares of A's entries must not overflow. `shared` gives each entry of a vector the
    least value of its group.
    """

    def __init__(self, A: Matrix, shared: Callable[[Array], Array], tasks: int = 1) -> None:
        lengths = np.repeat(A.lengths, tasks)
        longest = -shared(-lengths)
        self.columns = 1 / np.where(longest, longest, 1)
        self.shape = A.shape[0] * tasks, lengths.size
        self._A, self.tasks, self._scale = A.entries, tasks, self.columns[::tasks]
        self._is_dense = isinstance(A.entries, np.ndarray)
        self._most_sparse = _MOST_SPARSE
        self._forget()
        self._block: tuple[Indices, Any] | None = None
        self._latest: tuple[Indices, NewtonSystem] | None = None

    def _forget(self) -> None:
        self._places = np.full(self._A.shape[1], -1)  # in the Gram matrix; −1 for none
        self._gram, self._count = np.empty((0, 0)), 0
        self._rows: Any = np.empty((0, self._A.shape[0]))  # the known columns, transposed

    def scatter(self, entries: Indices, values: Array) -> Array:
        """Return the x that has these values on these entries, and zeros elsewhere."""
        x = np.zeros(self.shape[1])
        x[entries] = values
        return x

    def tdot(self, y: Array) -> Array:
        """Return Bᵀy."""
        checkpoint()
        y = y if self.tasks == 1 else y.reshape(-1, self.tasks)
        return self.columns * times(self._A.T, y).ravel()

    def _own(self, entries: Indices) -> Indices:
        return entries[:: self.tasks] // self.tasks

    def _transposed(self, columns: Indices) -> Any:
        """Return these columns as the rows of a dense or sparse matrix, not to be changed."""
        if self._block is None or not np.array_equal(self._block[0], columns):
            self._block = None  # frees its memory first
            self._block = columns, self._gathered(columns)
        return self._block[1]

    def _gathered(self, columns: Indices) -> Any:
        if not self._is_dense:
            rows = self._A[:, columns].T
            rows.data *= np.repeat(self._scale[columns], np.diff(rows.indptr))
            return rows
        rows = self._A.T[columns] if self._A.flags.f_contiguous else self._A.take(columns, 1).T
        rows *= self._scale[columns, None]
        return rows

    def _learn(self, columns: Indices) -> Indices:
        """Extend the Gram matrix of a dense A to these columns, and return their places."""
        (k, n), new = self._A.shape, np.unique(columns[self._places[columns] < 0])
        if not new.size:
            return self._places[columns]
        checkpoint()
        is_tall = n <= k and (n <= _FEW or 3 * n <= k)
        share = 1 / 4 if is_tall else 2 / 3 if n <= _WIDE * k else np.inf
        if self._count + new.size > share * n:  # then no column need be copied
            self._forget()
            self._places, self._count, self._rows = np.arange(n), n, None
            self._gram = self._A.T @ self._A
            self._gram *= self._scale
            self._gram *= self._scale[:, None]
            return columns
        if self._count + new.size > max(2 * columns.size, _KEPT):
            self._forget()
            new = np.unique(columns)
        old, count = self._count, self._count + new.size
        if count > len(self._gram):
            self._grow(min(count + max(count // 8, min(count, _KEPT // 4)), n))
        self._keep(new, old)
        added = self._rows[old:count]
        self._gram[old:count, :old] = cross = added @ self._rows[:old].T
        self._gram[:old, old:count], self._gram[old:count, old:count] = cross.T, added @ added.T
        self._places[new], self._count = np.arange(old, count), count
        return self._places[columns]

    def _grow(self, room: int) -> None:
        """Make room for so many columns. The known ones are gathered again, not held twice."""
        self._rows = None
        self._gram = np.pad(self._gram, (0, room - len(self._gram)))
        self._rows = np.empty((room, self._A.shape[0]))
        self._keep(np.argsort(self._places)[self._places.size - self._count :], 0)

    def _keep(self, columns: Indices, place: int) -> None:
        """Copy these columns to the known ones from this place on, with no large temporary."""
        rows = self._rows[place : place + columns.size]
        if self._A.flags.f_contiguous:
            self._A.T.take(columns, 0, rows, "clip")
        else:
            for start in range(0, len(self._A), _SLICE):
                part = slice(start, start + _SLICE)
                rows[:, part] = self._A[part].take(columns, 1).T
        rows *= self._scale[columns, None]

    def gram(self, entries: Indices) -> Array:
        """Return a new Gram matrix of these columns, for one task."""
        if not self._keeps(columns := self._own(entries)):
            rows = self._transposed(columns)
            return dense(rows @ rows.T)
        places = self._learn(columns)
        gram = np.empty((places.size, places.size))
        for start in range(0, places.size, _SLICE):  # several times quicker than np.ix_
            part = slice(start, start + _SLICE)
            self._gram[places[part]].take(places, 1, gram[part], "clip")
        return gram

    def gram_product(self, entries: Indices) -> Callable[[Array], Array]:
        """Return the product with B_TᵀB_T. A small part of the Gram matrix is worth copying."""
        columns, tasks = self._own(entries), self.tasks
        shape = (-1, tasks) if tasks > 1 else (-1,)
        if not self._keeps(columns):
            forward, back = self.products(entries)
            return lambda v: back(forward(v))
        places = self._learn(columns)
        if 5 * places.size < 3 * self._count:
            part = self.gram(entries)
            return lambda v: times(part, v.reshape(shape)).ravel()
        gram, padded = self._gram[: self._count, : self._count], np.zeros((self._count, *shape[1:]))

        def product(v: Array) -> Array:
            padded[places] = v.reshape(shape)
            return times(gram, padded)[places].ravel()

        return product

    def products(
        self, entries: Indices
    ) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """Return the products with B_T and with its transpose."""
        columns, tasks = self._own(entries), self.tasks
        shape, places = (-1, tasks) if tasks > 1 else (-1,), self._places[columns]
        scale: Any = 1.0
        if self._rows is not None and (places >= 0).all():
            rows = self._rows[: self._count]
        elif self._rows is None or 2 * columns.size > self._A.shape[1]:  # too many to copy
            rows, places, scale = self._A.T, columns, self.columns[entries]
        else:
            rows, places = self._transposed(columns), np.arange(columns.size)
        block = rows.T  # a sparse matrix is slow to transpose

        def forward(x: Array) -> Array:
            padded = np.zeros((rows.shape[0], *shape[1:]))
            padded[places] = (scale * x.ravel()).reshape(shape)
            return times(block, padded).ravel()

        return forward, lambda y: scale * times(rows, y.reshape(shape))[places].ravel()

    def descent(
        self, c: Array, x: Array, entries: Indices, known: tuple[Array, Array] | None
    ) -> Array:
        """Return w = Bᵀ(c − Bx) for an x on these entries.

        Once the whole Gram matrix is at hand, a `known` pair of x and w saves both products with A.
        """
        if known is not None and self._rows is None:
            return known[1] - self.gram_product(np.arange(x.size))(x - known[0])
        return self.tdot(c - self.products(entries)[0](x[entries]) if x.any() else c)

    def descent_on(self, entries: Indices, c: Array, x: Array) -> Array:
        """Return B_Tᵀ(c − B_T·x). The columns stay known, for the products that will follow."""
        if self._keeps(columns := self._own(entries)):
            self._learn(columns)
        forward, back = self.products(entries)
        return back(c - forward(x))

    def _keeps(self, columns: Indices) -> bool:
        """Tell whether the inner products of these columns are worth keeping."""
        return self._is_dense and not self._is_wide(columns)

    def _is_wide(self, columns: Indices) -> bool:
        return columns.size > _WIDE * self._A.shape[0]

    def has_newton_system(self, entries: Indices) -> bool:
        """Tell whether these columns are quicker to factorise than to iterate with."""
        return self._is_dense or 0 < entries.size <= self._most_sparse * self.tasks

    def prefer_factorising(self) -> None:
        """Factorise from now on wherever memory allows, because iterating has proved slow."""
        self._most_sparse = MOST_FACTORISED

    def newton_system(self, entries: Indices, curvature: Curvature) -> NewtonSystem:
        """Return the solve with B_TᵀB_T + curvature; raises LinAlgError if that is singular."""
        if self._latest is not None and np.array_equal(self._latest[0], entries):
            own = self._latest[1].curvature
            if not (own.across.any() or curvature.across.any()) or own.is_near(curvature, _SAME):
                return self._latest[1]
        checkpoint()
        if np.count_nonzero(curvature.along == 0) > self.shape[0]:
            raise np.linalg.LinAlgError
        self._latest, columns = None, self._own(entries)  # frees its memory first
        by_rows = self._is_wide(columns) and curvature.across.all()
        block = (lambda: dense(self._gathered(columns)).T) if by_rows else None
        system = NewtonSystem(curvature, self.tasks, lambda: self.gram(entries), block)
        self._latest = entries, system
        return system
