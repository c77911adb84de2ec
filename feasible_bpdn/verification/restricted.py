"""One formulation on a few columns: cvxpy's answer, refined until it is optimal to rounding."""

from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.formulations import NOISY
from feasible_bpdn.linear.balance import column_norms
from feasible_bpdn.linear.products import length
from feasible_bpdn.linear.span import SvdSpan
from feasible_bpdn.penalties import GroupNorm


class Answer(NamedTuple):
    """The outcome of a solve. `x` is None unless it meets the optimality conditions for `lam`."""

    solver: str | None
    status: str
    raw: Array | None = None
    x: Array | None = None
    lam: float = np.nan


def violations(norm: GroupNorm, gradient: Array, lam: float, allowed: Array) -> Array:
    """Return by how much more than `allowed` each group of Aᵀ(b − Ax) exceeds its bound λω."""
    return norm.balls.sizes(gradient) - lam * norm.weights - allowed


class DenseHessian:
    """Least squares with M = [A; √(λ·∇²R(x))], by the SVD of M·diag(weights), of unit columns."""

    def __init__(self, block: Array, norm: GroupNorm, x: Array, lam: float) -> None:
        if (root := norm.hessian_root(x)) is not None:
            block = np.vstack([block, np.sqrt(lam) * root.toarray()])
        norms = column_norms(block)
        self.weights = 1 / np.where(norms > 0, norms, 1)
        self.span = SvdSpan(block * self.weights)

    def solve(self, g: Array) -> Array:
        """Return M⁺ᵀg, refined once."""
        y = self.span.solve(self.weights * g)
        return y + self.span.solve(self.weights * g - self.span.B.T @ y)

    def fit(self, v: Array) -> Array:
        """Return M⁺v, where v may lack its last rows of zeros."""
        return self.weights * self.span.fit(self.padded(v))

    def padded(self, v: Array) -> Array:
        """Return v with zeros for the rows of M that it lacks."""
        return np.pad(v, (0, len(self.span.B) - v.size))

    def idle(self, g: Array) -> Array | None:
        """Return a null vector of M along which gᵀx grows, if there is one."""
        span, g = self.span, self.weights * g
        null = span.null_part(span.null_part(g))
        return self.weights * null if length(null) > span.rounding * length(g) else None


class Restricted:
    """The formulation reduced by QR to ‖Rx − c‖, in units where ‖c‖, max|R| and max ω are 1."""

    def __init__(
        self, name: str, block: Array, b: Array, norm: GroupNorm, parameter: float
    ) -> None:
        reduced: Any = np.linalg.qr(np.column_stack([block, b]), mode="r")
        self.name, self.terms, self.groups = name, len(block), norm.groups
        b_unit, a_unit = length(b) or 1.0, float(np.abs(reduced[:, :-1]).max()) or 1.0
        w_unit = float(norm.weights.max()) or 1.0
        self.R, self.c = reduced[:, :-1] / a_unit, reduced[:, -1] / b_unit
        self.x_unit, self.lam_unit = b_unit / a_unit, a_unit * b_unit / w_unit
        self.norm = norm.scaled(self.x_unit, 1 / self.x_unit / w_unit)
        self.lengths = self.groups.norms(np.linalg.norm(self.R, axis=0))
        self.parameter = (
            parameter / {"qp": self.lam_unit, "bp": b_unit, "ls": self.x_unit * w_unit}[name]
        )

    def solve(self, solver: str) -> Answer:
        """Ask cvxpy, then refine; the vectors of the answer have one entry per column."""
        import cvxpy as cp

        if self.name == "bp":
            fit = self.best_fit() / self.x_unit
            if length(self.R @ fit - self.c) > self.parameter + self.rounding(fit):
                # These columns cannot reach σ. Their best fit shows which others would help.
                return Answer(solver, "infeasible", None, fit * self.x_unit, 0.0)
        variable = cp.Variable(self.R.shape[1])
        residual = self.R @ variable - self.c
        model = NOISY[self.name].built(residual, *self.norm.cvxpy(variable), self.parameter)
        status, raw = backends.solve(model, solver), variable.value
        if status not in backends.SOLVED or raw is None:
            return Answer(solver, status)
        if (refined := self.refine(raw := raw * self.x_unit)) is None:
            return Answer(solver, status, raw)
        return Answer(solver, status, raw, *refined)

    def refine(self, rough: Array) -> tuple[Array, float] | None:
        """Return the solution and its λ, from a point near it; None if that fails."""
        refined = _ActiveSet(self, rough / self.x_unit).refine()
        return refined and (refined[0] * self.x_unit, refined[1] * self.lam_unit)

    def best_fit(self) -> Array:
        """Return a permitted x with the least misfit."""
        x, signed = np.zeros(self.R.shape[1]), ~self.groups.spread(self.norm.positive)
        if not signed.all():  # an entry of either sign is a difference of two that are positive
            both = scipy.optimize.nnls(
                np.hstack([self.R, -self.R[:, signed]]), self.c, maxiter=50 * x.size
            )[0]
            signed |= both[: x.size] > 0
        norms = np.linalg.norm(self.R[:, signed], axis=0)
        weights = 1 / np.where(norms > 0, norms, 1)
        x[signed] = weights * SvdSpan(self.R[:, signed] * weights).fit(self.c)
        return (x - self.norm.negative(x)) * self.x_unit

    def rounding(self, x: Array) -> float:
        """Return the error that rounding may leave in ‖Rx − c‖: γ·(‖c‖ + Σ ‖R_g‖·‖x_g‖)."""
        return tolerances.rounding(self.terms) * (1 + float(self.groups.norms(x) @ self.lengths))


