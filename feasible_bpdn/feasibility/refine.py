"""From a searcher's rough claim to evidence that is exact to rounding."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.feasibility.checker import SWAMPED, check, shows_tie
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Candidate, Status, Verdict

_NOISE = 1e-6  # entries of a solver's duals below this share may be noise
_REACHES = (1e-10, 1e-7, 1e-4)  # how far from a bound an entry that belongs on it may lie
_PIN_ROUNDS = 6


class Judge:
    """Refines and checks candidates, and keeps the best verdict so far.

    Attributes
    ----------
    verdict : Verdict
    final : bool
        Whether no further candidate could improve on it.
    """

    def __init__(self, question: Question) -> None:
        self.question = question
        self.verdict = question.verdict(Status.UNDECIDED, "the search found no candidate")
        self._tied = False
        self._least_peak = 0.0

    @property
    def final(self) -> bool:
        """Whether no further candidate could improve on the verdict."""
        verdict = self.verdict
        if verdict.margin is None:
            return verdict.status is Status.INFEASIBLE
        return self._tied or bool(verdict.unique) or verdict.margin > tolerances.MARGIN_CLEAR

    def hear(self, candidate: Candidate) -> None:
        """Refine and check whatever the candidate holds."""
        if candidate.h is not None:
            self._hear_null_vector(candidate, candidate.h)
        if candidate.y is not None and not self.final:
            self._hear_certificate(candidate, candidate.y)
        if candidate.h is None and candidate.y is None:
            reason = f"{candidate.solver or candidate.method} gave no usable answer"
            self._keep(self.question.verdict(Status.UNDECIDED, reason), candidate)
        if self._tied and self.verdict.status is Status.FEASIBLE:
            self.verdict = replace(self.verdict, unique=False)

    def _hear_null_vector(self, candidate: Candidate, rough: Array) -> None:
        for h in _null_vectors(self.question, rough):
            self._keep(check(self.question, h=h), candidate)
            if self.verdict.status is Status.INFEASIBLE:
                return
            self._tied = self._tied or shows_tie(self.question, h)
            if (peak := self.question.pattern.least_peak(h)) < 1:
                self._least_peak = max(self._least_peak, peak)

    def _hear_certificate(self, candidate: Candidate, rough: Array) -> None:
        if not np.isfinite(rough).all():
            return
        y = self.question.on_support(rough)
        self._keep(check(self.question, y), candidate)
        # Near a tie, solvers are too coarse; the null vectors say where the bounds must sit.
        close = not self._tied and self._least_peak > 1 - _REACHES[-1]
        for level in (self._least_peak, 1.0) if close else (1.0,):
            for reach in _REACHES:
                if self.final or self._has_margin(1 - level):
                    return
                self._keep(check(self.question, pin(self.question, y, level, reach)), candidate)

    def _has_margin(self, margin: float) -> bool:
        return self.verdict.margin is not None and self.verdict.margin >= margin - tolerances.TIE

    def _keep(self, verdict: Verdict, candidate: Candidate) -> None:
        if _merit(verdict) >= _merit(self.verdict):
            self.verdict = credited(verdict, candidate)


def credited(verdict: Verdict, candidate: Candidate) -> Verdict:
    """Return the verdict with the record of who proposed its evidence."""
    return replace(
        verdict,
        method=candidate.method,
        solver=candidate.solver,
        solver_status=candidate.solver_status,
        distances=candidate.distances,
    )


def pin(question: Question, y: Array, level: float, reach: float) -> Array:
    """Put the entries of w that are within `reach` of ±level, or beyond it, exactly on it."""
    matrix, pattern = question.matrix, question.pattern
    w = matrix.tdot(y)
    target = pattern.signs.astype(np.float64)
    new = pattern.beyond(w, level - reach)
    for _ in range(_PIN_ROUNDS):
        if new.size == 0:
            break
        target[new] = level * np.sign(w[new])
        pinned = np.flatnonzero(target)
        y = question.settle(y, pinned, target[pinned])
        w = matrix.tdot(y)
        new = np.setdiff1d(pattern.beyond(w, level), pinned)
    return y


def polished(question: Question, y: Array, level: float) -> Iterator[Array]:
    """Yield versions of y whose largest |w_I| sit on `level`, the likeliest first."""
    y = question.on_support(y)
    for reach in (_REACHES[1], _REACHES[0], _REACHES[2]):
        yield pin(question, y, level, reach)


def _null_vectors(question: Question, rough: Array) -> Iterator[Array]:
    """Yield `rough` projected on A's null space: without its noise, whole, then cleaned again."""
    peak = np.abs(rough).max()
    if not 0 < peak < np.inf:
        return
    if (trimmed := _trimmed(rough)) is not None:
        yield _projected(question, trimmed / peak)
    yield (h := _projected(question, rough / peak))
    if (trimmed := _trimmed(h)) is not None:
        yield _projected(question, trimmed)


def _trimmed(h: Array) -> Array | None:
    """Return h without the entries that may be noise, or None if that changes little."""
    trimmed = np.where(np.abs(h) > _NOISE * np.abs(h).max(), h, 0)
    # Trimming a dense vector would only trade A's kept factorisation for a new one.
    enough = 0.9 * h.size if h.all() and h.size > 100 else np.count_nonzero(h)
    return trimmed if np.count_nonzero(trimmed) < enough else None


def _projected(question: Question, h: Array) -> Array:
    used, pattern = np.flatnonzero(h), question.pattern
    span = question.span(used)
    h = question.matrix.scatter(used, span.null_part(span.null_part(h[used])))
    return h if pattern.s @ h[pattern.support] >= 0 else -h


def _merit(verdict: Verdict) -> tuple[int, float]:
    if verdict.status is Status.UNDECIDED:
        return 0, verdict.reason == SWAMPED
    # An accepted witness outranks a certificate that met its bounds only to rounding.
    return (2, 0.0) if verdict.margin is None else (1, verdict.margin + bool(verdict.unique))
