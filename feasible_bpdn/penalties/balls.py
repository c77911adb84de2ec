"""The set C for groups of several entries: a product of balls."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.penalties.sign_set import SignSet


class Balls(SignSet):
    """‖w_g‖₂ ≤ ω_g."""

    curved = True

    def sizes(self, w: Array) -> Array:
        """Return ‖w_g‖₂."""
        return self.groups.norms(w)

    def _inside(self, w: Array, radii: Array) -> Array:
        return w * self.groups.spread(self._shrinkage(w, radii))

    def _bounded(self, w: Any, groups: Indices, radii: Any) -> list[Any]:
        import cvxpy as cp

        blocks = self.groups.cvxpy_blocks
        cones = [cp.SOC(cp.Constant(0) + radii(alike), W) for alike, W in blocks(w, groups)]
        # Interior-point solvers stumble on variables in no cone, so bound the held ones loosely.
        loose = np.ones(self.groups.count)
        loose[self.held] += 2 * self.groups.part(self.held).norms(self.values)
        return cones + [cp.SOC(cp.Constant(loose[alike]), W) for alike, W in blocks(w, self.held)]

    def reach(self, w: Array, dw: Array, level: float) -> Array:
        """Return the larger root t of ‖w_g + t·dw_g‖² = r_g²."""
        a, b, c = (self.groups.sums(u * v) for u, v in ((dw, dw), (w, dw), (w, w)))
        root = np.sqrt(np.maximum(b**2 + a * (self.radii(level) ** 2 - c), 0))
        return np.divide(root - b, a, out=np.full(a.size, np.inf), where=a > 0)

    def frame(self, w: Array, whole: Indices) -> Any:
        """Return the axes of the `whole` groups, and then w_g/‖w_g‖ for each other group."""
        axes = scipy.sparse.eye_array(w.size, format="csc")[:, self.groups.entries(whole)]
        normals = self.groups.columns(self.groups.directions(w))
        others = np.setdiff1d(np.arange(self.groups.count), whole)
        return scipy.sparse.hstack([axes, normals[:, others]], format="csc")

    def resistance(self, w: Array, level: float) -> Any:
        """Return 1 along each normal u = w_g/‖w_g‖, and √(1 − r_g/‖w_g‖) across it."""
        across = np.sqrt(1 - self._shrinkage(w, self.radii(level)))
        across[self.held] = 1
        normals = self.groups.columns(self.groups.directions(w))
        along = (normals * (1 - across)) @ normals.T
        return (scipy.sparse.diags_array(self.groups.spread(across)) + along).tocsc()

    def _shrinkage(self, w: Array, radii: Array) -> Array:
        sizes = self.sizes(w)
        return np.divide(radii, sizes, out=np.ones(sizes.size), where=sizes > radii)
