"""Vectors for a norm without a D: sparse ones, and matrices of low rank."""

import numpy as np

from feasible_bpdn.base.arguments import Array, as_real
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.general import GeneralNorm
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.nuclear import NuclearNorm


def random_signs(n: int, sparsity: int, rng: np.random.Generator) -> Array:
    """Return a uniformly random pattern, shape (n,), with `sparsity` nonzeros."""
    signs = np.zeros(n)
    signs[rng.choice(n, sparsity, replace=False)] = rng.choice([-1.0, 1.0], sparsity)
    return signs


def sparse(norm: GroupNorm, sizes: Array, rng: np.random.Generator) -> Array:
    """Draw the support uniformly among the penalised groups, and each group's direction too."""
    signs = np.zeros(norm.groups.count)
    signs[norm.weights > 0] = random_signs(int(np.count_nonzero(norm.weights)), sizes.size, rng)
    x = np.array(norm.groups.spread(np.where(norm.positive, np.abs(signs), signs)))
    if not norm.groups.single:
        x[x != 0] = rng.standard_normal(np.count_nonzero(x))
    return sized(x, norm.groups, sizes)


def sized(x: Array, groups: Partition, sizes: Array) -> Array:
    """Return x with these norms on its nonzero groups."""
    lengths = np.zeros(groups.count)
    lengths[groups.touched(x)] = sizes
    return groups.directions(x) * groups.spread(lengths) + 0.0  # without negative zeros


def thinned(x: Array, groups: Partition, rng: np.random.Generator) -> Array:
    """Return x with a random half of each group zeroed, rounded down, and the same norms."""
    order = np.lexsort((rng.random(x.size), groups.owners))
    owners = groups.owners[order]
    place = np.arange(x.size) - np.searchsorted(owners, owners)
    kept = x.copy()
    kept[order[place % 2 == 1]] = 0
    return sized(kept, groups, groups.norms(x)[groups.touched(x)])


def low_rank(
    shape: tuple[int, int], sizes: Array, rng: np.random.Generator, positive: bool
) -> Array:
    """Return U·diag(sizes)·Vᵀ, flat. U and V are orthonormal, or positive with unit columns."""
    factors = []
    for length in shape:
        G = rng.standard_normal((length, sizes.size))
        Q, R = np.linalg.qr(G)
        factors.append(
            np.abs(G) / np.linalg.norm(G, axis=0) if positive else Q * np.sign(np.diag(R))
        )
    return ((factors[0] * sizes) @ factors[1].T).ravel()


def drawn(norm: GroupNorm, sizes: Array, rng: np.random.Generator, positive: bool = False) -> Array:
    """Return a vector with these sizes on its nonzero groups, or as its singular values."""
    if isinstance(norm, NuclearNorm):
        require_at_most(min(norm.balls.shape), sizes, "the full rank")
        return low_rank(norm.balls.shape, sizes, rng, positive)
    if isinstance(norm, GeneralNorm):
        require_at_most(n := norm.groups.length, sizes, "all entries")
        x = as_real(norm.balls.penalty.draw(n, sizes, rng), "the result of draw")
        return np.abs(x) if positive else x
    require_at_most(int(np.count_nonzero(norm.weights)), sizes, "all that are penalised")
    x = sparse(norm, sizes, rng)
    return np.abs(x) if positive else x


def in_a_box(lower: Array, upper: Array, sizes: Array, rng: np.random.Generator) -> Array:
    """Put x on its bounds, but move one entry inside for each size. Unbounded ones are extra."""
    is_bounded = np.isfinite(lower) | np.isfinite(upper)
    movable = np.flatnonzero(is_bounded & (lower < upper))
    require_at_most(movable.size, sizes, "all that can leave a bound")
    is_low = np.isinf(upper) | (np.isfinite(lower) & (rng.random(lower.size) < 0.5))
    x = np.where(is_bounded, np.where(is_low, lower, upper), rng.standard_normal(lower.size))
    inside = rng.choice(movable, sizes.size, replace=False)
    steps = np.minimum(sizes, (upper - lower)[inside] * rng.uniform(0.1, 0.9, sizes.size))
    x[inside] += np.where(is_low[inside], steps, -steps)
    return x


def stretched(x: Array, lower: Array, upper: Array) -> Array:
    """Return x stretched to fill the bounds, if these are two finite numbers; else moved inside."""
    low, high = lower.max(), upper.min()
    if np.isfinite([low, high]).all() and np.ptp(x) > 0 and low < high:
        share = (x - x.min()) / np.ptp(x)
        return (1 - share) * low + share * high
    return x + max(low - x.min(), 0) + min(high - x.max(), 0) if low < high else x


def require_at_most(most: int, sizes: Array, meaning: str) -> None:
    """Refuse a sparsity that no x has."""
    if sizes.size > most:
        raise InputError(f"sparsity is {sizes.size}; ask for at most {most}, which is {meaning}")
