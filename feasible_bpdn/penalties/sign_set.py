"""The set C = ∂R(x*) that w = Aᵀy must lie in. For the ℓ1 norm it is the paper's Sign(x*)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from feasible_bpdn.base.arguments import Array, Indices, constant
from feasible_bpdn.penalties.partition import Partition


@dataclass(frozen=True, eq=False)
class SignSet(ABC):
    """The w that have given values on the `held` groups, and a bounded size on all others.

    At a `level` below 1 the bounds shrink in proportion, and a w inside has the margin
    1 − level. A bound of zero cannot shrink so: it retreats by (1 − level)·cushion.

    Attributes
    ----------
    groups : Partition
    bounds : ndarray, shape (groups,)
        The weights ω. A group of weight zero is held at zero, unless it is `one_sided`.
    one_sided : ndarray of bool, shape (groups,)
        Where the size is w_j itself and not |w_j|.
    held : ndarray of int
    values : ndarray
        w on the entries of the held groups.
    rigid : bool
        Whether R is strictly convex on the groups that have a weight.
    cushions : ndarray, shape (groups,), or None
    """

    curved: ClassVar[bool]

    groups: Partition
    bounds: Array
    one_sided: np.ndarray
    held: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    values: Array = field(default_factory=lambda: np.empty(0))
    rigid: bool = False
    cushions: Array | None = None

    # What a kind of set must provide.

    @abstractmethod
    def sizes(self, w: Array) -> Array:
        """Return what the bounds bound, for each group, in a new array."""

    @abstractmethod
    def _inside(self, w: Array, radii: Array) -> Array:
        """Return the point nearest to w whose sizes are at most `radii`, in a new array."""

    @abstractmethod
    def _bounded(self, w: Any, groups: Indices, radii: Any) -> list[Any]:
        """Return the cvxpy constraints that bound these groups by ``radii(groups)``."""

    @abstractmethod
    def reach(self, w: Array, dw: Array, level: float) -> Array:
        """Return for each group the t ≥ 0 at which w + t·dw meets its bound; inf if never."""

    @abstractmethod
    def frame(self, w: Array, whole: Indices) -> Any:
        """Return sparse orthonormal columns: the `whole` groups' axes, and w's way on the others.

        None stands for the identity.
        """

    @abstractmethod
    def resistance(self, w: Array, level: float) -> Any:
        """Return the root of the Jacobian of w − project(w), for a w beyond all its bounds.

        It is sparse and symmetric. None stands for the identity.
        """

    # Related sets.

    def holding(self, groups: Indices, values: Array) -> Self:
        """Return the set in which these groups have these values too."""
        if self.held.size == 0:
            return replace(self, held=groups, values=values)
        w = np.zeros(self.groups.length)
        w[self.fixed], w[self.groups.entries(groups)] = self.values, values
        held = np.union1d(self.held, groups)
        return replace(self, held=held, values=w[self.groups.entries(held)])

    def part(self, groups: Indices) -> Self:
        """Return the set on the entries of these groups."""
        held = np.flatnonzero(self.is_held[groups])
        values = self.values
        if held.size < self.held.size:
            values = values[np.searchsorted(self.fixed, self.groups.entries(groups[held]))]
        bounds, one_sided = self.bounds[groups], self.one_sided[groups]
        cushions = None if self.cushions is None else self.cushions[groups]
        parts = self.groups.part(groups)
        return type(self)(parts, bounds, one_sided, held, values, self.rigid, cushions)

    def scaled(self, factors: Array, keep_cushion: bool = False) -> Self:
        """Return the set with each group multiplied by its factor.

        Its cushions have the size of a typical bound, unless they are kept, and scaled too.
        """
        bounds = self._full(_compact(self.bounds) * _compact(factors))
        values = self.values * self.groups.part(self.held).spread(factors[self.held])
        cushions = None if self.cushions is None else self.cushions * factors
        if self.is_open and not keep_cushion and (flat := self.one_sided & (bounds == 0)).any():
            cushions = flat * replace(self, bounds=bounds).typical_bound
        return replace(self, bounds=bounds, values=values, cushions=cushions)

    def literal(self) -> Self:
        """Return the set whose margin is the user's: it leaves out the bounds that are zero."""
        return self if self.cushions is None else replace(self, cushions=None)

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
        return bool(_compact(self.one_sided).any())

    @property
    def typical_bound(self) -> float:
        """The median of the bounds that are not zero, or 1."""
        return float(np.median(self.bounds[self.bounds > 0])) if self.bounds.any() else 1.0

    @cached_property
    def give(self) -> Array:
        """How far each bound retreats for each unit of margin."""
        return self.bounds if self.cushions is None else self.bounds + self.cushions

    @cached_property
    def units(self) -> Array:
        """The size, never zero, by which each group's errors are measured."""
        give = _compact(self.give)
        return self._full(np.where(give > 0, give, give.max(initial=0) or 1))

    def radii(self, level: float) -> Array:
        """Return the bounds at this level, in a shape that broadcasts."""
        if self.cushions is not None:
            return self.bounds - (1 - level) * self.give
        return level * _compact(self.bounds)

    # Points w.

    def project(self, w: Array, level: float = 1.0) -> Array:
        """Return the point of the set at this level that is nearest to w."""
        return self.projector(level)(w)

    def projector(self, level: float) -> Callable[[Array], Array]:
        """Return `project` for one level, for use in a loop."""
        radii, fixed, values = self.radii(level), self.fixed, self.values

        def project(w: Array) -> Array:
            nearest = self._inside(w, radii)
            nearest[fixed] = values
            return nearest

        return project

    def distances(self, w: Array) -> Array:
        """Return the distance of w from the set, for each group."""
        return self.groups.norms(w - self.project(w))

    def outside(self, w: Array, rounding: Array, level: float = 1.0) -> Indices:
        """Return the groups on which w misses the set by more than the `rounding` of its entries.

        In a group without a weight each entry is an equation of its own, in units of its own.
        """
        groups, miss = self.groups, np.abs(w - self.project(w, level))
        inside = groups.norms(miss) <= groups.norms(rounding)
        if not (groups.single or self.bounds.all()):
            inside &= (self.bounds > 0) | (groups.sums(miss > rounding) == 0)
        return np.flatnonzero(~inside)

    def outward(self, w: Array) -> Array:
        """Return for each group the unit vector from w towards its nearest bound."""
        return np.where(self.groups.spread(self.one_sided), 1.0, self.groups.directions(w))

    def boundary(self, w: Array, level: float) -> Array:
        """Return the point nearest to w that has every group on its bound, or its equations."""
        nearest = self.outward(w) * self.groups.spread(
            np.broadcast_to(self.radii(level), self.give.shape)
        )
        nearest[self.fixed] = self.values
        return nearest

    def excess(self, w: Array, level: float) -> Array:
        """Return by how many units each group exceeds its bound; −inf if it is held."""
        excess = self.sizes(w)
        excess -= self.radii(level)
        excess /= _compact(self.units)
        excess[self.held] = -np.inf
        return excess

    def beyond(self, w: Array, level: float) -> Indices:
        """Return the groups that exceed their bounds at this level, the held ones apart."""
        found = np.flatnonzero(self.sizes(w) > self.radii(level))
        return found[~self.is_held[found]]

    def active(self, w: Array, level: float, also: Indices | None = None) -> Indices:
        """Return the groups beyond their bounds at this level, and `also` others: the held ones."""
        mask = self.sizes(w) > self.radii(level)
        mask[self.held if also is None else also] = True
        return np.flatnonzero(mask)

    def margin(self, w: Array) -> float:
        """Return the least 1 − size/bound over the groups that are not held; at most 1."""
        return 0.0 - float(np.max(self.excess(w, 1.0), where=_compact(self.give) > 0, initial=-1))

    def constraints(self, w: Any, level: Any) -> list[Any]:
        """Return the cvxpy constraints that put w in the set; the `level` may be a variable."""
        equations = [w[self.fixed] == self.values] if self.held.size else []

        def radii(groups: Indices) -> Any:
            if self.cushions is not None:
                return self.give[groups] * level - self.cushions[groups]
            plain = not self.curved and (self.bounds[groups] == 1).all()
            return level if plain else self.bounds[groups] * level

        return equations + self._bounded(w, np.flatnonzero(~self.is_held), radii)

    # Directions h.

    def gap(self, h: Array) -> float:
        """Return the least value of hᵀw over the set: valuesᵀh − Σ ω_g‖h_g‖, or −inf."""
        if self.unbounded(h).size:
            return -np.inf
        return float(self.values @ h[self.fixed] - self._off_support(h) @ self.bounds)

    def gap_terms(self, h: Array) -> float:
        """Return the sum of the sizes of the gap's terms, which governs its rounding."""
        return float(
            np.abs(self.values) @ np.abs(h[self.fixed]) + self._off_support(h) @ self.bounds
        )

    def unbounded(self, h: Array) -> Indices:
        """Return the groups on which hᵀw falls without end: h_j > 0 where w_j has no floor."""
        if not self.is_open:
            return self.held[:0]
        return np.flatnonzero(self.one_sided & ~self.is_held & (self.groups.sums(h) > 0))

    def leverage(self, h: Array) -> float:
        """Return how fast the gap of h grows as the level falls."""
        return float(self._off_support(h) @ self.give)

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
            h[wrong] *= -1
        return self.least_level(h)

    def _full(self, compact: Array) -> Array:
        return constant(compact[0], self.groups.count) if compact.size == 1 else compact

    def _off_support(self, h: Array) -> Array:
        sizes = self.groups.norms(h)
        sizes[self.held] = 0
        return sizes


def _compact(per_group: np.ndarray) -> np.ndarray:
    """Return one entry of a broadcast constant, which spares a million-fold temporary."""
    return per_group[:1] if per_group.strides == (0,) else per_group
