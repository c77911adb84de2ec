"""The checked view of A that everything else computes with."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices, as_numbers
from feasible_bpdn.base.labels import Labels, aligned, matrix_labels
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.errors import InputError, Option, TooLargeError
from feasible_bpdn.linear.balance import (
    Balance,
    balance_entries,
    balance_operator,
    column_norms,
    scaled,
)
from feasible_bpdn.linear.products import adjoint, forward, is_operator, kind_of, probing

DENSE_ENTRIES = 2**22  # the most entries of a sparse or matrix-free A ever held as one array
_TINY_ENTRIES = 2**18  # an operator this small is cheaper to tabulate than to iterate with
_REAL_LINEAR = (
    "A is linear over the reals only, as a PyLops operator with clinear=False is; pass a real "
    "operator that stacks the real and imaginary parts of Ax, or one that is complex-linear"
)


class Derived:
    """An operator that only rearranges a checked `Matrix`, and so needs no adjoint test."""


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
    dtype : type
        float or complex.
    row_labels, column_labels : tuple or None
        Those of a DataFrame.
    """

    _fingerprint: np.ndarray | None = None

    def __init__(
        self, source: Any, row_labels: Labels = None, column_labels: Labels = None
    ) -> None:
        self.source, self.row_labels, self.column_labels = source, row_labels, column_labels
        self.shape: tuple[int, int] = (int(source.shape[0]), int(source.shape[1]))
        self.entries: Any = None if is_operator(source) else source
        self.dtype = kind_of(source)
        self.kept: dict[Any, Any] = {}  # what other parts derive from A and would hate to repeat
        if self.entries is None:
            if not isinstance(source, Derived):
                self._test_adjoint()
            if self.size <= _TINY_ENTRIES:
                self.entries = self.toarray()

    def __repr__(self) -> str:
        return f"<prepared {self.shape[0]}×{self.shape[1]} matrix>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "kept": {}}

    def afresh(self) -> "Matrix":
        """Return the same A, not copied, without the factorisations and columns that are kept."""
        return copy.copy(self)

    def current(self) -> "Matrix":
        """Return this matrix if A is as it was when prepared; or else A, prepared again."""
        if self._fingerprint is not None and np.array_equal(self._fingerprint, self._products()):
            return self
        return as_matrix(self.source, labels=self.labels).for_reuse()

    def for_reuse(self) -> "Matrix":
        """Return this matrix, with a fingerprint of A by which `current` can notice a change."""
        if self._fingerprint is None:
            self._fingerprint = self._products()
        return self

    @property
    def fingerprint(self) -> Any:
        """Numbers that change with any entry of A that matters, as it was when last prepared."""
        return self.for_reuse()._fingerprint

    @np.errstate(all="ignore")
    def _products(self) -> np.ndarray:
        """Return Ax and Aᵀy for a fixed x and y. They change with any entry that matters."""
        y, x = (probing().uniform(1, 2, length) for length in self.shape)
        return np.concatenate([forward(self.source, x), adjoint(self.source, y)])

    @property
    def size(self) -> int:
        """The number k·n."""
        return self.shape[0] * self.shape[1]

    @property
    def labels(self) -> tuple[Labels, Labels]:
        """The labels of the rows and of the columns."""
        return self.row_labels, self.column_labels

    def per_row(self, value: Any, name: str, tasks: int | None = None) -> np.ndarray:
        """Check an argument with an entry, or `tasks`, for each row; return an ordered copy."""
        return aligned(value, name, self.shape[0], self.row_labels, "row", tasks)

    def per_column(self, value: Any, name: str, tasks: int | None = None) -> np.ndarray:
        """Check an argument with an entry, or `tasks`, for each column, as `per_row` does."""
        return aligned(value, name, self.shape[1], self.column_labels, "column", tasks)

    def dot(self, x: np.ndarray) -> np.ndarray:
        """Return Ax; shapes (n,) → (k,), or (n, t) → (k, t)."""
        checkpoint()
        return forward(self.source if self.entries is None else self.entries, x)

    def tdot(self, y: np.ndarray) -> np.ndarray:
        """Return Aᵀy, or Aᴴy for a complex A; shapes (k,) → (n,), or (k, t) → (n, t)."""
        checkpoint()
        return adjoint(self.source if self.entries is None else self.entries, y)

    def scatter(self, indices: Indices, values: Any) -> Array:
        """Return the vector of shape (n,) with these real `values` at these `indices`."""
        x = np.zeros(self.shape[1])
        x[indices] = values
        return x

    def columns(self, indices: Indices) -> np.ndarray:
        """Return the dense columns A_T, shape (k, |T|)."""
        if self.entries is not None:
            return dense(self.entries[:, indices])
        block: np.ndarray = np.empty((self.shape[0], len(indices)), self.dtype, order="F")
        for place in range(len(indices)):
            block[:, place] = self.dot(self.scatter(indices[place : place + 1], 1.0))
        return block

    def toarray(self) -> np.ndarray:
        """Return A as a dense array, shape (k, n)."""
        k, n = self.shape
        if self.entries is not None:
            return dense(self.entries)
        if k < n:
            return np.array([self.tdot(np.eye(1, k, i)[0]).conj() for i in range(k)])
        return self.columns(np.arange(n))

    def tabulated(self) -> "Matrix":
        """Return a view that has A's entries, as a cvxpy model needs."""
        if self.entries is not None:
            return self
        if self.size > DENSE_ENTRIES:
            raise TooLargeError(
                f"this needs A's entries, and the operator has more than {DENSE_ENTRIES:,}; pass "
                "A as an array, or use what takes operators, such as the default certificate with ",
                Option("method", "pocs"),
            )
        return self._table

    def with_rows(self, rows: Indices | slice, factors: Array | None = None) -> "Matrix":
        """Return some rows of A, each multiplied by its factor if there are any."""
        if self.entries is not None:
            part = self.entries if isinstance(rows, slice) else self.entries[rows]
            if factors is not None:
                is_dense = isinstance(part, np.ndarray)
                ones = np.ones(self.shape[1])
                part = part * factors[:, None] if is_dense else scaled(part, factors, ones)
            return Matrix(part, None, self.column_labels)
        weights = np.ones(self.shape[0])[rows] if factors is None else factors

        def back(y: np.ndarray) -> np.ndarray:
            whole: np.ndarray = np.zeros(self.shape[0], self.dtype)
            whole[rows] = weights * y.ravel()
            return self.tdot(whole)

        shape = weights.size, self.shape[1]
        products = (lambda x: weights * self.dot(x)[rows]), back
        return Matrix(LinearOperator(shape, *products, dtype=self.dtype), None, self.column_labels)

    @cached_property
    def _table(self) -> "Matrix":
        return Matrix(self.toarray())  # one product for each row or column, so it is kept

    @cached_property
    def balance(self) -> Balance:
        """The factors that equilibrate A."""
        if self.entries is None:
            return balance_operator(self)
        return balance_entries(self.entries if self.dtype is float else abs(self.entries))

    @cached_property
    def lengths(self) -> Array:
        """The norms of A's columns, shape (n,); for an operator, rough upper bounds."""
        if self.entries is not None:
            return column_norms(self.entries if self.dtype is float else abs(self.entries))
        rows, columns, norms = self.balance
        return norms / columns / rows.min()

    def rounding(self, y: Array, indices: Indices | slice = slice(None)) -> Array:
        """Return the error that rounding may leave in Aᵀy here: γ·‖a_j‖·‖y‖, when balanced."""
        rows, columns, norms = self.balance
        size = tolerances.rounding(self.shape[0]) * scipy.linalg.norm(y / rows, check_finite=False)
        return size * norms[indices] / columns[indices]

    def _test_adjoint(self) -> None:
        rng = probing()
        y: Any
        x: Any
        y, x = (rng.uniform(-1, 1, length) for length in self.shape)
        if self.dtype is complex:
            y, x = (v + 1j * rng.uniform(-1, 1, v.size) for v in (y, x))
        try:
            image = np.array(self.source.matvec(x.copy()))  # the next product may overwrite it
            back = self.source.rmatvec(y.copy())
        except (AttributeError, NotImplementedError, TypeError, ValueError) as error:
            raise InputError(
                f"A is an operator whose products failed ({error}); give it a matvec and an "
                f"rmatvec that agree with its shape {self.shape}"
            ) from error
        image, back = as_numbers(image, "A·x").ravel(), as_numbers(back, "Aᵀ·y").ravel()
        if (image.size, back.size) != self.shape:
            raise InputError(f"A's products do not have the lengths {self.shape}; mend its shape")
        if not getattr(self.source, "clinear", True) and "c" in image.dtype.kind + back.dtype.kind:
            raise InputError(_REAL_LINEAR)
        if self.dtype is float and "c" in (image.dtype.kind, back.dtype.kind):
            raise InputError("A's products are complex but its dtype is real; make it complex")
        size = scipy.linalg.norm(image) + scipy.linalg.norm(back)
        difference = np.vdot(y, image) - np.vdot(back, x)
        if (mismatch := abs(difference)) > tolerances.ADJOINT * size:
            if abs(difference.real) <= tolerances.ADJOINT * size:
                raise InputError(_REAL_LINEAR)
            adjoint = "transpose" if self.dtype is float else "conjugate transpose"
            raise InputError(
                f"A fails the adjoint test: ⟨Ax, y⟩ and ⟨x, Aᵀy⟩ differ by {mismatch / size:.0e} "
                f"(relative); make rmatvec the {adjoint} of matvec, in double precision"
            )


