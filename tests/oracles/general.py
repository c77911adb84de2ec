"""Bounds, SLOPE, Huber's loss and the manual's own models, as naive conic models and to 50 digits.

x has a certificate exactly if it has the least penalty among all z with Az = Ax. That is how a
question is decided here, so no subgradient is involved.
"""

import re
import sys
import types
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.linalg
from composite import blocks, draw_matrix, value, variation
from conic import _solved
from precise import MP, _digits, _distance, _unpolished_bounds, shaken

import feasible_bpdn as fb

PAGE = (Path(__file__).parents[2] / "docs/own-models.md").read_text("utf-8")
DEFINITIONS = [one for one in re.findall(r"```python\n(.*?)```", PAGE, re.S) if "class " in one]
manual = sys.modules["manual"] = types.ModuleType("manual")  # so that its classes can be pickled
exec("".join(DEFINITIONS), vars(manual))

N, DELTA = 12, 0.4
WITH_PROX = ["slope", "tied slope", "max", "box", "uneven box", "l1 in a box", "far box"]
GENERAL = [*WITH_PROX, "image in a box", "slope in a box", "max of differences"]
LOSSES = {
    "squared": "squared",
    "huber": fb.Huber(DELTA),
    "hinge": manual.SquaredHinge(),
    "poisson": "poisson",
}


class Model(NamedTuple):
    penalty: Any
    x: np.ndarray  # of the kind that the penalty favours
    norm: Callable  # of a cvxpy expression
    prox: Callable | None = None  # of the norm, for floats or 50 digits
    lower: Any = -np.inf
    upper: Any = np.inf

    def domain(self, z):
        lower, upper = np.broadcast_to(self.lower, N), np.broadcast_to(self.upper, N)
        return [z[j] >= lower[j] for j in np.flatnonzero(lower > -np.inf)] + [
            z[j] <= upper[j] for j in np.flatnonzero(upper < np.inf)
        ]


def sorted_norm(weights):
    """Return Σ ω_j·|z|_(j) as a sum of sums of the largest entries, and its proximal map."""
    drops = weights - np.r_[weights[1:], 0]

    def norm(z):
        return sum(drops[j] * cp.sum_largest(cp.abs(z), j + 1) for j in np.flatnonzero(drops))

    def prox(v, step):  # by the min-max formula of isotonic regression
        order, x = np.argsort(-abs(v)), v.copy()
        sums = np.r_[0, np.cumsum(abs(v)[order] - (0 * v + weights) * step)]
        means = [[(sums[j] - sums[i]) / (j - i) for j in range(i + 1, N + 1)] for i in range(N)]
        for rank, entry in enumerate(order):
            size = min(max(means[i][rank - i :]) for i in range(rank + 1))
            x[entry] = max(size, 0) * (1 if v[entry] > 0 else -1)
        return x

    return norm, prox


def draw_model(name, rng):
    share, weights = rng.uniform(0.1, 0.9), np.sort(rng.uniform(0.2, 2, N))[::-1]
    clustered = rng.choice(rng.uniform(0.2, 2, 3), N) * rng.choice([-1, 1], N)
    clustered *= rng.random(N) < share
    if name.endswith("slope"):
        weights = np.round(weights - 0.2) + (np.arange(N) == 0) if "tied" in name else weights
        return Model(fb.SLOPE(weights), clustered, *sorted_norm(weights))
    if name.startswith("max"):
        peaked = np.clip(rng.standard_normal(N), -(1 - share), 1 - share)
        if name == "max":
            return Model(manual.Max(), peaked, *sorted_norm(np.eye(N)[0]))
        penalty = fb.Analysis(np.diff(np.eye(N), axis=0), manual.Max())
        return Model(penalty, np.cumsum(peaked), lambda z: cp.norm_inf(cp.diff(z)))
    lower, upper = (0.25, 1) if name == "far box" else (0, 0.5) if "image" in name else (-0.3, 0.5)
    if name == "uneven box":
        lower = np.where(rng.random(N) < 0.8, rng.normal(size=N), -np.inf)
        upper = np.maximum(lower, -1) + rng.choice([0, 0.5, 1, 2, np.inf], N)
    if name in ("box", "uneven box"):
        free = Model(0, rng.standard_normal(N) / share, lambda z: 0 * z[0], lambda v, step: v)
    elif name == "image in a box":
        pieces = variation((3, 4), True)
        free = Model(fb.TV((3, 4)), blocks((3, 4), rng, 3), lambda z: value(pieces, z))
    elif name == "slope in a box":
        free = Model(fb.SLOPE(weights), clustered / 2, sorted_norm(weights)[0])
    else:
        sparse = rng.standard_normal(N) * (rng.random(N) < share)
        free = Model(fb.L1(), sparse, cp.norm1, sorted_norm(np.ones(N))[1])
    box = fb.Bounds(lower, upper)
    return free._replace(
        penalty=free.penalty + box if free.penalty else box,
        x=np.clip(free.x, lower, upper),
        lower=lower,
        upper=upper,
    )


