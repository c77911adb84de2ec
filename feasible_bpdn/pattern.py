"""Sign patterns, and the set Sign(x*) that they define."""

import numpy as np

from feasible_bpdn.arguments import Array, Indices


class Pattern:
    """The signs of a vector of length n.

    Attributes
    ----------
    signs : ndarray of int8, shape (n,)
    support : ndarray, shape (|S|,)
        The indices S of the nonzeros.
    s : ndarray, shape (|S|,)
        The signs on S, as floats.
    """

    def __init__(self, vector: np.ndarray) -> None:
        self.signs = np.sign(vector).astype(np.int8)
        self.support: Indices = np.flatnonzero(self.signs)
        self.s: Array = self.signs[self.support].astype(np.float64)

    def off_support(self, v: Array) -> Array:
        """Return |v| with zeros on the support."""
        size = np.abs(v)
        size[self.support] = 0
        return size

    def margin(self, w: Array) -> float:
        """Return 1 − max|w_I|."""
        return 1 - float(self.off_support(w).max())

    def beyond(self, w: Array, level: float) -> Indices:
        """Return the indices off the support where |w| exceeds `level`."""
        found = np.flatnonzero((w > level) | (w < -level))
        return found[self.signs[found] == 0]

    def project(self, w: Array, cap: float = 1.0) -> Array:
        """Return the point nearest to w with w_S = s and |w_I| ≤ `cap`."""
        nearest = np.clip(w, -cap, cap)
        nearest[self.support] = self.s
        return nearest

    def gap(self, h: Array) -> float:
        """Return sᵀh_S − ‖h_I‖₁, the least value of hᵀw over Sign(x*)."""
        return float(self.s @ h[self.support] - self.off_support(h).sum())

    def least_peak(self, h: Array) -> float:
        """Return sᵀh_S/‖h_I‖₁. If Ah = 0, no w in range(Aᵀ) with w_S = s has a lower max|w_I|."""
        inside, outside = float(self.s @ h[self.support]), float(self.off_support(h).sum())
        if outside == 0:
            return np.inf if inside > 0 else 0.0
        return inside / outside
