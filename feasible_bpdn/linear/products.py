"""Products with A as the caller gave it: an array, a sparse array or an operator.

Nothing is kept between calls. Vectors have shape (n,) or (k,), or a column for each task.
"""

from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices

_SLICE = 2**16  # entries that stay in the processor's cache
_LARGE = 2**19  # entries from which it pays to look for zeros in x


def probing() -> np.random.Generator:
    """Return the source of random test vectors. With a usual seed, they could be the rows of A."""
    return np.random.default_rng(0x9E3779B97F4A7C15)


def is_operator(A: Any) -> bool:
    """Tell whether A is known by its products alone."""
    return hasattr(A, "matvec") and hasattr(A, "shape")


def kind_of(A: Any) -> type:
    """Return float or complex."""
    return complex if np.dtype(getattr(A, "dtype", None)).kind == "c" else float


def forward(A: Any, x: np.ndarray) -> np.ndarray:
    """Return Ax."""
    if is_operator(A):
        return _applied(A.matvec, kind_of(A), x)
    return times(A, x) if A.size <= _LARGE or _is_by_rows(A) else times(*_needed(A, x))


def adjoint(A: Any, y: np.ndarray) -> np.ndarray:
    """Return Aᵀy, or Aᴴy for a complex A."""
    if is_operator(A):
        return _applied(A.rmatvec, kind_of(A), y)
    return np.conj(times(A.T, np.conj(y))) if A.dtype.kind == "c" else times(A.T, y)


def times(M: Any, V: np.ndarray) -> np.ndarray:
    """Return MV. For a few columns, BLAS is up to twice as quick with the transposes."""
    return (V.T @ M.T).T if V.ndim == 2 and isinstance(M, np.ndarray) else M @ V


def forward_terms(A: Any, x: np.ndarray) -> Array:
    """Return |A|·|x|, the size of the terms of Ax before they cancel."""
    if is_operator(A):
        return _estimated(lambda v: forward(A, v), x)
    return _terms(*_needed(A, np.abs(x)))


def adjoint_terms(A: Any, y: Array, columns: Indices) -> Array:
    """Return |A|ᵀ·|y| for these columns."""
    if is_operator(A):
        return _estimated(lambda v: adjoint(A, v), y)[columns]
    many = 10 * columns.size > A.shape[1]
    return _terms(A.T, np.abs(y))[columns] if many else _terms(A[:, columns].T, np.abs(y))


def _needed(A: Any, x: np.ndarray) -> tuple[Any, np.ndarray]:
    """Leave out the columns that a sparse x does not use."""
    used = np.flatnonzero(x != 0 if x.ndim == 1 else x.any(axis=1))
    return (A, x) if 10 * used.size > len(x) else (A[:, used], x[used])


def _is_by_rows(A: Any) -> bool:
    """Tell whether each row lies together in memory."""
    return A.strides[0] >= A.strides[1] if isinstance(A, np.ndarray) else A.format == "csr"


def _terms(A: Any, v: Array) -> Array:
    """Return |A|·v. A large A is taken in slices along its memory, and not copied whole."""
    if A.size <= _SLICE:
        return abs(A) @ v
    by_rows = _is_by_rows(A)
    count, other = A.shape if by_rows else A.shape[::-1]
    step = max(_SLICE, other) * count // A.size + 1
    parts = [slice(start, start + step) for start in range(0, count, step)]
    if by_rows:
        return np.concatenate([abs(A[part]) @ v for part in parts])
    return reduce(np.add, (abs(A[:, part]) @ v[part] for part in parts))


def length(v: np.ndarray) -> float:
    """Return the Euclidean norm of an array of any shape, safe from overflow, unlike NumPy's."""
    if (v := np.asarray(v).ravel()).dtype == np.float64 and 0 < v.size < 2**31:
        return scipy.linalg.blas.dnrm2(v)  # the same, in a tenth of the time for a short v
    return float(scipy.linalg.norm(v, check_finite=False))


def _applied(product: Any, kind: type, v: np.ndarray) -> np.ndarray:
    """Apply an operator that may know only vectors, and only of its own kind of number.

    It gets a copy, which it may overwrite. Its result is copied too, as it may reuse that array.
    """
    if v.ndim == 2:
        first = _applied(product, kind, v[:, 0])
        images = np.empty((first.size, v.shape[1]), first.dtype)  # a list would double the memory
        for j, column in enumerate(v.T):
            images[:, j] = _applied(product, kind, column) if j else first
        return images
    if kind is float and v.dtype.kind == "c":
        return _applied(product, kind, v.real) + 1j * _applied(product, kind, v.imag)
    return np.array(product(v.astype(kind)), kind).ravel()


def _estimated(product: Any, v: np.ndarray) -> Array:
    """Overestimate the terms of an operator's product, with random factors to stop cancellation.

    A fast transform spreads its rounding over all entries, so none counts as much smaller. And an
    operator may cancel large terms inside, which shows in how far it is from being additive.
    """
    rng, size = probing(), np.abs(v)
    first, second = (size * rng.uniform(-1, 1, v.shape) for _ in range(2))
    images = product(first), product(second)
    total, defect = np.abs(images[0]) + np.abs(images[1]), product(first + second) - sum(images)
    inner = length(defect) / (tolerances.EPS * length(total) or np.inf)
    return max(tolerances.PROBE_LUCK, inner) * (total + tolerances.PROBE_FLOOR * total.max())
