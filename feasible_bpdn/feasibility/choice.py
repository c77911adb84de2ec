"""Choosing among the certificates of a pattern that has been decided."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices, as_choice, as_count, as_number
from feasible_bpdn.errors import InputError, Option, UnattainableError
from feasible_bpdn.feasibility.checker import check_certificate
from feasible_bpdn.feasibility.evidence import Candidate, Finding
from feasible_bpdn.feasibility.plan import solvers_for
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.refine import pinned_versions
from feasible_bpdn.feasibility.searchers.whole_model import WholeModel
from feasible_bpdn.feasibility.searchers.working_set import WorkingSet
from feasible_bpdn.feasibility.verdict import Status
from feasible_bpdn.feasibility.walk import walk

CERTIFICATES = ("default", "least-norm", "max-margin")


@dataclass(frozen=True)
class Choice:
    """Which certificate is wanted. See `certify`.

    `target` is the balanced y to come nearest to. `projection` may give that y for a level.
    """

    certificate: str = "default"
    margin: float | None = None
    ties: int = 0
    target: Array | None = None
    projection: Callable[[float], Array | None] | None = None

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


def choose(question: Question, decided: Finding, choice: Choice, solver: str | None) -> Finding:
    """Return the finding with the certificate that `choice` asks for."""
    question = question.without_slacks()
    empty = not question.C.values.any()  # then both extremes are y = 0, and b = Ax*
    if choice.certificate == "max-margin" and decided.status is not Status.UNDECIDED and not empty:
        return _max_margin(question, decided, solver)
    if decided.status is not Status.FEASIBLE:
        return decided
    if choice.target is not None or (choice.certificate == "least-norm" and not empty):
        return _nearest(question, decided, choice, solver)
    if choice.ties or choice.margin is not None:
        return _with_ties(question, decided, choice, solver)
    return decided


def _max_margin(question: Question, decided: Finding, solver: str | None) -> Finding:
    """Only an accurate solve shows that no margin is larger."""
    infeasible = decided.status is Status.INFEASIBLE
    if question.conflict is not None:
        return replace(decided, margin=-np.inf)
    for name in solvers_for(question, solver):
        working = (WorkingSet if question.has_working_sets else WholeModel)(
            question.tabulated(), name
        )
        claim = working.flattest(enough=tolerances.SOLVER)
        if infeasible and claim.y is None and claim.solver_status == "infeasible":
            return replace(decided, margin=-np.inf)
        if claim.y is None or not working.accurate:
            continue
        margin = question.C.margin(question.matrix.tdot(claim.y))
        if infeasible:
            return replace(decided, margin=min(margin, -tolerances.EPS))
        if margin <= (decided.margin or 0):
            return _described(decided, decided, "the largest margin")
        # Bounds that are zero take no part in the margin, and the solver meets them only roughly.
        for y in chain([claim.y], pinned_versions(question, claim.y, 1.0)):
            if (found := check_certificate(question, y)).status is Status.FEASIBLE:
                return _described(replace(found, source=claim), decided, "the largest margin")
    return decided if infeasible else _missed("largest margin")


def _nearest(question: Question, decided: Finding, choice: Choice, solver: str | None) -> Finding:
    level = 1 - (choice.margin or 0)
    inner = _with_margin(question, decided, choice.margin or 0.0, solver)
    for claim in _nearest_claims(question, choice, level, solver):
        for y in _versions_inside(question, claim.y, level, inner) if claim.y is not None else ():
            found = check_certificate(question, y)
            if found.margin is not None and found.margin >= 1 - level - tolerances.TIE:
                wish = "the least norm" if choice.target is None else "the nearest noise"
                return _described(replace(found, source=claim), decided, wish)
    return _missed("nearest certificate")


def _versions_inside(question: Question, y: Array, level: float, inner: Finding) -> Iterator[Array]:
    """Yield versions of a solver's y that may be in C at this level; the last moves to `inner`."""
    yield from pinned_versions(question, y, level)
    y, room = question.on_support(y), (inner.margin or 0) - (1 - level)
    excess = max((1 - level) - question.C.margin(question.w_at(y)), 0)
    if inner.y is not None and excess < tolerances.REACHES[-1] * room:
        yield y + excess / (excess + room) * (inner.y - y)


