"""Answers in exact arithmetic, and questions at the ends of double precision to put to them.

Fractions settle every real L1 problem. For the other penalties the evidence is recomputed in
decimals, whose exponents neither overflow nor underflow. Both suit only a few rows and columns.
"""

import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
from conic import Asked, draw_penalty, draw_values, groups_of, reweighted
from oracles import has_nonnegative_solution, rational

import feasible_bpdn as fb


def _eliminated(table, columns):
    """Return the table after Gauss–Jordan on its first columns, or None if they are dependent."""
    table = table.copy()
    for j in range(columns):
        if not (below := np.flatnonzero(table[j:, j])).size:
            return None
        table[[j, j + below[0]]] = table[[j + below[0], j]]
        pivot = table[j] / table[j, j]
        table -= np.outer(table[:, j], pivot)
        table[j] = pivot
    return table


class Exact:
    """A real L1 problem, with its floats taken as exact numbers."""

    def __init__(self, A, penalty, intercept=False):
        _, weights, ridge, self.positive = groups_of(penalty, np.shape(A)[1])
        self.weights, self.ridge, self.intercept = rational(weights), Fraction(ridge), intercept
        self.A = self.centred(A)

    def centred(self, values):
        """Return fractions, without the means that an intercept absorbs."""
        values = rational(values)
        return values - values.sum(axis=0) / len(values) if self.intercept else values

    def value(self, x):
        return self.weights @ (abs(x) + self.ridge * x * x / 2)

    def _slopes(self, x):
        return self.weights * (np.sign(x) + self.ridge * x)

    def _ways(self, columns):
        """Return the moves open to these entries from zero, as columns of ±Id."""
        up = rational(np.eye(len(self.weights)))[:, columns]
        return up if self.positive else np.hstack([up, -up])

    def feasible(self, x):
        """Tell whether some y has Aᵀy in ∂R(x)."""
        x = rational(x)
        on = x != 0
        ways = self._ways(~on)
        rows = np.vstack([self.A.T[on], ways.T @ self.A.T])
        slacks = rational(np.eye(len(rows)))[:, on.sum() :]
        targets = np.r_[self._slopes(x)[on], self.weights @ abs(ways)]
        return has_nonnegative_solution(np.hstack([rows, -rows, slacks]), targets)

    def unique(self, x):
        """Tell whether a feasible x has no null direction along which R stays level."""
        x = rational(x)
        straight = self.ridge * self.weights == 0
        smooth = (x != 0) | ((self.weights == 0) & (not self.positive))
        free = np.flatnonzero(straight & smooth)
        if _eliminated(self.A[:, free], free.size) is None:
            return False
        # Any other such direction leaves a kink, so its moves from there can add up to 1.
        along, away = rational(np.eye(x.size))[:, free], self._ways(straight & ~smooth)
        slopes = self._slopes(x)[free]
        rows = [
            self.A @ np.hstack([along, -along, away]),
            np.r_[slopes, -slopes, self.weights @ abs(away)],
            np.arange(2 * free.size + away.shape[1]) >= 2 * free.size,
        ]
        return not has_nonnegative_solution(np.vstack(rows), np.eye(len(self.A) + 2)[-1])

    def minimiser(self, b, lam):
        """Return a minimiser of QP_λ, by an active-set method on x = x⁺ − x⁻."""
        ways = self._ways(slice(None))
        B, costs = self.A @ ways, Fraction(lam) * self.weights @ abs(ways)
        Q, start = B.T @ B + np.diag(self.ridge * costs), costs - B.T @ self.centred(b)
        z = 0 * costs
        while (gradient := start + Q @ z).min() < 0:
            j = gradient.argmin()
            # Raise z_j with the others stationary, dropping those that reach zero on the way.
            while slope := start[j] + Q[j] @ z:
                held = [i for i in np.flatnonzero(z) if i != j]
                step = 0 * z
                step[held] = -_eliminated(Q[np.ix_(held, [*held, j])], len(held))[:, -1]
                step[j] += 1
                limits = [-z[i] / step[i] for i in held if step[i] < 0]
                curvature = Q[j] @ step
                z = z + step * min(limits + ([-slope / curvature] if curvature else []))
        return ways @ z

    def is_solved_by(self, instance):
        """Tell whether x is within its bound, and ten times the promised 1e-6, of the minimiser."""
        x, best = rational(instance.x), self.minimiser(instance.b, instance.lam)
        fit, off, b = self.A @ x, self.A @ (x - best), rational(instance.b)
        tol = Fraction(1e-5)
        if (
            instance.error_bound < np.inf
            and (x - best) @ (x - best) > Fraction(instance.error_bound) ** 2
        ):
            return False
        if instance.origin["unique"] and x.any():
            return (x - best) @ (x - best) <= tol**2 * (x @ x)
        noise = tol**4 * (b @ b)  # for an Ax or an R(x) that is zero
        return off @ off <= tol**2 * (fit @ fit) + noise and (
            abs(self.value(x) - self.value(best))
            <= tol * self.value(x) + tol**2 * (b @ b) / Fraction(instance.lam)
        )


