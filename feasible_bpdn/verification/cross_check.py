"""Solving all three formulations afresh, and comparing the answers with x*."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.base.tables import table
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_point
from feasible_bpdn.linear.products import length
from feasible_bpdn.problem.formulations import NOISY
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.verification.comparison import Agreement, compare
from feasible_bpdn.verification.optimality import objective_scale
from feasible_bpdn.verification.resolve import column_limit, resolve, size_limit
from feasible_bpdn.verification.solution import Claim, relative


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
    Each solve sees A, b, the penalty, the loss and its one parameter. For a separable penalty it
    starts from x = 0, and adds columns as they violate the optimality conditions. Its answer is
    refined by the Newton method of `solve`, while λ is adjusted until σ or τ is met, and counts
    only once it has an error bound. It must then give back x*, the intercept and the other two
    parameters. The formulation ``bp0`` is not solved.

    A row is inconclusive if rounding would have to explain more than 1e-5 of ‖x*‖, or more than
    1e-3 of λ or of the smallest nonzero. The smallest jump or singular value sets no such limit.
    If R(x*) = 0, λ is not compared, since every large enough λ has that solution.

    If the solution need not be unique, Ax and R(x) are compared instead of x, and x* must satisfy
    any positivity constraint.

    For the logistic and Poisson losses, cvxpy uses exponential cones, and σ² is the deviance. Rows
    of weight zero are removed first, here and in `verify` and `score`, so they neither make x*
    unique nor add to the rounding.
    """
    return cross_checked(Claim(as_point(instance)), solver)


def cross_checked(claim: Claim, solver: str | None) -> CrossCheck:
    """Cross-check the point of a claim."""
    balls, solver, rows = claim.point.form.R.outer.balls, backends.solver_name(solver), []
    solvers = [solver] if solver else backends.solvers_with_cone(None, balls.cone, balls.order)
    with progress_bar("Cross-checking", len(NOISY)) as advance:
        for name in NOISY:
            rows.append(_row(claim, name, solvers))
            advance()
    return CrossCheck(tuple(rows))


def _row(claim: Claim, name: str, solvers: list[str]) -> Row:
    """Solve one formulation, with one solver after another until an answer can be refined."""
    known, row, answers = claim.point, Row(name, Agreement.INCONCLUSIVE), []
    if limit := size_limit(known):
        return replace(row, solver_status="too_large", note=f"too large for cvxpy: {limit}")
    for solver in solvers:
        answers.append(answer := resolve(name, known.problem, NOISY[name](known).parameter, solver))
        is_unbounded = answer.raw is not None and claim.solution is None  # no solver can mend that
        if answer.found is not None or answer.status == "too_large" or is_unbounded:
            break
    answer = answer if answer.found is not None else answers[0]
    row = replace(row, solver=answer.solver, solver_status=answer.status)
    if answer.status == "too_large":
        return replace(row, note=f"too large for cvxpy: {column_limit(known.problem)}")
    if answer.raw is not None:
        row = replace(row, raw_distance=_distance(answer.raw, known))
    elif len(solvers) == 1:
        return replace(row, note="this solver failed, or cannot take the problem; name none")
    if answer.found is None:
        return replace(row, note="no solver's answer could be refined to a solution")
    status, note = compare(known, answer.found, name)
    if status is Agreement.DISAGREE and claim.holds is not False:
        status = Agreement.INCONCLUSIVE
        note += ", yet x* meets the optimality conditions as far as rounding lets them show"
    return _measured(replace(row, status=status, note=note), known, answer.found.solution.point)


def _measured(row: Row, known: Point, found: Point) -> Row:
    """Return the row with the figures of a refined answer."""
    posed = NOISY[row.formulation](known)
    difference = abs(posed.objective(known.form.shaped_x(found.x)) - posed.optimal_value)
    return replace(
        row,
        distance=_distance(found.x, known),
        objective_difference=relative(difference, objective_scale(posed)),
        lam=found.problem.lam if known.tau or row.formulation == "qp" else None,
        sigma=found.sigma,
        tau=found.tau,
    )


def _distance(x: Array, known: Point) -> float:
    cut = known.form.length
    return relative(length((x - known.x)[:cut]), length(known.x[:cut]))
