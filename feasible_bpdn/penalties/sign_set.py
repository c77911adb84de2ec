"""The set C = ∂R(x*) that w = Aᵀy must lie in. For the ℓ1 norm it is the paper's Sign(x*)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices, constant
from feasible_bpdn.linear.partition import Partition, compact, picked
from feasible_bpdn.penalties.balls import Balls

if TYPE_CHECKING:
    from feasible_bpdn.penalties.norm import GroupNorm


@dataclass(frozen=True, eq=False)
class SignSet:
    """The w that have given values on the `held` groups, and lie in the norm's balls elsewhere.

    The radii are the weights ω. At a `level` below 1 they shrink in proportion, and a w inside has
    the margin 1 − level. A bound w_j ≤ 0 cannot shrink so: it becomes w_j ≤ −(1 − level)·slack.

    Attributes
    ----------
    norm : GroupNorm
    held : ndarray of int
        The support, and the groups that are neither penalised nor constrained.
    values : ndarray
        w on the entries of the held groups.
    slacks : ndarray, shape (groups,), or None
    """

    norm: "GroupNorm"
    held: Indices
    values: Array
    slacks: Array | None = None

    @property
    def balls(self) -> Balls:
        """The norm's balls."""
        return self.norm.balls

    @property
    def groups(self) -> Partition:
        """The norm's groups."""
        return self.norm.balls.groups

    @property
    def weights(self) -> Array:
        """The norm's weights."""
        return self.norm.weights

    # Related sets.

    @classmethod
    def joined(cls, sets: Sequence["SignSet"]) -> "SignSet":
        """Return the Cartesian product of sets without slacks."""
        if len(sets) == 1:
            return sets[0]
        held = np.flatnonzero(np.concatenate([one.is_held for one in sets]))
        values = np.concatenate([one.values for one in sets])
        return cls(sets[0].norm.joined([one.norm for one in sets]), held, values)

    def part(self, groups: Indices) -> "SignSet":
        """Return the set on the entries of these groups."""
        held, values = np.flatnonzero(self.is_held[groups]), self.values
        if held.size < self.held.size:
            values = values[np.searchsorted(self.fixed, self.groups.entries(groups[held]))]
        slacks = None if self.slacks is None else picked(self.slacks, groups)
        return SignSet(self.norm.part(groups), held, values, slacks)

    def scaled(self, factors: Array) -> "SignSet":
        """Return the set with each group multiplied by its factor."""
        values = self.values * self.groups.part(self.held).spread(factors[self.held])
        slacks = None if self.slacks is None else self.slacks * factors
        return SignSet(self.norm.scaled(factors), self.held, values, slacks)

    def with_slacks(self) -> "SignSet":
        """Return the set in which a margin keeps w clear of bounds that are zero, too."""
        if self.is_open and (flat := self.norm.positive & (self.weights == 0)).any():
            return replace(self, slacks=flat * self.typical_weight)
        return self

    def without_slacks(self) -> "SignSet":
        """Return the set whose margin is the user's: it leaves out the bounds that are zero."""
        return self if self.slacks is None else replace(self, slacks=None)

    # Its description.

    @cached_property
    def fixed(self) -> Indices:
        """The entries that have equations."""
        return self.groups.entries(self.held)

    @cached_property
    def is_held(self) -> np.ndarray:
        """Whether each group is held."""
        mask = np.zeros(self.groups.count, dtype=bool)
        mask[self.held] = True
        return mask

    @cached_property
    def is_open(self) -> bool:
        """Whether any bound is one-sided."""
        return bool(compact(self.norm.positive).any())

    @property
    def curved(self) -> bool:
        """Whether it is no polyhedron."""
        return self.balls.cone != "linear"

    @property
    def typical_weight(self) -> float:
        """The median of the weights that are not zero, or 1."""
        return float(np.median(self.weights[self.weights > 0])) if self.weights.any() else 1.0

    @cached_property
    def shrink_rates(self) -> Array:
        """How far each bound retreats for each unit of margin."""
        return self.weights if self.slacks is None else self.weights + self.slacks

    @cached_property
    def units(self) -> Array:
        """The size, never zero, by which each group's errors are measured."""
        rates = self.shrink_rates
        if compact(rates).all():
            return rates
        return np.where(rates > 0, rates, rates.max()) if rates.any() else constant(1.0, rates.size)

    @property
    def magnitudes(self) -> Array:
        """The `units`, or the sizes of the values where a ridge makes those larger."""
        if not self.norm.strongly_convex:
            return self.units
        sizes = np.array(self.units)
        sizes[self.held] = np.maximum(
            sizes[self.held], self.balls.part(self.held).sizes(self.values)
        )
        return sizes

    def radii(self, level: float) -> Array:
        """Return the bounds at this level, in a shape that broadcasts."""
        if self.slacks is not None:
            return self.weights - (1 - level) * self.shrink_rates
        return level * compact(self.weights)

    # Points w.

    def project(self, w: Array, level: float = 1.0) -> Array:
        """Return the point of the set at this level that is nearest to w."""
        return self.projector(level)(w)

    def projector(self, level: float) -> Callable[[Array], Array]:
        """Return `project` for one level, for use in a loop."""
        radii, fixed, values = self.radii(level), self.fixed, self.values

        def project(w: Array) -> Array:
            nearest = self.balls.project(w, radii)
            nearest[fixed] = values
            return nearest

        return project

    def jacobian_root(self, w: Array, level: float) -> Any:
        """Return that of `Balls`, for a w that is outside on all groups but the held ones."""
        return self.balls.jacobian_root(w, np.where(self.is_held, 0, self.radii(level)))

    def distances(self, w: Array) -> Array:
        """Return the distance of w from the set, for each group."""
        return self.groups.norms(w - self.project(w))

    def outside(self, w: Array, rounding: Array, level: float = 1.0) -> Indices:
        """Return the groups on which w misses the set by more than the `rounding` of its entries.

        In a group without a weight each entry is an equation of its own, in units of its own.
        """
        groups, miss = self.groups, np.abs(w - self.project(w, level))
        if (miss <= rounding).all():
            return self.held[:0]
        inside = groups.norms(miss) <= groups.norms(rounding)
        if not (groups.single or self.weights.all()):
            inside &= (self.weights > 0) | (groups.sums(miss > rounding) == 0)
        return np.flatnonzero(~inside)

    def boundary(self, w: Array, level: float) -> Array:
        """Return the point of the set that lies furthest in the direction w."""
        radii = np.broadcast_to(self.radii(level), self.groups.count)
        furthest = self.balls.outward(w) * self.groups.spread(radii)
        furthest[self.fixed] = self.values
        return furthest

    def directions(self, w: Array) -> Any:
        """Return the `frame` of the x of which w is a subgradient, if w is on all its bounds."""
        exact = w.copy()
        exact[self.fixed] = self.values
        return self.balls.frame(exact, np.flatnonzero(self.weights == 0))

    def excess(self, w: Array, level: float) -> Array:
        """Return by how many units each group exceeds its bound; −inf if it is held."""
        excess = self.balls.sizes(w)
        excess -= self.radii(level)
        excess /= compact(self.units)
        excess[self.held] = -np.inf
        return excess

    def beyond(self, w: Array, level: float) -> Indices:
        """Return the groups that exceed their bounds at this level, the held ones apart."""
        found = np.flatnonzero(self.balls.sizes(w) > self.radii(level))
        return found[~self.is_held[found]]

    def active(self, w: Array, level: float, also: Indices | None = None) -> Indices:
        """Return the groups beyond their bounds at this level, and `also` others: the held ones."""
        mask = self.balls.sizes(w) > self.radii(level)
        mask[self.held if also is None else also] = True
        return np.flatnonzero(mask)

    def working_set(self, excess: Array, room: int) -> Indices:
        """Return the held groups, and up to `room` others that are near their bounds or beyond."""
        near = np.flatnonzero(excess > -tolerances.NEAR_WORKING)
        return np.sort(np.r_[self.held, near[np.argsort(-(excess * self.units)[near])[:room]]])

    def margin(self, w: Array) -> float:
        """Return the least 1 − size/bound over the groups that are not held; at most 1."""
        bounded = compact(self.shrink_rates) > 0
        return 0.0 - float(np.max(self.excess(w, 1.0), where=bounded, initial=-1))

    def constraints(self, w: Any, level: Any) -> list[Any]:
        """Return the cvxpy constraints that put w in the set; the `level` may be a variable."""
        found = [w[self.fixed] == self.values] if self.held.size else []
        if (off := np.flatnonzero(~self.is_held)).size:
            radii = level if (self.weights[off] == 1).all() else self.shrink_rates[off] * level
            radii = radii if self.slacks is None else radii - self.slacks[off]
            found += self.balls.part(off).constraints(w[self.groups.entries(off)], radii)
        if self.curved and self.held.size:
            # Interior-point solvers stumble on variables in no cone, so bound these loosely.
            balls = self.balls.part(self.held)
            found += balls.constraints(w[self.fixed], 1 + 2 * balls.groups.norms(self.values))
        return found

    # Directions h.

    def gap(self, h: Array) -> float:
        """Return the least value of hᵀw over the set: valuesᵀh − Σ ω_g‖h_g‖, or −inf."""
        if self.unbounded(h).size:
            return -np.inf
        return float(self.values @ h[self.fixed] - self._off_support(h) @ self.weights)

    def gap_terms(self, h: Array) -> float:
        """Return the sum of the sizes of the gap's terms, which governs its rounding."""
        held = np.abs(self.values) @ np.abs(h[self.fixed])
        return float(held + self._off_support(h) @ self.weights)

    def unbounded(self, h: Array) -> Indices:
        """Return the groups on which hᵀw falls without end: h_j > 0 where w_j has no floor."""
        if not self.is_open:
            return self.held[:0]
        return np.flatnonzero(self.norm.positive & ~self.is_held & (self.groups.sums(h) > 0))

    def leverage(self, h: Array) -> float:
        """Return how fast the gap of h grows as the level falls."""
        return float(self._off_support(h) @ self.shrink_rates)

    def least_level(self, h: Array) -> float:
        """Return the level at which h has no gap. If Ah = 0, range(Aᵀ) misses all lower ones.

        For the ℓ1 norm it is sᵀh_S/‖h_I‖₁.
        """
        gap, leverage = self.gap(h), self.leverage(h)
        return max(1 + gap / leverage, 0.0) if leverage else np.inf if gap > 0 else 0.0

    def rough_level(self, h: Array) -> float:
        """Return `least_level` for an h that is known only roughly, so may have forbidden signs."""
        if (wrong := self.unbounded(h)).size:
            h = h.copy()
            h[self.groups.entries(wrong)] *= -1
        return self.least_level(h)

    def _off_support(self, h: Array) -> Array:
        sizes = self.balls.norms(-h)
        sizes[self.held] = 0
        return sizes
