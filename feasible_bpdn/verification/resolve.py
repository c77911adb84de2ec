"""An independent solve of one formulation. It sees A, b, R and one parameter, never x* or y.

Column generation from x = 0: cvxpy solves on a few groups, its answer is refined on its own
support, and one product with Aᵀ finds the groups that violate optimality.
"""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.problem import gradient_rounding
from feasible_bpdn.linear import Matrix
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.verification.restricted import Answer, Restricted, violations

_BATCH = 40
_ROUNDS = 100
_MOST_COLUMNS = 1_200
_MOST_ENTRIES = 2**24


def most_columns(matrix: Matrix) -> int:
    """Return how many columns a restricted problem may have."""
    return min(_MOST_COLUMNS, _MOST_ENTRIES // matrix.shape[0])


def resolve(
    name: str, matrix: Matrix, b: Array, norm: GroupNorm, parameter: float, solver: str
) -> Answer:
    """Solve the formulation called `name`, in real coordinates, with one cvxpy solver."""
    groups, x, lam, residual = norm.groups, np.zeros(matrix.shape[1]), 0.0, b
    answer, playing, widths = None, norm.free, groups.sums(np.ones(x.size))
    for _ in range(_ROUNDS):
        allowed = groups.norms(gradient_rounding(matrix, b, x, residual))
        excess, bounds = violations(norm, matrix.tdot(residual), lam, allowed), lam * norm.weights
        # Groups at their bound stay even where x is zero: they hold the residual in place.
        near = (excess > -tolerances.NEAR_BOUND * bounds) | (norm.weights == 0)
        kept = np.union1d(groups.touched(x), playing[near[playing]])
        excess[playing] = -np.inf
        if answer is not None and excess.max() <= 0:
            return answer
        worst = np.argsort(-excess)[: max(_BATCH, kept.size // 4)]
        fitting = np.cumsum(widths[worst]) <= most_columns(matrix) - widths[kept].sum()
        if not fitting[0]:
            return Answer(solver, "too_large")
        playing = np.union1d(kept, worst[fitting])
        block = matrix.columns(columns := groups.entries(playing))
        answer = Restricted(name, block, b, norm.part(playing), parameter).solve(solver)
        if answer.raw is not None:
            answer = answer._replace(raw=matrix.scatter(columns, answer.raw))
        if answer.x is None:
            return answer
        residual = b - block @ answer.x
        x, lam = matrix.scatter(columns, answer.x), answer.lam
        answer = answer._replace(x=x)
    return Answer(solver, "round_limit")
