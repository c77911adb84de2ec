"""Whether an independent solve has found x*, given what rounding does to both."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.regression import has_faint_rows
from feasible_bpdn.linear.balance import column_norms
from feasible_bpdn.linear.products import length
from feasible_bpdn.verification.optimality import relative
from feasible_bpdn.verification.restricted import DenseHessian


class Agreement(StrEnum):
    """Whether an independent solve finds the instance's solution."""

    AGREE = "agree"
    DISAGREE = "disagree"
    INCONCLUSIVE = "inconclusive"


class Quantity(NamedTuple):
    """Something that x* and the independent solution must share."""

    name: str
    error: float
    size: float
    least: float  # the size of its smallest part, which an error must not hide
    rounding: float  # the error that rounding explains
    blur: float = tolerances.BLUR  # the largest share of its size that may be put down to rounding

    @property
    def status(self) -> Agreement:
        """Whether the error is small, or too large, or small only beside rounding."""
        allowed = min(tolerances.AGREE * self.size, tolerances.AGREE_ENTRY * self.least)
        if not self.error <= allowed + self.rounding:
            return Agreement.DISAGREE
        blurred = 0 < self.size < self.error / self.blur
        if blurred or self.error > tolerances.BLUR_ENTRY * self.least:
            return Agreement.INCONCLUSIVE
        return Agreement.AGREE


def compare(known: Problem, found: Problem) -> tuple[Agreement, str]:
    """Compare x* with a verified solution of QP_λ for its own λ; return a status and a note."""
    noise = _rounding_effects(found, known.lam)
    quantities = [
        *(_of_x if noise.unique else _of_any_solution)(known, found, noise),
        *_of_lambda(known, found, noise),
    ]
    if (trouble := first_difference(quantities)) is not None:
        return trouble
    if noise.unique:
        return Agreement.AGREE, ""
    if noise.faint_ridge:
        return Agreement.INCONCLUSIVE, "only the ridge settles x, and rounding hides the ridge"
    if noise.faint_rows:
        return Agreement.INCONCLUSIVE, "only flat or light rows settle x, and rounding hides them"
    symbol = known.form.penalty.symbol
    return Agreement.AGREE, f"solutions need not be unique, so Ax and {symbol} were compared"


def first_difference(quantities: list[Quantity]) -> tuple[Agreement, str] | None:
    """Return the status and a note for the worst that does not agree; None if all do."""
    for one in quantities:
        if one.status is Agreement.DISAGREE:
            share = relative(one.error, one.size)
            return one.status, f"{one.name} differs by {share:.1e} (relative)"
    for one in quantities:
        if one.status is Agreement.INCONCLUSIVE:
            share = relative(one.error, one.size)
            return (
                one.status,
                f"{one.name} differs by {share:.1e}, but rounding could explain that much",
            )
    return None


def _of_x(known: Problem, found: Problem, noise: "_Effects") -> Iterator[Quantity]:
    """Yield x, and apart from it the intercept, since a large one would hide any error in x."""
    difference, cut = found.x - known.x, known.form.length
    if known.form.intercept:
        miss = length(difference[cut:])
        yield Quantity("the intercept", miss, length(known.x), np.inf, noise.x, blur=np.inf)
    sizes = known.norm.groups.norms(_yardstick(known, found))
    yield _summed("x", length(difference[:cut]), sizes, known, noise.x)


def _of_any_solution(known: Problem, found: Problem, noise: "_Effects") -> Iterator[Quantity]:
    """Yield what makes x a solution where there may be several: its domain, Ax and R(x)."""
    form, norm, x = known.form, known.norm, _yardstick(known, found)
    below = length(norm.negative(known.x))
    yield _summed("the negative part of x*", below, norm.groups.norms(x), known, 0.0)
    used, terms = np.flatnonzero(x), np.zeros_like(x)
    terms[used] = x[used] * column_norms(known.matrix.columns(used))
    misfit = length(form.dot(found.x - known.x))
    yield _summed("Ax", misfit, norm.groups.norms(terms), known, noise.fit)
    steepest = length(norm.slopes(known.x))
    rise = abs(norm.value(found.x) - norm.value(known.x))
    yield _summed(form.penalty.symbol, rise, norm.terms(x), known, noise.x * steepest)


