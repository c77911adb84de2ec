"""The last check. Every yes, no, instance, solution and agreement has to pass it.

It sees the caller's own A, through fresh products; the penalty as given; and the evidence. It
believes nothing that was tabulated, lifted, balanced, factorised or cached. Below, γ is the
rounding of a sum, and a comparison with a NaN fails.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.products import adjoint, adjoint_terms, forward, forward_terms, length
from feasible_bpdn.penalties import Penalty, SignSet

_quietly = np.errstate(all="ignore")  # an overflow simply fails the check


@dataclass(frozen=True, eq=False)
class LastCheck:
    """The claim that x is, or cannot be, a solution. All arrays have x's kind of number.

    `c` stands for an intercept, and is 0 if the problem has none.
    """

    A: Any
    penalty: Penalty
    intercept: bool
    x: np.ndarray

    @_quietly
    def certifies(self, y: np.ndarray, margin: float = 0.0, rows: Array | None = None) -> bool:
        """Tell whether Aᵀy is in ∂R(x) to rounding, with this margin.

        y may be wrong by γ·‖y‖ in any entry. `rows` are the units of y in which that is meant.
        """
        rows = np.ones(len(y)) if rows is None else rows
        level = min(1 - margin + tolerances.EPS, 1)  # a margin is itself rounded
        return self._inside(y, self._gamma * length(y.T / rows) * rows, level)

    @_quietly
    def refutes(self, h: np.ndarray, c: Any, units: tuple[np.ndarray, Any]) -> bool:
        """Tell whether Ah + c = 0 to rounding, while hᵀw > 0 for every w in ∂R(x).

        Each row is first divided by its size, for an h and c of the size of `units`. So a small
        row counts as much as a large one.
        """
        sizes = self._terms(*units)
        sizes[sizes == 0] = np.inf
        allowed = tolerances.NULL_SLACK * self._gamma * length(self._terms(h, c) / sizes)
        return length(self._image(h, c) / sizes) <= allowed < np.inf and self._gap(h) > 0

    @_quietly
    def bounds_certificates(self, h: np.ndarray, c: Any, bound: float) -> bool:
        """Tell whether h shows ‖y‖ ≥ bound, by gap(h) ≤ hᵀAᵀy ≤ ‖Ah + c‖·‖y‖."""
        return bound * length(self._image(h, c)) <= tolerances.BOUND_SLACK * self._gap(h)

    @_quietly
    def maps(self, v: np.ndarray, c: Any, image: np.ndarray) -> bool:
        """Tell whether Av + c = image in every row, to rounding."""
        allowed = tolerances.NULL_SLACK * self._gamma * self._terms(v, c)
        return bool((np.abs(self._image(v, c) - image) <= allowed).all())

    @_quietly
    def projects(self, w: np.ndarray, nearest: np.ndarray) -> bool:
        """Tell whether `nearest` is the point of ∂R(x) that is nearest to w."""
        C, w = self._C, _real(w)
        own = C.project(w)
        return bool((np.abs(own - _real(nearest)) <= self._gamma * np.abs(own)).all())

    @_quietly
    def has_residual(self, b: np.ndarray, c: Any, residual: np.ndarray) -> bool:
        """Tell whether b − Ax − c = residual, but for rounding that dependent columns magnify."""
        error = length(b - self._image(self.x, c) - residual)
        return error <= tolerances.MAGNIFIED * self._residual_rounding(b, c) < np.inf

    @_quietly
    def solves(self, b: np.ndarray, c: Any, lam: float) -> bool:
        """Tell whether y = (b − Ax − c)/λ is a certificate, but for the rounding of b − Ax − c."""
        y, error = (b - self._image(self.x, c)) / lam, self._residual_rounding(b, c) / lam
        return self._inside(y, np.full(len(y), error), 1.0, doubt=np.inf)

    def _inside(
        self, y: np.ndarray, errors: Array, level: float, doubt: float = tolerances.MOST_DOUBT
    ) -> bool:
        """Tell whether Aᵀy is in C at this level, but for these `errors` in the rows of y.

        They may explain at most the share `doubt` of a weight, beyond what the intercept absorbs.
        """
        if self._C.is_open and (self.x < 0).any():
            return False
        C, w = self._C, _real(adjoint(self.A, y))
        (k, n), errors = self.A.shape, tolerances.LAST_SLACK * errors
        missing = np.flatnonzero((w != C.project(w, level)).reshape(n, -1).any(axis=1))
        rounding, absorbed = np.zeros((2, n, 1))
        if missing.size:
            rounding[missing, 0] = adjoint_terms(self.A, errors, missing)
        if self.intercept:
            if not (np.abs(y.sum(axis=0)) <= errors.sum()).all():
                return False
            absorbed[:, 0] = np.abs(adjoint(self.A, np.full(k, errors.mean())))
        most = C.groups.spread(np.where(C.weights > 0, C.magnitudes, np.inf)) * doubt
        allowed = np.minimum(rounding, most.reshape(n, -1) + absorbed).ravel()
        return bool(np.isfinite(allowed).all()) and C.outside(w, allowed, level).size == 0

    def _gap(self, h: np.ndarray) -> float:
        """Return the least hᵀw over ∂R(x), less its own rounding."""
        C, h = self._C, _real(h)
        return C.gap(h) - tolerances.rounding(0) * C.gap_terms(h)

    def _image(self, v: np.ndarray, c: Any) -> np.ndarray:
        return forward(self.A, v) + c

    def _terms(self, v: np.ndarray, c: Any) -> Array:
        return forward_terms(self.A, v) + np.abs(c)

    def _residual_rounding(self, b: np.ndarray, c: Any) -> float:
        """Return γ·(‖b‖ + ‖|A|·|x| + |c|‖)."""
        return self._gamma * (length(b) + length(self._terms(self.x, c)))

    @cached_property
    def _C(self) -> SignSet:
        return self.penalty.at(self.x)

    @cached_property
    def _gamma(self) -> float:
        return tolerances.rounding(max(self.A.shape) * self.x.size // len(self.x))


def _real(v: np.ndarray) -> Array:
    return np.ascontiguousarray(v).view(np.float64).ravel()
