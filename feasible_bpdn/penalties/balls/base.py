"""What the geometry of a norm must provide."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, Indices, constant
from feasible_bpdn.linear.partition import Partition

CONES = ("linear", "second-order", "semidefinite")


class Balls(ABC):
    """For each group a norm of x, and the unit ball of its dual norm, in which w lies.

    Attributes
    ----------
    groups : Partition
    cone : {"linear", "second-order", "semidefinite"}
        What a solver needs to describe them.
    order : int
        That of the largest semidefinite cone, or 0.
    """

    groups: Partition
    cone: str
    order = 0

    @property
    def positive(self) -> np.ndarray:
        """Whether each group requires x ≥ 0, which leaves its ball open below."""
        return constant(False, self.groups.count)

    @abstractmethod
    def part(self, groups: Indices) -> "Balls":
        """Return the balls of these groups."""

    @abstractmethod
    def norms(self, x: Array) -> Array:
        """Return the norm of each group."""

    @abstractmethod
    def sizes(self, w: Array) -> Array:
        """Return the dual norm of each group, in a new array."""

    @abstractmethod
    def project(self, w: Array, radii: Array) -> Array:
        """Return the point nearest to w whose sizes are at most `radii`, in a new array."""

    @abstractmethod
    def outward(self, x: Array) -> Array:
        """Return a subgradient of the norms: the point of the balls with the largest xᵀw."""

    @abstractmethod
    def bending(self, x: Array, distance: float) -> Array:
        """Bound how far each norm rises above its tangent at x, within this distance of x."""

    def cvxpy(self, x: Any, weights: Array) -> Any:
        """Return the weighted sum of the norms of a cvxpy expression."""
        raise NotImplementedError

    def constraints(self, w: Any, radii: Any) -> list[Any]:
        """Return the cvxpy constraints that bound the sizes, by one radius or one for each."""
        raise NotImplementedError

    @abstractmethod
    def frame(self, w: Array, whole: Indices) -> Any:
        """Return sparse orthonormal columns that span the x of which w is a subgradient.

        w is on every boundary, but for the `whole` groups, whose axes are all included. None
        stands for the identity.
        """

    # Only Newton's method and walks need the rest.

    has_jacobian = True

    def jacobian_root(self, w: Array, radii: Array) -> Any:
        """Return the sparse root of the Jacobian of w − project(w), for a w outside all balls.

        None stands for the identity.
        """
        raise NotImplementedError

    def reach(self, w: Array, dw: Array, radii: Array) -> Array:
        """Return for each group the t ≥ 0 at which w + t·dw leaves its ball; inf if never."""
        raise NotImplementedError
