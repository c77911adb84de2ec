"""Whether an independent solve has found x*, given what rounding does to both."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Indices
from feasible_bpdn.instances.problem import Problem, length
from feasible_bpdn.linear.balance import column_norms
from feasible_bpdn.verification.optimality import relative
from feasible_bpdn.verification.restricted import Hessian


class Agreement(StrEnum):
    """Whether an independent solve finds the instance's solution."""

    AGREE = "agree"
    DISAGREE = "disagree"
    INCONCLUSIVE = "inconclusive"


def compare(known: Problem, found: Problem) -> tuple[Agreement, str]:
    """Compare x* with a verified solution of QP_λ for its own λ; return a status and a note."""
    matrix, norm, noise = known.matrix, known.norm, _rounding_effects(found, known.lam)
    form, cut = known.form, known.form.length
    # A large intercept would hide any error in the rest of x, so it has a test of its own.
    own, other = (form.real_x(form.shaped_x(one.without_dust().x)) for one in (known, found))
    support = norm.groups.touched(own if own.any() else other)
    entries, part = norm.groups.entries(support), norm.part(support)
    x, weighted = (own if own.any() else other)[entries], part.weights > 0
    # Each test: a name, the error, the parts of the thing compared, and what rounding explains.
    if noise.unique:
        note, tests = (
            "",
            [("x", length((found.x - known.x)[:cut]), part.groups.safe_norms(x), noise.x)],
        )
    else:
        name = known.form.penalty.symbol
        note = f"solutions need not be unique, so Ax and {name} were compared"
        terms = part.groups.safe_norms(x * column_norms(matrix.columns(entries)))
        steepest = length(norm.weights + norm.ridges * norm.groups.safe_norms(known.x))
        tests = [
            ("Ax", length(matrix.dot(found.x - known.x)), terms, noise.fit),
            (
                name,
                abs(norm.value(found.x) - norm.value(known.x)),
                part.terms(x),
                noise.x * steepest,
            ),
        ]
    if norm.value(own):  # otherwise every large enough λ has this solution
        tests.append(("λ", abs(found.lam - known.lam), np.array([known.lam]), noise.lam))

    if form.intercept and noise.unique:
        miss, size = length((found.x - known.x)[cut:]), length(known.x)
        if miss > tolerances.AGREE * size + noise.x:
            return Agreement.DISAGREE, f"the intercept differs by {miss * form.constant:.1e}"

    status = Agreement.AGREE
    for name, error, parts, floor in tests:
        size = length(parts)
        least = np.min(parts, where=weighted if name != "λ" else True, initial=np.inf)
        if error > min(tolerances.AGREE * size, tolerances.AGREE_ENTRY * least) + floor:
            return Agreement.DISAGREE, f"{name} differs by {relative(error, size):.1e} (relative)"
        if error > tolerances.BLUR_ENTRY * least or (
            name != "λ" and 0 < size < error / tolerances.BLUR
        ):
            status = Agreement.INCONCLUSIVE
            note = f"{name} differs by {error / size:.1e}, but rounding could explain that much"
    return status, note


class _Effects(NamedTuple):
    unique: bool
    fit: float
    x: float
    lam: float


def _rounding_effects(found: Problem, lam: float) -> _Effects:
    """Bound, to first order, what rounding does to a solution x, to its fit Ax and to λ.

    Let M be the `Hessian`'s matrix on the groups at their bounds, with condition κ, and r = b − Ax.
    Rounding perturbs b and each column by the share γ. As for any least-squares problem (Wedin,
    1973), the fit then moves by at most

        δ = γ·(‖b‖ + Σ ‖a_j‖·|x_j| + κ·‖r‖).

    Mx moves with λ at the speed p = ‖M⁺ᵀ∇R‖. So τ = R(x) changes by p² for each unit of λ, and
    σ = ‖r‖ by λp²/σ; errors of p·δ in τ and of δ in σ give δλ = δ/p·max(1, σ/(λp)). That moves the
    fit by p·δλ more, and x by the whole of it over M's least singular value.
    """
    norm, x, C = found.norm, found.x, found.C
    slack = C.bounds - C.sizes(found.w) - found.rounding
    # More than k columns are dependent, and a few more show that as well as all of them.
    tight = np.flatnonzero(slack <= tolerances.TIE * C.bounds)[: C.held.size + found.b.size + 1]

    def hessian(groups: Indices) -> Hessian:
        entries = norm.groups.entries(groups)
        return Hessian(found.matrix.columns(entries), norm.part(groups), x[entries], found.lam)

    whole, misfit = hessian(np.union1d(C.held, tight)), length(found.residual)
    terms = length(found.b) + float(
        np.abs(x[C.fixed]) @ column_norms(found.matrix.columns(C.fixed))
    )
    fit = tolerances.rounding(found.b.size) * (terms + whole.span.condition * misfit)
    lam_effect = 0.0
    if speed := length(hessian(C.held).solve(C.values)):
        lam_effect = fit / speed * max(1, misfit / lam / speed)
        fit += lam_effect * speed
    x_effect = fit / whole.span.smallest * whole.weights.max(initial=0)
    return _Effects(bool(whole.span.independent), fit, x_effect, lam_effect)
