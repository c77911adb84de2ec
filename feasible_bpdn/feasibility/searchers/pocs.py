"""Accelerated POCS.

One POCS step from w ∈ range(Bᵀ) is a gradient step on ½·dist(w, C)² within that range. Conjugate
gradients take far fewer. Where the sets do not meet, the vector between them tends to a witness.
"""

from collections.abc import Generator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.searchers.aim import Aim
from feasible_bpdn.feasibility.searchers.descent import Descent, ProjectedDescent

_STEPS = 20_000
_TURN = 40  # after so many steps Newton's method is likely to be quicker; more without factors
_STILL = 0.25  # an excess that B shrinks this much is worth projecting on the null space
_CLOSED = 0.999  # where a step closes this much of the excess, what is left is only rounding


def search(question: Question) -> Claims:
    """Descend towards a shrunken C, which grows whenever a null vector shows it out of reach."""
    if question.conflict is not None:
        yield Candidate("pocs", h=question.conflict)
        return
    yield from _Search(question).claims()


class _Search:
    """The descent, its aim, and the thresholds at which its iterates are worth a claim."""

    def __init__(self, question: Question) -> None:
        self.question, self.matrix, self.C = question, question.matrix, question.C
        self.descent, self.aim = Descent(question), Aim(question.guess)
        self.closeness, self.still, self.next_witness = 0.5, _STILL, 0
        self.distances: list[float] = []
        self.can_project = self.matrix.can_factorise(self.matrix.shape[1])
        # So many steps cost as much as factorising B. Similar questions share that cost.
        self.patience = 8 + min(self.matrix.shape) // 25 if question.guess is None else 0

    def claims(self) -> Claims:
        for count in range(1, _STEPS):
            distance, worst = self.descent.aim(self.aim.level)
            self.distances.append(distance)
            if worst <= self.closeness * self.aim.shrink:
                yield self._claim(self.descent.y)
                if worst == 0 or self.closeness < tolerances.MOST_DOUBT:
                    return
                self.closeness /= 10
            if count % (_TURN if self.can_project else 16 * _TURN) == 0:
                yield from self._give_way()
            pull = self.descent.orient()
            if self._should_project(count, pull):
                yield from self._start_projecting()
                continue
            level = yield from self._look_for_witness(count, pull)
            out_of_reach = self.aim.level < level < 1 + tolerances.MARGIN_CLEAR
            if out_of_reach or not self.descent.step():
                yield from self._relax(level)
                if self.aim.spent:
                    return
        yield self._claim(self.descent.y, self.descent.between)

    def _give_way(self) -> Claims:
        shrink = max(self.aim.shrink, tolerances.MARGIN_SUSPECT)
        self.question.guess = Candidate("pocs", self.descent.y, shrink=shrink)
        yield None

    def _should_project(self, count: int, pull: float) -> bool:
        slow = count > self.patience or pull < self.still
        return slow and self.can_project and not self.descent.projects

    def _start_projecting(self) -> Claims:
        if self.matrix.whole.condition > tolerances.WELL_CONDITIONED:
            yield from self._give_way()  # projections would make y needlessly large
        self.descent = ProjectedDescent(self.question, self.descent.y)

    def _look_for_witness(self, count: int, pull: float) -> Generator[Candidate, None, float]:
        """Claim the excess if it looks like a witness. Return the level that it rules out."""
        descent, C = self.descent, self.C
        # Without a factorisation, or for bounds that forbid a sign, only a still excess will do.
        if not descent.projects or C.is_open:
            if not (pull < self.still / 2 and C.least_level(descent.between) > self.aim.level):
                return 0.0
            self.still /= 2 if descent.projects else 4
        h = descent.null_vector(self.still**2 / 400)
        level = C.rough_level(h) if pull < _CLOSED else 0.0
        if level > 1 + tolerances.TIE and count >= self.next_witness:
            yield self._claim(h=descent.between if C.is_open else h)
            self.next_witness = count + 1 + count // 4
        return level

    def _relax(self, level: float) -> Claims:
        self.aim.relax(level)
        if self.aim.near_tie:
            yield self._claim(self.descent.y, self.descent.between)
        self.descent.restart()

    def _claim(self, y: Array | None = None, h: Array | None = None) -> Candidate:
        return Candidate("pocs", y, h, distances=tuple(self.distances))
