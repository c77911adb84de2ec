"""The problems that an instance's x* solves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, as_nonnegative, as_number, as_positive
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import Penalty, as_penalty
from feasible_bpdn.problem.form import RealForm, variable
from feasible_bpdn.problem.problem import Point, Problem

if TYPE_CHECKING:
    import cvxpy


@dataclass(frozen=True, eq=False, repr=False)
class Formulation(ABC):
    """One problem in x, given by A, b, the penalty R and one parameter.

    If the instance has an intercept, each x is given the constant that fits it best. For another
    loss, or with sample weights, the root of the deviance takes the place of ‖Ax − b‖₂.

    Attributes
    ----------
    name : str
        "qp", "bp", "ls" or "bp0".
    """

    name: ClassVar[str]
    title: ClassVar[str]
    symbol: ClassVar[str]

    point: Point

    @property
    def problem(self) -> Problem:
        """QP_λ, in real coordinates."""
        return self.point.problem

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
        return self.form.shaped_x(self.point.x)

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
        size_rise = float((form.R.parts(real) - form.R.parts(known)).sum())
        if not (misfit := self.problem.misfit).is_plain:
            z, start, b = self.prediction(real), self.prediction(known), self.problem.b
            rise = misfit.divergence(z, start, b) - misfit.residual(start, b) @ (z - start)
            roots = np.sqrt(2 * misfit.excess(z, b)) + np.sqrt(2 * misfit.excess(start, b))
            return float(2 * rise / roots) if 0 < roots < np.inf else float(roots), size_rise
        change, residual = form.centred(form.dot(real - known)), self._residual(known)
        misfits = length(change + residual) + length(residual)
        return float((change / misfits) @ (change + 2 * residual)) if misfits else 0.0, size_rise

    def prediction(self, real: Array) -> Array:
        """Return z = Ax + c with the best c, for an x in real coordinates and any loss."""
        z, problem = self.form.dot(real), self.problem
        if not self.form.intercept:
            return z
        return z + np.resize(problem.misfit.best_intercept(z, problem.b), z.size)

    def to_cvxpy(self) -> "cvxpy.Problem":
        """Return it as a cvxpy model in the variable "x", and "intercept" if it has one.

        For the logistic and Poisson losses, the model of LS_τ minimises σ²/2, and not σ.
        """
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
        return self.model_for(
            A, b, parameter, self.form.penalty, self.form.intercept, self.problem.misfit
        )

    @classmethod
    def model_for(
        cls,
        A: Any,
        b: Any,
        parameter: Any,
        penalty: Penalty | None = None,
        intercept: bool = False,
        misfit: Misfit | None = None,
    ) -> "cvxpy.Problem":
        """Return `model` for any penalty."""
        import cvxpy as cp

        rows, penalty, misfit = None, as_penalty(penalty), misfit or Misfit()
        if not isinstance(A, cp.Expression):
            matrix = as_matrix(A)
            A, rows = matrix.tabulated().entries, matrix.row_labels
        if not isinstance(b, cp.Expression):
            b = misfit.check_b(b, A.shape[0], rows, penalty.tasks)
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
        z, (size, domain) = A @ x, penalty.regulariser(n, real.size // n).cvxpy(real)
        if intercept:
            z += np.ones((k, 1)) @ variable(1, "intercept", dtype, penalty.tasks)[0]
        if not misfit.is_squared:
            if isinstance(b, cp.Expression):
                raise InputError(f"for {misfit}, b must be an array; build a model for each b")
            z, b = z if penalty.tasks is None else cp.vec(z, order="C"), b.ravel()
            return cls.built_for_loss(misfit.cvxpy(z, b), misfit.least(b), size, domain, parameter)
        residual = z - b if penalty.tasks is None else cp.vec(z - b, order="C")
        if (weights := misfit.sample_weight) is not None:
            residual = cp.multiply(np.repeat(np.sqrt(weights), penalty.tasks or 1), residual)
        return cls.built(residual, size, domain, parameter)

    @classmethod
    def built_for_loss(
        cls, loss: Any, least: float, size: Any, domain: list[Any], parameter: Any
    ) -> "cvxpy.Problem":
        """Return the cvxpy model from the expressions for a loss, whose infimum is given, and R."""
        import cvxpy as cp

        objective, bounds = cls._with_loss(loss, least, size, parameter)
        return cp.Problem(cp.Minimize(objective), [*bounds, *domain])

    @staticmethod
    @abstractmethod
    def _with_loss(loss: Any, least: float, size: Any, parameter: Any) -> tuple[Any, list[Any]]: ...

    @staticmethod
    @abstractmethod
    def built(residual: Any, size: Any, domain: list[Any], parameter: Any) -> "cvxpy.Problem":
        """Return the cvxpy model from the expressions Ax − b and R(x), and R's constraints."""

    @abstractmethod
    def _objective(self, misfit: float, size: float) -> float: ...

    @abstractmethod
    def _constrained(self, misfit: float, size: float) -> float: ...

    def _misfit_and_size(self, x: ArrayLike) -> tuple[float, float]:
        real, misfit = self._real(x), self.problem.misfit
        if misfit.is_plain:
            return length(self._residual(real)), self.form.R.value(real)
        return misfit.sigma(self.prediction(real), self.problem.b), self.form.R.value(real)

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

    @staticmethod
    def _with_loss(loss: Any, least: float, size: Any, parameter: Any) -> tuple[Any, list[Any]]:
        return loss + parameter * size, []

    def _objective(self, misfit: float, size: float) -> float:
        least = 0.0 if self.problem.misfit.is_squared else self.problem.misfit.least(self.problem.b)
        return misfit * misfit / 2 + least + self.parameter * size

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

    @staticmethod
    def _with_loss(loss: Any, least: float, size: Any, parameter: Any) -> tuple[Any, list[Any]]:
        return size, [loss - least <= parameter**2 / 2]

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

    @staticmethod
    def _with_loss(loss: Any, least: float, size: Any, parameter: Any) -> tuple[Any, list[Any]]:
        return loss - least, [size <= parameter]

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


_FOR_BP0 = (
    "for basis pursuit with Ax = b exactly, make an instance with any positive lam and use its "
    'bp0 (formulation="bp0"); for your own b, use solve with sigma=0'
)


def as_level(value: Any, name: str, remedy: str = _FOR_BP0) -> float:
    """Check λ or σ, which must be positive. The `remedy` says what to pass instead of 0."""
    if as_number(value, name) == 0:
        raise InputError(f"{name} must be positive, got 0; {remedy}")
    return as_positive(value, name)
