"""Least squares with M = [B; √curvature], without forming M."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear import Span
from feasible_bpdn.linear.curvature import Curvature
from feasible_bpdn.linear.products import length
from feasible_bpdn.linear.span import IterativeSpan

_POWERS = 3


def stacked(k: int, forward: Any, back: Any, curvature: Curvature) -> LinearOperator:
    """Return [B; √curvature] from the products with a B of k rows; B alone if that is zero."""
    m, root = curvature.groups.length, curvature.root
    if not curvature.across.any():
        return LinearOperator(
            (k, m), lambda x: forward(x.ravel()), lambda y: back(y.ravel()), dtype=float
        )
    return LinearOperator(
        (k + m, m),
        lambda x: np.concatenate([forward(x.ravel()), root.dot(x.ravel())]),
        lambda y: back(y.ravel()[:k]) + root.dot(y.ravel()[k:]),
        dtype=np.float64,
    )


@np.errstate(all="ignore")
def extremes_of(largest: float, system: Callable[[Array], Array], m: int) -> list[float]:
    """Bound the extreme singular values, roughly, by B's `largest` and the power method on H⁻¹.

    A singular H shows in the first step, since its computed inverse has a norm near 1/ε. A large
    curvature is left out, since it costs Cholesky's method no accuracy.
    """
    smallest = 1 / root_of_norm(system, m)
    return [max(largest, smallest), smallest]


def root_of_norm(product: Callable[[Array], Array], m: int) -> np.float64:
    """Return the root of four times the norm that a few steps of the power method find."""
    v = np.random.default_rng(0).standard_normal(m)
    for _ in range(_POWERS):
        v = product(v / length(v))
    return np.sqrt(4 * np.float64(length(v)))


def is_tame(extremes: list[float]) -> bool:
    """Tell whether the normal equations keep enough digits."""
    return extremes[0] < tolerances.GRAM_CONDITION**0.5 * extremes[1]


class NewtonSpan(Span):
    """Least squares by the normal equations, for a well-conditioned operator."""

    def __init__(
        self, B: Any, system: Callable[[Array], Array], largest: float, smallest: float
    ) -> None:
        super().__init__(B)
        self._system, self.largest, self.smallest = system, largest, smallest

    @property
    def independent(self) -> bool:
        """True."""
        return True

    def solve(self, w: Array, accuracy: float = tolerances.EPS) -> Array:
        """Solve Bᵀy = w."""
        return self.B @ self._system(w)

    def fit(self, b: Array, accuracy: float = tolerances.EPS) -> Array:
        """Fit Bx = b."""
        return self._system(self.B.T @ b)


class PreconditionedSpan(IterativeSpan):
    """Least squares by LSQR on M·P, where P evens out the curvature of small groups.

    Where the columns are dependent a fit is not the shortest, and `independent` may be None.
    """

    def __init__(self, M: LinearOperator, curvature: Curvature, largest: float) -> None:
        super().__init__(M, largest)
        self._P = P = curvature.preconditioner.root.dot
        even = LinearOperator(M.shape, lambda x: M @ P(x), lambda y: P(M.T @ y), dtype=float)
        self._even = IterativeSpan(even, largest)

    def _solve(self, w: Array, accuracy: float, steps: int) -> Array:
        return self._even._solve(self._P(w), accuracy, steps)

    def fit(self, b: Array, accuracy: float = tolerances.EPS) -> Array:
        """Fit Mx = b."""
        return self._P(self._even.fit(b, accuracy))
