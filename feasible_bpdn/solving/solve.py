"""The solution of the caller's own problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import as_flag, as_nonnegative, as_positive
from feasible_bpdn.base.progress import OutOfTime, checkpoint, deadline, progress_bar
from feasible_bpdn.errors import InputError, UndecidedError
from feasible_bpdn.feasibility.framing import undecided
from feasible_bpdn.feasibility.verdict import Verdict
from feasible_bpdn.instances.formulations import as_level
from feasible_bpdn.instances.instance import Instance
from feasible_bpdn.instances.regression import observed, require_regression
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import Penalty, as_penalty
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.solving.certification import Solved
from feasible_bpdn.solving.continuation import Unsolved
from feasible_bpdn.solving.regression import RegressionSolver
from feasible_bpdn.solving.solver import solver_for


def solve(
    A: Any,
    b: ArrayLike,
    lam: float | None = None,
    *,
    sigma: float | None = None,
    tau: float | None = None,
    start: ArrayLike | None = None,
    penalty: Penalty | None = None,
    intercept: bool = False,
    loss: str = "squared",
    sample_weight: ArrayLike | None = None,
    time_limit: float | None = None,
) -> Instance:
    """Solve QP_λ, BP_σ or LS_τ to rounding, and return it as an instance with its certificate.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
    b : array_like, shape (k,), or (k, tasks) with `Joint`
    lam, sigma, tau : float
        Exactly one of: λ, to minimise ½‖Ax − b‖₂² + λ·R(x); σ, to minimise R(x) subject to
        ‖Ax − b‖₂ ≤ σ, which may be 0; τ, to minimise ‖Ax − b‖₂ subject to R(x) ≤ τ.
    start : array_like, shape (n,), optional
        Any rough answer, or the solution for a nearby λ. It changes only the time taken.
    penalty : Penalty, optional
        R, by default the ℓ1 norm. `TV` and `Analysis` need a D with independent rows.
    intercept : bool
        Whether to fit an unpenalised constant too. Its value is the instance's `intercept`.
    loss : {"squared", "logistic", "poisson"}
        ℓ. The problem is then to minimise Σ s_i·ℓ(z_i, b_i) + λ·R(x) for z = Ax + c, and σ² is the
        deviance. For "logistic", b holds two labels, of which the larger is positive, or shares.
    sample_weight : array_like, shape (k,), optional
        s ≥ 0, by default ones. A whole number counts as so many copies of its row.
    time_limit : float, optional
        Seconds.

    Returns
    -------
    Instance
        Its b is a copy of the caller's, and its x has exact zeros. ``origin["margin"]`` is that
        of y = (b − Ax)/λ, and ``origin["unique"]`` says whether x is the only solution. For a σ
        so large that x = 0, the instance has λ = λ_max and its own, smaller σ.
        For σ = 0 it is ``instance.bp0`` that has the caller's b, to rounding.

    Raises
    ------
    InputError
        If σ is below the least misfit, or τ so large that it does not bind. The message has
        the limit.
    UndecidedError
        If no x passed the checker, or rounding leaves it in doubt. ``error.x`` is the best found.

    Notes
    -----
    Where rounding swamps the optimality conditions of least squares, and A has entries, x is
    refined and tested in twice the precision. It is then the minimiser for exactly the b given.
    Its error is at most 1e-9 of its size, and is usually that of one rounding. This requires that
    the support's columns, scaled to one length, have a condition number below 1e8. With ties or
    dependent columns, it is also required that rounding b moves the minimiser by at most 1e-6 of
    its size. The instance's y is then the exact certificate, rounded, so Aᵀy may miss its
    conditions by more than the 1e-7 that `certify` allows.

    A refusal of σ or τ is true for an A and b within rounding of those given. So rows that are
    1e15 times smaller than others do not count towards it.
    """
    levels = {"lam": lam, "sigma": sigma, "tau": tau}
    if len(given := [name for name, value in levels.items() if value is not None]) != 1:
        raise InputError(f"pass exactly one of lam, sigma and tau; got {len(given) or 'none'}")
    name = given[0]
    level = as_lambda(lam) if name == "lam" else as_nonnegative(levels[name], name)
    seconds = None if time_limit is None else as_positive(time_limit, "time_limit")
    posed = Posed(A, b, penalty, intercept, loss, sample_weight)
    first = None if start is None else posed.form.check_x(start, "start")
    (outcome,) = posed.solve(name, lambda _: [level], first, seconds).values()
    if isinstance(outcome, UndecidedError):
        raise outcome
    return outcome


@np.errstate(over="ignore", invalid="ignore")
def lambda_max(
    A: Any,
    b: ArrayLike,
    *,
    penalty: Penalty | None = None,
    intercept: bool = False,
    loss: str = "squared",
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the least λ at which the solution of QP_λ has no penalised nonzero.

    For the plain problem it is ‖Aᵀb‖∞. It is 0 if no λ gives such a nonzero.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
    b : array_like, shape (k,), or (k, tasks) with `Joint`
    penalty, intercept, loss, sample_weight
        As in `solve`.

    Returns
    -------
    float
    """
    posed = Posed(A, b, penalty, intercept, loss, sample_weight)
    return posed.solver(None).lambda_max()


