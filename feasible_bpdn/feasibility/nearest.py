"""The certificate that is roughly nearest to a given y, in units of the caller's choice."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.linear import Balanced
from feasible_bpdn.linear.balance import Balance, column_norms, scaled
from feasible_bpdn.minimisers.soft_projection import soft_projection

_STIFFNESSES = np.logspace(1, 15, 8)  # for columns of norm 1


def roughly_nearest(framing: Framing, target: Array, units: Array, margin: float) -> Array | None:
    """Minimise ‖(y − target)/units‖ over the y with about this margin; None if that fails.

    The equations hold to rounding, and the margin is at least half of what was asked for.
    """
    balanced, C = framing.question.matrix, framing.question.C
    A, rows = balanced.original, units * framing.scale
    if A.entries is None:
        norms = balanced.norms * (rows / balanced.rows).max()
    else:
        norms = column_norms(scaled(A.entries, rows, balanced.columns))
    question = Question(Balanced(A, Balance(rows, balanced.columns, norms)), C)
    lengths = C.groups.norms(norms)
    centre = y = target / np.where(units > 0, units, np.inf)
    for stiffness in _STIFFNESSES:
        each = stiffness / np.where(lengths > 0, lengths, 1) ** 2
        y, w = soft_projection(question.matrix, C, 1 - margin, each, centre, y)
        if (C.groups.norms(w - C.project(w, 1 - margin)) / C.units).max() < margin / 4:
            exact = question.on_support(y)
            if C.margin(question.w_at(exact)) > margin / 2 - tolerances.TIE:
                return units * exact
    return None
