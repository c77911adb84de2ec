"""The real matrix of x ↦ Ax + c·1, for a complex x or one with several columns.

Real coordinates run through x row by row, with each real part before its imaginary part. The
intercept, if any, is one more row.
"""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.balance import KnownRows
from feasible_bpdn.linear.matrix import DENSE_ENTRIES, Derived, Matrix


def to_real(v: Any, dtype: type) -> Array:
    """Return the real coordinates of an array whose entries count as this kind of number."""
    return np.ascontiguousarray(v, dtype=dtype).view(np.float64).ravel()


def from_real(v: Array, dtype: type, tasks: int | None) -> np.ndarray:
    """Return the vector, or the array with `tasks` columns, that has these real coordinates."""
    numbers: np.ndarray = np.ascontiguousarray(v).view(dtype)
    return numbers if tasks is None else numbers.reshape(-1, tasks)


def lifted(matrix: Matrix, dtype: type, tasks: int | None, constant: float | None) -> Matrix:
    """Return the real matrix. With a `constant`, A has a last column that holds this number."""
    if dtype is float and (tasks or 1) == 1 and constant is None:
        return matrix
    key = "lifted", dtype, tasks, constant
    if key not in matrix.kept:
        kind = _LiftedRows if isinstance(matrix.source, KnownRows) else _Lifted
        operator, entries = kind(matrix, dtype, tasks, constant), matrix.entries
        # For many tasks a dense array would be mostly zeros.
        compact = (tasks or 1) == 1 or scipy.sparse.issparse(entries)
        stored = entries is not None and (compact or np.prod(operator.shape) <= DENSE_ENTRIES)
        matrix.kept[key] = Matrix(operator.entries() if stored else operator)
    return matrix.kept[key]


class _Lifted(Derived):
    def __init__(
        self, matrix: Matrix, dtype: type, tasks: int | None, constant: float | None
    ) -> None:
        self._matrix, self._kind, self._constant = matrix, (dtype, tasks), constant
        k, n = matrix.shape
        self._width = (tasks or 1) * (2 if dtype is complex else 1)
        self.shape = k * self._width, (n + (constant is not None)) * self._width

    def matvec(self, v: Array) -> Array:
        x = from_real(v, *self._kind)
        if self._constant is None:
            return to_real(self._matrix.dot(x), self._kind[0])
        return to_real(self._matrix.dot(x[:-1]) + self._constant * x[-1], self._kind[0])

    def rmatvec(self, v: Array) -> Array:
        y = from_real(v, *self._kind)
        w = self._matrix.tdot(y)
        if self._constant is not None:
            w = np.concatenate([w, self._constant * y.sum(axis=0, keepdims=True)])
        return to_real(w, self._kind[0])

    def entries(self) -> Any:
        return real_entries(self._matrix.entries, self._width, self._constant)


def real_entries(A: Any, width: int, constant: float | None) -> Any:
    """Return Re A ⊗ Id + Im A ⊗ J, where J multiplies by i, for a dense or sparse A."""
    library: Any = scipy.sparse if scipy.sparse.issparse(A) else np
    if constant is not None:
        A = library.hstack([A, np.full((A.shape[0], 1), constant)])
    M = library.kron(A.real, np.eye(width)) if width > 1 else A
    if A.dtype.kind == "c":
        M = M + library.kron(A.imag, np.kron(np.eye(width // 2), [[0, -1], [1, 0]]))
    if library is not np:
        M = scipy.sparse.csc_array(M)
        M.eliminate_zeros()
    return M


class _LiftedRows(_Lifted, KnownRows):
    def row_norms(self) -> Array:
        return np.repeat(self._matrix.source.row_norms(), self._width)
