"""The solution of the caller's own problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import as_flag, as_nonnegative, as_positive
from feasible_bpdn.base.progress import OutOfTime, checkpoint, deadline, progress_bar
from feasible_bpdn.errors import InputError, UndecidedError
from feasible_bpdn.feasibility.framing import OVERFLOW, undecided
from feasible_bpdn.feasibility.verdict import Verdict
from feasible_bpdn.instances.instance import Instance, from_point
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.losses import Loss
from feasible_bpdn.penalties import Penalty
from feasible_bpdn.problem.form import or_identity
from feasible_bpdn.problem.formulations import as_level
from feasible_bpdn.problem.problem import Problem, as_misfit
from feasible_bpdn.solving.driver import Driver, Solved, Unsolved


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
    loss: str | Loss = "squared",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    time_limit: float | None = None,
) -> Instance:
    """Solve QP_λ, BP_σ or LS_τ to rounding, and return it as an instance with its certificate.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
        None stands for the identity.
    b : array_like, shape (k,), or (k, tasks) with `Joint`
        It may also have the shape of the penalty's image, and so may `sample_weight`.
    lam, sigma, tau : float
        Exactly one of: λ, to minimise ½‖Ax − b‖₂² + λ·R(x); σ, to minimise R(x) subject to
        ‖Ax − b‖₂ ≤ σ, which may be 0; τ, to minimise ‖Ax − b‖₂ subject to R(x) ≤ τ.
    start : array_like, shape (n,), optional
        Any rough answer, or the solution for a nearby λ. It changes only the time taken.
    penalty : Penalty, optional
        R, by default the ℓ1 norm.
    intercept : bool
        Whether to fit an unpenalised constant too. Its value is the instance's `intercept`.
    loss : {"squared", "logistic", "poisson"} or Loss
        ℓ. The problem is then to minimise Σ s_i·ℓ(z_i, b_i) + λ·R(x) for z = Ax + c, and σ² is the
        deviance. For "logistic", b holds two labels, of which the larger is positive, or shares.
    sample_weight : array_like, shape (k,), optional
        s ≥ 0, by default ones. A whole number counts as so many copies of its row.
    offset : array_like, shape (k,), optional
        A known part o of the prediction, so that z = Ax + c + o. For the Poisson loss, it is the
        logarithm of the exposure.
    time_limit : float, optional
        Seconds.

    Returns
    -------
    Instance
        Its b is a copy of the caller's. Its x is a vector, and is within `error_bound` of the exact
        minimiser. ``origin["margin"]`` is that of y = (b − Ax)/λ, and ``origin["unique"]`` says
        whether x is the only solution. For a σ so large that R(x) = 0, the instance has λ = λ_max
        and its own, smaller σ.
        For σ = 0 it is ``instance.bp0`` that has the caller's b, to rounding.

    Raises
    ------
    InputError
        If σ is below the least misfit, or τ so large that it does not bind. The message has
        the limit.
    UndecidedError
        If no x was shown to be within 1e-6 of its size from a minimiser, or time ran out.
        ``error.x`` is the best found.

    Notes
    -----
    A refusal of σ or τ is true for an A and b within rounding of those given. So rows that are
    1e15 times smaller than others do not count towards it.
    """
    levels = {"lam": lam, "sigma": sigma, "tau": tau}
    if len(given := [name for name, value in levels.items() if value is not None]) != 1:
        raise InputError(f"pass exactly one of lam, sigma and tau; got {len(given) or 'none'}")
    name = given[0]
    level = as_lambda(lam) if name == "lam" else as_nonnegative(levels[name], name)
    seconds = None if time_limit is None else as_positive(time_limit, "time_limit")
    A, b = or_identity(A, b, "b", penalty)
    problem = as_problem(
        as_matrix(A, own=False), b, penalty, intercept, loss, sample_weight, offset
    )
    first = None if start is None else problem.form.check_x(start, "start")
    found = outcomes(problem, name, lambda _: [level], first, seconds)
    # Copying A last lowers the peak of memory.
    own = problem.form.given if isinstance(A, Matrix) else copied(problem.form.given, "K")
    outcome = as_result(found[level], own)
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
    loss: str | Loss = "squared",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> float:
    """Return the least λ at which the solution of QP_λ has no penalised nonzero.

    For the plain problem it is ‖Aᵀb‖∞. It is 0 if no λ gives such a nonzero, or if only the
    rounding of b does. Its relative error is at most 1e-6, and is usually that of rounding.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
        None stands for the identity.
    b : array_like, shape (k,), or (k, tasks) with `Joint`
        It may also have the shape of the penalty's image, and so may `sample_weight`.
    penalty, intercept, loss, sample_weight, offset
        As in `solve`.

    Returns
    -------
    float
    """
    A, b = or_identity(A, b, "b", penalty)
    problem = as_problem(
        as_matrix(A, own=False), b, penalty, intercept, loss, sample_weight, offset
    )
    with progress_bar("Finding λ_max"):
        return _lambda_max(Driver(problem, None))


def _lambda_max(driver: Driver) -> float:
    try:
        return driver.lambda_max()
    except (Unsolved, np.linalg.LinAlgError) as failure:
        reason = str(failure) if isinstance(failure, Unsolved) else OVERFLOW
        raise UndecidedError(undecided(driver.problem.form, driver.best, reason)) from None


def as_lambda(value: Any, name: str = "lam") -> float:
    """Check λ, and say what to pass for either limit at 0."""
    remedy = (
        "for least squares, pass zero weights, as in penalty=L1(np.zeros(n)), and any positive "
        "lam; for basis pursuit with Ax = b, pass sigma=0 and use the instance's bp0"
    )
    return as_level(value, name, remedy)


def as_problem(A: Matrix, b: ArrayLike, penalty: Any, intercept: bool, *misfit: Any) -> Problem:
    """Check the arguments of `solve`. The last three are the loss, its weights and its offset."""
    return Problem.of(
        A, b, penalty, as_flag(intercept, "intercept"), as_misfit(A, penalty, *misfit)
    )


@np.errstate(all="ignore")  # what overflows fails the checks
def outcomes(
    problem: Problem,
    name: str,
    levels: Callable[[Callable[[], float]], list[float]],
    start: np.ndarray | None,
    seconds: float | None,
) -> dict[float, Solved | Verdict]:
    """Return the outcome for each of the `levels`, which may depend on a call for λ_max."""
    driver, found = Driver(problem, start), dict[float, Solved | Verdict]()
    late = f"the time limit of {seconds or 0:g} s ran out; allow more time"
    with deadline(seconds):
        try:
            wanted = levels(lambda: _lambda_max(driver))
        except OutOfTime:
            raise UndecidedError(undecided(problem.form, driver.best, late)) from None
        with progress_bar("Solving", len(wanted) if len(wanted) > 1 else None) as advance:
            for level in wanted:
                try:
                    checkpoint()
                    found[level] = driver.solve(name, level)
                except (OutOfTime, np.linalg.LinAlgError, Unsolved) as failure:
                    reasons = {OutOfTime: late, Unsolved: str(failure)}
                    reason = reasons.get(type(failure), OVERFLOW)
                    found[level] = undecided(problem.form, driver.best, reason)
                advance()
    problem.form.kept.clear()
    return found


def as_result(outcome: Solved | Verdict, A: Matrix) -> Instance | UndecidedError:
    """Return the instance or the error, with an A that the caller cannot change."""
    if isinstance(outcome, Verdict):
        return UndecidedError(replace(outcome, A=A.source))
    return from_point(outcome.point, outcome.y, outcome.origin, outcome.error_bound, A)


def copied(A: Matrix, order: Literal["F", "K"]) -> Matrix:
    """Return a copy of a dense or sparse A, and drop what was derived from it."""
    if A.entries is not A.source:
        return A
    A.kept.clear()
    is_dense = isinstance(A.source, np.ndarray)
    return Matrix(A.source.copy(order) if is_dense else A.source.copy(), *A.labels)
