"""The least-norm certificate, along the path of a stiffening penalty.

For a stiffness σ, y minimises ‖y‖² + σ·dist(Bᵀy, C)², and h = project(w) − w has Bh = y/σ. As σ
grows, y draws on ever fainter singular values of B, and never on fainter ones than it needs.
Either it enters C, or h becomes a nearly null vector with a gap.
"""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.searchers.aim import Aim
from feasible_bpdn.minimisers.soft_projection import soft_projection

_FIRST, _GROWTH, _LAST = 1e3, 100.0, 1e28  # stiffnesses, for columns of norm 1
_PLATEAU = 0.05  # when ‖y‖²/σ is this small beside ‖h‖², more stiffness would change little
_REFUTING = 0.01  # below this share of the shrinkage, a gap says little about C itself


def search(question: Question) -> Claims:
    """Stiffen while that helps, and aim less far inside C when it does not."""
    if question.conflict is not None:
        yield Candidate("newton", h=question.conflict)
        return
    matrix, C, start = question.matrix, question.C, question.start
    aim, origin = Aim(question.guess), np.zeros(matrix.shape[0])
    y, sigma = (origin, _FIRST) if start is None else (start, _FIRST * _GROWTH)
    unit = float(matrix.norms.max() or 1) ** -2
    while sigma < _LAST and not aim.spent:
        stiffness = np.broadcast_to(sigma * unit, C.groups.count)
        y, w = soft_projection(matrix, C, aim.level, stiffness, origin, y)
        h = C.project(w, aim.level) - w
        huge = y @ y > (tolerances.HUGE * question.norm_limit) ** 2
        if inside := (C.groups.norms(h) / C.units).max() <= aim.shrink / 2:
            yield Candidate("newton", y)
        if huge or (not inside and y @ y < _PLATEAU * sigma * unit * (h @ h)):
            if (level := C.least_level(h)) > 1 + _REFUTING * aim.shrink:
                yield Candidate("newton", h=h)
            else:  # only the shrinkage is in the way
                aim.relax(level)
                if aim.near_tie:
                    yield Candidate("newton", y, h)
                continue
        sigma *= _GROWTH
    yield Candidate("newton", y)
