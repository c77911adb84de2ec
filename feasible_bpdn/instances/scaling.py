"""Norms of a matrix, scaling by them, and coherence."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_choice
from feasible_bpdn.errors import Option, TooLargeError
from feasible_bpdn.instances.transforms import Transform
from feasible_bpdn.linear import DENSE_ENTRIES, Matrix, as_matrix
from feasible_bpdn.linear.balance import column_norms

NORMALIZATIONS = ("spectral", "columns")
_OPERATOR_COLUMNS = 2**16  # the most columns ever extracted from an operator one by one


def normalized(matrix: Matrix, how: str) -> Any:
    """Return A with ‖A‖₂ = 1 ("spectral") or with unit columns ("columns"); zeros stay zero."""
    spectral = as_choice(how, "normalize", NORMALIZATIONS) == "spectral"
    size = np.asarray(spectral_norm(matrix) if spectral else _column_norms(matrix))
    weights, A = 1 / np.where(size > 0, size, 1), matrix.source
    if isinstance(A, Transform):
        return A.reweighted(A.weights * weights)
    if isinstance(A, np.ndarray):
        return A * weights
    diagonal = scipy.sparse.diags_array(np.broadcast_to(weights, A.shape[1]))
    if scipy.sparse.issparse(A):
        return (A @ diagonal).tocsc()
    return _operator(matrix) @ aslinearoperator(diagonal)


def spectral_norm(matrix: Matrix) -> float:
    """Return ‖A‖₂."""
    source = matrix.source
    if isinstance(source, Transform) and source.weights.ndim == 0:
        return abs(float(source.weights)) * source.spectral_norm()
    if min(matrix.shape) == 1 or matrix.size <= 2**18:
        return float(np.linalg.norm(matrix.toarray(), 2))
    start = np.random.default_rng(0).standard_normal(min(matrix.shape))
    if not (matrix.tdot if start.size == matrix.shape[0] else matrix.dot)(start).any():
        return 0.0
    return float(svds(_operator(matrix), 1, tol=1e-5, v0=start, return_singular_vectors=False)[0])


def coherence(A: Any) -> float:
    """Return μ = max |⟨a_i, a_j⟩| / (‖a_i‖‖a_j‖) over pairs of distinct nonzero columns.

    Parameters
    ----------
    A : array_like, sparse matrix or operator, shape (k, n)
        The work grows as n². An operator may have at most 65,536 columns.

    Returns
    -------
    float
        Between 0 and 1; 0 if there is no such pair.
    """
    matrix = as_matrix(A)
    n = matrix.shape[1]
    if matrix.entries is None and n > _OPERATOR_COLUMNS:
        raise TooLargeError(
            f"coherence takes two products for each of this operator's {n:,} columns; "
            f"use one with at most {_OPERATOR_COLUMNS:,}"
        )
    return column_coherence(matrix)


def column_coherence(matrix: Matrix, centred: bool = False) -> float:
    """Return the coherence of the columns, or of what is left of them without their means."""
    matrix = matrix.tabulated() if matrix.size <= DENSE_ENTRIES else matrix
    k, n = matrix.shape
    lengths, largest, width = np.empty(n), 0.0, max(DENSE_ENTRIES // 4 // max(k, n), 1)
    for start in range(0, n, width):  # in blocks, so that no n×n array is formed
        stop = min(start + width, n)
        block = matrix.columns(np.arange(start, stop))
        noise = tolerances.rounding(k) * column_norms(np.abs(block))
        for _ in range(2 * centred):  # twice, so that a large mean leaves no trace in the products
            block = block - block.mean(axis=0)
        norms = column_norms(np.abs(block))
        lengths[start:stop] = np.where(norms > noise, norms, np.inf)
        # Each column meets the earlier ones. It is enough that one of the two is centred.
        cosines = np.abs(matrix.tdot(block / lengths[start:stop])[:stop]) / lengths[:stop, None]
        largest = max(largest, float(np.triu(cosines, 1 - start).max()))
    return min(largest, 1.0)


def _column_norms(matrix: Matrix) -> Array:
    if isinstance(matrix.source, Transform):
        return matrix.source.column_norms() * np.abs(matrix.source.weights)
    if matrix.entries is not None:
        return matrix.lengths
    n = matrix.shape[1]
    if n > _OPERATOR_COLUMNS:
        raise TooLargeError(
            "unit columns take one product for each column of an operator; scale it yourself, "
            "or use ",
            Option("normalize", "spectral"),
        )
    return np.array([np.linalg.norm(matrix.columns(np.array([j]))) for j in range(n)])


def _operator(matrix: Matrix) -> LinearOperator:
    return LinearOperator(
        matrix.shape,
        lambda x: matrix.dot(x.ravel()),
        lambda y: matrix.tdot(y.ravel()),
        dtype=matrix.dtype,
    )
