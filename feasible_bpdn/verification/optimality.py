"""The optimality conditions of QP_λ, recomputed from A, b and λ."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import GroupNorm

_CONE_ROUNDS = 5


@dataclass(frozen=True, repr=False)
class Optimality:
    """How well w = Aᵀ(b − Ax*)/λ lies in C = ∂R(x*). Errors are shares of each group's weight.

    Attributes
    ----------
    holds : bool or None
        Whether it does, to rounding. None if rounding swamps w, so that the test is empty.
    support_error : float
        The largest miss on the support: max|w_S − s| for the ℓ1 norm.
    margin : float
        The least 1 − ‖w_g‖/ω_g off it; negative if a bound is violated.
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
            f"  support error {self.support_error:.1e} (rounding explains {self.rounding:.1e}), "
            f"margin {round(self.margin, 11) + 0:.3g}, duality gap {self.duality_gap:.1e}"
        )


def optimality(problem: Problem) -> Optimality:
    """Test x* against the optimality conditions, without using y."""
    problem = problem.without_dust()
    C = problem.C
    return Optimality(
        holds=problem.is_optimal,
        support_error=float((problem.miss / C.units)[C.held].max(initial=0)),
        margin=C.margin(problem.w),
        rounding=float((problem.rounding / C.units).max()),
        duality_gap=duality_gap(problem, problem.x),
    )


def as_reference(problem: Problem, formulations: Collection[str]) -> Problem:
    """Return the QP_λ that x* has to solve, to be the solution of these formulations.

    σ and τ come from x*, so for the constrained ones any λ will do. If the instance's own does
    not, the only candidate is the least at which no group of Aᵀ(b − Ax*) is too long.
    """
    problem = problem.without_dust()
    if "qp" in formulations or problem.holds:
        return problem
    norm = problem.norm
    slopes = norm.slopes(problem.x)
    # Positive even if Ax* = b.
    sizes = np.maximum(norm.balls.sizes(problem.w), tolerances.EPS * problem.rounding)
    factor = np.max(sizes / np.where(slopes > 0, slopes, np.inf))
    return replace(problem, lam=problem.lam * (float(factor) or 1.0))


def duality_gap(problem: Problem, x: Array) -> float:
    """Return QP_λ's duality gap at x, over its objective at x*. Forbidden entries count as zero.

    For any θ and w = Aᵀθ/λ, the gap is ½‖b − Ax − θ‖² + λ·Σ (R_g(x) + R*_g(w) − w_gᵀx_g), a sum of
    terms that are never negative. The conjugate R*_g is dist(w_g, ∂R_g(0))²/(2ρ_g), which without a
    ridge is 0 or inf. θ is the residual, changed just enough to make it finite.
    """
    norm, lam = problem.norm, problem.lam
    point = problem.at(x - norm.negative(x))
    theta, w = _dual_point(point)
    terms = norm.terms(point.x) - norm.groups.sums(w * point.x) + _conjugate(norm, w)
    gap = np.square(length(point.residual - theta)) / 2 + lam * np.maximum(terms, 0).sum()
    return relative(gap, problem.objective)


def _dual_point(point: Problem) -> tuple[Array, Array]:
    """Return θ and w = Aᵀθ/λ: orthogonal to the unpenalised columns that need it, then shrunk."""
    norm, theta, w = point.norm, point.residual, point.w
    unweighted, flat = norm.weights == 0, norm.free
    for _ in range(_CONE_ROUNDS if unweighted.any() else 0):
        flat = np.union1d(flat, np.flatnonzero(unweighted & (norm.balls.sizes(w) > 0)))
        span = point.form.normalised.span(norm.groups.entries(flat))
        for _ in range(2):
            theta = theta - span.solve(span.B.T @ theta)
        w = point.matrix.tdot(theta) / point.lam
        w[norm.groups.entries(flat)] = 0
        if not (unweighted & (norm.balls.sizes(w) > 0)).any():
            break
    sizes = norm.balls.sizes(w)
    beyond = (sizes > norm.weights) & (norm.curvatures == 0)
    share = (norm.weights[beyond] / sizes[beyond]).min(initial=1)
    return share * theta, share * w


def _conjugate(norm: GroupNorm, w: Array) -> Array:
    beyond = np.maximum(norm.balls.sizes(w) - norm.weights, 0)
    return beyond**2 / np.where(norm.curvatures > 0, 2 * norm.curvatures, np.inf)


def relative(error: Any, scale: Any) -> float:
    """Return error/scale, or the error itself if the scale is zero; inf after an overflow."""
    return float(np.nan_to_num(error / scale if scale else error, nan=np.inf, posinf=np.inf))
