"""The geometry of the nuclear norm: the ball of the spectral norm."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.balls.base import Balls
from feasible_bpdn.penalties.balls.euclidean import Euclidean


class Spectral(Balls):
    """‖W‖₂ ≤ 1, for one group that holds a matrix W of this shape, row by row."""

    cone, has_jacobian = "semidefinite", False

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape, self.order = shape, sum(shape)
        self.groups = Partition(1, shape[0] * shape[1])

    def part(self, groups: Indices) -> Balls:
        """Return this ball, or none."""
        return self if groups.size else Euclidean(Partition(0))

    def singular_values(self, x: Array) -> Array:
        """Return those of the matrix, largest first; NaN if it is not finite."""
        if not np.isfinite(x).all():
            return np.full(min(self.shape), np.nan)
        return np.linalg.svdvals(x.reshape(self.shape))

    def norms(self, x: Array) -> Array:
        """Return the sum of the singular values."""
        return self.singular_values(x).sum(keepdims=True)

    def sizes(self, w: Array) -> Array:
        """Return the largest singular value."""
        return self.singular_values(w)[:1]

    def project(self, w: Array, radii: Array) -> Array:
        """Clip the singular values."""
        if not np.isfinite(w).all():
            return np.full(w.size, np.nan)
        U, values, Vt = np.linalg.svd(w.reshape(self.shape), full_matrices=False)
        over = values > radii
        return w - ((U[:, over] * (values - radii)[over]) @ Vt[over]).ravel()

    def outward(self, x: Array) -> Array:
        """Return UVᵀ for X = UΣVᵀ."""
        U, _, Vt = np.linalg.svd(x.reshape(self.shape), full_matrices=False)
        return (U @ Vt).ravel()

    def bending(self, x: Array, distance: float) -> Array:
        """Return 2√m·distance, since a matrix of rank m has ‖·‖_* ≤ √m·‖·‖_F."""
        return np.array([2 * np.sqrt(min(self.shape)) * distance])

    def cvxpy(self, x: Any, weights: Array) -> Any:
        """Return ω·‖X‖_*."""
        import cvxpy as cp

        return weights[0] * cp.normNuc(cp.reshape(x, self.shape, order="C"))

    def constraints(self, w: Any, radii: Any) -> list[Any]:
        """Return ‖W‖₂ ≤ r."""
        import cvxpy as cp

        return [cp.sigma_max(cp.reshape(w, self.shape, order="C")) <= cp.sum(radii)]

    def frame(self, w: Array, whole: Indices) -> Any:
        """Return a basis of the symmetric matrices if w is a multiple of the identity.

        For any other w it is the whole space, which holds more than is needed.
        """
        W, order = w.reshape(self.shape), self.shape[0]
        if whole.size or not np.array_equal(W, W[0, 0] * np.eye(order)):
            return None
        i, j = np.triu_indices(order)
        places = np.r_[i * order + j, j * order + i], np.tile(np.arange(i.size), 2)
        values = np.tile(np.where(i == j, 0.5, np.sqrt(0.5)), 2)
        return scipy.sparse.csc_array((values, places), (w.size, i.size))
