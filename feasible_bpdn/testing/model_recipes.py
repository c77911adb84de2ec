"""The cases for total variation, the sparse group lasso, the nuclear norm and other losses.

No search takes part: each case prescribes x* and a subgradient w at x*, and then makes Aᵀy = w.
The words of a case's name say what a solver must be able to do, and `cases` selects by them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances import Instance
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import L1, TV, GroupNorm, Groups, Nuclear, Penalty
from feasible_bpdn.testing import easy_recipes as easy
from feasible_bpdn.testing.recipes import Recipe, recipe, rescaled

_LAM = 0.3
_REACH = 0.9  # how near a subgradient comes to its bound where x* leaves it free


class _Truth(NamedTuple):
    """x*, and u ∈ ∂N(Dx*) for the penalty N(Dx)."""

    penalty: Penalty
    x: Array
    u: Array

    @classmethod
    def at(cls, penalty: Penalty, x: Array, rng: np.random.Generator) -> "_Truth":
        R = penalty.regulariser(x.size)
        return cls(penalty, x, _subgradient(R.outer, R.image(x), rng))


def _subgradient(norm: GroupNorm, z: Array, rng: np.random.Generator) -> Array:
    groups = norm.groups
    sizes = norm.weights * rng.uniform(0, _REACH, groups.count)
    inside = groups.directions(rng.standard_normal(z.size)) * groups.spread(sizes)
    return np.where(groups.spread(groups.norms(z)) > 0, norm.gradient(z), inside)


def _bent(A: Array, y: Array, w: Array) -> Array:
    """Return the matrix nearest to A for which Aᵀy = w."""
    return A + np.outer(y, w - A.T @ y) / (y @ y)


# Least squares with another penalty.


def _picture(shape: tuple[int, ...], rng: np.random.Generator, isotropic: bool = True) -> _Truth:
    """Return a box and a slanted edge that both meet the border, and a spike in two corners."""
    place = np.array([axis / (axis.max() or 1) for axis in np.indices(shape)])
    x = 0.5 + 1.5 * (place < 0.45).all(axis=0) - 1.25 * (place.mean(axis=0) > 0.62)
    x.flat[[0, -1]] += -0.75, 1
    x *= np.pi / 3  # round values would let a solver pass that rounds its answer
    return _Truth.at(TV(shape, isotropic), x.ravel(), rng)


def _sparse_groups(
    groups: int | None,
    rng: np.random.Generator,
    uneven: bool = False,
    ends: bool = True,
    factors: tuple[float, float] = (0.6, 1.4),
) -> _Truth:
    """Return 48 entries in groups of one size, or scattered. A group in use has zeros too."""
    n = 48
    lists = np.split(rng.permutation(n), np.cumsum(np.resize([2, 6, 3, 5], 11)))
    lists = np.split(np.arange(n), n // groups) if groups else lists
    x = np.zeros(n)
    for columns in (lists[0], lists[5], lists[-1]) if ends else lists[1:4]:
        x[columns[::2]] = 1
    x[[0, -1]] = ends
    x[x != 0] = _values(int(x.sum()), rng)
    entries = L1(easy.uneven(n, rng) if uneven else None)
    whole = Groups(
        groups or [one.tolist() for one in lists], easy.uneven(len(lists), rng) if uneven else None
    )
    return _Truth.at(factors[0] * entries + factors[1] * whole, x, rng)


def _values(count: int, rng: np.random.Generator) -> Array:
    """Return values of both signs and of sizes 1 to 3, so that none can be missed unnoticed."""
    return rng.permutation(np.linspace(1, 3, count)) * np.resize([1, -1], count)


def _low_rank(shape: tuple[int, int], rank: int, rng: np.random.Generator) -> _Truth:
    count = min(shape)
    U, V = (np.linalg.qr(rng.standard_normal((size, count)))[0] for size in shape)
    values = np.r_[np.linspace(4, 1.5, rank), np.zeros(count - rank)]
    slopes = np.r_[np.ones(rank), np.linspace(_REACH, 0.2, count - rank)]
    return _Truth(Nuclear(shape), (U * values @ V.T).ravel(), (U * slopes @ V.T).ravel())


def _denoising(w: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    return np.eye(w.size), w


def _blur(w: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a motion blur along the rows. It is square, but is not its own transpose."""
    A = 0.6 * np.eye(w.size) + 0.3 * np.eye(w.size, k=1) + 0.1 * np.eye(w.size, k=2)
    return A, np.linalg.solve(A.T, w).astype(float)


