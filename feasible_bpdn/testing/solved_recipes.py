"""The cases whose solutions `solve` finds: other forms of A, noisy images, and further models."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances import Instance, make_matrix
from feasible_bpdn.losses import Huber
from feasible_bpdn.penalties import L1, SLOPE, TV, Bounds, Groups, Joint
from feasible_bpdn.solving import lambda_max, solve
from feasible_bpdn.testing.easy_recipes import mixed, spread
from feasible_bpdn.testing.recipes import Recipe, recipe

_SIDE = 64


def _sparse(k: int, n: int, density: float = 0.25) -> Any:
    rng = np.random.default_rng(0)
    return scipy.sparse.csc_array(rng.standard_normal((k, n)) * (rng.random((k, n)) < density))


def _uncentred() -> Any:
    """Return positive columns, of which the last is full.

    A solver that keeps A sparse centres a squared norm by subtracting k·mean². With the last
    column's mean in place of its own, little is left of the first, and the step is too long.
    """
    A = np.abs(_sparse(90, 12, 0.4).toarray())
    A[:, -1] += 0.3
    return scipy.sparse.csc_array(A)


def _empty_ends() -> Any:
    """Return an A whose entries do not tell its shape, and which has an empty column inside."""
    return scipy.sparse.csc_array(np.pad(np.insert(_sparse(47, 10).toarray(), 4, 0, axis=1), 1))


def _stored_zeros() -> Any:
    """Return an A that stores some zeros. Column 1 stores nothing else."""
    A = _sparse(45, 13)
    A.data[::5] = A.data[A.indptr[1] : A.indptr[2]] = 0
    return A


def _indicators() -> Any:
    """Return a one-hot encoding of levels that occur from 2 to 10 times."""
    return scipy.sparse.csc_array(np.repeat(np.eye(9), np.arange(2, 11), axis=0))


def _blur(n: int) -> Any:
    """Return a motion blur. It is square, but is not its own transpose."""
    return scipy.sparse.diags_array([0.6, 0.3, 0.1], offsets=[0, 1, 2], shape=(n, n), format="csc")


def _operator(make: Callable[..., Any], *arguments: Any, scale: float = 1) -> LinearOperator:
    """Return an operator that offers products with vectors, and nothing else of its own."""
    A = scale * make(*arguments)
    return LinearOperator(A.shape, A.dot, A.T.dot, dtype=float)


def _regression(matrix: Callable[[], Any], share: float, **model: Any) -> Instance:
    """Return the solution for noisy data, at this `share` of the λ from which it is zero."""
    A, rng = matrix(), np.random.default_rng(1)
    z = A @ spread(A.shape[1], -mixed(6))
    if tasks := model.get("penalty", L1()).tasks:
        z = np.outer(z, mixed(tasks))
    z = z + z.std() * (0.1 * rng.standard_normal(z.shape) + model.get("intercept", 0))
    data = {
        "logistic": z > rng.logistic(size=z.shape),
        "poisson": rng.poisson(np.exp(z / z.std() / 2)),
    }
    b = data.get(model.get("loss", ""), z).astype(float)
    return solve(A, b, share * lambda_max(A, b, **model), **model)


def _robust(shape: tuple[int, int], lam: float, correlation: float = 0.0, **model: Any) -> Instance:
    """Return the solution for a dense A whose neighbours correlate, and noise with heavy tails."""
    A, rng = make_matrix("correlated", shape, seed=0, rho=correlation), np.random.default_rng(1)
    z = A @ spread(shape[1], -mixed(6)) + model.get("intercept", 0)
    return solve(A, z + 0.1 * z.std() * rng.standard_t(2, shape[0]), lam, **model)


def _image(
    lam: float,
    noise: float,
    *,
    isotropic: bool = True,
    blurred: bool = False,
    side: int = _SIDE,
    clipped: bool = False,
) -> Instance:
    """Return a noisy picture of a disc and a box on a ramp. The box meets the border.

    If it is `clipped`, the picture leaves [0, 1] on both sides, and the solution may not.
    """
    row, column = np.indices((side, side)) / side
    disc, box = np.hypot(row - 0.4, column - 0.6) < 0.25, (row > 0.7) & (column < 0.45)
    x: Array = (0.2 * column + 0.7 * disc + 0.5 * box).ravel()
    x, penalty = 1.6 * x - 0.2 if clipped else x, TV((side, side), isotropic)
    A = _blur(x.size) if blurred else scipy.sparse.eye_array(x.size, format="csc")
    b = A @ x + noise * np.random.default_rng(0).standard_normal(x.size)
    return solve(A, b, lam, penalty=penalty + Bounds(0, 1) if clipped else penalty)


def _fitted(matrix: Callable[[], Any], share: float, **model: Any) -> Recipe:
    return recipe(_regression, matrix, share, **model)


def _transform(shape: tuple[int, int]) -> Any:
    return make_matrix("dct", shape, seed=0, matrix_free=True)


def _slope(shape: tuple[int, int], lam: float, last: float, *more: Any, **model: Any) -> Recipe:
    weights = np.maximum(np.linspace(1.7, last, shape[1]), 0)
    return recipe(_robust, shape, lam, *more, penalty=SLOPE(weights), **model)


_dense, _clipped = partial(recipe, _robust), partial(recipe, _image, side=12, clipped=True)
_FLOORS, _CEILINGS = np.resize([-0.4, -np.inf, 0.1, 0], 14), np.resize([0.3, 0.6, np.inf], 14)
_shifted = partial(_fitted, _uncentred)
_UNEVEN, _ROWS = np.resize([0.5, 2, 1.2, 0.8], 12), np.resize([0.5, 3, 0, 1, 2], 90)
_SCATTERED = Groups([[11, 4], [9], [7, 1, 3], [10, 2], [8, 6, 5], [0]])

RECIPES = {
    "sparse/wide": _fitted(partial(_sparse, 45, 70), 0.15),
    "sparse/tall": _fitted(partial(_sparse, 120, 23), 0.05),
    "sparse/large": _fitted(partial(_sparse, 1100, 300, 0.02), 0.1),
    "sparse/blur": _fitted(partial(_blur, 31), 0.2),
    "sparse/indicators": _fitted(_indicators, 0.08),
    "sparse/empty-ends": _fitted(_empty_ends, 0.12),
    "sparse/stored-zeros": _fitted(_stored_zeros, 0.1),
    "sparse-options/weights": _shifted(0.1, penalty=L1(_UNEVEN)),
    "sparse-options/positive": _shifted(0.05, penalty=L1(positive=True)),
    "sparse-options/ridge": _shifted(0.15, penalty=L1(ridge=0.4)),
    "sparse-options/intercept": _shifted(0.1, intercept=True),
    "sparse-options/groups": _shifted(0.2, penalty=_SCATTERED),
    "sparse-options/groups-intercept": _shifted(0.1, penalty=_SCATTERED, intercept=True),
    "sparse-options/joint": _shifted(0.1, penalty=Joint(3)),
    "sparse-options/joint-intercept": _shifted(0.2, penalty=Joint(2), intercept=True),
    "sparse-options/weighted": _shifted(0.1, sample_weight=_ROWS),
    "sparse-options/weighted-intercept": _shifted(0.05, sample_weight=_ROWS, intercept=True),
    "sparse-options/logistic": _shifted(0.2, loss="logistic"),
    "sparse-options/logistic-intercept": _shifted(0.15, loss="logistic", intercept=True),
    "sparse-options/poisson": _shifted(0.2, loss="poisson"),
    "operators/wide": _fitted(partial(_operator, _sparse, 45, 70, scale=0.05), 0.2),
    "operators/tall": _fitted(partial(_operator, _sparse, 83, 17), 0.05),
    "operators/blur": _fitted(partial(_operator, _blur, 41, scale=3), 0.1),
    "operators/dct": _fitted(partial(_transform, (128, 512)), 0.1),
    "images/denoising": recipe(_image, 0.08, 0.1),
    "images/denoising-strong": recipe(_image, 0.25, 0.3),
    "images/denoising-anisotropic": recipe(_image, 0.12, 0.2, isotropic=False),
    "images/blurred": recipe(_image, 0.03, 0.05, blurred=True),
    "bounds/box": _dense((40, 12), 1, penalty=Bounds(-0.7, 0.9)),
    "bounds/box-without-zero": _dense((30, 9), 2, penalty=Bounds(0.05, 1.1)),
    "bounds/box-uneven": _dense((45, 14), 0.5, 0.5, penalty=Bounds(_FLOORS, _CEILINGS)),
    "bounds/lasso-wide": _dense((30, 50), 6, penalty=L1() + Bounds(-0.8, 1.2)),
    "bounds/lasso-uneven": _dense((45, 14), 9, penalty=L1() + Bounds(_FLOORS, _CEILINGS)),
    "bounds/denoising-image": _clipped(0.06, 0.1),
    "bounds/denoising-anisotropic-image": _clipped(0.1, 0.2, isotropic=False),
    "bounds/blurred-image": _clipped(0.02, 0.05, blurred=True),
    "slope/tall": _slope((60, 15), 40, 0.2),
    "slope/wide": _slope((30, 50), 16, 0.6),
    "slope/correlated": _slope((50, 20), 7.5, 0.1, 0.9),
    "slope/zero-weights": _slope((40, 12), 35, -0.5, 0.5),
    "slope/intercept": _slope((45, 18), 25, 0.4, 0.5, intercept=True),
    "huber/tall": _dense((80, 12), 7, loss=Huber(0.9)),
    "huber/wide": _dense((40, 60), 3, loss=Huber(0.6)),
    "huber/correlated": _dense((80, 12), 2, 0.9, loss=Huber(0.5)),
    "huber/intercept": _dense((70, 15), 5, loss=Huber(0.8), intercept=True),
    "huber/weighted": _dense((90, 12), 12, loss=Huber(1.3), sample_weight=_ROWS),
}
