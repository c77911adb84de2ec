"""A separable penalty in real coordinates: a weighted sum of the norms of groups."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from feasible_bpdn.base.arguments import Array, Indices, constant
from feasible_bpdn.linear.curvature import Curvature, TermCurvature
from feasible_bpdn.linear.partition import Partition, compact, picked, times
from feasible_bpdn.penalties.balls import Balls, Euclidean, Intervals, product
from feasible_bpdn.penalties.faces import GroupFace
from feasible_bpdn.penalties.sign_set import SignSet
from feasible_bpdn.penalties.subdifferential import Subdifferential


@dataclass(frozen=True, eq=False)
class GroupNorm:
    """R(x) = Σ ω_g·(‖x_g‖ + ridge_g·‖x_g‖₂²/2), in the norms and the domain of its `balls`.

    Attributes
    ----------
    balls : Balls
    weights, ridge : ndarray, shape (groups,)
    is_rounded : bool
        Whether the weights are rounded products of the caller's numbers.
    """

    balls: Balls
    weights: Array
    ridge: Array
    is_rounded: bool = False
    is_separable: ClassVar[bool] = True  # whether `subdifferential` and derivatives are by group

    @classmethod
    def of(
        cls, groups: Partition, weights: Any, ridge: float = 0.0, positive: Any = False
    ) -> "GroupNorm":
        """Return the sum of Euclidean norms. Weights of None are ones."""
        values: tuple[Any, ...] = 1.0 if weights is None else weights, float(ridge), positive
        weights, ridges, positive = (
            v if getattr(v, "ndim", 0) else constant(v, groups.count) for v in values
        )
        return cls(Intervals(positive) if groups.single else Euclidean(groups), weights, ridges)

    @classmethod
    def joined(cls, norms: Sequence["GroupNorm"]) -> "GroupNorm":
        """Return the sum of norms on several vectors, one after the other."""
        if len(norms) == 1:
            return norms[0]
        balls, weights, ridge = zip(
            *((one.balls, one.weights, one.ridge) for one in norms), strict=True
        )
        return GroupNorm(product(balls), np.concatenate(weights), np.concatenate(ridge))

    @property
    def groups(self) -> Partition:
        """The groups."""
        return self.balls.groups

    @property
    def positive(self) -> np.ndarray:
        """Whether each group requires x ≥ 0."""
        return self.balls.positive

    @cached_property
    def curvatures(self) -> Array:
        """ρ = ω·ridge."""
        return times(self.weights, self.ridge)

    @cached_property
    def strongly_convex(self) -> bool:
        """Whether any group has a ridge."""
        return bool(compact(self.ridge).any() and (self.ridge * (self.weights > 0)).any())

    @cached_property
    def free(self) -> Indices:
        """The groups that are neither penalised nor constrained."""
        if compact(self.weights).all():
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero((self.weights == 0) & ~self.positive)

    def with_free_group(self, width: int) -> "GroupNorm":
        """Return the same R on `width` more entries, which it ignores."""
        return GroupNorm.joined([self, GroupNorm.of(Partition(1, width), 0.0)])

    def part(self, groups: Indices) -> "GroupNorm":
        """Return R on the entries of these groups."""
        values = picked(self.weights, groups), picked(self.ridge, groups)
        return type(self)(self.balls.part(groups), *values)

    def scaled(self, factors: Any, overall: float = 1.0) -> "GroupNorm":
        """Return the function x ↦ overall·R(factors·x), with one factor or one for each group."""
        weights = times(times(self.weights, factors), overall)
        ridge = times(self.ridge, factors) if self.strongly_convex else self.ridge
        return type(self)(self.balls, weights, ridge)

    def shared(self, per_entry: Array) -> Array:
        """Give each weighted group its least value. Without a weight, no norm ties the entries."""
        if compact(per_entry).min() == compact(per_entry).max():
            return per_entry
        least = self.groups.spread(self.groups.least(per_entry))
        return np.where(self.groups.spread(self.weights > 0), least, per_entry)

    def terms(self, x: Array) -> Array:
        """Return each group's part of R(x), whether or not x is in R's domain."""
        sizes = self.balls.norms(x)
        return self.weights * sizes * (1 + self.ridge * sizes / 2 if self.strongly_convex else 1)

    def value(self, x: Array) -> float:
        """Return R(x), whether or not x is in R's domain."""
        return float(self.terms(x).sum())

    def slopes(self, x: Array) -> Array:
        """Return the size that a subgradient has on each group, where x is not zero."""
        return self.weights + self.curvatures * self.balls.norms(x)

    def least_size(self, x: Array) -> float:
        """Return the norm of the smallest penalised group of x that is not zero; inf if none."""
        sizes = self.balls.norms(x)
        return float(np.min(sizes, where=(sizes > 0) & (self.weights > 0), initial=np.inf))

    def negative(self, x: Array) -> Array:
        """Return the part of x that positivity forbids."""
        return np.minimum(x, 0) * self.groups.spread(self.positive)

    def gradient(self, x: Array) -> Array:
        """Return ω_g·x_g/‖x_g‖ + ρ_g·x_g, with zeros where x_g = 0."""
        spread = self.groups.spread
        w = spread(self.weights) * self.groups.directions(x)
        return w + spread(self.curvatures) * x if self.strongly_convex else w

    def hessian(self, x: Array, damping: float = 0.0) -> Curvature:
        """Return ∇²R(x) + damping·Id: ρ_g along x_g, and ρ_g + ω_g/‖x_g‖ across it."""
        groups, along = self.groups, self.curvatures + damping
        if groups.single:
            return Curvature(groups, np.zeros(x.size), along, along)
        sizes = groups.norms(x)
        across = along + self.weights / np.where(sizes, sizes, np.inf)
        return Curvature(groups, groups.directions(x), along, across)

    def with_ties(self, z: Array, error: float) -> Array:
        """Return z with the ties that this `error` may have broken. Groups have only zeros."""
        return z

    def face(self, z: Array, low: Array, error: Array, q: Array) -> Any:
        """Return the face at z + low, whose entries may be wrong by `error`, for the guess q."""
        return GroupFace(self, z, error, q)

    def projection(self, q: Array) -> tuple[Array, Callable[[], TermCurvature]]:
        """Return the point of the dual ball nearest to q, and a function for the map's Jacobian."""
        groups, weights = self.groups, self.weights

        def jacobian() -> Curvature:
            sizes = self.balls.sizes(q)
            along = np.where(sizes < weights, 1.0, 0.0)
            across = np.divide(weights, sizes, out=along.copy(), where=sizes > weights)
            across = np.where(groups.widths > 1, across, along)
            return Curvature(groups, groups.directions(q), along, across)

        return self.balls.project(q, weights), jacobian

    @cached_property
    def ball(self) -> SignSet:
        """∂R(0)."""
        return SignSet(self, self.free, np.zeros(self.groups.entries(self.free).size))

    def subdifferential(self, x: Array) -> SignSet:
        """Return C = ∂R(x)."""
        held = self.groups.touched(x)
        if self.free.size:
            held = np.flatnonzero(np.bincount(np.concatenate([held, self.free])))
        return SignSet(self, held, self.part(held).gradient(x[self.groups.entries(held)]))

    def at(self, x: Array) -> Subdifferential:
        """Return ∂R(x) in the form that every penalty has."""
        C = self.subdifferential(x)
        return Subdifferential(C, int(np.count_nonzero(self.weights[C.held])))

    def prox(self, v: Array, step: float) -> Array:
        """Return the x that minimises ½‖x − v‖² + step·R(x), by Moreau's decomposition."""
        x = v - self.ball.project(v, step)
        return x / (1 + step * self.groups.spread(self.curvatures)) if self.strongly_convex else x

    def cvxpy(self, x: Any) -> tuple[Any, list[Any]]:
        """Return R of the cvxpy expression x, and the constraints of its domain."""
        import cvxpy as cp

        value = self.balls.cvxpy(x, self.weights)
        if self.strongly_convex:
            roots = np.sqrt(self.groups.spread(self.curvatures) / 2)
            value += cp.sum_squares(cp.multiply(roots, x))
        constrained = self.groups.entries(np.flatnonzero(self.positive))
        return value, [x[constrained] >= 0] if constrained.size else []