def as_matrix(
    A: Any, *, own: bool | None = None, labels: tuple[Labels, Labels] | None = None
) -> Matrix:
    """Check the argument A. With `own`, later changes to the caller's array do not reach it.

    By default a sparse A is copied and a dense one is not. `labels` are for an array that was taken
    from a labelled matrix.
    """
    if isinstance(A, Matrix):
        return A.current()
    source = A if is_operator(A) or scipy.sparse.issparse(A) else as_numbers(A, "A")
    if len(source.shape) != 2 or 0 in source.shape:
        raise InputError(
            f"A has shape {source.shape}; pass a matrix with at least one row and one column"
        )
    if scipy.sparse.issparse(source):
        source = _as_csc(source, own is not False)
    elif own and isinstance(source, np.ndarray):
        source = source.copy()
    return Matrix(source, *(labels or matrix_labels(A)))


def _as_csc(A: Any, own: bool) -> scipy.sparse.csc_array:
    """Return A with sorted columns and no repeated entry. Unless `own`, it may share A's arrays."""
    M = scipy.sparse.csc_array(A, copy=own)  # a new object, whose flags cannot be stale
    if not (own or M.has_canonical_format):
        M = M.copy()
    M.data = as_numbers(M.data, "A's list of stored entries")
    M.sum_duplicates()
    return M


def prepare(A: Any) -> Matrix:
    """Check, copy and equilibrate A once, for use with many patterns.

    Pass the result wherever A is expected. It keeps A's factorisation from the first search
    that needs one, and the instances made from it share one copy of A. If that copy is written
    to, as through ``instance.A``, what was kept is no longer used.

    Parameters
    ----------
    A : array_like, sparse matrix or operator, shape (k, n)

    Returns
    -------
    Matrix
    """
    return as_matrix(A, own=True).for_reuse()


def dense(block: Any) -> np.ndarray:
    """Return a dense or sparse matrix as an array."""
    return block.toarray() if scipy.sparse.issparse(block) else block
