"""How far a solver's answer is from the known solution."""

import warnings
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_nonnegative
from feasible_bpdn.base.labels import Labels
from feasible_bpdn.base.naming import Names
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_point, known_bound
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.problem.reduction import counted
from feasible_bpdn.verification.optimality import (
    composite_gap,
    duality_gap,
    objective_scale,
    stationarity,
    subgradient,
    with_subgradient,
)
from feasible_bpdn.verification.solution import (
    Claim,
    differences_with_best_intercept,
    fit_size,
    relative,
)


@dataclass(frozen=True, repr=False)
class Score:
    """The errors of an answer x̂. Each is relative, or absolute where its scale is zero.

    Attributes
    ----------
    relative_error : float
        ‖x̂ − x*‖₂/‖x*‖₂. It can be large for a true solution if x* is not unique.
    fit_error : float
        ‖Ax̂ − Ax*‖₂/‖Ax*‖₂, which is zero for every solution. Rows of weight zero are left out.
        If x* is not unique and the loss is linear in places, the change of the loss's gradient
        takes the place of Ax̂ − Ax*.
    objective_gap : float
        (F(x̂) − F(x*))/F(x*) for the formulation's objective F. QP_λ's F counts from the infimum
        of the loss.
    violation : float
        The excess over the constraint of BP_σ or LS_τ, as a share of σ or τ; ‖Ax̂ − b‖₂/‖b‖₂ for
        "bp0"; or the most negative entry under `positive`, as a share of max|x*| (of Dx, if
        the penalty has a D).
    duality_gap : float
        The bound on QP_λ's objective gap that x̂ alone gives, over QP_λ's optimal value. For a
        penalty on Dx, x̂ alone gives none, and the dual point is the solution's.
    false_positives, false_negatives, wrong_signs : int
        Nonzeros of x̂ off the support; zeros on it; nonzeros on it with the other sign.
        Groups and rows count as one, and have the wrong sign if they point away from x*'s. For a
        penalty on Dx they are those of Dx̂, summed over the terms of a sum. For a nuclear norm the
        first two are the excess and the missing rank.
    unique : bool or None
        Whether x* is the only solution, by the instance's `origin`; None if it does not say.
    wrongly_kept, wrongly_dropped : tuple or None
        The names of the columns behind `false_positives` and `false_negatives`. None if A's columns
        have no names, or if the penalty is no sum over entries, groups or rows of x itself.
    """

    relative_error: float
    fit_error: float
    objective_gap: float
    violation: float
    duality_gap: float
    false_positives: int
    false_negatives: int
    wrong_signs: int
    unique: bool | None = None
    wrongly_kept: Labels = field(default=None, kw_only=True)
    wrongly_dropped: Labels = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        violation = f"constraint violation {self.violation:.2e}\n" if self.violation else ""
        gaps = (
            f"objective gap  {self.objective_gap:.2e}\n{violation}"
            f"duality gap    {self.duality_gap:.2e}\n"
        )
        if self.unique is False:
            return (
                f"fit error      {self.fit_error:.2e} (zero for every solution)\n{gaps}"
                f"x* is not unique, so its distance ({self.relative_error:.2e}, relative) and its "
                "support show no error"
            )
        named = {"wrongly kept": self.wrongly_kept, "wrongly dropped": self.wrongly_dropped}
        return (
            f"relative error {self.relative_error:.2e} (of the fit Ax: {self.fit_error:.2e})\n"
            f"{gaps}support        {self.false_positives} false, {self.false_negatives} missed, "
            f"{self.wrong_signs} with the wrong sign"
        ) + "".join(f"\n  {what}: {_listed(names)}" for what, names in named.items() if names)


def _listed(names: tuple[Any, ...]) -> str:
    distinct = tuple(dict.fromkeys(names))
    return Names(distinct).listed(range(len(distinct)))


