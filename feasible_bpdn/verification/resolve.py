"""An independent solve of one formulation. It sees A, b, R and one parameter, never x* or y.

Column generation from x = 0: cvxpy solves on a few groups, its answer is refined on its own
support, and one product with Aᵀ finds the groups that violate optimality.
"""

from dataclasses import replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.verification.restricted import Answer, Restricted, violations
from feasible_bpdn.verification.reweighted import Reweighted

_BATCH = 40
_ROUNDS = 100
_MOST_COLUMNS = 1_200
_MOST_ENTRIES = 2**24
_MOST_WITH_CONES = 2**20  # every row then has its own cones, so QR cannot shorten the columns


def most_columns(problem: Problem) -> int:
    """Return how many columns a restricted problem may have."""
    entries = _MOST_ENTRIES if problem.misfit.is_squared else _MOST_WITH_CONES
    return min(_MOST_COLUMNS, entries // problem.b.size)


def resolve(name: str, problem: Problem, parameter: float, solver: str) -> Answer:
    """Solve the formulation called `name`, in real coordinates, with one cvxpy solver."""
    matrix, b, norm, misfit = problem.matrix, problem.b, problem.norm, problem.misfit
    groups, x, lam = norm.groups, np.zeros(matrix.shape[1]), 0.0
    answer, playing, widths = None, norm.free, groups.sums(np.ones(x.size))
    for _ in range(_ROUNDS):
        point = replace(problem, x=x, lam=1.0)  # its w is minus the gradient
        excess, bounds = violations(norm, point.w, lam, point.rounding), lam * norm.weights
        # Groups at their bound stay even where x is zero: they hold the residual in place.
        near = (excess > -tolerances.NEAR_BOUND * bounds) | (norm.weights == 0)
        kept = np.union1d(groups.touched(x), playing[near[playing]])
        excess[playing] = -np.inf
        if answer is not None and excess.max() <= 0:
            return answer
        worst = np.argsort(-excess)[: max(_BATCH, kept.size // 4)]
        fitting = np.cumsum(widths[worst]) <= most_columns(problem) - widths[kept].sum()
        if not fitting[0]:
            return Answer(solver, "too_large")
        playing = np.union1d(kept, worst[fitting])
        block = matrix.columns(columns := groups.entries(playing))
        posed = name, block, b, norm.part(playing), parameter
        small = Restricted(*posed) if misfit.is_plain else Reweighted(*posed, misfit)
        answer = small.solve(solver)
        if answer.raw is not None:
            answer = answer._replace(raw=matrix.scatter(columns, answer.raw))
        if answer.x is None:
            return answer
        x, lam = matrix.scatter(columns, answer.x), answer.lam
        answer = answer._replace(x=x)
    return Answer(solver, "round_limit")
