"""From a point that seems optimal to a solution with its evidence, or the reason for doubt."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.feasibility import certify
from feasible_bpdn.feasibility.framing import VETO, Framing, last_check
from feasible_bpdn.feasibility.plan import confirm
from feasible_bpdn.instances.problem import Hessian, Problem
from feasible_bpdn.instances.refinement import Refined
from feasible_bpdn.instances.regression import Regression, has_faint_rows, regression_shift
from feasible_bpdn.instances.stability import active_groups, constraint_shift, rounding_shift
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import L1
from feasible_bpdn.solving.continuation import SWAMPED, Unsolved

_CORRECTIONS = 4


class Solved(NamedTuple):
    """A solution, its certificate, and the instance's `origin`."""

    problem: Problem
    y: Array
    origin: dict[str, Any]

    def require_last_check(self) -> "Solved":
        """Return it if the last check finds x optimal, and λy to be its residual."""
        if not self.problem.passes_last_check(self.y):
            raise Unsolved(VETO)
        return self


def by_checker(problem: Problem) -> Solved:
    """Have the checker accept y = (b − Ax)/λ.

    The rounding in b − Ax can far exceed what the checker allows y. So it counts as a change of
    b, and Newton's method makes x and y exact for that b.
    """
    form, first = problem.form, problem
    for left in reversed(range(_CORRECTIONS)):
        framing = Framing(form, form.shaped_x(problem.x))
        balanced_y = framing.inward(problem.residual / problem.lam, problem.w)
        w, rounding = (
            framing.question.w_at(balanced_y),
            framing.question.matrix.rounding(balanced_y),
        )
        if not (left and framing.question.C.outside(w, rounding).size):
            break
        problem = problem.moved(problem.newton_step(problem.C.held))
    finding = framing.checked(confirm(framing.question, balanced_y))
    if finding.y is None:
        raise Unsolved(VETO if finding.reason == VETO else SWAMPED)
    y, problem = framing.outward(finding.y), first if problem is first else problem.at(problem.x)
    is_unchanged = problem is first and finding.y is balanced_y
    is_residual = is_unchanged or _has_residual(problem, y)
    if not (is_residual and problem.meets_conditions and not problem.is_swamped):
        raise Unsolved(SWAMPED)
    active = active_groups(problem, y, problem.w if is_unchanged else None)
    _require_stability(problem, y, active, finding.unique)
    return Solved(problem, y, _origin(finding.margin, finding.unique))


def by_refinement(problem: Problem, found: Refined) -> Solved:
    """Accept the minimiser that was refined in twice the precision.

    Without ties or dependent columns it is the only one, and exact for the b given.
    """
    problem, y = problem.at(found.x), found.residual / problem.lam
    unique: bool | None = True
    if found.ties.size or not found.independent:
        unique = _unique(problem, found)
        _require_small_terms(problem)
        _require_stability(problem, y, np.union1d(problem.C.held, found.ties), unique)
    return Solved(problem, y, _origin(max(problem.C.margin(found.w), 0.0), unique))


def _require_small_terms(problem: Problem) -> None:
    """Refuse an x whose terms cancel so far that rounding A would change the fit.

    Columns that are dependent to rounding count as dependent, so x is exact only for a nearby A.
    """
    form, x = problem.form, problem.form.real_x(problem.form.shaped_x(problem.x))
    change = tolerances.rounding(problem.b.size) * length(x * problem.matrix.lengths)
    if change > tolerances.SOLUTION_SHIFT * length(form.centred(problem.matrix.dot(x))):
        raise Unsolved("x rests on the last digits of nearly dependent columns; drop such columns")


def _origin(margin: float | None, unique: bool | None) -> dict[str, Any]:
    return {"method": "solve", "margin": margin, "unique": unique}


def _unique(problem: Problem, found: Refined) -> bool | None:
    """Tell whether x is the only solution, given the groups at their bounds.

    Where R is flat, another solution differs by a null vector of the columns A_g·w_g and of those
    without a weight, and is not negative on the ties. That is a question without weights, whose
    certificate is y = 0, so that rounding swamps nothing.
    """
    norm, C = problem.norm, problem.C
    groups = np.union1d(C.held, found.ties)
    if not (groups := groups[norm.curvatures[groups] == 0]).size:
        return True
    entries, part = norm.groups.entries(groups), C.part(groups)
    frame = part.directions(w := found.w[entries])
    if frame is None:
        frame = scipy.sparse.diags_array(np.where(part.is_held, 1, part.balls.outward(w)))
    held = abs(frame).T @ part.groups.spread(part.is_held) > 0
    flat = L1(np.zeros(held.size), positive=True)
    unique = certify(problem.matrix.columns(entries) @ frame, 1.0 * held, penalty=flat).unique
    return None if unique and not found.independent else unique


def _require_stability(problem: Problem, y: Array, active: Indices, unique: bool | None) -> None:
    if unique is None:
        raise Unsolved(
            "x is optimal to rounding, but rounding hides whether other points are too: its "
            "columns are nearly dependent; drop such columns, or add a ridge"
        )
    if isinstance(problem, Regression):
        shift = regression_shift(problem, unique)
        if np.isinf(shift) and has_faint_rows(problem, active):
            raise Unsolved(
                "x is optimal to rounding, but it is settled by rows that rounding hides: their "
                "weight is tiny, or the loss is flat there; drop those rows, or add a ridge"
            )
    else:
        shift = rounding_shift(problem, y, active, unique, enough=tolerances.SOLUTION_SHIFT / 10)
    if not shift <= tolerances.SOLUTION_SHIFT:
        raise Unsolved(
            f"x is optimal to rounding, but rounding moves the minimiser by about {shift:.0e} "
            "of its size; drop nearly dependent columns, or add a ridge"
        )


def require_constraint(problem: Problem, name: str, bound: float, posed: Array) -> None:
    """Refuse a solution of QP_λ that is not also the one for the σ or τ, and the `posed` b."""
    if name == "lam":
        return
    if name == "sigma" and bound == 0:
        held, miss = problem.C.held, posed - problem.matrix.dot(problem.x)
        change = Hessian(problem, held).fit_of_rows(miss) if held.size else 0 * miss
        if not length(change) <= tolerances.SOLUTION_SHIFT * length(problem.x):
            raise Unsolved("Ax = b holds to rounding, but that leaves x in doubt; pass a sigma > 0")
        return
    if not problem.norm.value(problem.x):  # then the constraint need not bind
        slack = bound * (1 + tolerances.rounding(problem.b.size)) - problem.sigma
        if (bound == 0 or not problem.norm.weights.any()) if name == "tau" else slack >= 0:
            return
    if not (shift := constraint_shift(problem, name, bound)) <= tolerances.SOLUTION_SHIFT:
        raise Unsolved(
            f"the last digits of {name} move the solution by about {min(shift, 1):.0e} of its "
            f"size; move {name} away from the value at which x is zero, or pass lam"
        )


def _has_residual(problem: Problem, y: Array) -> bool:
    form, (x, c) = problem.form, problem.form.parts(problem.x)
    b, residual = form.shaped(problem.b), form.shaped(problem.lam * y)
    return last_check(form, x).has_residual(b, c, residual, problem.misfit)
