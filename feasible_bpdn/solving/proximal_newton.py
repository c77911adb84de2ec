"""The proximal Newton method on working sets, for a loss other than plain least squares.

Each step solves the LASSO whose rows are scaled by the root of the loss's curvature, and a line
search makes the objective fall (Lee, Sun and Saunders, 2014).
"""

from dataclasses import replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.instances.newton import minimise_on_support, polished
from feasible_bpdn.instances.refinement import reaches
from feasible_bpdn.instances.regression import Regression, rows_scaled
from feasible_bpdn.linear.gram import GramMatrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.gram_lasso import minimise
from feasible_bpdn.minimisers.lasso import Lasso

_ROUNDS, _STEPS, _HALVINGS = 60, 200, 60
_BATCH = 100  # at least this many groups may join the working set in a round
_NEAR = 0.1  # groups this close to their bounds may join it too
_FINE = 1e-13  # a miss, as a share of the weights, at which only rounding is left
_FLATTEST = 1e-6  # the least curvature that a step assumes, as a share of the residual


def minimised(problem: Regression, only: Indices | None = None) -> Regression:
    """Return the minimiser, on `only` some groups or on all; or else the best point found."""
    last = np.inf
    for _ in range(_ROUNDS if only is None else 1):
        C = problem.C
        excess, miss = C.excess(problem.w, 1.0), _miss(problem)
        if (
            only is None
            and excess.max() <= 0
            and (miss > last / 2 or (miss <= _FINE and problem.meets_conditions))
        ):
            break
        near, room = np.flatnonzero(excess > -_NEAR), max(_BATCH, C.held.size)
        joining = near[np.argsort(-(excess * C.units)[near])[:room]]
        working = np.union1d(C.held, joining) if only is None else only
        # Accuracy is wasted while more groups are likely to join.
        crowded = only is None and np.count_nonzero(excess > 0) > C.held.size / 10
        goal = min(miss, 1) / 10 if crowded and working.size < C.groups.count else _FINE
        part, entries = problem.restricted(working)
        if only is None:  # then the working set holds the support
            vars(part).update(z=problem.z, residual=problem.residual)
        part = _descended(part, goal)
        if goal == _FINE and not part.meets_conditions:
            part = minimise_on_support(part)
        problem, last = problem.at(problem.matrix.scatter(entries, part.x)), miss
        vars(problem).update(z=part.z, residual=part.residual)
        if goal == _FINE and problem.meets_conditions:
            break
    problem = problem.at(problem.x)
    return polished(problem) if only is None and _has_dust(problem) else problem


def settled(problem: Regression, groups: Indices) -> Regression:
    """Take Newton steps on these groups for as long as they shrink, whatever the miss."""
    last = np.inf
    for _ in range(_STEPS):
        if not 0 < (size := length(step := problem.newton_step(groups))) < last:
            break
        if (reaches(problem.norm, problem.x, step) <= 1).any():
            break
        problem, last = problem.at(problem.x + step), size
    return problem


def _has_dust(problem: Regression) -> bool:
    sizes = problem.norm.groups.norms(problem.x * problem.matrix.lengths)
    return bool(((sizes > 0) & (sizes < tolerances.DUST * max(sizes.max(), 1))).any())


def _miss(problem: Regression) -> float:
    return float((problem.miss / problem.C.units).max())


def _descended(problem: Regression, goal: float) -> Regression:
    """Take steps until the miss is within the goal, or only rounding is left of it."""
    last = np.inf
    for _ in range(_STEPS):
        miss = _miss(problem)
        if miss <= goal or (miss > last / 2 and problem.meets_conditions):
            break
        share = min(miss, 1.0)
        target = _model_minimiser(problem, max(share * min(share, 0.1), goal / 2))
        if (better := _line_search(problem, target)) is None:
            break
        problem, last = better, miss
    return problem


def _model_minimiser(problem: Regression, tolerance: float) -> Array:
    """Minimise the quadratic model of the loss plus λ·R, until its w misses by the tolerance."""
    residual, groups = problem.residual, problem.norm.groups
    roots = np.sqrt(np.maximum(problem.misfit.curvature(problem.z), _FLATTEST * np.abs(residual)))
    c = roots * problem.z + residual / np.where(roots > 0, roots, 1)
    if problem.matrix.entries is None:
        matrix = problem.model.form.normalised
        c = problem.model.b
    else:
        matrix = GramMatrix(rows_scaled(problem.matrix, roots), problem.norm.shared)
    size = length(c) or 1.0
    unit = matrix.columns * matrix.rows[0] * size
    norm = problem.norm.scaled(groups.least(unit), problem.lam / size / size)
    if isinstance(matrix, GramMatrix):
        return unit * minimise(matrix, norm, c / size, problem.x / unit, tolerance)
    lasso = Lasso(matrix, norm, c / size, problem.x / unit)
    lasso.converge(max(tolerance, min(tolerances.LASSO)))
    return unit * lasso.x


def _line_search(problem: Regression, target: Array) -> Regression | None:
    """Return the first of ever shorter steps towards the target that is no worse."""
    step, misfit = target - problem.x, problem.misfit
    if not (step.any() and np.isfinite(step).all()):
        return None
    dz, terms = problem.matrix.dot(step), problem.norm.terms(problem.x)
    losses = misfit.weighted(misfit.loss.value(problem.z, problem.b))
    rounding = tolerances.rounding(0) * (np.abs(losses).sum() + problem.lam * terms.sum())
    for share in 0.5 ** np.arange(_HALVINGS):
        x, z = target if share == 1 else problem.x + share * step, problem.z + share * dz
        rise = (misfit.weighted(misfit.loss.value(z, problem.b)) - losses).sum()
        rise += problem.lam * (problem.norm.terms(x) - terms).sum()
        if rise <= rounding or (share == 1 and rise <= problem.objective_rounding):
            return replace(problem, x=x)
    return None
