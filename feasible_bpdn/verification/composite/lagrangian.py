"""QP_λ solved to rounding, by the augmented Lagrangian method with semismooth Newton steps.

For the constraint z = Dx with the multiplier u and the stiffness t, z can be eliminated:

    φ(x) = ½‖Ax − b‖² + λ·min_z (N(z) + t/2·‖z − Dx − u/t‖²),    ∇φ = Aᵀ(Ax − b) + λ·Dᵀu⁺,

where u⁺ is the proximal map of t·N* at u + t·Dx. Each round minimises φ, sets u to u⁺ and raises t
(Li, Sun and Toh, 2018).
"""

from collections.abc import Callable
from dataclasses import replace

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
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.verification.composite.face import analysis_matrix, snapped
from feasible_bpdn.verification.composite.jacobian import projection_jacobian

_ROUNDS, _STEPS, _ALL_STEPS = 40, 30, 300
_GROWTH = 5.0
_INEXACT = 0.01  # φ is minimised this much more accurately than u is known
_STIFFEST = 1e10  # times the stiffness that balances A and D
_CUTS = (1e-14, 1e-12, 1e-10)  # shares of x below which a part of Dx may be a zero
_FAINT = 1e-7  # the same, if the method is to go on from there
_SETTLING = np.minimum(1e9 * _GROWTH ** np.arange(16), 1e13)


