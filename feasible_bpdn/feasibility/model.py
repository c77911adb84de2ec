"""The search as one cvxpy model."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import backends
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Candidate
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.linear.balance import scaled
from feasible_bpdn.pattern import Pattern

if TYPE_CHECKING:
    import cvxpy

_MOST_RANK = 5_000  # a solver may fill in a dense square of this order


def feasibility_model(A: Any, signs: ArrayLike) -> "cvxpy.Problem":
    """Return the whole search as one cvxpy problem, to read and extend.

    minimise t  subject to  w = Aᵀy,  w_S = s,  |w_I| ≤ t,  0 ≤ t ≤ 1

    Parameters
    ----------
    A : array_like, sparse matrix or small operator, shape (k, n)
    signs : array_like, shape (n,)
        Any real vector; only its signs count.

    Returns
    -------
    cvxpy.Problem
        A linear programme in ``problem.var_dict["y"]``, ``["w"]`` and ``["t"]``. It is
        infeasible exactly when the pattern is; otherwise 1 − t is the largest margin. The dual
        of the first constraint is the h of a witness. A enters unscaled, and a solver's status
        is only a claim; `certify` scales, and checks.
    """
    import cvxpy as cp

    matrix = as_matrix(A).tabulated()
    k, n = matrix.shape
    pattern = Pattern(matrix.per_column(signs, "signs"))
    y, w = cp.Variable(k, name="y"), cp.Variable(n, name="w")
    return peak_model(w, [w == matrix.entries.T @ y], pattern, capped=True)


def search(question: Question, solver: str | None) -> Iterator[Candidate]:
    """Hand the solvers the whole model, for a sparse A whose working set would be too dense."""
    import cvxpy as cp

    matrix = question.matrix
    if matrix.entries is None or min(matrix.shape) > _MOST_RANK:
        raise TooLargeError(
            "this A is too large for a cvxpy model with this many nonzeros; "
            'use method="pocs" with the default certificate'
        )
    (k, n), rows = matrix.shape, matrix.balance.rows
    y, w = cp.Variable(k), cp.Variable(n)
    in_range = w == scaled(matrix.entries, rows, np.ones(n)).T @ y
    for name in backends.solvers_to_try(solver):
        for capped in (True, False):  # the first for its status, the second for its duals
            status = backends.solve(peak_model(w, [in_range], question.pattern, capped), name)
            found = rows * y.value if status in backends.SOLVED else None
            yield Candidate("cvxpy", found, in_range.dual_value, solver=name, solver_status=status)


def peak_model(w: Any, in_range: list[Any], pattern: Pattern, capped: bool) -> "cvxpy.Problem":
    """Return: minimise t subject to `in_range`, w_S = s, |w_I| ≤ t and, if `capped`, t ≤ 1."""
    import cvxpy as cp

    # Every row holds an entry of w or t, even for a zero column of A: ECOS crashes on zero rows.
    t = cp.Variable(name="t")
    constraints = list(in_range)
    if pattern.support.size:
        constraints.append(w[pattern.support] == pattern.s)
    if (off := np.flatnonzero(pattern.signs == 0)).size:
        constraints += [w[off] <= t, -w[off] <= t]
    constraints += [t >= 0, t <= 1] if capped else [t >= 0]
    return cp.Problem(cp.Minimize(t), constraints)
