"""The last check. Every yes, no, instance, solution and agreement has to pass it.

It sees the caller's own A, through fresh products; the penalty and the loss as given; and the
evidence. It believes nothing that was tabulated, lifted, balanced, factorised or cached. Below, γ
is the rounding of a sum, and a comparison with a NaN fails.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.products import adjoint, adjoint_terms, forward, forward_terms, length
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import Penalty, Subdifferential

_SQUARED = Misfit()
_quietly = np.errstate(all="ignore")  # an overflow simply fails the check


@dataclass(frozen=True, eq=False)
class LastCheck:
    """The claim that x is, or cannot be, a solution. All arrays have x's kind of number.

    `c` stands for an intercept, and is 0 if the problem has none. `u` belongs to a penalty on Dx.
    """

    A: Any
    penalty: Penalty
    intercept: bool
    x: np.ndarray

    @_quietly
    def certifies(
        self, y: np.ndarray, u: Array | None = None, margin: float = 0.0, rows: Array | None = None
    ) -> bool:
        """Tell whether Aᵀy is in ∂R(x) to rounding, with this margin.

        y may be wrong by γ·‖y‖ in any entry. `rows` are the units of y in which that is meant.
        """
        rows = np.ones(len(y)) if rows is None else rows
        level = min(1 - margin + tolerances.EPS, 1)  # a margin is itself rounded
        error = self._gamma * length(y.T / rows)
        return self._inside(y, u, rows, error, level, tolerances.MOST_DOUBT)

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
    def has_margin(self, v: Array, margin: float) -> bool:
        """Tell whether v has no more than this margin in the subdifferential's C."""
        return self._S.C.margin(v) <= margin + tolerances.TIE

    @_quietly
    def projects(self, v: Array, nearest: Array) -> bool:
        """Tell whether `nearest` is the point of the subdifferential's C that is nearest to v."""
        C = self._S.C
        own = C.project(v)
        return bool((C.groups.norms(own - nearest) <= self._gamma * C.groups.norms(own)).all())

    @_quietly
    def has_residual(
        self, b: np.ndarray, c: Any, residual: np.ndarray, misfit: Misfit = _SQUARED
    ) -> bool:
        """Tell whether this is the residual, but for rounding that dependent columns magnify."""
        own, rounding = self._residual(b, c, misfit)
        return length(own - residual) <= tolerances.MAGNIFIED * rounding < np.inf

    @_quietly
    def solves(
        self, b: np.ndarray, c: Any, lam: float, u: Array | None = None, misfit: Misfit = _SQUARED
    ) -> bool:
        """Tell whether the residual over λ is a certificate, but for the residual's rounding."""
        residual, rounding = self._residual(b, c, misfit)
        return self._inside(residual / lam, u, np.ones(len(b)), rounding / lam, 1.0, np.inf)

    def _inside(
        self, y: np.ndarray, u: Array | None, rows: Array, error: float, level: float, doubt: float
    ) -> bool:
        """Tell whether Aᵀy is in ∂R(x) at this level, if y_i may be wrong by error·rows_i.

        That may explain at most the share `doubt` of a weight, beyond what the intercept absorbs.
        """
        S, (k, n), w = self._S, self.A.shape, _real(adjoint(self.A, y))
        if S.C.is_open and self.penalty(self.x) == np.inf:
            return False
        # Only a column that misses needs an allowance, and usually few do.
        missing, terms = np.arange(n), np.zeros(n)
        if S.is_separable:
            missing = missing[(w != S.C.project(w, level)).reshape(n, -1).any(axis=1)]
        terms[missing] = adjoint_terms(self.A, rows, missing) if missing.size else 0
        if S.D is not None:  # Aᵀy = Dᵀu is solved as a whole, so each side has the other's error
            largest = terms.max() or 1.0
            error = max(error, self._gamma * S.terms(u) / largest)
            terms[S.magnitudes > 0] = largest
        error = tolerances.LAST_SLACK * error
        if self.intercept and not (np.abs(y.sum(axis=0)) <= error * rows.sum()).all():
            return False
        most = np.where(S.magnitudes > 0, doubt * S.magnitudes, np.inf).reshape(n, -1)
        if self.intercept and (error * terms[:, None] > most).any():
            most += np.abs(adjoint(self.A, np.full(k, error * rows.mean())))[:, None]
        allowed = np.minimum(error * terms[:, None], most).ravel()
        return bool(np.isfinite(allowed).all()) and S.contains(w, u, allowed, level)

    def _gap(self, h: np.ndarray) -> float:
        """Return the least hᵀw over ∂R(x), less its own rounding."""
        return self._S.gap(_real(h)) - self._S.gap_rounding(_real(h))

    def _image(self, v: np.ndarray, c: Any) -> np.ndarray:
        return forward(self.A, v) + c

    def _terms(self, v: np.ndarray, c: Any) -> Array:
        return forward_terms(self.A, v) + np.abs(c)

    def _residual(self, b: np.ndarray, c: Any, misfit: Misfit) -> tuple[np.ndarray, float]:
        """Return s·(b − μ(Ax + c)), which for least squares is b − Ax − c, and its rounding."""
        z, terms = self._fit[0] + c, self._fit[1] + np.abs(c)
        return misfit.residual(z, b), self._gamma * length(misfit.residual_terms(z, b, terms))

    @cached_property
    def _fit(self) -> tuple[np.ndarray, Array]:
        return forward(self.A, self.x), forward_terms(self.A, self.x)

    @cached_property
    def _S(self) -> Subdifferential:
        return self.penalty.at(self.x)

    @cached_property
    def _gamma(self) -> float:
        return tolerances.rounding(max(self.A.shape) * self.x.size // len(self.x))


def _real(v: np.ndarray) -> Array:
    return np.ascontiguousarray(v).view(np.float64).ravel()
