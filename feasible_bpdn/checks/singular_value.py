"""The matrix M of the error bound, and a bound on its least singular value by products alone.

A solver proposes Y and T with MᵀT ≈ G and MY ≈ T, for some probes G. It is not trusted. For a right
singular vector v with the value σ,

    Gᵀv = σ²·Yᵀv + (T − MY)ᵀMv + (G − MᵀT)ᵀv,   so   ‖Gᵀv‖ ≤ σ²·‖Y‖ + σ·‖T − MY‖ + ‖G − MᵀT‖.

If M is small, G is the identity and ‖Gᵀv‖ is 1. Otherwise G is Gaussian, and ‖Gᵀv‖² has a χ²
distribution, whose quantile for the chance `tolerances.INDEPENDENT` takes the place of that 1.
"""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse
import scipy.special

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.checks.restriction import Restriction
from feasible_bpdn.linear.balance import column_norms
from feasible_bpdn.linear.curvature import AnyCurvature, Curvature
from feasible_bpdn.linear.products import length, probing

_FEW_COLUMNS = 32


class HessianRoot:
    """M = [diag(rows)·A; K·D]·diag(scales), whose Gram matrix is a Hessian in scaled coordinates.

    The scales give A's columns the length 1, unless those of K·D would then be far longer.
    Products take a vector, or a matrix with one in each row.
    """

    def __init__(self, part: Restriction, rows: Array, K: AnyCurvature) -> None:
        self.part, self.rows, self.K, self.k = part, rows, K, rows.size
        lengths, self.below = part.lengths * (length(rows) / np.sqrt(rows.size)), K.largest()
        self.is_stacked = bool(self.below.any())
        if self.is_stacked:
            self.below = part.pull_terms(self.below)
            typical = np.median(lengths[lengths > 0]) if lengths.any() else np.inf
            lengths = np.maximum(lengths, np.minimum(self.below, typical))
            if part.D is None and isinstance(K, Curvature):
                lengths = np.maximum(lengths, K.groups.spread(K.along))
        self.scales = 1 / np.where(lengths > 0, lengths, lengths.max() or 1.0)
        self.size = max(float((self.below * self.scales).max()), 1.0) if self.is_stacked else 1.0

    def dot(self, h: Array) -> Array:
        """Return Mh."""
        top = self.rows * self.part.dot(h := self.scales * h)
        return np.concatenate([top, self.K.dot(self.part.image(h))], -1) if self.is_stacked else top

    def tdot(self, t: Array) -> Array:
        """Return Mᵀt."""
        g = self.part.tdot(self.rows * t[..., : self.k])
        if self.is_stacked:
            g = g + self.part.pull(self.K.dot(t[..., self.k :]))
        return self.scales * g

    @cached_property
    def floor(self) -> float:
        """M's least singular value is at least this, if A's columns share no row; else 0."""
        part, form = self.part, self.part.problem.form
        if form.intercept or form.width > 1 or not self.k >= part.entries.size:
            return 0.0
        if (A := part.block) is None or (A != 0).sum(axis=1).max() > 1:
            return 0.0
        return float((column_norms(scipy.sparse.diags_array(self.rows) @ A) * self.scales).min())


class Solver(Protocol):
    """Whatever solves with MᵀM, for each row of a matrix G."""

    @property
    def probes(self) -> int:
        """How many right-hand sides it can afford. With more, the bound is sharper."""

    def solve(self, G: Array, tolerance: float) -> tuple[Array, Array | None]:
        """Return Y, such that each row of MᵀMY − G is about this short.

        It comes with T = MY if that is known more accurately than a product would give it.
        """

    def null_part(self, G: Array) -> Array:
        """Return the projection of each row on the null space of M."""


class Spectrum(NamedTuple):
    """M has no singular value below `least`, apart from those of the `null` vectors, if any."""

    least: float
    null: Array | None = None


def least_singular_value(M: HessianRoot, solver: Solver) -> Spectrum:
    """Return a lower bound. It is 0 if M is too near a singular matrix without being one."""
    G, reach = _probes(M, solver)
    if least := _excluded(M, solver, G, reach):
        return Spectrum(least)
    if not _are_null(M, Z := solver.null_part(G), G):
        return Spectrum(0.0)
    # For the others, ‖Zᵀv‖ ≤ ‖MZ‖/σ. So what is left below is rounding, which counts as zero.
    return Spectrum(_excluded(M, solver, G - Z, reach / 2), Z)


def weighted_norm(M: HessianRoot, solver: Solver, weights: Array, least: float) -> float:
    """Return a K with Σ weights_j·|h_j| ≤ K·‖Mh‖, which is at most ‖weights‖/least.

    It is far smaller if the directions that M hardly sees have little weight. The probes measure
    the vector weights·h, which has at most so many nonzeros as the weights have.
    """
    G, reach = _probes(M, solver)
    Y, T = solver.solve(G := G * weights, length(weights) / 1e3)
    T = M.dot(Y) if T is None else T
    rest = length(G - M.tdot(T)) + tolerances.rounding(0) * M.size * length(T)
    return float(np.sqrt(np.count_nonzero(weights)) * (length(T) + rest / least) / reach)


def _probes(M: HessianRoot, solver: Solver) -> tuple[Array, float]:
    """Return G, and the length that Gv has at least, for any one unit vector v."""
    if (n := M.scales.size) <= _FEW_COLUMNS:
        return np.eye(n), 1.0
    G = probing().standard_normal((solver.probes, n))
    return G, float(np.sqrt(2 * scipy.special.gammaincinv(len(G) / 2, tolerances.INDEPENDENT)))


def _excluded(M: HessianRoot, solver: Solver, G: Array, reach: float) -> float:
    """Return the σ at which the inequality above begins to hold, if ‖Gᵀv‖ ≥ reach."""
    Y, T = solver.solve(G, reach / 3 / np.sqrt(len(G)))
    if not np.isfinite(Y).all():
        return 0.0
    image, rounding, a = M.dot(Y), tolerances.rounding(0) * M.size, _norm(Y)
    T = image if T is None else T
    b = length(T - image) + rounding * a
    c = reach - _norm(G - M.tdot(T)) - rounding * length(T)
    return float(2 * c / (b + np.sqrt(b * b + 4 * a * c) or 1.0)) if c > 0 else 0.0


def _are_null(M: HessianRoot, Z: Array, G: Array) -> bool:
    """Tell whether MZ = 0 to rounding, and in every row that has a curvature, however small."""
    if not (np.isfinite(Z).all() and Z.any()):
        return False
    unweighted = HessianRoot(M.part, np.sign(M.rows), M.K)
    images, sizes = (
        np.abs(unweighted.dot(V * M.scales / unweighted.scales)).max(axis=0) for V in (Z, G)
    )
    if not np.isfinite(M.part.nonzeros):  # a fast transform spreads its rounding over all rows
        sizes[: M.k] += tolerances.PROBE_FLOOR * sizes[: M.k].max()
    allowed = tolerances.NULL_SLACK * tolerances.rounding(Z.shape[1]) * M.size * length(G)
    return length(M.dot(Z)) <= allowed and bool((images <= tolerances.CLEAR_RANK * sizes).all())


def _norm(V: Array) -> float:
    """Return the spectral norm of a matrix with few rows."""
    unit = np.abs(V).max() or 1.0
    if not unit < np.inf:
        return np.inf
    return float(unit * np.sqrt(np.linalg.eigvalsh((V := V / unit) @ V.T)[-1]))
