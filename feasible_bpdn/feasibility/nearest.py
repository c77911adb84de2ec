"""The certificate that is nearest to a given y, which is a projection as `solve` is."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.checks.gradient import Gradient
from feasible_bpdn.checks.restriction import Restriction
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.linear import Balanced
from feasible_bpdn.linear.balance import Balance, column_norms, scaled
from feasible_bpdn.losses import Misfit
from feasible_bpdn.minimisers.fista import settled
from feasible_bpdn.minimisers.hessians import Hessians
from feasible_bpdn.minimisers.interior_point import interior_point
from feasible_bpdn.minimisers.newton import Iterate, newton
from feasible_bpdn.minimisers.soft_projection import soft_projection
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.penalties.balls import Intervals
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.problem.form import RealForm, TermsAsPenalty
from feasible_bpdn.problem.problem import Problem
from feasible_bpdn.problem.reduction import counted

_STIFFNESSES = np.logspace(1, 15, 8)  # for columns of norm 1


def by_minimising(
    framing: Framing, target: Array, level: float, units: Array | None = None
) -> Array | None:
    """Return the certificate y, followed by its u, that minimises ‖(y − target)/units‖; or None.

    That y is the residual of the h that minimises ½‖Ah − target‖² + R′(x; h). The derivative R′ is
    linear on the groups where Dx is not zero, and is R times the `level` on the others. There is no
    method here for a separable penalty, nor for a norm without groups in a sum or after a D.
    """
    form, S = framing.form, framing.standard.S
    if (S.Q is None) == (S.D is None):
        return None
    if S.D is None:
        return _by_fista(framing, target, level, np.ones(target.size) if units is None else units)
    tilt, terms = np.zeros(S.D.shape[0]), []
    tilt[S.C.fixed] = S.C.values
    by_term = form.R.by_term(S.C.groups.spread(S.C.is_held))
    for (N, D, _), (_, entries) in zip(form.R.terms, by_term, strict=True):
        is_zero = N.groups.sums(1.0 * entries) == 0
        balls = Intervals(N.positive & is_zero) if N.groups.single else N.balls
        terms.append(Term(GroupNorm(balls, level * N.weights * is_zero, 0 * N.ridge), D))
    own = RealForm(form.given, TermsAsPenalty(*terms), form.intercept)
    misfit = Misfit(weights=None if units is None else units**2, width=own.width)
    squares = misfit.weighted(np.ones(target.size))
    rows = squares > 0  # on the others y is the target, which is zero there
    problem = counted(Problem(own, target / np.where(rows, squares, 1), 1.0, misfit))
    hessians = Hessians(part := Restriction(problem), tilt)
    start = Iterate(np.zeros(own.size), np.zeros(own.size), 0 * tilt)
    h, low, u = newton(hessians, *interior_point(hessians, start), precise=True)
    y, z = np.zeros(target.size), part.image(h)
    y[rows] = Gradient(part, h, low, precise=True).residual
    # The checker shows only that y is a certificate. This duality gap shows that it is the nearest.
    gap = abs(own.R.value(h) - u @ z) - np.abs(u).max() * own.R.outer.negative(z).sum()
    is_nearest = gap <= tolerances.SHARP * np.sum((y**2 + target**2)[rows] / squares[rows])
    return np.r_[y, u + tilt] if is_nearest else None


def _by_fista(framing: Framing, target: Array, level: float, units: Array) -> Array | None:
    """Do the same without a D. The proximal map of R′ is what the projection on ∂R(x) leaves."""
    A, S, n = framing.form.matrix, framing.standard.S, framing.form.length

    def residual(h: Array) -> Array:
        return target - units**2 * A.dot(h)

    def prox(v: Array, step: float) -> Array:
        return np.r_[v[:n] - step * S.project(v[:n] / step, level), v[n:]]

    size = A.lengths.max() * units.max() or 1.0
    h, is_settled = settled(
        prox, lambda h: A.tdot(residual(h)), np.zeros(A.shape[1]), size, tolerances.SHARP / 10
    )
    exact = framing.question.on_support(framing.inward(residual(h)))
    return framing.outward(exact) if is_settled else None


def roughly_nearest(framing: Framing, target: Array, units: Array, margin: float) -> Array | None:
    """Minimise ‖(y − target)/units‖ over the y with about this margin; None if that fails.

    The equations hold to rounding, and the margin is at least half of what was asked for. For a
    penalty with a D, the result is followed by its u.
    """
    if not framing.form.R.is_separable:
        return by_minimising(framing, target, 1 - margin, units) if units.any() else None
    balanced, C = framing.question.matrix, framing.question.C
    A, rows = balanced.original, units * framing.scale
    if A.entries is None:
        norms = balanced.norms * (rows / balanced.rows).max()
    else:
        norms = column_norms(scaled(A.entries, rows, balanced.columns))
    question = Question(Balanced(A, Balance(rows, balanced.columns, norms)), C)
    lengths = C.groups.norms(norms)
    centre = y = target / np.where(units > 0, units, np.inf)
    for stiffness in _STIFFNESSES:
        each = stiffness / np.where(lengths > 0, lengths, 1) ** 2
        y, w = soft_projection(question.matrix, C, 1 - margin, each, centre, y)
        if (C.groups.norms(w - C.project(w, 1 - margin)) / C.units).max() < margin / 4:
            exact = question.on_support(y)
            if C.margin(question.w_at(exact)) > margin / 2 - tolerances.TIE:
                return units * exact
    return None
