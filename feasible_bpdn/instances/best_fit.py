"""The two ends of the solution path: the least-squares fit at λ = 0, and the one at λ_max."""

from dataclasses import replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear import Balanced
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.lasso import Lasso
from feasible_bpdn.problem.form import RealForm


def at_lambda_max(form: RealForm, b: Array) -> Problem:
    """Return the best fit without a penalised nonzero, and the least λ at which it is optimal.

    That λ is 0 if no λ gives a penalised nonzero.
    """
    norm, problem = form.norm, Problem(form, b, np.zeros(form.norm.groups.length), 1.0)
    if not norm.weights.all():
        problem = best_fit(problem, np.flatnonzero(norm.weights == 0))
    sizes = norm.balls.sizes(problem.w / (unit := np.abs(problem.w).max() or 1.0))
    beyond = (sizes * unit > problem.rounding) & (norm.weights > 0)
    steepest = unit * (sizes[beyond] / norm.weights[beyond]).max(initial=0)
    return replace(problem, lam=float(steepest))


def best_fit(problem: Problem, only: Indices | None = None) -> Problem:
    """Return a least-squares fit near x that keeps to positivity, on `only` some groups or all."""
    matrix, norm = problem.form.normalised, problem.norm
    groups = np.arange(norm.groups.count) if only is None else only
    entries, part = norm.groups.entries(groups), norm.part(groups)
    c, x = matrix.rows * problem.b, (problem.x / matrix.columns)[entries]
    if part.positive.any():
        unit, unweighted = length(c) or 1.0, part.scaled(0.0)
        view = matrix if only is None else Balanced.of(matrix.block(entries))
        lasso = Lasso(view, unweighted, c / unit, x / unit)
        lasso.converge(min(tolerances.LASSO))
        x = unit * lasso.x
    used = np.flatnonzero((x != 0) | ~part.groups.spread(part.positive))
    span = matrix.span(entries[used])
    for _ in range(2):
        x[used] += span.fit(c - span.B @ x[used])
    x -= part.negative(x)
    return problem.at(matrix.columns * matrix.scatter(entries, x))
