"""A matrix with unit columns that keeps their inner products, and its latest Newton system.

The search, the polish, the checker and the estimate of rounding all solve with nearly the same
columns. Here they share one Gram matrix and one factorisation.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base.arguments import Array, Indices, constant
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.linear import Balanced, Matrix, Span, dense
from feasible_bpdn.linear.balance import Balance
from feasible_bpdn.linear.balanced import MOST_FACTORISED, combined
from feasible_bpdn.linear.curvature import (
    Cholesky,
    Curvature,
    NewtonSystem,
    times_inner_products,
)
from feasible_bpdn.linear.hessian_spans import (
    NewtonSpan,
    PreconditionedSpan,
    extremes_of,
    is_tame,
    root_of_norm,
    stacked,
)
from feasible_bpdn.linear.lifting import for_tasks
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.linear.products import times
from feasible_bpdn.linear.span import IterativeSpan

_RANGE = 1e50
_WIDE = 1.3  # with more columns for each row, work with the rows
_MOST_SPARSE = 800  # columns of a sparse A that are quicker to factorise than to iterate with
_FEW = 1_000  # columns whose whole Gram matrix is cheap
_KEPT = 500  # columns that stay known, even if few of them are in use
_SAME = 1e-4  # a factorisation serves for a curvature that differs by this share
_SLICE = 64  # rows that are copied at a time
_SMALL = 2**16  # entries of a block that is quick to factorise in any way


def fits_gram_matrix(A: Matrix) -> bool:
    """Tell whether A's columns are so moderate that their inner products are ordinary floats."""
    return not ((A.lengths > _RANGE) | ((A.lengths > 0) & (A.lengths < 1 / _RANGE))).any()


