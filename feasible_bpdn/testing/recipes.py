"""How each test case is made. These are the cases of the plain lasso with a dense A."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from feasible_bpdn.instances import Instance, construct, generate, make_matrix
from feasible_bpdn.penalties import L1
from feasible_bpdn.testing import easy_recipes as easy


class Recipe(NamedTuple):
    """An instance, and a tolerance that notices an error of 1% in its λ, unless x* = 0."""

    build: Callable[[], Instance]
    tol: float


def recipe(build: Callable[..., Instance], *given: Any, tol: float = 1e-4, **more: Any) -> Recipe:
    """Return the recipe that calls `build` with these arguments."""
    return Recipe(partial(build, *given, **more), tol)


def rescaled(base: Recipe, matrix: float, solution: float) -> Recipe:
    """Return a least-squares case in other units: A and x* are multiplied by these factors.

    Far from 1 they slow down a method with a parameter of its own, such as the ρ of ADMM.
    """

    def build() -> Instance:
        made, both = base.build(), matrix * solution
        A, b, x, y = matrix * made.A, both * made.b, solution * made.x, made.y / matrix
        c = made.intercept and both * made.intercept
        if ridge := made.penalty.parameters().get("ridge"):
            made = replace(made, penalty=L1(ridge=ridge / solution))
        return replace(made, A=A, b=b, x=x, y=y, lam=matrix * both * made.lam, intercept=c)

    return Recipe(build, base.tol)


def _random(A: Any, shape: Any, sparsity: int, lam: float, **options: Any) -> Instance:
    # Nonzeros between 1 and 4: none is so small that a solver could miss it unnoticed.
    usual: dict[str, Any] = {"dynamic_range": 4, "normalize": "columns"}
    return generate(A, shape, sparsity, lam, seed=0, **usual | options)


_wide = partial(_random, "gaussian", (30, 60), 4)
_larger = partial(_random, "gaussian", (60, 150))


def _uneven_columns() -> Instance:
    A = make_matrix("gaussian", (36, 48), seed=0) * np.linspace(0.3, 0.6, 48)
    return _random(A, None, 4, 2.0, normalize=None)


def _banded(bandwidth: int) -> Instance:
    return _random("banded", (60, 60), 6, 0.01, bandwidth=bandwidth, normalize=None)


def _correlated() -> Instance:
    A = make_matrix("gaussian", (40, 81), seed=0)
    return _random(A[:, 1:] + 4 * A[:, :1], None, 5, 0.02)


def _repeated(sign: float, on_support: bool) -> Instance:
    """Return the wide case with three columns repeated. On the support, x* is then not unique."""
    base = _wide(0.5)
    chosen = np.flatnonzero((base.x != 0) == on_support)[:3]
    A = np.hstack([base.A, sign * base.A[:, chosen]])
    return construct(A, np.append(base.x, np.zeros(3)), base.lam)


def _entering(shape: tuple[int, int], seed: int) -> Instance:
    """Return a case whose variables enter the λ-path together, in numbers that need no rounding."""
    A = make_matrix("bernoulli", shape, seed=seed)
    sums = A.sum(axis=0)
    peak = np.abs(sums).max()  # so y = 1/peak is a certificate for the columns that reach it
    x = np.where(np.abs(sums) == peak, np.sign(sums), 0.0)
    return Instance(A, A @ x + 1 / 8, x, np.full(shape[0], 1 / peak), float(peak) / 8)


def _zero_column() -> Instance:
    base = _wide(0.5)
    return construct(np.insert(base.A, 0, 0, axis=1), np.insert(base.x, 0, 0), base.lam)


_easy = partial(recipe, easy.plain)

RECIPES = {
    "default/wide": recipe(_wide, 0.5),
    "default/tall": recipe(_random, "gaussian", (50, 20), 6, 1.0),
    "default/dct": recipe(_random, "dct", (32, 64), 4, 0.3, normalize=None),
    "default/uneven-columns": recipe(_uneven_columns),
    # With so few rows, the solution for kλ is not zero, and the mistake can be named.
    "default/few-rows": recipe(_random, "orthogonal", (12, 16), 3, 0.1),
    # In an easy case the first and the last entry of x* are nonzero, and the sizes are mostly odd.
    "default/square": _easy((23, 23), [-12, 18, 7, -9, 25, -15, 21], 0.9),
    "default/no-zeros": _easy((17, 15), easy.mixed(15), 0.25),
    "default/nonnegative": _easy((27, 9), [4, 1, 2.5, 1.5, 3], 0.7),
    "default/nonpositive": _easy((19, 7), [-2, -1, -1.5, -3], 1.2),
    "default/many-rows": _easy((263, 107), 5 * easy.mixed(103), 0.8),
    "default/many-columns": _easy((67, 263), 3 * easy.mixed(6), 0.6),
    "default/long-columns": _easy((25, 11), easy.mixed(6), 2.5, scale=1.9),
    "default/short-columns": _easy((25, 11), -easy.mixed(6), 0.15, scale=0.7),
    "default/small-entries": _easy((15, 13), [0.009, -3, 0.3, 2, -1, -0.06], 0.3),
    "default/large-entries": _easy((21, 13), [-130, 20, 5, -40, 110], 3.0),
    "default/hidden-columns": recipe(easy.hidden),
    "default/decoy-columns": recipe(easy.decoys),
    "default/indicators": recipe(easy.indicators),
    "small-lambda/1e-2": recipe(_larger, 8, 1e-2, tol=1e-5),
    "small-lambda/1e-4": recipe(_larger, 8, 1e-4, tol=1e-7),
    "dynamic-range/1e3": recipe(_larger, 8, 0.5, dynamic_range=1e3, tol=1e-6),
    "dynamic-range/1e5": recipe(_larger, 8, 0.5, dynamic_range=1e5, tol=1e-8),
    "dynamic-range/rescaled": rescaled(recipe(_larger, 8, 0.5, dynamic_range=1e3, tol=1e-6), 1, 2),
    "coherent/banded": recipe(_banded, 10),
    "coherent/heaviside": recipe(_banded, 60),
    "coherent/correlated": recipe(_correlated, tol=1e-5),
    "coherent/strong-rule": recipe(easy.screened),
    "ties/exact": recipe(_wide, 0.5, ties=5),
    "ties/near": recipe(_wide, 0.5, ties=5, margin=1e-6),
    # Here entries of |Aᵀb| tie, so path-following solvers must add several variables at once.
    "ties/enter-together": recipe(generate, "bernoulli", (8, 12), 4, 0.5, seed=0, values="signs"),
    "ties/enter-in-pairs": recipe(_entering, (8, 24), 39),
    "ties/enter-later": recipe(_entering, (16, 40), 24),
    "duplicates/on-support": recipe(_repeated, 1, True),
    "duplicates/negated": recipe(_repeated, -1, True),
    "duplicates/off-support": recipe(_repeated, 1, False),
    "duplicates/rescaled": rescaled(recipe(_repeated, 1, False), 1, 2),
    "scales/tiny-matrix": rescaled(recipe(_wide, 0.5), 1e-6, 1),
    "scales/huge-matrix": rescaled(recipe(_wide, 0.5), 1e6, 1),
    "scales/tiny-solution": rescaled(recipe(_wide, 0.5), 1, 1e-8),
    "scales/huge-solution": rescaled(recipe(_wide, 0.5), 1, 1e8),
    "scales/thousand-rows": _easy((1103, 7), easy.mixed(4), 0.5),
    "scales/thousand-columns": _easy((37, 1103), easy.mixed(5), 0.5),
    "dense/face": recipe(_larger, 45, 0.1, support="face"),
    "dense/full": recipe(_random, "gaussian", (40, 30), 30, 0.1),
    "dense/one-column": _easy((5, 1), [-2], 0.5),
    "dense/one-row": recipe(construct, [[0.3, -0.4, 1.1]], [0, 0, 2], 0.5),
    "zeros/solution": recipe(_larger, 0, 0.5, dynamic_range=None),
    "zeros/column": recipe(_zero_column),
    "zeros/rows": recipe(easy.zero_ends),
    "zeros/rescaled": rescaled(recipe(easy.zero_ends), 1, 1.5),
}
