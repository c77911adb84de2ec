"""The whole search as one cvxpy model, for a sparse B whose working set would be too dense."""

from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn.base import backends
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.penalties import SignSet

if TYPE_CHECKING:
    import cvxpy

_MOST_RANK = 5_000  # a solver may fill in a dense square of this order


def search(question: Question, solvers: list[str]) -> Claims:
    """Hand each solver the capped model for its status, and the other for its duals."""
    import cvxpy as cp

    matrix = question.matrix
    if not matrix.stored or min(matrix.shape) > _MOST_RANK:
        raise TooLargeError(
            "this A is too large for a cvxpy model with this many nonzeros; "
            'use method="pocs" with the default certificate'
        )
    y, w = (cp.Variable(length) for length in matrix.shape)
    in_range = w == matrix.block(np.arange(matrix.shape[1])).T @ y
    for name in solvers:
        for capped in (True, False):
            status = backends.solve(level_model(w, [in_range], question.C, capped), name)
            found = y.value if status in backends.SOLVED else None
            h = None if in_range.dual_value is None else -in_range.dual_value
            yield Candidate("cvxpy", found, h, solver=name, solver_status=status)


def level_model(w: Any, in_range: list[Any], C: SignSet, capped: bool) -> "cvxpy.Problem":
    """Return: minimise t subject to `in_range`, w ∈ C at the level t and, if `capped`, t ≤ 1."""
    import cvxpy as cp

    # Every row holds an entry of w or t, even for a zero column of A: ECOS crashes on zero rows.
    t = cp.Variable(name="t")
    limits = [t >= 0, t <= 1] if capped else [t >= 0]
    return cp.Problem(cp.Minimize(t), [*in_range, *C.constraints(w, t), *limits])
