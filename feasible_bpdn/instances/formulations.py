"""The three problems that an instance's x* solves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.arguments import Array
from feasible_bpdn.linear import Matrix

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
        return max(self._constrained(*self._norms(x)) - self.parameter, 0.0)

    def to_cvxpy(self) -> "cvxpy.Problem":
        """Return the problem as a cvxpy model, whose one variable is named "x"."""
        return self.model(self.matrix.tabulated().entries, self.b, self.parameter)

    @staticmethod
    @abstractmethod
    def model(A: Any, b: Array, parameter: float) -> "cvxpy.Problem":
        """Return the cvxpy model for any data."""

    @abstractmethod
    def _objective(self, misfit: float, size: float) -> float: ...

    @abstractmethod
    def _constrained(self, misfit: float, size: float) -> float: ...

    def _norms(self, x: ArrayLike) -> tuple[float, float]:
        x = self.matrix.per_column(x, "x")
        return float(np.linalg.norm(self.matrix.dot(x) - self.b)), float(np.abs(x).sum())

    def __repr__(self) -> str:
        return (
            f"{self.title} with {self.symbol} = {self.parameter:.6g}: "
            f"optimal value {self.optimal_value:.6g}"
        )


class QP(Formulation):
    """QP_λ: minimise ½‖Ax − b‖₂² + λ‖x‖₁."""

    name, title, symbol = "qp", "QP_λ", "λ"

    @staticmethod
    def model(A: Any, b: Array, parameter: float) -> "cvxpy.Problem":
        """Return the cvxpy model for any data."""
        import cvxpy as cp

        x = cp.Variable(A.shape[1], name="x")
        return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + parameter * cp.norm1(x)))

    def _objective(self, misfit: float, size: float) -> float:
        return misfit**2 / 2 + self.parameter * size

    def _constrained(self, misfit: float, size: float) -> float:
        return 0.0


class BP(Formulation):
    """BP_σ: minimise ‖x‖₁ subject to ‖Ax − b‖₂ ≤ σ."""

    name, title, symbol = "bp", "BP_σ", "σ"

    @staticmethod
    def model(A: Any, b: Array, parameter: float) -> "cvxpy.Problem":
        """Return the cvxpy model for any data."""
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
    def model(A: Any, b: Array, parameter: float) -> "cvxpy.Problem":
        """Return the cvxpy model for any data."""
        import cvxpy as cp

        x = cp.Variable(A.shape[1], name="x")
        return cp.Problem(cp.Minimize(cp.norm2(A @ x - b)), [cp.norm1(x) <= parameter])

    def _objective(self, misfit: float, size: float) -> float:
        return misfit

    def _constrained(self, misfit: float, size: float) -> float:
        return size


FORMULATIONS: dict[str, type[Formulation]] = {"qp": QP, "bp": BP, "ls": LS}
