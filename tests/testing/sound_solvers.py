"""Five textbook solvers, in whose source `planted_bugs` makes one change at a time."""

# ruff: noqa: B007, RUF059  (only the bugs use k and sweep)

import numpy as np
from numpy.linalg import norm
from scipy.linalg import cho_factor, cho_solve


def ista(A, b, lam, iterations=2000):
    k, n = A.shape
    step = 1 / norm(A, 2) ** 2
    x = np.zeros(n)
    for _ in range(iterations):
        gradient = A.T @ (A @ x - b)
        v = x - step * gradient
        old, x = x, np.sign(v) * np.maximum(np.abs(v) - step * lam, 0)
        if not norm(x - old) > 1e-10 * norm(x):
            break
    return x


def fista(A, b, lam, iterations=2000):
    k, n = A.shape
    L = norm(A, 2) ** 2
    x, z, t = np.zeros(n), np.zeros(n), 1.0
    for _ in range(iterations):
        v = z - A.T @ (A @ z - b) / L
        old, x = x, v - np.clip(v, -lam / L, lam / L)
        if not norm(x - z) > 1e-12 * norm(x):
            break
        t_old, t = t, (1 + np.sqrt(1 + 4 * t * t)) / 2
        z = x + (t_old - 1) / t * (x - old)
    return x


def descent(A, b, lam, iterations=200):
    """Cyclic coordinate descent."""
    k, n = A.shape
    squares = (A * A).sum(axis=0)
    x, residual = np.zeros(n), b.copy()
    columns = [j for j in range(n) if squares[j] > 0]
    for sweep in range(iterations):
        change = 0.0
        for j in columns:
            pull = A[:, j] @ residual + squares[j] * x[j]
            new = (pull - max(-lam, min(pull, lam))) / squares[j]
            if new != x[j]:
                residual -= (new - x[j]) * A[:, j]
                change = max(change, abs(new - x[j]))
                x[j] = new
        if not change > 1e-10 * np.abs(x).max():
            break
    return x


def admm(A, b, lam, iterations=2000):
    k, n = A.shape
    rho = 0.7 * (A * A).sum() / n
    inverse = cho_solve(cho_factor(A.T @ A + rho * np.eye(n)), np.eye(n))
    correlation = A.T @ b
    z, u = np.zeros(n), np.zeros(n)
    for _ in range(iterations):
        x = inverse @ (correlation + rho * (z - u))
        old, z = z, np.sign(x + u) * np.maximum(np.abs(x + u) - lam / rho, 0)
        u = u + x - z
        if not max(norm(x - z), norm(z - old)) > 1e-10 * norm(u + z):
            break
    return z


def lars(A, b, lam, iterations=1000):
    """Follow the solution from the largest λ down: LARS with the lasso's rule for leaving."""
    k, n = A.shape
    x, c, active = np.zeros(n), A.T @ b, []
    level = np.abs(c).max()
    for _ in range(iterations):
        if level <= lam:
            break
        direction = np.zeros(n)
        direction[active] = np.linalg.solve(A[:, active].T @ A[:, active], np.sign(c[active]))
        slope = A.T @ (A @ direction)
        with np.errstate(all="ignore"):
            up = np.where(slope < 1 - 1e-9, (level - c) / (1 - slope), np.inf)
            down = np.where(slope > 1e-9 - 1, (level + c) / (1 + slope), np.inf)
            leave = np.where(direction * c < 0, -x / direction, np.inf)
        enter = np.minimum(up, down)
        enter[active] = np.inf
        length = min(enter.min(), leave.min(), level - lam)
        x, c, level = x + length * direction, c - length * slope, level - length
        if length == leave.min():
            x[leave.argmin()] = 0
            active.remove(leave.argmin())
        elif length == enter.min():
            active.append(enter.argmin())
        else:
            break
    return x


SOUND = [ista, fista, descent, admm, lars]
