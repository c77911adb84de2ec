"""The nuclear norm, whose solutions have low rank."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, constant
from feasible_bpdn.linear.curvature import SpectralCurvature
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.linear.subspace import Completion
from feasible_bpdn.penalties.balls import Euclidean, Spectral, product
from feasible_bpdn.penalties.faces import SpectralFace
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty, as_shape
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.penalties.sign_set import SignSet
from feasible_bpdn.penalties.subdifferential import Subdifferential


class Nuclear(Penalty):
    """R(X) = Σ σ_i(X), the sum of the singular values of a real matrix.

    Parameters
    ----------
    shape : (int, int)
        The shape of X. x holds it row by row, so A has a column for each entry.

    Notes
    -----
    For X = UΣVᵀ, w = UVᵀ + W with UᵀW = 0, WV = 0 and ‖W‖₂ ≤ 1. The margin is 1 − ‖W‖₂.
    Singular values that come only from the rounding of X count as zero.

    `generate` draws the singular vectors uniformly. Its `sparsity` is the rank, and its `values` or
    `dynamic_range` set the singular values.
    """

    kind, part = "nuclear", "singular value"
    shape: tuple[int, int]

    def __init__(self, shape: Sequence[int]) -> None:
        vars(self).update(shape=as_shape(shape, (2,), "a pair such as (50, 40)"))

    def parameters(self) -> dict[str, Any]:
        """Return `shape`."""
        return {"shape": self.shape}

    def terms(self, n: int, width: int) -> list[Term]:
        """Return one norm of the whole of x."""
        self._require_fit(self.shape[0] * self.shape[1], n, width)
        return [Term(NuclearNorm(Spectral(self.shape), constant(1.0, 1), constant(0.0, 1)))]


class NuclearNorm(GroupNorm):
    """ω·‖X‖_*."""

    balls: Spectral
    is_separable = False

    def face(self, z: Array, low: Array, error: Array, q: Array) -> SpectralFace:
        """Return the face at z + low."""
        return SpectralFace(self.balls.shape, float(self.weights[0]), z, low, error, q)

    def projection(self, q: Array) -> tuple[Array, Callable[[], SpectralCurvature]]:
        """Return U·f(Σ)·Vᵀ for q = UΣVᵀ and f(σ) = min(σ, ω), and a function for its Jacobian.

        That scales the symmetric part by (f_i − f_j)/(σ_i − σ_j), the skew part by
        (f_i + f_j)/(σ_i + σ_j), and the rest by f_i/σ_i.
        """
        U, sigma, Vt = np.linalg.svd(q.reshape(self.balls.shape), full_matrices=False)
        f, inside = np.minimum(sigma, self.weights[0]), 1.0 * (sigma < self.weights[0])

        def quotients(combined: Any) -> Array:
            above, below = combined.outer(f, f), combined.outer(sigma, sigma)
            return np.divide(above, below, out=np.outer(inside, inside), where=below != 0)

        def jacobian() -> SpectralCurvature:
            skew = quotients(np.add)
            return SpectralCurvature(U, Vt, np.abs(quotients(np.subtract)), skew, np.diag(skew))

        return ((U * f) @ Vt).ravel(), jacobian

    def at(self, x: Array) -> Subdifferential:
        """Return ∂R(X), in bases that start with X's singular vectors.

        There w has three blocks: ω·Id in the corner, zeros beside and below it, and a rest that
        is bounded. R is curved along the second, as it is with a ridge.
        """
        (m, n), weight = self.balls.shape, float(self.weights[0])
        U, values, Vt = np.linalg.svd(x.reshape(m, n), full_matrices=False)
        r = int(np.count_nonzero(values > (gamma := tolerances.rounding(max(m, n))) * values[0]))
        blocks = [
            (Spectral((r, r)), 0.0, weight * np.eye(r).ravel()),
            (Euclidean(Partition(1, r * (m + n - 2 * r))), 1.0, np.zeros(r * (m + n - 2 * r))),
            (Spectral((m - r, n - r)), 0.0, np.empty(0)),
        ]
        balls, ridge, fixed = zip(*(one for one in blocks if one[0].groups.length), strict=True)
        norm = GroupNorm(product(balls), np.full(len(balls), weight), np.array(ridge))
        C = SignSet(norm, np.flatnonzero([one.size for one in fixed]), np.concatenate(fixed))
        blur = weight * gamma * values[0] / values[r - 1] if r else 0.0
        return Subdifferential(
            C, r, Q=_Rotation(U[:, :r], Vt[:r].T), blur=min(blur, weight * tolerances.MOST_DOUBT)
        )


class _Rotation(LinearOperator):
    """The three blocks of B, one after the other, ↦ [U U⊥]·B·[V V⊥]ᵀ, row by row."""

    def __init__(self, U: Array, V: Array) -> None:
        (m, r), n = U.shape, len(V)
        super().__init__(np.float64, (m * n, m * n))
        self._sides, self._matrix = (Completion(U), Completion(V)), (m, n)
        block = (np.arange(m) >= r)[:, None].astype(np.int8) + (np.arange(n) >= r)
        self._order = np.argsort(block.ravel(), kind="stable")

    def _matmat(self, blocks: Array) -> Array:
        B = np.empty(blocks.shape[::-1])
        B[:, self._order] = blocks.T
        left, right = self._sides
        return right.apply(left.apply(B.reshape(-1, *self._matrix)).mT).mT.reshape(B.shape).T

    def _rmatmat(self, columns: Array) -> Array:
        left, right = self._sides
        B = right.undo(left.undo(columns.T.reshape(-1, *self._matrix)).mT).mT
        return B.reshape(len(B), -1)[:, self._order].T

    def _rmatvec(self, v: Array) -> Array:
        return self._rmatmat(v.reshape(-1, 1))
