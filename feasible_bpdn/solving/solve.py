"""The solution of the caller's own problem."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_flag, as_nonnegative, as_positive
from feasible_bpdn.base.progress import OutOfTime, deadline, progress_bar
from feasible_bpdn.errors import InputError, UndecidedError
from feasible_bpdn.feasibility.checker import check_certificate
from feasible_bpdn.feasibility.framing import CENTRE, OVERFLOW, VETO, Framing, last_check, undecided
from feasible_bpdn.feasibility.plan import confirm
from feasible_bpdn.instances.formulations import as_level
from feasible_bpdn.instances.instance import Instance, from_problem
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.stability import active_groups, constraint_shift, rounding_shift
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import Penalty, RealForm, as_penalty
from feasible_bpdn.solving.solution_path import SolutionPath, Unsolved
from feasible_bpdn.solving.synthesis import Synthesis, require_stable

_CORRECTIONS = 4


@np.errstate(over="ignore", invalid="ignore")  # what overflows fails the checks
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
    time_limit: float | None = None,
) -> Instance:
    """Solve QP_λ, BP_σ or LS_τ to rounding, and return it as an instance with its certificate.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
    b : array_like, shape (k,), or (k, tasks) with `Joint`
    lam, sigma, tau : float
        Exactly one of: λ, to minimise ½‖Ax − b‖₂² + λ·R(x); σ, to minimise R(x) subject to
        ‖Ax − b‖₂ ≤ σ; τ, to minimise ‖Ax − b‖₂ subject to R(x) ≤ τ.
    start : array_like, shape (n,), optional
        Any rough answer, or the solution for a nearby λ. It changes only the time taken.
    penalty : Penalty, optional
        R, by default the ℓ1 norm. `TV` and `Analysis` need a D with independent rows.
    intercept : bool
        Whether to fit an unpenalised constant too. Its value is the instance's `intercept`.
    time_limit : float, optional
        Seconds.

    Returns
    -------
    Instance
        Its b is a copy of the caller's, and its x has exact zeros. ``origin["margin"]`` is that
        of y = (b − Ax)/λ, and ``origin["unique"]`` says whether x is the only solution. For a σ
        so large that x = 0, the instance has λ = λ_max and its own, smaller σ.

    Raises
    ------
    InputError
        If σ is at most the least misfit, or τ so large that it does not bind. The message has
        the limit.
    UndecidedError
        If no x passed the checker, or rounding leaves it in doubt. ``error.x`` is the best found.
    """
    levels = {"lam": lam, "sigma": sigma, "tau": tau}
    if len(given := [name for name, value in levels.items() if value is not None]) != 1:
        raise InputError(f"pass exactly one of lam, sigma and tau; got {len(given) or 'none'}")
    value = (as_level if tau is None else as_nonnegative)(levels[given[0]], given[0])
    seconds = None if time_limit is None else as_positive(time_limit, "time_limit")
    matrix = as_matrix(A, own=True)
    b = matrix.per_row(b, "b", as_penalty(penalty).tasks)
    form = RealForm(matrix, penalty, as_flag(intercept, "intercept"), b)
    first = None if start is None else form.check_x(start, "start")
    with deadline(seconds), progress_bar("Solving"):
        find = _separable if form.R.is_separable else _by_synthesis
        return from_problem(*find(form, b, first, given[0], value, seconds))


def _by_synthesis(
    form: RealForm, b: Array, start: Any, *level: Any
) -> tuple[Problem, Array, dict[str, Any]]:
    synthesis = Synthesis(form)
    try:
        start = None if start is None else synthesis.z_of(start)
        found, y, origin = _separable(synthesis.form, b, start, *level)
    except UndecidedError as error:
        verdict = undecided(form, synthesis.x_of(error.x), error.verdict.reason)
        raise UndecidedError(verdict) from None
    z, constant = found.form.parts(found.x)
    x = synthesis.x_of(z)
    solved = Problem(form, b, form.real_x(x, constant), found.lam, synthesis.u_of(y, z))
    if not (solved.passes_last_check() and _has_residual(solved, y)):
        raise UndecidedError(undecided(form, x, VETO))
    require_stable(solved, y)
    return solved, y, origin


def _separable(
    form: RealForm, b: Array, start: Any, name: str, value: float, seconds: float | None
) -> tuple[Problem, Array, dict[str, Any]]:
    inner, means = _with_centred_columns(form)
    centred, offset = inner.split(inner.real(b))
    path = SolutionPath(inner, centred, start)
    try:
        find = {"lam": path.at_lambda, "sigma": path.at_sigma, "tau": path.at_tau}[name]
        problem, y, origin = _certified(find(value))
        _require_constraint(problem, name, value)
        x, constant = inner.shaped_x(problem.x), inner.intercept_of(problem.x + offset)
        real = form.real_x(x, constant if means is None else constant - means @ x)
        solved = Problem(form, form.real(b), real, problem.lam)
        if not (solved.passes_last_check() and _has_residual(solved, y)):
            raise Unsolved(VETO)
        return solved, y, origin
    except OutOfTime:
        reason = f"the time limit of {seconds:g} s ran out; allow more time"
    except np.linalg.LinAlgError:
        reason = OVERFLOW
    except Unsolved as failure:
        reason = str(failure) + CENTRE * (form.intercept and means is None)
    raise UndecidedError(undecided(form, form.shaped_x(path.best), reason))


def _with_centred_columns(form: RealForm) -> tuple[RealForm, Any]:
    """Return the problem without the means of a dense A's columns, which an intercept absorbs."""
    A = form.given.entries
    if not (form.intercept and isinstance(A, np.ndarray)):
        return form, None
    means = A.mean(axis=0)
    return RealForm(Matrix(A - means), form.penalty, True, np.zeros(1, form.dtype)), means


