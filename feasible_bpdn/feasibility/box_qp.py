"""The paper's Algorithm 2: least squares over the box, min ½‖(Id − P)w‖² for w ∈ Sign(x*).

P projects on range(Aᵀ). A value of zero gives a certificate; otherwise the residual is a witness.
"""

from collections.abc import Iterator

import numpy as np
import scipy.optimize

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Candidate
from feasible_bpdn.progress import checkpoint

_STEPS = 5_000


def search(question: Question) -> Iterator[Candidate]:
    """Solve over a shrunken box first, so that the certificate has a margin if any has."""
    if question.conflict is not None:
        yield Candidate("qp", h=question.conflict)
        return
    matrix, pattern = question.matrix, question.pattern
    w = pattern.project(matrix.tdot(question.least_norm))
    shrink = tolerances.MARGIN_SHRINK
    while shrink > tolerances.MARGIN_LAST:
        w, h = _minimise(question, w, 1 - shrink)
        peak = pattern.least_peak(h)
        # Only the bounds that hold w back belong to the null vector; the rest is noise.
        held = np.where((np.abs(w) >= 1 - shrink * (1 + tolerances.SOLVER)), h, 0)
        yield Candidate("qp", matrix.whole.solve(w), held if peak > 1 - shrink else None)
        if peak > 1:
            yield Candidate("qp", h=h)
        shrink = (
            min(shrink / 4, (1 - peak) / 2) if peak < 1 - tolerances.MARGIN_LAST else shrink / 4
        )


def _minimise(question: Question, start: Array, cap: float) -> tuple[Array, Array]:
    """Return the minimiser over the box |w_I| ≤ cap, and its residual as a null vector of A."""
    whole, signs = question.matrix.whole, question.pattern.signs
    units = whole.weights / whole.weights.max()

    def residual(z: Array) -> Array:
        return whole.null_part(z * units) / units

    def objective(z: Array) -> tuple[float, Array]:
        checkpoint()
        r = residual(z)
        return float(r @ r) / 2, r

    def stop_early(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        if np.sqrt(2 * intermediate_result.fun) < (1 - cap) * units.min() / 2:
            raise StopIteration

    low, high = np.where(signs, signs, -cap), np.where(signs, signs, cap)
    z = np.clip(start, low, high) * units
    if (low < high).any():
        z = scipy.optimize.minimize(
            objective,
            z,
            jac=True,
            method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(low * units, high * units),
            callback=stop_early,
            options={"ftol": 0, "gtol": 0, "maxiter": _STEPS},
        ).x
    return z / units, residual(z) * units
