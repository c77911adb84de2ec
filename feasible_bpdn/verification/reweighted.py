"""`Restricted` for any loss: cvxpy's answer, refined by iteratively reweighted least squares."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.formulations import NOISY
from feasible_bpdn.linear.balance import column_norms
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.verification.restricted import Answer, Restricted

_STEPS = 60
_HALVINGS = 40
_SETTLED = 1e-9  # Newton's next step is about the square of this
_FLATTEST = 1e-6  # a row's least curvature over its residual; it changes the steps, not their limit


class Reweighted:
    """One formulation on a few columns, for a misfit whose weights are all positive."""

    def __init__(
        self, name: str, block: Array, b: Array, norm: GroupNorm, parameter: float, misfit: Misfit
    ) -> None:
        self.name, self.block, self.b, self.norm = name, block, b, norm
        self.parameter, self.misfit = parameter, misfit

    @np.errstate(over="ignore", invalid="ignore")  # from a poor answer the steps may diverge
    def solve(self, solver: str) -> Answer:
        """Ask cvxpy, then refine; the vectors of the answer have one entry per column."""
        zero = np.zeros(self.block.shape[1])
        if self.misfit.is_squared:
            return self._model(zero).solve(solver)
        if self.name == "bp" and (fit := self._fit_short_of_sigma()) is not None:
            return Answer(solver, "infeasible", None, fit, 0.0)
        status, raw = self._ask_cvxpy(solver)
        if raw is None or (refined := self._refine(raw)) is None:
            return Answer(solver, status, raw)
        return Answer(solver, status, raw, *refined)

    def _ask_cvxpy(self, solver: str) -> tuple[str, Array | None]:
        """Solve with exponential cones, in units where max|A|, max ω and the mean loss are 1."""
        import cvxpy as cp

        misfit, b = self.misfit, self.b
        x_unit = 1 / (float(np.abs(self.block).max()) or 1.0)
        size_unit = x_unit * (float(self.norm.weights.max()) or 1.0)
        unit = float(misfit.weighted(b + 1).mean())
        units = {"qp": unit / size_unit, "bp": np.sqrt(unit), "ls": size_unit}
        variable = cp.Variable(self.block.shape[1])
        model = NOISY[self.name].built_for_loss(
            misfit.cvxpy(x_unit * self.block @ variable, b) / unit,
            misfit.least(b) / unit,
            *self.norm.scaled(x_unit, 1 / size_unit).cvxpy(variable),
            self.parameter / units[self.name],
        )
        status, raw = backends.solve(model, solver), variable.value
        return status, raw * x_unit if status in backends.SOLVED and raw is not None else None

    def _refine(self, x: Array) -> tuple[Array, float] | None:
        """Solve one model after another, until the steps are rounding. Return x and its λ."""
        last = np.inf
        for _ in range(_STEPS):
            if not np.isfinite(self._excess(x)) or (found := self._model(x).refine(x)) is None:
                return None
            step, x = np.abs(self.block @ (found[0] - x)).max(), found[0]
            if last < _SETTLED or last < step < tolerances.BLUR:
                return found
            last = step
        return None

    def _fit_short_of_sigma(self) -> Array | None:
        """Return the best fit if these columns cannot reach σ, by damped Newton steps."""
        x = np.zeros(self.block.shape[1])
        for _ in range(_STEPS):
            if (excess := self._excess(x)) <= self.parameter**2 / 2 + self._rounding(x):
                return None
            step, allowed = self._model(x).best_fit() - x, excess + self._rounding(x)
            shares = 0.5 ** np.arange(_HALVINGS)
            x = next((x + t * step for t in shares if self._excess(x + t * step) <= allowed), x)
            if np.abs(self.block @ step).max() < _SETTLED:
                break
        return x

    def _model(self, x: Array) -> Restricted:
        """Return the formulation with the misfit's Taylor polynomial of degree 2 at x.

        With the residual r and the curvatures h, the deviance at x + d is that at x, plus
        ‖√h·Ad − r/√h‖² − ‖r/√h‖².
        """
        z, parameter = self.block @ x, self.parameter
        residual, curvature = self.misfit.residual(z, self.b), self.misfit.curvature(z)
        if not self.misfit.is_squared:
            curvature = np.maximum(curvature, _FLATTEST * np.abs(residual))
        roots = np.sqrt(curvature)
        rest = residual / np.where(roots > 0, roots, 1)
        if self.name == "bp" and not self.misfit.is_squared:
            room = parameter**2 - 2 * self._excess(x)
            parameter = np.sqrt(max(room + length(rest) ** 2, 0))
        block = roots[:, None] * self.block
        return Restricted(self.name, block, roots * z + rest, self.norm, parameter)

    def _excess(self, x: Array) -> float:
        return self.misfit.excess(self.block @ x, self.b)

    def _rounding(self, x: Array) -> float:
        """Return the error of the `_excess`: γ·(itself + ‖r‖·Σ ‖a_j‖·|x_j|)."""
        residual = self.misfit.residual(self.block @ x, self.b)
        terms = length(residual) * float(column_norms(self.block) @ np.abs(x))
        return tolerances.rounding(self.b.size) * (self._excess(x) + terms)
