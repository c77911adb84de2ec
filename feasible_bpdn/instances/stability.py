"""Whether x* is still the solution once b = λy + Ax* has been rounded."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.linear import Matrix, Span

if TYPE_CHECKING:
    from feasible_bpdn.instances.instance import Instance


def rounding_trouble(instance: "Instance") -> str | None:
    """Estimate how far rounding moves the minimiser and its w; describe it if too far."""
    matrix, x, lam, b = instance.matrix, instance.x, instance.lam, instance.b
    if not np.isfinite(b).all():
        return "b = λy + Ax* overflows; rescale A, x or lam"
    w_shift = _w_shift(matrix, b, lam)
    if (excess := w_shift.max() / tolerances.NOISE_SHIFT) > 1:
        return (
            "λy is so small beside Ax* that rounding b swamps it; "
            f"use lam above {2 * lam * excess:.0e}, or scale A or x down"
        )
    if not x.any():
        return None

    unique = instance.origin.get("unique") is not False
    share = rounding_shift(instance, active_columns(instance), unique)
    moved = share * scipy.linalg.norm(x) if unique else 0.0
    if not (excess := share / tolerances.SOLUTION_SHIFT) <= 1:
        most = lam / excess / 2
        possible = _w_shift(matrix, matrix.dot(x), most).max() < tolerances.NOISE_SHIFT
        remedy = (
            f"use lam below {most:.0e}, a larger x, or" if possible else "no λ avoids that; use"
        )
        return (
            f"y is so large that rounding b would move the minimiser by about {share:.0e} "
            f"of its size; {remedy} fewer nonzeros"
        )
    if moved > tolerances.SMALLEST_SHIFT * (least := np.abs(x[x != 0]).min()):
        return (
            f"rounding b would move the minimiser by about {moved:.0e}, which swamps the smallest "
            f"nonzero of x*, {least:.0e}; set such entries to zero, or use a smaller dynamic range"
        )
    return None


def active_columns(instance: "Instance") -> Indices:
    """Return the support, and the columns at their bound, which rounding can bring into it."""
    matrix, y = instance.matrix, instance.y
    doubt = _w_shift(matrix, instance.b, instance.lam) + matrix.rounding(y)
    return np.flatnonzero((np.abs(matrix.tdot(y)) + doubt >= 1) | (instance.x != 0))


def rounding_shift(instance: "Instance", active: Indices, unique: bool) -> float:
    """Estimate how far rounding moves a nonzero minimiser, as a share of its size."""
    matrix, x, span = instance.matrix, instance.x, instance.matrix.span(active)
    errors, norm = _errors(instance, span, active), partial(scipy.linalg.norm, check_finite=False)
    if unique:
        return max(norm(span.fit(error)) for error in errors) / norm(x)
    fit = max(map(norm, errors))  # only Ax and ‖x‖₁ = yᵀAx are determined
    return max(fit / norm(matrix.dot(x)), fit * norm(instance.y) / instance.tau)


def _w_shift(matrix: Matrix, b: Array, lam: float) -> Array:
    """Return how far rounding b can move each entry of w = Aᵀ(b − Ax*)/λ."""
    rows, columns, norms = matrix.balance
    return tolerances.EPS * np.abs(b / rows).max() / lam * norms / columns


def _errors(instance: "Instance", span: Span, active: Indices) -> list[Array]:
    """Return samples of δb + λ·A_T⁺ᵀδw for errors of rounding's size: x moves by A_T⁺ of that."""
    rng, k = np.random.default_rng(0), instance.b.size
    # The allowance for a_jᵀy is a bound. Its terms typically add up to √k times less.
    w_error = instance.matrix.rounding(instance.y, active) / tolerances.rounding(k) / np.sqrt(k)
    unit = tolerances.EPS / 4  # the typical error of one rounding
    return [
        unit * instance.b * rng.standard_normal(k)
        + unit
        * instance.lam
        * span.solve(np.maximum(w_error, 1) * rng.standard_normal(active.size), 1e-2)
        for _ in range(3 if span.direct else 1)
    ]