@np.errstate(over="ignore", invalid="ignore")  # a diverged answer scores inf
def score(
    instance: Instance, x_hat: ArrayLike, formulation: str = "qp", *, threshold: float | None = None
) -> Score:
    """Measure an answer against the known solution.

    Parameters
    ----------
    instance : Instance
    x_hat : array_like, shape (n,), or (n, tasks) with `Joint`
        If the problem has an intercept, x̂ is given the one that fits it best.
    formulation : {"qp", "bp", "ls", "bp0"}
        The problem whose objective and constraint count.
    threshold : float, optional
        Magnitudes up to this count as zero. By default 1e-8 of the largest entry of x*, or half
        its smallest nonzero if that is less; of Dx*, or of the singular values, where those count.

    Returns
    -------
    Score

    Warns
    -----
    UserWarning
        If the instance's own x fails the optimality conditions by more than rounding.

    Notes
    -----
    Subtracting two objective values loses everything below 1e-16 of them. With d = x̂ − x*,
    QP_λ's gap is instead summed from terms that are never negative:
    ½‖Ad‖₂² + λ·Σ (|x̂_j| − w_j·x̂_j) for the ℓ1 norm. For another loss, the first term is its height
    above its tangent at x*.
    """
    known = as_point(instance)
    known = known.on(problem := counted(known.problem))
    form, posed = known.form, instance.formulation(formulation)
    x_hat = form.check_x(x_hat, "x_hat")
    threshold = None if threshold is None else as_nonnegative(threshold, "threshold")
    x = problem.with_best_intercept(form.real_x(x_hat))
    difference = form.real_x(x_hat - posed.solution)
    change = differences_with_best_intercept(known, form.real_x(x_hat))[0]
    if instance.origin.get("unique") or formulation == "bp0":  # Ax itself, whatever the loss
        change = length(form.centred(form.dot(difference)))
    if form.R.is_separable:
        against = _against_separable(known, x, formulation)
    else:
        against = _against_composite(known, x, formulation, known_bound(instance))
    if against.is_false:
        warnings.warn(
            "the instance's x fails the optimality conditions, so this score is the distance from "
            "that x and not from the solution; verify(instance) says how far apart they are",
            stacklevel=3,  # past errstate's wrapper
        )

    misfit_rise, size_rise = posed.rises(x_hat)
    if formulation == "qp":
        gap, excess = problem.lam * against.bregman, 0.0
        if problem.misfit.is_plain:
            gap += change * change / 2
        else:
            gap += problem.misfit.divergence(known.z + form.dot(x - known.x), known.z, problem.b)
    else:
        gap, excess = (misfit_rise, size_rise) if formulation == "ls" else (size_rise, misfit_rise)
    bound = length(posed.b) if formulation == "bp0" else posed.parameter
    truth, answer = form.R.image(against.x), form.R.image(x)
    below = relative(-form.R.outer.negative(answer).min(), np.abs(truth + form.R.shift).max())
    terms = form.R.by_term(answer, truth)  # bounds count only if there is nothing else
    counting = [one for one, term in zip(terms, form.R.terms, strict=True) if term.shift is None]
    mistakes = [
        (_rank_mistakes if norm.balls.order else _support_mistakes)(norm, z, own, threshold)
        for norm, z, own in counting or terms
    ]
    counts = np.sum([list(map(np.sum, one)) for one in mistakes], axis=0)
    false_positives, false_negatives, wrong_signs = map(int, counts)
    return Score(
        relative_error=relative(length(difference), length(posed.solution)),
        fit_error=relative(change, fit_size(form, form.real_x(posed.solution))),
        objective_gap=relative(gap, objective_scale(posed)),
        violation=max(relative(max(excess, 0.0), bound), below) + 0.0,
        duality_gap=against.duality_gap,
        false_positives=false_positives,
        false_negatives=false_negatives,
        wrong_signs=wrong_signs,
        unique=instance.origin.get("unique"),
        wrongly_kept=_names(form, mistakes[0][0]),
        wrongly_dropped=_names(form, mistakes[0][1]),
    )


def _names(form: RealForm, marked: Any) -> Labels:
    """Return the names of the columns in the marked groups of a separable penalty."""
    if (labels := form.given.column_labels) is None or not form.R.is_separable:
        return None
    return tuple(compress(labels, form.R.outer.groups.spread(marked)[:: form.width]))


class _Against(NamedTuple):
    """The part of a score that needs the optimality conditions."""

    is_false: bool  # whether x* is no solution
    x: Array  # x*, without what is only rounding
    bregman: float  # R(x) − R(x*) − wᵀ(x − x*) for w = Aᵀ(b − Ax*)/λ
    duality_gap: float