class _ActiveSet:
    """Solves exactly on an answer's support, and mends that support one group at a time.

    Attributes
    ----------
    x : ndarray
    directions : ndarray
        Each active group's direction, which it has even while it is still zero.
    active : ndarray of bool
    lam : float
    """

    def __init__(self, problem: Restricted, raw: Array) -> None:
        self.problem, self.norm, self.groups = problem, problem.norm, problem.groups
        norm, raw = self.norm, raw - self.norm.negative(raw)
        sizes, pulls = self.groups.norms(raw), norm.balls.sizes(self._gradient(raw))
        slopes = norm.weights + norm.curvatures * sizes
        self.lam = float(np.max(pulls / np.where(slopes > 0, slopes, np.inf), initial=0))
        # Of a group and its slack one is zero, though a solver leaves both merely small.
        self.active = sizes * problem.lengths**2 > np.maximum(self.lam * norm.weights - pulls, 0)
        self.active[norm.free] = True
        self.x = raw * self.groups.spread(self.active)
        self.directions = self.groups.directions(self.x)
        self._tried = np.zeros(sizes.size, dtype=bool)

    def refine(self) -> tuple[Array, float] | None:
        """Return an x that meets the optimality conditions and its λ, or None."""
        for _ in range(50 + 2 * self.x.size):
            step, bounded = self._newton_step()
            share, first = self._first_zero(step)
            if bounded and share >= 1:
                self._move(step)
                if self._optimal_or_admit():
                    return self.x, self.lam
            elif bounded and self._misses().max() <= 0:
                return (
                    self.x,
                    self.lam,
                )  # the step is rounding, magnified by nearly dependent columns
            elif share < np.inf:
                self.active[first] = False
                self._move(share * step)
            else:
                break
        return None

    def _newton_step(self) -> tuple[Array, bool]:
        """Set λ, and return the step to the minimiser on the active groups, if that is bounded.

        With g = ∇R and y = M⁺ᵀg, the step is M⁺(r − λy) for the residual r. It is exact where R
        is piecewise linear. If dependent columns let R fall without end, it is that direction.
        """
        active, step = np.flatnonzero(self.active), np.zeros_like(self.x)
        entries, residual = self.groups.entries(active), self.problem.c - self.problem.R @ self.x
        R, g = self.problem.R[:, entries], self._slope()[entries]
        hessian = DenseHessian(R, self.norm.part(active), self.x[entries], self.lam)
        if (idle := hessian.idle(g)) is not None:
            step[entries] = -idle
            return step, False
        y, fit, span = hessian.solve(g), hessian.fit(residual), hessian.span
        self.lam = self._implied_lambda(residual - R @ fit, float(g @ fit), y)
        change = span.U.T @ (hessian.padded(residual) - self.lam * y)
        # Where the gradient is only rounding, nearly dependent columns would magnify it.
        change[np.abs(change) * span.values < tolerances.EPS * length(residual)] = 0
        step[entries] = hessian.fit(span.U @ change)
        return step, True

    def _implied_lambda(self, rest: Array, growth: float, y: Array) -> float:
        """Return the λ that the formulation's constraint asks for.

        After the step the residual is rest + λ·y, and R has grown by `growth` − λ·‖y‖².
        """
        name, parameter = self.problem.name, self.problem.parameter
        if name == "qp":
            return parameter
        if not y.any():
            return self._lambda_without_support(rest)
        if name == "ls":
            return max(self.norm.value(self.x) + growth - parameter, 0) / float(y @ y)
        return _lambda_for_misfit(rest, y, parameter)

    def _lambda_without_support(self, residual: Array) -> float:
        """Return λ_max if the constraint lets x do without a penalised nonzero, and else 0."""
        problem, weights = self.problem, self.norm.weights
        fits = length(residual) <= problem.parameter + problem.rounding(self.x)
        if not (fits if problem.name == "bp" else problem.parameter == 0):
            return 0.0
        pulls = self.norm.balls.sizes(problem.R.T @ residual)
        return float(np.max(pulls / np.where(weights > 0, weights, np.inf), initial=0))

    def _first_zero(self, step: Array) -> tuple[float, int]:
        """Return the share of the step at which the first group would turn over, and that group."""
        speeds = -self.groups.sums(self.directions * step)
        speeds[self.norm.free] = 0
        shares = np.full(speeds.size, np.inf)
        np.divide(self.groups.norms(self.x), speeds, out=shares, where=speeds > 0)
        return float(shares.min()), int(shares.argmin())

    def _move(self, step: Array) -> None:
        kept = self.groups.spread(self.active)
        self.x = (self.x + step) * kept
        self.directions = (
            self.directions * kept if self.groups.single else self.groups.directions(self.x)
        )

    def _optimal_or_admit(self) -> bool:
        """Tell whether x is optimal. If not, let the worst violator in, once the rest settles."""
        problem, miss = self.problem, self._misses()
        # A slight violator that has entered before, to no effect, is only rounding.
        noise = tolerances.MAGNIFIED * problem.rounding(self.x) * problem.lengths
        slight = ~self.active & (miss < noise)
        miss[slight & self._tried] = 0
        worst = int(np.where(self.active, -np.inf, miss).argmax())
        linear = self.groups.single and not self.norm.strongly_convex
        unsettled = 0.0 if linear else np.max(miss, where=self.active, initial=0)
        if not self.active[worst] and miss[worst] > unsettled:
            entries = self.groups.entries(np.array([worst]))
            gradient = self._gradient(self.x)[entries]
            self.active[worst], self._tried[worst] = True, slight[worst]
            self.directions[entries] = gradient / length(gradient)
            if not self.groups.single:  # its curvature is infinite at zero
                self.x[entries] = (
                    self.directions[entries] * miss[worst] / problem.lengths[worst] ** 2
                )
        return bool(miss.max() <= 0)

    def _misses(self) -> Array:
        """Return each group's miss of the optimality conditions, beyond rounding."""
        gradient = self._gradient(self.x)
        allowed = self.problem.rounding(self.x) * self.problem.lengths
        misses = violations(self.norm, gradient, self.lam, allowed)
        inside = self.groups.norms(gradient - self.lam * self._slope()) - allowed
        return np.where(self.active, inside, misses)

    def _gradient(self, x: Array) -> Array:
        return self.problem.R.T @ (self.problem.c - self.problem.R @ x)

    def _slope(self) -> Array:
        """Return ∇R on the active groups."""
        spread = self.groups.spread
        return spread(self.norm.weights) * self.directions + spread(self.norm.curvatures) * self.x


def _lambda_for_misfit(rest: Array, y: Array, sigma: float) -> float:
    """Return the larger root λ ≥ 0 of ‖rest + λ·q‖ = σ, where q is y on the rows of A."""
    q, room = y[: rest.size], (sigma - length(rest)) * (sigma + length(rest))
    cross = float(rest @ q) if y.size > q.size else 0.0  # orthogonal, unless R has curvature
    root = np.sqrt(max(cross**2 + room * float(q @ q), 0))
    return max(root - cross, 0) / (float(q @ q) or np.inf)
