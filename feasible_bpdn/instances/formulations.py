"""The problems that an instance's x* solves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, as_nonnegative, as_number, as_positive
from feasible_bpdn.base.labels import aligned
from feasible_bpdn.errors import InputError
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import Penalty, RealForm, as_penalty
from feasible_bpdn.penalties.real_form import variable

if TYPE_CHECKING:
    import cvxpy


@dataclass(frozen=True, eq=False, repr=False)
class Formulation(ABC):
    """One problem in x, given by A, b, the penalty R and one parameter.

    If the instance has an intercept, each x is given the constant that fits it best.

    Attributes
    ----------
    name : str
        "qp", "bp", "ls" or "bp0".
    """

    name: ClassVar[str]
    title: ClassVar[str]
    symbol: ClassVar[str]

    problem: Problem

    @property
    def form(self) -> RealForm:
        """A, the penalty and the intercept, in real coordinates."""
        return self.problem.form

    @property
    def b(self) -> np.ndarray:
        """The right-hand side, shape (k,)."""
        return self.form.shaped(self.problem.b)

    @property
    def solution(self) -> np.ndarray:
        """x*, shape (n,)."""
        return self.form.shaped_x(self.problem.x)

    @cached_property
    def parameter(self) -> float:
        """λ, σ or τ; 0 for "bp0"."""
        return self._constrained(*self._misfit_and_size(self.solution))

    @property
    def matrix(self) -> Matrix:
        """A, as `prepare` returns it."""
        return self.form.given

    @property
    def optimal_value(self) -> float:
        """The objective at x*."""
        return self.objective(self.solution)

    def objective(self, x: ArrayLike) -> float:
        """Return the objective at x, shape (n,), whether or not x meets the constraints."""
        return float(self._objective(*self._misfit_and_size(x)))

    def violation(self, x: ArrayLike) -> float:
        """Return by how much x, shape (n,), exceeds the constraint or falls below 0; else 0."""
        below = -self.form.R.negative(self._real(x)).min()
        return float(max(self._constrained(*self.rises(x)), below, 0.0)) + 0.0

    def rises(self, x: ArrayLike) -> tuple[float, float]:
        """Return how much larger ‖Ax − b‖₂ and R(x) are at x, shape (n,), than at x*.

        Both come from d = x − x*, so they are exactly zero at x* however sums are rounded. With
        r = Ax* − b, the first is ⟨Ad, Ad + 2r⟩/(‖Ad + r‖₂ + ‖r‖₂).
        """
        form, real, known = self.form, self._real(x), self._real(self.solution)
        change, residual = form.centred(form.dot(real - known)), self._residual(known)
        misfits = length(change + residual) + length(residual)
        misfit_rise = (change / misfits) @ (change + 2 * residual) if misfits else 0.0
        return float(misfit_rise), float((form.R.parts(real) - form.R.parts(known)).sum())

    def to_cvxpy(self) -> "cvxpy.Problem":
        """Return it as a cvxpy model in the variable "x", and "intercept" if it has one."""
        return self.model(self.matrix, self.b, self.parameter)

    def model(self, A: Any, b: Any, parameter: Any) -> "cvxpy.Problem":
        """Return the cvxpy model for other data. Each argument may also be a cvxpy parameter.

        Parameters
        ----------
        A : array_like, sparse matrix or small operator, shape (k, n)
        b : array_like, shape (k,)
        parameter : float
            λ, σ or τ, at least 0.
        """
        return self.model_for(A, b, parameter, self.form.penalty, self.form.intercept)

    @classmethod
    def model_for(
        cls, A: Any, b: Any, parameter: Any, penalty: Penalty | None = None, intercept: bool = False
    ) -> "cvxpy.Problem":
        """Return `model` for any penalty."""
        import cvxpy as cp

        rows, penalty = None, as_penalty(penalty)
        if not isinstance(A, cp.Expression):
            matrix = as_matrix(A)
            A, rows = matrix.tabulated().entries, matrix.row_labels
        if not isinstance(b, cp.Expression):
            b = aligned(b, "b", A.shape[0], rows, "row", penalty.tasks)
        if not isinstance(parameter, cp.Expression):
            parameter = as_nonnegative(parameter, cls.symbol)
        wanted = A.shape[:1] if penalty.tasks is None else (*A.shape[:1], penalty.tasks)
        if len(A.shape) != 2 or b.shape != wanted or getattr(parameter, "size", 1) != 1:
            raise InputError(
                f"A has shape {A.shape} and b has shape {b.shape}; "
                f"give them the shapes (k, n) and {wanted}, and make {cls.symbol} a scalar"
            )
        data = [one if isinstance(one, cp.Expression) else cp.Constant(one) for one in (A, b)]
        dtype = complex if any(one.is_complex() for one in data) else float
        (k, n), (x, real) = A.shape, variable(A.shape[1], "x", dtype, penalty.tasks)
        residual = A @ x - b
        if intercept:
            residual += np.ones((k, 1)) @ variable(1, "intercept", dtype, penalty.tasks)[0]
        flat = residual if penalty.tasks is None else cp.vec(residual, order="C")
        return cls.built(flat, *penalty.regulariser(n, real.size // n).cvxpy(real), parameter)

    @staticmethod
    @abstractmethod
    def built(residual: Any, size: Any, domain: list[Any], parameter: Any) -> "cvxpy.Problem":
        """Return the cvxpy model from the expressions Ax − b and R(x), and R's constraints."""

    @abstractmethod
    def _objective(self, misfit: float, size: float) -> float: ...

    @abstractmethod
    def _constrained(self, misfit: float, size: float) -> float: ...

    def _misfit_and_size(self, x: ArrayLike) -> tuple[float, float]:
        return length(self._residual(real := self._real(x))), self.form.R.value(real)

    def _real(self, x: ArrayLike) -> Array:
        return self.form.real_x(self.form.check_x(x, "x"))

    def _residual(self, real: Array) -> Array:
        return self.form.centred(self.form.dot(real) - self.problem.b)

    def __repr__(self) -> str:
        given = f" with {self.symbol} = {self.parameter:.6g}" * (self.name != "bp0")
        return f"{self.title}{given}: optimal value {self.optimal_value:.6g}"


