"""The penalties that are not separable, as naive conic models, and random questions about them.

A question is decided by the steepest descent that A cannot see. That is the other side of the
package's search for a certificate, and shares nothing with it.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from conic import _solved

import feasible_bpdn as fb

COMPOSITE = [
    "signal", "anisotropic", "isotropic", "volume", "trend", "frame", "monotone", "sparse group",
    "fused", "positive image", "net and variation", "nuclear", "sparse and low rank", "hankel",
]  # fmt: skip


class Piece(NamedTuple):
    """weight·(‖Mx‖ + ridge·‖Mx‖²/2), in the nuclear norm if it has a shape."""

    M: np.ndarray
    weight: float = 1.0
    positive: bool = False
    ridge: float = 0.0
    shape: tuple | None = None


class Drawn(NamedTuple):
    penalty: Any
    pieces: list[Piece]
    x: np.ndarray


def rows_of(M, *options, **named):
    return [Piece(row[None], *options, **named) for row in M]


def variation(shape, isotropic, weight=1.0):
    unit, pieces = np.eye(np.prod(shape)).reshape(*shape, -1), []
    for pixel in np.ndindex(shape):
        ahead = [tuple(np.add(pixel, step)) for step in np.eye(len(shape), dtype=int)]
        M = np.array([unit[q] - unit[pixel] for q in ahead if (np.array(q) < shape).all()])
        pieces += [Piece(M, weight)] * bool(M.size) if isotropic else rows_of(M, weight)
    return pieces


def blocks(shape, rng, count):
    image = np.zeros(shape)
    for _ in range(count):
        image[tuple(slice(*np.sort(rng.choice(n + 1, 2, False))) for n in shape)] = rng.normal()
    return image.ravel()


def draw_composite(name, rng):
    """Return a penalty, the same as a list of pieces, and an x of the kind that it favours."""
    count, n = int(rng.integers(1, 4)), 12
    identity, sparse = np.eye(n), rng.standard_normal(n) * (rng.random(n) < count / 8)
    shape = {"signal": (n,), "volume": (2, 3, 2)}.get(name, (3, 4))
    image, low = blocks(shape, rng, count), np.outer(rng.normal(size=3), rng.normal(size=4))
    low = (low + (count == 3) * np.outer(rng.normal(size=3), rng.normal(size=4))).ravel()
    if name in ("signal", "anisotropic", "isotropic", "volume"):
        isotropic = name != "anisotropic"
        return Drawn(fb.TV(shape, isotropic), variation(shape, isotropic), image + rng.normal())
    if name == "trend":
        D = np.diff(identity, 2, axis=0)
        return Drawn(fb.Analysis(D), rows_of(D), np.cumsum(blocks((n,), rng, count)))
    if name == "frame":
        D, zeros = rng.standard_normal((16, n)), 2 * int(rng.integers(3, 6))
        pieces = [Piece(D[i : i + 2]) for i in range(0, 16, 2)]
        x = np.linalg.svd(D[:zeros])[2][zeros:].T @ rng.normal(size=n - zeros)
        return Drawn(fb.Analysis(D, fb.Groups(2)), pieces, x)
    if name == "monotone":
        D = np.diff(identity, axis=0)
        weights = rng.uniform(0.5, 2, n - 1)
        pieces = [Piece(row[None], w, True) for row, w in zip(D, weights, strict=True)]
        penalty = fb.Analysis(D, fb.L1(weights, positive=True))
        return Drawn(penalty, pieces, np.cumsum(np.abs(sparse)))
    if name == "sparse group":
        pieces = rows_of(identity) + [Piece(identity[i : i + 3], 0.5) for i in range(0, n, 3)]
        return Drawn(fb.L1() + 0.5 * fb.Groups(3), pieces, sparse)
    if name == "fused":
        pieces = rows_of(identity, 0.3) + variation((n,), False)
        return Drawn(0.3 * fb.L1() + fb.TV(n), pieces, blocks((n,), rng, count))
    if name == "positive image":
        pieces = variation(shape, True) + rows_of(identity, 0.0, True)
        return Drawn(fb.TV(shape) + fb.L1(np.zeros(n), positive=True), pieces, np.abs(image))
    if name == "net and variation":
        pieces = rows_of(identity, ridge=0.4) + variation(shape, False, 2.0)
        return Drawn(fb.L1(ridge=0.4) + fb.TV(shape, False) * 2, pieces, image)
    if name == "nuclear":
        return Drawn(1.5 * fb.Nuclear(shape), [Piece(identity, 1.5, shape=shape)], low)
    if name == "hankel":
        D = identity[np.add.outer(np.arange(4), np.arange(9)).ravel()]
        x = rng.normal(size=count) @ rng.uniform(0.6, 1.1, (count, 1)) ** np.arange(n)
        return Drawn(fb.Analysis(D, fb.Nuclear((4, 9))), [Piece(D, shape=(4, 9))], x)
    pieces = [Piece(identity, shape=shape), *rows_of(identity, 0.4)]
    return Drawn(fb.Nuclear(shape) + 0.4 * fb.L1(), pieces, low * np.tile(rng.random(4) < 0.7, 3))


def value(pieces, x):
    """Return R of an array or a cvxpy expression."""
    total = cp.Constant(0)
    for M, weight, _, ridge, shape in pieces:
        size = cp.norm(M @ x) if shape is None else cp.normNuc(cp.reshape(M @ x, shape, order="C"))
        total += weight * (size + ridge / 2 * cp.sum_squares(M @ x) if ridge else size)
    return total if isinstance(x, cp.Expression) else float(total.value)


def slope(pieces, x, d):
    """Return the derivative of R at x along the expression d, and what keeps it finite."""
    total, constraints = cp.Constant(0), []
    for M, weight, positive, ridge, shape in pieces:
        z, dz = M @ x, M @ d
        if shape is not None:
            U, values, Vt = np.linalg.svd(z.reshape(shape))
            r = np.count_nonzero(values > 1e-12 * values[0])
            B = U.T @ cp.reshape(dz, shape, order="C") @ Vt.T
            total += weight * cp.trace(B[:r, :r]) if r else 0
            total += weight * cp.normNuc(B[r:, r:]) if r < min(shape) else 0
        elif np.abs(z).max() > 1e-12 * np.abs(x).max():
            total += weight * (z / np.linalg.norm(z) + ridge * z) @ dz
        else:
            total += weight * cp.norm(dz)
            constraints += [dz >= -1e-13] * positive
    return total, constraints


def steepest(A, drawn, intercept):
    """Return the least slope of R over the d with ‖d‖ ≤ 1 that A cannot see; 0 if x is feasible."""
    A = A - A.mean(axis=0) if intercept else A
    _, values, Vt = np.linalg.svd(A)
    null = Vt[np.count_nonzero(values > 1e-12 * values[0]) :].T
    if null.size == 0:
        return 0.0
    c = cp.Variable(null.shape[1])
    total, constraints = slope(drawn.pieces, drawn.x, null @ c)
    return _solved(cp.Problem(cp.Minimize(total), [cp.norm(c) <= 1, *constraints]))


def minimiser(A, b, lam, pieces, intercept):
    """Return a minimiser of QP_λ, to a conic solver's accuracy, and the least value."""
    x, c = cp.Variable(A.shape[1]), cp.Variable() if intercept else 0
    objective = cp.sum_squares(A @ x + c - b) / 2 + lam * value(pieces, x)
    domain = [piece.M @ x >= 0 for piece in pieces if piece.positive]
    least = _solved(cp.Problem(cp.Minimize(objective), domain))
    return x.value, least


def draw_matrix(n, rng):
    """Return a Gaussian matrix, a mask, a matrix of whole numbers, or one with uneven rows."""
    k, kind = int(rng.integers(3, n + 1)), rng.integers(4)
    if kind == 0:
        return np.eye(n)[np.sort(rng.choice(n, k, False))]
    if kind == 1:
        return rng.integers(-1, 2, (k, n)).astype(float)
    return rng.standard_normal((k, n)) * (10 ** rng.uniform(-2, 2, (k, 1)) if kind == 2 else 1)


def judge_composite(A, drawn, intercept, verdict):
    """Return "right", "wrong" or "undecided". A failure of the oracle is never "right"."""
    if verdict.status == "undecided":
        return "undecided"
    if verdict.status == "feasible":
        return "right" if steepest(A, drawn, intercept) > -1e-6 else "wrong"
    total, constraints = slope(drawn.pieces, drawn.x, cp.Constant(-verdict.witness))
    image = A @ verdict.witness
    null = np.abs(image - intercept * image.mean()).max() <= 1e-11 * np.abs(A).max()
    falls = total.value < 0 and np.isclose(-total.value, verdict.gap, rtol=1e-6, atol=1e-11)
    return "right" if null and falls and all(one.value() for one in constraints) else "wrong"
