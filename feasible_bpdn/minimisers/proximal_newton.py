"""The proximal Newton method on working sets, for a separable penalty and any misfit.

Each step solves the LASSO whose rows are scaled by the root of the loss's curvature, and a line
search makes the objective fall (Lee, Sun and Saunders, 2014).
"""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.minimisers.gram_lasso import minimise
from feasible_bpdn.minimisers.lasso import by_products
from feasible_bpdn.minimisers.newton import row_weights
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.problem.form import RealForm, TermsAsPenalty
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.problem.reduction import gram_matrix, on_groups

_ROUNDS, _STEPS, _HALVINGS = 60, 200, 60
_BATCH = 100  # at least this many groups may join the working set in a round
_FINE = 1e-13  # a miss, as a share of the weights, at which only rounding is left
_FLATTEST = 1e-6  # the least curvature that a step assumes, as a share of the residual


def minimised(point: Point) -> Point:
    """Return the minimiser, or else the best point found."""
    last = np.inf
    for _ in range(_ROUNDS):
        C = point.C
        excess, miss = C.excess(point.w, 1.0), _miss(point)
        if not excess.max() > 0 and (miss > last / 2 or (miss <= _FINE and point.meets_conditions)):
            break
        working = C.working_set(excess, max(_BATCH, C.held.size))
        if not working.size:
            break
        # Accuracy is wasted while more groups are likely to join.
        crowded = np.count_nonzero(excess > 0) > C.held.size / 10
        goal = min(miss, 1) / 10 if crowded and working.size < C.groups.count else _FINE
        part, entries = on_groups(point.problem, working)
        x = np.zeros(point.x.size)
        x[entries] = _descended(part.at(point.x[entries]), goal).x
        point, last = point.at(x), miss
        if goal == _FINE and point.meets_conditions:
            break
    return point


def _miss(point: Point) -> float:
    return float((point.miss / point.C.units).max())


def _descended(point: Point, goal: float) -> Point:
    """Take steps until the miss is within the goal, or only rounding is left of it."""
    last = np.inf
    for _ in range(_STEPS):
        miss = _miss(point)
        if not miss > goal or (miss > last / 2 and point.meets_conditions):
            break
        share = min(miss, 1.0)
        target = _model_minimiser(point, max(share * min(share, 0.1), goal / 2))
        if (better := _line_search(point, target)) is None:
            break
        point, last = better, miss
    return point


def _model_minimiser(point: Point, tolerance: float) -> Array:
    """Minimise the quadratic model of the loss plus λ·R, until its w misses by the tolerance."""
    problem, residual, norm = point.problem, point.residual, point.form.norm
    roots = row_weights(problem, point.z, residual, _FLATTEST)
    c = roots * point.z + residual / np.where(roots > 0, roots, 1)
    A = point.form.matrix.with_rows(slice(None), roots)
    form = RealForm(A, TermsAsPenalty(Term(norm)), False)
    if (gram := gram_matrix(form)) is not None:
        return minimise(gram, norm.scaled(1.0, problem.lam), c, point.x, tolerance)
    return by_products(form, problem.lam, c, point.x, max(tolerance, min(tolerances.LASSO)))


def _line_search(point: Point, target: Array) -> Point | None:
    """Return the target if it is no worse, or else the first shorter step that is better."""
    problem, norm, step = point.problem, point.form.norm, target - point.x
    if not (step.any() and np.isfinite(step).all()):
        return None
    misfit, dz, terms = problem.misfit, point.form.dot(step), norm.terms(point.x)
    losses = misfit.values(point.z, problem.b)
    rounding = tolerances.rounding(0) * (np.abs(losses).sum() + problem.lam * terms.sum())
    for share in 0.5 ** np.arange(_HALVINGS):
        x, z = target if share == 1 else point.x + share * step, point.z + share * dz
        rise = (misfit.values(z, problem.b) - losses).sum()
        if rise + problem.lam * (norm.terms(x) - terms).sum() <= (
            rounding if share == 1 else -rounding
        ):
            return point.at(x)
    return None