def assert_within_bound(instance):
    """Hold a real L1 instance's error bound to its exact minimiser, and to the promised 1e-6."""
    exact = Exact(instance.A, instance.penalty, instance.intercept is not None)
    miss = exact.minimiser(instance.b, instance.lam) - rational(instance.x)
    assert miss @ miss <= Fraction(instance.error_bound) ** 2
    assert instance.error_bound <= 1e-6 * np.linalg.norm(instance.x)


def _decimal(values):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(values, float))


def _norm(values):
    return sum(values.ravel() ** 2, Decimal(0)).sqrt()


def _parts(values):
    """Return decimals of shape (rows, tasks, 2): the real and the imaginary parts."""
    values = np.reshape(values, (len(values), -1))
    return _decimal(np.stack([values.real, values.imag], axis=-1))


def _times(A, parts):
    turned = np.stack([-parts[..., 1], parts[..., 0]], axis=-1)
    return np.tensordot(_decimal(A.real), parts, 1) + np.tensordot(_decimal(A.imag), turned, 1)


def _terms(A, parts):
    """Return the size of the terms in a product with A, in whatever units its columns are."""
    return sum(_norm(column) * _norm(row) for column, row in zip(_parts(A.T), parts, strict=True))


def _groups(asked):
    """Yield each group's rows and weight, and the w that it needs if it is not zero."""
    lists, weights, ridge, _ = groups_of(asked.penalty, len(asked.x))
    x = _parts(asked.x)
    for rows, weight in zip(lists, _decimal(weights), strict=True):
        size = _norm(x[rows])
        yield rows, weight, x[rows] * weight * (1 / size + Decimal(ridge)) if size else None


def _certifies(asked, y, noise=0):
    """Tell whether Aᴴy is in ∂R(x), to 1e-6 of each weight, for a y that may err by `noise`."""
    w, positive = _times(asked.A.conj().T, y), groups_of(asked.penalty, len(asked.x))[3]
    unpenalised = noise + _norm(y) / 10**12
    for rows, weight, wanted in _groups(asked):
        if wanted is None:
            miss, size = (w[rows[0], 0, 0] if positive else _norm(w[rows])) - weight, weight
        else:
            miss, size = _norm(w[rows] - wanted), _norm(wanted)
        if weight:
            if miss > size / 10**6 + noise * _norm(_parts(asked.A[:, rows])):
                return False
            continue
        for j in rows:  # without a weight each column has its own equation, in its own units
            miss = w[j, 0, 0] if positive and wanted is None else _norm(w[j])
            if miss > unpenalised * _norm(_parts(asked.A[:, j])):
                return False
    return not asked.intercept or _norm(y.sum(axis=0)) <= len(y) * unpenalised


