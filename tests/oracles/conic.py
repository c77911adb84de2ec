"""Every penalty as a naive conic model, and random questions to compare the package with it.

Nothing here uses the package's real coordinates: each group gets its own constraint.
"""

import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from oracles import ILL_CONDITIONED, awkward, ill_conditioned

import feasible_bpdn as fb

PENALTIES = [
    "plain", "weights", "positive", "ridge", "everything", "groups", "joint", "complex",
    "complex x", "complex ridge", "complex groups", "complex joint",
]  # fmt: skip


def groups_of(penalty, n):
    """Return the rows of x in each group, the weights, the ridge and whether x ≥ 0."""
    lists = getattr(penalty, "groups", 1)
    if isinstance(lists, int):
        lists = np.arange(n).reshape(-1, lists)
    weights = getattr(penalty, "weights", None)
    weights = np.ones(len(lists)) if weights is None else weights
    ridge, positive = getattr(penalty, "ridge", 0), getattr(penalty, "positive", False)
    return [list(rows) for rows in lists], weights, ridge, positive


def reweighted(penalty, weights, ridge):
    """Return the penalty with these weights and this ridge, as far as it has any."""
    if isinstance(penalty, fb.L1):
        return fb.L1(weights, positive=penalty.positive, ridge=ridge)
    return fb.Groups(penalty.groups, weights) if isinstance(penalty, fb.Groups) else penalty


def value(penalty, x):
    lists, weights, ridge, _ = groups_of(penalty, len(x))
    sizes = np.array([np.linalg.norm(x[rows]) for rows in lists])
    return weights @ (sizes + ridge * sizes**2 / 2)


def miss(penalty, x, w):
    """Return how far w is from ∂R(x), and the margin that it has."""
    lists, weights, ridge, positive = groups_of(penalty, len(x))
    misses, loads = [0], [0]
    for rows, weight in zip(lists, weights, strict=True):
        if x[rows].any():
            wanted = weight * (x[rows] / np.linalg.norm(x[rows]) + ridge * x[rows])
            misses.append(np.linalg.norm(w[rows] - wanted))
        else:
            size = w[rows[0]] if positive else np.linalg.norm(w[rows])
            misses.append(size - weight)
            loads.append(size / weight if weight else 0)
    return np.max(misses), 1 - np.max(loads)  # Python's max would drop a NaN


def optimality_error(instance):
    """Return how far the instance is from the optimality conditions, the intercept's included."""
    A, c = instance.A @ np.eye(instance.A.shape[1]), instance.intercept
    y = (instance.b - A @ instance.x - (0 if c is None else c)) / instance.lam
    total = 0 if c is None else np.abs(y.sum(axis=0)).max()
    return np.max([miss(instance.penalty, instance.x, A.conj().T @ y)[0], total])