def _wide(w: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    k = 3 * w.size // 4
    y = rng.standard_normal(k)
    y *= np.linalg.norm(w) / np.linalg.norm(y) * np.sqrt(k / w.size)  # A's usual gain along y
    return _bent(rng.standard_normal((k, w.size)) / np.sqrt(k), y, w), y


def _measured(
    measure: Callable[..., tuple[Array, Array]],
    truth: Callable[..., _Truth],
    *arguments: Any,
    **options: Any,
) -> Instance:
    rng = np.random.default_rng(0)
    penalty, x, u = truth(*arguments, rng, **options)
    D = penalty.regulariser(x.size).D
    A, y = measure(u if D is None else D.T @ u, rng)
    return Instance(A, A @ x + _LAM * y, x, y, _LAM, {}, penalty, u=None if D is None else u)


def _completion(shape: tuple[int, int], rank: int) -> Instance:
    """Return a matrix with every seventh entry unseen. y has the least norm that fits U and V."""
    penalty, x, _ = _low_rank(shape, rank, np.random.default_rng(0))
    U, _, Vt = np.linalg.svd(x.reshape(shape))
    U, Vt, A = U[:, :rank], Vt[:rank], np.delete(np.eye(x.size), np.s_[3::7], axis=0)
    sides = np.vstack([np.kron(U.T, np.eye(shape[1])), np.kron(np.eye(shape[0]), Vt)])
    y = np.linalg.lstsq(sides @ A.T, sides @ (U @ Vt).ravel(), rcond=1e-10)[0]
    return Instance(A, A @ x + _LAM * y, x, y, _LAM, {}, penalty)


# The ℓ1 norm with another loss, or with sample weights.


def _regression(
    loss: str,
    shape: tuple[int, int],
    support: list[int],
    *,
    share: float = 0.15,
    heaviest: float | None = None,
    zeros: bool = False,
    intercept: float | None = None,
    correlation: float = 0.0,
) -> Instance:
    """Return a case whose b holds real labels or counts, whatever the sample weights are.

    b is drawn first. Then x* shrinks from the model's x until λ = ⟨r, Ax*⟩/‖x*‖₁, for the residual
    r, is this `share` of its value at x* = 0. For that λ, bending A until Aᵀr = λw leaves Ax* as it
    is, and so r too. The solution's intercept is near the given one.
    """
    (k, n), rng = shape, np.random.default_rng(0)
    A = rng.standard_normal(shape)
    for j in range(1, n):  # each column resembles the one before
        A[:, j] = correlation * A[:, j - 1] + np.sqrt(1 - correlation**2) * A[:, j]
    if intercept is not None:  # the columns get means, so that the intercept is tied to x
        A += rng.uniform(0, 1, n)
    x = np.zeros(n)
    x[support] = _values(len(support), rng)
    if correlation:  # x_0 first stands in for x_1, and must pass through zero to get its own sign
        x[:2] = -1, 5
    x *= (1 if loss == "poisson" else 2) / np.std(A @ x)
    weights = None if heaviest is None else rng.permutation(np.geomspace(0.1, 1, k)) * heaviest
    if weights is not None and zeros:
        weights[::5] = 0
    misfit, z = Misfit.of(loss, weights, k), A @ x

    model = z + (0 if intercept is None else intercept - z.mean())
    b = model + rng.standard_normal(k) if misfit.is_squared else misfit.loss.draw(model, rng)

    def fitted(size: float) -> tuple[float | None, Array]:
        c = None if intercept is None else misfit.best_intercept(size * z, b)
        return c, misfit.residual(size * z + (c or 0), b)

    wanted = share * fitted(0)[1] @ z
    size = scipy.optimize.brentq(lambda size: fitted(size)[1] @ z - wanted, 0, 5, xtol=1e-15)
    c, residual = fitted(size)
    lam = float(residual @ z / np.abs(x).sum())
    A = _bent(A, residual / lam, _Truth.at(L1(), x, rng).u)
    return Instance(A, b, size * x, residual / lam, lam, {}, L1(), c, None, loss, weights)


def _intercept_first() -> Instance:
    """Return a logistic case whose solution would be zero if the intercept were near zero.

    Constants added to the columns change only the intercept, and here they make Aᵀ(b − ½) = 0.
    Large columns shorten the steps, so x rests at zero for a while as the intercept moves. That
    ends a solver whose stopping rule looks only at x.
    """
    made, scale = _regression("logistic", *_TALL, share=0.75, intercept=-2), 10
    assert made.intercept is not None
    shift = np.average(made.A, axis=0, weights=made.b - 0.5)
    A, c = scale * (made.A - shift), made.intercept + float(shift @ made.x)
    x, y, lam = made.x / scale, made.y / scale, made.lam * scale
    return Instance(A, made.b, x, y, lam, {}, L1(), c, None, "logistic")


_denoised, _blurred, _sensed = (partial(recipe, _measured, A) for A in (_denoising, _blur, _wide))
_squared, _logistic, _poisson = (
    partial(recipe, _regression, loss) for loss in ("squared", "logistic", "poisson")
)
_TALL = (80, 12), [0, 4, 7, 11]
_WIDE = (40, 60), [0, 17, 38, 59]
_CORRELATED = (80, 12), [6, 7, 10]
# Even kλ leaves some of x here, so that a mean in place of the sum can be named.
_SMALL: dict[str, Any] = {"shape": (40, 8), "support": [0, 3, 7], "share": 0.005, "tol": 1e-5}


def _smaller(*arguments: Any, **options: Any) -> Recipe:
    """Return a denoising case whose λ is not that of all the others."""
    return rescaled(_denoised(*arguments, **options), 1, 0.75)


RECIPES = {
    "total-variation/denoising-signal": _denoised(_picture, (30,)),
    "total-variation/denoising-image": _denoised(_picture, (7, 10)),
    "total-variation/denoising-volume": _denoised(_picture, (3, 5, 4)),
    "total-variation/denoising-anisotropic-image": _denoised(_picture, (10, 7), isotropic=False),
    "total-variation/blurred-image": _blurred(_picture, (9, 6)),
    "total-variation/wide-signal": _sensed(_picture, (40,)),
    "total-variation/wide-anisotropic-image": _sensed(_picture, (6, 9), isotropic=False),
    "total-variation/denoising-rescaled-signal": _smaller(_picture, (17,)),
    "total-variation/denoising-rescaled-image": _smaller(_picture, (6, 5)),
    "total-variation/denoising-rescaled-anisotropic-image": _smaller(
        _picture, (5, 6), isotropic=False
    ),
    "sparse-group/denoising": _denoised(_sparse_groups, 6),
    "sparse-group/denoising-uneven": _denoised(_sparse_groups, 4, uneven=True),
    "sparse-group/wide": _sensed(_sparse_groups, 4, ends=False),
    "sparse-group/wide-scattered": _sensed(_sparse_groups, None),
    "sparse-group/wide-scattered-uneven": _sensed(_sparse_groups, None, uneven=True),
    "sparse-group/denoising-rescaled": _smaller(_sparse_groups, 3, factors=(1.1, 0.5)),
    "nuclear/denoising": _denoised(_low_rank, (9, 6), 2),
    "nuclear/denoising-square": _denoised(_low_rank, (6, 6), 3),
    "nuclear/denoising-full-rank": _denoised(_low_rank, (4, 7), 4),
    "nuclear/wide": _sensed(_low_rank, (6, 9), 2),
    "nuclear/completion": recipe(_completion, (10, 8), 2),
    "nuclear/denoising-rescaled": _smaller(_low_rank, (7, 5), 1),
    "sample-weights/weighted-tall": _squared(*_TALL, heaviest=1),
    "sample-weights/weighted-wide": _squared(*_WIDE, heaviest=7),
    "sample-weights/weighted-zeros": _squared(*_TALL, heaviest=5, zeros=True),
    "sample-weights/weighted-correlated": _squared(*_CORRELATED, heaviest=7, correlation=0.9),
    "sample-weights/weighted-small-lambda": _squared(**_SMALL, heaviest=4),
    "sample-weights/weighted-intercept": _squared(*_TALL, heaviest=7, intercept=2.5),
    "sample-weights/weighted-wide-intercept": _squared(*_WIDE, heaviest=3, intercept=-4),
    "logistic/tall": _logistic(*_TALL),
    "logistic/wide": _logistic(*_WIDE),
    "logistic/correlated": _logistic(*_CORRELATED, correlation=0.9),
    "logistic/small-lambda": _logistic(**_SMALL),
    # A large λ keeps the loss bounded below for a solver that puts ±1 where 0 and 1 belong.
    "logistic/large-lambda": _logistic(*_TALL, share=0.75),
    "logistic/intercept": _logistic(*_TALL, intercept=-2),
    "logistic/intercept-first": recipe(_intercept_first),
    "logistic/weighted-zeros": _logistic(*_TALL, heaviest=1, zeros=True),
    "logistic/weighted-heavy": _logistic(*_TALL, heaviest=100),
    "logistic/weighted-intercept": _logistic(*_TALL, heaviest=1, intercept=2),
    "poisson/tall": _poisson(*_TALL),
    "poisson/wide": _poisson(*_WIDE),
    "poisson/correlated": _poisson(*_CORRELATED, correlation=0.9),
    "poisson/small-lambda": _poisson(**_SMALL),
    "poisson/intercept": _poisson(*_TALL, intercept=4),
    "poisson/weighted-zeros": _poisson(*_TALL, heaviest=5, zeros=True),
    "poisson/weighted-intercept": _poisson(*_TALL, heaviest=7, intercept=-1),
}
