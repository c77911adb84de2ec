"""The optimality conditions of QP_λ, recomputed from A, b and λ."""

from collections.abc import Collection
from dataclasses import dataclass, replace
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
    instance = without_dust(instance)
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


def without_dust(instance: Instance) -> Instance:
    """Return the instance with zeros for the entries of x* that are only rounding.

    Such an entry is lost in x, |x_j| ≤ ρ·(‖x‖₂ + ‖b‖₂/max‖a_i‖₂), and its term is lost in b − Ax,
    |x_j|·‖a_j‖₂ ≤ ρ·(‖b‖₂ + ‖(x_i·‖a_i‖₂)_i‖₂), for ρ twice the rounding of a sum of k terms.
    """
    x, lengths, norm = instance.x, instance.matrix.lengths, scipy.linalg.norm
    rho, b_size = 2 * tolerances.rounding(instance.b.size), norm(instance.b)
    x_size = norm(x) + (b_size / lengths.max() if lengths.any() else 0.0)
    lost_in_x = np.abs(x) <= rho * x_size
    lost_in_residual = np.abs(x) * lengths <= rho * (b_size + norm(x * lengths))
    return replace(instance, A=instance.matrix, x=np.where(lost_in_x & lost_in_residual, 0.0, x))


def as_reference(instance: Instance, formulations: Collection[str]) -> Instance:
    """Return the instance whose QP_λ x* has to solve, to be the solution of these formulations.

    σ and τ come from x*, so for BP_σ and LS_τ any λ will do. If the instance's own does not, the
    only candidate is max|Aᵀ(b − Ax*)|.
    """
    instance = without_dust(instance)
    if "qp" in formulations or optimality(instance).holds:
        return instance
    w, rounding = conditions(instance)
    factor = max(np.abs(w).max(), tolerances.EPS * rounding.max())  # positive even if Ax* = b
    return replace(instance, A=instance.matrix, lam=instance.lam * (float(factor) or 1.0))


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
