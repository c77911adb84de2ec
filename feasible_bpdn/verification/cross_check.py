"""Solving all three formulations afresh, and comparing the answers with x*."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.base.tables import table
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.formulations import NOISY
from feasible_bpdn.instances.instance import as_problem, from_problem
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear import DENSE_ENTRIES, Matrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.verification.comparison import Agreement, compare
from feasible_bpdn.verification.composite.comparison import compare_composite
from feasible_bpdn.verification.composite.conditions import Conditions
from feasible_bpdn.verification.composite.face import size_limit
from feasible_bpdn.verification.composite.resolve import Resolver
from feasible_bpdn.verification.optimality import objective_scale, relative
from feasible_bpdn.verification.resolve import most_columns, resolve
from feasible_bpdn.verification.restricted import Answer
from feasible_bpdn.verification.rows import counted, passes_on_all_rows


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
        cells = [["  problem", "result", "solver", "error of x", "refined", "objective"]]
        implied, noted = [["  the answer to", "gives λ", "σ", "τ"]], defaultdict(list)
        for row in self.rows:
            title = NOISY[row.formulation].title
            errors = row.raw_distance, row.distance, row.objective_difference
            solver = " ".join(filter(None, [row.solver, row.solver_status])) or "-"
            cells.append([f"  {title}", row.status, solver, *_figures(errors, ".0e")])
            implied.append([f"  {title}", *_figures((row.lam, row.sigma, row.tau), ".6g")])
            noted[row.note].append(title)
        notes = ["  relative errors of the solver's x, of that x refined, and of its objective"]
        if len({tuple(line[1:]) for line in implied[1:]}) > 1:
            notes.append(table(implied))
        elif known := [
            f"{s} = {v}" for s, v in zip("λστ", implied[1][1:], strict=True) if v != "-"
        ]:
            notes.append(f"  every answer gives {', '.join(known)}")
        notes += [f"  {', '.join(titles)}: {note}" for note, titles in noted.items() if note]
        if {Agreement.AGREE, Agreement.DISAGREE} <= {row.status for row in self.rows}:
            notes.append("  the rows differ because σ and τ are taken from x*, and λ is not")
        return "\n".join([f"cross-check: {self.status}", table(cells, left=3), *notes])


def _figures(values: Iterable[float | None], form: str) -> list[str]:
    return ["-" if value is None else format(value, form) for value in values]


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
    Each solve sees A, b, the penalty and its one parameter. It starts from x = 0, and adds columns
    as they violate the optimality conditions. Its answer is refined on its own support, and counts
    only once it meets the conditions on all columns. It must then give back x*, the intercept and
    the other two parameters. The formulation ``bp0`` is not solved.

    A row is inconclusive if rounding would have to explain more than 1e-5 of ‖x*‖, or more than
    1e-3 of λ or of the smallest nonzero. For x* = 0, λ is not compared, since every large enough
    λ has that solution.

    If the columns at their bounds are dependent, the solution need not be unique. Then Ax and R(x)
    are compared instead of x, and x* must satisfy any positivity constraint. If only a ridge
    decides among those columns, and rounding hides it, the row is inconclusive.

    **Other losses and sample weights.** For the logistic and Poisson losses, cvxpy uses exponential
    cones, and σ² is the deviance. The answer is refined by a sequence of weighted least-squares
    problems, and the tolerance is the same. Rows of weight zero are removed first, here and in
    `verify` and `score`, so they neither make x* unique nor add to the rounding. Rounding can also
    hide a row whose weight is tiny, or at which the loss is flat. If only such rows determine x,
    the cross-check is inconclusive, and so is `verify` with `tol`.

    **Total variation, analysis penalties, the nuclear norm and sums.** cvxpy solves the whole
    problem, without seeing the instance's u. Its answer is refined by an augmented Lagrangian
    method with Newton steps, while λ is adjusted until σ or τ is met. The zeros of Dx are then made
    exact, and the answer has to pass the last check with its own u. The tolerance is 1e-8 of ‖x*‖
    plus rounding, however small the smallest jump is. An answer that cannot be refined that far
    never agrees, but it disagrees if its objective in QP_λ is lower than that of x*.

    The refinement can fall short if the margin is 0, as it usually is with ``noise=``, and the
    penalty is curved, as isotropic total variation and the nuclear norm are. The row is then
    inconclusive, and its ``distance`` still tells how near the answer came.
    """
    problem = as_problem(instance)
    return cross_checked(problem if problem.form.R.is_separable else Conditions(problem), solver)


