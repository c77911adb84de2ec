"""One solver on one instance, watched from outside."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.interrupts import reraise_interrupt
from feasible_bpdn.base.spelling import one_line
from feasible_bpdn.lab.programs import Program, ProgramTimeout
from feasible_bpdn.lab.solvers import Solver, handed, parameters_of
from feasible_bpdn.lab.truth import Truth
from feasible_bpdn.linear import Matrix
from feasible_bpdn.verification.optimality import objective_scale

COSTS = ("iterations", "products", "seconds")
_HISTORY = (*COSTS, "error", "objective_gap")
_DIVERGED = 1e6  # a run that ends with a larger error has diverged
_HUGE = 1e100  # an error at which the objective may overflow


@dataclass(frozen=True)
class Budget:
    """When a run ends."""

    tol: float
    iterations: int
    seconds: float = math.inf
    warm_up: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One solver's row in a race.

    Attributes
    ----------
    solver : str
    status : str
        "converged" (to the race's tolerance), "stopped" (it returned before that),
        "out of budget", "diverged" or "failed" (it raised, or gave no vector).
    message : str
        The exception, if it failed.
    x : ndarray, shape (n,), or None
        The last iterate.
    error, iterations, products, seconds : number or None
        The last iterate's error, and the totals. None for what the solver does not expose.
        Products with A and with Aᵀ count one each, for each column of a block. If the solver
        gives an intercept whose error is larger than that of x, that is the error.
    history : dict of ndarray
        Those four and `objective_gap`, for each iterate or for the answer alone, with NaN for None.
    objective_gap : float or None
        (F(x) − F(x*))/F(x*) for the last iterate, where F is the objective of the solver's
        formulation. It is a difference of two values, so that below 1e-15 it is only rounding. It
        can be negative if x breaks a constraint.
    """

    solver: str
    status: str
    message: str
    x: Array | None
    error: float | None
    iterations: int | None
    products: int | None
    seconds: float
    history: dict[str, Array]
    objective_gap: float | None = None

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error {self.error:.1e}"
        outcome = f"{self.status}{error} after {self.seconds:.3g} s {self.message}"
        return one_line(f"{self.solver}: {outcome}".strip())


class _Stop(BaseException):
    """Ends a run from inside the solver, whose ``except Exception`` must not catch it."""


class _Meter:
    """Counts a solver's products and iterates, and times it without timing itself."""

    def __init__(self, truth: Truth, formulation: str, budget: Budget) -> None:
        self.truth, self.budget = truth, budget
        self.problem = problem = truth.instance.formulation(formulation)
        self.least, self.scale = problem.optimal_value, objective_scale(problem) or 1.0
        self.iterations = self.products = 0
        self.x: Array | None = None
        self.rows: list[tuple[float, ...]] = []
        self.start, self._stopped = time.perf_counter(), 0.0

    @property
    def seconds(self) -> float:
        return self._stopped or time.perf_counter() - self.start

    def stop_at(self, seconds: float) -> None:
        """Take a program's own time, which leaves out the writing and reading of its files."""
        self._stopped = seconds

    def operator(self, matrix: Matrix) -> LinearOperator:
        def counted(product: Callable[[Array], Array]) -> Callable[[Array], Array]:
            def apply(v: Array) -> Array:
                if self.seconds > self.budget.seconds:
                    raise _Stop
                self.products += v.size // len(v)
                return product(v)

            return apply

        dot, tdot = counted(matrix.dot), counted(matrix.tdot)
        return LinearOperator(matrix.shape, dot, tdot, matmat=dot, rmatmat=tdot, dtype=matrix.dtype)

    def record(self, value: Any) -> float:
        seconds = self.seconds
        reply = self.truth.answer(value)
        self.x, error = reply.x, reply.error
        rise = self.problem.objective(reply.x) - self.least if error < _HUGE else math.inf
        counts = self.iterations or math.nan, self.products or math.nan
        self.rows.append((*counts, seconds, error, rise / self.scale))
        self.start = time.perf_counter() - seconds
        return error

    def iterate(self, value: Any) -> None:
        self.iterations += 1
        going = self.budget.tol < self.record(value) < math.inf
        spent = self.iterations >= self.budget.iterations or self.seconds > self.budget.seconds
        if spent or not going:
            raise _Stop

    def callback(self, *args: Any, **kwargs: Any) -> None:
        """Take the iterate from the arguments, whose order differs from solver to solver."""
        known = self.truth.instance
        shapes = known.x.shape, known.penalty.shape or known.x.shape
        for value in (*args, *kwargs.values()):
            if getattr(value, "shape", None) in shapes:
                return self.iterate(value)


def run(truth: Truth, budget: Budget, solver: Solver) -> Run:
    """Run the solver until it is within the tolerance, returns, fails or has spent the budget."""
    meter, status, message = _Meter(truth, solver.formulation, budget), "stopped", ""
    if isinstance(program := solver.function, Program):  # each run is a new process, and so cold
        if budget.seconds < (program.time_limit or math.inf):
            program = replace(program, time_limit=budget.seconds)
        solver = replace(solver, function=replace(program, took=meter.stop_at))
    elif budget.warm_up:
        run(truth, replace(budget, iterations=2, warm_up=False), solver)
    try:
        with np.errstate(all="ignore"):  # the row will say "diverged"
            _drive(solver, meter)
    except (_Stop, ProgramTimeout):
        status = "out of budget"
    except (Exception, SystemExit) as raised:
        reraise_interrupt(raised)
        status, message = "failed", " ".join(f"{type(raised).__name__}: {raised}".split())
    seconds, error, gap = meter.seconds, None, None
    if meter.rows:
        *_, answered, error, gap = meter.rows[-1]
    if status != "failed" and error is not None:
        if error > max(_DIVERGED, budget.tol):
            status = "diverged"
        elif answered > budget.seconds:
            status = "out of budget"
        elif error <= budget.tol:
            status = "converged"
    history = dict(zip(_HISTORY, np.reshape(meter.rows, (-1, len(_HISTORY))).T, strict=True))
    counts = meter.iterations or None, meter.products or None
    return Run(solver.name, status, message, meter.x, error, *counts, seconds, history, gap)


def _drive(solver: Solver, meter: _Meter) -> None:
    problem, A = meter.problem, handed(meter.problem.form)
    if not isinstance(solver.function, Program):  # whose products are out of sight
        A = meter.operator(problem.matrix) if solver.operator or hasattr(A, "matvec") else A.copy()
    watched = any(one.name == "callback" for one in parameters_of(solver.function))
    options = {"callback": meter.callback} if watched else {}
    meter.start = time.perf_counter()
    result = solver.attempt(A, problem, **options)
    if not isinstance(result, Iterator):
        meter.record(result)
        return
    for x in result:
        meter.iterate(x)
    if not meter.rows:
        meter.record(None)  # says that there was no answer
