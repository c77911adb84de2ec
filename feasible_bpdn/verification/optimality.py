"""The optimality conditions of QP_λ, recomputed from A, b and λ."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.formulations import Formulation
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.regression import Regression
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.verification.composite.conditions import Conditions, implied_lambda
from feasible_bpdn.verification.rows import counted, passes_on_all_rows

_CONE_ROUNDS = 5


@dataclass(frozen=True, repr=False)
class Optimality:
    """How well w = Aᵀ(b − Ax*)/λ lies in C = ∂R(x*). Errors are shares of each group's weight.

    For another loss or sample weights, s·(b − μ(Ax*)) takes the place of b − Ax*.

    Attributes
    ----------
    holds : bool or None
        Whether it does, to rounding. None if rounding swamps w, so that the test is empty, or if
        a penalty on Dx leaves it open: no u was found that shows it, and nothing that refutes it.
    support_error : float
        The largest miss on the support: max|w_S − s| for the ℓ1 norm. For a penalty that is not
        separable, the largest entry of w − Dᵀu.
    margin : float
        The least 1 − ‖w_g‖/ω_g off it, or that of u; negative if a bound is violated.
    rounding : float
        The largest error in w that rounding explains.
    duality_gap : float
        Relative to the objective at x*, less the infimum of the loss.
    lacks_evidence : bool
        Whether `holds` is None for want of a u, and not because of rounding.
    """

    holds: bool | None
    support_error: float
    margin: float
    rounding: float
    duality_gap: float
    lacks_evidence: bool = False

    def __repr__(self) -> str:
        words = {True: "hold to rounding", False: "fail", None: "are swamped by rounding"}
        if self.lacks_evidence:
            words[None] = "are neither shown nor refuted"
        return (
            f"optimality conditions {words[self.holds]}\n"
            f"  they miss by {self.support_error:.1e} on the support; "
            f"rounding explains {self.rounding:.1e}\n"
            f"  margin {round(self.margin, 11) + 0:.3g}, duality gap {self.duality_gap:.1e}"
        )


def optimality(problem: Problem | Conditions) -> Optimality:
    """Test x* against the optimality conditions, without using y."""
    if isinstance(problem, Conditions):
        return _composite_optimality(problem)
    whole, problem = problem, counted(problem).without_dust()
    C, holds = problem.C, problem.is_optimal
    return Optimality(
        holds=holds and (problem.form is whole.form or passes_on_all_rows(whole, problem)),
        support_error=float((problem.miss / C.units)[C.held].max(initial=0)),
        margin=C.margin(problem.w),
        rounding=float((problem.rounding / C.units).max()),
        duality_gap=duality_gap(problem, problem.x),
    )


def _composite_optimality(known: Conditions) -> Optimality:
    return Optimality(
        holds=known.holds,
        support_error=known.share(known.miss),
        margin=known.S.margin(known.u),
        rounding=known.share(known.rounding),
        duality_gap=composite_gap(known, known.problem.x),
        lacks_evidence=known.holds is None and not known.problem.passes_last_check(),
    )


def composite_reference(known: Conditions, formulations: Collection[str]) -> Conditions:
    """Do what `as_reference` does, for a penalty that is not separable."""
    if "qp" in formulations or known.is_shown or not (lam := implied_lambda(known.problem)) > 0:
        return known
    return Conditions(replace(known.problem, lam=lam))


def composite_gap(known: Conditions, x: Array) -> float:
    """Return `duality_gap` for a penalty that is not separable, with u for w and Dx for x.

    Without a D, θ is the residual at x, shrunk. With one, x does not tell a u, so θ and u are
    those of a solution if one is known, and else zero.
    """
    problem, R = known.problem, known.problem.form.R
    residual, z = problem.at(x).residual, R.image(x)
    if R.D is None:
        theta = problem.form.centred(residual)
        u = problem.matrix.tdot(theta)[: R.length] / problem.lam
    elif (solved := known.solved) is not None:
        theta, u = solved.problem.residual, solved.inner_u
    else:
        theta, u = np.zeros_like(residual), np.zeros_like(z)
    share = _share_inside(R.outer, u)
    gap = _misfit_gap(problem, residual - share * theta)
    gap += problem.lam * _penalty_gap(R.outer, z, share * u)
    return relative(gap, problem.objective)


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

    For another loss the first term is the misfit's excess for the data b − θ/s. If the loss takes
    no such data, θ is zero.
    """
    norm, lam = problem.norm, problem.lam
    point = problem.at(x - norm.negative(x))
    if not (point.misfit.is_plain or np.isfinite(point.objective + length(point.w))):
        return np.inf
    theta, w = _dual_point(point)
    gap = _misfit_gap(point, point.residual - theta) + lam * _penalty_gap(norm, point.x, w)
    return relative(gap if gap < np.inf else point.objective, problem.objective)


