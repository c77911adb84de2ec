"""Whether x* is still the solution once b = λy + Ax* has been rounded."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.instances.problem import Hessian, Problem
from feasible_bpdn.linear.products import length

_ROUGH = 1e-2  # the accuracy of iterative solves; these are estimates


def rounding_trouble(problem: Problem, y: Array, unique: bool) -> str | None:
    """Estimate how far rounding moves the minimiser and its w; describe it if too far."""
    x, lam, b = problem.x, problem.lam, problem.b
    if not np.isfinite(b).all():
        return "b = λy + Ax* overflows; rescale A, x or lam"
    if (excess := _margin_shift(problem, b, lam) / tolerances.NOISE_SHIFT) > 1:
        return (
            "λy is so small beside Ax* that rounding b swamps it; "
            f"use lam above {2 * lam * excess:.0e}, or scale A or x down"
        )
    if separable := problem.form.R.is_separable:
        share = rounding_shift(problem, y, active_groups(problem, y), unique)
    else:
        share = shift_in_standard_form(problem, y)
    if share == np.inf:
        return (
            "the support's columns are dependent to rounding, so rounding b could move the "
            "minimiser anywhere; drop such columns, or use a larger ridge"
        )
    if not (excess := share / tolerances.SOLUTION_SHIFT) <= 1:
        most = lam / excess / 2
        possible = (
            _margin_shift(problem, problem.matrix.dot(problem.x), most) < tolerances.NOISE_SHIFT
        )
        remedy = (
            f"use lam below {most:.0e}, a larger x, or" if possible else "no λ avoids that; use"
        )
        if length(b) > 2 * length(problem.form.centred(b)):
            return (
                f"the intercept is so large that rounding b would move the minimiser by about "
                f"{share:.0e} of its size; use a smaller one, or a larger x"
            )
        return (
            f"y is so large that rounding b would move the minimiser by about {share:.0e} "
            f"of its size; {remedy} fewer nonzeros"
        )
    if not separable:  # an image may have jumps of any size
        return None
    moved, least = share * length(x[: problem.form.length]) * unique, problem.norm.least_size(x)
    if moved > tolerances.SMALLEST_SHIFT * least:
        return (
            f"rounding b would move the minimiser by about {moved:.0e}, which swamps the smallest "
            f"nonzero of x*, {least:.0e}; set such entries to zero, or use a smaller dynamic range"
        )
    return None


def active_groups(problem: Problem, y: Array, w: Array | None = None) -> Indices:
    """Return the support, and the groups at their bound, which rounding can bring into it."""
    matrix, C = problem.matrix, problem.C
    w = matrix.tdot(y) if w is None else w
    doubt = C.groups.norms(_w_shift(problem, problem.b, problem.lam) + matrix.rounding(y))
    return np.flatnonzero((C.balls.sizes(w) + doubt >= C.weights) | C.is_held)


def rounding_shift(
    problem: Problem, y: Array, active: Indices, unique: bool, enough: float = 0.0
) -> float:
    """Estimate how far rounding moves the minimiser, as a share of its size.

    The intercept is left out of both, since a large one would hide the rest. Zero is moved only by
    unpenalised columns, and is measured by the size ‖b‖/max‖a_j‖ that x could be expected to have.
    A coarse bound, which takes no product with A, is returned if it is below `enough`.
    """
    form, x = problem.form, problem.x
    if not (size := length(x[: form.length])):
        if problem.norm.weights[: -1 if form.intercept else None].all():
            return 0.0
        size = length(problem.b) / (form.given.lengths.max() or 1.0) or 1.0
    hessian = Hessian(problem, active)
    if not hessian.span.independent:
        if problem.has_faint_ridge(active) or (unique and not _has_independent_support(problem)):
            return np.inf
        if unique and hessian.span.direct:  # rows of very different sizes can hide a direction
            hessian = Hessian(problem, active, balanced=True)
    entries = problem.norm.groups.entries(active)
    if enough and unique and hessian.span.direct and hessian.span.independent:
        bound = hessian.bound(problem.b, problem.lam * _w_sizes(problem, y, entries))
        if (bound := tolerances.EPS * bound / size) < enough:
            return bound
    # A rough iteration would stop before it met a faint singular value.
    accuracy = _ROUGH if hessian.span.is_tame else _ROUGH / tolerances.WELL_CONDITIONED**2
    errors, own = _errors(problem, y, hessian, entries, accuracy), entries < form.length
    shift = max(length(hessian.fit(error, accuracy / 10)[own]) for error in errors) / size
    if unique:
        return shift
    # That is the distance to the nearest solution. All share Ax, and R, which changes by yᵀA·δx.
    fit, value = max(map(length, errors)), problem.norm.value(x)
    image = length(form.centred(problem.matrix.dot(x)))
    return max(shift, fit / (image or np.inf), fit * length(y) / (value or np.inf))


def _has_independent_support(problem: Problem) -> bool:
    """Tell whether only ties are dependent. Their signs keep x from moving along a null vector."""
    span = Hessian(problem, problem.C.held, balanced=True).span
    return span.independent is not False if span.direct else bool(span.independent)


def constraint_shift(problem: Problem, name: str, bound: float) -> float:
    """Estimate how far x is from the solution for this "sigma" or "tau", as a share of its size.

    With M as in `Hessian` and q = M⁺ᵀ∇R, one unit of λ moves x by M⁺q, R(x) by ‖q‖², and
    σ = ‖b − Ax‖ by λ‖q‖²/σ. The bound is missed by what is computed, and by one rounding.
    """
    hessian, C, sigma = Hessian(problem.model, problem.C.held), problem.C, problem.sigma
    if not (speed := length(q := hessian.solve(C.values, _ROUGH))):
        return np.inf
    met, rate = (
        (problem.norm.value(problem.x), 1) if name == "tau" else (sigma, problem.lam / sigma)
    )
    change = (abs(met - bound) + tolerances.EPS / 2 * bound) / rate / speed / speed
    own = C.fixed < problem.form.length
    return change * length(hessian.fit(q, _ROUGH)[own]) / length(problem.x[: problem.form.length])


def _w_shift(problem: Problem, b: Array, lam: float) -> Array:
    """Return how far rounding b can move each entry of w = Aᵀ(b − Ax*)/λ: ε·‖a_j‖·max|b|/λ."""
    rows, columns, norms = problem.matrix.balance
    return tolerances.EPS * np.abs(b / rows).max() / lam * norms / columns


def _margin_shift(problem: Problem, b: Array, lam: float) -> float:
    """Return the largest share of its weight by which rounding b can move w."""
    R, shift = problem.form.R, _w_shift(problem, b, lam)[: problem.form.length]
    weights = R.outer.groups.spread(R.outer.weights)
    weights = weights if R.D is None else abs(R.D).T @ weights
    if R.is_separable:
        shift = R.outer.groups.spread(R.outer.groups.norms(shift))
    return float(np.max(shift / np.where(weights > 0, weights, np.inf)))


def shift_in_standard_form(problem: Problem, y: Array) -> float:
    """Estimate `rounding_shift` for a penalty that is not separable.

    It is that of least squares on the columns that have equations. That leaves out R's curvature,
    and lets Dx leave zero at a price, both of which can only add to the shift.
    """
    form, rng = problem.form, np.random.default_rng(0)
    framing = Framing(form, form.shaped_x(problem.x))
    matrix, span, C = framing.question.matrix, framing.question.support_span, framing.question.C
    if span.independent is None:
        return np.inf
    rows, accuracy = matrix.rows[: y.size], _ROUGH if span.is_tame else _ROUGH**4
    size = length(problem.x[: form.length]) or length(problem.b) / (form.given.lengths.max() or 1)
    terms = max(matrix.norms.max() * length(framing.inward(y)) / np.sqrt(y.size), 1.0)
    error = span.solve(terms * rng.standard_normal(C.fixed.size), accuracy)
    error *= problem.lam * rows.max() * (rows.max() / framing.scale)
    error[: y.size] += rows * problem.b * rng.standard_normal(y.size)
    move = matrix.columns * matrix.scatter(C.fixed, span.fit(tolerances.EPS / 4 * error, accuracy))
    shift, ridge = (
        length(framing.standard.x_of(move)[: form.length]) / (size or 1),
        form.R.outer.ridge,
    )
    if span.independent or not ridge.any():
        return shift
    # Along a null vector only the ridge holds x in place.
    return shift + tolerances.EPS / (
        ridge[ridge > 0].min() * length(form.R.image(problem.x)) or np.inf
    )


def _errors(
    problem: Problem, y: Array, hessian: Hessian, entries: Indices, accuracy: float
) -> list[Array]:
    """Return samples of v = δb + λ·M⁺ᵀδw, for errors of rounding's size. x moves by M⁺v.

    On the active groups x satisfies Aᵀ(b − Ax) = λ·∇R(x). If b is off by δb, and Aᵀy misses ∇R by
    δw, then to first order MᵀM·δx = Aᵀδb + λ·δw, with M as in `Hessian`. One rounding typically
    errs by ε/4, so δb_i ≈ ε/4·b_i, and δw_j ≈ ε/4·max(|w_j|, ‖a_j‖·‖y‖/√k), with random signs.
    """
    rng, k, w_size = np.random.default_rng(0), problem.b.size, _w_sizes(problem, y, entries)
    samples = []
    for _ in range(3 if hessian.span.direct else 1):
        b_error = problem.b * rng.standard_normal(k)
        v = problem.lam * hessian.solve(w_size * rng.standard_normal(entries.size), accuracy)
        v[:k] += b_error
        samples.append(tolerances.EPS / 4 * v)
    return samples


def _w_sizes(problem: Problem, y: Array, entries: Indices) -> Array:
    """Return max(|w_j|, ‖a_j‖·‖y‖/√k) for these entries, which are at their bounds."""
    terms = problem.matrix.rounding(y, entries) / tolerances.rounding(y.size) / np.sqrt(y.size)
    return np.maximum(terms, problem.norm.groups.spread(problem.norm.weights)[entries])
