"""Every loss as a naive conic model, and its optimality conditions in plain NumPy."""

import cvxpy as cp
import numpy as np
from conic import _solved, groups_of, miss

REAL_PENALTIES = ["plain", "weights", "positive", "ridge", "everything", "groups"]
MEANS = {"squared": lambda z: z, "logistic": lambda z: (1 + np.tanh(z / 2)) / 2, "poisson": np.exp}
TERMS = {
    "squared": lambda z, b: cp.square(z - b) / 2,
    "logistic": lambda z, b: cp.logistic(z) - cp.multiply(b, z),
    "poisson": lambda z, b: cp.exp(z) - cp.multiply(b, z),
}


def _data(instance):
    A, s = instance.A @ np.eye(len(instance.x)), instance.sample_weight
    return A, np.ones(len(A)) if s is None else s


def minimiser(instance):
    """Return a minimiser of the instance's QP_λ, to a solver's accuracy, and the least value."""
    (A, s), x = _data(instance), cp.Variable(len(instance.x))
    lists, weights, ridge, positive = groups_of(instance.penalty, x.size)
    z = A @ x + (0 if instance.intercept is None else cp.Variable())
    size = sum(
        weight * (cp.norm(x[rows]) + ridge * cp.sum_squares(x[rows]) / 2)
        for rows, weight in zip(lists, weights, strict=True)
    )
    objective = s[s > 0] @ TERMS[instance.loss](z[s > 0], instance.b[s > 0]) + instance.lam * size
    least = _solved(cp.Problem(cp.Minimize(objective), [x >= 0] if positive else []))
    return x.value, least


def optimality_error(instance):
    """Return how far the instance is from the optimality conditions, the intercept's included."""
    (A, s), c = _data(instance), instance.intercept
    y = s * (instance.b - MEANS[instance.loss](A @ instance.x + (c or 0))) / instance.lam
    return max(miss(instance.penalty, instance.x, A.T @ y)[0], 0 if c is None else abs(y.sum()))
