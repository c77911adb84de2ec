"""The cases for penalties, intercepts and complex data.

No search takes part. Each case prescribes x*, y and all of w, and bends a random A until Aᴴy = w.
So what makes a wrong solver fail is written here, and holds whichever certificate is the best.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances import Instance
from feasible_bpdn.linear.lifting import from_real
from feasible_bpdn.penalties import L1, GroupNorm, Groups, Joint, Penalty
from feasible_bpdn.testing.easy_recipes import mild, spread, uneven
from feasible_bpdn.testing.recipes import Recipe, recipe, rescaled

_LAM = 0.3
_WIDE, _TALL = (30, 60), (50, 20)
# So few rows leave no slack: without its option even basis pursuit finds another x.
_CROWDED = (16, 60)


def _planted(
    shape: tuple[int, int],
    sparsity: int,
    penalty: Penalty | Callable[[int, np.random.Generator], Penalty] | None = None,
    *,
    intercept: float | None = None,
    imaginary: float | None = None,
    ends: bool = False,
) -> Instance:
    """Return a case. With `imaginary` it is complex, and A's imaginary part has about that size."""
    (k, n), rng = shape, np.random.default_rng(0)
    if not isinstance(penalty, Penalty):
        penalty = penalty(n, rng) if penalty else L1()
    dtype, tasks = float if imaginary is None else complex, penalty.tasks
    width = (tasks or 1) * (2 if dtype is complex else 1)
    x, w = _solution(penalty.norm(n, width), sparsity, rng, ends)

    A, y = rng.standard_normal(shape) / np.sqrt(k), rng.standard_normal((k, width))
    if intercept is not None:  # the columns get means, so that centring b alone is not enough
        A, y = A + rng.uniform(0, 1, n) / np.sqrt(k), y - y.mean(axis=0)
    # A's gain along y is ‖w‖/‖y‖. This makes it √(n/k), as in any direction, and for a tall A 1.
    y *= np.linalg.norm(w) / np.linalg.norm(y) * np.sqrt(min(k / n, 1))
    Y, W = y, w.reshape(n, width)
    if imaginary:
        A = A + 1j * imaginary * rng.standard_normal(shape) / np.sqrt(k)
        Y, W = Y.view(complex), W.view(complex)
    A = A + np.linalg.pinv(Y).conj().T @ (W.conj().T - Y.conj().T @ A)

    x, y = from_real(x, dtype, tasks), from_real(y.ravel(), dtype, tasks)
    return Instance(A, A @ x + _LAM * y + (intercept or 0), x, y, _LAM, {}, penalty, intercept)


def _solution(
    norm: GroupNorm, sparsity: int, rng: np.random.Generator, ends: bool = False
) -> tuple[Array, Array]:
    """Return x*, with nonzero groups of norms 1 to 4, and a w in ∂R(x*) with a margin of 0.1.

    With `ends`, the first and the last group are nonzero as well.
    """
    groups, sizes = norm.groups, np.zeros(norm.groups.count)
    sizes[rng.choice(np.flatnonzero(norm.weights), sparsity, replace=False)] = np.linspace(
        1, 4, sparsity
    )
    if ends:
        sizes[[0, -1]] = 2.5, 3.5
    sizes[norm.free] = 2
    ways = groups.directions(rng.standard_normal(groups.length))
    reach = rng.uniform(0, 0.9, groups.count)
    if norm.positive.any():  # w < −1 is a bound that binds: that entry would gain by going below 0
        ways, reach = np.abs(ways), rng.permutation(np.linspace(-2, 0.9, groups.count))
    x = ways * groups.spread(sizes) + 0.0
    inside = ways * groups.spread(norm.weights * reach)
    return x, np.where(groups.spread(sizes) > 0, norm.gradient(x), inside)


def _weights(n: int, rng: np.random.Generator, zeros: int = 0) -> L1:
    return L1(np.where(np.arange(n) < zeros, 0, uneven(n, rng))[rng.permutation(n)])


