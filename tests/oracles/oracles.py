"""Answers computed without the package, and the awkward matrices to compare them on."""

from fractions import Fraction

import numpy as np
import scipy.sparse
from scipy.optimize import linprog


def least_peak(A, signs):
    """Return min max|w_I| over w in range(Aᵀ) with w_S = s, by HiGHS; inf if there is no such w."""
    on = signs != 0
    off, ones = A[:, ~on].T, np.ones((np.count_nonzero(~on), 1))
    result = linprog(
        np.eye(len(A) + 1)[-1],
        A_ub=np.block([[off, -ones], [-off, -ones]]),
        b_ub=np.zeros(2 * len(off)),
        A_eq=np.column_stack([A[:, on].T, np.zeros(on.sum())]),
        b_eq=np.sign(signs[on]),
        bounds=[(None, None)] * len(A) + [(0, None)],
    )
    assert result.status in (0, 2), result.message
    return result.fun if result.status == 0 else np.inf


def assert_evidence(A, signs, verdict, tol=1e-9):
    """Recompute a verdict's certificate or witness in plain NumPy."""
    on = signs != 0
    if verdict.status == "feasible":
        w = A.T @ verdict.y
        assert np.abs(w[on] - np.sign(signs[on])).max(initial=0) <= tol
        assert np.abs(w).max() <= 1 + tol
        assert abs(1 - np.abs(w[~on]).max(initial=0) - verdict.margin) <= tol
    else:
        h = verdict.witness
        assert verdict.status == "infeasible", verdict
        assert np.sign(signs) @ h - np.abs(h[~on]).sum() > 0
        assert np.abs(A @ h).max() <= 1e-12 * np.abs(A).max() * np.abs(h).sum()


def optimality_error(instance):
    """Return how far Aᵀ(b − Ax)/λ is from Sign(x), in the maximum norm."""
    w = instance.A.T @ (instance.b - instance.A @ instance.x) / instance.lam
    return np.where(instance.x != 0, np.abs(w - np.sign(instance.x)), np.abs(w) - 1).max()


def rational(array):
    return np.vectorize(Fraction, otypes=[object])(array)


def exact_minimiser(instance):
    """Return QP_λ's minimiser with the signs of x* in fractions, or None if it has others."""
    A, b, lam = rational(instance.A), rational(instance.b), Fraction(instance.lam)
    on = np.flatnonzero(instance.x)
    s = rational(np.sign(instance.x[on]))
    system = np.column_stack([A[:, on].T @ A[:, on], A[:, on].T @ b - lam * s])
    for i in range(on.size):  # Gauss–Jordan; a Gram matrix needs no pivoting
        system[i] /= system[i, i]
        for other in set(range(on.size)) - {i}:
            system[other] -= system[other, i] * system[i]
    x = rational(np.zeros(instance.x.size))
    x[on] = system[:, -1]
    optimal = (x[on] * s > 0).all() and (abs(A.T @ (b - A @ x)) <= lam).all()
    return x if optimal else None


def random_pattern(n, count, rng):
    signs = np.zeros(n)
    signs[rng.choice(n, count, replace=False)] = rng.choice([-1, 1], count)
    return signs


KINDS = [
    "wide", "square", "tall", "low rank", "zeros", "copies", "ternary", "boolean", "float32",
    "huge", "tiny", "uneven rows", "uneven columns", "sparse",
]  # fmt: skip


def awkward(kind, rng):
    """Return an A, a tame dense matrix with the same feasible patterns, and a pattern."""
    k = int(rng.integers(1, 13))
    n = int(rng.integers(k + 1, 3 * k + 3))
    k, n = {"square": (k, k), "tall": (n, k)}.get(kind, (k, n))
    A = rng.standard_normal((k, n))
    if kind == "low rank":
        rank = rng.integers(1, k + 1)
        A = A[:, :rank] @ rng.standard_normal((rank, n))
    elif kind == "zeros":
        A *= np.outer(rng.random(k) < 0.8, rng.random(n) < 0.8)
    elif kind == "copies":
        A = A[:, rng.integers(n, size=n)] * rng.choice([-1, 1], n)
    elif kind == "ternary":
        A = rng.integers(-1, 2, (k, n))
    elif kind == "boolean":
        A = A > 0
    elif kind == "float32":
        A = A.astype(np.float32)
    elif kind == "uneven columns":
        A *= 10 ** rng.uniform(-3, 3, n)
    elif kind == "sparse":
        A *= rng.random((k, n)) < 0.4
    tame = A.astype(float)
    if kind in ("huge", "tiny"):
        A = A * (1e9 if kind == "huge" else 1e-9)
    elif kind == "uneven rows":
        A = A * 10 ** rng.uniform(-8, 8, (k, 1))
    elif kind == "sparse":
        A = (scipy.sparse.csr_array, scipy.sparse.coo_matrix)[rng.integers(2)](A)
    most = n if rng.random() < 0.3 else min(n, k // 2 + 1)
    return A, tame, random_pattern(n, rng.integers(most + 1), rng)


def has_nonnegative_solution(M, r):
    """Tell whether some z ≥ 0 has Mz = r, by the first phase of the simplex method in fractions."""
    table = rational(np.column_stack([M, r]))
    table[table[:, -1] < 0] *= -1
    basis = [-1 - i for i in range(len(table))]  # artificial unknowns, which never come back
    gains = table.sum(axis=0)
    while gains[-1] and (rising := np.flatnonzero(gains[:-1] > 0)).size:  # Bland's rule
        j = rising[0]
        ratios = [(row[-1] / row[j], basis[i], i) for i, row in enumerate(table) if row[j] > 0]
        i = min(ratios)[2]
        pivot, basis[i] = table[i] / table[i, j], j
        used = np.ix_(np.flatnonzero(table[:, j]), np.flatnonzero(pivot))
        table[used] -= table[used[0], j] * pivot[used[1]]
        table[i], gains = pivot, gains - gains[j] * pivot
    return gains[-1] == 0


def exactly_feasible(A, signs):
    """Tell whether some y = y⁺ − y⁻ has A_Sᵀy = s and |A_Iᵀy| ≤ 1, with a slack for each bound."""
    on = signs != 0
    rows = np.vstack([A.T[on] * np.sign(signs[on])[:, None], A.T[~on], -A.T[~on]])
    slacks = np.eye(len(rows))[:, np.count_nonzero(on) :]
    return has_nonnegative_solution(np.hstack([rows, -rows, slacks]), np.ones(len(rows)))


ILL_CONDITIONED = ["standardised", "rounded product", "tall and uneven", "near copies", "fading"]


def ill_conditioned(kind, rng, k=8, n=12):
    """Return a matrix of an everyday kind whose small singular values are not zero."""
    if kind == "standardised":  # centring leaves one singular value near 1e-13
        A = rng.normal(*[(37, 0.5), (2000, 10)][rng.integers(2)], (k, n))
        return (A - A.mean(axis=0)) / A.std(axis=0)
    if kind == "rounded product":
        A = rng.standard_normal((k, 3)) @ rng.standard_normal((3, n))
        return A.astype(np.float32).astype(float)
    if kind == "tall and uneven":
        return rng.standard_normal((n, k)) * 10 ** rng.uniform(-4, 4, k)
    if kind == "near copies":
        A = rng.standard_normal((k, n))[:, rng.integers(n // 2, size=n)]
        return A + 10 ** rng.uniform(-12, -4) * rng.standard_normal((k, n))
    left, right = (np.linalg.qr(rng.standard_normal((m, k))).Q for m in (k, n))
    return left * np.logspace(0, -rng.uniform(5, 13), k) @ right.T
