"""The optimality conditions of QP_λ, recomputed from A, b and λ."""

from dataclasses import dataclass

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.newton import row_weights
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.problem.form import RealForm, TermsAsPenalty
from feasible_bpdn.problem.formulations import Formulation
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.verification.solution import Claim, relative

_CONE_ROUNDS = 5


@dataclass(frozen=True, repr=False)
class Optimality:
    """How well w = Aᵀ(b − Ax*)/λ lies in C = ∂R(x*). Errors are shares of each group's weight.

    For another loss or sample weights, minus the misfit's gradient takes the place of b − Ax*.

    Attributes
    ----------
    holds : bool or None
        Whether x* is as near to the minimiser as rounding the data explains. None if no error bound
        was found, or if rounding could move the minimiser by more than 1e-5 of its size.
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
        Whether `holds` is None because no minimiser with a finite error bound was found.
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


def optimality(claim: Claim) -> Optimality:
    """Test x* against the optimality conditions, without using y."""
    point, holds = claim.point, None if claim.holds is None else bool(claim.holds)
    lacking, R = holds is None and claim.solution is None, point.form.R
    if R.is_separable:
        C = point.C
        miss, rounding = (point.miss / C.units)[C.held], point.rounding / C.units
        margin, gap = C.margin(point.w), duality_gap(point, point.x)
    else:
        known, S = with_subgradient(claim), R.at(point.x)
        u, units = subgradient(known or point), np.pad(S.magnitudes, (0, point.x.size - R.length))
        units = np.where(units > 0, units, units.max() or 1.0)
        miss = np.abs(stationarity(point, u)) / units
        rounding = (point.errors + tolerances.rounding(R.length) * length(S.magnitudes)) / units
        margin, gap = S.margin(u), composite_gap(point, known, point.x)
    return Optimality(
        holds, float(miss.max(initial=0)), margin, float(rounding.max()), gap, lacking
    )


def with_subgradient(claim: Claim) -> Point | None:
    """Return a solution with its u, for a penalty that is not separable; None if none was found."""
    return None if claim.solution is None else claim.solution.point


def subgradient(known: Point) -> Array:
    """Return the u of a solution: its own if there is a D, and else its w."""
    if (R := known.form.R).D is None:
        return known.w[: R.length]
    return np.zeros(R.D.shape[0]) if known.u is None else known.u


def stationarity(point: Point, u: Array) -> Array:
    """Return w − Dᵀu, with an entry for the intercept."""
    R = point.form.R
    return point.w - np.pad(u if R.D is None else R.D.T @ u, (0, point.x.size - R.length))


def composite_gap(point: Point, known: Point | None, x: Array) -> float:
    """Return `duality_gap` for a penalty that is not separable, with u for w and Dx for x.

    Without a D, θ is the residual at x, shrunk. With one, x does not tell a u, so θ and u are
    those of a `known` solution if there is one, and else zero.
    """
    R, lam, trial = point.form.R, point.problem.lam, point.at(x)
    z = R.image(x)
    if R.D is None:
        theta = point.form.centred(trial.residual)
        u = point.form.tdot(theta)[: R.length] / lam
    elif known is not None:
        theta, u = known.residual, subgradient(known)
    else:
        theta, u = np.zeros_like(trial.residual), np.zeros_like(z)
    share = _share_inside(R.outer, u)
    gap = _misfit_gap(trial, trial.residual - share * theta)
    gap += lam * _penalty_gap(R.outer, z, share * u)
    return relative(gap if gap < np.inf else trial.objective, point.objective)


def duality_gap(known: Point, x: Array) -> float:
    """Return QP_λ's duality gap at x, over its objective at x*. Forbidden entries count as zero.

    For any θ and w = Aᵀθ/λ, the gap is ½‖b − Ax − θ‖² + λ·Σ (R_g(x) + R*_g(w) − w_gᵀx_g), a sum of
    terms that are never negative. The conjugate R*_g is dist(w_g, ∂R_g(0))²/(2ρ_g), which without a
    ridge is 0 or inf. θ is the residual, changed just enough to make it finite.

    For another loss the first term is its height above its tangent with the slope −θ. If it has no
    such tangent, θ is zero.
    """
    norm, lam = known.form.norm, known.problem.lam
    point = known.at(x - norm.negative(x))
    if not (point.problem.misfit.is_plain or np.isfinite(point.objective + length(point.w))):
        return np.inf
    theta, w = _dual_point(point)
    gap = _misfit_gap(point, point.residual - theta) + lam * _penalty_gap(norm, point.x, w)
    return relative(gap if gap < np.inf else point.objective, known.objective)


def objective_scale(posed: Formulation) -> float:
    """Return the optimal value, less the loss's infimum: Poisson's value may have either sign."""
    if posed.name == "qp" and not posed.problem.misfit.is_squared:
        return posed.point.objective
    return posed.optimal_value


def _misfit_gap(point: Point, change: Array) -> float:
    """Return the misfit's part of the gap, where θ falls short of the residual by this change."""
    misfit, b = point.problem.misfit, point.problem.b
    turn = change / misfit.weighted(np.ones(b.size))
    with np.errstate(all="ignore"):
        return misfit.weighted(misfit.loss.above_tangent(misfit.shifted(point.z), b, turn)).sum()


def _penalty_gap(norm: GroupNorm, x: Array, w: Array) -> float:
    terms = norm.terms(x) - norm.groups.sums(w * x) + _conjugate(norm, w)
    return np.maximum(terms, 0).sum()


def _dual_point(point: Point) -> tuple[Array, Array]:
    """Return θ and w = Aᵀθ/λ: orthogonal to the unpenalised columns that need it, then shrunk.

    Each row changes in proportion to its curvature, which keeps b − θ/s among the loss's data.
    """
    form, misfit, theta, w = point.form, point.problem.misfit, point.residual, point.w
    norm, roots = form.norm, np.ones(theta.size)
    unweighted, flat = norm.weights == 0, norm.free
    if unweighted.any() and not misfit.is_plain:
        roots = row_weights(point.problem, point.z, theta, tolerances.EPS**2)
        weighted = form.matrix.with_rows(slice(None), roots)
        form = RealForm(weighted, TermsAsPenalty(Term(norm)), False)
    for _ in range(_CONE_ROUNDS if unweighted.any() else 0):
        flat = np.union1d(flat, np.flatnonzero(unweighted & (norm.balls.sizes(w) > 0)))
        span = form.normalised.span(entries := norm.groups.entries(flat))
        for _ in range(2):
            theta = theta - roots * span.solve(span.B.T @ (theta / np.where(roots, roots, 1)))
        w = point.form.tdot(theta) / point.problem.lam
        if not misfit.is_plain and (np.abs(w) > point.errors)[entries].any():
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
