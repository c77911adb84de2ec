"""The optimality conditions of QP_λ, recomputed from A, b and λ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.instances import Instance
from feasible_bpdn.linear import Matrix
from feasible_bpdn.pattern import Pattern


@dataclass(frozen=True, repr=False)
class Optimality:
    """How well w = Aᵀ(b − Ax*)/λ lies in Sign(x*).

    Attributes
    ----------
    holds : bool or None
        Whether it does, to rounding. None if rounding swamps w, so that the test is empty.
    support_error : float
        max|w_S − s|.
    margin : float
        1 − max|w_I|; negative if a bound is violated.
    rounding : float
        The largest error in w that rounding explains.
    duality_gap : float
        Relative to the objective at x*.
    """

    holds: bool | None
    support_error: float
    margin: float
    rounding: float
    duality_gap: float

    def __repr__(self) -> str:
        words = {True: "hold to rounding", False: "fail", None: "are swamped by rounding"}
        return (
            f"optimality conditions {words[self.holds]}\n"
            f"  max|w_S − s| {self.support_error:.1e} (rounding explains {self.rounding:.1e}), "
            f"margin {round(self.margin, 11) + 0:.3g}, duality gap {self.duality_gap:.1e}"
        )


def optimality(instance: Instance) -> Optimality:
    """Test x* against the optimality conditions, without using y."""
    pattern, (w, rounding) = Pattern(instance.x), conditions(instance)
    miss = np.abs(w - pattern.project(w))
    holds: bool | None = bool((miss <= rounding).all())
    if holds and miss.max() > tolerances.NOISE_SHIFT:
        holds = None
    return Optimality(
        holds=holds,
        support_error=float(miss[pattern.support].max(initial=0)),
        margin=pattern.margin(w),
        rounding=float(rounding.max()),
        duality_gap=duality_gap(instance, instance.x),
    )


def gradient_rounding(matrix: Matrix, b: Array, x: Array, residual: Array) -> Array:
    """Return the error, shape (n,), that rounding may leave in Aᵀ(b − Ax)."""
    terms = scipy.linalg.norm(b) + scipy.linalg.norm(x * matrix.lengths)  # before they cancel
    return 2 * (matrix.rounding(residual) + tolerances.rounding(b.size) * terms * matrix.lengths)


def conditions(instance: Instance) -> tuple[Array, Array]:
    """Return w = Aᵀ(b − Ax*)/λ and the error that rounding may leave in it, both shaped (n,)."""
    matrix, b, x, lam = instance.matrix, instance.b, instance.x, instance.lam
    residual = b - matrix.dot(x)
    return matrix.tdot(residual) / lam, gradient_rounding(matrix, b, x, residual) / lam


def duality_gap(instance: Instance, x: Array) -> float:
    """Return QP_λ's relative duality gap at x, with x's scaled residual as the dual point."""
    matrix, lam = instance.matrix, instance.lam
    residual = instance.b - matrix.dot(x)
    gradient = matrix.tdot(residual)
    share = lam / max(np.abs(gradient).max(), lam)
    gap = (1 - share) ** 2 * (residual @ residual) / 2
    gap += np.maximum(lam * np.abs(x) - share * gradient * x, 0).sum()
    return relative(gap, instance.qp.optimal_value)


def relative(error: Any, scale: Any) -> float:
    """Return error/scale, or the error itself if the scale is zero; inf after an overflow."""
    return float(np.nan_to_num(error / scale if scale else error, nan=np.inf, posinf=np.inf))
