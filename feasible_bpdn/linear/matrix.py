"""The checked view of A that everything else computes with."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, Indices, as_real
from feasible_bpdn.errors import InputError, TooLargeError
from feasible_bpdn.labels import Labels, aligned, matrix_labels
from feasible_bpdn.linear.balance import (
    Balance,
    balance_entries,
    balance_operator,
    column_norms,
    scaled,
)
from feasible_bpdn.linear.span import IterativeSpan, Span, factorise
from feasible_bpdn.progress import checkpoint

DENSE_ENTRIES = 2**22  # the most entries of a sparse or matrix-free A ever held as one array
_TINY_ENTRIES = 2**18  # an operator this small is cheaper to tabulate than to iterate with
_FEW_COLUMNS = 32  # so few columns cost fewer products to extract than to iterate on


class Matrix:
    """A checked matrix, with its scaling and factorisation kept once they are computed.

    Make one with `prepare`.

    Attributes
    ----------
    source : ndarray, scipy.sparse.csc_array or operator, shape (k, n)
        A itself, in double precision.
    entries : ndarray, scipy.sparse.csc_array or None
        A's entries, or None where only products are available.
    shape : (int, int)
    row_labels, column_labels : tuple or None
        Those of a DataFrame.
    """

    def __init__(
        self, source: Any, row_labels: Labels = None, column_labels: Labels = None
    ) -> None:
        self.source, self.row_labels, self.column_labels = source, row_labels, column_labels
        self.shape: tuple[int, int] = (int(source.shape[0]), int(source.shape[1]))
        self.entries: Any = None if _is_operator(source) else source
        if self.entries is None:
            self._test_adjoint()
            if self.size <= _TINY_ENTRIES:
                self.entries = self.toarray()

    def __repr__(self) -> str:
        return f"<prepared {self.shape[0]}×{self.shape[1]} matrix>"

    @property
    def size(self) -> int:
        """The number k·n."""
        return self.shape[0] * self.shape[1]

    @property
    def labels(self) -> tuple[Labels, Labels]:
        """The labels of the rows and of the columns."""
        return self.row_labels, self.column_labels

    def per_row(self, value: Any, name: str) -> Array:
        """Check an argument with an entry for each row; return a copy in the rows' order."""
        return aligned(value, name, self.shape[0], self.row_labels, "row")

    def per_column(self, value: Any, name: str) -> Array:
        """Check an argument with an entry for each column; return a copy in the columns' order."""
        return aligned(value, name, self.shape[1], self.column_labels, "column")

    def dot(self, x: Array) -> Array:
        """Return Ax; shapes (n,) → (k,)."""
        checkpoint()
        return _apply(self.source.matvec, x) if self.entries is None else self.entries @ x

    def tdot(self, y: Array) -> Array:
        """Return Aᵀy; shapes (k,) → (n,)."""
        checkpoint()
        return _apply(self.source.rmatvec, y) if self.entries is None else self.entries.T @ y

    def scatter(self, indices: Indices, values: Any) -> Array:
        """Return the vector of shape (n,) with these `values` at these `indices`."""
        x = np.zeros(self.shape[1])
        x[indices] = values
        return x

    def columns(self, indices: Indices) -> Array:
        """Return the dense columns A_T, shape (k, |T|)."""
        if self.entries is None:
            block = np.empty((self.shape[0], len(indices)), order="F")
            for place in range(len(indices)):
                block[:, place] = self.dot(self.scatter(indices[place : place + 1], 1.0))
            return block
        block = self.entries[:, indices]
        return block.toarray() if scipy.sparse.issparse(block) else block

    def toarray(self) -> Array:
        """Return A as a dense array, shape (k, n)."""
        k, n = self.shape
        if isinstance(self.entries, np.ndarray):
            return self.entries
        if self.entries is None and k < n:
            return np.array([self.tdot(np.eye(1, k, i)[0]) for i in range(k)])
        return self.columns(np.arange(n))

    def tabulated(self) -> "Matrix":
        """Return a view that has A's entries, as a cvxpy model needs."""
        if self.entries is not None:
            return self
        if self.size > DENSE_ENTRIES:
            raise TooLargeError(
                f"this needs A's entries, and the operator has more than {DENSE_ENTRIES:,}; pass "
                'A as an array, or use what takes operators, such as method="pocs" with the '
                "default certificate"
            )
        return self._table

    @cached_property
    def _table(self) -> "Matrix":
        return Matrix(self.toarray())  # one product for each row or column, so it is kept

    @cached_property
    def balance(self) -> Balance:
        """The factors that equilibrate A."""
        return balance_operator(self) if self.entries is None else balance_entries(self.entries)

    @cached_property
    def lengths(self) -> Array:
        """The norms of A's columns, shape (n,); for an operator, rough upper bounds."""
        if self.entries is not None:
            return column_norms(self.entries)
        rows, columns, norms = self.balance
        return norms / columns / rows.min()

    def with_even_rows(self) -> "Matrix":
        """Return a view with one factor for all rows, in which "least norm" means ‖y‖₂."""
        rows, columns, _ = self.balance
        if (factor := rows.min()) == rows.max():
            return self
        view = Matrix(self.entries)
        view.balance = Balance(np.full(rows.size, factor), columns, factor * self.lengths * columns)
        return view

    def rounding(self, y: Array, indices: Indices | slice = slice(None)) -> Array:
        """Return the error that rounding may leave in these entries of Aᵀy."""
        rows, columns, norms = self.balance
        size = tolerances.rounding(self.shape[0]) * np.linalg.norm(y / rows)
        return size * norms[indices] / columns[indices]

    def can_factorise(self, count: int) -> bool:
        """Tell whether a span of `count` columns gets a factorisation."""
        if isinstance(self.entries, np.ndarray):
            return True
        small = self.shape[0] * count <= DENSE_ENTRIES // 4
        if self.entries is None:
            return small and count <= _FEW_COLUMNS
        return small or self.size <= DENSE_ENTRIES

    def span(self, indices: Indices) -> Span:
        """Return least squares on these columns, whose indices increase."""
        return self.whole if indices.size == self.shape[1] else self._span(indices)

    @cached_property
    def whole(self) -> Span:
        """Least squares on all columns: the factorisation that `prepare` keeps."""
        return self._span(np.arange(self.shape[1]))

    def _span(self, indices: Indices) -> Span:
        checkpoint()
        rows, weights = self.balance.rows, self.balance.columns[indices]
        if self.can_factorise(indices.size):
            block = self.toarray() if indices.size == self.shape[1] else self.columns(indices)
            return factorise(scaled(block, rows, weights), rows, weights)
        shape = (self.shape[0], indices.size)
        if self.entries is None:
            B = LinearOperator(
                shape,
                lambda x: rows * self.dot(self.scatter(indices, weights * x)),
                lambda y: weights * self.tdot(rows * y)[indices],
                dtype=np.float64,
            )
            return IterativeSpan(B, rows, weights, self.balance.norms[0])
        part = Matrix(scaled(self.entries[:, indices], rows, weights))
        size = abs(part.entries)
        largest = np.sqrt((size.T @ size.sum(axis=1)).max()) or 1.0  # a bound on ‖B‖₂
        B = LinearOperator(shape, part.dot, part.tdot, dtype=np.float64)
        return IterativeSpan(B, rows, weights, largest)

    def _test_adjoint(self) -> None:
        rng = np.random.default_rng(0)
        y, x = (rng.uniform(-1, 1, length) for length in self.shape)
        try:
            image, back = self.source.matvec(x.copy()), self.source.rmatvec(y.copy())
        except (AttributeError, NotImplementedError, TypeError, ValueError) as error:
            raise InputError(
                f"A is an operator whose products failed ({error}); give it a matvec and an "
                f"rmatvec that agree with its shape {self.shape}"
            ) from error
        image, back = as_real(image, "A·x").ravel(), as_real(back, "Aᵀ·y").ravel()
        if (image.size, back.size) != self.shape:
            raise InputError(f"A's products do not have the lengths {self.shape}; mend its shape")
        size = scipy.linalg.norm(image) + scipy.linalg.norm(back)
        mismatch = abs(image @ y - x @ back)
        if mismatch > tolerances.ADJOINT * size:
            raise InputError(
                f"A fails the adjoint test: ⟨Ax, y⟩ and ⟨x, Aᵀy⟩ differ by {mismatch / size:.0e} "
                "(relative); make rmatvec the transpose of matvec, and compute both in float64"
            )


