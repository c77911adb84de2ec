"""`assert_solves`: run a solver on the cases, and explain each failure."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, as_positive
from feasible_bpdn.errors import BPDNError, InputError
from feasible_bpdn.instances import Instance
from feasible_bpdn.lab.named import as_solver
from feasible_bpdn.lab.solvers import Solver, SolverLike, handed
from feasible_bpdn.lab.truth import Truth
from feasible_bpdn.testing.diagnosis import diagnose, diagnose_overflow
from feasible_bpdn.testing.suites import Case, cases
from feasible_bpdn.verification import score

_OWN_TOL = 1e-4  # for the caller's own instances
_ITERATES = 100_000


class WrongAnswerError(BPDNError, AssertionError):
    """A solver failed `assert_solves`."""


def assert_solves(
    solver: SolverLike,
    suite: str | Case | Instance | Iterable[str | Case | Instance] = "default",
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
        or an intercept, it also gets ``penalty=`` or ``intercept=True``, and returns x alone.
        It gets ``loss=`` and ``sample_weight=`` in the same way.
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
    entrant, chosen = as_solver(solver, formulation), _collect(suite)
    if not chosen:
        raise InputError('suite is empty, so nothing would be tested; pass "default" or a case')
    tol = None if tol is None else as_positive(tol, "tol")
    failures, cause = [], None
    for place, case in enumerate(chosen):
        named = case if isinstance(case, Case) else None
        limit = tol or (named.tol if named else _OWN_TOL)
        truth = Truth(
            case.instance if isinstance(case, Case) else case, limit, [entrant.formulation]
        )
        try:
            x = _answer(entrant, truth, limit)
        except Exception as error:
            lines, cause = [f"{type(error).__name__}: {error}"], cause or error
        else:
            lines = _complaints(truth, entrant.formulation, x, limit)
        if lines and named:
            call = f"Case({named.name!r})"
            lines.append(f"rebuild: from feasible_bpdn.testing import Case; inst = {call}.instance")
        if lines:
            failures.append(f"{named or f'instance {place}'}: " + "\n  ".join(lines))
    if failures:
        headline = f"{entrant.name} failed {len(failures)} of {len(chosen)} cases"
        raise WrongAnswerError("\n".join([headline, *failures])) from cause


def _collect(suite: Any) -> list[Case | Instance]:
    if isinstance(suite, Case | Instance):
        return [suite]
    if isinstance(suite, str) or not isinstance(suite, Iterable):
        return [*cases(suite)]
    return [case for part in suite for case in _collect(part)]


def _answer(solver: Solver, truth: Truth, tol: float) -> Array:
    problem = truth.instance.formulation(solver.formulation)
    A = handed(problem.form)
    result = solver.attempt(A if hasattr(A, "matvec") else A.copy(), problem)
    if isinstance(result, Iterator):
        iterates, result = islice(result, _ITERATES), None
        for result in iterates:
            if not tol < truth.error(truth.answer(result)) < np.inf:
                break
    return truth.answer(result)


def _complaints(truth: Truth, formulation: str, x: Array, tol: float) -> list[str]:
    """Return what is wrong with the answer x: nothing, if it passes."""
    if (error := truth.error(x)) <= tol:
        return []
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
