"""Accelerated POCS.

One POCS step from w ∈ range(Bᵀ) is a gradient step on ½·dist(w, C)² within that range. Conjugate
gradients take far fewer. Where the sets do not meet, the vector between them tends to a witness.
"""

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Guess, Question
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
    matrix, C, aim = question.matrix, question.C, Aim(question.guess)
    descent, closeness, still, next_claim = Descent(question), 0.5, _STILL, 0
    distances: list[float] = []
    can_project = matrix.can_factorise(matrix.shape[1])
    # So many steps cost as much as factorising B. Similar questions share that cost.
    patience = 8 + min(matrix.shape) // 25 if question.guess is None else 0

    def claim(y: Array | None = None, h: Array | None = None) -> Candidate:
        return Candidate("pocs", y, h, distances=tuple(distances))

    for count in range(1, _STEPS):
        distance, worst = descent.aim(aim.level)
        distances.append(distance)
        if worst <= closeness * aim.shrink:
            yield claim(descent.y)
            if worst == 0 or closeness < tolerances.SWAMPED:
                return
            closeness /= 10
        if count % (_TURN if can_project else 16 * _TURN) == 0:
            question.guess = Guess(descent.y, max(aim.shrink, tolerances.MARGIN_SUSPECT))
            yield None

        pull, level = descent.orient(), 0.0
        if can_project and not descent.projects and (count > patience or pull < still):
            if matrix.whole.condition > tolerances.WELL_CONDITIONED:
                question.guess = Guess(descent.y, max(aim.shrink, tolerances.MARGIN_SUSPECT))
                yield None  # projections would make y needlessly large
            descent = ProjectedDescent(question, descent.y)
            continue
        # Without a factorisation, or for bounds that forbid a sign, only a still excess will do.
        exact = descent.projects and not C.is_open
        if exact or (pull < still / 2 and C.least_level(descent.between) > aim.level):
            still /= 1 if exact else 2 if descent.projects else 4
            h = descent.null_vector(still**2 / 400)
            level = C.rough_level(h) if pull < _CLOSED else 0.0
            if level > 1 + tolerances.TIE and count >= next_claim:
                yield claim(h=descent.between if C.is_open else h)
                next_claim = count + 1 + count // 4
        if aim.level < level < 1 + tolerances.MARGIN_CLEAR or not descent.step():
            aim.relax(level)
            if aim.near_tie:
                yield claim(descent.y, descent.between)
            if aim.spent:
                return
            descent.restart()
    yield claim(descent.y, descent.between)
