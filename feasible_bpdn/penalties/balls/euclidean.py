"""The geometry of the group LASSO: a Euclidean ball for each group."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.balls.base import Balls


class Euclidean(Balls):
    """‖w_g‖₂ ≤ 1."""

    cone = "second-order"

    def __init__(self, groups: Partition) -> None:
        self.groups = groups

    def part(self, groups: Indices) -> "Euclidean":
        """Return the balls of these groups."""
        return Euclidean(self.groups.part(groups))

    def norms(self, x: Array) -> Array:
        """Return ‖x_g‖₂."""
        return self.groups.norms(x)

    def sizes(self, w: Array) -> Array:
        """Return ‖w_g‖₂."""
        return self.groups.norms(w)

    def project(self, w: Array, radii: Array) -> Array:
        """Shorten the groups that are too long."""
        sizes = self.sizes(w)
        shares = np.divide(radii, sizes, out=np.ones(sizes.size), where=sizes > radii)
        return w * self.groups.spread(shares)

    def outward(self, x: Array) -> Array:
        """Return x_g/‖x_g‖."""
        return self.groups.directions(x)

    def bending(self, x: Array, distance: float) -> Array:
        """Return d·min(2, d/‖x_g‖) for the distance d."""
        return distance * (distance / np.maximum(self.norms(x), distance / 2))

    def cvxpy(self, x: Any, weights: Array) -> Any:
        """Return Σ ω_g‖x_g‖₂."""
        import cvxpy as cp

        blocks = self.groups.cvxpy_blocks(x, np.flatnonzero(weights))
        return sum((weights[alike] @ cp.norm(X, axis=0) for alike, X in blocks), cp.Constant(0))

    def constraints(self, w: Any, radii: Any) -> list[Any]:
        """Return a batch of cones for each size of group."""
        import cvxpy as cp

        radii = cp.Constant(np.zeros(self.groups.count)) + radii
        blocks = self.groups.cvxpy_blocks(w, np.arange(self.groups.count))
        return [cp.SOC(radii[alike], W) for alike, W in blocks]

    def frame(self, w: Array, whole: Indices) -> Any:
        """Return the axes of the `whole` groups, and then w_g/‖w_g‖ for each other group."""
        axes = scipy.sparse.eye_array(w.size, format="csc")[:, self.groups.entries(whole)]
        others = np.setdiff1d(np.arange(self.groups.count), whole)
        return scipy.sparse.hstack([axes, self.groups.columns(self.outward(w))[:, others]], "csc")

    def jacobian_root(self, w: Array, radii: Array) -> Any:
        """Return 1 along w_g, and √(1 − r_g/‖w_g‖) across it."""
        sizes = self.sizes(w)
        across = np.sqrt(1 - np.divide(radii, sizes, out=np.zeros(sizes.size), where=sizes > radii))
        return self.groups.along_and_across(w, 1.0, across)

    def reach(self, w: Array, dw: Array, radii: Array) -> Array:
        """Return the larger root t of ‖w_g + t·dw_g‖² = r_g²."""
        a, b, c = (self.groups.sums(u * v) for u, v in ((dw, dw), (w, dw), (w, w)))
        root = np.sqrt(np.maximum(b**2 + a * (radii**2 - c), 0))
        return np.divide(root - b, a, out=np.full(a.size, np.inf), where=a > 0)