def _refutes(asked, witness):
    h, gap = _parts(witness), 0
    for rows, weight, wanted in _groups(asked):
        if wanted is not None:
            gap += (wanted * h[rows]).sum()
        elif groups_of(asked.penalty, len(h))[3] and h[rows[0], 0, 0] > 0:
            return False
        else:
            gap -= weight * _norm(h[rows])
    image = _times(asked.A, h)
    image = image - image.sum(axis=0) / len(image) if asked.intercept else image
    return gap > 0 and _norm(image) <= _terms(asked.A, h) / 10**11


def _is_optimal(asked, instance):
    x, b, lam = _parts(instance.x), _parts(instance.b), Decimal(instance.lam)
    residual = b - _times(asked.A, x)
    if asked.intercept:
        residual = residual - _parts(np.reshape(instance.intercept, (1, -1)))
    noise = (_norm(b) + _terms(asked.A, x)) / lam / 10**11
    return _certifies(asked._replace(x=instance.x), residual / lam, noise)


# Powers of two near 1e±200, so that scaling rounds nothing.
SIZES = {"tiny": 2.0**-664, "huge": 2.0**664}
SCALED = ["column", "weight", "ridge", "column and weight"]
EXTREMES = [
    "ordinary", "ties", "unpenalised near-copies", "twins and a faint ridge",
    *(f"{size} {part}" for part in SCALED for size in SIZES),
]  # fmt: skip


def applies(kind, name):
    """Tell whether this sort of penalty has the part that this kind of question changes."""
    if kind.endswith("ridge"):
        return not name.endswith(("groups", "joint"))
    return not (name.endswith("joint") and kind.endswith(("weight", "near-copies")))


def draw_extreme(kind, name, rng):
    """Return a small question, and a tame one with the same answer if one is known."""
    k, n, is_complex = int(rng.integers(2, 5)), int(rng.integers(3, 7)), name.startswith("complex")
    A = draw_values((k, n), is_complex and name != "complex x", rng)
    penalty = draw_penalty(name, n, rng)
    lists, weights, ridge, positive = groups_of(penalty, n)
    x = draw_values((n,) if penalty.tasks is None else (n, penalty.tasks), is_complex, rng)
    share, weights = rng.uniform(0.2, 0.8), weights.copy()
    for rows in lists:
        x[rows] *= rng.random() < share
    x, intercept = np.abs(x) if positive else x, bool(rng.random() < 0.3)
    tame, (size, _, part) = None, kind.partition(" ")
    group = rng.integers(len(lists))
    if kind == "ties":  # small whole numbers and halves, so that a tie is exact
        A, x, weights, ridge = np.round(A), np.round(2 * x) / 2, np.ceil(weights), np.ceil(ridge)
    elif kind == "unpenalised near-copies":
        A[:, 1] = A[:, 0] + 10 ** rng.uniform(-13, -5) * A[:, 1]
        weights[[0 in rows or 1 in rows for rows in lists]] = 0
    elif kind == "twins and a faint ridge":
        A[:, 1], weights[1], ridge = A[:, 0], weights[0], 10 ** rng.uniform(-40, -5)
        x[1] = x[0] * rng.integers(3)
    elif part == "column":
        A[:, rng.integers(n)] *= SIZES[size]
    elif part == "weight":
        weights[group] = SIZES[size]
    elif part == "ridge":
        ridge = SIZES[size]
    elif part == "column and weight":
        tame = Asked(A.copy(), None, x, penalty, intercept)
        A[:, lists[group]] *= SIZES[size]
        weights[group] *= SIZES[size]
    return Asked(A, None, x, reweighted(penalty, weights, ridge), intercept), tame


def _exact(asked):
    real = not (np.iscomplexobj(asked.A) or np.iscomplexobj(asked.x))
    is_l1 = isinstance(asked.penalty, fb.L1)
    return Exact(asked.A, asked.penalty, asked.intercept) if real and is_l1 else None


