"""Whether an independent solve has found x*, for a penalty that is not separable."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear.products import length
from feasible_bpdn.verification.comparison import Agreement, Quantity, first_difference
from feasible_bpdn.verification.composite.conditions import Conditions
from feasible_bpdn.verification.composite.face import is_unique
from feasible_bpdn.verification.composite.resolve import Refined
from feasible_bpdn.verification.optimality import relative


def compare_composite(known: Conditions, answer: Refined) -> tuple[Agreement, str]:
    """Compare x* with a refined answer; return a status and a note.

    An answer that is no solution can still refute x*, by beating it.
    """
    found = answer.point
    if not (answer.on_target and Conditions(found).is_shown):
        if not known.is_shown and known.is_beaten_by(found.x):
            return Agreement.DISAGREE, "this answer has a lower objective in QP_λ than x* has"
        return Agreement.INCONCLUSIVE, "the solver's answer could not be refined to a solution"
    problem, note = known.problem, ""
    trouble = first_difference(_of_x(problem, found) + _of_lambda(problem, answer))
    if trouble is not None and is_unique(found) is False:
        note = "solutions need not be unique, so Ax and R(x) were compared"
        trouble = first_difference(_of_any_solution(problem, found) + _of_lambda(problem, answer))
    if trouble is None:
        return Agreement.AGREE, note
    if trouble[0] is Agreement.DISAGREE and known.holds is not False:
        reason = "meets" if known.holds else "is not shown to fail"
        return Agreement.INCONCLUSIVE, f"{trouble[1]}, yet x* {reason} the optimality conditions"
    return trouble


def _of_x(known: Problem, found: Problem) -> list[Quantity]:
    """Return x, and apart from it the intercept, since a large one would hide any error in x."""
    difference, cut = found.x - known.x, known.form.length
    rounding = _fit_rounding(known) / (known.form.given.lengths.max() or 1.0)
    size, whole = length(known.x[:cut]), length(known.x)
    return [
        Quantity("x", length(difference[:cut]), size, np.inf, rounding),
        Quantity("the intercept", length(difference[cut:]), whole, np.inf, rounding, np.inf),
    ]


def _of_any_solution(known: Problem, found: Problem) -> list[Quantity]:
    """Return what makes x a solution where there may be several: its domain, Ax and R(x)."""
    form, R, rounding = known.form, known.form.R, _fit_rounding(known)
    fit, misfit = length(form.centred(form.dot(known.x))), length(form.dot(found.x - known.x))
    tau, below = R.value(known.x), length(R.negative(known.x))
    slope = length(found.residual) / found.lam  # a change of the fit moves R by yᵀAd
    return [
        Quantity("the negative part of Dx*", below, length(R.image(known.x)), np.inf, 0.0),
        Quantity("Ax", misfit, fit, np.inf, rounding),
        Quantity("R(x)", abs(R.value(found.x) - tau), tau, np.inf, rounding * slope),
    ]


def _of_lambda(known: Problem, answer: Refined) -> list[Quantity]:
    """Return λ, unless R(x*) = 0: then every large enough λ has this solution.

    The residual is λy, so λ is as uncertain as the residual is.
    """
    if not known.form.R.value(known.x):
        return []
    rounding = known.lam * relative(_fit_rounding(known), length(known.residual))
    error = abs(answer.point.lam - known.lam)
    return [Quantity("λ", error, known.lam, known.lam, rounding + answer.lam_rounding, np.inf)]


def _fit_rounding(known: Problem) -> float:
    """Return γ·(‖b‖ + Σ ‖a_j‖·|x_j|), by which rounding moves the fit of a well-posed problem."""
    terms = length(known.b) + float(np.abs(known.x) @ known.matrix.lengths)
    return tolerances.rounding(known.b.size) * terms
