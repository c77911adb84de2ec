"""The paper's Algorithm 2: least squares over the box, min ½‖(Id − P)w‖² for w ∈ C.

P projects on range(Bᵀ). A value of zero gives a certificate; otherwise the residual is a witness.
"""

import numpy as np
import scipy.optimize

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.searchers.aim import Aim

_STEPS = 5_000


def search(question: Question) -> Claims:
    """Solve over a shrunken box first, so that the certificate has a margin if any has."""
    matrix, C, aim = question.matrix, question.C, Aim()
    if question.conflict is not None:
        yield Candidate("qp", h=question.conflict)
        return
    w = C.project(matrix.tdot(question.least_norm))
    while not aim.spent:
        w = _minimise(question, w, aim)
        h = matrix.whole.null_part(w)
        level = C.rough_level(h)
        # Only the bounds that hold w back belong to the null vector; the rest is noise.
        held = np.where(
            C.is_held | (C.excess(w, aim.level) >= -aim.shrink * tolerances.SOLVER), h, 0
        )
        yield Candidate("qp", matrix.whole.solve(w), held if level > aim.level else None)
        if level > 1:
            yield Candidate("qp", h=h)
        aim.relax(level)


def _minimise(question: Question, start: Array, aim: Aim) -> Array:
    whole, C = question.matrix.whole, question.C

    def objective(w: Array) -> tuple[float, Array]:
        checkpoint()
        residual = whole.null_part(w)
        return float(residual @ residual) / 2, residual

    def stop_early(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        if np.sqrt(2 * intermediate_result.fun) < aim.shrink * C.units.min() / 2:
            raise StopIteration

    low, high = (C.project(np.full(start.size, end), aim.level) for end in (-np.inf, np.inf))
    if (low == high).all():
        return low
    return scipy.optimize.minimize(
        objective,
        np.clip(start, low, high),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(low, high),
        callback=stop_early,
        options={"ftol": 0, "gtol": 0, "maxiter": _STEPS},
    ).x
