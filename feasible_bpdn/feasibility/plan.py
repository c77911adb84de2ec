"""Deciding a question: which searchers run, in which order, and when to stop."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.errors import InputError, Option, TooLargeError
from feasible_bpdn.feasibility.evidence import Candidate, Claims, Finding
from feasible_bpdn.feasibility.judge import Judge
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.searchers import (
    box_qp,
    newton,
    plain_pocs,
    pocs,
    presolve,
    whitened,
    whole_model,
    working_set,
)
from feasible_bpdn.feasibility.searchers.restricted_model import status_along
from feasible_bpdn.feasibility.verdict import Status
from feasible_bpdn.linear import DENSE_ENTRIES, Balanced

# docs/performance.md has the measurements behind these sizes.
_SMALL_ENTRIES = 2**14
_MODERATE_RANK = 400
_MODERATE_COLUMNS = 20_000
_MODERATE_NONZEROS = 2**18
_MODERATE_ORDER = 80


def is_moderate(k: int, n: int) -> bool:
    """Tell whether a cvxpy model of a k×n matrix takes a fraction of a second."""
    return min(k, n) <= _MODERATE_RANK and n <= _MODERATE_COLUMNS


def _cvxpy(question: Question, solver: str | None) -> Claims:
    solvers = solvers_for(question, solver)
    with suppress(TooLargeError):
        if question.has_working_sets:
            yield from working_set.search(question, solvers)
            return
    yield from whole_model.search(question, solvers)


class _Searcher(NamedTuple):
    """A search, a test of whether it suits a question, and what it needs in words."""

    claims: Callable[[Question, str | None], Claims]
    suits: Callable[[Question], bool] = lambda question: True
    needs: str = ""


SEARCHERS = {
    "cvxpy": _Searcher(_cvxpy),
    "newton": _Searcher(
        lambda question, _: newton.search(question),
        lambda question: question.has_newton_steps,
        "the Jacobian of a projection, which a nuclear norm and a large D lack",
    ),
    "pocs": _Searcher(lambda question, _: pocs.search(question)),
    "pocs-plain": _Searcher(lambda question, _: plain_pocs.search(question)),
    "qp": _Searcher(
        lambda question, _: box_qp.search(question),
        lambda question: not question.C.curved,
        "a box, and groups, complex numbers and matrices have none",
    ),
}
METHODS = ("auto", *SEARCHERS)


def _auto(judge: Judge, solver: str | None) -> None:
    """Follow the plan of docs/performance.md. Each step is skipped once the finding is final."""
    question, matrix = judge.question, judge.question.matrix
    model, descent = _cvxpy(question, solver), pocs.search(question)

    def turn(claims: Claims) -> bool:
        with suppress(TooLargeError):
            return judge.hear_out(claims, until_hopeless=True)
        return False

    turn(presolve.search(question))
    if judge.final:
        return
    if not judge.hasty and (solver or _is_small_and_tame(matrix)):
        turn(model)
    turn(descent)
    if question.has_newton_steps:
        turn(newton.search(question))
        if not judge.decided:
            judge.hear_out(whitened.search(question))
    # A norm bound says why no searcher succeeds. And one of many questions must not take minutes.
    if judge.final or judge.finding.h is not None or (judge.hasty and matrix.size > _SMALL_ENTRIES):
        return
    order = (model, descent) if is_moderate(*matrix.shape) else (descent, model)
    if not (question.has_working_sets or question.C.balls.order) and _has_quick_model(question):
        if matrix.size <= DENSE_ENTRIES and not question.C.curved:
            judge.question = question.tabulated()  # ties take factorisations
        turn(model)
        if judge.decided or (judge.finding.source or Candidate("")).solver_status == "optimal":
            return  # at a tie, more search seldom settles more, and is slow
    for resumed in order:
        while turn(resumed):
            pass


def _has_quick_model(question: Question) -> bool:
    """Tell whether the whole model with a D takes a solver seconds at most."""
    with suppress(TooLargeError):
        if question.matrix.shape[1] <= _MODERATE_COLUMNS:
            return question.matrix.tabulated().original.entries.size <= _MODERATE_NONZEROS
    return False


def _is_small_and_tame(matrix: Balanced) -> bool:
    return matrix.size <= _SMALL_ENTRIES and matrix.whole.condition < tolerances.WELL_CONDITIONED


def decide(
    question: Question, method: str, solver: str | None, hint: Candidate | None = None
) -> Finding:
    """Return the best finding that the method reaches, with the margin that the caller means."""
    finding, users = _search(question, method, solver, hint), question.without_slacks()
    if finding.w is None or users is question:
        return finding
    # Bounds of zero count for uniqueness, but a tie there must not cost the others their margin.
    finding = _with_users_margin(question, finding)
    if not finding.strict and (finding.margin or 0) < tolerances.MARGIN_AIM:
        other = _search(users, method, solver, None)
        if (other.margin or 0) > (finding.margin or 0):
            return replace(other, unique=other.unique if finding.unique is None else finding.unique)
    return finding


def _with_users_margin(question: Question, finding: Finding) -> Finding:
    if finding.w is None:
        return finding
    return replace(finding, margin=max(question.C.without_slacks().margin(finding.w), 0.0))


def _search(question: Question, method: str, solver: str | None, hint: Candidate | None) -> Finding:
    judge = Judge(question)
    if hint is not None:
        judge.hear(hint)
    if method == "auto":
        _auto(judge, solver)
        return _explained(_with_status(question, judge.finding, solver), method, solver)
    if not (searcher := SEARCHERS[method]).suits(question):
        raise InputError(
            f"the method {method} needs {searcher.needs}; use ", Option("method", "pocs")
        )
    claims = searcher.claims(question, solver)
    while judge.hear_out(claims):
        pass
    finding = judge.finding
    if method == "pocs-plain" and finding.status is Status.FEASIBLE and not judge.final:
        # The plain iteration ends on the boundary, which says nothing about uniqueness.
        finding = replace(finding, unique=decide(question, "auto", None).unique)
    return _explained(finding, method, solver)


def quick_finding(question: Question) -> Finding:
    """Return the first yes or no, for callers who need neither a margin nor uniqueness."""
    _auto(judge := Judge(question, hasty=True), None)
    return judge.finding


def solvers_for(question: Question, solver: str | None) -> list[str]:
    """Return the cvxpy solvers to try, without those that cannot take the question's cones."""
    return backends.solvers_with_cone(solver, question.C.balls.cone, question.C.balls.order)


