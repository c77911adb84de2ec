"""A norm N near a point z: what the error bound needs to know of it.

A face takes any vector q as a guess of the subgradient. It moves q to a point u of the dual ball,
and measures how far u is from ∂N(z) by the gap N(z) − uᵀz ≥ 0. It also has a matrix K with

    N(v) − uᵀv ≥ ½‖Kv‖²    for every v within a radius of z.

A ridge ρ‖v‖²/2 adds ρz to u and ρ to K², and nothing to the gap. γ is the rounding of a short sum.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.accurate import accurate_product, two_product
from feasible_bpdn.linear.curvature import Curvature, SpectralCurvature
from feasible_bpdn.linear.products import length

if TYPE_CHECKING:
    from feasible_bpdn.penalties.norm import GroupNorm

_GAMMA = tolerances.rounding(0)
_SLICED = 2.0**-40  # the share of its terms that `accurate_product` rounds


class GroupFace:
    """The face of Σ ω_g‖z_g‖. Each entry of z may be wrong by `error`.

    Attributes
    ----------
    u, ridge, u_error : ndarray
        The two parts of the subgradient, and how far their sum may be from the exact one.
    gap : float
    off : ndarray
        The part of z on the groups whose u is inside its ball. On the face it is zero.
    """

    def __init__(self, norm: "GroupNorm", z: Array, error: Array, q: Array) -> None:
        self.norm, groups, weights = norm, norm.groups, norm.weights
        self._sizes, self._is_curved = groups.norms(z), groups.widths > 1
        self._reach = norm.balls.sizes(q)
        self.is_tight = self._reach >= weights * (1 - _GAMMA)
        self._normals, tight = norm.balls.outward(q), groups.spread(self.is_tight)
        u, ridge = np.where(tight, groups.spread(weights) * self._normals, q), 0.0 * z
        if norm.strongly_convex:
            ridge = groups.spread(norm.curvatures) * z
        self.u, self.ridge, self.off = u, ridge, np.where(tight, 0.0, z)
        rounded = groups.spread(self._is_curved & self.is_tight)
        self.u_error = _GAMMA * (rounded * np.abs(u) + np.abs(ridge))

        # On its bound, ω‖z‖ − uᵀz is ω‖z‖·‖u/ω − z/‖z‖‖²/2, which does not cancel.
        turns = groups.norms(self._normals - groups.directions(z)) + _GAMMA * self._is_curved
        inside = weights * self._sizes * (1 + _GAMMA) - groups.sums(u * z)
        gaps = np.where(self.is_tight, weights * self._sizes * turns**2 / 2, np.abs(inside))
        slopes = weights + groups.norms(u)
        # Only rounding may break a sign constraint. Its price is a very large multiplier.
        broken = tolerances.MAGNIFIED * slopes.max() * -norm.negative(z).sum()
        self.gap = float(gaps.sum() + slopes @ groups.norms(error) + broken)

    @property
    def margin(self) -> float:
        """The least 1 − ‖u_g‖/ω_g over the groups that have a weight, and on which z is zero."""
        weights = self.norm.weights
        zero = (weights > 0) & ~(self.is_tight & (self._sizes > 0))
        return max(1 - float(np.max(self._reach[zero] / weights[zero], initial=0)), 0.0)

    def ties(self, least: Array) -> Any:
        """Return a sparse row u_g/ω_g for each tight group that is within `least` of zero."""
        kinked = self.is_tight & (self._sizes <= self.norm.groups.norms(least))
        kinked[self.norm.free] = False
        return self.norm.groups.columns(self._normals)[:, np.flatnonzero(kinked)].T

    def normal(self) -> Curvature:
        """Return the projection that takes z to `off`."""
        inside = np.where(self.is_tight, 0.0, 1.0)
        return Curvature(self.norm.groups, self._normals, inside, inside)

    def root(self, radii: Array, radius: float) -> Curvature:
        """Return K, for v whose entries are within these `radii` of z's, and ‖v − z‖ ≤ radius.

        With s = ‖u‖/ω and m the largest ‖v‖, K² is ω/m across u, and (1 − s²)·ω/m along it. That
        is because ‖v‖ − t ≥ (‖v‖² − t²)/(2‖v‖) for t = uᵀv/ω. Where v ≥ 0, it is 2·(ω − u)/m.
        """
        norm, weights = self.norm, self.norm.weights
        most = np.sqrt(self._sizes + norm.groups.norms(radii))
        room = np.maximum(weights * (1 - _GAMMA) - self._reach, 0)
        shares = np.where(norm.positive, 1, self._reach / np.where(weights > 0, weights, np.inf))
        most[most == 0] = np.inf  # a row of zeros in D
        along = np.sqrt(room * (1 + np.minimum(shares, 1))) / most
        across = np.where(self._is_curved, np.sqrt(weights) / most, along)
        K = Curvature(norm.groups, self._normals, along, across)
        return K.map(lambda k: np.hypot(k, np.sqrt(norm.curvatures))) if norm.strongly_convex else K


class SpectralFace:
    """The face of ω·‖Z‖_*, for Z = z + low. It has the attributes of `GroupFace`.

    Write Z = PΣQᵀ + E for r of its singular values, and E⊥ for the part of E that is orthogonal to
    both P and Q. Then u is ω·PQᵀ plus q's part in that space, clipped. If ‖E‖ ≤ σ_r/2, the gap is
    at most ω·(2‖E⊥‖_* + 5‖E‖²/σ_r), by ‖LRᵀ‖_* ≤ (‖L‖² + ‖R‖²)/2 and a Schur complement.
    """

    def __init__(
        self, shape: tuple[int, int], weight: float, z: Array, low: Array, error: Array, q: Array
    ) -> None:
        Z, guess, gamma = z.reshape(shape), q.reshape(shape), tolerances.rounding(max(shape))
        U, values, Vt = np.linalg.svd(Z, full_matrices=False)
        pulled = ((U.T @ guess) * Vt).sum(axis=1) >= weight * (1 - tolerances.MARGIN_CLEAR)
        r = int(np.cumprod(pulled & (values > tolerances.LEAST_SINGULAR * values[0])).sum())
        P, Qt = U[:, :r], Vt[:r]

        def orthogonal(M: Array) -> Array:
            M = M - P @ (P.T @ M)
            return M - (M @ Qt.T) @ Qt

        E = _remainder(Z, P, values[:r], Qt) + low.reshape(shape)
        self.off = orthogonal(E).ravel()
        size = length(E) + gamma * values[0] * np.sqrt(r) + length(error)
        self._off_size = length(self.off) + gamma * (size + _SLICED * values[0]) + length(error)
        self.gap = weight * 2 * np.sqrt(min(shape)) * self._off_size
        if r:
            turn = size / values[r - 1] if size < values[r - 1] / 2 else np.inf
            self.gap += weight * 5 * size * turn

        # A long first part keeps the singular vectors of the two parts apart.
        apart = 2 * max(weight, length(rest := orthogonal(guess)))
        self._U, reach, self._Vt = np.linalg.svd(apart * P @ Qt + rest, full_matrices=False)
        self.u = ((self._U * np.minimum(reach, weight)) @ self._Vt).ravel()
        self.u_error = np.full(z.size, gamma * apart * np.sqrt(min(shape) / z.size))
        self.ridge = np.zeros(z.size)
        self._shares = np.minimum((reach + gamma * apart) / weight, 1)
        self._weight, self._largest = weight, values[0] + size
        self._inside = 1.0 * (np.arange(min(shape)) >= r)
        self.margin = 1 - float(self._shares[r:].max(initial=0))

    def ties(self, least: Array) -> Any:
        """Return no rows if the margin is clear, and else None: a cone of matrices is not flat."""
        return np.empty((0, self.u.size)) if self.margin > tolerances.TIE else None

    def normal(self) -> SpectralCurvature:
        """Return the projection that takes E to E⊥."""
        both = np.outer(self._inside, self._inside)
        return SpectralCurvature(self._U, self._Vt, both, both, np.asarray(self._inside, float))

    def root(self, radii: Array, radius: float) -> SpectralCurvature:
        """Return K, for V within this `radius` of Z.

        It is the mean of two bounds on ‖V‖_* − ⟨U, V⟩, for U = u/ω. One is
        (‖V‖² − tr((VᵀU)²))/(4‖V‖₂). The other is margin·‖V⊥‖_* ≥ margin·‖V⊥‖²/max‖V⊥‖.
        """
        normal = self.normal()
        soft = self._weight / 4 / (self._largest + radius or np.inf)
        stiff = self._weight * self.margin / (self._off_size + radius or np.inf)
        products = np.outer(self._shares, self._shares)
        parts = zip((1 - products, 1 + products, 1), normal[2:], strict=True)
        return SpectralCurvature(*normal[:2], *(np.sqrt(soft * a + stiff * b) for a, b in parts))


def _remainder(Z: Array, P: Array, values: Array, Qt: Array) -> Array:
    """Return Z − P·diag(values)·Qt, correct to its own rounding."""
    high, low = two_product(P, values)
    unit = values.max(initial=0) or 1.0
    unit = np.ldexp(1.0, np.frexp(unit)[1])  # so that the two factors' slices line up
    left, right = np.hstack([Z / unit, -high / unit]), np.vstack([np.eye(Z.shape[1]), Qt])
    return unit * accurate_product(left, right) - low @ Qt