def _against_separable(known: Point, x: Array, formulation: str) -> _Against:
    clean, norm, groups = known.without_specks(), known.form.norm, known.form.norm.groups
    nearest = clean.C.project(known.w)
    # Only rounding is removed: if x* is not optimal, the gap must be free to go negative.
    miss = (known.w - nearest) * groups.spread(groups.norms(known.w - nearest) > known.rounding)
    at_x, at_own = (
        _bregman(norm, v, clean.x, nearest) - miss @ (v - clean.x) for v in (x, known.x)
    )
    is_false = not clean.meets_conditions
    is_false = is_false and Claim.for_formulations(known, [formulation]).is_plainly_false
    return _Against(is_false, clean.x, at_x - at_own, duality_gap(known, x))


def _against_composite(known: Point, x: Array, formulation: str, bound: float | None) -> _Against:
    """Examine x* only if no small error `bound` is known of it."""
    R, claim = known.form.R, Claim(known)
    is_sound = bound is not None and bound <= tolerances.AGREE * known.size
    is_sound = is_sound and (R.D is None or known.u is not None)
    solved = known if is_sound else with_subgradient(claim)
    u = R.at(known.x).project(subgradient(solved or known))
    bregman = sum(_bregman(*part) for part in R.by_term(R.image(x), R.image(known.x), u))
    is_false = False
    if not (is_sound or claim.holds):
        bregman -= float(stationarity(known, u) @ (x - known.x))
        claim = claim if formulation == "qp" else Claim.for_formulations(known, [formulation])
        is_false = claim.holds is False
    return _Against(is_false, known.x, bregman, composite_gap(known, solved, x))


def _bregman(norm: GroupNorm, x: Array, truth: Array, w: Array) -> float:
    """Return N(x) − N(x*) − wᵀ(x − x*) for a w in ∂N(x*), without cancellation.

    On the support, with the directions u and u*, a group's part is
    ω·‖x‖·‖u − u*‖²/2 + ρ·‖x − x*‖²/2. Off it, it is N_g(x) − w_gᵀx_g. That serves for the nuclear
    norm too, since merely rounding a matrix of low rank changes it as much as cancellation does.
    """
    groups = norm.groups
    off = norm.terms(x) - groups.sums(w * x)
    if not norm.is_separable:
        return float(np.maximum(off - (norm.terms(truth) - groups.sums(w * truth)), 0).sum())
    turn = groups.norms(groups.directions(x) - groups.directions(truth))
    on = norm.weights * groups.norms(x) * turn**2 / 2
    if norm.strongly_convex:
        on += norm.curvatures * groups.norms(x - truth) ** 2 / 2
    return float(np.where(groups.norms(truth) > 0, on, off).sum())


def _support_mistakes(
    norm: GroupNorm, answer: Array, truth: Array, threshold: float | None
) -> list[Any]:
    """Mark the groups that are false, that are missed, and that point the wrong way."""
    groups = norm.groups if norm.is_separable else Partition(truth.size)
    sizes = groups.norms(truth)
    if threshold is None:
        threshold = min(tolerances.SUPPORT * sizes.max(), sizes[sizes > 0].min(initial=np.inf) / 2)
    found = groups.norms(answer) > threshold
    opposed = groups.sums(groups.directions(answer) * groups.directions(truth)) < 0
    return [found & (sizes == 0), ~found & (sizes > 0), found & opposed]


def _rank_mistakes(
    norm: GroupNorm, answer: Array, truth: Array, threshold: float | None
) -> list[Any]:
    """Count the singular values that are too many, and too few. They have no signs."""

    def rank_above(matrix: Array, least: float) -> int:
        shrunk = np.nan_to_num(norm.prox(matrix, least / norm.weights.max()))
        return norm.at(shrunk).sparsity if norm.balls.sizes(matrix).max() > least else 0

    rank = norm.at(truth).sparsity
    if threshold is None:
        largest = float(norm.balls.sizes(truth).max())
        threshold = tolerances.SUPPORT * largest
        while threshold > tolerances.EPS * largest and rank_above(truth, 2 * threshold) < rank:
            threshold /= 2
    excess = rank_above(answer, threshold) - rank
    return [max(excess, 0), max(-excess, 0), 0]
