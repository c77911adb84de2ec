"""The usual ways in which a solver comes to solve another problem than the one it was given."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.linear import Matrix
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.problem.formulations import Formulation
from feasible_bpdn.testing.loss_slips import loss_factors, readings, sample_weightings
from feasible_bpdn.testing.penalty_slips import groupings, orders, regularisers, signs, weightings
from feasible_bpdn.testing.variant import Fit, Slip, given_norm

_ANOTHER_PARAMETER = Slip("it solves the problem for {parameter}", {"any_parameter": True})


def combinations(problem: Formulation) -> Iterator[list[Slip]]:
    """Yield the sets of slips that a solver may have made, starting with the empty one.

    Other losses and inseparable penalties have more slips, which cost more to measure. So there a
    set has at most two, besides another parameter.
    """
    cheap = problem.form.R.is_separable and problem.problem.misfit.is_plain
    for choice in product(*([None, *group] for group in slips(problem))):
        if len(made := [slip for slip in choice if slip]) <= 2 or cheap:
            yield made
            yield [*made, _ANOTHER_PARAMETER]


def slips(problem: Formulation) -> list[list[Slip]]:
    """Return the slips in groups. A solver can make one from each group at once."""
    form = problem.form
    if form.R.is_separable:
        norm = form.penalty.summands[0][1].norm(form.given.shape[1], form.width)
        parts = 2 if form.dtype is complex else 1
        before = [weightings(norm), groupings(norm, parts, bool(form.tasks)), _ridges(norm)]
        after = [signs(norm), _products(form), readings(problem), sample_weightings(problem)]
    else:
        before, after = [regularisers(form.penalty, form.length)], [orders(form.penalty)]
    # Nobody standardises the pixels of an image.
    scalings = _scalings(problem.matrix) if form.penalty.shape is None else ()
    return [list(group) for group in (scalings, *before, _intercepts(problem), *after)]


def name_parameter(problem: Formulation, fit: Fit, close: float) -> str:
    """Return the words for the parameter that fits, and the cause of a usual factor so `close`."""
    if problem.name == "bp0":
        return f"σ = {fit.ratio:.3g}, not for Ax = b: is a noise level or a small λ built in?"
    return _named(fit.ratio, close + fit.miss, _usual_factors(problem), problem.symbol)


def name_ridge(problem: Formulation, fit: Fit) -> str:
    """Return the words for the ridge that fits, with the likely cause of a usual factor."""
    if fit.ridge <= tolerances.CAUSE_FLOOR + fit.miss:
        return "ridge = 0: it ignores the ridge term"
    k = problem.matrix.shape[0]
    usual = [
        (2, "2·ridge: is the ½ in ridge·x²/2 missing?"),
        (1 / 2, "ridge/2: is the ½ in ridge·x²/2 applied twice?"),
        (k, f"k·ridge, with k = {k} rows: is the loss divided by k, and the ridge term not?"),
        (1 / k, f"ridge/k, with k = {k} rows: is the ridge term divided by k, and the loss not?"),
    ]
    if problem.name == "qp":
        usual.append((1 / problem.parameter, "ridge/λ: λ multiplies the ridge term too"))
    b = problem.form.centred(problem.form.real(problem.b))
    if deviation := np.linalg.norm(b) / math.sqrt(k):
        usual.append((1 / deviation, "ridge over the deviation of b, as glmnet does"))
    return _named(fit.ridge, tolerances.CAUSE_MISS + fit.miss, usual, "ridge")


def _named(ratio: float, close: float, usual: list[tuple[float, str]], symbol: str) -> str:
    """Return the name of the one usual factor that `ratio` is, or else the number."""
    names = {name for factor, name in usual if math.isclose(ratio, factor, rel_tol=close)}
    # A factor so near 1 cannot be told from a small error of another kind.
    clear = len(names) == 1 and not math.isclose(ratio, 1, rel_tol=2 * close)
    return names.pop() if clear else f"{ratio:.6g}·{symbol}"


def _ridges(norm: GroupNorm) -> Iterator[Slip]:
    if norm.strongly_convex:
        yield Slip("it solves the problem for {ridge}", {"any_ridge": True})


def _intercepts(problem: Formulation) -> Iterator[Slip]:
    misfit = problem.problem.misfit
    if not problem.form.intercept:
        words = ", or centres A; do neither" if misfit.is_squared else "; fit none"
        yield Slip(f"it solves a problem with an intercept{words}", {"intercept": "free"})
        return
    yield Slip("it ignores the intercept", {"intercept": "none"})
    yield Slip("it penalises the intercept; leave it free", {"intercept": "penalised"})
    if misfit.is_plain:
        yield Slip("it centres b but not A's columns; centre both", {"intercept": "mean of b"})
    elif misfit.is_squared:
        words = "it centres A and b by their plain means; weight the means too"
        yield Slip(words, {"intercept": "plain means"})


def _products(form: RealForm) -> Iterator[Slip]:
    if form.dtype is complex:
        yield Slip("it drops the imaginary parts of A and b", {"product": "real"})
    if form.given.dtype is complex:
        yield Slip("it transposes A without conjugating; use Aᴴ", {"product": "transpose"})


def _scalings(matrix: Matrix) -> Iterator[Slip]:
    if matrix.entries is None:  # an operator's columns would cost a product each
        return
    k, norms = matrix.shape[0], matrix.lengths
    sums = matrix.tdot(np.ones(k)) / np.where(norms > 0, norms, 1)
    varying = 1 - np.abs(sums) ** 2 / k  # the share of a column's squared norm that centring leaves
    centred = norms * np.sqrt(np.where(varying > tolerances.rounding(k), varying, 0))
    scales = {
        "norms": [norms, norms / np.sqrt(k)],
        "standard deviations": [centred / np.sqrt(count) for count in (k, max(k - 1, 1), 1)],
    }
    for name, conventions in scales.items():
        words = f"it scales A's columns by their {name}"
        for scale in conventions:
            scale = np.where(scale > 0, scale, 1)
            yield Slip(f"{words}; turn standardisation off", {"scales": scale})
            yield Slip(
                f"{words}, and does not scale x back; turn standardisation off",
                {"scales": scale, "units": scale},
            )


def _usual_factors(problem: Formulation) -> list[tuple[float, str]]:
    """Return the usual factors on the parameter, each with its name and likely cause."""
    given = problem.parameter
    if problem.name == "bp" and not problem.problem.misfit.is_plain:
        return []
    if problem.name == "bp":
        return [
            (given**-0.5, "√σ: σ bounds ‖Ax − b‖₂, not its square"),
            (given, "σ²: σ bounds ‖Ax − b‖₂, not its square root"),
        ]
    if problem.name == "ls":
        return [(1 / factor, f"{1 / factor:.6g}·τ: {why}") for factor, why in _rescalings(problem)]
    return [
        *((factor, f"{factor:.6g}·λ: {why}") for factor, why in _rescalings(problem)),
        *loss_factors(problem),
    ]


def _rescalings(problem: Formulation) -> Iterator[tuple[float, str]]:
    """Yield the usual factors on all the weights, each with its likely cause."""
    (factor, _), *others = problem.form.penalty.summands
    if factor != 1 and not others:
        yield 1 / factor, f"is the penalty's factor, {factor:g}, ignored?"
    if not problem.form.R.is_separable:
        return
    norm = given_norm(problem.form)
    weights, sizes = norm.weights / factor, np.bincount(norm.groups.owners)
    if weights.min() < weights.max():
        yield 1 / weights.mean(), "are the weights normalised to a mean of 1, as in glmnet?"
        yield 1 / weights.sum(), "are the weights normalised to a sum of 1?"
        yield 1 / weights.max(), "are the weights normalised to a maximum of 1?"
    size = sizes[0] // (2 if problem.form.dtype is complex else 1)
    if size > 1 and sizes.min() == sizes.max():
        yield math.sqrt(size), f"is each {problem.form.penalty.part} weighted by √size?"
