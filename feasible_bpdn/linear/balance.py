"""Equilibration: factors that give the rows and columns of A one size.

Rank decisions and rounding allowances are made for B = diag(rows)·A·diag(columns), so the units
of A, or of any row or column, change no verdict. The factors are powers of two, which cost no
rounding, and an axis that is even already gets a single factor.

Only an operator whose row norms are known gets their exact reciprocals, since iterations would pay
for each factor of two left over. That is safe: Bᵀy is computed as Aᵀ(rows·y), from the very vector
that becomes the certificate, and each entry of Bh gains one rounding of the eight or more allowed.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, constant

_SWEEPS = 10
_CACHED = 2**16  # entries that stay in the processor's cache


class Balance(NamedTuple):
    """The factors, shapes (k,) and (n,), and the norms of B's columns, shape (n,).

    For an operator, each of `norms` is an estimate of ‖B‖₂.
    """

    rows: Array
    columns: Array
    norms: Array


class KnownRows(ABC):
    """An operator that states the sizes of its rows."""

    @abstractmethod
    def row_norms(self) -> Array:
        """Return the norms of the rows, shape (k,), before any weighting of the columns."""


def scaled(A: Any, rows: Array, columns: Array) -> Any:
    """Return diag(rows)·A·diag(columns) for a dense or sparse A."""
    if scipy.sparse.issparse(A):
        B = scipy.sparse.csc_array(A)
        data = B.data * rows[B.indices] * np.repeat(columns, np.diff(B.indptr))
        return scipy.sparse.csc_array((data, B.indices, B.indptr), B.shape)
    B = A * rows[:, None]
    B *= columns
    return B


def balance_entries(A: Any) -> Balance:
    """Balance a dense or sparse matrix."""
    k, n = A.shape
    by_row, by_column = _both_norms(A)
    if _is_even(by_column, A) and _is_even(by_row, A.T):
        factor = reciprocal(by_column.max())
        return Balance(constant(factor, k), constant(1.0, n), by_column * factor)

    # Scale by the largest entries first, so that no square overflows.
    rows = reciprocal(_peaks(A, axis=1))
    columns = reciprocal(_peaks(scaled(A, rows, np.ones(n)), axis=0))
    squares = scaled(A, rows, columns) ** 2
    used_rows, used_columns = squares.sum(axis=1) > 0, squares.sum(axis=0) > 0
    r, c = np.ones(k), np.ones(n)
    for _ in range(_SWEEPS):  # Sinkhorn's iteration, on the squared entries
        r = 1 / np.where(used_rows, squares @ c, 1)
        c = 1 / np.where(used_columns, squares.T @ r, 1)
    rows = _evened(rows * reciprocal(r**-0.5), used_rows)
    columns = _evened(columns * reciprocal(c**-0.5), used_columns)
    return Balance(rows, columns, _norms(scaled(A, rows, columns), axis=0))


def balance_operator(A: Any) -> Balance:
    """Balance a `Matrix` known only by its products, from random probes."""
    k, n = A.shape
    rng = np.random.default_rng(0)

    def factors(product: Any, length: int) -> Array:
        total = sum(np.abs(product(rng.uniform(-1, 1, length))) for _ in range(4))
        used = np.asarray(total > 0)
        if np.max(total) <= tolerances.EVEN_BY_PROBES * np.min(total, where=used, initial=np.inf):
            return np.broadcast_to(1.0, used.shape)
        total += sum(np.abs(product(rng.uniform(-1, 1, length))) for _ in range(28))
        return reciprocal(total)

    sizes = A.source.row_norms() if isinstance(A.source, KnownRows) else _orthogonal_row_norms(A)
    if sizes is None:
        rows = factors(A.dot, n)
    elif sizes.max() <= (1 + tolerances.ORTHOGONAL) * sizes.min():
        rows = np.broadcast_to(1.0, k)
    else:
        rows = sizes.max() / sizes
    columns = factors(lambda y: A.tdot(rows * y), k)
    norm, y = 1.0, rng.uniform(-1, 1, k)
    for _ in range(2):  # power iteration; the order of magnitude is enough
        x = columns * A.tdot(rows * y)
        if not x.any():
            break
        x /= np.abs(x).max()
        y = rows * A.dot(columns * x)
        peak = np.abs(y).max()
        y /= peak
        norm = float(peak * np.linalg.norm(y) / np.linalg.norm(x))
    factor = reciprocal(norm)
    return Balance(rows * factor, columns, np.broadcast_to(norm * factor, n))


def _orthogonal_row_norms(A: Any) -> Array | None:
    """Return the norms of the rows, up to one factor, if they are orthogonal and none is zero.

    AAᵀ is then diagonal, so (AAᵀz)/z is its diagonal for every z. Two random z must agree on it.
    """
    k, n = A.shape
    if k > n:
        return None
    rng, diagonals = np.random.default_rng(1), []
    for _ in range(2):
        z = rng.uniform(1, 2, k) * rng.choice([-1.0, 1.0], k)
        x = A.tdot(z)
        diagonal = (A.dot(x * reciprocal(np.abs(x).max())) / z).real
        if not diagonal.min() > 1e-100 * diagonal.max() > 0:
            return None
        diagonals.append(diagonal / diagonal.max())
    agree = np.allclose(diagonals[0], diagonals[1], rtol=tolerances.ORTHOGONAL, atol=0)
    return np.sqrt(diagonals[0]) if agree else None


def column_norms(A: Any) -> Array:
    """Return the norms of the columns of a dense or sparse A, whatever their magnitude."""
    norms = _norms(A, axis=0)
    if norms.size == 0 or (norms.min() > 1e-100 and norms.max() < 1e100):
        return norms
    factors = reciprocal(_peaks(A, axis=0))
    return _norms(scaled(A, np.ones(A.shape[0]), factors), axis=0) / factors


def _norms(A: Any, axis: int) -> Array:
    with np.errstate(over="ignore"):
        if scipy.sparse.issparse(A):
            return np.sqrt((A**2).sum(axis=axis))
        if A.strides[axis] == A.itemsize:  # BLAS is quicker, along memory
            along = np.moveaxis(A, axis, -1)
            return np.sqrt(np.vecdot(along, along))
        return np.sqrt(np.einsum("ij,ij->" + "ji"[axis], A, A))


def _both_norms(A: Any) -> tuple[Array, Array]:
    """Return the norms of the rows and of the columns, reading a large array only once."""
    if scipy.sparse.issparse(A) or A.size <= 4 * _CACHED:
        return _norms(A, axis=1), _norms(A, axis=0)
    if A.strides[0] < A.strides[1]:
        return _both_norms(A.T)[::-1]
    by_row, squares, height = np.empty(len(A)), np.zeros(A.shape[1]), _CACHED // A.shape[1] + 4
    with np.errstate(over="ignore"):
        for start in range(0, len(A), height):
            block = A[start : start + height]
            by_row[start : start + height] = np.vecdot(block, block)
            squares += np.einsum("ij,ij->j", block, block)
    return np.sqrt(by_row), np.sqrt(squares)


def _is_even(norms: Array, A: Any) -> bool:
    """Tell whether A's columns, which have these norms, are of one size or else exactly zero."""
    if not 1e-100 < norms.max() < 1e100:
        return False
    small = np.flatnonzero(norms < norms.max() / tolerances.EVEN)
    return small.size == 0 or abs(A[:, small]).max() == 0


def _peaks(A: Any, axis: int) -> Array:
    peaks = abs(A).max(axis=axis)
    return peaks.toarray().ravel() if scipy.sparse.issparse(peaks) else peaks


def reciprocal(size: Any) -> Any:
    """Return a power of two near 1/size, and 1 for a size of zero."""
    return np.ldexp(1.0, np.minimum(np.maximum(-np.frexp(size)[1], -1000), 1000))


def _evened(factors: Array, used: np.ndarray) -> Array:
    """Give zero rows or columns a typical factor, and all the same one if they differ little."""
    if not used.any():
        return np.ones(factors.size)
    typical = np.sort(factors[used])[used.sum() // 2]
    even = factors[used].max() / tolerances.EVEN <= factors[used].min()
    return np.where(used & ~even, factors, typical)
