"""How far w is from ∂R(x), for a penalty whose subgradients cannot be checked group by group."""

import math

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import Regulariser

_STEP = 0.3  # the length of the step tw, as a share of x's component along w
_RESOLUTION = 1e-4  # smaller misses count as this, since the iteration stops there
_CHECKS = [2**power for power in range(3, 11)]  # the iterations after which it may stop


def proximal_miss(R: Regulariser, x: Array, w: Array) -> float:
    """Return ‖x − p‖/‖tw‖ for p = prox_tR(x + tw), given that ⟨w, x⟩ > 0.

    It is zero exactly if w ∈ ∂R(x). Since w + (x − p)/t ∈ ∂R(p), it bounds the relative changes in
    both w and x that would make this so. Hence it forgives a solver's dust, such as flat regions
    that are not quite flat, which changes ∂R(x) itself altogether.
    """
    t = _STEP * float(w @ x) / float(w @ w)
    v, scale = x + t * w, t * length(w)
    if R.D is None:
        return length(x - R.outer.prox(v, t)) / scale
    # p = v − Dᵀu, for the u that FISTA finds in the dual problem. ‖D‖² ≤ ‖D‖₁·‖D‖_∞.
    D, DT, sizes = R.D, R.D.T.tocsr(), abs(R.D)
    bound = sizes.sum(axis=0).max() * sizes.sum(axis=1).max()
    u = ahead = np.zeros(D.shape[0])
    before, miss = v, math.inf
    for count in range(1, _CHECKS[-1] + 1):
        z = bound * ahead + D @ (v - DT @ ahead)
        previous, u = u, (z - R.outer.prox(z, bound * t)) / bound
        ahead = u + (count - 1) / (count + 2) * (u - previous)
        if count in _CHECKS:
            p = v - DT @ u
            miss, moved, before = length(x - p) / scale, length(p - before) / scale, p
            if miss <= _RESOLUTION or moved <= miss / 4:
                break
    return max(miss, _RESOLUTION)
