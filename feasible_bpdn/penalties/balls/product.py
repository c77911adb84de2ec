"""Balls of several kinds, one after the other, as a sum of penalties has them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.balls.base import CONES, Balls
from feasible_bpdn.penalties.balls.euclidean import Euclidean
from feasible_bpdn.penalties.balls.intervals import Intervals


def product(factors: Sequence[Balls]) -> Balls:
    """Return the Cartesian product, as one kind of ball where that is possible."""
    factors = [one for one in factors if one.groups.count] or factors[:1]
    if len(factors) == 1:
        return factors[0]
    kinds, positive = set(map(type, factors)), np.concatenate([one.positive for one in factors])
    if kinds == {Intervals}:
        return Intervals(positive)
    if kinds <= {Intervals, Euclidean} and not positive.any():
        return Euclidean(Partition.joined([one.groups for one in factors]))
    return _Product(factors, positive)


class _Product(Balls):
    def __init__(self, factors: Sequence[Balls], positive: np.ndarray) -> None:
        self._positive, self.groups = positive, Partition.joined([one.groups for one in factors])
        self.cone = max((one.cone for one in factors), key=CONES.index)
        self.order = max(one.order for one in factors)
        self.has_jacobian = all(one.has_jacobian for one in factors)
        groups = _slices([one.groups.count for one in factors])
        entries = _slices([one.groups.length for one in factors])
        self._each = list(zip(factors, groups, entries, strict=True))

    @property
    def positive(self) -> np.ndarray:
        return self._positive

    def part(self, groups: Indices) -> Balls:
        return product([one.part(_within(groups, own)) for one, own, _ in self._each])

    def norms(self, x: Array) -> Array:
        return np.concatenate([one.norms(x[e]) for one, _, e in self._each])

    def sizes(self, w: Array) -> Array:
        return np.concatenate([one.sizes(w[e]) for one, _, e in self._each])

    def project(self, w: Array, radii: Array) -> Array:
        return np.concatenate([one.project(w[e], r) for one, r, e in self._with(radii)])

    def outward(self, x: Array) -> Array:
        return np.concatenate([one.outward(x[e]) for one, _, e in self._each])

    def bending(self, x: Array, distance: float) -> Array:
        return np.concatenate([one.bending(x[e], distance) for one, _, e in self._each])

    def cvxpy(self, x: Any, weights: Array) -> Any:
        return sum(one.cvxpy(x[e], weights[g]) for one, g, e in self._each)

    def constraints(self, w: Any, radii: Any) -> list[Any]:
        radii = radii + np.zeros(self.groups.count)
        return [each for one, g, e in self._each for each in one.constraints(w[e], radii[g])]

    def frame(self, w: Array, whole: Indices) -> Any:
        return self._diagonal([one.frame(w[e], _within(whole, g)) for one, g, e in self._each])

    def jacobian_root(self, w: Array, radii: Array) -> Any:
        return self._diagonal([one.jacobian_root(w[e], r) for one, r, e in self._with(radii)])

    def reach(self, w: Array, dw: Array, radii: Array) -> Array:
        return np.concatenate([one.reach(w[e], dw[e], r) for one, r, e in self._with(radii)])

    def _with(self, radii: Array) -> Iterator[tuple[Balls, Array, slice]]:
        radii = np.broadcast_to(radii, self.groups.count)
        return ((one, radii[groups], entries) for one, groups, entries in self._each)

    def _diagonal(self, blocks: list[Any]) -> Any:
        """Join a matrix for each factor, of which None stands for the identity."""
        filled = [
            scipy.sparse.eye_array(one.groups.length) if block is None else block
            for block, (one, _, _) in zip(blocks, self._each, strict=True)
        ]
        return scipy.sparse.csc_array(scipy.sparse.block_diag(filled))


def _slices(lengths: list[int]) -> list[slice]:
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]


def _within(groups: Indices, own: slice) -> Indices:
    return groups[(own.start <= groups) & (groups < own.stop)] - own.start
