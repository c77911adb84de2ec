"""Minimisers to 50 digits for every penalty and loss, and random problems for the error bound.

The optimality conditions are written as the equations ∇f(x) + λMᵀu = 0 and u = project(u + Mx).
They are evaluated in mpmath, and solved by Newton's method with a Jacobian from differences of
floats. The package supplies only the start: an answer counts once its equations hold to 1e-45.
"""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import mpmath
import numpy as np
import scipy.linalg
import scipy.sparse
from composite import COMPOSITE, Piece, draw_composite
from conic import PENALTIES, draw_penalty, draw_values, groups_of
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.checks.error_bound import ErrorBound
from feasible_bpdn.checks.gradient import Gradient
from feasible_bpdn.instances.instance import as_point
from feasible_bpdn.minimisers.solution import start_from
from feasible_bpdn.problem.reduction import counted

MP = mpmath.mp.clone()
MP.dps = 70
LOSSES = ["squared", "weighted", "logistic", "poisson"]
MODELS = [
    (name, loss)
    for name in PENALTIES + COMPOSITE
    for loss in LOSSES
    if loss in LOSSES[:2] or not name.startswith("complex")
]
_digits = np.vectorize(MP.mpf, otypes=[object])


def _real(v):
    return np.ascontiguousarray(v).view(float).ravel()


class Drawn(NamedTuple):
    """The arguments of `solve`, and the same problem with a real matrix and a list of pieces."""

    A: Any
    b: np.ndarray
    options: dict
    real_A: np.ndarray
    pieces: list[Piece]


def draw_problem(name, loss, rng, tame=True):
    """Return a small problem. Unless it is `tame`, its columns are uneven or nearly equal."""
    n, k, is_complex = 12, int(rng.integers(16 if tame else 8, 26)), name.startswith("complex")
    A = draw_values((k, n), is_complex and name != "complex x", rng) / np.sqrt(k)
    if not tame:
        kind = rng.integers(3)
        A[:, 1] = A[:, 0] + 10 ** -rng.uniform(1, 6) * A[:, 1] if kind == 0 else A[:, 1]
        A = (
            A * 10 ** rng.uniform(-3, 3, n)
            if kind == 1
            else A + (kind == 2) * 10 ** rng.uniform(0, 3)
        )
    if name in COMPOSITE:
        penalty, pieces, _ = draw_composite(name, rng)
        width = 1
    else:
        penalty = draw_penalty(name, n, rng)
        width, (lists, weights, ridge, positive) = (
            (penalty.tasks or 1) * (1 + is_complex),
            groups_of(penalty, n),
        )
        rows = np.eye(n * width).reshape(n, width, -1)
        pieces = [
            Piece(np.vstack(rows[one]), w, positive, ridge)
            for one, w in zip(lists, weights, strict=True)
        ]
    shape = (k,) if penalty.tasks is None else (k, penalty.tasks)
    b = {"logistic": rng.uniform(0.05, 0.95, shape), "poisson": rng.poisson(3, shape) + 0.5}.get(
        loss
    )
    b = 2 * draw_values(shape, is_complex, rng) if b is None else b
    options = {"penalty": penalty, "intercept": bool(rng.random() < 0.3)}
    options["loss"] = "squared" if loss == "weighted" else loss
    if loss == "weighted" or (loss != "squared" and rng.random() < 0.5):
        options["sample_weight"] = rng.uniform(0.2, 3, k) * (rng.random(k) > 0.1)
    whole = np.c_[A, np.ones((k, int(options["intercept"])))]
    turn = np.kron(np.eye(width), [[0, -1], [1, 0]])[:width, :width]
    real_A = np.kron(whole.real, np.eye(width)) + np.kron(whole.imag, turn)
    stored = [np.array, scipy.sparse.csr_array, aslinearoperator][rng.integers(3)]
    return Drawn(stored(A), b, options, real_A, pieces)


def _projected(piece, v, precise):
    """Return the point of a piece's dual ball that is nearest to v."""
    if piece.shape is not None:
        if not precise:
            U, values, Vt = np.linalg.svd(v.reshape(piece.shape), full_matrices=False)
        else:
            parts = MP.svd_r(MP.matrix(v.reshape(piece.shape).tolist()))
            U, values, Vt = (np.array(one.tolist(), object) for one in parts)
        return ((U * np.minimum(values.ravel(), piece.weight)) @ Vt).ravel()
    if piece.positive:
        return np.minimum(v, piece.weight)
    size = (v @ v) ** 0.5
    return v if size <= piece.weight else v * piece.weight / size


