"""Solving one A and b for one level after another, by the quickest means that removes all doubt."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.framing import CENTRE
from feasible_bpdn.instances.best_fit import at_lambda_max
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.refinement import refined
from feasible_bpdn.linear.gram import GramMatrix
from feasible_bpdn.linear.products import is_operator
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.solving.centring import Centred
from feasible_bpdn.solving.certification import (
    Solved,
    by_checker,
    by_refinement,
    require_constraint,
)
from feasible_bpdn.solving.continuation import Continuation, Unsolved, overflow_as_unsolved
from feasible_bpdn.solving.synthesis import Synthesis, require_stable

_TABULATE = "; or pass A as an array or a sparse matrix, whose entries allow twice the precision"


class Solver:
    """Solves for a separable penalty. Each solve starts from the last.

    There are three attempts. The first scales only the columns, and shares one Gram matrix. That
    can show uniqueness, but a tiny row can hide it, so the second balances the rows too. The third
    refines x in twice the precision, on the caller's own A. It needs `exact` entries, and not
    those that were computed from an operator.

    Attributes
    ----------
    best : ndarray
        The latest x, in the caller's shape.
    """

    def __init__(
        self, form: RealForm, b: Array, start: np.ndarray | None, exact: bool = True
    ) -> None:
        self.form, self._b = form, b
        self._exact = exact and form.given.entries is form.given.source
        self.best = form.shaped_x(np.zeros(form.length)) if start is None else start
        self._quick = Centred(form, b, quick=True)
        self._found: Problem | None = None  # the latest point, before it was certified
        self._last: Problem | None = None  # the same, in the form in which it was found
        self._recent: list[tuple[float, np.ndarray]] = []  # the last two λ and x

    @cached_property
    def _balanced(self) -> Centred:
        return Centred(self.form, self._b, quick=False)

    def lambda_max(self) -> float:
        """Return the least λ that leaves no penalised nonzero; 0 if none gives one."""
        return at_lambda_max(self._quick.form, self._quick.b).lam

    def solve(self, name: str, level: float) -> Solved:
        """Return the solution for this "lam", "sigma" or "tau"; raises Unsolved."""
        self._found = None
        if name == "lam" and len(self._recent) == 2:
            self.best = self._predicted(level)
        try:
            solved = self._in_double_precision(name, level)
        except Unsolved as failure:
            lam = level if name == "lam" else None
            if (solved_exactly := self._refined(lam)) is None:
                given = self.form.given
                remedies = CENTRE * self.form.intercept + _TABULATE * is_operator(given.source)
                raise Unsolved(f"{failure}{remedies}") from None
            solved = solved_exactly
            require_constraint(solved.problem, name, level, self._b)
        self.best = self.form.shaped_x(solved.problem.x)
        self._recent = [*self._recent[-1:], (solved.problem.lam, self.best)]
        return solved.require_last_check()

    def _predicted(self, lam: float) -> np.ndarray:
        """Extend the line through the last two solutions, without the groups that it turns over."""
        (before, old), (last, x) = self._recent
        if not 0 < last - lam <= 2 * (before - last):
            return self.best
        form, groups = self.form, self.form.R.outer.groups
        now, ahead = form.real(x), form.real(x + (x - old) * ((last - lam) / (before - last)))
        return form.shaped_x(ahead * groups.spread(groups.sums(ahead * now) > 0))

    def _in_double_precision(self, name: str, level: float) -> Solved:
        if isinstance(self._quick.form.normalised, GramMatrix):
            with suppress(Unsolved):
                if (solved := self._attempt(self._quick, name, level)).origin["unique"]:
                    return solved
        elif self._quick.form.intercept == self.form.intercept:  # then the two forms are one
            return self._attempt(self._quick, name, level)
        return self._attempt(self._balanced, name, level)

    def _attempt(self, centred: Centred, name: str, level: float) -> Solved:
        search = Continuation(centred.form, centred.b, self.best, not self._recent, self._last)
        with overflow_as_unsolved():
            try:
                found = self._last = search.at(name, level)
            finally:
                self.best = centred.form.shaped_x(search.best)
            self._found = centred.outward(found)
            problem, y, origin = by_checker(found)
            require_constraint(problem, name, level, centred.b)
        if self.form.intercept and not centred.form.intercept:
            y = self.form.centred(y)
        return Solved(centred.outward(problem), y, origin)

    def _refined(self, lam: float | None) -> Solved | None:
        """Refine the point found, or else the best one if λ is known."""
        form, problem = self.form, self._found
        if problem is None and lam is not None:
            x = form.with_best_intercept(form.real_x(self.best), self._b)
            problem = Problem(form, self._b, x, lam)
        if problem is None or not self._exact:
            return None
        with overflow_as_unsolved():
            found = refined(form.matrix, form.norm, problem.b, problem.lam, problem.x)
            return found and by_refinement(problem, found)


class SynthesisSolver:
    """The same for a penalty on Dx, in the coordinates where it is separable."""

    def __init__(self, form: RealForm, b: Array, start: np.ndarray | None) -> None:
        self.form, self._synthesis = form, Synthesis(form)
        z = None if start is None else self._synthesis.z_of(start)
        self._solver = Solver(self._synthesis.form, b, z, exact=False)

    @property
    def best(self) -> np.ndarray:
        """The latest x."""
        return self._synthesis.x_of(self._solver.best)

    def lambda_max(self) -> float:
        """Return the least λ at which N(Dx) is zero."""
        return self._solver.lambda_max()

    def solve(self, name: str, level: float) -> Solved:
        """Return the solution with its u."""
        found, y, origin = self._solver.solve(name, level)
        z, constant = found.form.parts(found.x)
        x = self.form.real_x(self._synthesis.x_of(z), constant)
        problem = Problem(self.form, found.b, x, found.lam, self._synthesis.u_of(y, z))
        solved = Solved(problem, y, origin).require_last_check()
        require_stable(problem, y)
        return solved


def solver_for(form: RealForm, b: Array, start: Any = None) -> Solver | SynthesisSolver:
    """Return the solver for this penalty, or refuse it."""
    return (Solver if form.R.is_separable else SynthesisSolver)(form, b, start)
