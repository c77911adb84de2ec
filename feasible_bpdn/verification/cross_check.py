"""Solving all three formulations afresh, and comparing the answers with x*."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import scipy.linalg

from feasible_bpdn import backends, tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.formulations import FORMULATIONS, Formulation
from feasible_bpdn.instances.instance import checked
from feasible_bpdn.linear.balance import column_norms
from feasible_bpdn.progress import progress_bar
from feasible_bpdn.tables import table
from feasible_bpdn.verification.optimality import (
    gradient_rounding,
    optimality,
    relative,
    without_dust,
)
from feasible_bpdn.verification.resolve import Answer, balanced_span, most_columns, resolve


class Agreement(StrEnum):
    """Whether an independent solve finds the instance's solution."""

    AGREE = "agree"
    DISAGREE = "disagree"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Row:
    """The independent solve of one formulation. Figures are relative, and None if unavailable.

    Attributes
    ----------
    formulation : {"qp", "bp", "ls"}
    status : Agreement
    solver, solver_status : str or None
    raw_distance, distance : float or None
        ‖x − x*‖₂/‖x*‖₂ for the solver's own answer, and after refining it on its support.
    objective_difference : float or None
        Of the refined answer, against the optimal value.
    lam, sigma, tau : float or None
        The three parameters as this answer implies them (not relative). λ is None where x* = 0,
        which many λ give.
    note : str
        Why the row does not simply agree.
    """

    formulation: str
    status: Agreement
    solver: str | None = None
    solver_status: str | None = None
    raw_distance: float | None = None
    distance: float | None = None
    objective_difference: float | None = None
    lam: float | None = None
    sigma: float | None = None
    tau: float | None = None
    note: str = ""


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """The outcome of `cross_check`.

    Attributes
    ----------
    rows : tuple of Row
        For QP_λ, BP_σ and LS_τ.
    """

    rows: tuple[Row, ...]

    @property
    def status(self) -> Agreement:
        """Disagreement if any row disagrees, agreement if all agree, else inconclusive."""
        found = {row.status for row in self.rows}
        if Agreement.DISAGREE in found:
            return Agreement.DISAGREE
        return Agreement.AGREE if found == {Agreement.AGREE} else Agreement.INCONCLUSIVE

    @property
    def too_large(self) -> bool:
        """Whether the instance is beyond the size that cvxpy can take."""
        return all(row.solver_status == "too_large" for row in self.rows)

    def __bool__(self) -> bool:
        raise TypeError('a cross-check has three outcomes; test result.status == "agree"')

    def __repr__(self) -> str:
        if self.too_large:
            return f"cross-check: {self.status} ({self.rows[0].note})"
        cells = [["", "", "solver", "raw error", "refined", "objective", "λ", "σ", "τ"]]
        notes = []
        for row in self.rows:
            title = FORMULATIONS[row.formulation].title
            errors = row.raw_distance, row.distance, row.objective_difference
            parameters = row.lam, row.sigma, row.tau
            cells.append(
                [f"  {title}", row.status, f"{row.solver} {row.solver_status}"]
                + ["-" if value is None else f"{value:.0e}" for value in errors]
                + ["-" if value is None else f"{value:.6g}" for value in parameters]
            )
            notes += [f"  {title}: {row.note}"] if row.note else []
        if {Agreement.AGREE, Agreement.DISAGREE} <= {row.status for row in self.rows}:
            notes.append("  the rows differ because σ and τ are taken from x*, and λ is not")
        return "\n".join([f"cross-check: {self.status}", table(cells, left=3), *notes])


def cross_check(instance: Instance, solver: str | None = None) -> CrossCheck:
    """Solve QP_λ, BP_σ and LS_τ with cvxpy, and compare the answers with x*.

    Parameters
    ----------
    instance : Instance
    solver : str, optional
        The one cvxpy solver to use. By default each takes over when another fails.

    Returns
    -------
    CrossCheck

    Notes
    -----
    Each solve sees A, b and its one parameter. Its answer counts only once it has been refined
    on its own support and meets the optimality conditions on all columns. It must then give
    back x* and the other two parameters. Where solutions need not be unique, Ax and ‖x‖₁ are
    compared instead of x.
    """
    instance = without_dust(checked(instance, trust_y=False))
    solvers = backends.solvers_to_try(backends.solver_name(solver))
    rows = []
    with progress_bar("Cross-checking", len(FORMULATIONS)) as advance:
        for name in FORMULATIONS:
            rows.append(_row(instance, instance.formulation(name), solvers))
            advance()
    return CrossCheck(tuple(rows))


