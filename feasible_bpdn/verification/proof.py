"""Proofs about the stored floating-point numbers, taken as exact."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Verdict
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import checked
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.pattern import Pattern
from feasible_bpdn.progress import progress_bar
from feasible_bpdn.verification.enclosures import (
    Unproved,
    balls,
    high_precision,
    require_inside,
    solution_near,
    solve,
    touched_block,
    upper,
)


@dataclass(frozen=True, repr=False)
class Proof:
    """The outcome of `prove`. That something is not proved does not make it false.

    Attributes
    ----------
    proved : bool
    reason : str
        What was proved, or what stood in the way.
    error_bound : float or None
        For a proved instance, a rigorous bound on ‖x_exact − x*‖₂ (not relative).
    """

    proved: bool
    reason: str
    error_bound: float | None = None

    def __bool__(self) -> bool:
        return self.proved

    def __repr__(self) -> str:
        bound = "" if self.error_bound is None else f", within {self.error_bound * 1.005:.2e} of x*"
        return f"{'proved' if self.proved else 'not proved'}: {self.reason}{bound}"


def prove(subject: Instance | Verdict) -> Proof:
    """Prove an instance or a verdict, in ball and rational arithmetic. Needs the extra "prove".

    Parameters
    ----------
    subject : Instance or Verdict
        For an instance: that QP_λ has exactly one minimiser, with the signs of x*, and how far
        it is from x*. The instance's y is not used. For a verdict: that an exact certificate
        with a positive margin exists, or an exact witness.

    Returns
    -------
    Proof
        Not proved for ties, operators, undecided verdicts and very large supports.

    Notes
    -----
    With the signs s assumed, the minimiser is x*_S + e with
    A_SᵀA_S·e = A_Sᵀ(b − Ax*) − λs. If A_S has full rank, x*_S + e has the signs s, and its
    residual r has |A_Iᵀr| < λ, then it is the only minimiser, and its distance is ‖e‖₂.
    """
    if not isinstance(subject, Instance | Verdict):
        raise InputError(f"prove takes an Instance or a Verdict, got {type(subject).__name__}")
    matrix = as_matrix(subject.A)
    with high_precision(), progress_bar("Proving"):
        try:
            if matrix.entries is not matrix.source:
                raise Unproved("an operator has no stored entries to take as exact; pass an array")
            if isinstance(subject, Instance):
                return _prove_instance(matrix, checked(subject, trust_y=False))
            pattern = Pattern(matrix.per_column(subject.signs, "signs"))
            if subject.status == "feasible" and subject.y is not None:
                return _prove_feasible(matrix, pattern, matrix.per_row(subject.y, "y"))
            if subject.status == "infeasible" and subject.witness is not None:
                return _prove_infeasible(
                    matrix, pattern, matrix.per_column(subject.witness, "witness")
                )
            raise Unproved("an undecided verdict has no evidence to prove")
        except Unproved as failure:
            return Proof(False, str(failure))


def _prove_instance(matrix: Matrix, instance: Instance) -> Proof:
    pattern = Pattern(instance.x)
    rows, block = touched_block(matrix, pattern.support)
    A, x = balls(block), balls(instance.x[pattern.support])
    residual = balls(instance.b[rows]) - A * x
    error = solve(A.transpose() * A, A.transpose() * residual - balls(instance.lam * pattern.s))
    for j, sign, value in zip(
        pattern.support, pattern.s.tolist(), (x + error).entries(), strict=True
    ):
        if not value * sign > 0:
            raise Unproved(f"the exact minimiser could not be shown to have x*'s sign at entry {j}")
    exact_residual = _placed(instance.b, rows, (residual - A * error).entries())
    require_inside(matrix, exact_residual, instance.lam, pattern.support)
    bound = upper((error.transpose() * error)[0, 0].abs_upper().sqrt())
    return Proof(True, "QP_λ has exactly one minimiser, and it has the signs of x*", bound)


def _prove_feasible(matrix: Matrix, pattern: Pattern, y: np.ndarray) -> Proof:
    rows, block = touched_block(matrix, pattern.support)
    if not block.any(axis=0).all():
        raise Unproved("a column on the support is zero")
    exact = _placed(y, rows, solution_near(block.T, pattern.s, y[rows]))
    require_inside(matrix, exact, 1.0, pattern.support)
    return Proof(True, "an exact certificate with a positive margin exists")


def _prove_infeasible(matrix: Matrix, pattern: Pattern, h: np.ndarray) -> Proof:
    used = np.flatnonzero(h)
    _, block = touched_block(matrix, used)
    exact = solution_near(block, np.zeros(len(block)), h[used])
    signs = pattern.signs[used].tolist()
    gap = sum(
        value * sign if sign else -abs(value) for sign, value in zip(signs, exact, strict=True)
    )
    if not gap > 0:
        raise Unproved("the gap of the exact null vector could not be proved positive")
    return Proof(True, "an exact witness exists, so no certificate does")


def _placed(floats: np.ndarray, rows: np.ndarray, values: list[Any]) -> list[Any]:
    """Return `floats` as balls, with `values` at `rows`."""
    result = balls(floats).entries()
    for row, value in zip(rows, values, strict=True):
        result[row] = value
    return result
