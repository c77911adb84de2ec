"""Plain solvers that share no code with the package."""

import numpy as np


def soft(v, amount):
    return np.sign(v) * np.maximum(np.abs(v) - amount, 0)


def ista(A, b, lam, iterations=1000):
    x, step = np.zeros(A.shape[1]), 1 / np.linalg.norm(A, 2) ** 2
    for _ in range(iterations):
        x = soft(x - step * A.T @ (A @ x - b), step * lam)
    return x


def coordinate_descent(A, b, lam):
    """Works in place on b, as such solvers often do."""
    x = np.zeros(A.shape[1])
    for _ in range(60):
        for j, column in enumerate(A.T):
            b += column * x[j]
            x[j] = soft(column @ b, lam) / (column @ column)
            b -= column * x[j]
    return x
