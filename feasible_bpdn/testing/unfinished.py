"""Evidence that an answer was on its way to x* when the solver stopped.

Every x is the exact solution of some problem, so missing the optimality conditions is no such
evidence. Two things are: being an iterate of a method that converges to x*, and an error that is
left only where iterative methods are slowest.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from numpy.linalg import norm

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.lab.reference import shrink
from feasible_bpdn.testing.answer import Answer, Finding

_ADVICE = "does it need more iterations, or a stricter stopping rule?"
_SHORTEST = 0.01  # of 1/‖A‖₂²; a shorter step, or a ρ as far off, takes long and proves little
_UPDATES = 20_000  # of single coordinates
_SLOW = 0.25  # the slow directions fill this share of the way from the least eigenvalue to the mean


def replayed(answer: Answer, count: int) -> Finding | None:
    """Tell whether a textbook method, started at zero with a usual setting, passes through x.

    It runs for at most `count` iterations.
    """
    if answer.problem.name != "qp" or not answer.has_evidence:
        return None
    reach = min(answer.error, float(norm(answer.x)))
    for name, iterates in _methods(answer):
        passed, previous = math.inf, np.zeros(1)
        for number, X in enumerate(islice(iterates, count), 1):
            distances = norm(X - answer.x, axis=1)
            # Slow iterations pass near many points, so x must be near even by the last move.
            near = distances <= tolerances.CAUSE_EXACT * reach
            if (
                near.any()
                and (distances <= tolerances.CAUSE_EXACT * norm(X - previous, axis=1))[near].any()
            ):
                return _iterate(number, name)
            previous = X
            if passed > number and norm(X - answer.solution, axis=1).max() < answer.error:
                passed = number
            if number > passed * (2 if name == "FISTA" else 1) + 2:  # momentum makes errors return
                break
    return None


def _iterate(number: int, name: str) -> Finding:
    if number == 1:  # nothing in it shows that the iterations build on each other
        why = "has the solver not converged, or does each iteration lose the previous x?"
        return Finding(f"it is the first iterate of {name}", why)
    return Finding(f"not converged, since it is iterate {number} of {name}", _ADVICE)


def _methods(answer: Answer) -> Iterator[tuple[str, Iterator[Array]]]:
    """Yield each method's name and its iterates, which have a row for each setting."""
    A, b, lam, L = answer.A, answer.b, answer.problem.parameter, answer.lipschitz
    steps, rhos = np.array([[1 / L]]), np.array([[1.0]])
    R = answer.problem.form.R.outer
    prox: Callable[..., Array] = lambda V, amounts: R.prox(V[0], amounts.item())[None]  # noqa: E731
    if answer.is_lasso:  # its prox takes many settings at once
        usual = [*np.divide([1, 0.99, 0.95, 0.9, 0.5], L), 1 / answer.squares.sum(), 0.1, 0.01]
        steps = np.array([[step] for step in usual if _SHORTEST / L <= step <= 1 / L])
        usual = [0.1, 0.5, 1, 2, 5, 10, lam, L, answer.squares.mean()]
        rhos = np.array([[rho] for rho in usual if _SHORTEST <= L / rho <= 1 / _SHORTEST])
        prox = shrink
        yield "coordinate descent", _coordinate_descent(A, b, lam)
    yield "ISTA", _proximal_gradient(A, b, lam, prox, steps, momentum=False)
    yield "FISTA", _proximal_gradient(A, b, lam, prox, steps, momentum=True)
    yield "ADMM", _admm(A, b, lam, prox, rhos)


def _proximal_gradient(
    A: Array, b: Array, lam: float, prox: Callable[..., Array], steps: Array, momentum: bool
) -> Iterator[Array]:
    X = Z = np.zeros((steps.size, A.shape[1]))
    t = 1.0
    while True:
        previous, X = X, prox(Z - steps * ((Z @ A.T - b) @ A), steps * lam)
        t_previous, t = t, (1 + math.sqrt(1 + 4 * t * t)) / 2
        Z = X + (t_previous - 1) / t * (X - previous) if momentum else X
        yield X


def _admm(
    A: Array, b: Array, lam: float, prox: Callable[..., Array], rhos: Array
) -> Iterator[Array]:
    """Yield both copies of x. With A = UΣVᵀ, (AᵀA + ρ)⁻¹ρ = Id − VΣ²(Σ² + ρ)⁻¹Vᵀ."""
    left, s, VT = np.linalg.svd(A, full_matrices=False)
    Z = U = np.zeros((rhos.size, A.shape[1]))
    gains, target = s / (s * s + rhos), b @ left
    while True:
        X = Z - U + (gains * (target - s * ((Z - U) @ VT.T))) @ VT
        Z = prox(X + U, lam / rhos)
        U = U + X - Z
        yield np.vstack([X, Z])


def _coordinate_descent(A: Array, b: Array, lam: float) -> Iterator[Array]:
    columns = [(j, a, float(a @ a)) for j, a in enumerate(A.T.copy()) if a.any()]
    x, residual = np.zeros(A.shape[1]), b.copy()
    for _ in range(_UPDATES // len(columns)):
        for j, a, square in columns:
            pull = a @ residual + square * x[j]
            if (new := (pull - max(-lam, min(pull, lam))) / square) != x[j]:
                residual -= (new - x[j]) * a
                x[j] = new
        yield np.array([x])


def lagging(answer: Answer) -> Finding | None:
    """Tell whether what remains of the gradient lies along the small singular vectors of A_S.

    An iteration removes the other parts first. A change to the problem has no reason to prefer
    those directions, unless x* or its signs do.
    """
    S, known = answer.support, answer.solution
    if not answer.is_lasso or not answer.has_evidence:
        return None
    if not np.array_equal(np.sign(answer.x) * S, np.sign(known)):
        return None
    lengths = np.sqrt(answer.squares[S])  # with unit columns, no single entry is a slow direction
    gram = (answer.A[:, S] / lengths).T @ (answer.A[:, S] / lengths)
    spectrum = np.linalg.eigvalsh(gram)
    if np.diff(spectrum).min() <= tolerances.CAUSE_FLOOR:
        return None  # A_S has a symmetry, which can put any error in those directions
    remaining = answer.descent - answer.problem.parameter * np.sign(known)
    own, *others = (_quotient(gram, v[S] / lengths) for v in (remaining, known, np.sign(known)))
    if own > spectrum[0] + _SLOW * (1 - spectrum[0]):
        return None  # with many entries, even a slight lean would be unlikely by chance
    if _chance(spectrum - own) > tolerances.CAUSE_CHANCE * _chance(spectrum - min(others)):
        return None
    fact = "not converged, since its error is left in the directions where iterations are slowest"
    return Finding(fact, _ADVICE)


def _quotient(G: Array, v: Array) -> float:
    return float(v @ G @ v / (v @ v)) if v.any() else math.inf


def _chance(gaps: Array) -> float:
    """Bound the chance that a random z has a Rayleigh quotient of at most q, given each μᵢ − q.

    By Chernoff, P(Σ(μᵢ − q)zᵢ² ≤ 0) ≤ Π(1 + t(μᵢ − q))^(−½) for 0 ≤ t < 1/(q − μ_min).
    """
    t = np.linspace(0, 1, 50, endpoint=False)[:, None] / max(-gaps[0], tolerances.CAUSE_FLOOR)
    return float(np.exp(-np.log1p(t * gaps).sum(axis=1).max() / 2))
