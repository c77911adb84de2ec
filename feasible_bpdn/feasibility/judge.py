"""Hearing the searchers' claims, and keeping the best finding."""

from dataclasses import replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility import checker, refine
from feasible_bpdn.feasibility.evidence import Candidate, Claims, Finding
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Status

_NEITHER = "the search found neither a b that makes x optimal nor a proof that there is none"


class Judge:
    """Has each candidate refined and checked. A `hasty` judge takes the first yes or no."""

    def __init__(self, question: Question, hasty: bool = False) -> None:
        self.question, self.hasty = question, hasty
        self._best = Finding(Status.UNDECIDED, "it had no candidate")
        self._tied = self._second_solution = False
        self._least_level = 0.0
        self._bound: tuple[float, Array | None] = 0.0, None  # on ‖y‖, and the h that gives it

    @property
    def finding(self) -> Finding:
        """The best finding so far."""
        best, (bound, h) = self._best, self._bound
        if best.status is Status.FEASIBLE and self._second_solution:
            return replace(best, unique=False)
        if not self.decided and bound > tolerances.HUGE * self.question.norm_limit:
            return replace(best, too_large=True, h=h)
        if not self.decided and not best.too_large:
            return replace(best, reason=f"{_NEITHER} ({best.reason})")
        return best

    @property
    def decided(self) -> bool:
        """Whether there is a yes or a no."""
        return self._best.status is not Status.UNDECIDED

    @property
    def final(self) -> bool:
        """Whether no further candidate could improve on the finding."""
        best = self._best
        if best.margin is None or self.hasty:
            return self.decided
        return self._tied or best.strict or best.margin > tolerances.MARGIN_CLEAR

    @property
    def hopeless(self) -> bool:
        """Whether only a witness could still decide, since any certificate would be swamped."""
        return not self.decided and self._bound[0] > self.question.norm_limit

    def hear_out(self, claims: Claims, until_hopeless: bool = False) -> bool:
        """Hear a searcher until the finding is final. Tell whether it only gave way."""
        while not (self.final or (until_hopeless and self.hopeless)):
            claim = next(claims, False)
            if not isinstance(claim, Candidate):
                return claim is None
            self.hear(claim)
        return False

    def hear(self, candidate: Candidate) -> None:
        """Refine and check whatever the candidate holds."""
        if candidate.h is not None:
            self._hear_null_vector(candidate, candidate.h)
        if candidate.y is not None and not self.final and np.isfinite(candidate.y).all():
            self._hear_certificate(candidate, candidate.y)
        if candidate.h is None and candidate.y is None:
            reason = f"{candidate.solver or candidate.method} gave no usable answer"
            self._keep(Finding(Status.UNDECIDED, reason), candidate)

    def _hear_null_vector(self, candidate: Candidate, rough: Array) -> None:
        question = self.question
        for h in refine.null_vectors(question, rough):
            self._keep(checker.check_witness(question, h), candidate)
            if self._best.status is Status.INFEASIBLE:
                return
            if (level := question.C.least_level(h)) < 1:
                self._least_level = max(self._least_level, level)
            self._note_tie(h)
            self._note_bound(h)
        if not self.decided and 0 < (peak := np.abs(rough).max()) < np.inf:
            for h in refine.nearly_null_vectors(question, rough / peak):
                self._note_bound(h)

    def _hear_certificate(self, candidate: Candidate, rough: Array) -> None:
        question = self.question
        if not question.has_newton_steps and not question.support_span.direct:
            # Most of the way to the equations is cheap, and shows whether the rest is worth it.
            rough = question.near_support(rough)
            if question.C.margin(question.w_at(rough)) < -tolerances.MARGIN_SUSPECT:
                return
        y = question.on_support(rough) if question.C.values.any() else _nonzero(question, rough)
        self._keep(checker.check_certificate(question, y), candidate)
        if not (self.decided or question.C.values.any()):  # the equations leave no other y
            self._keep(checker.check_certificate(question, y := np.zeros_like(y)), candidate)
        if self.final or not question.has_newton_steps:
            return
        excess = question.C.excess(question.w_at(y), 1.0)
        # Near a tie, solvers are too coarse; the null vectors say where the bounds must sit.
        close = not self._tied and self._least_level > 1 - max(tolerances.REACHES)
        for level in (self._least_level, 1.0) if close else (1.0,):
            # Reaches that take in the same groups would give the same y.
            counts = {np.sum(excess > level - 1 - reach): reach for reach in tolerances.REACHES}
            for reach in counts.values() if excess.max() < tolerances.PINNABLE else ():
                if not (self.final or self._has_margin(1 - level)):
                    pinned = refine.pin(question, y, level, reach)
                    self._keep(checker.check_certificate(question, pinned), candidate)
        if self._best.w is not None and not self.final:
            self._note_tie(refine.tie_vector(question, self._best.w))

    def _note_tie(self, h: Array) -> None:
        if abs(self.question.C.least_level(h) - 1) < tolerances.MARGIN_CLEAR:
            tied = checker.shows_tie(self.question, h)
            self._tied |= tied
            self._second_solution |= tied and checker.is_second_solution(self.question, h)

    def _note_bound(self, h: Array) -> None:
        if not self.decided and (bound := checker.norm_bound(self.question, h)) > self._bound[0]:
            self._bound = bound, h

    def _has_margin(self, margin: float) -> bool:
        return self._best.margin is not None and self._best.margin >= margin - tolerances.TIE

    def _keep(self, finding: Finding, candidate: Candidate) -> None:
        if _merit(finding) >= _merit(self._best):
            self._best = replace(finding, source=candidate)


def _merit(finding: Finding) -> tuple[int, float]:
    if finding.status is Status.UNDECIDED:
        return 0, finding.too_large
    # An accepted witness outranks a certificate that met its bounds only to rounding.
    return (2, 0.0) if finding.margin is None else (1, finding.margin + finding.strict)


def _nonzero(question: Question, y: Array) -> Array:
    """Return a y ≠ 0 with margin ½, if that is easy, where y = 0 would do but give b = Ax*."""
    matrix, C, span = question.matrix, question.C, question.support_span
    if (C.norm.positive & ~C.is_held & (C.weights == 0)).any():
        return question.on_support(y)
    drawn = np.random.default_rng(0).standard_normal(matrix.shape[0])
    y = question.on_support(question.on_support(drawn))
    if np.linalg.norm(y) <= span.rounding * np.linalg.norm(drawn):
        return np.zeros_like(y)
    sizes = np.maximum(C.groups.norms(w := matrix.tdot(y)), C.balls.sizes(w))
    sizes[sizes <= C.groups.norms(matrix.rounding(y)) * span.condition] = 0
    return y / (2 * np.max(sizes / C.units, where=~C.is_held, initial=0) or 1)