class GramMatrix(Balanced):
    """B = (A ⊗ Id)·diag(columns), in which the longest column of each group has norm 1.

    A is a real `Matrix` with entries, and Id has a row for each of the `tasks`, which all groups
    then span. Squares of A's entries must not overflow.
    """

    def __init__(self, A: Matrix, shared: Callable[[Array], Array], tasks: int = 1) -> None:
        lengths = np.repeat(A.lengths, tasks)
        longest = -shared(-lengths)
        columns = 1 / np.where(longest, longest, 1)
        balance = Balance(constant(1.0, A.shape[0] * tasks), columns, lengths * columns)
        matrix = for_tasks(A, tasks)
        vars(matrix).update(balance=balance, lengths=lengths)
        super().__init__(matrix, balance)
        self._A, self.tasks, self._scale = A.entries, tasks, columns[::tasks]
        self._is_dense = isinstance(A.entries, np.ndarray)
        self._most_sparse = _MOST_SPARSE
        self._forget()
        self._block: tuple[Indices, Any] | None = None
        self._latest: dict[bool, _Factorised] = {}  # with curvature, and without

    def _forget(self) -> None:
        self._places = np.full(self._A.shape[1], -1)  # in the Gram matrix; −1 for none
        self._gram, self._count = np.empty((0, 0)), 0
        self._rows: Any = np.empty((0, self._A.shape[0]))  # the known columns, transposed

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
        return self._gram_of(self._own(entries))

    def _gram_of(self, columns: Indices) -> Array:
        if not self._keeps(columns):
            rows = self._transposed(columns)
            return dense(rows @ rows.T)
        places = self._learn(columns)
        gram = np.empty((places.size, places.size))
        for start in range(0, places.size, _SLICE):  # several times quicker than np.ix_
            part = slice(start, start + _SLICE)
            self._gram[places[part]].take(places, 1, gram[part], "clip")
        return gram

    def gram_product(self, entries: Indices, often: bool = True) -> Callable[[Array], Array]:
        """Return the product with B_TᵀB_T. For use `often`, a small part is worth copying."""
        columns, tasks = self._own(entries), self.tasks
        shape = (-1, tasks) if tasks > 1 else (-1,)
        if not self._keeps(columns):
            forward, back = self.products(entries)
            return lambda v: back(forward(v))
        places = self._learn(columns)
        if often and 5 * places.size < 3 * self._count:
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
        return self._factorised(entries, curvature).system

    def _factorised(self, entries: Indices, curvature: Curvature) -> "_Factorised":
        columns, kind = self._own(entries), bool(curvature.across.any())
        if kind in self._latest and self._latest[kind].serves(entries, curvature):
            return self._latest[kind]
        checkpoint()
        if np.count_nonzero(curvature.along == 0) > self.shape[0]:
            raise np.linalg.LinAlgError
        self._latest.pop(kind, None)  # frees its memory first
        by_rows = self._is_wide(columns) and curvature.across.all()
        block = (lambda: dense(self._gathered(columns)).T) if by_rows else None
        system = NewtonSystem(curvature, self.tasks, lambda: self.gram(entries), block)
        return self._latest.setdefault(kind, _Factorised(entries, system))

    def stacked_span(self, entries: Indices, curvature: Curvature) -> Span | None:
        """Return least squares with [B_T; √curvature], or None to leave it to `span`."""
        if not self.has_newton_system(entries) and curvature.across.any():
            M = stacked(self.shape[0], *self.products(entries), curvature)
            return PreconditionedSpan(M, curvature, self._largest(entries))
        if entries.size and self.has_newton_system(entries):
            with suppress(np.linalg.LinAlgError):
                one = self._factorised(entries, curvature)
                if one.extremes is None:
                    one.extremes = extremes_of(self._largest(entries), one.system, entries.size)
                if is_tame(one.extremes):
                    B = stacked(self.shape[0], *self.products(entries), curvature)
                    return NewtonSpan(B, one.system, *one.extremes)
        return None

    def _largest(self, entries: Indices) -> float:
        return root_of_norm(self.gram_product(entries, often=False), entries.size)

    def _span(self, indices: Indices, shaped: Any, below: Any) -> Span:
        if shaped is None and indices.size <= self.shape[0]:
            zeros = np.zeros(indices.size)
            flat = Curvature(Partition(indices.size), zeros, zeros, zeros)
            if span := self.stacked_span(indices, flat):
                return span
        if shaped is None and self.shape[0] < indices.size > _SMALL / self.shape[0]:
            # Groups may have more columns than rows. Of these, only that fact is usually asked.
            return IterativeSpan(self.operator(indices), self._largest(indices))
        return super()._span(indices, shaped, below)

    def span(self, indices: Indices, directions: Any = None, below: Any = None) -> Span:
        """Return least squares on B_T, as `Balanced` does.

        `directions` that are independent need only their own Gram matrix.
        """
        if directions is not None and self.has_newton_system(indices):
            m = directions.shape[1]
            with suppress(np.linalg.LinAlgError):
                gram = self._gram_along(indices, directions)
                largest, system = root_of_norm(gram.__matmul__, m), Cholesky(gram)
                if is_tame(extremes := extremes_of(largest, system, m)):
                    B = combined(self.operator(indices), directions)
                    return NewtonSpan(B, system, *extremes)
        if directions is None and below is None:  # to keep the `whole` span would make a cycle
            return self._span(indices, None, None)
        return super().span(indices, directions, below)

    def _gram_along(self, entries: Indices, directions: Any) -> Array:
        """Return the Gram matrix of B_T·directions; raises LinAlgError if there are too many.

        With tasks, each direction is a vector u in one row j. Two of them give columns with the
        inner product (b_iᵀb_j)·(u_iᵀu_j).
        """
        (k, m), columns = (self._A.shape[0], directions.shape[1]), self._own(entries)
        if not 0 < m <= self.shape[0]:
            raise np.linalg.LinAlgError
        if self.tasks > 1:
            places = scipy.sparse.coo_array(directions)
            owners, vectors = np.zeros(m, dtype=np.intp), np.zeros((m, self.tasks))
            owners[places.col] = places.row // self.tasks
            vectors[places.col, places.row % self.tasks] = places.data
            return times_inner_products(self._gram_of(columns[owners]), vectors)
        if not self._is_dense:
            rows = scipy.sparse.csr_array(directions).T @ self._transposed(columns)
            return dense(rows @ rows.T)
        rows, directions = np.zeros((m, k)), scipy.sparse.csr_array(directions)
        for start in range(0, columns.size, _SLICE):
            part = directions[start : start + _SLICE]
            used = np.unique(part.indices)
            rows[used] += dense(part[:, used].T @ self._gathered(columns[start : start + _SLICE]))
        return rows @ rows.T

    def block(self, indices: Indices, factors: Array | float = 1.0) -> Any:
        """Return B_T·diag(factors). A sparse B_T is the one that is kept, and not to be changed."""
        if self._is_dense or self.tasks > 1 or np.any(factors != 1):
            return super().block(indices, factors)
        return self._transposed(indices).T

    def operator(self, indices: Indices) -> LinearOperator:
        """Return B_T as an operator."""
        forward, back = self.products(indices)
        return LinearOperator((self.shape[0], indices.size), forward, back, dtype=np.float64)


@dataclass
class _Factorised:
    entries: Indices
    system: NewtonSystem
    extremes: list[float] | None = None

    def serves(self, entries: Indices, curvature: Curvature) -> bool:
        own = self.system.curvature
        flat = not (own.across.any() or curvature.across.any())
        return np.array_equal(self.entries, entries) and (flat or own.is_near(curvature, _SAME))
