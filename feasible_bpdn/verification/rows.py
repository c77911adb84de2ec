"""Rows of weight zero take no part in a solution, in its uniqueness or in its rounding.

Rows that are merely light, or at which the loss is flat, do take part, though rounding hides them.
"""

from dataclasses import replace

from feasible_bpdn.base.arguments import Indices
from feasible_bpdn.instances.problem import Hessian, Problem
from feasible_bpdn.instances.regression import on_rows
from feasible_bpdn.linear.span import Span, SvdSpan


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


def has_faint_rows(problem: Problem, groups: Indices) -> bool:
    """Tell whether x on these groups is settled by rows whose curvature is lost in rounding.

    Every `counted` row has a positive curvature, so the Hessian's exact rank is that without them.
    """
    if problem.misfit.is_plain or (span := Hessian(problem.model, groups).span).independent:
        return False
    plain = Problem(problem.form, problem.b, problem.x, problem.lam)
    return _known_rank(span) < _known_rank(Hessian(plain, groups, balanced=True).span)


def _known_rank(span: Span) -> int:
    """Return the rank, or 0 for dependent columns that are too many to factorise."""
    if isinstance(span, SvdSpan):
        return span.values.size
    return min(span.B.shape) if span.direct or span.independent else 0