def _with_status(question: Question, finding: Finding, solver: str | None) -> Finding:
    """Have a solver confirm a witness that another searcher found, where that is cheap."""
    source, h = finding.source, finding.h
    if finding.status is not Status.INFEASIBLE or source is None or h is None or source.solver:
        return finding
    quick = (
        is_moderate(question.own_rows, question.matrix.shape[1])
        and question.C.balls.order <= _MODERATE_ORDER
    )
    for name in solvers_for(question, solver) if quick else ():
        with suppress(TooLargeError):
            if (status := status_along(question, h, name)) in backends.INFEASIBLE:
                return replace(finding, source=replace(source, solver=name, solver_status=status))
    return finding


def _explained(finding: Finding, method: str, solver: str | None) -> Finding:
    """Add the margin aimed for to a yes, and what to try next to an undecided finding."""
    if finding.status is Status.FEASIBLE and method != "pocs-plain":
        advice = f"; the search aims for a margin of {tolerances.MARGIN_AIM}"
    elif finding.status is not Status.UNDECIDED or finding.too_large:
        advice = ""
    elif method != "auto" or solver:
        advice = f"; try {Option('method', 'auto')} without naming a solver"
    else:
        advice = (
            "; the iteration ran out of steps, or the pattern is within rounding of the "
            "threshold: pass A as a dense array if it fits, or try fewer nonzeros"
        )
    return replace(finding, reason=finding.reason + advice)