def _certified(problem: Problem) -> tuple[Problem, Array, dict[str, Any]]:
    """Have the checker accept y = (b − Ax)/λ.

    The rounding in b − Ax can far exceed what the checker allows y. So it counts as a change of
    b, and Newton's method makes x and y exact for that b.
    """
    form = problem.form
    for left in reversed(range(_CORRECTIONS)):
        framing = Framing(form, form.shaped_x(problem.x))
        balanced_y = framing.inward(problem.residual / problem.lam)
        if not left or check_certificate(framing.question, balanced_y).y is not None:
            break
        problem = problem.moved(problem.newton_step(problem.C.held))
    finding = framing.checked(confirm(framing.question, balanced_y))
    problem = problem.at(problem.x)
    if finding.y is None:
        raise Unsolved(f"the checker refuses y = (b − Ax)/λ: {finding.reason}; use a larger λ")
    y = framing.outward(finding.y)
    if not (_has_residual(problem, y) and problem.holds):
        raise Unsolved("the nearest certificate is not (b − Ax)/λ to rounding; use a larger λ")
    if finding.unique is None:
        raise Unsolved(
            "x is optimal to rounding, but rounding hides whether other points are too: its "
            "columns are nearly dependent; drop such columns, or add a ridge"
        )
    shift = rounding_shift(problem, y, active_groups(problem, y), finding.unique)
    if not shift <= tolerances.SOLUTION_SHIFT:
        raise Unsolved(
            f"x is optimal to rounding, but rounding moves the minimiser by about {shift:.0e} "
            "of its size; drop nearly dependent columns, add a ridge, or move λ from λ_max"
        )
    return problem, y, {"method": "solve", "margin": finding.margin, "unique": finding.unique}


def _require_constraint(problem: Problem, name: str, bound: float) -> None:
    """Refuse a solution of QP_λ that is not also the one for the σ or τ that was asked for."""
    if name == "lam":
        return
    if not problem.norm.value(problem.x):  # then the constraint need not bind
        slack = bound * (1 + tolerances.rounding(problem.b.size)) - length(problem.residual)
        if (bound == 0 or not problem.norm.weights.any()) if name == "tau" else slack >= 0:
            return
    if not (shift := constraint_shift(problem, name, bound)) <= tolerances.SOLUTION_SHIFT:
        raise Unsolved(
            f"the last digits of {name} move the solution by about {min(shift, 1):.0e} of its "
            f"size; move {name} away from the value at which x is zero, or pass lam"
        )


def _has_residual(problem: Problem, y: Array) -> bool:
    form, (x, c) = problem.form, problem.form.parts(problem.x)
    return last_check(form, x).has_residual(form.shaped(problem.b), c, form.shaped(problem.lam * y))
