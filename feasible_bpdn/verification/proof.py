"""Proofs about the stored floating-point numbers, taken as exact."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Verdict
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_least_squares
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.linear.products import is_operator
from feasible_bpdn.problem.form import RealForm, pose
from feasible_bpdn.problem.problem import Point, Problem
from feasible_bpdn.verification.enclosures import (
    Unproved,
    balls,
    high_precision,
    rationals,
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
        Not proved for any penalty but `L1`, complex numbers, ties, operators,
        undecided verdicts and very large supports.

    Raises
    ------
    InputError
        For an instance with another loss than the squared one, or with sample weights.

    Notes
    -----
    With the signs s assumed, the minimiser is x*_S + e with
    A_SᵀA_S·e = A_Sᵀ(b − Ax*) − λs. If A_S has full rank, x*_S + e has the signs s, and its
    residual r has |A_Iᵀr| < λ, then it is the only minimiser, and its distance is ‖e‖₂.
    Weights scale s and the bounds, a ridge adds λ·ω·ridge to the diagonal, and S holds the
    unpenalised entries and the intercept too.
    """
    if not isinstance(subject, Instance | Verdict):
        raise InputError(f"prove takes an Instance or a Verdict, got {type(subject).__name__}")
    with high_precision(), progress_bar("Proving"):
        try:
            if isinstance(subject, Instance):
                return _prove_instance(as_least_squares(subject, "prove"))
            if subject.status == "feasible" and subject.y is not None:
                return _prove_feasible(*_question(subject), subject.y)
            if subject.status == "infeasible" and subject.witness is not None:
                return _prove_infeasible(*_question(subject), subject.witness)
            raise Unproved("an undecided verdict has no evidence to prove")
        except Unproved as failure:
            return Proof(False, str(failure))


class _Exact:
    """The caller's A as it is now, and the set C at x, whose values are rational numbers."""

    def __init__(self, form: RealForm, x: Array) -> None:
        if not form.penalty.is_provable or form.dtype is complex:
            raise Unproved(
                "proofs cover the real L1 penalties, not groups, joint sparsity, complex data, "
                "penalties on Dx, sums or the nuclear norm; verify checks those without a proof"
            )
        if is_operator(A := form.given.source):
            raise Unproved("an operator has no stored entries to take as exact; pass an array")
        if form.intercept:  # a power of two, so that the intercept's value stays exact
            stack = scipy.sparse.hstack if scipy.sparse.issparse(A) else np.hstack
            A = stack([A, np.full((A.shape[0], 1), form.constant)])
        self.matrix = as_matrix(A, labels=form.given.labels)
        self.C = form.norm.subdifferential(x)
        self.x = x[self.C.fixed]
        weights, signs, values = map(
            rationals, (self.C.weights[self.C.fixed], np.sign(self.x), self.x)
        )
        self.curvatures = weights * rationals(form.norm.ridge[self.C.fixed])
        self.values = weights * signs + self.curvatures * values


def _question(verdict: Verdict) -> tuple[RealForm, _Exact]:
    sizes = 1.0 if verdict.x is None else np.where(verdict.x != 0, np.abs(verdict.x), 1)
    form, x = pose(
        as_matrix(verdict.A, labels=(None, verdict.names)),
        verdict.signs * sizes,
        "x",
        verdict.penalty,
        verdict.intercept,
    )
    return form, _Exact(form, form.real_x(x))


def _prove_instance(point: Point) -> Proof:
    problem = point.problem
    exact, lam = _Exact(problem.form, point.x), rationals(np.array([problem.lam]))
    C, (rows, block) = exact.C, touched_block(exact.matrix, exact.C.fixed)
    A, x = balls(block), balls(exact.x)
    residual, hessian = balls(problem.b[rows]) - A * x, A.transpose() * A
    for place, ridge in enumerate(lam * exact.curvatures):
        hessian[place, place] += ridge
    error = solve(hessian, A.transpose() * residual - balls(lam * exact.values))
    signs = np.where(C.norm.positive[C.fixed], 1, np.sign(exact.x) * (C.weights[C.fixed] > 0))
    for j, sign, value in zip(C.fixed, signs.tolist(), (x + error).entries(), strict=True):
        if sign and not (value * sign > 0 and point.x[j] * sign > 0):
            where = Names(exact.matrix.column_labels).listed([j])
            raise Unproved(f"the exact minimiser could not be shown to have x*'s sign at {where}")
    exact_residual = _placed(problem.b, rows, (residual - A * error).entries())
    require_inside(exact.matrix, exact_residual, problem.lam, C)
    moves = error.entries()[: C.fixed.size - problem.form.intercept]
    bound = upper(sum((move * move for move in moves), balls([0])[0, 0]).abs_upper().sqrt())
    return Proof(True, "QP_λ has exactly one minimiser, and it has the signs of x*", bound)


def _prove_feasible(form: RealForm, exact: _Exact, y: Array) -> Proof:
    rows, block = touched_block(exact.matrix, exact.C.fixed)
    if (exact.values[~block.any(axis=0)] != 0).any():
        raise Unproved("a column on the support is zero")
    y = form.check_b(y, "y")
    certificate = _placed(y, rows, solution_near(block.T, exact.values, y[rows]))
    require_inside(exact.matrix, certificate, 1.0, exact.C)
    return Proof(True, "an exact certificate with a positive margin exists")


def _prove_infeasible(form: RealForm, exact: _Exact, witness: Array) -> Proof:
    witness = form.check_x(witness, "witness")
    zero = Problem(form, np.zeros(form.given.shape[0]), 1.0)
    C, h = exact.C, zero.with_best_intercept(form.real_x(witness))
    used = np.union1d(np.flatnonzero(h), np.arange(form.length, h.size))
    _, block = touched_block(exact.matrix, used)
    null = solution_near(block, rationals(np.zeros(len(block))), h[used])
    values, gap = dict(zip(C.fixed.tolist(), exact.values, strict=True)), 0
    for j, entry in zip(used.tolist(), null, strict=True):
        if j not in values and C.norm.positive[j] and not entry <= 0:
            where = Names(exact.matrix.column_labels).listed([j])
            raise Unproved(f"the exact null vector could not be shown to keep x ≥ 0 at {where}")
        gap += entry * values[j] if j in values else -abs(entry) * float(C.weights[j])
    if not gap > 0:
        raise Unproved("the gap of the exact null vector could not be proved positive")
    return Proof(True, "an exact witness exists, so no b makes x optimal")


def _placed(floats: np.ndarray, rows: np.ndarray, values: list[Any]) -> list[Any]:
    """Return `floats` as balls, with `values` at `rows`."""
    result = balls(floats).entries()
    for row, value in zip(rows, values, strict=True):
        result[row] = value
    return result
