"""`assert_solves`: run a solver on the cases, and explain each failure."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from feasible_bpdn.base.arguments import as_positive
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.errors import BPDNError, InputError
from feasible_bpdn.instances import Instance
from feasible_bpdn.lab.named import as_solver
from feasible_bpdn.lab.programs import Program
from feasible_bpdn.lab.solvers import Solver, SolverLike, handed
from feasible_bpdn.lab.truth import Reply, Truth
from feasible_bpdn.testing.diagnosis import diagnose, diagnose_overflow
from feasible_bpdn.testing.suites import Case, cases
from feasible_bpdn.verification import score

Suite: TypeAlias = str | Case | Instance | Iterable[str | Case | Instance]
_OWN_TOL = 1e-4  # for the caller's own instances
_ITERATES = 100_000
_REBUILD = "rebuild: from feasible_bpdn.testing import Case; inst = Case({!r}).instance"


class WrongAnswerError(BPDNError, AssertionError):
    """A solver failed `assert_solves`."""


class Outcome(NamedTuple):
    """How a solver did on one case. It has passed if there are no complaints."""

    case: str
    tol: float
    error: float | None
    complaints: list[str]
    raised: Exception | None = None


def assert_solves(
    solver: SolverLike,
    suite: Suite = "default",
    *,
    formulation: str | None = None,
    tol: float | None = None,
) -> None:
    """Raise an AssertionError unless the solver finds the known solution of every case.

    Parameters
    ----------
    solver : callable, str or lab.Solver
        ``solver(A, b, lam)`` returns x, shape (n,). It gets copies of the arrays. One that yields
        iterates is followed until one passes, for at most 100,000. If a case has another penalty
        or an intercept, it also gets ``penalty=`` or ``intercept=True``. It gets ``loss=``,
        ``sample_weight=`` and ``offset=`` likewise. If it gives the tuple ``(x, intercept)``,
        the intercept is judged too. For a program in another language, pass a `lab.command`.
    suite : str, Case, Instance, or a list of them
        Names are those of `cases`. Any correct solver at a tight tolerance passes the default.
    formulation : {"qp", "bp", "ls", "bp0"}, optional
        Whether the third argument is λ (the default for a function), σ or τ. A solver of basis
        pursuit, "bp0", gets b = Ax* and may take (A, b) or (A, b, 0).
    tol : float, optional
        The largest ‖x − x*‖/‖x*‖ that passes. If x* is not unique it bounds the relative errors
        in Ax and R(x) instead, so that every solution passes. By default each case's own, which
        is 1e-4 in the default suite and for your own instances.

    Raises
    ------
    WrongAnswerError
        It lists each failed case, the cause if the answer clearly shows one,
        and the line that rebuilds the instance. The solver's first exception is its cause.
    InputError
        If an instance's own x is not within the tolerance of the solution.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    entrant = as_solver(solver, formulation)
    outcomes = examine(entrant, suite, tol)
    if any(one.complaints for one in outcomes):
        cause = next((one.raised for one in outcomes if one.raised), None)
        raise WrongAnswerError(summary(entrant, outcomes)) from cause


def examine(solver: Solver, suite: Suite, tol: float | None) -> list[Outcome]:
    """Run the solver on each case."""
    if not (chosen := _collect(suite)):
        raise InputError('suite is empty, so nothing would be tested; pass "default" or a case')
    tol, outcomes = None if tol is None else as_positive(tol, "tol"), []
    with progress_bar("Testing", len(chosen)) as advance:
        for place, case in enumerate(chosen):
            if isinstance(case, Case):
                outcome = _outcome(solver, case.name, case.instance, tol or case.tol)
                if outcome.complaints:
                    outcome.complaints.append(_REBUILD.format(case.name))
            else:
                outcome = _outcome(solver, f"instance {place}", case, tol or _OWN_TOL)
            outcomes.append(outcome)
            advance()
    return outcomes


def summary(solver: Solver, outcomes: list[Outcome]) -> str:
    """Return a headline, and the complaints about each failed case."""
    failed = [f"{one.case}: " + "\n  ".join(one.complaints) for one in outcomes if one.complaints]
    count = f"failed {len(failed)}" if failed else f"passed {len(outcomes)}"
    return "\n".join([f"{solver.name} {count} of {len(outcomes)} cases", *failed])


def _collect(suite: Any) -> list[Case | Instance]:
    if isinstance(suite, Case | Instance):
        return [suite]
    if isinstance(suite, str) or not isinstance(suite, Iterable):
        return [*cases(suite)]
    return [case for part in suite for case in _collect(part)]


def _outcome(solver: Solver, name: str, instance: Instance, tol: float) -> Outcome:
    truth = Truth(instance, tol, [solver.formulation])
    try:
        reply = _reply(solver, truth, tol)
    except Exception as error:
        return Outcome(name, tol, None, [f"{type(error).__name__}: {error}"], error)
    complaints = _complaints(truth, solver.formulation, reply, tol)
    if isinstance(solver.function, Program) and reply.intercept is not None and reply.x_error > tol:
        complaints.insert(1, "if the answer has n + 1 numbers, the first is read as the intercept")
    return Outcome(name, tol, reply.error, complaints)


def _reply(solver: Solver, truth: Truth, tol: float) -> Reply:
    problem = truth.instance.formulation(solver.formulation)
    A = handed(problem.form)
    result = solver.attempt(A if hasattr(A, "matvec") else A.copy(), problem)
    if isinstance(result, Iterator):
        iterates, result = islice(result, _ITERATES), None
        for result in iterates:
            if not tol < truth.answer(result).error < np.inf:
                break
    return truth.answer(result)


def _complaints(truth: Truth, formulation: str, reply: Reply, tol: float) -> list[str]:
    """Return what is wrong with the answer: nothing, if it passes."""
    x, error = reply.x, reply.x_error
    if error <= tol:
        return [] if reply.error <= tol else _wrong_intercept(truth.instance, reply, tol)
    problem = truth.instance.formulation(formulation)
    if not error < 1e100:
        return [diagnose_overflow(problem, x)]
    result = score(truth.instance, x, formulation)
    line = (
        f"{truth.measure} is {error:.1e}, above {tol:g}; objective gap {result.objective_gap:.1e}"
    )
    if result.violation:
        line += f", constraint violation {result.violation:.1e}"
    return [line, *diagnose(problem, x)]


def _wrong_intercept(instance: Instance, reply: Reply, tol: float) -> list[str]:
    given, best = (
        ", ".join(f"{value:.6g}" for value in one)
        for one in (reply.intercept, reply.best_intercept)
    )
    if instance.intercept is None:
        return [f"x is right, but it came with the intercept {given}, and the problem has none"]
    return [
        f"x is right, but the intercept's error is {reply.intercept_error:.1e}, above {tol:g}",
        f"the intercept is {given}, and should be {best}",
    ]
