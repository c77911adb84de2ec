"""Rows of weight zero take no part in a solution, in its uniqueness or in its rounding."""

from dataclasses import replace

from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.regression import on_rows


def counted(problem: Problem) -> Problem:
    """Return the same problem without its rows of weight zero."""
    if (weights := problem.misfit.weights) is None or (kept := weights > 0).all():
        return problem
    misfit = replace(problem.misfit, weights=weights[kept])
    return replace(problem, form=on_rows(problem.form, kept), b=problem.b[kept], misfit=misfit)


def passes_on_all_rows(whole: Problem, found: Problem) -> bool:
    """Tell whether a solution passes the last check on the `counted` rows, and on the whole A."""
    if not found.passes_last_check():
        return False
    return found.form is whole.form or replace(whole, x=found.x, lam=found.lam).passes_last_check()