def _nearby(kind, asked, rng):
    """Yield matrices within rounding of A, for any of which a verdict may be exact."""
    if kind == "twins and a faint ridge":  # a slightly longer twin takes up the ridge's slope
        A, slopes = rational(asked.A), 1 + Fraction(asked.penalty.ridge) * abs(rational(asked.x))
        A[:, 1] *= slopes[1] / slopes[0]
        if abs(slopes[1] / slopes[0] - 1) < 1e-14:
            yield A
    for _ in range(0 if kind == "ties" else 20):  # whole numbers leave no doubt
        yield asked.A * (1 + 4e-15 * rng.uniform(-1, 1, asked.A.shape))


def _against_exact(kind, asked, rng, agrees):
    """Return "right", "wrong", or "true to rounding only" if `agrees` holds for a nearby A."""
    if (exact := _exact(asked)) is None or agrees(exact):
        return "right"
    near = (Exact(A, asked.penalty, asked.intercept) for A in _nearby(kind, asked, rng))
    return "true to rounding only" if any(map(agrees, near)) else "wrong"


def _options(asked):
    # A search that cannot decide may take long, and running out of time is never wrong.
    return {"penalty": asked.penalty, "intercept": asked.intercept, "time_limit": 2}


def _try_certify(kind, asked, tame, rng):
    verdict = fb.certify(asked.A, asked.x, **_options(asked))
    if verdict.status == "undecided":
        return "undecided"
    yes = verdict.status == "feasible"
    if not (_certifies(asked, _parts(verdict.y)) if yes else _refutes(asked, verdict.witness)):
        return "wrong"
    if tame is not None:
        other = fb.certify(tame.A, tame.x, **_options(tame))
        opposed = {verdict.unique, other.unique} == {True, False}
        if opposed or other.status not in (verdict.status, "undecided"):
            return "wrong"

    def agrees(exact):
        return exact.feasible(asked.x) == yes and (
            verdict.unique is None or exact.unique(asked.x) == verdict.unique
        )

    return _against_exact(kind, asked, rng, agrees)


def _judge_instance(kind, asked, rng, instance, agrees):
    exact = _exact(asked)
    if not _is_optimal(asked, instance) or (exact and not exact.is_solved_by(instance)):
        return "wrong"
    return _against_exact(kind, asked, rng, agrees)


def _try_construct(kind, asked, tame, rng):
    c = {"intercept": 2.5 if asked.intercept else None}
    try:
        made = fb.construct(asked.A, asked.x, 0.5, **_options(asked) | c)
    except fb.InfeasiblePatternError as error:
        if not _refutes(asked, error.verdict.witness):
            return "wrong"
        return _against_exact(kind, asked, rng, lambda exact: not exact.feasible(asked.x))

    def agrees(exact):
        return exact.feasible(asked.x) and made.origin["unique"] in (None, exact.unique(asked.x))

    if not _certifies(asked, _parts(made.y)):
        return "wrong"
    return _judge_instance(kind, asked, rng, made, agrees)


def _try_solve(kind, asked, tame, rng):
    b = 2 * draw_values((len(asked.A), *asked.x.shape[1:]), np.iscomplexobj(asked.x), rng)
    found = fb.solve(asked.A, b, 0.5, **_options(asked))

    def agrees(exact):
        return exact.unique(exact.minimiser(b, 0.5)) == found.origin["unique"]

    return _judge_instance(kind, asked, rng, found, agrees)


ENTRIES = {"certify": _try_certify, "construct": _try_construct, "solve": _try_solve}
RESULTS = ("right", "undecided", "refused", "true to rounding only", "warned", "wrong")


def trial(entry, kind, name, seed):
    """Put one question to `certify`, `construct` or `solve`, and return one of RESULTS."""
    rng = np.random.default_rng([seed, *f"{kind} {name}".encode()])
    asked, tame = draw_extreme(kind, name, rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            result = ENTRIES[entry](kind, asked, tame, rng)
        except fb.UndecidedError:
            result = "undecided"
        except fb.InputError:
            result = "refused"
    overflowed = any(issubclass(one.category, RuntimeWarning) for one in caught)
    return "warned" if overflowed and result != "wrong" else result
