"""The paper's four solvers for QP_λ and a primal-dual one, from the published algorithms.

Each takes A as an array, a sparse matrix or an operator, and yields iterates without end. As in
the paper, the caller stops them by their distance from x*. FISTA and YALL1 need only R's proximal
map, and so take any penalty that has one, an intercept and complex data. FISTA takes any loss.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.linalg import norm
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.lifting import from_real, to_real
from feasible_bpdn.losses import Loss, Misfit
from feasible_bpdn.penalties import Penalty, as_penalty


def fista(
    A: Any,
    b: Array,
    lam: float,
    *,
    penalty: Penalty | None = None,
    intercept: bool = False,
    loss: str | Loss = "squared",
    sample_weight: Array | None = None,
    offset: Array | None = None,
) -> Iterator[Array]:
    """FISTA (Beck and Teboulle, 2009): shrinkage with momentum and the step 1/‖A‖²."""
    if not (misfit := Misfit.of(loss, sample_weight, len(b), None, offset)).is_plain:
        yield from _backtracking_fista(A, b, lam, penalty, intercept, misfit)
        return
    A, b = centred(A, b) if intercept else (A, b)
    step, AH = 1 / squared_norm(A), adjoint(A)
    x = z = np.zeros((A.shape[1], *b.shape[1:]), np.result_type(A.dtype, b, float))
    prox, t = proximal_map(penalty, x), 1.0
    while True:
        previous, x = x, prox(z - step * (AH @ (A @ z - b)), step * lam)
        t_previous, t = t, (1 + math.sqrt(1 + 4 * t**2)) / 2
        z = x + (t_previous - 1) / t * (x - previous)
        yield x


def _backtracking_fista(
    A: Any, b: Array, lam: float, penalty: Penalty | None, intercept: bool, misfit: Misfit
) -> Iterator[Array]:
    """FISTA for a misfit of unknown curvature. Each x has its best intercept.

    The step is halved until the misfit lies below its quadratic bound. It grows a little in each
    iteration, since the curvature may fall; the momentum restarts whenever it points uphill.
    """
    dtype = complex if any(map(np.iscomplexobj, (A, b))) else float
    x = v = np.zeros((A.shape[1], *b.shape[1:]), dtype)
    misfit, data = misfit.in_real_coordinates(to_real(b[0], dtype).size), to_real(b, dtype)

    def fitted(z: Array) -> Array:
        return z + np.resize(misfit.best_intercept(z, data), z.size) if intercept else z

    step = 1 / squared_norm(A) / (misfit.curvature(fitted(0 * data), data).mean() or 1.0)
    prox, t = proximal_map(penalty, x), 1.0
    while True:
        z, previous = fitted(to_real(A @ v, dtype)), x
        descent = adjoint(A) @ misfit.residual(z, data).view(dtype).reshape(b.shape)
        while True:
            x = prox(v + step * descent, step * lam)
            moved = fitted(z + to_real(A @ (x - v), dtype))
            # A NaN ends the search, and the caller sees it.
            if not 2 * step * misfit.divergence(moved, z, data) > norm(x - v) ** 2:
                break
            if not (step := step / 2):
                return
        t = 1.0 if np.vdot(x - v, x - previous).real < 0 else t
        t_previous, t = t, (1 + math.sqrt(1 + 4 * t**2)) / 2
        step *= 1.1 if (x != v).any() else 1
        v = x + (t_previous - 1) / t * (x - previous)
        yield x


def fpc(
    A: Any, b: Array, lam: float, *, eta: float = 4.0, xtol: float = 1e-4, gtol: float = 0.2
) -> Iterator[Array]:
    """Fixed-point continuation (Hale, Yin and Zhang, 2008): shrinkage for a falling penalty.

    The penalty is divided by `eta`, down to λ, whenever x moves by less than `xtol` and the
    gradient exceeds the penalty by less than `gtol`.
    """
    k, n = A.shape
    step = np.clip(2.665 - 1.665 * k / n, 1, 1.999) / squared_norm(A)
    correlation = A.T @ b
    x, penalty = step * correlation, max(norm(correlation, np.inf) / eta, lam)
    while True:
        gradient = A.T @ (A @ x - b)
        previous, x = x, shrink(x - step * gradient, step * penalty)
        yield x
        slow = norm(x - previous) < xtol * math.sqrt(penalty / lam) * max(float(norm(previous)), 1)
        if slow and norm(gradient, np.inf) < (1 + gtol) * penalty:
            penalty = max(penalty / eta, lam)


def gpsr(A: Any, b: Array, lam: float) -> Iterator[Array]:
    """Monotone GPSR-BB (Figueiredo, Nowak and Wright, 2007), without continuation.

    Gradient projection for x = u − v with u, v ≥ 0. A Barzilai–Borwein step gives the direction,
    and an exact line search the distance.
    """
    x, residual, step = np.zeros(A.shape[1]), -b, 1.0
    while True:
        gradient = A.T @ residual
        du = np.maximum(-step * (lam + gradient), -np.maximum(x, 0))
        dv = np.maximum(-step * (lam - gradient), -np.maximum(-x, 0))
        image = A @ (du - dv)
        descent, curvature = -(lam + gradient) @ du - (lam - gradient) @ dv, image @ image
        share = descent / curvature if descent < curvature else 1.0
        x, residual = x + share * (du - dv), residual + share * image
        if curvature > 0:
            step = np.clip((du @ du + dv @ dv) / curvature, 1e-30, 1e30)
        yield x


def yall1(
    A: Any,
    b: Array,
    lam: float,
    *,
    beta: float | None = None,
    gamma: float = 1.0,
    penalty: Penalty | None = None,
    intercept: bool = False,
) -> Iterator[Array]:
    """YALL1 (Yang and Zhang, 2011): alternating directions on the dual, with multiplier x.

    The dual is: maximise bᵀy − λ‖y‖²/2 subject to Aᵀy = z and |z| ≤ 1. The y-step should solve
    (λ + βAAᵀ)y = b − A(x − βz), and takes one step of steepest descent towards that, which is
    exact if A has orthonormal rows. By default β = mean|b|/‖A‖. With λ = 0 it solves basis pursuit.
    For any R, the z-step is v − prox(βv)/β, which for ‖·‖₁ clips v to ±1.
    """
    A, b = centred(A, b) if intercept else (A, b)
    size, AH = squared_norm(A), adjoint(A)
    beta = beta or float(np.abs(b).mean()) / math.sqrt(size) or 1.0
    x, y = AH @ b / size, np.zeros_like(b)
    w = z = np.zeros_like(x)  # w = Aᵀy
    prox = proximal_map(penalty, x)
    while True:
        gradient = lam * y + A @ (x + beta * (w - z)) - b
        image, square = AH @ gradient, norm(gradient) ** 2
        curvature = lam * square + beta * norm(image) ** 2
        step = square / curvature if curvature else 0.0
        y, w = y - step * gradient, w - step * image
        z = w + (x - prox(x + beta * w, beta)) / beta
        x = x + gamma * beta * (w - z)
        yield x


def loris_verhoeven(
    A: Any, b: Array, lam: float, *, penalty: Penalty | None = None, intercept: bool = False
) -> Iterator[Array]:
    """Primal-dual shrinkage (Loris and Verhoeven, 2011), for any R(x) = N(Dx).

    After a gradient step to v, the next x should be prox(v) = v − Dᵀu, where u solves a dual
    problem. It takes one proximal gradient step towards that u, from the last one. For D = Id that
    step is exact, and this is plain iterative shrinkage.
    """
    A, b = centred(A, b) if intercept else (A, b)
    penalty, dtype = as_penalty(penalty), complex if any(map(np.iscomplexobj, (A, b))) else float
    R = penalty.regulariser(A.shape[1], to_real(b[0], dtype).size)
    N, D = R.outer, scipy.sparse.eye_array(R.length) if R.D is None else R.D
    step, dual_step, AH, DT = 1 / squared_norm(A), 1 / squared_norm(D), adjoint(A), D.T
    x, u = np.zeros((A.shape[1], *b.shape[1:]), dtype), np.zeros(D.shape[0])
    while True:
        v = to_real(x - step * (AH @ (A @ x - b)), dtype)
        z = u / dual_step + D @ (v - DT @ u) - R.shift
        u = dual_step * (z - N.prox(z, step * lam / dual_step))
        x = from_real(v - DT @ u, dtype, penalty.tasks)
        yield x


def shrink(v: Array, amount: float) -> Array:
    """Move each entry of v towards zero by `amount`, and no further."""
    return v - np.clip(v, -amount, amount)


def proximal_map(penalty: Penalty | None, like: np.ndarray) -> Callable[[Array, float], Array]:
    """Return ``penalty.prox`` for arrays like this one; for one norm, without its checks."""
    dtype = complex if np.iscomplexobj(like) else float
    if penalty is None and dtype is float:
        return shrink
    penalty = as_penalty(penalty)
    R = penalty.regulariser(len(like), to_real(like[0], dtype).size)
    if R.D is not None:
        return lambda v, step: penalty.prox(v, step) if step else v
    return lambda v, step: from_real(R.outer.prox(to_real(v, dtype), step), dtype, penalty.tasks)


def adjoint(A: Any) -> Any:
    """Return Aᴴ."""
    if not np.iscomplexobj(A):
        return A.T
    return A.H if hasattr(A, "matvec") else A.conj().T


def centred(A: Any, b: Array) -> tuple[LinearOperator, Array]:
    """Return A and b less their column means, for which x needs no intercept."""
    AH = adjoint(A)

    def centre(v: Array) -> Array:
        return v - v.mean(axis=0)

    dot, tdot = lambda x: centre(A @ x), lambda y: AH @ centre(y)
    operator = LinearOperator(A.shape, dot, tdot, matmat=dot, rmatmat=tdot, dtype=A.dtype)
    return operator, centre(b)


def squared_norm(A: Any) -> float:
    """Return ‖A‖₂², or 1 for A = 0, by Lanczos' method: a few products, which a race counts."""
    v = np.random.default_rng(0).standard_normal(A.shape[0])
    v, previous = v / norm(v), np.zeros_like(v)
    AH, diagonal, beside, estimate = adjoint(A), [], [0.0], 0.0
    while True:
        u = A @ (AH @ v) - beside[-1] * previous
        diagonal.append(np.vdot(v, u).real)
        u -= diagonal[-1] * v
        last, estimate = estimate, float(eigvalsh_tridiagonal(diagonal, beside[1:])[-1])
        beside.append(float(norm(u)))
        if min(estimate - last, beside[-1]) <= 1e-8 * estimate:
            return estimate or 1.0
        v, previous = u / beside[-1], v
