"""Deciding a question: which searchers run, in which order, and when to stop."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.feasibility import box_qp, model, pocs, working_set
from feasible_bpdn.feasibility.checker import SWAMPED
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.refine import Judge
from feasible_bpdn.feasibility.verdict import Candidate, Status, Verdict
from feasible_bpdn.linear import Matrix

# Up to these sizes "auto" asks cvxpy before POCS; docs/performance.md has the measurements.
_MODERATE_RANK = 400
_MODERATE_COLUMNS = 20_000
# Beyond this many iterations or bounds in play, the other searcher is likely to be quicker.
_BRIEF_STEPS = 1_000
_BRIEF_BOUNDS = 450
_SMALL_MODEL = 26_000  # rows times bounds


def _presolve(question: Question) -> Iterator[Candidate]:
    """Propose the least-norm solution of the support equations, if it has a margin already."""
    span, pattern = question.support_span, question.pattern
    y = question.least_norm if span.direct else span.solve(pattern.s, 1e-2)
    w = question.matrix.tdot(y)
    if pattern.margin(w) >= tolerances.MARGIN_AIM and question.conflict is None:
        yield Candidate("presolve", y)


def _cvxpy(question: Question, solver: str | None) -> Iterator[Candidate]:
    try:
        yield from working_set.search(question, solver)
    except TooLargeError:
        yield from model.search(question, solver)


def _auto(question: Question, solver: str | None) -> Iterator[Candidate]:
    """Presolve, then give cvxpy and POCS a short turn each."""
    yield from _presolve(question)
    k, n = question.matrix.shape
    turns = [
        working_set.search(question, solver, _BRIEF_BOUNDS),
        pocs.accelerated(question, _BRIEF_STEPS),
    ]
    if not (solver or _is_moderate(question)):
        turns.reverse()
    elif not solver and k < n:  # a wide A soon outgrows a model of milliseconds
        turns = [working_set.search(question, None, _SMALL_MODEL / k), *reversed(turns)]
    yield from _in_turn(turns)


def _last_resort(question: Question, solver: str | None) -> Iterator[Candidate]:
    turns = [_cvxpy(question, solver), pocs.accelerated(question)]
    yield from _in_turn(turns if _is_moderate(question) else turns[::-1])


def _is_moderate(question: Question) -> bool:
    k, n = question.matrix.shape
    return min(k, n) <= _MODERATE_RANK and n <= _MODERATE_COLUMNS


def _in_turn(turns: list[Iterator[Candidate]]) -> Iterator[Candidate]:
    for turn in turns:
        with suppress(TooLargeError):
            yield from turn


SEARCHERS: dict[str, Callable[[Question, str | None], Iterator[Candidate]]] = {
    "auto": _auto,
    "cvxpy": _cvxpy,
    "pocs": lambda question, _: pocs.accelerated(question),
    "pocs-plain": lambda question, _: pocs.plain(question),
    "qp": lambda question, _: box_qp.search(question),
}


def decide(judge: Judge, method: str, solver: str | None) -> None:
    """Run a searcher until the judge's verdict is final or the searcher has no more to offer."""
    question = judge.question
    _hear_all(judge, SEARCHERS[method](question, solver))
    if method == "auto" and judge.verdict.status is Status.UNDECIDED:
        _hear_all(judge, _last_resort(question, solver), hasty=True)
    if method == "pocs-plain" and judge.verdict.status is Status.FEASIBLE and not judge.final:
        # The plain iteration ends on the boundary, which says nothing about uniqueness.
        other = Judge(question)
        _hear_all(other, _auto(question, None))
        judge.verdict = replace(judge.verdict, unique=other.verdict.unique)


def quick_verdict(matrix: Matrix, signs: np.ndarray) -> Verdict:
    """Return the first yes or no, for callers who need neither a margin nor uniqueness."""
    question = Question(matrix, signs)
    judge, brief = Judge(question), pocs.accelerated(question, _BRIEF_STEPS // 4)
    searches = _presolve(question), brief, _auto(question, None), _last_resort(question, None)
    _hear_all(judge, chain(*searches), hasty=True)
    return judge.verdict


def explained(verdict: Verdict, method: str, solver: str | None) -> Verdict:
    """Add the margin aimed for to a yes, and what to try next to an undecided verdict."""
    if verdict.status is Status.FEASIBLE and method != "pocs-plain":
        advice = f"; the search aims for a margin of {tolerances.MARGIN_AIM}"
    elif verdict.status is not Status.UNDECIDED or verdict.reason == SWAMPED:
        advice = ""
    elif method != "auto" or solver:
        advice = '; try method="auto" without naming a solver'
    else:
        advice = (
            "; the iteration ran out of steps, or the pattern is within rounding of the "
            "threshold: pass A as a dense array if it fits, or try fewer nonzeros"
        )
    return replace(verdict, reason=verdict.reason + advice)


def _hear_all(judge: Judge, candidates: Iterable[Candidate], hasty: bool = False) -> None:
    """Judge candidates until the verdict is final or, if `hasty`, until it is a yes or a no."""
    question = judge.question
    for candidate in candidates:
        if candidate.y is not None and question.pattern.support.size == 0:
            candidate = replace(candidate, y=_halfway(question.matrix))
        judge.hear(candidate)
        if judge.final or (hasty and judge.verdict.status is not Status.UNDECIDED):
            return


def _halfway(matrix: Matrix) -> Array:
    """Return a y ≠ 0 with max|w| = ½. For x* = 0 it stands in for y = 0, which gives b = 0."""
    y = matrix.balance.rows * np.random.default_rng(0).standard_normal(matrix.shape[0])
    return y / (2 * np.abs(matrix.tdot(y)).max() or 1)
