"""Factorisations of a Hessian G + KᵀK, for a Gram matrix G and a sparse K whose rows may be huge.

Each returns a solve, which takes a matrix with a column for each right-hand side.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.linear.newton_system import Cholesky

_BAND = 40  # a matrix whose entries are all this near to its diagonal is factorised as a band
_FULL = 0.1  # a K with a larger share of nonzeros is multiplied as an array
_ROUNDING = 1e-15  # the share of its diagonal that keeps a sum with KᵀK definite


class NormalEquations:
    """Factorises one matrix after another, and keeps their order of elimination."""

    def __init__(self) -> None:
        self._pattern: Any = None

    def __call__(self, G: Any, K: Any) -> Callable[[Array], Array]:
        """Return the solve with G + KᵀK, which holds until the next call."""
        checkpoint()
        K = K.toarray() if K.nnz > _FULL * K.shape[0] * K.shape[1] else K
        H = G + K.T @ K
        if not scipy.sparse.issparse(H):
            np.einsum("ii->i", H)[:] *= 1 + _ROUNDING * np.sqrt(len(H))
            return Cholesky(H)
        H = scipy.sparse.triu(H + scipy.sparse.diags_array(_ROUNDING * H.diagonal()), format="csc")
        H.sort_indices()
        try:
            self._factorise(H)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError from error
        return lambda V: np.column_stack([self._factors.solve(v) for v in V.T])

    def _factorise(self, H: Any) -> None:
        """Update the factors, if H has no entry outside the union of the earlier matrices'."""
        keys = H.indices + H.shape[0] * np.repeat(np.arange(H.shape[0]), np.diff(H.indptr))
        known = keys[:0] if self._pattern is None else self._pattern
        places = np.minimum(np.searchsorted(known, keys), known.size - 1)
        if is_new := not (known.size and np.array_equal(known[places], keys)):
            self._pattern = known = np.union1d(known, keys)
            places = np.searchsorted(known, keys)
        data, (columns, rows) = np.zeros(known.size), np.divmod(known, H.shape[0])
        data[places] = H.data
        starts = np.searchsorted(columns, np.arange(H.shape[0] + 1))
        padded = scipy.sparse.csc_matrix((data, rows, starts), H.shape)
        if is_new:
            self._factors = qdldl.Solver(padded, upper=True)
        else:
            self._factors.update(padded, upper=True)


def augmented(G: Any, K: Any) -> Callable[[Array], Array]:
    """Return the solve with [[G, Kᵀ], [K, −Id]]. For (g, 0) it gives d = (G + KᵀK)⁻¹g, and Kd.

    This never squares K. So it copes with the high differences of a long signal, whose condition
    number may be 1e12.
    """
    checkpoint()
    (m, n), K = K.shape, scipy.sparse.coo_array(K)
    if scipy.sparse.issparse(G):
        G, below = scipy.sparse.coo_array(G), n + np.arange(m)
        rows, columns = np.r_[G.row, n + K.row, K.col, below], np.r_[G.col, K.col, n + K.row, below]
        # Each row of K goes beside the columns that it uses.
        middles = np.bincount(K.row, K.col, m) / np.maximum(np.bincount(K.row, minlength=m), 1)
        middles = np.maximum.accumulate(middles) if not middles.all() else middles
        order = np.argsort(np.r_[np.arange(n), middles], kind="stable")
        return _sparse_lu(np.r_[G.data, K.data, K.data, -np.ones(m)], rows, columns, order)
    factors = scipy.linalg.lu_factor(np.block([[G, K.T.toarray()], [K.toarray(), -np.eye(m)]]))
    return lambda V: scipy.linalg.lu_solve(factors, V, check_finite=False)


def _sparse_lu(data: Array, rows: Any, columns: Any, order: Any) -> Callable[[Array], Array]:
    """Factorise with pivoting; as a band if the matrix is one in this order of the unknowns."""
    places = np.empty_like(order)
    places[order] = np.arange(order.size)
    offsets = places[rows] - places[columns]
    if (width := int(offsets.max())) > _BAND:
        try:
            return splu(scipy.sparse.csc_array((data, (rows, columns)))).solve
        except RuntimeError as error:
            raise np.linalg.LinAlgError from error
    band = np.zeros((3 * width + 1, order.size), order="F")
    band[2 * width + offsets, places[columns]] = data
    factors, pivots, failed = lapack.dgbtrf(band, width, width, overwrite_ab=True)
    if failed:
        raise np.linalg.LinAlgError
    return lambda V: lapack.dgbtrs(factors, width, width, V[order], pivots)[0][places]
