"""An independent solve of one formulation. It sees A, b, R and one parameter, never x*, y or u."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.formulations import NOISY
from feasible_bpdn.instances.problem import Problem, residual_terms
from feasible_bpdn.linear.products import length
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.verification.composite.lagrangian import Lagrangian

_WARM = 1e3  # the first stiffness, from a point that is nearly a solution
_SECANTS = 12
_PROBE = 1e-6  # the first relative change of λ


class Refined(NamedTuple):
    """A refined answer, which may still be rough."""

    point: Problem
    on_target: bool  # whether it has the formulation's σ or τ
    lam_rounding: float  # how far the rounding of that σ or τ moves λ


class Resolver:
    """cvxpy's answer to the formulation called `name`, and its refinement."""

    def __init__(self, name: str, form: RealForm, b: Array, parameter: float) -> None:
        self.name, self.form, self.b, self.parameter = name, form, b, parameter
        self.method = Lagrangian(form, b)

    def ask_cvxpy(self, solver: str | None) -> tuple[str, str, Problem | None]:
        """Return a solver, its status, and its answer with the u and λ that its duals imply.

        The model is in units where the largest entries of A, b, D and the weights are 1.
        """
        import cvxpy as cp

        A, D, N = self.method.A, self.method.D, self.form.R.outer
        b, offset = self.form.split(self.b)
        a_unit, b_unit, d_unit, w_unit = (float(abs(M).max()) or 1.0 for M in (A, b, D, N.weights))
        x_unit = b_unit / a_unit
        r_unit = x_unit * d_unit * w_unit
        unit = {"qp": b_unit / r_unit * b_unit, "bp": b_unit, "ls": r_unit}[self.name]
        x, z = cp.Variable(A.shape[1]), cp.Variable(D.shape[0])
        size, domain = N.scaled(x_unit * d_unit, 1 / r_unit).cvxpy(z)
        link, residual = D / d_unit @ x == z, A / a_unit @ x - b / b_unit
        model = NOISY[self.name].built(residual, size, [link, *domain], self.parameter / unit)
        first = None
        for name in (
            [solver] if solver else backends.solvers_with_cone(None, N.balls.cone, N.balls.order)
        ):
            status = backends.solve(model, name)
            if status in backends.SOLVED and x.value is not None and link.dual_value is not None:
                return name, status, self._with_duals(x.value * x_unit + offset, link.dual_value)
            first = first or (name, status, None)
        assert first is not None
        return first

    def _with_duals(self, x: Array, dual: Array) -> Problem:
        """Scale the dual of z = Dx to λu, by Aᵀ(b − Ax) = λ·Dᵀu; λ then puts u at its bounds."""
        R, point = self.form.R, Problem(self.form, self.b, x, 1.0)
        image = self.method.D.T @ dual
        size = length(image) or 1.0
        scaled = dual / size * float(image / size @ point.w)
        lam, slopes = self.parameter, R.outer.slopes(R.image(x))
        if self.name != "qp":
            lam = float(np.max(R.outer.balls.sizes(scaled) / np.where(slopes > 0, slopes, np.inf)))
        lam = lam if lam > 0 else 1.0
        return replace(point, lam=lam, u=None if R.D is None else scaled / lam)

    def refine(self, raw: Problem) -> Refined:
        """Solve QP_λ from this answer, and move λ by secants until σ or τ is met."""
        point = self.method.solve(raw, _WARM)
        if self.name == "qp":
            return Refined(point, True, 0.0)
        (excess, terms), slope, probe = self._excess(point), 0.0, _PROBE
        for _ in range(_SECANTS):
            if abs(excess) <= tolerances.rounding(0) * terms and (slope > 0 or probe > _PROBE):
                break
            change = -excess / slope if slope > 0 else np.copysign(probe * point.lam, -excess)
            lam = point.lam + float(np.clip(change, -point.lam / 2, point.lam))
            if lam == point.lam:
                break
            change, before, probe = lam - point.lam, excess, probe * 100
            point = self.method.solve(replace(point, lam=lam), _WARM)
            excess, terms = self._excess(point)
            if abs(excess - before) > tolerances.rounding(self.b.size) * terms:
                slope = (excess - before) / change
            elif slope > 0:
                break  # the rest is rounding
        rounding = tolerances.rounding(self.b.size) * terms
        on_target = abs(excess) <= tolerances.MAGNIFIED * rounding
        return Refined(point, on_target, rounding / slope if slope > 0 else 0.0)

    def _excess(self, point: Problem) -> tuple[float, float]:
        """Return ‖b − Ax‖ − σ or τ − R(x), both of which grow with λ, and the size of its terms."""
        if self.name == "bp":
            terms = residual_terms(point.matrix, self.b, point.x)
            return length(point.residual) - self.parameter, terms
        R = self.form.R
        return self.parameter - R.value(point.x), R.outer.value(abs(self.method.D) @ abs(point.x))
