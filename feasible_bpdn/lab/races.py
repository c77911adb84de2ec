"""Several solvers on one instance."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn.base.arguments import as_choice, as_count, as_positive
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.base.spelling import one_line
from feasible_bpdn.base.tables import table
from feasible_bpdn.errors import InputError
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_point
from feasible_bpdn.lab import plots
from feasible_bpdn.lab.named import as_solver, suited
from feasible_bpdn.lab.parallel import Workers, completed
from feasible_bpdn.lab.reports import Report, finite
from feasible_bpdn.lab.runs import COSTS, Budget, Run, run
from feasible_bpdn.lab.solvers import SolverLike, named_apart
from feasible_bpdn.lab.truth import Truth
from feasible_bpdn.problem.formulations import FORMULATIONS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REFERENCE = ("fista", "fpc", "gpsr", "yall1")
_LABELS = {"iterations": "iterations", "products": "products with A or Aᵀ", "seconds": "seconds"}


@dataclass(frozen=True, eq=False, repr=False)
class Race(Report):
    """The outcome of `race`. It prints as a table, and ``race["fista"]`` is one run.

    Attributes
    ----------
    runs : tuple of Run
        In the order of the solvers.
    tol : float
    measure : str
        What the error is.
    """

    runs: tuple[Run, ...]
    tol: float
    measure: str

    def __getitem__(self, key: str | int) -> Run:
        if isinstance(key, int):
            return self.runs[key]
        named = {one.solver: one for one in self.runs}
        return named[as_choice(key, "solver", named)]

    def to_dict(self) -> dict[str, Any]:
        """Return the table, in values that JSON can hold."""
        keys = ("solver", "status", *COSTS, "message")
        runs = [
            {key: getattr(one, key) for key in keys}
            | {"error": finite(one.error), "objective_gap": finite(one.objective_gap)}
            for one in self.runs
        ]
        return {"tol": self.tol, "measure": self.measure, "runs": runs}

    def records(self) -> list[dict[str, Any]]:
        """Return a row for each iterate of each solver, and one for a solver that gave none."""
        rows = []
        for one in self.runs:
            steps = list(zip(*one.history.values(), strict=True)) or [(None,) * len(one.history)]
            for step in steps:
                row: dict[str, Any] = dict(zip(one.history, map(finite, step), strict=True))
                counts = {key: row[key] and int(row[key]) for key in ("iterations", "products")}
                rows.append({"solver": one.solver, "status": one.status} | row | counts)
        return rows

    def plot(self, against: str | None = None, *, ax: plots.Place = None) -> "Figure":
        """Draw the errors against "iterations", "products" or "seconds".

        By default it draws all three, or as many as there are axes in `ax`.
        """
        costs = [against] if against else COSTS[: None if ax is None else np.size(np.asarray(ax))]
        canvas = plots.Canvas(ax, (3 + 2.6 * len(costs), 3.8), (1, len(costs)), sharey=True)
        for panel, cost in zip(canvas.axes, costs, strict=True):
            draw_race(panel, self, cost)
        canvas.first.set_ylabel(self.measure)
        canvas.legend(canvas.first)
        return canvas.figure

    def __repr__(self) -> str:
        shapes = {"error": ".1e", "objective_gap": ".1e"}
        shapes |= {"iterations": ",", "products": ",", "seconds": ".3f"}
        rows = [["solver", "status", "error", "gap", *COSTS]]
        for one in self.runs:
            values = ((getattr(one, key), shape) for key, shape in shapes.items())
            cells = ("-" if value is None else format(value, shape) for value, shape in values)
            rows.append([one.solver, one.status, *cells])
        notes = [one_line(f"{one.solver}: {one.message}") for one in self.runs if one.message]
        return "\n".join([f"Race to {self.measure} ≤ {self.tol:g}", table(rows, left=2), *notes])


def draw_race(ax: "Axes", result: Race, against: str) -> None:
    """Draw each run's error against a cost. An answer without iterates is a single dot."""
    tol, styles = result.tol, plots.styles(one.solver for one in result.runs)
    ax.set(xscale="log", yscale="log", xlabel=_LABELS[as_choice(against, "cost", COSTS)])
    ax.update_datalim([(1, tol / 2), (1, 2 * tol)], updatex=False)  # in case there is no curve
    ax.axhline(tol, color="0.6", linewidth=0.8, gid=plots.GUIDE)
    for one, (colour, dashes) in zip(result.runs, styles, strict=True):
        cost, error = one.history[against], one.history["error"]
        shown = np.isfinite(cost) & (error < 1e6)  # a diverging run must not flatten the others
        marker, dashes = ("o", "") if error.size == 1 else ("", dashes)
        remark = f" ({one.status})" if one.status in ("failed", "diverged") else ""
        label = one_line(one.solver) + remark
        error = np.maximum(error[shown], min(tol, 1e-16))
        ax.plot(cost[shown], error, color=colour, linestyle=dashes, marker=marker, label=label)
    ax.grid(color="0.92")


