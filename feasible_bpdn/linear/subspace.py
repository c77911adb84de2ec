"""A subspace: the nearest point in it, and a rotation whose first axes span it."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.accurate import accurate_sum


class Subspace:
    """The span of the columns of a dense or sparse matrix.

    Orthogonal columns are used as they are, so entries such as ±1 bring no rounding.
    """

    def __init__(self, columns: Any) -> None:
        T = scipy.sparse.csc_array(columns, dtype=float)
        if not (gram := T.T @ T).count_nonzero() == np.count_nonzero(gram.diagonal()) == T.shape[1]:
            T = scipy.sparse.csc_array(scipy.linalg.orth(T.toarray()))
            gram = scipy.sparse.eye_array(T.shape[1])
        self._T, self._transposed = T, T.T
        self._squares, self.dimension = gram.diagonal(), T.shape[1]

    @cached_property
    def basis(self) -> Any:
        """Sparse orthonormal columns."""
        return scipy.sparse.csc_array(self._T / np.sqrt(self._squares))

    def nearest(self, z: Array) -> Array:
        """Return the projection of z."""
        return self._T @ self._coordinates(z)

    def remainder(self, z: Array, low: Array) -> Array:
        """Return z + low less its projection, in twice the precision."""
        for _ in range(2):
            z, low = accurate_sum([(self._T, -self._coordinates(z))], z, low)
        return z

    @cached_property
    def completion(self) -> "Completion":
        """An orthogonal matrix that starts with the `basis`."""
        return Completion(self.basis.toarray())

    def _coordinates(self, z: Array) -> Array:
        return self._transposed @ z / self._squares


class Completion:
    """An orthogonal matrix [U U⊥], applied in a time that is linear in U's size.

    It is H·diag(P, Id). The orthogonal P makes the top of UPᵀ symmetric with no positive
    eigenvalue, and the block reflector H = Id − Y·Y_top⁻¹·Yᵀ for Y = Id − UPᵀ then swaps the two.
    """

    def __init__(self, U: Array) -> None:
        self._rank = r = U.shape[1]
        left, _, right = np.linalg.svd(U[:r])
        self._P = -left @ right
        self._Y = np.eye(*U.shape) - U @ self._P.T
        self._Z = np.linalg.solve(self._Y[:r], self._Y.T)

    def apply(self, M: Array) -> Array:
        """Return the product with a matrix, or with each of a stack of them."""
        M = np.concatenate([self._P @ M[..., : self._rank, :], M[..., self._rank :, :]], axis=-2)
        return M - self._Y @ (self._Z @ M)

    def undo(self, M: Array) -> Array:
        """Return the same for the transpose."""
        M = M - self._Y @ (self._Z @ M)
        M[..., : self._rank, :] = self._P.T @ M[..., : self._rank, :]
        return M