def ask(name, seed):
    """Certify a random x. Return the status if the conic model agrees, and otherwise "wrong"."""
    rng = np.random.default_rng([seed, *name.encode()])
    model, A, intercept = draw_model(name, rng), draw_matrix(N, rng), bool(rng.random() < 0.3)
    verdict = fb.certify(A, model.x, penalty=model.penalty, intercept=intercept)
    A, size = A - intercept * A.mean(axis=0), model.norm(cp.Constant(model.x)).value
    if verdict.status == "feasible":
        z, rows = cp.Variable(N), scipy.linalg.orth(A.T).T
        constraints = [rows @ (z - model.x) == 0, *model.domain(z)]
        is_right = _solved(cp.Problem(cp.Minimize(model.norm(z)), constraints)) > size - 1e-6
    elif verdict.status == "infeasible":
        h = verdict.witness / np.abs(verdict.witness).max()
        better = model.x - 1e-6 * h
        is_right = (
            np.abs(A @ h).max() <= 1e-11 * np.abs(A).max()
            and model.norm(cp.Constant(better)).value < size - 1e-14
            and np.allclose(better, np.clip(better, model.lower, model.upper), 0, 1e-15)
        )
    return str(verdict.status) if verdict.status == "undecided" or is_right else "wrong"


def draw_data(loss, k, rng):
    """Return A, b, and the other arguments of `solve`."""
    A = rng.standard_normal((k, N)) / 2
    z = A @ rng.standard_normal(N) / 2
    labels, counts = np.sign(z + rng.normal(size=k)), rng.poisson(np.exp(z)) + 0.5
    b = {"hinge": labels, "poisson": counts}.get(loss, z + rng.standard_t(2, k) / 4)
    options = {
        "loss": LOSSES[loss],
        "intercept": bool(rng.random() < 0.5),
        "offset": rng.normal(size=k) / 4 if rng.random() < 0.5 else None,
        "sample_weight": rng.uniform(0.3, 2, k) if rng.random() < 0.3 else None,
    }
    return A, b, options


def _weights_and_offset(instance):
    s, o = instance.sample_weight, instance.offset
    return 1 if s is None else s, 0 if o is None else o


def conic_minimiser(model, loss, instance):
    """Return a minimiser to a conic solver's accuracy, and the least value."""
    (s, o), x, b = _weights_and_offset(instance), cp.Variable(N), instance.b
    z = instance.A @ x + o + (0 if instance.intercept is None else cp.Variable())
    far = cp.Variable(b.size)  # Huber's loss is the squared loss with a sparse vector of outliers
    rows = {
        "squared": cp.square(z - b) / 2,
        "huber": cp.square(z + far - b) / 2 + DELTA * cp.abs(far),
        "hinge": cp.square(cp.maximum(1 - cp.multiply(b, z), 0)) / 2,
        "poisson": cp.exp(z) - cp.multiply(b, z),
    }[loss]
    objective = cp.sum(cp.multiply(s, rows)) + instance.lam * model.norm(x)
    least = _solved(cp.Problem(cp.Minimize(objective), model.domain(x)))
    return x.value, least


def precise_minimiser(model, loss, instance):
    """Solve x = prox(x − ∇f(x)) to 50 digits by Newton's method; None if that fails."""
    (s, o), b, has_intercept = _weights_and_offset(instance), instance.b, instance.intercept
    A = np.c_[instance.A, np.ones((b.size, int(has_intercept is not None)))]

    def equations(v, exp=np.exp):
        z = A @ v + o
        slopes = {
            "squared": lambda: z - b,
            "huber": lambda: np.clip(z - b, -DELTA, DELTA),
            "hinge": lambda: np.maximum(1 - z * b, 0) * -b,
            "poisson": lambda: exp(z) - b,
        }[loss]()
        moved = v - A.T @ (slopes * s)
        x = np.clip(model.prox(moved[:N], instance.lam), model.lower, model.upper)
        return v - np.r_[x, moved[N:]]

    v = np.r_[instance.x, [] if has_intercept is None else instance.intercept]
    J = np.transpose([equations(v + h) - equations(v - h) for h in 1e-8 * np.eye(v.size)]) / 2e-8
    inverse, v = np.linalg.pinv(J), _digits(v)
    for _ in range(15):
        if not (size := max(abs(miss := equations(v, np.vectorize(MP.exp))))) > 1e-50:
            return v[:N]
        v = v - _digits(inverse @ (miss / size).astype(float)) * size
    return None


def bound_trial(name, loss, seed):
    """Solve a random problem, and count how its bounds compare with the true distances."""
    rng = np.random.default_rng([seed, *f"{name} {loss}".encode()])
    model, (A, b, options) = draw_model(name, rng), draw_data(loss, 60, rng)
    try:
        found = fb.solve(A, b, 10 ** rng.uniform(-0.7, 0.3), penalty=model.penalty, **options)
    except fb.UndecidedError:
        return Counter(["undecided"])
    if (exact := precise_minimiser(model, loss, found)) is None:
        return Counter(["oracle failed"])
    counts = Counter(["sharp" if found.error_bound < 1e-10 else "loose"])
    x = np.clip(shaken(found.x, 10 ** rng.uniform(-14, -1), rng), model.lower, model.upper)
    bounds = [(one.x, one.error_bound) for one in (found, replace(found, x=x, u=None))]
    for x, bound in (*bounds, *_unpolished_bounds(found, rng)):
        holds = _distance(x, exact) <= bound + 1e-40
        counts["infinite" if bound == np.inf else "holds" if holds else "wrong"] += 1
    return counts
