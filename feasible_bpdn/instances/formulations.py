"""The three problems that an instance's x* solves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from feasible_bpdn.arguments import Array, as_nonnegative
from feasible_bpdn.errors import InputError
from feasible_bpdn.labels import aligned
from feasible_bpdn.linear import Matrix, as_matrix

if TYPE_CHECKING:
    import cvxpy


@dataclass(frozen=True, eq=False, repr=False)
class Formulation(ABC):
    """One problem in x, given by A, b and one parameter.

    Attributes
    ----------
    name : str
        "qp", "bp" or "ls".
    parameter : float
        λ, σ or τ.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    symbol: ClassVar[str]

    matrix: Matrix
    b: Array
    parameter: float
    solution: Array

    @property
    def optimal_value(self) -> float:
        """The objective at x*."""
        return self.objective(self.solution)

    def objective(self, x: ArrayLike) -> float:
        """Return the objective at x, shape (n,), whether or not x meets the constraint."""
        return float(self._objective(*self._norms(x)))

    def violation(self, x: ArrayLike) -> float:
        """Return by how much x, shape (n,), exceeds the constraint; 0 if it meets it."""
        return max(self._constrained(*self.rises(x)), 0.0)

    def rises(self, x: ArrayLike) -> tuple[float, float]:
        """Return how much larger ‖Ax − b‖₂ and ‖x‖₁ are at x, shape (n,), than σ and τ.

        Both come from d = x − x*, so they are exactly zero at x* however sums are rounded. With
        r = Ax* − b, the first is ⟨Ad, Ad + 2r⟩/(‖Ad + r‖₂ + ‖r‖₂).
        """
        x = self.matrix.per_column(x, "x")
        change = self.matrix.dot(x - self.solution)
        residual = self.matrix.dot(self.solution) - self.b
        misfits = _norm(change + residual) + _norm(residual)
        misfit_rise = (change / misfits) @ (change + 2 * residual) if misfits else 0.0
        return float(misfit_rise), float((np.abs(x) - np.abs(self.solution)).sum())

    def to_cvxpy(self) -> "cvxpy.Problem":
        """Return the problem as a cvxpy model, whose one variable is named "x"."""
        return self.model(self.matrix, self.b, self.parameter)

    @classmethod
    def model(cls, A: Any, b: Any, parameter: Any) -> "cvxpy.Problem":
        """Return the cvxpy model for any data. Each argument may also be a cvxpy parameter.

        Parameters
        ----------
        A : array_like, sparse matrix or small operator, shape (k, n)
        b : array_like, shape (k,)
        parameter : float
            λ, σ or τ, at least 0.
        """
        import cvxpy as cp

        rows = None
        if not isinstance(A, cp.Expression):
            matrix = as_matrix(A)
            A, rows = matrix.tabulated().entries, matrix.row_labels
        if not isinstance(b, cp.Expression):
            b = aligned(b, "b", A.shape[0], rows, "row")
        if not isinstance(parameter, cp.Expression):
            parameter = as_nonnegative(parameter, cls.symbol)
        if len(A.shape) != 2 or b.shape != A.shape[:1] or getattr(parameter, "size", 1) != 1:
            raise InputError(
                f"A has shape {A.shape} and b has shape {b.shape}; "
                f"give them the shapes (k, n) and (k,), and make {cls.symbol} a scalar"
            )
        return cls.unchecked_model(A, b, parameter)

    @staticmethod
    @abstractmethod
    def unchecked_model(A: Any, b: Array, parameter: float) -> "cvxpy.Problem":
        """Return the cvxpy model for data of the right shapes."""

    @abstractmethod
    def _objective(self, misfit: float, size: float) -> float: ...

    @abstractmethod
    def _constrained(self, misfit: float, size: float) -> float: ...

    def _norms(self, x: ArrayLike) -> tuple[float, float]:
        x = self.matrix.per_column(x, "x")
        return _norm(self.matrix.dot(x) - self.b), float(np.abs(x).sum())

    def __repr__(self) -> str:
        return (
            f"{self.title} with {self.symbol} = {self.parameter:.6g}: "
            f"optimal value {self.optimal_value:.6g}"
        )


class QP(Formulation):
    """QP_λ: minimise ½‖Ax − b‖₂² + λ‖x‖₁."""

    name, title, symbol = "qp", "QP_λ", "λ"

    @staticmethod
    def unchecked_model(A: Any, b: Array, parameter: float) -> "cvxpy.Problem":
        """Return the cvxpy model for data of the right shapes."""
        import cvxpy as cp

        x = cp.Variable(A.shape[1], name="x")
        return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + parameter * cp.norm1(x)))

    def _objective(self, misfit: float, size: float) -> float:
        return misfit * misfit / 2 + self.parameter * size

    def _constrained(self, misfit: float, size: float) -> float:
        return 0.0


class BP(Formulation):
    """BP_σ: minimise ‖x‖₁ subject to ‖Ax − b‖₂ ≤ σ."""

    name, title, symbol = "bp", "BP_σ", "σ"

    @staticmethod
    def unchecked_model(A: Any, b: Array, parameter: float) -> "cvxpy.Problem":
        """Return the cvxpy model for data of the right shapes."""
        import cvxpy as cp

        x = cp.Variable(A.shape[1], name="x")
        return cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm2(A @ x - b) <= parameter])

    def _objective(self, misfit: float, size: float) -> float:
        return size

    def _constrained(self, misfit: float, size: float) -> float:
        return misfit


class LS(Formulation):
    """LS_τ: minimise ‖Ax − b‖₂ subject to ‖x‖₁ ≤ τ."""

    name, title, symbol = "ls", "LS_τ", "τ"

    @staticmethod
    def unchecked_model(A: Any, b: Array, parameter: float) -> "cvxpy.Problem":
        """Return the cvxpy model for data of the right shapes."""
        import cvxpy as cp

        x = cp.Variable(A.shape[1], name="x")
        return cp.Problem(cp.Minimize(cp.norm2(A @ x - b)), [cp.norm1(x) <= parameter])

    def _objective(self, misfit: float, size: float) -> float:
        return misfit

    def _constrained(self, misfit: float, size: float) -> float:
        return size


FORMULATIONS: dict[str, type[Formulation]] = {"qp": QP, "bp": BP, "ls": LS}


def _norm(v: Array) -> float:
    return float(scipy.linalg.norm(v, check_finite=False))  # safe from overflow, unlike NumPy's
