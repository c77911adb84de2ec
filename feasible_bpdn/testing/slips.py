"""The usual ways in which a solver comes to solve another problem than the one it was given."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.formulations import Formulation
from feasible_bpdn.linear import Matrix
from feasible_bpdn.penalties import GroupNorm, RealForm
from feasible_bpdn.penalties.partition import Partition
from feasible_bpdn.testing.variant import Fit, given_norm


class Slip(NamedTuple):
    """One mistake: its words, and the fields of `Variant` that it sets."""

    words: str  # "{parameter}" and "{ridge}" stand for the values that the answer fits
    changes: dict[str, Any]


def slips(problem: Formulation) -> list[list[Slip]]:
    """Return the slips in groups. A solver can make one from each group at once."""
    form, norm = problem.form, given_norm(problem.form)
    return [
        list(_scalings(problem.matrix)),
        list(_weightings(norm)),
        list(_groupings(form, norm)),
        list(_ridges(norm)),
        list(_intercepts(form)),
        list(_signs(norm)),
        list(_products(form)),
        [Slip("it solves the problem for {parameter}", {"any_parameter": True})],
    ]


def name_parameter(problem: Formulation, fit: Fit) -> str:
    """Return the words for the parameter that fits, with the likely cause of a usual factor."""
    if problem.name == "bp0":
        return f"σ = {fit.ratio:.3g}, not for Ax = b: is a noise level or a small λ built in?"
    return _named(fit.ratio, fit.miss, _usual_factors(problem), problem.symbol)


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
    return _named(fit.ridge, fit.miss, usual, "ridge")


def _named(ratio: float, miss: float, usual: list[tuple[float, str]], symbol: str) -> str:
    """Return the name of the one usual factor that `ratio` is, or else the number."""
    close = tolerances.CAUSE_MISS + miss
    names = {name for factor, name in usual if math.isclose(ratio, factor, rel_tol=close)}
    # A factor so near 1 cannot be told from a small error of another kind.
    clear = len(names) == 1 and not math.isclose(ratio, 1, rel_tol=2 * close)
    return names.pop() if clear else f"{ratio:.6g}·{symbol}"


def _weightings(norm: GroupNorm) -> Iterator[Slip]:
    """Yield other weights. A multiple of the given ones is another λ, and is named as such."""
    given, roots = norm.weights, np.sqrt(np.bincount(norm.groups.owners))
    others = {
        "it ignores the weights": np.ones(given.size),
        "it squares the weights": given**2,
        "it takes the square roots of the weights": np.sqrt(given),
        "it divides by the weights": 1 / np.where(given > 0, given, np.inf),
        "it weights each group by √size; use only the given weights, by default 1": given * roots,
    }
    seen = [given]
    for words, weights in others.items():
        if not any(_proportional(weights, earlier) for earlier in seen):
            seen.append(weights)
            yield Slip(words, {"weights": weights})


def _proportional(u: Array, v: Array) -> bool:
    return np.allclose(u * v.max(), v * u.max(), rtol=tolerances.CAUSE_FLOOR, atol=0)


def _groupings(form: RealForm, norm: GroupNorm) -> Iterator[Slip]:
    groups, parts = norm.groups, 2 if form.dtype is complex else 1
    if parts == 2:
        words = "it shrinks real and imaginary parts apart; shrink the modulus"
        yield Slip(words, {"groups": Partition(groups.length)})
    if groups.count * parts < groups.length:
        words = "solves each task alone" if form.tasks else "ignores the groups"
        entries = Partition(groups.length // parts, parts)
        yield Slip(f"it {words}, and shrinks each entry by itself", {"groups": entries})
    if (np.diff(groups.owners) < 0).any():
        runs = Partition(groups.count, 0, np.sort(groups.owners))
        yield Slip("it takes the groups for runs of consecutive columns", {"groups": runs})


def _ridges(norm: GroupNorm) -> Iterator[Slip]:
    if norm.strongly_convex:
        yield Slip("it solves the problem for {ridge}", {"any_ridge": True})


def _intercepts(form: RealForm) -> Iterator[Slip]:
    if not form.intercept:
        words = "it solves a problem with an intercept, or centres A; do neither"
        yield Slip(words, {"intercept": "free"})
        return
    yield Slip("it ignores the intercept", {"intercept": "none"})
    yield Slip("it penalises the intercept; leave it free", {"intercept": "penalised"})
    yield Slip("it centres b but not A's columns; centre both", {"intercept": "mean of b"})


def _signs(norm: GroupNorm) -> Iterator[Slip]:
    if norm.positive.any():
        yield Slip("it ignores the constraint x ≥ 0", {"positive": False})
    elif norm.groups.single:
        yield Slip("it solves the problem with the constraint x ≥ 0; drop that", {"positive": True})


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
    k, given = problem.matrix.shape[0], problem.parameter
    if problem.name == "bp":
        return [
            (given**-0.5, "√σ: σ bounds ‖Ax − b‖₂, not its square"),
            (given, "σ²: σ bounds ‖Ax − b‖₂, not its square root"),
        ]
    if problem.name == "ls":
        return [(1 / factor, f"{1 / factor:.6g}·τ: {why}") for factor, why in _rescalings(problem)]
    return [
        *((factor, f"{factor:.6g}·λ: {why}") for factor, why in _rescalings(problem)),
        (2, "2λ: is λ doubled, or the ½ in ½‖Ax − b‖² applied twice?"),
        (1 / 2, "λ/2: is the ½ in ½‖Ax − b‖² missing? Then pass 2λ"),
        (k, f"kλ, with k = {k} rows: is the loss divided by k, as in scikit-learn? Then pass λ/k"),
        (1 / k, f"λ/k, with k = {k} rows: is λ divided by k although the loss is not?"),
    ]


def _rescalings(problem: Formulation) -> Iterator[tuple[float, str]]:
    """Yield the usual factors on all the weights, each with its likely cause."""
    norm = given_norm(problem.form)
    weights, sizes = norm.weights, np.bincount(norm.groups.owners)
    if weights.min() < weights.max():
        yield 1 / weights.mean(), "are the weights normalised to a mean of 1, as in glmnet?"
        yield 1 / weights.sum(), "are the weights normalised to a sum of 1?"
        yield 1 / weights.max(), "are the weights normalised to a maximum of 1?"
    size = sizes[0] // (2 if problem.form.dtype is complex else 1)
    if size > 1 and sizes.min() == sizes.max():
        yield math.sqrt(size), f"is each {problem.form.penalty.part} weighted by √size?"