class Lagrangian:
    """The method for one A, b and penalty."""

    def __init__(self, form: RealForm, b: Array) -> None:
        self.R, self.N, self.b = form.R, form.R.outer, b
        A = form.matrix.toarray()
        self.A = scipy.sparse.csr_array(A) if np.count_nonzero(A) < A.size / 50 else A
        self.gram = self.A.T @ self.A
        self.D = analysis_matrix(self.R).copy()
        self.D.resize(self.D.shape[0], A.shape[1])  # the intercept's column is zero
        self._blocks = [self.D[rows] for _, rows in self.R.by_term(np.arange(self.D.shape[0]))]
        self._sizes, self._steps = (abs(self.A.T), abs(self.D.T)), 0
        self._data_rounding = tolerances.EPS * length(self._sizes[0] @ np.abs(b))
        self.balance = (length(A.ravel()) or 1.0) ** 2 / (length(self.D.data) or 1.0) ** 2

    def solve(self, start: Problem, stiffness: float = 1.0) -> Problem:
        """Return the point, with its u, that the method reaches from this one. It may be rough."""
        x, lam = start.x, start.lam
        u = np.zeros(self.D.shape[0]) if start.u is None else self.N.ball.project(start.u)
        if self.R.D is None:
            u = self.N.ball.project(start.w[: self.R.length])
        self._steps, last, rising = 0, np.inf, True
        for _ in range(_ROUNDS):
            t = stiffness * self.balance / lam
            residual, pushed = self.b - self.A @ x, u + t * (self.D @ x)
            step, pushed, stationary = self._minimise(residual, pushed, u, t, lam)
            x, u, z = x + step, self._multiplier(pushed, t), self.N.prox(pushed / t, 1 / t)
            size = length(abs(self.D) @ np.abs(x)) + length(u) / t
            error = length(self.D @ x - z) / (size or 1.0)
            feasible = error <= tolerances.rounding(
                0
            ) / 2 or last / 2 < error < tolerances.rounding(x.size)
            if (feasible and (stationary or stiffness < 1)) or self._steps > _ALL_STEPS:
                break
            if feasible:  # what is left is the rounding of t·Dx
                stiffness, rising = stiffness / _GROWTH**2, False
            elif rising and error > last / 100:
                stiffness = min(stiffness * _GROWTH, _STIFFEST)
            last = error
        return self._on_its_face(replace(start, x=x, u=None if self.R.D is None else u), z)

    def _on_its_face(self, point: Problem, z: Array) -> Problem:
        """Make the zeros of Dx exact. Where u is at its bound, z only tends to zero."""
        tries = (point.at(snapped(self.R, point.x, self._cut(z, point.x, cut))) for cut in _CUTS)
        if (first := next(tries)).passes_last_check():
            return first
        found = next((one for one in tries if one.passes_last_check()), None)
        return found or self._settled(point, z) or first

    def _settled(self, point: Problem, z: Array) -> Problem | None:
        """Go on from a face that has no faint jumps; return None if it holds no solution.

        At ties the error falls only as a power of t. Steps are now summed apart from x, so Dx is
        free of x's rounding on the zeros, and t can be far larger.
        """
        if point.u is None or not self.N.balls.has_jacobian:
            return None
        z, u, lam = self._cut(z, point.x, _FAINT), point.u, point.lam
        base = point.at(snapped(self.R, point.x, z))
        image, step = self.R.image(base.x), np.zeros_like(base.x)
        for stiffness in _SETTLING:
            t = stiffness * self.balance / lam
            residual, pushed = base.residual - self.A @ step, u + t * (image + self.D @ step)
            more, pushed, _ = self._minimise(residual, pushed, None, t, lam)
            step, u = step + more, self._multiplier(pushed, t)
            found = replace(base, x=snapped(self.R, base.x + step, z), u=u)
            if found.passes_last_check():
                return found
            if self._steps > 2 * _ALL_STEPS:
                break
        return None

    def _cut(self, z: Array, x: Array, share: float) -> Array:
        """Return z without the groups or singular values below this share of Dx's terms."""
        N, least = self.N, share * (abs(self.D) @ np.abs(x)).max()
        kept = N.groups.spread(N.groups.norms(z) > least)
        return N.prox(z * kept, least / (N.weights.max() or 1.0))

    def _minimise(
        self, residual: Array, pushed: Array, u: Array | None, t: float, lam: float
    ) -> tuple[Array, Array, bool]:
        """Minimise φ from a point with this b − Ax and u + t·Dx; roughly, if u is given.

        Return the step, the new u + t·Dx, and whether ∇φ is only the rounding of its sum. That
        vector is updated, since t would magnify the rounding of a fresh Dx.
        """
        total, last = np.zeros(self.A.shape[1]), np.inf
        for _ in range(_STEPS):
            multiplier = self._multiplier(pushed, t)
            descent = self.A.T @ residual - lam * (self.D.T @ multiplier)
            if (size := length(descent)) <= self._rounding(residual, lam * multiplier):
                return total, pushed, True
            # An SVD errs by the rounding of all that it is given, and not only of what it keeps.
            noise = 0.0 if self.N.balls.has_jacobian else self._rounding(residual, lam * pushed)
            news = 0.0 if u is None else length(self.D.T @ (multiplier - u)) * self.balance / t
            if last / 2 < size <= noise or size <= _INEXACT * news:
                break
            step, last = self._newton(pushed, t, lam)(descent), size
            moved, turned = self.A @ step, self.D @ step
            if not (share := self._line_search(residual, moved, pushed, turned, t, lam)):
                break
            total, residual = total + share * step, residual - share * moved
            pushed = pushed + share * t * turned
        return total, pushed, False

    def _rounding(self, residual: Array, v: Array) -> float:
        """Return that of Aᵀ·residual − Dᵀv, with what the rounding of b adds."""
        terms = self._sizes[0] @ np.abs(residual) + self._sizes[1] @ np.abs(v)
        return tolerances.rounding(0) * length(terms) + self._data_rounding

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
        self._steps += 1
        H, terms = self.gram, self.R.by_term(pushed, self._ridge_shares(t))
        for (norm, v, shares), D in zip(terms, self._blocks, strict=True):
            ridge, rest = map(scipy.sparse.diags_array, (shares, 1 - shares))
            H = H + lam * t * (D.T @ (ridge + rest @ projection_jacobian(norm, v)) @ D)
        noise = tolerances.rounding(H.shape[0])
        H = H + noise * (H.diagonal().max() or 1.0) * scipy.sparse.eye_array(H.shape[0])
        if scipy.sparse.issparse(H) and H.nnz < H.shape[0] ** 2 / 10:
            return splu(H.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
        factors = scipy.linalg.lu_factor(dense(H), check_finite=False)
        return lambda v: scipy.linalg.lu_solve(factors, v, check_finite=False)
