"""The standard deviations of a matrix's columns."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.matrix import dense


def deviations(A: Any, weights: Array | None = None) -> Array:
    """Return √(Σ s_i·|a_ij − m_j|² / Σ s_i) for the weighted means m, shape (n,).

    A is dense or sparse. The result is exactly 0 for a column that is constant where s > 0.
    """
    s = np.ones(A.shape[0]) if weights is None else weights
    A, s = A[np.flatnonzero(s)], s[s > 0] / s.sum()
    means = s @ A
    if not scipy.sparse.issparse(A):
        return np.sqrt(s @ np.abs(A - means) ** 2) * (A[0] != A).any(axis=0)
    stored, (k, n) = A.tocoo(), A.shape
    row, column = stored.row, stored.col
    squares = np.bincount(column, s[row] * np.abs(stored.data - means[column]) ** 2, n)
    has_zeros = np.bincount(column, minlength=n) < k
    squares += has_zeros * np.maximum(1 - np.bincount(column, s[row], n), 0) * np.abs(means) ** 2
    first = dense(A[[0]])[0]
    varies = (np.bincount(column, stored.data != first[column], n) > 0) | (has_zeros & (first != 0))
    return np.sqrt(squares) * varies