class QP(Formulation):
    """QP_λ: minimise ½‖Ax − b‖₂² + λ·R(x)."""

    name, title, symbol = "qp", "QP_λ", "λ"

    @cached_property
    def parameter(self) -> float:
        """λ."""
        return self.problem.lam

    @staticmethod
    def built(residual: Any, size: Any, domain: list[Any], parameter: Any) -> "cvxpy.Problem":
        """Return the cvxpy model."""
        import cvxpy as cp

        return cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + parameter * size), domain)

    def _objective(self, misfit: float, size: float) -> float:
        return misfit * misfit / 2 + self.parameter * size

    def _constrained(self, misfit: float, size: float) -> float:
        return 0.0


class BP(Formulation):
    """BP_σ: minimise R(x) subject to ‖Ax − b‖₂ ≤ σ."""

    name, title, symbol = "bp", "BP_σ", "σ"

    @staticmethod
    def built(residual: Any, size: Any, domain: list[Any], parameter: Any) -> "cvxpy.Problem":
        """Return the cvxpy model."""
        import cvxpy as cp

        return cp.Problem(cp.Minimize(size), [cp.norm2(residual) <= parameter, *domain])

    def _objective(self, misfit: float, size: float) -> float:
        return size

    def _constrained(self, misfit: float, size: float) -> float:
        return misfit


class LS(Formulation):
    """LS_τ: minimise ‖Ax − b‖₂ subject to R(x) ≤ τ."""

    name, title, symbol = "ls", "LS_τ", "τ"

    @staticmethod
    def built(residual: Any, size: Any, domain: list[Any], parameter: Any) -> "cvxpy.Problem":
        """Return the cvxpy model."""
        import cvxpy as cp

        return cp.Problem(cp.Minimize(cp.norm2(residual)), [size <= parameter, *domain])

    def _objective(self, misfit: float, size: float) -> float:
        return misfit

    def _constrained(self, misfit: float, size: float) -> float:
        return size


class BP0(BP):
    """Basis pursuit: minimise R(x) subject to Ax = b. Its b is Ax*, without the noise."""

    name, title, parameter = "bp0", "BP", 0.0

    @staticmethod
    def built(residual: Any, size: Any, domain: list[Any], parameter: Any) -> "cvxpy.Problem":
        """Return the cvxpy model."""
        import cvxpy as cp

        if not isinstance(parameter, float | int) or parameter != 0:
            raise InputError('basis pursuit has no parameter; pass 0, or use the formulation "bp"')
        return cp.Problem(cp.Minimize(size), [residual == 0, *domain])


# The three that share the instance's b.
NOISY: dict[str, type[Formulation]] = {"qp": QP, "bp": BP, "ls": LS}
FORMULATIONS = NOISY | {"bp0": BP0}


def as_level(value: Any, name: str) -> float:
    """Check λ or σ, which must be positive."""
    if as_number(value, name) == 0:
        raise InputError(
            f"{name} must be positive, got 0; for basis pursuit with Ax = b exactly, make an "
            'instance with any positive lam and use its bp0 (formulation="bp0")'
        )
    return as_positive(value, name)