def cross_checked(known: Problem | Conditions, solver: str | None) -> CrossCheck:
    """Cross-check a separable problem, or any other with what is known of its conditions."""
    solvers, rows = backends.solvers_to_try(solver := backends.solver_name(solver)), []
    if isinstance(known, Problem):
        row = partial(_row, known, counted(known).without_dust(), solvers=solvers)
    else:
        row = partial(_composite_row, known, solver=solver)
    with progress_bar("Cross-checking", len(NOISY)) as advance:
        for name in NOISY:
            rows.append(row(name))
            advance()
    return CrossCheck(tuple(rows))


def _row(whole: Problem, known: Problem, name: str, solvers: list[str]) -> Row:
    """Solve one formulation. Large means make columns nearly equal to the intercept's.

    So a row that stays open is tried again without them, which changes only the intercept.
    """
    row, form = _solved_row(whole, known, name, solvers), known.form
    if row.status is Agreement.INCONCLUSIVE and form.intercept and form.given.size <= DENSE_ENTRIES:
        A, (x, c) = form.given.toarray(), form.parts(known.x)
        means = A.mean(axis=0)
        centred = RealForm(Matrix(A - means), form.penalty, True, x)
        shifted = replace(known, form=centred, x=centred.real_x(x, c + means @ x))
        second = _solved_row(shifted, shifted, name, solvers)
        if second.status is Agreement.AGREE and passes_on_all_rows(whole, known):
            return second
    return row


def _solved_row(whole: Problem, known: Problem, name: str, solvers: list[str]) -> Row:
    form, limit = known.form, most_columns(known)
    posed, answers = NOISY[name](known), [Answer(None, "too_large")]
    b, offset = form.split(known.b) if known.misfit.is_squared else (known.b, 0.0)
    if np.count_nonzero(known.x) < limit:
        answers = []
        for solver in solvers:
            answers.append(resolve(name, replace(known, b=b), posed.parameter, solver))
            if answers[-1].x is not None or answers[-1].status == "too_large":
                break
    answer = answers[-1] if answers[-1].x is not None else answers[0]
    row = Row(name, Agreement.INCONCLUSIVE, answer.solver, answer.status)
    if answer.raw is not None:
        row = replace(row, raw_distance=_distance(answer.raw, known))
    if answer.status == "too_large":
        return replace(row, note=f"too large for cvxpy: it needs more than {limit:,} columns")
    if answer.raw is None and len(solvers) == 1:
        return replace(row, note="this solver failed, or cannot take the problem; name none")
    if answer.x is None or answer.raw is None:
        return replace(row, note="no solver's answer could be refined to a solution")
    # Where the constraint does not bind, λ is 0; a tiny one keeps w = Aᵀr/λ finite.
    lam = answer.lam or tolerances.EPS * known.lam
    found = replace(known, x=answer.x + offset, lam=lam)
    if not (found.has_the_matrix() and passes_on_all_rows(whole, found)):
        return replace(row, note="the solver's refined answer failed the last check")
    status, note = compare(known, found)
    if status is Agreement.DISAGREE and known.holds is not False:
        status = Agreement.INCONCLUSIVE
        note += ", yet x* meets the optimality conditions as far as rounding lets them show"
    return _measured(replace(row, status=status, note=note), known, answer.x, answer.lam)


def _composite_row(known: Conditions, name: str, solver: str | None) -> Row:
    problem, form = known.problem, known.problem.form
    row = Row(name, Agreement.INCONCLUSIVE)
    if limit := size_limit(form):
        return replace(row, solver_status="too_large", note=f"too large for cvxpy: it has {limit}")
    resolver = Resolver(name, form, problem.b, NOISY[name](problem).parameter)
    used, status, raw = resolver.ask_cvxpy(solver)
    row = replace(row, solver=used, solver_status=status)
    if raw is None:
        remedy = "this solver failed, or cannot take the problem; name none"
        return replace(row, note=remedy if solver else "no solver gave an answer")
    agreement, note = compare_composite(known, found := resolver.refine(raw))
    row = replace(row, status=agreement, note=note, raw_distance=_distance(raw.x, problem))
    return _measured(row, problem, found.point.x, found.point.lam)


def _measured(row: Row, known: Problem, x: Array, lam: float) -> Row:
    """Return the row with the figures of a refined answer."""
    instance, shaped = from_problem(known, None, {}), known.form.shaped_x(x)
    posed = instance.formulation(row.formulation)
    difference = abs(posed.objective(shaped) - posed.optimal_value)
    return replace(
        row,
        distance=_distance(x, known),
        objective_difference=relative(difference, objective_scale(posed)),
        lam=lam if instance.tau or row.formulation == "qp" else None,
        sigma=instance.ls.objective(shaped),
        tau=instance.bp.objective(shaped),
    )


def _distance(x: Array, known: Problem) -> float:
    cut = known.form.length
    return relative(length((x - known.x)[:cut]), length(known.x[:cut]))