def as_lambda(value: Any, name: str = "lam") -> float:
    """Check λ, and say what to pass for either limit at 0."""
    remedy = (
        "for least squares, pass zero weights, as in penalty=L1(np.zeros(n)), and any positive "
        "lam; for basis pursuit with Ax = b, pass sigma=0 and use the instance's bp0"
    )
    return as_level(value, name, remedy)


class Posed:
    """The caller's problem, checked. `form` and `b` are in real coordinates.

    The instances get a copy of A. For `many` solves it is made first and stored by columns, which
    are then quick to pick. For one, making it last lowers the peak of memory.
    """

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        penalty: Penalty | None,
        intercept: bool,
        loss: str,
        sample_weight: ArrayLike | None,
        many: bool = False,
    ) -> None:
        matrix, self._is_own = as_matrix(A, own=False), isinstance(A, Matrix)
        if many and not self._is_own:
            matrix, self._is_own = _copied(matrix, "F"), True
        self.misfit = Misfit.of(loss, sample_weight, matrix.shape[0], matrix.row_labels)
        data = observed(matrix, b, as_penalty(penalty).tasks, self.misfit)
        self.form = RealForm(matrix, penalty, as_flag(intercept, "intercept"), data)
        require_regression(self.form, self.misfit)
        self.b = self.form.real(data)

    def solver(self, start: np.ndarray | None) -> Any:
        """Return the solver for this loss and this penalty."""
        if self.misfit.is_plain:
            return solver_for(self.form, self.b, start)
        return RegressionSolver(self.form, self.b, self.misfit, start)

    @np.errstate(over="ignore", invalid="ignore")  # what overflows fails the checks
    def solve(
        self,
        name: str,
        levels: Callable[[Callable[[], float]], list[float]],
        start: np.ndarray | None,
        seconds: float | None,
    ) -> dict[float, Instance | UndecidedError]:
        """Return the outcome for each of the `levels`, which may depend on a call for λ_max."""
        outcomes = self._outcomes(name, levels, start, seconds)
        A = self.form.given if self._is_own else _copied(self.form.given, "K")
        # The points of a path share what is prepared. One array is as quickly prepared again.
        if len(outcomes) > 1 or not isinstance(A.source, np.ndarray):
            A.for_reuse()
        return {
            level: self._instance(A, one)
            if isinstance(one, Solved)
            else UndecidedError(replace(one, A=A.source))
            for level, one in outcomes.items()
        }

    def _outcomes(
        self, name: str, levels: Any, start: np.ndarray | None, seconds: float | None
    ) -> dict[float, Solved | Verdict]:
        solver, outcomes = self.solver(start), dict[float, Any]()
        wanted = levels(solver.lambda_max)
        with (
            deadline(seconds),
            progress_bar("Solving", len(wanted) if len(wanted) > 1 else None) as advance,
        ):
            for level in wanted:
                try:
                    checkpoint()
                    outcomes[level] = solver.solve(name, level)
                    continue
                except OutOfTime:
                    reason = f"the time limit of {seconds:g} s ran out; allow more time"
                except Unsolved as failure:
                    reason = str(failure)
                finally:
                    advance()
                outcomes[level] = undecided(self.form, solver.best, reason)
        return outcomes

    def _instance(self, A: Matrix, solved: Solved) -> Instance:
        form, (problem, y, origin) = self.form, solved
        b, x, c = form.shaped(problem.b), form.shaped_x(problem.x), form.intercept_of(problem.x)
        origin = origin if problem.b is self.b else origin | {"formulation": "bp0"}
        return Instance(
            A,
            b,
            x,
            form.shaped(y),
            problem.lam,
            origin,
            form.penalty,
            c,
            problem.u,
            self.misfit.loss.name,
            self.misfit.weights,
        )


def _copied(A: Matrix, order: Literal["F", "K"]) -> Matrix:
    """Return a copy of a dense or sparse A, and drop what was derived from it."""
    if A.entries is not A.source:
        return A
    A.kept.clear()
    is_dense = isinstance(A.source, np.ndarray)
    return Matrix(A.source.copy(order) if is_dense else A.source.copy(), *A.labels)