def _row(instance: Instance, problem: Formulation, solvers: list[str]) -> Row:
    matrix, limit = instance.matrix, most_columns(instance.matrix)
    answers = [Answer(None, "too_large")]
    if np.count_nonzero(instance.x) < limit:
        answers = []
        for solver in solvers:
            answers.append(resolve(problem.name, matrix, instance.b, problem.parameter, solver))
            if answers[-1].x is not None or answers[-1].status == "too_large":
                break
    answer = answers[-1] if answers[-1].x is not None else answers[0]
    row = Row(problem.name, Agreement.INCONCLUSIVE, answer.solver, answer.status)
    if answer.raw is not None:
        row = replace(row, raw_distance=_distance(answer.raw, instance.x))
    if answer.status == "too_large":
        return replace(row, note=f"too large for cvxpy: it needs more than {limit:,} columns")
    if answer.raw is None and len(solvers) == 1:
        return replace(row, note="this solver failed, or cannot take the problem; name none")
    if answer.x is None or answer.raw is None:
        return replace(row, note="no solver's answer could be refined to a solution")
    status, note = _compare(instance, answer.x, answer.lam)
    if status is Agreement.DISAGREE and optimality(instance).holds is not False:
        status = Agreement.INCONCLUSIVE
        note += ", yet x* meets the optimality conditions as far as rounding lets them show"
    optimum = problem.optimal_value
    return replace(
        row,
        status=status,
        note=note,
        distance=_distance(answer.x, instance.x),
        objective_difference=relative(abs(problem.objective(answer.x) - optimum), optimum),
        lam=answer.lam if instance.x.any() or problem.name == "qp" else None,
        sigma=instance.ls.objective(answer.x),
        tau=instance.bp.objective(answer.x),
    )


def _compare(instance: Instance, x: Array, lam: float) -> tuple[Agreement, str]:
    """Compare the instance with x, a verified solution of QP_λ for this `lam`."""
    matrix, known, norm = instance.matrix, instance.x, scipy.linalg.norm
    support, noise = np.flatnonzero(known), _rounding_effects(instance, x, lam)
    sizes = np.abs(known[support])
    # Each test: a name, the error, the parts of the thing compared, and what rounding explains.
    if noise.unique:
        note, tests = "", [("x", norm(x - known), sizes, noise.x)]
    else:
        note = "solutions need not be unique, so Ax and ‖x‖₁ were compared"
        parts = sizes * column_norms(matrix.columns(support))
        tests = [
            ("Ax", norm(matrix.dot(x - known)), parts, noise.fit),
            ("‖x‖₁", abs(np.abs(x).sum() - instance.tau), sizes, noise.x * np.sqrt(x.size)),
        ]
    if support.size:  # every large enough λ has the solution 0
        tests.append(("λ", abs(lam - instance.lam), np.array([instance.lam]), noise.lam))

    status = Agreement.AGREE
    for name, error, parts, floor in tests:
        size, least = norm(parts), parts.min(initial=np.inf)
        if error > min(tolerances.AGREE * size, tolerances.AGREE_ENTRY * least) + floor:
            return Agreement.DISAGREE, f"{name} differs by {relative(error, size):.1e} (relative)"
        if error > tolerances.BLUR_ENTRY * least or (
            name != "λ" and 0 < size < error / tolerances.BLUR
        ):
            status = Agreement.INCONCLUSIVE
            note = f"{name} differs by {error / size:.1e}, but rounding could explain that much"
    return status, note


class _Effects(NamedTuple):
    unique: bool
    fit: float
    x: float
    lam: float


def _rounding_effects(instance: Instance, x: Array, lam: float) -> _Effects:
    """Bound, to first order, what rounding does to the solution x, to its fit Ax and to λ."""
    matrix, b, norm = instance.matrix, instance.b, scipy.linalg.norm
    residual, support = b - matrix.dot(x), np.flatnonzero(x)
    slack = lam - np.abs(matrix.tdot(residual)) - gradient_rounding(matrix, b, x, residual)
    tight = np.flatnonzero((x != 0) | (slack <= tolerances.TIE * lam))
    # More than k columns are dependent, and a few more show that as well as all of them.
    span = balanced_span(matrix.columns(np.union1d(support, tight[: b.size + 1])))
    columns = balanced_span(matrix.columns(support))
    terms = norm(b) + np.abs(x[support]) @ (1 / columns.weights)
    fit = tolerances.rounding(b.size) * (terms + norm(residual) * span.largest / span.smallest)
    lam_effect = 0.0
    if pull := norm(columns.solve(np.sign(x[support]))):  # how fast Ax moves with λ
        lam_effect = fit / pull * max(1, norm(residual) / instance.lam / pull)
        fit += lam_effect * pull
    x_effect = fit / span.smallest * span.weights.max(initial=0)
    return _Effects(bool(span.independent), fit, x_effect, lam_effect)


def _distance(x: Array, known: Array) -> float:
    return relative(scipy.linalg.norm(x - known), scipy.linalg.norm(known))