def _of_lambda(known: Problem, found: Problem, noise: "_Effects") -> Iterator[Quantity]:
    """Yield λ, unless R(x*) = 0: then every large enough λ has this solution."""
    if known.norm.value(known.without_dust().x):
        yield Quantity("λ", abs(found.lam - known.lam), known.lam, known.lam, noise.lam, np.inf)


def _yardstick(known: Problem, found: Problem) -> Array:
    """Return the x by which errors are measured: x* without its intercept, unless that is zero."""
    form = known.form
    own, other = (form.real_x(form.shaped_x(one.without_dust().x)) for one in (known, found))
    return own if own.any() else other


def _summed(name: str, error: float, parts: Array, known: Problem, rounding: float) -> Quantity:
    """Return a quantity that has a part for each group."""
    least = np.min(parts, where=(parts > 0) & (known.norm.weights > 0), initial=np.inf)
    return Quantity(name, error, length(parts), least, rounding)


class _Effects(NamedTuple):
    unique: bool
    faint_ridge: bool
    faint_rows: bool
    fit: float
    x: float
    lam: float


def _rounding_effects(found: Problem, lam: float) -> _Effects:
    """Bound, to first order, what rounding does to a solution x, to its fit Ax and to λ.

    Let M be `DenseHessian`'s on the groups at their bounds, with condition κ, and r = b − Ax.
    Rounding perturbs b and each column by the share γ. As for any least-squares problem (Wedin,
    1973), the fit then moves by at most

        δ = γ·(‖b‖ + Σ ‖a_j‖·|x_j| + κ·‖r‖).

    Mx moves with λ at the speed p = ‖M⁺ᵀ∇R‖. So τ = R(x) changes by p² for each unit of λ, and
    σ = ‖r‖ by λp²/σ; errors of p·δ in τ and of δ in σ give δλ = δ/p·max(1, σ/(λp)). That moves the
    fit by p·δλ more, and x by the whole of it over M's least singular value.

    For another loss these are the matrix and r of the local model. A flat row makes that r huge, so
    δ is at most ‖e‖ over M's least singular value, for the gradient's error e. The error of σ²/2
    is then the objective's, and not σ·δ.
    """
    norm, x, C, model = found.norm, found.x, found.C, found.model
    slack = C.weights - C.balls.sizes(found.w) - found.rounding
    # More than k columns are dependent, and a few more show that as well as all of them.
    tight = np.flatnonzero(slack <= tolerances.TIE * C.weights)[: C.held.size + found.b.size + 1]

    def hessian(groups: Indices) -> DenseHessian:
        entries = norm.groups.entries(groups)
        return DenseHessian(model.matrix.columns(entries), norm.part(groups), x[entries], found.lam)

    whole, misfit = hessian(active := np.union1d(C.held, tight)), length(model.residual)
    terms = length(model.b) + float(
        np.abs(x[C.fixed]) @ column_norms(model.matrix.columns(C.fixed))
    )
    fit = tolerances.rounding(found.b.size) * (terms + whole.span.condition * misfit)
    lam_effect, sigma_effect = 0.0, misfit / lam * fit  # that of σ²/2, over λ
    if not found.misfit.is_squared:
        errors = found.lam * found.errors[norm.groups.entries(active)]
        fit = min(fit, length(whole.weights * errors) / whole.span.smallest)
        sigma_effect = found.objective_rounding / lam
    if speed := length(hessian(C.held).solve(C.values)):
        lam_effect = max(fit, sigma_effect / speed) / speed
        fit += lam_effect * speed
    x_effect = fit / whole.span.smallest * whole.weights.max(initial=0)
    unique = bool(whole.span.independent)
    faint_ridge = not unique and model.has_faint_ridge(active)
    faint_rows = not unique and has_faint_rows(found, active)
    return _Effects(unique, faint_ridge, faint_rows, fit, x_effect, lam_effect)
