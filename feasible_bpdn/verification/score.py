"""How far a solver's answer is from the known solution."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_nonnegative
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_problem
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear.products import length
from feasible_bpdn.verification.optimality import as_reference, duality_gap, relative


@dataclass(frozen=True, repr=False)
class Score:
    """The errors of an answer x̂. Each is relative, or absolute where its scale is zero.

    Attributes
    ----------
    relative_error : float
        ‖x̂ − x*‖₂/‖x*‖₂. It can be large for a true solution if x* is not unique.
    fit_error : float
        ‖Ax̂ − Ax*‖₂/‖Ax*‖₂, which is zero for every solution.
    objective_gap : float
        (F(x̂) − F(x*))/F(x*) for the formulation's objective F.
    violation : float
        The excess over the constraint of BP_σ or LS_τ, as a share of σ or τ; ‖Ax̂ − b‖₂/‖b‖₂ for
        "bp0"; or the most negative entry under `positive`, as a share of max|x*|.
    duality_gap : float
        The bound on QP_λ's objective gap that x̂ alone gives, over QP_λ's optimal value.
    false_positives, false_negatives, wrong_signs : int
        Nonzeros of x̂ off the support; zeros on it; nonzeros on it with the other sign.
        Groups and rows count as one, and have the wrong sign if they point away from x*'s.
    """

    relative_error: float
    fit_error: float
    objective_gap: float
    violation: float
    duality_gap: float
    false_positives: int
    false_negatives: int
    wrong_signs: int

    def __repr__(self) -> str:
        violation = f"constraint violation {self.violation:.2e}\n" if self.violation else ""
        return (
            f"relative error {self.relative_error:.2e} (of the fit Ax: {self.fit_error:.2e})\n"
            f"objective gap  {self.objective_gap:.2e}\n{violation}"
            f"duality gap    {self.duality_gap:.2e}\n"
            f"support        {self.false_positives} false, {self.false_negatives} missed, "
            f"{self.wrong_signs} with the wrong sign"
        )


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
        its smallest nonzero if that is less.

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
    ½‖Ad‖₂² + λ·Σ (|x̂_j| − w_j·x̂_j) for the ℓ1 norm.
    """
    known = as_problem(instance)
    form, groups, posed = known.form, known.norm.groups, instance.formulation(formulation)
    x_hat = form.check_x(x_hat, "x_hat")
    x = form.with_best_intercept(form.real_x(x_hat), known.b)
    difference = form.real_x(x_hat - posed.solution)
    change = length(form.centred(form.dot(difference)))

    misfit_rise, size_rise = posed.rises(x_hat)
    if formulation == "qp":
        gap, excess = (
            change * change / 2 + known.lam * (_bregman(known, x) - _bregman(known, known.x)),
            0.0,
        )
    else:
        gap, excess = (misfit_rise, size_rise) if formulation == "ls" else (size_rise, misfit_rise)
    bound = length(posed.b) if formulation == "bp0" else posed.parameter
    below = relative(-known.norm.negative(x).min(), np.abs(posed.solution).max())

    reference = as_reference(known, [formulation])
    if reference.holds is False:
        warnings.warn(
            "the instance's x fails the optimality conditions, so this score is the distance from "
            "that x and not from the solution; verify(instance) says how far apart they are",
            stacklevel=3,  # past errstate's wrapper
        )
    truth, answer = form.real_x(form.shaped_x(reference.x)), form.real_x(x_hat)
    sizes = groups.norms(truth)
    if threshold is None:
        threshold = min(tolerances.SUPPORT * sizes.max(), sizes[sizes > 0].min(initial=np.inf) / 2)
    found = groups.norms(answer) > as_nonnegative(threshold, "threshold")
    opposed = groups.sums(groups.directions(answer) * groups.directions(truth)) < 0
    return Score(
        relative_error=relative(length(difference), length(posed.solution)),
        fit_error=relative(change, length(form.centred(form.dot(form.real_x(posed.solution))))),
        objective_gap=relative(gap, posed.optimal_value),
        violation=max(relative(max(excess, 0.0), bound), below) + 0.0,
        duality_gap=duality_gap(known, x),
        false_positives=int(np.count_nonzero(found & (sizes == 0))),
        false_negatives=int(np.count_nonzero(~found & (sizes > 0))),
        wrong_signs=int(np.count_nonzero(found & opposed)),
    )


def _bregman(known: Problem, x: Array) -> float:
    """Return R(x) − R(x*) − wᵀ(x − x*) for w = Aᵀ(b − Ax*)/λ, without cancellation.

    On the support, with the directions u and u* and w = ∇R(x*), a group's part is
    ω·‖x‖·‖u − u*‖²/2 + ρ·‖x − x*‖²/2. Off it, it is R_g(x) − w_gᵀx_g.
    """
    clean, norm, groups = known.without_dust(), known.norm, known.norm.groups
    nearest, d = clean.C.project(known.w), x - clean.x
    # Only rounding is removed: if x* is not optimal, the gap must be free to go negative.
    real = groups.spread(groups.norms(known.w - nearest) > known.rounding)
    turn = groups.norms(groups.directions(x) - groups.directions(clean.x))
    on = norm.weights * groups.norms(x) * turn**2 / 2
    if norm.strongly_convex:
        on += norm.curvatures * groups.norms(d) ** 2 / 2
    off = norm.terms(x) - groups.sums(nearest * x)
    return float(np.where(clean.C.is_held, on, off).sum() - ((known.w - nearest) * real) @ d)
