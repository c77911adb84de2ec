"""One solver on one instance, watched from outside."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.interrupts import reraise_interrupt
from feasible_bpdn.base.spelling import one_line
from feasible_bpdn.lab.solvers import Solver, parameters_of
from feasible_bpdn.lab.truth import Truth
from feasible_bpdn.linear import Matrix

COSTS = ("iterations", "products", "seconds")
_DIVERGED = 1e6  # a run that ends with a larger error has diverged


@dataclass(frozen=True)
class Budget:
    """When a run ends."""

    tol: float
    iterations: int
    seconds: float = math.inf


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
        Products with A and with Aᵀ count one each, for each column of a block.
    history : dict of ndarray
        The same four, for each iterate or for the answer alone, with NaN for None.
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

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error {self.error:.1e}"
        outcome = f"{self.status}{error} after {self.seconds:.3g} s {self.message}"
        return one_line(f"{self.solver}: {outcome}".strip())


class _Stop(BaseException):
    """Ends a run from inside the solver, whose ``except Exception`` must not catch it."""


class _Meter:
    """Counts a solver's products and iterates, and times it without timing itself."""

    def __init__(self, truth: Truth, budget: Budget) -> None:
        self.truth, self.budget = truth, budget
        self.iterations = self.products = 0
        self.x: Array | None = None
        self.rows: list[tuple[float, ...]] = []
        self.start = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.start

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
        self.x = self.truth.answer(value)
        error = self.truth.error(self.x)
        self.rows.append((self.iterations or math.nan, self.products or math.nan, seconds, error))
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


def run(truth: Truth, solver: Solver, budget: Budget) -> Run:
    """Run the solver until it is within the tolerance, returns, fails or has spent the budget."""
    meter, status, message = _Meter(truth, budget), "stopped", ""
    try:
        with np.errstate(all="ignore"):  # the row will say "diverged"
            _drive(solver, meter)
    except _Stop:
        status = "out of budget"
    except (Exception, SystemExit) as raised:
        reraise_interrupt(raised)
        status, message = "failed", " ".join(f"{type(raised).__name__}: {raised}".split())
    seconds, error = meter.seconds, meter.rows[-1][-1] if meter.rows else None
    if status != "failed" and error is not None:
        if error > max(_DIVERGED, budget.tol):
            status = "diverged"
        elif meter.rows[-1][2] > budget.seconds:
            status = "out of budget"
        elif error <= budget.tol:
            status = "converged"
    history = dict(zip((*COSTS, "error"), np.reshape(meter.rows, (-1, 4)).T, strict=True))
    counts = meter.iterations or None, meter.products or None
    return Run(solver.name, status, message, meter.x, error, *counts, seconds, history)


def _drive(solver: Solver, meter: _Meter) -> None:
    problem = meter.truth.instance.formulation(solver.formulation)
    A = problem.matrix.source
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
