"""From a point that has nearly the right support to the minimiser on it, by Newton's method."""

from typing import TypeVar

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.refinement import reaches
from feasible_bpdn.linear.products import length

AnyProblem = TypeVar("AnyProblem", bound=Problem)
_STEPS = 40
_HALVINGS = 20
_SETTLED = 1e-2  # the share of the rounding allowance at which the steps stop


def polished(problem: AnyProblem) -> AnyProblem:
    """Return the minimiser on this x's support or a part of it; it is optimal if it `holds`.

    At an exact tie, rounding may leave a tiny entry where zero does as well.
    """
    found, groups = minimise_on_support(problem), problem.norm.groups
    sizes = groups.norms(found.x * problem.matrix.lengths)
    tiny = (sizes > 0) & (sizes < tolerances.DUST * max(sizes.max(), length(problem.b)))
    tiny[problem.norm.free] = False
    if tiny.any():
        fewer = minimise_on_support(found.at(np.where(groups.spread(tiny), 0.0, found.x)))
        return fewer if fewer.meets_conditions else found
    return found


@np.errstate(over="ignore", invalid="ignore")  # on a wrong support a step may be huge
def minimise_on_support(problem: AnyProblem) -> AnyProblem:
    """Descend until the conditions on the support hold, or stop improving within rounding."""
    last = np.inf
    for _ in range(_STEPS):
        held = problem.C.held
        allowed = problem.rounding[held]
        miss = np.max(problem.miss[held] / np.where(allowed > 0, allowed, 1), initial=0)
        if miss < _SETTLED or last / 2 < miss < 1:
            break
        if (better := _descended(problem, problem.newton_step(held, follow_null=True))) is None:
            break
        problem, last = better, miss
    return problem


def _descended(problem: AnyProblem, step: Array) -> AnyProblem | None:
    """Return a point along the step that is no worse, without the groups that it turns over.

    The whole step is tried first, then that to the first such group, then ever shorter ones.
    """
    groups, x = problem.norm.groups, problem.x
    reach = reaches(problem.norm, x, step)
    first = min(reach.min(), 1.0)
    for share in dict.fromkeys([1.0, *(first / 2 ** np.arange(_HALVINGS))]):
        trial = problem.at(np.where(groups.spread(reach <= share), 0.0, x + share * step))
        if trial.objective <= problem.objective + problem.objective_rounding:
            return trial
    return None