def objective_scale(posed: Formulation) -> float:
    """Return the optimal value, less the loss's infimum: Poisson's value may have either sign."""
    if posed.name == "qp" and not posed.problem.misfit.is_squared:
        return posed.problem.objective
    return posed.optimal_value


def _misfit_gap(point: Problem, change: Array) -> float:
    """Return the misfit's part of the gap, where θ falls short of the residual by this change."""
    if not isinstance(point, Regression):
        return np.square(length(change)) / 2
    misfit = point.misfit
    z = (signs := misfit.loss.mirror(point.z)) * point.z
    with np.errstate(all="ignore"):
        data = misfit.loss.mean(z) + signs * change / misfit.weighted(np.ones(change.size))
        return np.inf if np.isnan(misfit.loss.link(data)).any() else misfit.excess(z, data)


def _penalty_gap(norm: GroupNorm, x: Array, w: Array) -> float:
    terms = norm.terms(x) - norm.groups.sums(w * x) + _conjugate(norm, w)
    return np.maximum(terms, 0).sum()


def _dual_point(point: Problem) -> tuple[Array, Array]:
    """Return θ and w = Aᵀθ/λ: orthogonal to the unpenalised columns that need it, then shrunk.

    Each row changes in proportion to its curvature, which keeps b − θ/s among the loss's data.
    """
    roots = point.roots if isinstance(point, Regression) else np.ones(point.b.size)
    norm, theta, w = point.norm, point.residual, point.w
    unweighted, flat = norm.weights == 0, norm.free
    for _ in range(_CONE_ROUNDS if unweighted.any() else 0):
        flat = np.union1d(flat, np.flatnonzero(unweighted & (norm.balls.sizes(w) > 0)))
        span = point.model.form.normalised.span(entries := norm.groups.entries(flat))
        for _ in range(2):
            theta = theta - roots * span.solve(span.B.T @ (theta / np.where(roots, roots, 1)))
        w = point.matrix.tdot(theta) / point.lam
        if not point.misfit.is_plain and (np.abs(w) > point.errors)[entries].any():
            return np.zeros_like(theta), np.zeros_like(w)  # the loss is too flat to move θ
        w[entries] = 0
        if not (unweighted & (norm.balls.sizes(w) > 0)).any():
            break
    share = _share_inside(norm, w)
    return share * theta, share * w


def _share_inside(norm: GroupNorm, w: Array) -> float:
    """Return the largest share of w, at most 1, at which the conjugate is finite."""
    sizes = norm.balls.sizes(w)
    beyond = (sizes > norm.weights) & (norm.curvatures == 0)
    return (norm.weights[beyond] / sizes[beyond]).min(initial=1)


def _conjugate(norm: GroupNorm, w: Array) -> Array:
    beyond = np.maximum(norm.balls.sizes(w) - norm.weights, 0)
    return beyond**2 / np.where(norm.curvatures > 0, 2 * norm.curvatures, np.inf)


def relative(error: Any, scale: Any) -> float:
    """Return error/scale, or the error itself if the scale is zero; inf after an overflow."""
    return float(np.nan_to_num(error / scale if scale else error, nan=np.inf, posinf=np.inf))
