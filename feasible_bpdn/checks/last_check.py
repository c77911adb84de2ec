"""The last check. Every yes and every no has to pass it.

It sees the caller's own A, through fresh products; the penalty as given; and the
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
from feasible_bpdn.penalties import Penalty, Subdifferential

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
        S, w = self._S, _real(adjoint(self.A, y))
        if S.C.is_open and self.penalty(self.x) == np.inf:
            return False
        rows = np.ones(len(y)) if rows is None else rows
        level = min(1 - margin + tolerances.EPS, 1)  # a margin is itself rounded
        terms, error = self._column_terms(w, rows, level), self._gamma * length(y.T / rows)
        if S.D is not None:  # Aᵀy = Dᵀu is solved as a whole, so each side has the other's error
            terms[S.magnitudes > 0] = largest = terms.max() or 1.0
            error = max(error, self._gamma * S.terms(u) / largest)
        error *= tolerances.LAST_SLACK
        if self.intercept and not (np.abs(y.sum(axis=0)) <= error * rows.sum()).all():
            return False
        allowed = self._capped(error * terms, error * rows.mean())
        return bool(np.isfinite(allowed).all()) and S.contains(w, u, allowed, level)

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

    def _column_terms(self, w: Array, rows: Array, level: float) -> Array:
        """Return |A|ᵀ·rows. It is left at 0 for the columns whose w needs no allowance."""
        n, S = self.A.shape[1], self._S
        missing, terms = np.arange(n), np.zeros(n)
        if S.is_separable:
            missing = missing[(w != S.C.project(w, level)).reshape(n, -1).any(axis=1)]
        terms[missing] = adjoint_terms(self.A, rows, missing) if missing.size else 0
        return terms

    def _capped(self, errors: Array, shift: float) -> Array:
        """Return the allowance of each entry of w: its column's error, but little of its weight.

        With an intercept, what a `shift` of all of y does to w may come on top of that cap.
        """
        (k, n), sizes = self.A.shape, self._S.magnitudes
        most = np.where(sizes > 0, tolerances.MOST_DOUBT * sizes, np.inf).reshape(n, -1)
        if self.intercept and (errors[:, None] > most).any():
            most += np.abs(adjoint(self.A, np.full(k, shift)))[:, None]
        return np.minimum(errors[:, None], most).ravel()

    def _gap(self, h: np.ndarray) -> float:
        """Return the least hᵀw over ∂R(x), less its own rounding."""
        return self._S.gap(_real(h)) - self._S.gap_rounding(_real(h))

    def _image(self, v: np.ndarray, c: Any) -> np.ndarray:
        return forward(self.A, v) + c

    def _terms(self, v: np.ndarray, c: Any) -> Array:
        return forward_terms(self.A, v) + np.abs(c)

    @cached_property
    def _S(self) -> Subdifferential:
        return self.penalty.at(self.x)

    @cached_property
    def _gamma(self) -> float:
        return tolerances.rounding(max(self.A.shape) * self.x.size // len(self.x))


def _real(v: np.ndarray) -> Array:
    return np.ascontiguousarray(v).view(np.float64).ravel()