def _scattered(n: int, rng: np.random.Generator, weighted: bool = False) -> Groups:
    """Return groups of 1, 2, … 5, 1, 2, … columns from anywhere, each listed out of order."""
    ends = np.cumsum(np.resize(np.arange(1, 6), n))
    groups = [part.tolist() for part in np.split(rng.permutation(n), ends[ends < n])]
    return Groups(groups, uneven(len(groups), rng) if weighted else None)


def _opposed() -> Instance:
    """Return a case for x ≥ 0 in which every zero entry would rather be negative.

    So no further variable enters however small λ gets, and the path's last piece ends at λ = 0.
    """
    A, x = mild(19, 7), spread(7, [1, 4, 2])
    y = np.linalg.lstsq(A.T, np.where(x > 0, 1, np.linspace(-3, -1.6, 7)))[0]
    return Instance(A, A @ x + _LAM * y, x, y, _LAM, {}, L1(positive=True))


def _other_units(*arguments: Any, **options: Any) -> Recipe:
    """Return an easy case whose λ is not that of all the others."""
    return rescaled(_case((100, 20), 3, *arguments, **options), 1, 1.5)


_case = partial(recipe, _planted)
_ends = partial(_case, (83, 21), 3, ends=True)  # for loops that start late or stop early

RECIPES = {
    "weights/uneven": _case(_WIDE, 6, _weights),
    "weights/zeros": _case(_WIDE, 6, partial(_weights, zeros=3)),
    "weights/crowded": _case(_CROWDED, 11, _weights),
    "weights/ends": _ends(_weights),
    "weights/rescaled": _other_units(_weights),
    "positive/wide": _case(_WIDE, 6, L1(positive=True)),
    "positive/tall": _case(_TALL, 6, L1(positive=True)),
    "positive/crowded": _case(_CROWDED, 11, L1(positive=True)),
    "positive/ends": _ends(L1(positive=True)),
    "positive/opposed": recipe(_opposed),
    "positive/rescaled": _other_units(L1(positive=True)),
    "elastic-net/wide": _case(_WIDE, 8, L1(ridge=0.7)),
    "elastic-net/crowded": _case(_CROWDED, 24, L1(ridge=0.2)),  # more nonzeros than rows
    "elastic-net/ends": _ends(L1(ridge=0.7)),
    "elastic-net/rescaled": _other_units(L1(ridge=1.2)),
    "intercept/wide": _case(_WIDE, 6, intercept=2.5),
    "intercept/tall": _case(_TALL, 6, intercept=-4.0),
    "intercept/ends": _case(_TALL, 4, intercept=1.5, ends=True),
    "intercept/rescaled": _other_units(intercept=-0.6),
    "groups/equal": _case(_WIDE, 4, Groups(3)),
    "groups/scattered": _case(_WIDE, 5, _scattered),
    "groups/weighted": _case(_WIDE, 5, partial(_scattered, weighted=True)),
    "groups/crowded": _case(_CROWDED, 6, partial(_scattered, weighted=True)),
    "groups/ends": _case((150, 60), 3, Groups(3), ends=True),
    "groups/rescaled": _other_units(Groups(5)),
    "joint/wide": _case(_WIDE, 6, Joint(3)),
    "joint/crowded": _case(_CROWDED, 11, Joint(5)),
    "joint/ends": _ends(Joint(2)),
    "joint/rescaled": _other_units(Joint(4)),
    "complex/wide": _case(_WIDE, 6, imaginary=1),
    "complex/real-matrix": _case(_WIDE, 6, imaginary=0),
    # Here an iteration with Aᵀ for Aᴴ still converges, so that the mistake can be named.
    "complex/nearly-real": _case((60, 10), 3, imaginary=0.1),
    "complex/crowded": _case(_CROWDED, 11, imaginary=1),
    "complex/ends": _ends(imaginary=1),
    "complex/rescaled": _other_units(imaginary=1),
}
