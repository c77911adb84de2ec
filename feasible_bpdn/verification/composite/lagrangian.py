"""QP_λ solved to rounding, by the augmented Lagrangian method with semismooth Newton steps.

For the constraint z = Dx with the multiplier u and the stiffness t, z can be eliminated:

    φ(x) = ½‖Ax − b‖² + λ·min_z (N(z) + t/2·‖z − Dx − u/t‖²),    ∇φ = Aᵀ(Ax − b) + λ·Dᵀu⁺,

where u⁺ is the proximal map of t·N* at u + t·Dx. Each round minimises φ, sets u to u⁺ and raises t
(Li, Sun and Toh, 2018).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
from scipy.sparse.linalg import splu

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear.matrix import dense
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import GroupNorm, RealForm
from feasible_bpdn.verification.composite.face import analysis_matrix, snapped

_ROUNDS, _STEPS, _ALL_STEPS = 40, 30, 300
_GROWTH = 5.0
_STIFFEST, _STIFFEST_BY_DIFFERENCES = 1e10, 1e5  # times the stiffness that balances A and D
_DIFFERENCE = 1e-6  # of the weight
_CUTS = (1e-14, 1e-12, 1e-10)  # shares of x below which a part of Dx may be a zero


class Lagrangian:
    """The method for one A, b and penalty."""

    def __init__(self, form: RealForm, b: Array) -> None:
        self.R, self.N, self.b = form.R, form.R.outer, b
        A = form.matrix.toarray()
        self.A = scipy.sparse.csr_array(A) if np.count_nonzero(A) < A.size / 50 else A
        self.gram = self.A.T @ self.A
        self.D = analysis_matrix(self.R).copy()
        self.D.resize(self.D.shape[0], A.shape[1])  # the intercept's column is zero
        self.balance = (length(A.ravel()) or 1.0) ** 2 / (length(self.D.data) or 1.0) ** 2
        self.stiffest = _STIFFEST if self.N.balls.has_jacobian else _STIFFEST_BY_DIFFERENCES

    def solve(self, start: Problem, stiffness: float = 1.0) -> Problem:
        """Return the point, with its u, that the method reaches from this one. It may be rough."""
        x, lam = start.x, start.lam
        u = np.zeros(self.D.shape[0]) if start.u is None else self.N.ball.project(start.u)
        if self.R.D is None:
            u = self.N.ball.project(start.w[: self.R.length])
        self.steps, errors = 0, [np.inf]
        for _ in range(_ROUNDS):
            t = stiffness * self.balance / lam
            x, pushed = self._minimise(x, u, t, lam)
            u, z = self._multiplier(pushed, t), self.N.prox(pushed / t, 1 / t)
            errors.append(length(self.D @ x - z) / (length(abs(self.D) @ np.abs(x)) or 1.0))
            stalled = errors[-1] > errors[-2] / 2 and errors[-1] < tolerances.rounding(x.size)
            if errors[-1] <= tolerances.EPS or stalled or self.steps > _ALL_STEPS:
                break
            if errors[-1] > errors[-2] / 100:
                stiffness = min(stiffness * _GROWTH, self.stiffest)
        return self._on_its_face(replace(start, x=x, u=None if self.R.D is None else u), z)

    def _on_its_face(self, point: Problem, z: Array) -> Problem:
        """Make the zeros of Dx exact. Where u is at its bound, z only tends to zero."""
        N, tries = self.N, []
        size = (abs(self.D) @ np.abs(point.x)).max()
        for cut in _CUTS:
            kept = N.groups.spread(N.groups.norms(z) > cut * size)
            shrunk = N.prox(z * kept, cut * size / (N.weights.max() or 1.0))
            tries.append(point.at(snapped(self.R, point.x, shrunk)))
            if tries[-1].passes_last_check():
                return tries[-1]
        return tries[0]

    def _minimise(self, x: Array, u: Array, t: float, lam: float) -> tuple[Array, Array]:
        """Return the minimiser of φ, and u + t·Dx there.

        The latter is updated by the steps, since t would magnify the rounding of a fresh Dx.
        """
        pushed, residual = u + t * (self.D @ x), self.b - self.A @ x
        for _ in range(_STEPS):
            multiplier = self._multiplier(pushed, t)
            descent = self.A.T @ residual - lam * (self.D.T @ multiplier)
            terms = abs(self.A.T) @ np.abs(residual) + lam * (abs(self.D.T) @ np.abs(multiplier))
            enough = 0.01 * length(self.D.T @ (multiplier - u)) * self.balance / t
            if length(descent) <= max(enough, tolerances.rounding(0) * length(terms)):
                break
            step = self._newton(pushed, t, lam)(descent)
            moved, turned = self.A @ step, self.D @ step
            share = self._line_search(residual, moved, pushed, turned, t, lam)
            if share == 0:
                break
            x, residual = x + share * step, residual - share * moved
            pushed = pushed + share * t * turned
        return x, pushed

    def _line_search(
        self, residual: Array, moved: Array, pushed: Array, turned: Array, t: float, lam: float
    ) -> float:
        """Return the share of a step that minimises φ. Its slope, unlike its value, is accurate."""

        def slope(share: float) -> float:
            multiplier = self._multiplier(pushed + share * t * turned, t)
            return float(moved @ (share * moved - residual) + lam * (turned @ multiplier))

        if not (first := slope(0.0)) < 0:
            return 0.0
        if not slope(1.0) > -first / 100:
            return 1.0
        return scipy.optimize.brentq(slope, 0, 1, xtol=tolerances.EPS, rtol=1e-3, disp=False)

    def _multiplier(self, pushed: Array, t: float) -> Array:
        """Return u⁺: the projection on N's ball, and for a ridge ρ the share ρ/(t + ρ) beyond."""
        inside = self.N.ball.project(pushed)
        return inside + self._ridge_shares(t) * (pushed - inside)

    def _ridge_shares(self, t: float) -> Array:
        return self.N.groups.spread(self.N.curvatures / (t + self.N.curvatures))

    def _newton(self, pushed: Array, t: float, lam: float) -> Callable[[Array], Array]:
        """Factorise the Hessian of φ, damped by its rounding since it may be singular."""
        self.steps += 1
        blocks = [_jacobian(*term) for term in self.R.by_term(pushed)]
        J, shares = scipy.sparse.block_diag(blocks, "csr"), self._ridge_shares(t)
        J = scipy.sparse.diags_array(1 - shares) @ J + scipy.sparse.diags_array(shares)
        H = self.gram + lam * t * (self.D.T @ J @ self.D)
        noise = tolerances.rounding(H.shape[0]) if self.N.balls.has_jacobian else 1e-11
        H = H + noise * (H.diagonal().max() or 1.0) * scipy.sparse.eye_array(H.shape[0])
        if scipy.sparse.issparse(H) and H.nnz < H.shape[0] ** 2 / 10:
            return splu(H.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
        factors = scipy.linalg.lu_factor(dense(H), check_finite=False)
        return lambda v: scipy.linalg.lu_solve(factors, v, check_finite=False)


def _jacobian(norm: GroupNorm, v: Array) -> Any:
    """Return the Jacobian of the projection on the norm's ball; by differences if it has none."""
    if not norm.balls.has_jacobian:
        h, here = _DIFFERENCE * norm.weights.max(), norm.ball.project(v)
        J = np.array([norm.ball.project(v + step) - here for step in h * np.eye(v.size)]) / h
        return scipy.sparse.csr_array((J + J.T) / 2)
    outside = norm.ball.active(v, 1.0)
    entries, identity = norm.groups.entries(outside), scipy.sparse.eye_array(v.size, format="csr")
    root = norm.ball.part(outside).jacobian_root(v[entries], 1.0) if outside.size else None
    picked = identity[entries] if root is None else root @ identity[entries]
    return identity - picked.T @ picked