def race(
    instance: Instance,
    solvers: SolverLike | Iterable[SolverLike] = REFERENCE,
    tol: float = 1e-6,
    *,
    formulation: str | None = None,
    max_iterations: int = 10_000,
    time_limit: float | None = None,
    warm_up: bool = True,
    workers: Workers = 1,
) -> Race:
    """Record each solver's true error against its iterations, products with A and time.

    Parameters
    ----------
    instance : Instance
    solvers : list of str, callable or Solver
        Names as in `solver`, functions ``f(A, b, lam)`` as in `Solver`, or programs from `command`.
        By default those of the paper's four that solve the problem; if none does, as for `TV`, it
        is loris-verhoeven. Each gets its own copies of the arrays.
    tol : float
        A solver that shows its iterates is stopped once ‖x − x*‖/‖x*‖ is this small. If x* is
        not unique, the relative errors in Ax and R(x) count instead.
    formulation : {"qp", "bp", "ls", "bp0"}, optional
        The problem that all solvers get. By default each gets its own, and a function QP_λ.
    max_iterations : int
    time_limit : float, optional
        Seconds for each solver. It is enforced at each iterate and each counted product; a function
        that shows neither cannot be interrupted. A program from `command` is killed.
    warm_up : bool
        Run each function untimed first, so that compilation does not count: for two iterations, or
        to its end if it shows none.
    workers : int or str
        A number of processes, −1 for one a core, or the address of a Dask scheduler.

    Returns
    -------
    Race
        A solver that raises, diverges, runs out of budget or lacks one of the problem's options is
        a row that says so.

    Raises
    ------
    InputError
        If the instance's own x is not within `tol` of the solution.
    """
    seconds = math.inf if time_limit is None else as_positive(time_limit, "time_limit")
    iterations = as_count(max_iterations, "max_iterations", 1)
    budget = Budget(as_positive(tol, "tol"), iterations, seconds, warm_up)
    if solvers is REFERENCE:
        solvers = _defaults(instance, formulation or "qp")
    several = isinstance(solvers, Iterable) and not isinstance(solvers, str)
    given: Any = solvers if several else [solvers]
    if not (entrants := named_apart([as_solver(one, formulation) for one in given])):
        raise InputError(f"solvers is empty; name at least one, such as {REFERENCE[0]!r}")
    truth, runs = Truth(instance, budget.tol, {one.formulation for one in entrants}), {}
    with progress_bar("Racing", len(entrants)) as advance:
        for place, one in completed(partial(run, truth, budget), entrants, workers):
            runs[place] = one
            advance()
    return Race(tuple(runs[place] for place in sorted(runs)), budget.tol, truth.measure)


def _defaults(instance: Instance, formulation: str) -> list[str]:
    title = FORMULATIONS[as_choice(formulation, "formulation", FORMULATIONS)].title
    form = as_point(instance).form
    misfit = instance.formulation(formulation).problem.misfit
    for choice in (REFERENCE, ["loris-verhoeven"], ["cvxpy"] * (formulation == "qp")):
        if names := suited(choice, form, misfit, formulation):
            return names
    raise InputError(f'no default solver solves {title}; pass solvers, such as "cvxpy"')
