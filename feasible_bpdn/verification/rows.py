"""Rows of weight zero take no part in a solution, in its uniqueness or in its rounding."""

from dataclasses import replace

from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.regression import on_rows


def counted(problem: Problem) -> Problem:
    """Return the same problem without its rows of weight zero."""
    if (weights := problem.misfit.weights) is None or (kept := weights > 0).all():
        return problem
    misfit = replace(problem.misfit, weights=weights[kept])
    fewer = replace(problem, form=on_rows(problem.form, kept), b=problem.b[kept], misfit=misfit)
    return at_point_of(fewer, problem)


def at_point_of(problem: Problem, other: Problem) -> Problem:
    """Return the problem with the other's x, λ and u. The intercept's unit depends on the rows."""
    x = other.x if problem.form is other.form else problem.form.real_x(*other.form.parts(other.x))
    return replace(problem, x=x, lam=other.lam, u=other.u)


def passes_on_all_rows(whole: Problem, found: Problem) -> bool:
    """Tell whether a solution passes the last check on the `counted` rows, and on the whole A."""
    if not found.passes_last_check():
        return False
    return found.form is whole.form or at_point_of(whole, found).passes_last_check()
