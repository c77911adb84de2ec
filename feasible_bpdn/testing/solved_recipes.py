"""The cases whose A is sparse or an operator, and noisy images. `solve` finds their solutions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances import Instance, make_matrix
from feasible_bpdn.penalties import L1, TV, Groups, Joint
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


def _image(lam: float, noise: float, *, isotropic: bool = True, blurred: bool = False) -> Instance:
    """Return a noisy picture of a disc and a box on a ramp. The box meets the border."""
    row, column = np.indices((_SIDE, _SIDE)) / _SIDE
    disc, box = np.hypot(row - 0.4, column - 0.6) < 0.25, (row > 0.7) & (column < 0.45)
    x: Array = (0.2 * column + 0.7 * disc + 0.5 * box).ravel()
    A = _blur(x.size) if blurred else scipy.sparse.eye_array(x.size, format="csc")
    b = A @ x + noise * np.random.default_rng(0).standard_normal(x.size)
    return solve(A, b, lam, penalty=TV((_SIDE, _SIDE), isotropic))


def _fitted(matrix: Callable[[], Any], share: float, **model: Any) -> Recipe:
    return recipe(_regression, matrix, share, **model)


def _transform(shape: tuple[int, int]) -> Any:
    return make_matrix("dct", shape, seed=0, matrix_free=True)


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
}
