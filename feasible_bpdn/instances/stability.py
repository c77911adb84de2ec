"""Whether x* is still the solution once b = λy + Ax* has been rounded."""

import numpy as np
import scipy.linalg

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.linear import Matrix


def rounding_trouble(matrix: Matrix, x: Array, y: Array, lam: float, b: Array) -> str | None:
    """Estimate how far rounding moves the minimiser and its w; describe it if too far."""
    if not np.isfinite(b).all():
        return "b = λy + Ax* overflows; rescale A, x or lam"
    rows, columns, norms = matrix.balance
    w_shift = tolerances.EPS * np.abs(b / rows).max() / lam * norms / columns
    if (excess := w_shift.max() / tolerances.NOISE_SHIFT) > 1:
        return (
            "λy is so small beside Ax* that rounding b swamps it; "
            f"use lam above {2 * lam * excess:.0e}, or scale A or x down"
        )
    if not x.any():
        return None

    # Rounding can bring a column that is at its bound into the solution.
    tight = np.abs(matrix.tdot(y)) + w_shift + matrix.rounding(y) >= 1
    moved = _movement(matrix, np.flatnonzero(tight | (x != 0)), y, lam, b)
    size, least = scipy.linalg.norm(x), np.abs(x[x != 0]).min()
    if not (excess := moved / size / tolerances.SOLUTION_SHIFT) <= 1:
        return (
            f"y is so large that rounding b would move the minimiser by about {moved / size:.0e} "
            f"of ‖x*‖; use lam below {lam / excess / 2:.0e}, a larger x, or fewer nonzeros"
        )
    if moved > tolerances.SMALLEST_SHIFT * least:
        return (
            f"rounding b would move the minimiser by about {moved:.0e}, which swamps the smallest "
            f"nonzero of x*, {least:.0e}; set such entries to zero, or use a smaller dynamic range"
        )
    return None


def _movement(matrix: Matrix, active: Indices, y: Array, lam: float, b: Array) -> float:
    """Return ‖A_T⁺δb + λ(A_TᵀA_T)⁺δw‖ for random errors δb and δw of rounding's size."""
    span, rng, k = matrix.span(active), np.random.default_rng(0), b.size
    # The allowance for a_jᵀy is a bound. Its terms typically add up to √k times less.
    w_error = np.maximum(matrix.rounding(y, active) / tolerances.rounding(k) / np.sqrt(k), 1)
    sizes = []
    for _ in range(3 if span.direct else 1):
        error = np.abs(b) * rng.standard_normal(k)
        error += lam * span.solve(w_error * rng.standard_normal(active.size), 1e-2)
        sizes.append(scipy.linalg.norm(span.fit(error), check_finite=False))
    return tolerances.EPS * float(np.max(sizes))
