"""Newton systems whose matrix is a Gram matrix plus the curvature of a group norm."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.linalg import blas, lapack

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.curvature import Curvature
from feasible_bpdn.linear.products import times

_SLICE = 64  # rows of a temporary


class Cholesky:
    """Solves with H = LLᵀ, which it overwrites; raises LinAlgError if H is not definite."""

    def __init__(self, H: Array) -> None:
        in_fortran_order = H.T if H.flags.c_contiguous else H
        self._L, failed = lapack.dpotrf(in_fortran_order, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError

    def __call__(self, v: Array, overwrite: bool = False) -> Array:
        """Return H⁻¹v, for a vector or a matrix."""
        if v.ndim == 2:
            return lapack.dpotrs(self._L, v, lower=1, overwrite_b=overwrite)[0]
        return blas.dtrsv(self._L, blas.dtrsv(self._L, v, lower=1), lower=1, trans=1)

    def quadratic_form(self, V: Array) -> Array:
        """Return VᵀH⁻¹V. This overwrites V."""
        half = blas.dtrsm(1.0, self._L, V, lower=1, overwrite_b=1)
        return half.T @ half


class NewtonSystem:
    """Solves with H = BᵀB ⊗ Id + curvature, where Id has a row for each task.

    `gram` returns a new BᵀB; or, if it is given, `block` returns a new wide B. With d the factors
    across, K = (BᵀB + diag(d))⁻¹ serves all tasks. Woodbury's formula then takes away the curvature
    along the normals U, with one equation for each group:

        H⁻¹ = K + K·U·(diag(1/(across − along)) − UᵀKU)⁻¹·UᵀK.

    Raises LinAlgError if H is singular.
    """

    def __init__(
        self,
        curvature: Curvature,
        tasks: int,
        gram: Callable[[], Array],
        block: Callable[[], Array] | None = None,
    ) -> None:
        self.curvature, self._tasks, groups = curvature, tasks, curvature.groups
        d = groups.spread(curvature.across)[::tasks]
        self._bent = np.flatnonzero(curvature.across > curvature.along)
        if block is not None:
            # K = D⁻¹ − D⁻¹Bᵀ(Id + BD⁻¹Bᵀ)⁻¹BD⁻¹, with an equation for each row.
            F = block()
            F /= np.sqrt(d)
            rows = Cholesky(_plus_diagonal(F @ F.T, 1.0))
            F /= np.sqrt(d)
            self._K = lambda V: (V.T / d).T - times(F.T, rows(times(F, V)))
            if self._bent.size:
                self._couple(rows.quadratic_form(F[:, self._bent] if tasks > 1 else F @ self._U))
        elif tasks == 1:
            H = _plus_diagonal(gram(), d)
            if self._bent.size:
                lost = (curvature.across - curvature.along)[self._bent]
                pairs = scipy.sparse.coo_array((self._U * lost) @ self._U.T)
                H[pairs.row, pairs.col] -= pairs.data
            self._K, self._bent = Cholesky(H), self._bent[:0]
        else:
            self._K = K = Cholesky(_plus_diagonal(gram(), d))
            if (bent := self._bent).size:  # D⁻¹ − K = K·BᵀB·D⁻¹, which does not cancel
                some = bent if bent.size < d.size else slice(None)
                Q = K(gram()[some].T, overwrite=True)[some]
                Q /= d[bent]
                self._couple(Q)

    @cached_property
    def _U(self) -> scipy.sparse.csc_array:
        return self.curvature.groups.columns(self.curvature.normals)[:, self._bent]

    def _couple(self, Q: Array) -> None:
        """Factorise Woodbury's inner matrix, from Uᵀ(D⁻¹ − K)U for one task."""
        _, normals, along, across = self.curvature
        if self._tasks > 1:
            Q = _times_inner_products(Q, normals.reshape(-1, self._tasks)[self._bent])
        along, across = along[self._bent], across[self._bent]
        self._coupling = Cholesky(_plus_diagonal(Q, along / across / (across - along)))

    def __call__(self, g: Array) -> Array:
        """Return H⁻¹g, for a vector or for each row of a matrix."""
        x = self._for_all_tasks(g)
        if not self._bent.size:
            return x
        groups, normals = self.curvature.groups, self.curvature.normals
        lengths = np.zeros((*g.shape[:-1], groups.count))
        lengths[..., self._bent] = self._coupling(groups.sums(normals * x)[..., self._bent].T).T
        return x + self._for_all_tasks(groups.spread(lengths) * normals)

    def _for_all_tasks(self, v: Array) -> Array:
        if self._tasks == 1:
            return self._K(v.T).T
        columns = v.reshape(-1, v.shape[-1] // self._tasks, self._tasks).swapaxes(0, 1)
        solved = self._K(columns.reshape(len(columns), -1)).reshape(columns.shape)
        return solved.swapaxes(0, 1).reshape(v.shape)


def _times_inner_products(M: Array, rows: Array) -> Array:
    """Multiply each M_ij by the inner product of rows i and j, in place; M is symmetric."""
    M = M if M.flags.c_contiguous else M.T
    for start in range(0, len(M), _SLICE):
        M[start : start + _SLICE] *= rows[start : start + _SLICE] @ rows.T
    return M


def _plus_diagonal(M: Array, diagonal: Array | float) -> Array:
    np.einsum("ii->i", M)[:] += diagonal
    return M
