"""Keeping a path from jumping between the solutions of a problem that has many."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import scipy.optimize
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.progress import OutOfTime
from feasible_bpdn.linear import DENSE_ENTRIES
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.solution import refine
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.problem.reduction import counted
from feasible_bpdn.solving.driver import Solved

_STIFFNESS = 1e6  # the weight of keeping the fit, beside that of the distance


@np.errstate(all="ignore")  # what overflows is not accepted
def without_jumps(path: dict[float, Solved]) -> dict[float, Solved]:
    """Return the path with each solution as near to the one before as it can be."""
    path = dict(path)
    with suppress(OutOfTime, np.linalg.LinAlgError):  # the rest are solutions all the same
        for last, lam in pairwise(path):
            path[lam] = _nearest(path[lam], path[last].point.x)
    return path


def _nearest(solved: Solved, last: Array) -> Solved:
    """Return the solution of the same problem that is nearest to the `last` x, if it is confirmed.

    Each entry of the distance counts times the length of its column, so units do not matter.
    """
    whole = solved.point
    if solved.origin["unique"] or not whole.form.R.is_separable:
        return solved
    point = whole.on(counted(whole.problem))
    if (x := _projected(point, last)) is None:
        return solved
    found, scales = refine(point.at(x).without_specks()), _scales(point)
    is_nearer = length(scales * (found.point.x - last)) < length(scales * (point.x - last))
    if not (found.is_accepted and is_nearer):
        return solved
    moved = found.point.without_specks()
    return solved._replace(
        point=moved.on(whole.problem),
        error_bound=found.error_bound(moved.x),
        origin=solved.origin | {"margin": found.margin},
    )


def _scales(point: Point) -> Array:
    """Return the length of each column, and 0 for the intercept, which may move freely."""
    form = point.form
    return form.lengths * (np.arange(form.size) < form.length)


def _projected(point: Point, last: Array) -> Array | None:
    """Return roughly that solution; None if it is too dear.

    All solutions have the same Ax and w. Each penalised group is t·w_g for some t ≥ 0, and t = 0
    unless w_g is at its bound. So this is a least-squares problem in t, with bounds.
    """
    form, norm, groups = point.form, point.form.norm, point.form.norm.groups
    at_bound = point.C.active(point.w, 1 - tolerances.MOST_DOUBT)
    tied = at_bound[norm.weights[at_bound] > 0]
    free = np.flatnonzero(groups.spread(norm.weights == 0))
    if (tied.size + free.size) * max(point.z.size, form.size) > DENSE_ENTRIES:
        return None
    rays = groups.columns(groups.directions(point.w))[:, tied]
    basis = scipy.sparse.hstack([rays, scipy.sparse.eye_array(form.size, format="csc")[:, free]])
    basis = basis.toarray()
    lengths = np.linalg.norm(form.lengths[:, None] * basis, axis=0)
    basis /= np.where(lengths > 0, lengths, 1)
    is_signed = np.r_[np.ones(tied.size), norm.negative(-np.ones(form.size))[free]] != 0
    used, scales, size = basis.any(axis=1), _scales(point), length(form.lengths * point.x) or 1.0
    M = np.vstack([_STIFFNESS * form.matrix.dot(basis), (scales[:, None] * basis)[used]])
    target = np.r_[_STIFFNESS * form.matrix.dot(point.x), (scales * last)[used]] / size
    bounds = np.where(is_signed, 0, -np.inf), np.inf
    return basis @ scipy.optimize.lsq_linear(M, target, bounds, "bvls", tol=tolerances.EPS).x * size
