"""SLOPE, the sorted ℓ1 norm, whose solutions have clusters of entries of equal size."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from feasible_bpdn.base.arguments import Array, Indices, as_positive, as_real, as_vector
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties.face import Face
from feasible_bpdn.penalties.penalty import Penalty, as_weights

_MOST_MODELLED = 60  # entries of a cluster, whose cvxpy constraints grow with the square of that


class SLOPE(Penalty):
    """R(x) = Σ ω_j·|x|_(j), where |x|_(1) ≥ |x|_(2) ≥ … are the sizes of a real x in order.

    Parameters
    ----------
    weights : array_like, shape (n,)
        ω, which must not increase. The first is positive, and none is negative.

    Notes
    -----
    The pattern of x is its signs, its clusters of entries of exactly equal size, and their order.
    That is all that `certify` looks at. For ``sparsity=s``, `generate` draws s nonzeros in
    clusters of one, two or three.
    """

    kind, part = "slope", "cluster"

    def __init__(self, weights: ArrayLike) -> None:
        if (checked := as_weights(weights)) is None or not checked.any():
            raise InputError("weights has no positive entry; pass one weight for each entry of x")
        if (rises := np.flatnonzero(np.diff(checked) > 0)).size:
            raise InputError(
                f"weights rises from {checked[rises[0]]:g} to {checked[rises[0] + 1]:g}, but the "
                "largest entry of x takes the largest weight; sort them in decreasing order"
            )
        self.weights = checked

    @property
    def columns(self) -> int:
        """The number of weights."""
        return self.weights.size

    def value(self, x: Array) -> float:
        """Return R(x), for x of shape (n,)."""
        return float(self.weights @ np.sort(np.abs(x))[::-1])

    def prox(self, v: ArrayLike, step: float) -> Array:
        """Return the x that minimises ½‖x − v‖² + step·R(x), for v of shape (n,).

        It shrinks the sorted sizes, and pools those that then are out of order (Bogdan and others,
        2015).
        """
        v, step = as_real(as_vector(v, "v", self.columns), "v"), as_positive(step, "step")
        order, sizes = np.argsort(-np.abs(v)), np.empty(v.size)
        sizes[order] = _decreasing(np.abs(v)[order] - step * self.weights)
        return np.sign(v) * np.maximum(sizes, 0) + 0.0

    def cvxpy(self, x: Any) -> Any:
        """Return R of a cvxpy expression of shape (n,)."""
        import cvxpy as cp

        return self.weights[0] * cp.dotsort(cp.abs(x), self.weights / self.weights[0])

    def face(self, x: Array) -> Face:
        """Return R near x, shape (n,)."""
        return _Clusters(self.weights, x)

    def draw(self, n: int, sizes: Array, rng: np.random.Generator) -> Array:
        """Return an x with a nonzero for each of the `sizes`, in clusters that share one."""
        widths = np.r_[2, rng.integers(1, 4, sizes.size)][: sizes.size]
        x, s = np.zeros(n), sizes.size
        x[rng.choice(n, s, replace=False)] = np.repeat(sizes, widths)[:s] * rng.choice([-1, 1], s)
        return x


class _Clusters(Face):
    """Each cluster shares the weights of its ranks, as any mean of their permutations.

    With the signs of x taken out, its j largest entries of u sum to at most its j largest weights,
    and all of them to exactly that. For the zeros of x only the inequalities hold, and for |u|.
    """

    is_flat = True

    def __init__(self, weights: Array, x: Array) -> None:
        order = np.argsort(-np.abs(x), kind="stable")
        sizes = np.abs(x)[order]
        starts = np.r_[True, sizes[1:] < sizes[:-1]]
        of_rank, ends = np.cumsum(starts) - 1, np.r_[starts[1:], True]
        # Where its weights are all equal, a cluster has no kink, and its entries are free to part.
        is_loose = (weights[starts] == np.where(sizes > 0, weights, 0)[ends])[of_rank]
        of_rank, ranks = np.cumsum(starts | is_loose) - 1, np.argsort(order)
        self._weights, self._signs = weights, np.where(x < 0, -1.0, 1.0)
        self._cluster, self._is_zero = of_rank[ranks], (x == 0) & ~is_loose[ranks]

        edges = np.r_[np.flatnonzero(starts | is_loose), x.size]
        is_kinked = (np.diff(edges) > 1) | self._is_zero[order[edges[:-1]]]
        self._kinks = [slice(*edges[c : c + 2]) for c in np.flatnonzero(is_kinked)]
        free = np.flatnonzero(~self._is_zero)
        shape = x.size, edges.size - 1 - self._is_zero.any()
        self.tangent = scipy.sparse.csc_array(
            (self._signs[free], (free, self._cluster[free])), shape
        )

    def slope(self, h: Array) -> float:
        order, signs = self._ranked(h)
        return float(self._weights @ (signs * h)[order])

    def project(self, v: Array) -> Array:
        order, signs = self._ranked(v)
        sizes, u = (signs * v)[order], np.empty(v.size)
        u[order] = self._weights
        for ranks in self._kinks:
            excess = _decreasing(sizes[ranks] - self._weights[ranks])
            is_zero = self._is_zero[order[ranks.start]]
            u[order[ranks]] = sizes[ranks] - (np.maximum(excess, 0) if is_zero else excess)
        return signs * u

    def room(self, u: Array) -> float:
        """Return the least slack of a sum of j entries, over the length √j of its normal."""
        order, signs = self._ranked(u)
        spare, room = self._weights - (signs * u)[order], np.inf
        for ranks in self._kinks:
            slacks = np.cumsum(spare[ranks])[: None if self._is_zero[order[ranks.start]] else -1]
            room = min(room, (slacks / np.sqrt(np.arange(1, slacks.size + 1))).min())
        return room

    def constraints(self, u: Any, level: Any) -> list[Any] | None:
        """Bound each cluster by its weights times a doubly stochastic matrix."""
        import cvxpy as cp

        order, found = np.argsort(self._cluster, kind="stable"), []
        for ranks in self._kinks:
            if (own := order[ranks]).size > _MOST_MODELLED:
                return None
            P = cp.Variable((own.size, own.size), nonneg=True)
            sizes = (
                cp.abs(u[own]) if self._is_zero[own[0]] else cp.multiply(self._signs[own], u[own])
            )
            found += [
                sizes <= P @ self._weights[ranks],
                P.sum(axis=0) == level,
                P.sum(axis=1) == level,
            ]
        return found

    def _ranked(self, v: Array) -> tuple[Indices, Array]:
        """Return the order and the signs that x + εv has for a small ε > 0."""
        signs = np.where(self._is_zero, np.sign(v), self._signs)
        return np.lexsort((-signs * v, self._cluster)), signs


def _decreasing(values: Array) -> Array:
    """Return the nearest vector that does not increase."""
    return isotonic_regression(values, increasing=False).x