def as_matrix(A: Any, *, own: bool = False, labels: tuple[Labels, Labels] | None = None) -> Matrix:
    """Check the argument A. With `own`, later changes to the caller's array do not reach it.

    `labels` are for an array that was taken from a labelled matrix.
    """
    if isinstance(A, Matrix):
        return A
    source = A if _is_operator(A) or scipy.sparse.issparse(A) else as_real(A, "A")
    if len(source.shape) != 2 or 0 in source.shape:
        raise InputError(
            f"A has shape {source.shape}; pass a matrix with at least one row and one column"
        )
    if scipy.sparse.issparse(source):
        source = scipy.sparse.csc_array(source, copy=True)
        source.data = as_real(source.data, "A's list of stored entries")
        source.sum_duplicates()
    elif own and isinstance(source, np.ndarray):
        source = source.copy()
    return Matrix(source, *(labels or matrix_labels(A)))


def prepare(A: Any) -> Matrix:
    """Check, copy and equilibrate A once, for use with many patterns.

    Pass the result wherever A is expected. It keeps A's factorisation from the first search
    that needs one, and the instances made from it share one copy of A.

    Parameters
    ----------
    A : array_like, sparse matrix or operator, shape (k, n)

    Returns
    -------
    Matrix
    """
    return as_matrix(A, own=True)


def _is_operator(A: Any) -> bool:
    return hasattr(A, "matvec") and hasattr(A, "shape")


def _apply(product: Any, v: Array) -> Array:
    result = np.asarray(product(v), dtype=np.float64).ravel()
    return result.copy() if np.may_share_memory(result, v) else result
