"""Choosing among the certificates of a pattern that has been decided."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from feasible_bpdn import backends, tolerances
from feasible_bpdn.arguments import Array, as_choice, as_count, as_number
from feasible_bpdn.errors import InputError, UnattainableError
from feasible_bpdn.feasibility.checker import check
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.refine import credited, polished
from feasible_bpdn.feasibility.verdict import Candidate, Status, Verdict
from feasible_bpdn.feasibility.walk import walk
from feasible_bpdn.feasibility.working_set import WorkingSet

CERTIFICATES = ("default", "least-norm", "max-margin")


@dataclass(frozen=True)
class Choice:
    """Which certificate is wanted; `target` is the y to come nearest to. See `certify`."""

    certificate: str = "default"
    margin: float | None = None
    ties: int = 0
    target: Array | None = None

    def __post_init__(self) -> None:
        as_choice(self.certificate, "certificate", CERTIFICATES)
        as_count(self.ties, "ties")
        if self.margin is not None:
            margin = as_number(self.margin, "margin")
            if margin != 0 and not tolerances.MARGIN_LEAST <= margin < 1:
                raise InputError(
                    f"margin is {margin:g}; pass 0, or a number from "
                    f"{tolerances.MARGIN_LEAST:g} up to but excluding 1"
                )
        wishes = {
            f"certificate={self.certificate!r}": self.certificate != "default",
            "noise": self.target is not None,
            "ties": self.ties > 0,
            "margin": self.margin is not None and self.certificate == "max-margin",
        }
        if len(given := [name for name, wanted in wishes.items() if wanted]) > 1:
            raise InputError(f"{' and '.join(given)} ask for different certificates; pass one")


def choose(question: Question, verdict: Verdict, choice: Choice, solver: str | None) -> Verdict:
    """Return the verdict with the certificate that `choice` asks for."""
    empty = question.pattern.support.size == 0  # then both extremes are y = 0, and b = 0
    if choice.certificate == "max-margin" and verdict.status is not Status.UNDECIDED and not empty:
        return _max_margin(question, verdict, solver)
    if verdict.status is not Status.FEASIBLE:
        return verdict
    if choice.target is not None or (choice.certificate == "least-norm" and not empty):
        return _nearest(question, verdict, choice, solver)
    if choice.ties or choice.margin is not None:
        return _with_ties(question, verdict, choice, solver)
    return verdict


def _max_margin(question: Question, verdict: Verdict, solver: str | None) -> Verdict:
    if question.conflict is not None:
        return replace(verdict, margin=-np.inf)
    for name in backends.solvers_to_try(solver):
        claim = WorkingSet(question.tabulated(), name).flattest(enough=tolerances.SOLVER)
        if claim.y is None or claim.solver_status == "user_limit":
            continue
        margin = question.pattern.margin(question.matrix.tdot(claim.y))
        if verdict.status is Status.INFEASIBLE:
            return replace(verdict, margin=min(margin, -tolerances.EPS))
        better = margin > (verdict.margin or 0)
        best = credited(check(question, claim.y), claim) if better else verdict
        if best.status is Status.FEASIBLE:
            return _described(best, verdict, "the largest margin")
    return verdict if verdict.status is Status.INFEASIBLE else _missed(question, "largest margin")


def _nearest(question: Question, verdict: Verdict, choice: Choice, solver: str | None) -> Verdict:
    level = 1 - (choice.margin or 0)
    if choice.margin:
        _with_margin(question, verdict, choice.margin, solver)
    for claim in _nearest_claims(question, choice.target, level, solver):
        for y in polished(question, claim.y, level) if claim.y is not None else ():
            found = check(question, y)
            if found.margin is not None and found.margin >= 1 - level - tolerances.TIE:
                wish = "the least norm" if choice.target is None else "the nearest noise"
                return _described(credited(found, claim), verdict, wish)
    return _missed(question, "nearest certificate")


def _nearest_claims(
    question: Question, target: Array | None, level: float, solver: str | None
) -> Iterator[Candidate]:
    even = Question(question.matrix.tabulated().with_even_rows(), question.pattern.signs)
    start = even.least_norm if target is None else even.on_support(target)
    if even.pattern.margin(even.matrix.tdot(start)) >= 1 - level - tolerances.TIE:
        yield Candidate("presolve", start)
    for name in backends.solvers_to_try(solver):
        claim = WorkingSet(even, name).nearest(start, level, enough=level)
        if claim.solver_status in backends.SOLVED:
            yield claim


def _with_ties(question: Question, verdict: Verdict, choice: Choice, solver: str | None) -> Verdict:
    matrix, pattern = question.matrix, question.pattern
    margin, ties = choice.margin or 0.0, choice.ties or 1
    level, start = 1 - margin, _with_margin(question, verdict, margin, solver)
    assert start.y is not None
    assert start.w is not None
    there = pattern.beyond(start.w, level - tolerances.TIE)
    held = np.concatenate([pattern.support, there])
    steps = max(ties - there.size, 0)
    y, arrived = walk(matrix, start.y, held, steps, level, np.random.default_rng(0))
    pinned = np.union1d(held, arrived)
    w = matrix.tdot(y)
    y = question.settle(y, pinned, np.sign(w[pinned]) * np.where(pattern.signs[pinned], 1, level))
    found = check(question, y)
    if found.w is None or pattern.margin(found.w) < margin - tolerances.MARGIN_LEAST / 10:
        return _missed(question, "certificate with this margin")
    if (count := pattern.beyond(found.w, level - tolerances.MARGIN_LEAST / 10).size) < ties:
        raise UnattainableError(
            f"only {count} entries off the support could be put at |w| = {level:.10g}, not {ties}: "
            "with the support they use up the rank of A; ask for fewer ties or fewer nonzeros"
        )
    wish = f"{count} {'entry' if count == 1 else 'entries'} at |w| = {level:.10g} off the support"
    return _described(replace(found, method="walk"), verdict, wish)


def _with_margin(
    question: Question, verdict: Verdict, margin: float, solver: str | None
) -> Verdict:
    """Return a feasible verdict with at least this margin."""
    if (verdict.margin or 0) < margin:
        verdict = _max_margin(question, verdict, solver)
    if (largest := verdict.margin or 0) < margin - tolerances.TIE:
        raise UnattainableError(
            f"the pattern is feasible, but the largest margin found is {largest:.6g}, below the "
            f"margin {margin:g} asked for; ask for less, or use fewer nonzeros"
        )
    return verdict


def _described(found: Verdict, decided: Verdict, wish: str) -> Verdict:
    """Uniqueness belongs to the pattern, so it carries over from the deciding certificate."""
    unique = found.unique if decided.unique is None else decided.unique
    return replace(found, unique=unique, reason=f"w = Aᵀy is in Sign(x*), with {wish}")


def _missed(question: Question, wish: str) -> Verdict:
    return question.verdict(
        Status.UNDECIDED,
        f"the pattern is feasible, but no solver found the {wish} accurately enough; "
        "use the default certificate",
    )
