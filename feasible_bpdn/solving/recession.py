"""Whether a loss falls for ever in a direction that the penalty allows at no cost."""

from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.linear import DENSE_ENTRIES
from feasible_bpdn.linear.balance import column_norms, scaled
from feasible_bpdn.problem.problem import Problem
from feasible_bpdn.problem.reduction import on_groups


def falls_for_ever(problem: Problem) -> bool:
    """Tell whether some d moves every z_i only towards its best value, and some towards ±∞.

    Dd must be zero on the groups with a weight, and keep to the sign constraints on the others.
    """
    ends, form = problem.misfit.minimiser(problem.b), problem.form
    if not (signs := np.where(np.isinf(ends), np.sign(ends), 0)).any():
        return False
    if form.R.is_separable:
        if not (free := np.flatnonzero(form.norm.weights == 0)).size:
            return False
        form = on_groups(problem, free)[0].form
    if form.matrix.entries is None and form.matrix.size > DENSE_ENTRIES:
        return False
    A, N, at_an_end = form.matrix.tabulated(), form.R.outer, signs != 0
    units = 1 / np.where(A.lengths, A.lengths, 1)
    D = scipy.sparse.eye_array(form.length) if form.R.D is None else form.R.D
    D = scipy.sparse.hstack([D, scipy.sparse.csr_array((D.shape[0], form.size - form.length))])
    M = _unit_rows(scaled(A.entries, np.where(at_an_end, signs, 1), units))
    D = _unit_rows(D * units)
    is_free = N.groups.spread(N.weights == 0)
    least = np.where(is_free & ~N.groups.spread(N.positive), -np.inf, 0)
    rows = [(M, 0, 1.0 * at_an_end), (D, least, np.where(is_free, np.inf, 0))]
    constraints = [scipy.optimize.LinearConstraint(*one) for one in rows]
    d = scipy.optimize.milp(-M.sum(axis=0), constraints=constraints, bounds=(-np.inf, np.inf)).x
    if d is None or not (moves := M @ d).max() > 0.5:
        return False
    # The solver's tolerance would let nearly separated data through.
    image = D @ d
    wrong = np.r_[
        np.where(at_an_end, -moves, np.abs(moves)), np.where(is_free, least - image, np.abs(image))
    ]
    return bool((wrong <= tolerances.TIE * np.r_[abs(M) @ np.abs(d), abs(D) @ np.abs(d)]).all())


def _unit_rows(M: Any) -> Any:
    """Return M with rows of length 1. The size of a row does not change which side it is on."""
    sizes = column_norms(M.T)
    return scipy.sparse.csr_array(scaled(M, 1 / np.where(sizes, sizes, 1), np.ones(M.shape[1])))
