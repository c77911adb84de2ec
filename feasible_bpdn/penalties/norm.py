"""What every penalty is in real coordinates: a weighted sum of the norms of groups."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Indices, constant
from feasible_bpdn.penalties.balls import Balls
from feasible_bpdn.penalties.box import Box
from feasible_bpdn.penalties.partition import Partition
from feasible_bpdn.penalties.sign_set import SignSet


@dataclass(frozen=True, eq=False)
class GroupNorm:
    """R(x) = Σ ω_g‖x_g‖₂ + ρ_g‖x_g‖₂²/2, with x_g ≥ 0 where `positive`.

    Attributes
    ----------
    groups : Partition
    weights, ridges : ndarray, shape (groups,)
        ω and ρ. Either all groups with a weight have a ridge, or none has.
    positive : ndarray of bool, shape (groups,)
        Only for groups of one entry.
    """

    groups: Partition
    weights: Array
    ridges: Array
    positive: np.ndarray

    @classmethod
    def of(
        cls, groups: Partition, weights: Any, ridge: float = 0, positive: Any = False
    ) -> "GroupNorm":
        """Return Σ ω_g(‖x_g‖ + ridge·‖x_g‖²/2); weights of None are ones."""
        weights = 1.0 if weights is None else weights
        values = weights, ridge * weights, positive
        return cls(groups, *(v if np.ndim(v) else constant(v, groups.count) for v in values))

    def with_free_group(self, width: int) -> "GroupNorm":
        """Return the same R on `width` more entries, which it ignores."""
        old, groups = self.groups, Partition(self.groups.count + 1, width)
        if old.labels is not None or old.width != width:
            groups = Partition(old.count + 1, 0, np.append(old.owners, np.full(width, old.count)))
        weights, ridges = np.append(self.weights, 0), np.append(self.ridges, 0)
        return GroupNorm(groups, weights, ridges, np.append(self.positive, False))

    def part(self, groups: Indices) -> "GroupNorm":
        """Return R on the entries of these groups."""
        values = self.weights[groups], self.ridges[groups], self.positive[groups]
        return GroupNorm(self.groups.part(groups), *values)

    def scaled(self, factors: Any, overall: float = 1.0) -> "GroupNorm":
        """Return the function x ↦ overall·R(factors·x), with a factor for each group."""
        weights, ridges = (
            self.weights * factors * overall,
            self.ridges * factors * overall * factors,
        )
        return replace(self, weights=weights, ridges=ridges)

    @cached_property
    def rigid(self) -> bool:
        """Whether it has a ridge."""
        return bool(self.ridges.any())

    @cached_property
    def free(self) -> Indices:
        """The groups that are neither penalised nor constrained."""
        return np.flatnonzero((self.weights == 0) & ~self.positive)

    @cached_property
    def ball(self) -> SignSet:
        """∂R(0)."""
        kind = Box if self.groups.single else Balls
        zeros = np.zeros(self.groups.entries(self.free).size)
        return kind(self.groups, self.weights, self.positive, self.free, zeros, self.rigid)

    def terms(self, x: Array) -> Array:
        """Return each group's part of R(x), whether or not x is in R's domain."""
        sizes = self.groups.norms(x)
        return sizes * (self.weights + self.ridges * sizes / 2 if self.rigid else self.weights)

    def value(self, x: Array) -> float:
        """Return R(x), whether or not x is in R's domain."""
        return float(self.terms(x).sum())

    def least_size(self, x: Array) -> float:
        """Return the norm of the smallest penalised group of x that is not zero; inf if none."""
        sizes = self.groups.norms(x)
        return float(np.min(sizes, where=(sizes > 0) & (self.weights > 0), initial=np.inf))

    def negative(self, x: Array) -> Array:
        """Return the part of x that positivity forbids."""
        return np.minimum(x, 0) * self.groups.spread(self.positive)

    def gradient(self, x: Array) -> Array:
        """Return ω_g·x_g/‖x_g‖ + ρ_g·x_g, with zeros where x_g = 0."""
        spread = self.groups.spread
        return spread(self.weights) * self.groups.directions(x) + spread(self.ridges) * x

    def hessian_root(self, x: Array) -> Any:
        """Return the sparse symmetric root of ∇²R at x, or None if R is piecewise linear.

        The curvature is ρ_g along x_g, and ρ_g + ω_g/‖x_g‖ across it.
        """
        if self.groups.single:
            return scipy.sparse.diags_array(np.sqrt(self.ridges)) if self.rigid else None
        sizes, normals = self.groups.norms(x), self.groups.columns(self.groups.directions(x))
        across = np.sqrt(self.ridges + self.weights / np.where(sizes, sizes, np.inf))
        along = (normals * (np.sqrt(self.ridges) - across)) @ normals.T
        return scipy.sparse.diags_array(self.groups.spread(across)) + along

    def subdifferential(self, x: Array) -> SignSet:
        """Return C = ∂R(x)."""
        active = self.groups.touched(x)
        return self.ball.holding(active, self.part(active).gradient(x[self.groups.entries(active)]))

    def prox(self, v: Array, step: float) -> Array:
        """Return the x that minimises ½‖x − v‖² + step·R(x), by Moreau's decomposition."""
        x = v - self.ball.project(v, step)
        return x / (1 + step * self.groups.spread(self.ridges)) if self.rigid else x

    def cvxpy(self, x: Any) -> tuple[Any, list[Any]]:
        """Return R of the cvxpy expression x, and the constraints of its domain."""
        import cvxpy as cp

        if self.groups.single:
            value = cp.norm1(x if (self.weights == 1).all() else cp.multiply(self.weights, x))
        else:
            blocks = self.groups.cvxpy_blocks(x, np.flatnonzero(self.weights))
            terms = (self.weights[alike] @ cp.norm(X, axis=0) for alike, X in blocks)
            value = sum(terms, cp.Constant(0))
        if self.rigid:
            value += cp.sum_squares(cp.multiply(np.sqrt(self.groups.spread(self.ridges) / 2), x))
        constrained = self.groups.entries(np.flatnonzero(self.positive))
        return value, [x[constrained] >= 0] if constrained.size else []
