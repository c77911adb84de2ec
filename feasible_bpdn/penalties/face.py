"""What a penalty says of itself near one point."""

from abc import ABC, abstractmethod
from typing import Any

from feasible_bpdn.base.arguments import Array


class Face(ABC):
    """A norm R near a point x of shape (n,), as `Penalty.face` returns it.

    A subclass sets `tangent`, and defines `slope` and `project`. The other methods are optional.

    Attributes
    ----------
    tangent : array_like or sparse matrix, shape (n, m)
        Columns that span the directions along which R has no kink at x. The error bound is sharpest
        if they are orthogonal and their entries are exact, as 0 and ±1 are.
    is_flat : bool
        Set it to True if R is linear along those directions near x. Otherwise no solution is ever
        said to be one of several.
    """

    tangent: Any
    is_flat = False

    @abstractmethod
    def slope(self, h: Array) -> float:
        """Return the derivative of R at x along h, shape (n,): the largest hᵀu over ∂R(x)."""

    @abstractmethod
    def project(self, v: Array) -> Array:
        """Return the subgradient of R at x that is nearest to v, shape (n,)."""

    def room(self, u: Array) -> float:
        """Return how far a subgradient u can move and remain one, or any lower bound on that.

        Only moves that are orthogonal to the `tangent` count. Without this method, the error bound
        is infinite unless A has independent columns, and `certify` leaves uniqueness open.
        """
        return 0.0

    def curvature(self, radius: float) -> Array | None:
        """Return a symmetric H, shape (n, n), or None if R is flat or no such H is known.

        R(x + h) ≥ R(x) + uᵀh + ½·hᵀHh must hold for every subgradient u and all ‖h‖₂ ≤ radius.
        For the radius 0, return R's Hessian along the `tangent`.
        """
        return None

    def constraints(self, u: Any, level: Any) -> list[Any] | None:
        """Return cvxpy constraints that put the expression u, shape (n,), in level·∂R(x).

        `level` ≥ 0 may be an expression too. u is right along the `tangent` already. Without this
        method, `certify` uses no cvxpy solver, and so offers only its default certificate.
        """
        return None
