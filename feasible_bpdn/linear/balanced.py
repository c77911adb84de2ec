"""The matrix that searchers and the checker see: real, with rows and columns of one size."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices, constant
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.base.work import spend
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear.balance import Balance, column_norms, scaled
from feasible_bpdn.linear.extraction import extract, known_columns
from feasible_bpdn.linear.matrix import DENSE_ENTRIES, Matrix, dense
from feasible_bpdn.linear.products import length
from feasible_bpdn.linear.span import GramSpan, IterativeSpan, Span, factorise

MOST_FACTORISED = 3_000  # the largest Gram matrix formed for a sparse or matrix-free A
FEW_COLUMNS = 32  # so few columns cost fewer products to extract than to iterate on
_BLOCKED = 16  # how much faster a factorisation's operations are than those of a product


class Balanced:
    """B = diag(rows)·A·diag(columns) for a real `Matrix` A, which is not copied.

    Attributes
    ----------
    norms : ndarray, shape (n,)
        The norms of B's columns; for an operator, each is an estimate of ‖B‖₂.
    stored : bool
        Whether its entries are at hand, and not only its products.
    """

    def __init__(self, matrix: Matrix, balance: Balance) -> None:
        self.original, (self.rows, self.columns, self.norms) = matrix, balance
        self.shape, self.size, self.scatter = matrix.shape, matrix.size, matrix.scatter
        self.stored = matrix.entries is not None
        self._unit_columns = bool(self.columns.min() == 1 == self.columns.max())

    @classmethod
    def of(cls, entries: Any) -> "Balanced":
        """Return the view of a dense or sparse matrix that needs no balancing."""
        ones = (np.broadcast_to(1.0, length) for length in entries.shape)
        return cls(Matrix(entries), Balance(next(ones), next(ones), column_norms(entries)))

    def tabulated(self) -> "Balanced":
        """Return the same matrix with its entries at hand; raises TooLargeError."""
        return self if self.stored else self._table

    @cached_property
    def _table(self) -> "Balanced":
        table = self.original.tabulated()
        norms = column_norms(scaled(table.entries, self.rows, self.columns))
        return Balanced(table, Balance(self.rows, self.columns, norms))

    def rescaled(self, columns: Array | float = 1.0, *, isometric: bool = False) -> "Balanced":
        """Return B·diag(columns). If `isometric`, all rows share one factor, as distances need."""
        rows, norms = self.rows, self.norms
        if isometric and (factor := rows.min()) != rows.max():
            rows, norms = constant(factor, rows.size), factor * self.original.lengths * self.columns
        elif np.all(columns == 1):
            return self
        return Balanced(self.original, Balance(rows, self.columns * columns, norms * columns))

    def dot(self, x: Array) -> Array:
        """Return Bx; shapes (n,) → (k,)."""
        spend(1)
        return self.rows * self.original.dot(x if self._unit_columns else self.columns * x)

    def tdot(self, y: Array) -> Array:
        """Return Bᵀy; shapes (k,) → (n,)."""
        spend(1)
        w = self.original.tdot(self.rows * y)
        return w if self._unit_columns else self.columns * w

    def rounding(self, y: Array) -> Array:
        """Return the error, shape (n,), that rounding may leave in Bᵀy: γ·‖b_j‖·‖y‖."""
        return tolerances.rounding(self.shape[0]) * length(y) * self.norms

    def block(self, indices: Indices, factors: Array | float = 1.0) -> Any:
        """Return B_T·diag(factors), dense or sparse. An operator's may raise TooLargeError."""
        entries = self.original.entries
        if entries is None:
            entries = extract(self.original, indices)
        elif indices.size < self.shape[1]:
            entries = entries[:, indices]
        return scaled(entries, self.rows, self.columns[indices] * factors)

    def dense_block(self, indices: Indices) -> Array:
        """Return B_T as an array, shape (k, |T|), however large."""
        return scaled(self.original.columns(indices), self.rows, self.columns[indices])

    def operator(self, indices: Indices) -> LinearOperator:
        """Return B_T as an operator that holds no more than B does."""
        if self.stored:
            part, share = Matrix(self.block(indices)), indices.size / self.shape[1]
            products = [_charged(product, share) for product in (part.dot, part.tdot)]
        else:
            products = [
                lambda x: self.dot(self.scatter(indices, x.ravel())),
                lambda y: self.tdot(y.ravel())[indices],
            ]
        return LinearOperator((self.shape[0], indices.size), *products, dtype=np.float64)

    def can_factorise(self, count: int) -> bool:
        """Tell whether `count` columns are cheap enough to be held as an array and factorised."""
        if isinstance(self.original.entries, np.ndarray):
            return True
        small = self.shape[0] * count <= DENSE_ENTRIES // 4
        return (
            small or self.size <= DENSE_ENTRIES if self.stored else small and count <= FEW_COLUMNS
        )

    def charge_factorisation(self, count: int) -> None:
        """Announce the work of factorising so many columns."""
        checkpoint()
        (k, n), entries = self.shape, self.original.entries
        product = entries.size if self.stored else 64 * (k + n)  # a guess for a fast transform
        rows = k if self.can_factorise(count) else count
        order = min(rows, count)
        spend(order**2 * (max(rows, count) + 2 * order) / _BLOCKED / max(product, 1))

    def span(self, indices: Indices, directions: Any = None) -> Span:
        """Return least squares on the columns B_T, whose indices increase.

        With the sparse `directions`, whose columns are orthonormal, it is on B_T·directions.
        """
        if indices.size == self.shape[1] and directions is None:
            return self.whole
        return self._span(indices, directions)

    @cached_property
    def whole(self) -> Span:
        """Least squares on all columns: the factorisation that `prepare` keeps."""
        return self._span(np.arange(self.shape[1]), None)

    def _span(self, indices: Indices, directions: Any) -> Span:
        if self.can_factorise(indices.size):
            self.charge_factorisation(indices.size)
            return factorise(combined(dense(self.block(indices)), directions))
        B = combined(self.operator(indices), directions)
        span = IterativeSpan(B, self._norm_bound(indices))
        # Iterating is quicker unless B is ill-conditioned. Try it for as long as the columns cost.
        missing = len(set(indices.tolist()) - known_columns(self.original).keys())
        if B.shape[1] > min(B.shape[0], MOST_FACTORISED) or span.converges(missing // 4):
            return span
        with suppress(TooLargeError, np.linalg.LinAlgError):
            block = combined(self.block(indices), directions)
            self.charge_factorisation(indices.size)
            if B.shape[0] * B.shape[1] <= DENSE_ENTRIES // 4:
                return factorise(block)
            return GramSpan(block, tolerances.LARGE_GRAM_CONDITION)
        return span

    def _norm_bound(self, indices: Indices) -> float:
        """Return about ‖B_T‖₂ or more: its square is at most the largest row sum of |B_T|ᵀ|B_T|."""
        if not self.stored:
            return float(self.norms.max())
        size = abs(self.block(indices))
        return float(np.sqrt((size.T @ size.sum(axis=1)).max())) or 1.0


def combined(B: Any, directions: Any) -> Any:
    """Return B·directions for a dense, sparse or matrix-free B; None stands for the identity."""
    if directions is None:
        return B
    if isinstance(B, LinearOperator):
        return B @ aslinearoperator(directions)
    return (B @ directions).tocsc() if scipy.sparse.issparse(B) else B @ directions


def _charged(product: Any, share: float) -> Any:
    def apply(v: Array) -> Array:
        spend(share)
        return product(v.ravel())

    return apply