def _solved(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for solver in ("CLARABEL", "SCS"):
            try:
                problem.solve(solver, **{"eps": 1e-9} if solver == "SCS" else {})
            except cp.SolverError:
                continue
            if problem.status in ("optimal", "infeasible"):
                return problem.value
    return np.nan


def least_level(A, x, penalty, intercept):
    """Return the least t with Aᴴy in ∂R(x) widened t-fold; inf if there is none, NaN on failure."""
    lists, weights, ridge, positive = groups_of(penalty, len(x))
    is_complex = np.iscomplexobj(A) or np.iscomplexobj(x)
    y, t = cp.Variable((len(A), *x.shape[1:]), complex=is_complex), cp.Variable(nonneg=True)
    constraints = [cp.sum(y, axis=0) == 0] if intercept else []
    for rows, weight in zip(lists, weights, strict=True):
        w = A[:, rows].conj().T @ y
        if x[rows].any():
            constraints.append(w == weight * (x[rows] / np.linalg.norm(x[rows]) + ridge * x[rows]))
        elif positive:
            constraints.append(w <= weight * t)
        else:
            constraints.append(cp.norm(cp.vec(w, order="C")) <= weight * t if weight else w == 0)
    level = _solved(cp.Problem(cp.Minimize(t), constraints))
    # A solver may reach a y that only singular values of rounding's size can give.
    if y.value is not None and np.abs(y.value).max() > 1e10:
        return np.inf
    # Or it may say "optimal" of a y that misses the constraints.
    missed = y.value is not None and max(np.max(one.violation()) for one in constraints) > 1e-4
    return np.nan if missed else level


def minimum(A, b, lam, penalty, intercept):
    """Return the least value of QP_λ."""
    lists, weights, ridge, positive = groups_of(penalty, A.shape[1])
    is_complex = np.iscomplexobj(A) or np.iscomplexobj(b)
    b = b.reshape(len(b), -1)
    x = cp.Variable((A.shape[1], b.shape[1]), complex=is_complex)
    c = np.ones((len(b), 1)) @ cp.Variable((1, b.shape[1]), complex=is_complex) if intercept else 0
    parts = [cp.vec(x[rows], order="C") for rows in lists]
    size = sum(
        weight * (cp.norm(part) + ridge * cp.sum_squares(part) / 2)
        for part, weight in zip(parts, weights, strict=True)
    )
    objective = cp.sum_squares(A @ x + c - b) / 2 + lam * size
    return _solved(cp.Problem(cp.Minimize(objective), [x >= 0] if positive else []))


def draw_penalty(name, n, rng):
    def weights(count):
        return rng.uniform(0.5, 2, count) * (rng.random(count) > 0.15)

    if name.endswith("groups"):
        cuts = np.flatnonzero(rng.random(n - 1) < 0.5) + 1
        lists = [part.tolist() for part in np.split(rng.permutation(n), cuts)]
        return fb.Groups(lists, weights(len(lists)))
    if name.endswith("joint"):
        return fb.Joint(int(rng.integers(1, 4)))
    return fb.L1(
        weights(n) if name in ("weights", "everything", "complex ridge") else None,
        positive=name in ("positive", "everything"),
        ridge=0.3
        if name in ("ridge", "complex ridge")
        else 0.3 * (name == "everything") * rng.integers(2),
    )


def draw_values(shape, is_complex, rng):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


class Asked(NamedTuple):
    A: Any
    tame: np.ndarray  # dense, and with the same feasible x
    x: np.ndarray
    penalty: Any
    intercept: bool


def draw_question(name, kind, rng):
    """Return a question about this kind of matrix, with this sort of penalty."""
    if kind in ILL_CONDITIONED:
        k = int(rng.integers(3, 10))
        A = tame = ill_conditioned(kind, rng, k, int(rng.integers(k + 1, 2 * k + 1)))
    else:
        A, tame, _ = awkward(kind, rng)
    (k, n), is_complex = tame.shape, name.startswith("complex")
    if is_complex and name != "complex x":
        phases = np.exp(
            2j * np.pi * rng.random((k, n) if kind in ("wide", "tall", "square") else n)
        )
        A, tame = A.multiply(phases) if scipy.sparse.issparse(A) else A * phases, tame * phases
    penalty = draw_penalty(name, n, rng)
    lists, _, _, positive = groups_of(penalty, n)
    x = draw_values((n,) if penalty.tasks is None else (n, penalty.tasks), is_complex, rng)
    share = rng.random() if rng.random() < 0.2 else rng.random() * min(k, n) / n
    for rows in lists:
        x[rows] *= rng.random() < share
    # Scaling the rows would change what an intercept can fit.
    intercept = bool(rng.random() < 0.3) and kind != "uneven rows"
    return Asked(A, tame, np.abs(x) if positive else x, penalty, intercept)


def evidence_error(asked, verdict):
    """Recompute a certificate or a witness in plain NumPy; return its miss over the allowed."""
    A, x, penalty = asked.A @ np.eye(len(asked.x)), asked.x, asked.penalty
    if verdict.status == "feasible":
        y = verdict.y
        error, margin = miss(penalty, x, A.conj().T @ y)
        total = np.abs(y.sum(axis=0)).max() / (np.abs(y).sum() or 1) if asked.intercept else 0
        return np.max([error, total, abs(np.maximum(margin, 0) - verdict.margin)]) / 1e-7
    h, (lists, weights, ridge, positive) = verdict.witness, groups_of(penalty, len(x))
    gap, image = 0, A @ h
    for rows, weight in zip(lists, weights, strict=True):
        if x[rows].any():
            gap += (
                weight * np.vdot(x[rows] / np.linalg.norm(x[rows]) + ridge * x[rows], h[rows]).real
            )
        else:
            gap -= np.inf if positive and h[rows[0]] > 0 else weight * np.linalg.norm(h[rows])
    image = image - image.mean(axis=0) if asked.intercept else image
    if not (gap > 0 and np.isclose(gap, verdict.gap, rtol=1e-6, atol=1e-12)):
        return np.inf
    return np.abs(image).max() / (1e-12 * np.abs(A).max() * np.abs(h).sum() or 1)


def judge(asked, verdict):
    """Return "right", "wrong", "undecided", or "bounded" for undecided with a norm bound.

    If the evidence holds but the conic model has no answer, return "unchecked".
    """
    if verdict.status == "undecided":
        return "bounded" if verdict.norm_bound else "undecided"
    if not evidence_error(asked, verdict) <= 1:
        return "wrong"
    level = least_level(asked.tame, asked.x, asked.penalty, asked.intercept)
    if np.isnan(level):
        return "unchecked"
    contradicted = level > 1 + 1e-5 if verdict.status == "feasible" else level < 1 - 1e-5
    return "wrong" if contradicted else "right"