def minimiser(drawn, instance):
    """Return a minimiser to 50 digits, without its intercept; None if Newton's method fails."""
    pieces, A, lam = drawn.pieces, drawn.real_A, instance.lam
    M = np.vstack([piece.M for piece in pieces])
    n, M = M.shape[1], np.pad(M, ((0, 0), (0, A.shape[1] - M.shape[1])))
    ends = np.cumsum([len(piece.M) for piece in pieces])[:-1]
    ridge = np.concatenate([np.full(len(p.M), p.ridge) for p in pieces])
    weights = np.concatenate([np.full(len(p.M), p.weight) for p in pieces])
    b, s = _real(instance.b), instance.sample_weight
    s = np.repeat(np.ones(len(instance.b)) if s is None else s, b.size // len(instance.b))

    def equations(v, precise=False):
        x, u, exp = v[: A.shape[1]], v[A.shape[1] :], np.vectorize(MP.exp) if precise else np.exp
        z, image = A @ x, M @ x
        means = {"logistic": lambda: 1 / (1 + exp(-z)), "poisson": lambda: exp(z)}
        gradient = A.T @ ((means.get(instance.loss, lambda: z)() - b) * s)
        parts = zip(pieces, np.split(u + image, ends), strict=True)
        nearest = np.concatenate([_projected(*one, precise) for one in parts])
        return np.r_[gradient + M.T @ (u + image * ridge * weights) * lam, u - nearest]

    x = _real(instance.x)
    if instance.intercept is not None:
        x = np.r_[x, _real(np.array(instance.intercept, instance.x.dtype, ndmin=1))]
    if instance.u is None:
        u = M @ (A.T @ _real(instance.y))
    else:  # the package lists the rows of D in another order
        D = instance.penalty.regulariser(n).D.toarray()
        u, own = np.zeros(len(M)), list(range(len(D)))
        for i, row in enumerate(M[:, :n]):
            u[i] = instance.u[j := next(j for j in own if np.array_equal(D[j], row))]
            own.remove(j)
    v = np.r_[x, u - ridge * weights * (M @ x)]
    steps = 1e-7 * np.r_[1 / np.maximum(np.abs(A).max(axis=0), 1), np.ones(len(M))]
    J = np.transpose([(equations(v + h) - equations(v - h)) / 2 for h in np.diag(steps)])
    rows = 1 / np.maximum(np.abs(J).max(axis=1), 1e-12)
    inverse, v = steps[:, None] * scipy.linalg.pinv(rows[:, None] * J, rtol=1e-9) * rows, _digits(v)
    for _ in range(25):
        if not (size := max(abs(miss := equations(v, True)))) > 1e-50:
            return v[:n]
        v = v - _digits(inverse @ (miss / size).astype(float)) * size
    return None


class Faulty:
    """A solver whose answers are scaled, shaken, or claim null vectors that are none."""

    def __init__(self, sound, rng):
        self.sound, self.rng, self.probes = sound, rng, 16

    def solve(self, G, tolerance):
        factor = self.rng.choice([0, 1e-3, 0.7, 1, 1.3])
        return tuple(
            one if one is None else factor * shaken(one, 10 ** self.rng.uniform(-12, 0), self.rng)
            for one in self.sound.solve(G, tolerance)
        )

    def null_part(self, G):
        return G * self.rng.choice([0, 1e-20, 1])


def shaken(v, share, rng):
    noise = rng.standard_normal(v.shape)
    return v + share * np.linalg.norm(v) / np.linalg.norm(noise) * noise


def _distance(x, exact):
    difference = exact - _real(x)
    return float((difference @ difference) ** 0.5)


@np.errstate(all="ignore")
def _unpolished_bounds(instance, rng):
    """Yield a spoilt x, and the bound that the trusted code gives it with nobody's help."""
    whole = as_point(instance)
    point = whole.on(counted(whole.problem))
    for _ in range(6):
        groups = np.arange(point.form.norm.groups.count) if point.form.R.is_separable else None
        hessians, (x, low, u) = start_from(point, groups if rng.random() < 0.5 else None)
        part, share = hessians.part, 10 ** rng.uniform(-15, -2)
        # Scaling keeps the zeros of Dx, and shaking does not.
        x = x * (1 + share) if rng.random() < 0.5 else shaken(x, share, rng)
        u = shaken(u, 10 ** rng.uniform(-15, -1) * (rng.random() < 0.5), rng)
        solver = hessians if rng.random() < 0.7 else lambda M, sound=hessians: Faulty(sound(M), rng)
        radii = np.full(x.size, point.size * 10 ** rng.uniform(-8, 0))
        gradient = Gradient(part, x, low, rng.random() < 0.5)
        bound = ErrorBound(gradient, u, radii, 10 ** rng.uniform(-8, 0), solver)
        spoilt = np.zeros(point.x.size)
        spoilt[part.entries] = x
        yield spoilt[: point.form.length], bound.to_all


def trial(name, loss, seed, tame):
    """Solve a random problem, and count how its bounds compare with the true distances."""
    rng = np.random.default_rng([seed, tame, *f"{name} {loss}".encode()])
    drawn = draw_problem(name, loss, rng, tame)
    try:
        found = fb.solve(drawn.A, drawn.b, 10 ** rng.uniform(-1.7, -0.3), **drawn.options)
    except fb.UndecidedError:
        return Counter(["undecided"])
    if not found.origin["unique"]:
        return Counter(["not unique" if found.error_bound == np.inf else "wrong"])
    if (exact := minimiser(drawn, found)) is None:
        return Counter(["oracle failed"])
    is_sharp = found.error_bound <= 1e-10 * (np.linalg.norm(found.x) or 1)
    counts = Counter(["sharp" if is_sharp else "loose"])
    rough = replace(found, x=shaken(found.x, 10 ** rng.uniform(-14, -1), rng), u=None)
    bounds = [(one.x, one.error_bound) for one in (found, rough)]
    for x, bound in (*bounds, *_unpolished_bounds(found, rng)):
        holds = _distance(x, exact) <= bound + 1e-40
        counts["infinite" if bound == np.inf else "holds" if holds else "wrong"] += 1
    return counts