def _nearest_claims(
    question: Question, choice: Choice, level: float, solver: str | None
) -> Iterator[Candidate]:
    """Yield accurate solves only, made where the distance between two y is the caller's."""
    target = choice.target
    if choice.projection and solver is None and (y := choice.projection(level)) is not None:
        yield Candidate("projection", y)
    if not question.has_working_sets:
        for name in solvers_for(question, solver):
            wanted = np.zeros(question.own_rows) if target is None else target
            if (
                claim := WholeModel(question, name).nearest(wanted, level)
            ).solver_status == "optimal":
                yield claim
        return
    isometric = Question(question.matrix.tabulated().rescaled(isometric=True), question.C)
    ratio = isometric.matrix.rows / question.matrix.rows
    start = isometric.least_norm if target is None else isometric.on_support(target / ratio)
    if isometric.C.excess(isometric.matrix.tdot(start), level).max() <= tolerances.TIE:
        yield Candidate("presolve", ratio * start)
    for name in solvers_for(question, solver):
        claim = WorkingSet(isometric, name).nearest(start, level, enough=level)
        if claim.y is not None and claim.solver_status == "optimal":
            yield replace(claim, y=ratio * claim.y)


def _with_ties(question: Question, decided: Finding, choice: Choice, solver: str | None) -> Finding:
    if not question.has_newton_steps:
        raise InputError(
            "an exact margin or ties need a walk along the bounds, which a nuclear norm and a "
            "large D do not allow; leave them out, or pass a margin with ",
            Option("certificate", "least-norm"),
        )
    C, margin, ties = question.C, choice.margin or 0.0, choice.ties or 1
    level, start = 1 - margin, _with_margin(question, decided, margin, solver)
    assert start.y is not None
    assert start.w is not None

    def tied(w: Array, slack: float) -> Indices:
        return np.flatnonzero((C.excess(w, level) > -slack) & (C.weights > 0))

    there = tied(start.w, tolerances.TIE)
    held, steps = np.union1d(C.held, there), max(ties - there.size, 0)
    y, arrived = walk(question, start.y, held, steps, level, np.random.default_rng(0))
    y = question.on_bounds(y, question.matrix.tdot(y), np.union1d(held, arrived), level)
    found, slack = check_certificate(question, y), tolerances.MARGIN_LEAST / 10
    if found.w is None or C.margin(found.w) < margin - slack:
        return _missed("certificate with this margin")
    if (count := tied(found.w, slack).size) < ties:
        raise UnattainableError(
            f"only {count} ties could be made at {level:.10g} of the bounds, not {ties}: with the "
            "support they use up the rank of A; ask for fewer ties or fewer nonzeros"
        )
    wish = f"{count} {'tie' if count == 1 else 'ties'} at {level:.10g} of the bounds"
    return _described(replace(found, source=Candidate("walk")), decided, wish)


def _with_margin(
    question: Question, finding: Finding, margin: float, solver: str | None
) -> Finding:
    """Return a feasible finding with at least this margin."""
    if (finding.margin or 0) < margin:
        finding = _max_margin(question, finding, solver)
    if (largest := finding.margin or 0) < margin - tolerances.TIE:
        raise UnattainableError(
            f"the pattern is feasible, but the largest margin found is {largest:.6g}, below the "
            f"margin {margin:g} asked for; ask for less, or use fewer nonzeros"
        )
    return finding


def _described(found: Finding, decided: Finding, wish: str) -> Finding:
    """Uniqueness belongs to the pattern, so it carries over from the deciding certificate."""
    unique = found.unique if decided.unique is None else decided.unique
    return replace(found, unique=unique, chosen=True, reason=f", with {wish}")


def _missed(wish: str) -> Finding:
    return Finding(
        Status.UNDECIDED,
        f"the pattern is feasible, but no solver found the {wish} accurately enough; "
        "use the default certificate",
    )
