"""The Jacobian of the projection on a norm's ball."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.penalties import GroupNorm


def projection_jacobian(norm: GroupNorm, v: Array) -> Any:
    """Return it at v, as a sparse or a dense matrix."""
    balls: Any = norm.balls
    if balls.cone == "semidefinite":
        return _of_clipping(v.reshape(balls.shape), float(norm.weights[0]))
    outside, identity = norm.ball.active(v, 1.0), scipy.sparse.eye_array(v.size, format="csr")
    entries = norm.groups.entries(outside)
    root = norm.ball.part(outside).jacobian_root(v[entries], 1.0) if outside.size else None
    picked = identity[entries] if root is None else root @ identity[entries]
    return identity - picked.T @ picked


def _of_clipping(W: Array, radius: float) -> Array:
    """Return the Jacobian of UΣVᵀ ↦ U·f(Σ)·Vᵀ, for f(σ) = min(σ, radius).

    In the bases U and V it scales the symmetric part of the leading square by
    (f_i − f_j)/(σ_i − σ_j), the skew part by (f_i + f_j)/(σ_i + σ_j), and the rest by f_i/σ_i.
    """
    (m, n), (U, values, Vt) = W.shape, np.linalg.svd(W)
    sigma = np.pad(values, (0, abs(m - n)))
    f, inside = np.minimum(sigma, radius), sigma < radius

    def quotients(combined: Any) -> Array:
        above, below = combined.outer(f, f), combined.outer(sigma, sigma)
        return np.divide(above, below, out=np.outer(inside, inside) * 1.0, where=below != 0)

    symmetric, skew, r = quotients(np.subtract), quotients(np.add), values.size
    basis = np.kron(U.T, Vt).reshape(m, n, -1)
    image = ((symmetric + skew) / 2)[:m, :n, None] * basis
    image[:r, :r] += ((symmetric - skew) / 2)[:r, :r, None] * basis[:r, :r].swapaxes(0, 1)
    return basis.reshape(m * n, -1).T @ image.reshape(m * n, -1)
