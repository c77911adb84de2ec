"""The search as one cvxpy model, in the caller's own terms."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.feasibility.searchers.whole_model import level_model
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.penalties import Penalty
from feasible_bpdn.problem.form import pose, variable

if TYPE_CHECKING:
    import cvxpy


def feasibility_model(
    A: Any, signs: ArrayLike, *, penalty: Penalty | None = None, intercept: bool = False
) -> "cvxpy.Problem":
    """Return the whole search as one cvxpy problem, to read and extend.

    minimise t  subject to  w = Aᵀy,  w_S = s,  |w_I| ≤ t,  0 ≤ t ≤ 1

    Another penalty has its own equations on the support, and the bounds ‖w_g‖ ≤ t·ω_g off it. An
    intercept adds 1ᵀy = 0. For a penalty on Dx the equations and bounds are on a variable ``"u"``,
    with w = Dᵀu.

    Parameters
    ----------
    A : array_like, sparse matrix or small operator, shape (k, n)
    signs, penalty, intercept
        As in `certify`.

    Returns
    -------
    cvxpy.Problem
        A linear or conic programme in ``problem.var_dict["y"]``, ``["w"]`` and
        ``["t"]``. It is infeasible exactly when the pattern is; otherwise 1 − t is the largest
        margin. The dual of the first constraint is the h of a witness. A enters unscaled, and a
        solver's status is only a claim; `certify` scales, and checks.
    """
    import cvxpy as cp

    form, x = pose(as_matrix(A), signs, "signs", penalty, intercept)
    (k, n), entries = form.given.shape, form.given.tabulated().entries
    y, _ = variable(k, "y", form.dtype, form.tasks)
    w, real_w = variable(n, "w", form.dtype, form.tasks)
    in_range = [w == entries.conj().T @ y] + [cp.sum(y, axis=0) == 0] * form.intercept
    S = form.penalty.at(x)
    if S.D is not None:
        real_w, _ = variable(S.D.shape[0], "u", float, None)
        in_range.append(w == S.D.T @ real_w)
    if S.Q is not None:
        require_memory(24 * S.Q.shape[0] ** 2, "the model's rotation", "use certify")
        real_w = S.rotated(np.eye(S.Q.shape[0])) @ real_w
    return level_model(real_w, in_range, S.C, capped=True)
