"""An independent solve of one formulation. It sees A, b and one parameter, never x* or y.

Column generation from x = 0: cvxpy solves on a few columns, its answer is refined on its own
support, and one product with Aᵀ finds the columns that violate optimality.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from feasible_bpdn import backends, tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.instances.formulations import FORMULATIONS
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.balance import column_norms
from feasible_bpdn.linear.span import SvdSpan
from feasible_bpdn.verification.optimality import gradient_rounding

_BATCH = 40
_ROUNDS = 100
_NEAR = 1e-3
_MAGNIFIED = 1e4  # how much nearly dependent columns may magnify rounding in the gradient
_MOST_COLUMNS = 1_200
_MOST_ENTRIES = 2**24


class Answer(NamedTuple):
    """The outcome of a solve. `x` is None unless it meets the optimality conditions for `lam`."""

    solver: str | None
    status: str
    raw: Array | None = None
    x: Array | None = None
    lam: float = np.nan


def most_columns(matrix: Matrix) -> int:
    """Return how many columns a restricted problem may have."""
    return min(_MOST_COLUMNS, _MOST_ENTRIES // matrix.shape[0])


def resolve(name: str, matrix: Matrix, b: Array, parameter: float, solver: str) -> Answer:
    """Solve the formulation called `name` with one cvxpy solver."""
    x, lam, residual = np.zeros(matrix.shape[1]), 0.0, b
    answer, columns = None, np.empty(0, dtype=np.intp)
    for _ in range(_ROUNDS):
        excess = np.abs(matrix.tdot(residual)) - lam - gradient_rounding(matrix, b, x, residual)
        # Columns at their bound stay even where x is zero: they hold the residual in place.
        kept = columns[(x[columns] != 0) | (excess[columns] > -_NEAR * lam)]
        excess[columns] = -np.inf
        if answer is not None and excess.max() <= 0:
            return answer
        room = min(max(_BATCH, kept.size // 4), most_columns(matrix) - kept.size)
        if room <= 0:
            return Answer(solver, "too_large")
        columns = np.union1d(kept, np.argsort(-excess)[:room])
        block = matrix.columns(columns)
        answer = _Restricted(name, block, b, parameter).solve(solver)
        if answer.raw is not None:
            answer = answer._replace(raw=matrix.scatter(columns, answer.raw))
        if answer.x is None:
            return answer
        residual = b - block @ answer.x
        x, lam = matrix.scatter(columns, answer.x), answer.lam
        answer = answer._replace(x=x)
    return Answer(solver, "round_limit")


def balanced_span(block: Array) -> SvdSpan:
    """Return the SVD of `block` with unit columns."""
    norms = column_norms(block)
    weights = 1 / np.where(norms > 0, norms, 1)
    return SvdSpan(block * weights, np.ones(len(block)), weights)


class _Restricted:
    """A formulation on a few columns, reduced by QR to ‖Rx − c‖ and scaled to ‖c‖ = 1."""

    def __init__(self, name: str, block: Array, b: Array, parameter: float) -> None:
        reduced: Any = np.linalg.qr(np.column_stack([block, b]), mode="r")
        self.name, self.terms = name, len(block)
        self.b_unit = float(scipy.linalg.norm(b)) or 1.0
        self.a_unit = float(np.abs(reduced[:, :-1]).max()) or 1.0
        self.R, self.c = reduced[:, :-1] / self.a_unit, reduced[:, -1] / self.b_unit
        self.norms = np.linalg.norm(self.R, axis=0)
        unit = {"qp": self.a_unit, "bp": 1.0, "ls": 1 / self.a_unit}[name] * self.b_unit
        self.parameter = parameter / unit

    def solve(self, solver: str) -> Answer:
        """Ask cvxpy, then refine; the vectors of the answer have one entry per column."""
        x_unit = self.b_unit / self.a_unit
        if self.name == "bp":
            fit = balanced_span(self.R).fit(self.c)
            if np.linalg.norm(self.R @ fit - self.c) > self.parameter + self._rounding(fit):
                # These columns cannot reach σ. Their best fit shows which others would help.
                return Answer(solver, "infeasible", None, fit * x_unit, 0.0)
        problem = FORMULATIONS[self.name].unchecked_model(self.R, self.c, self.parameter)
        status = backends.solve(problem, solver)
        if status not in backends.SOLVED:
            return Answer(solver, status)
        raw = problem.var_dict["x"].value
        if (refined := self._refine(raw)) is None:
            return Answer(solver, status, raw * x_unit)
        x, lam = refined
        return Answer(solver, status, raw * x_unit, x * x_unit, lam * self.a_unit * self.b_unit)

    def _refine(self, raw: Array) -> tuple[Array, float] | None:
        """Solve exactly on the answer's support, and mend that support one entry at a time."""
        gradient = np.abs(self.R.T @ (self.c - self.R @ raw))
        # Of an entry and its slack one is zero, though a solver leaves both merely small.
        x = np.where(np.abs(raw) * self.norms**2 > gradient.max() - gradient, raw, 0.0)
        signs, tried = np.sign(x), np.zeros(x.size, dtype=bool)
        for _ in range(50 + 2 * raw.size):
            step, lam = self._step(x, signs)
            falling = np.flatnonzero(step * signs < 0)
            shares = -x[falling] / step[falling]
            if lam is not None and shares.min(initial=1) >= 1:
                x += step
                miss, gradient = self._miss(x, signs, lam)
                # A slight violator that has entered before, to no effect, is only rounding.
                slight = (signs == 0) & (miss < _MAGNIFIED * self._rounding(x) * self.norms)
                miss[slight & tried] = 0
                if miss.max() <= 0:
                    return x, lam
                worst = np.where(signs, -np.inf, miss).argmax()
                if miss[worst] > 0 and not signs[worst]:
                    signs[worst], tried[worst] = np.sign(gradient[worst]), slight[worst]
            elif lam is not None and self._miss(x, signs, lam)[0].max() <= 0:
                return x, lam  # the step is rounding, magnified by nearly dependent columns
            elif falling.size:  # stop at the first zero, and drop that entry
                x += shares.min() * step
                x[falling[shares.argmin()]] = signs[falling[shares.argmin()]] = 0
        return None

    def _miss(self, x: Array, signs: Array, lam: float) -> tuple[Array, Array]:
        """Return each entry's miss of the optimality conditions beyond rounding, and Rᵀ(c − Rx)."""
        gradient = self.R.T @ (self.c - self.R @ x)
        miss = np.where(signs, np.abs(gradient - lam * signs), np.abs(gradient) - lam)
        return miss - self._rounding(x) * self.norms, gradient

    def _step(self, x: Array, signs: Array) -> tuple[Array, float | None]:
        """Return the step from x to the minimiser with these signs assumed, and its λ.

        On the support that is R⁺c − λ·R⁺y with y = R⁺ᵀs, and each formulation fixes λ in its
        own way. Where dependent columns let ‖x‖₁ fall without end, λ is None.
        """
        support, step = np.flatnonzero(signs), np.zeros_like(x)
        if support.size == 0:
            solved = (
                self.parameter >= 1 - self._rounding(x) if self.name == "bp" else not self.parameter
            )
            steepest = float(np.abs(self.R.T @ self.c).max()) if solved else 0.0
            return step, self.parameter if self.name == "qp" else steepest
        R, s = self.R[:, support], signs[support]
        span = balanced_span(R)
        idle = span.null_part(span.null_part(s * span.weights**2))
        if np.linalg.norm(idle / span.weights) > span.rounding * np.linalg.norm(span.weights):
            step[support] = -idle
            return step, None
        y, residual = span.solve(s), self.c - R @ x[support]
        y += span.solve(s - R.T @ y)
        fit = span.fit(residual)
        if self.name == "qp":
            lam = self.parameter
        elif self.name == "bp":
            misfit = float(np.linalg.norm(residual - R @ fit))
            lam = (
                max((self.parameter - misfit) * (self.parameter + misfit), 0) / float(y @ y)
            ) ** 0.5
        else:
            lam = max(float(s @ (x[support] + fit)) - self.parameter, 0) / float(y @ y)
        change = span.U.T @ (residual - lam * y)
        # Where the gradient is only rounding, nearly dependent columns would magnify it.
        change[np.abs(change) * span.values < tolerances.EPS * np.linalg.norm(residual)] = 0
        step[support] = span.fit(span.U @ change)
        return step, lam

    def _rounding(self, x: Array) -> float:
        """Return the error that rounding may leave in the norm of Rx − c."""
        return tolerances.rounding(self.terms) * (1 + float(np.abs(x) @ self.norms))
