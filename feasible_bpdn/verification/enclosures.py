"""Rigorous linear algebra on floats taken as exact numbers, with python-flint.

A ball (flint's `arb`) contains the true value, and a comparison of balls is true only if it
holds for all their points.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.linalg

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.balance import balance_entries, scaled
from feasible_bpdn.penalties import SignSet

_BITS = 256
_MOST_UNKNOWNS = 1_000
_MOST_RATIONAL_UNKNOWNS = 400
_MOST_ENTRIES = 2**22
_UNDERFLOW = 1e-300  # more than all products of a dot product can lose by underflowing
_precision_lent = threading.RLock()  # flint has one precision for all threads


class Unproved(Exception):
    """A step of a proof failed; the message says why."""


@contextmanager
def high_precision() -> Iterator[None]:
    """Set flint's working precision, and restore the caller's afterwards."""
    context = import_extra("flint", "prove").ctx
    with _precision_lent:
        before, context.prec = context.prec, _BITS
        try:
            yield
        finally:
            context.prec = before


def balls(array: Any) -> Any:
    """Return floats or balls as a flint matrix; a vector becomes a column."""
    from flint import arb_mat

    array = np.asarray(array)
    return arb_mat(len(array), array.shape[1] if array.ndim == 2 else 1, array.ravel().tolist())


def rationals(vector: Array) -> np.ndarray:
    """Return floats as an array of flint's exact rational numbers."""
    from flint import fmpq

    return np.array([fmpq(*value.as_integer_ratio()) for value in vector.tolist()], dtype=object)


def upper(ball: Any) -> float:
    """Return a float that is at least as large as every |point| of the ball."""
    return 0.0 if ball == 0 else float(np.nextafter(float(ball.abs_upper()), np.inf))


def touched_block(matrix: Matrix, columns: Indices) -> tuple[Indices, Array]:
    """Return the rows in which these columns have a nonzero, and that dense block."""
    part = matrix.entries[:, columns]
    rows = np.flatnonzero((part != 0).sum(axis=1))
    if min(rows.size, columns.size) > _MOST_UNKNOWNS or rows.size * columns.size > _MOST_ENTRIES:
        raise Unproved(
            f"the proof needs a {rows.size:,}×{columns.size:,} block of A; the limits are "
            f"{_MOST_UNKNOWNS:,} on its shorter side and {_MOST_ENTRIES:,} entries"
        )
    return rows, part[rows] if isinstance(part, np.ndarray) else part[rows].toarray()


def solve(M: Any, rhs: Any) -> Any:
    """Enclose M⁻¹·rhs, which also proves that M is invertible."""
    try:
        return M.solve(rhs) if M.nrows() else rhs
    except ZeroDivisionError:
        raise Unproved("the columns involved could not be proved independent") from None


def solution_near(M: Array, rhs: np.ndarray, guess: Array) -> list[Any]:
    """Enclose an exact solution of Mz = rhs (`rationals`) that is `guess` but in rank(M) places."""
    if len(M) == 0:
        return balls(guess).entries()
    rows, columns, _ = balance_entries(M)
    B = scaled(M, rows, columns)
    R, order = scipy.linalg.qr(B, mode="r", pivoting=True)
    pivots = np.abs(np.diag(R))
    free = order[: np.count_nonzero(pivots > tolerances.rounding(max(M.shape)) * pivots[0])]
    if free.size < len(M):  # balls cannot show that the surplus equations hold exactly
        basic = scipy.linalg.qr(B[:, free].T, mode="r", pivoting=True)[1][: free.size]
        return _rational_solution(M, rhs, guess, basic, free)
    z = balls(guess).entries()
    step = solve(balls(M[:, free]), balls(rhs) - balls(M) * balls(guess))
    for j, change in zip(free, step.entries(), strict=True):
        z[j] += change
    return z


def _rational_solution(
    M: Array, rhs: np.ndarray, guess: Array, basic: Indices, free: Indices
) -> list[Any]:
    from flint import arb, fmpq_mat

    def exact(array: np.ndarray) -> Any:
        entries = array if array.dtype == object else rationals(array.ravel())
        return fmpq_mat(len(array), array.shape[1] if array.ndim == 2 else 1, entries.tolist())

    if free.size > _MOST_RATIONAL_UNKNOWNS:
        raise Unproved(f"dependent columns can be proved up to rank {_MOST_RATIONAL_UNKNOWNS}")
    z = exact(guess)
    step = solve(exact(M[np.ix_(basic, free)]), exact(rhs[basic]) - exact(M[basic]) * z)
    for j, change in zip(free.tolist(), step.entries(), strict=True):
        z[j, 0] += change
    if exact(M) * z != exact(rhs):
        raise Unproved("the evidence rests on columns that are dependent only to rounding")
    return [arb(value) for value in z.entries()]


def require_inside(matrix: Matrix, v: list[Any], lam: float, C: SignSet) -> None:
    """Prove that a_jᵀv/λ is strictly within its bound in C off the support, for k balls v.

    Floating point with a rigorous error bound clears most columns, and balls decide the rest.
    """
    A, k = matrix.entries, len(v)
    centre = np.array([float(ball) for ball in v])
    radius = np.array([upper(ball - value) for ball, value in zip(v, centre.tolist(), strict=True)])
    # In any order of summation, a dot product errs by at most γ_k·|a|ᵀ|v| with γ_k < k·eps.
    # The factors of 2 and 4 cover the rounding of the bound itself.
    with np.errstate(over="ignore", invalid="ignore"):
        spread = (k + 2) * tolerances.EPS * np.abs(centre) + radius + _UNDERFLOW
        size, error = C.balls.sizes(A.T @ centre), 2 * (abs(A).T @ spread) + _UNDERFLOW
        reach = size + error + 4 * tolerances.EPS * (np.abs(size) + error)
        open_ = np.flatnonzero(~(reach < lam * C.weights * (1 - 2 * tolerances.EPS)) & ~C.is_held)
    column = balls(np.array(v, dtype=object)).transpose()
    for j in open_:
        w = (column * balls(matrix.columns(np.array([j]))))[0, 0]
        if not (w if C.norm.positive[j] else abs(w)) < balls([lam])[0, 0] * float(C.weights[j]):
            where = Names(matrix.column_labels).listed([int(j)])
            raise Unproved(
                f"w = Aᵀy could not be proved within its bound at {where}: it is a tie, which is "
                "exactly on the bound, or beyond it"
            )
