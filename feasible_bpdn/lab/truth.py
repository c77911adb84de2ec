"""What a solver's answers are measured against."""

from collections.abc import Collection
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import as_array
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Search, Verdict
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_problem, from_problem
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.verification.composite.conditions import Conditions
from feasible_bpdn.verification.composite.face import is_unique
from feasible_bpdn.verification.optimality import as_reference, composite_reference
from feasible_bpdn.verification.rows import at_point_of, counted
from feasible_bpdn.verification.solution import Solution, find_solution


class Truth(Solution):
    """The solution of an instance whose own x was found good enough to judge by at `tol`."""

    def __init__(self, instance: Instance, tol: float, formulations: Collection[str]) -> None:
        whole = as_problem(instance)
        problem, holds, found = _examined(instance, whole, formulations)
        if found is None:
            # Where λy is lost in b, x* is the solution exactly if its pattern is feasible.
            swamped = holds is None and problem.form.R.is_separable and problem.misfit.is_squared
            if not swamped or _verdict(problem).status != "feasible":
                raise InputError(
                    "the instance's x could not be confirmed as the solution, so it cannot judge "
                    "a solver; store a more accurate x"
                    + " with its u" * (problem.form.R.D is not None)
                    + ", or make the instance with construct"
                )
        else:
            # A tolerance below rounding is a way to let a solver run on, not a bad reference.
            allowed = max(tol, tolerances.AGREE) if holds else tol
            loss = "½‖Ax − b‖₂²" if whole.misfit.is_plain else "the summed loss"
            if (
                not (doubt := max(found.error(problem.form.shaped_x(problem.x)), found.doubt()))
                <= allowed
            ):
                raise InputError(
                    f"the instance's own x may be {doubt:.1e} from the solution (relative), so "
                    f"it cannot judge a solver at tol = {tol:g}; use a larger tol, store a more "
                    f"accurate x, or check that λ is that of {loss} + λ·R(x)"
                )
            if not holds:  # even a small error in x would decide the answers near the tolerance
                problem = found.problem
        unique = instance.origin.get("unique") if holds else None
        if unique is None:
            unique = (found and found.unique) or _verdict(problem).unique
        self.instance = from_problem(at_point_of(whole, problem), None, instance.origin)
        if "bp0" in formulations and not unique and problem.b.size < whole.b.size:
            if set(formulations) != {"bp0"}:
                raise InputError(
                    "basis pursuit has to fit the rows of weight zero too, so it has other "
                    "solutions than the other formulations; race its solvers by themselves"
                )
            problem = self.instance.bp0.problem
        super().__init__(problem, bool(unique))

    def answer(self, value: Any) -> np.ndarray:
        """Return a copy, in x*'s shape, of what a solver returned, or say why it is no answer."""
        form, known = self.problem.form, self.instance.x
        tupled = isinstance(value, tuple) and len(value) != len(known)
        x = as_array(None if tupled else value, "the answer")
        x = form.penalty.flat(x)
        kinds, word = ("iufc", "complex") if form.dtype is complex else ("iuf", "real")
        if x.dtype.kind not in kinds or np.squeeze(x).shape != np.squeeze(known).shape:
            got = f"{x.dtype} of shape {x.shape}" if x.ndim else type(value).__name__
            count = "×".join(map(str, known.shape))
            raise InputError(f"the solver gave {got}; it must give x alone, {count} {word} numbers")
        if form.given.column_labels and np.isfinite(x).all():
            return form.check_x(value, "x")
        return x.astype(form.dtype).reshape(known.shape)


def _examined(
    instance: Instance, problem: Problem, formulations: Collection[str]
) -> tuple[Problem, bool | None, Solution | None]:
    """Return the QP_λ that x* has to solve, whether it does, and that problem's solution."""
    if problem.form.R.is_separable:
        posed = as_reference(counted(problem), formulations)
        return posed, posed.holds, find_solution(at_point_of(problem, posed))
    known = composite_reference(Conditions(problem), formulations)
    if (solved := known.solved) is None:
        return known.problem, known.holds, None
    unique = (known.holds and instance.origin.get("unique")) or is_unique(solved.problem)
    found = Solution(solved.problem, bool(unique))
    return (solved if known.holds else known).problem, known.holds, found


def _verdict(problem: Problem) -> Verdict:
    return Search(problem.form)(problem.form.shaped_x(problem.x))
