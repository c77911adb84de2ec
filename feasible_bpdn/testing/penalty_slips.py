"""The penalties that a solver uses by mistake, in place of the given one."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties import L1, TV, GroupNorm, Groups, Nuclear, Penalty, Regulariser
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.testing.variant import Slip, Variant

_Others = Iterator[tuple[str, list[Term]]]  # the words for each mistake, and the terms it gives
_CONSTRAINED = "it solves the problem with the constraint x ≥ 0; drop that"


def weightings(norm: GroupNorm, alone: bool = True) -> Iterator[Slip]:
    """Yield other weights. If R is this norm `alone`, a multiple of them is named as another λ."""
    given, roots = norm.weights, np.sqrt(np.bincount(norm.groups.owners))
    others = {
        "it ignores the weights": np.ones(given.size),
        "it squares the weights": given**2,
        "it takes the square roots of the weights": np.sqrt(given),
        "it divides by the weights": 1 / np.where(given > 0, given, np.inf),
        "it weights each group by √size; use only the given weights, by default 1": given * roots,
    }
    for words, weights in (distinct(others, given) if alone else others).items():
        yield Slip(words, {"weights": weights})


def distinct(others: dict[str, Array], given: Array) -> dict[str, Array]:
    """Return those weights that are no multiple of the given ones, or of earlier ones."""
    kept: dict[str, Array] = {}
    for words, weights in others.items():
        if not any(_proportional(weights, earlier) for earlier in (given, *kept.values())):
            kept[words] = weights
    return kept


def _proportional(u: Array, v: Array) -> bool:
    return np.allclose(u * v.max(), v * u.max(), rtol=tolerances.CAUSE_FLOOR, atol=0)


def groupings(norm: GroupNorm, parts: int = 1, tasks: bool = False) -> Iterator[Slip]:
    """Yield other groups, for entries that have two `parts` if they are complex."""
    groups = norm.groups
    if parts == 2:
        words = "it shrinks real and imaginary parts apart; shrink the modulus"
        yield Slip(words, {"groups": Partition(groups.length)})
    if groups.count * parts < groups.length:
        words = "solves each task alone" if tasks else "ignores the groups"
        entries = Partition(groups.length // parts, parts)
        yield Slip(f"it {words}, and shrinks each entry by itself", {"groups": entries})
    if (np.diff(groups.owners) < 0).any():
        runs = Partition(groups.count, 0, np.sort(groups.owners))
        yield Slip("it takes the groups for runs of consecutive columns", {"groups": runs})


def signs(norm: GroupNorm) -> Iterator[Slip]:
    """Yield the constraint x ≥ 0, or its absence."""
    if norm.positive.any():
        yield Slip("it ignores the constraint x ≥ 0", {"positive": False})
    elif norm.groups.single:
        yield Slip(_CONSTRAINED, {"positive": True})


def regularisers(penalty: Penalty, n: int) -> Iterator[Slip]:
    """Yield others for a penalty that is not separable.

    Two mistakes may give one function, as the two kinds of variation do in one dimension. Their
    values at a random point show that, and only the first is kept.
    """
    probe, alike = np.random.default_rng(0).standard_normal(n), tolerances.rounding(n)
    seen: list[tuple[float, bool]] = []
    for words, terms in [("", penalty.terms(n, 1)), *_of_whole(penalty, n)]:
        R = Regulariser(tuple(terms), n)
        value, bounded = R.value(probe), bool(R.outer.positive.any())
        if words and not any(
            math.isclose(value, other, rel_tol=alike) and bounded == also for other, also in seen
        ):
            yield Slip(words, {"R": R})
        seen.append((value, bounded))


def orders(penalty: Penalty) -> Iterator[Slip]:
    """Yield the other order in which an image or a matrix can be flattened."""
    if penalty.shape and np.count_nonzero(np.array(penalty.shape) > 1) > 1:
        order = np.arange(np.prod(penalty.shape)).reshape(penalty.shape, order="F").ravel()
        yield Slip("it returns x transposed, or column by column; use C order", {"order": order})


def _of_whole(penalty: Penalty, n: int) -> _Others:
    factors, summands = zip(*penalty.summands, strict=True)
    given, several = [one.terms(n, 1) for one in summands], len(summands) > 1

    def total(parts: list[list[Term]], factors: tuple[float, ...] = factors) -> list[Term]:
        pairs = zip(factors, parts, strict=True)
        return [one.with_norm(one.norm.scaled(1.0, a)) for a, part in pairs for one in part]

    for place, one in enumerate(summands):
        name, before, after = type(one).__name__, given[:place], given[place + 1 :]
        if several:
            yield f"it ignores the {name} term", total([*before, [], *after])
        for words, terms in (*_of_summand(one, n), *_of_entries(one, summands, n)):
            yield words + f" (in the {name} term)" * several, total([*before, terms, *after])
    if several:
        yield "it ignores the factors of the terms", total(given, (1.0,) * len(factors))
    if len(summands) == 2:
        yield "it swaps the factors of the two terms", total(given, factors[::-1])
    yield "it ignores the penalty, and uses the plain ℓ1 norm", L1().terms(n, 1)
    if not penalty.regulariser(n).outer.positive.any():
        yield _CONSTRAINED, total(given) + L1(np.zeros(n), positive=True).terms(n, 1)


def _of_summand(penalty: Penalty, n: int) -> _Others:
    transposed = "it reads x column by column, or swaps the sides of the shape; use C order"
    if isinstance(penalty, L1 | Groups):
        norm = penalty.norm(n, 1)
        for words, changes in (*weightings(norm, alone=False), *groupings(norm), *signs(norm)):
            yield words, [Term(Variant(**changes).norm(penalty, n, 1))]
    elif isinstance(penalty, Nuclear):
        yield transposed, Nuclear(penalty.shape[::-1]).terms(n, 1)
    elif isinstance(penalty, TV):
        yield from _variations(penalty)
        yield transposed, TV(penalty.shape[::-1], penalty.isotropic).terms(n, 1)
        yield "it takes x for one long signal, and ignores its shape", TV(n).terms(n, 1)


def _of_entries(penalty: Penalty, summands: tuple[Penalty, ...], n: int) -> _Others:
    """Yield the ℓ1 term of a sparse group lasso, with its weights looked up by group."""
    for other in summands:
        if isinstance(penalty, L1) and penalty.weights is not None and isinstance(other, Groups):
            weights = penalty.weights[other.norm(n, 1).groups.owners]
            words = "it gives each entry of group g the weight of column g; index by column"
            yield words, [Term(Variant(weights=weights).norm(penalty, n, 1))]


def _variations(penalty: TV) -> _Others:
    shape, n = penalty.shape, math.prod(penalty.shape)
    kinds = ["anisotropic", "isotropic"]
    other = (
        f"uses the {kinds[not penalty.isotropic]} variation for the {kinds[penalty.isotropic]} one"
    )
    norms = {"": penalty.isotropic, other: not penalty.isotropic}
    ways = {"": 1, "takes backward differences for forward ones": -1}
    borders = {
        "": "open",
        "takes the borders for periodic": "periodic",
        "takes x for zero beyond the border": "zero",
    }
    for choice in product(ways, norms, borders):
        way, isotropic, border = ways[choice[0]], norms[choice[1]], borders[choice[2]]
        blocks = [_differences(shape, axis, way, border) for axis in range(len(shape))]
        pixels = np.tile(np.arange(n), len(shape))
        groups = Partition(n, 0, pixels) if isotropic else Partition(pixels.size)
        words = "it " + ", and ".join(filter(None, choice))
        words += "; take no difference across the border" * (border != "open")
        yield words, [Term(GroupNorm.of(groups, None), scipy.sparse.vstack(blocks, "csr"))]
    for axis in np.flatnonzero(np.array(shape) > 1).tolist():
        terms = [Term(GroupNorm.of(Partition(n), None), _differences(shape, axis, 1, "open"))]
        yield f"it takes differences along axis {axis} only", terms


def _differences(
    shape: tuple[int, ...], axis: int, way: int, border: str
) -> scipy.sparse.csr_array:
    """Return the square matrix that takes each pixel from its neighbour, which is `way` ahead."""
    pixels = np.arange(np.prod(shape)).reshape(shape)
    neighbours = np.roll(pixels, -way, axis)
    inside = (way * (neighbours - pixels) > 0) | (border == "periodic")
    values = np.r_[inside.ravel(), -1.0 * (inside | (border == "zero")).ravel()]
    places = np.tile(pixels.ravel(), 2), np.r_[neighbours.ravel(), pixels.ravel()]
    return scipy.sparse.csr_array((values, places), (pixels.size, pixels.size))
