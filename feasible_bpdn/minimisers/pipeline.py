"""Minimising QP_λ for every penalty and loss: reduce, minimise roughly, finish, and bound.

| Problem | Rough minimiser |
|---|---|
| separable, least squares | working sets on a Gram matrix, or else on products with A |
| separable, any other misfit | the proximal Newton method |
| any other norm of x alone, least squares | FISTA |
| norms of groups of Dx | interior points |
| any other | none: Newton's method starts with a low stiffness |
"""

from collections.abc import Iterator

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.minimisers import proximal_newton
from feasible_bpdn.minimisers.fista import settled
from feasible_bpdn.minimisers.gram_lasso import minimise
from feasible_bpdn.minimisers.interior_point import interior_point
from feasible_bpdn.minimisers.lasso import by_products
from feasible_bpdn.minimisers.solution import WARM, Solution, finish, refine, start_from
from feasible_bpdn.problem.problem import Point, Problem
from feasible_bpdn.problem.reduction import Centred, centred_for

_ROUGH = 1e-9  # the share of x that a step of FISTA moves, once it has nearly found the face
_SHORT_STEP = 0.1  # a share of λ, within which the last solution says which groups may join
_TINY_STEP = 1e-3  # the same, within which it has nearly the next one's face
_COLD = 1.0  # the first stiffness, from a point that may be far from the solution


class Minimiser:
    """Solves one problem for one λ, or b, after another. No row may have the weight zero.

    Attributes
    ----------
    best : ndarray
        The latest x, from which the next solve starts.
    """

    def __init__(self, problem: Problem, start: Array | Point | None = None) -> None:
        """Start from any x, or from a point that nearly solves the problem for its own λ."""
        self.problem, self._last = problem, start if isinstance(start, Point) else None
        x = start.x if isinstance(start, Point) else start
        self.best = np.zeros(problem.form.size) if x is None else x
        self._recent: list[Solution] = []  # the last two that were accepted

    @np.errstate(all="ignore")  # what overflows makes the bound infinite
    def at(self, problem: Problem) -> Solution:
        """Return the best solution found for a problem that differs only in λ or b."""
        best = None
        for found in (self._separable if problem.form.R.is_separable else self._composite)(problem):
            if best is None or not best.bound.to_nearest < found.bound.to_nearest:
                best = found
            if np.isfinite(best.point.x).all():
                self.best = best.point.x
            if best.is_sharp:
                break
        assert best is not None
        if best.is_accepted:
            self._recent, self._last = [*self._recent[-1:], best], best.point
        return best

    def at_lambda(self, lam: float) -> Solution:
        """Return the best solution found for this λ."""
        return self.at(self.problem.with_lambda(lam))

    def _separable(self, problem: Problem) -> Iterator[Solution]:
        form, centred = problem.form, centred_for(problem)
        point = centred.inward(problem.at(self._predicted(problem)))
        if not self._recent and point.x[: form.length].any():
            zero = centred.inward(problem.at(np.zeros(form.size)))
            point = point if point.objective < 2 * zero.objective else zero
        if problem.misfit.is_plain:
            rough = self._least_squares(point, centred)
        else:
            rough = iter([proximal_newton.minimised(point)])
        for found in rough:
            self.best = (found := centred.outward(found, problem).without_specks()).x
            yield refine(found)

    def _predicted(self, problem: Problem) -> Array:
        """Extend the line through the last two solutions, without the groups that it turns over."""
        norm, x = problem.form.norm, self.best - problem.form.norm.negative(self.best)
        if len(self._recent) < 2:
            return x
        (before, old), (last, new) = ((one.bound.problem.lam, one.point.x) for one in self._recent)
        if not 0 < last - problem.lam <= 2 * (before - last):
            return x
        ahead = new + (new - old) * ((last - problem.lam) / (before - last))
        return ahead * norm.groups.spread(norm.groups.sums(ahead * new) > 0)

    def _least_squares(self, point: Point, centred: Centred) -> Iterator[Point]:
        """Yield ever better points."""
        problem, form, x = point.problem, point.form, point.x * point.problem.b.any()
        if (gram := centred.gram) is not None:
            given = gram, form.norm.scaled(1.0, problem.lam), problem.b
            if (strong := self._strong_set(problem.lam, form.norm.groups.count)).size:
                yield point.at(x := minimise(*given, x, tolerances.GRAM_LASSO, among=strong))
            yield point.at(minimise(*given, x, tolerances.GRAM_LASSO, finish=True))
            return
        for tolerance in tolerances.LASSO:
            yield point.at(x := by_products(form, problem.lam, problem.b, x, tolerance))

    def _strong_set(self, lam: float, count: int) -> Indices:
        """Return the groups that may join after a short step in λ; none if the step is long.

        This is the sequential strong rule of Tibshirani and others (2012). It is only a guess.
        """
        last = self._recent[-1] if self._recent else None
        if last is None or not 0 < abs(ratio := lam / last.bound.problem.lam - 1) <= _SHORT_STEP:
            return np.empty(0, dtype=np.intp)
        groups = last.point.C.active(last.bound.w, min(2 * ratio + 1, 1))
        return groups[groups < count]

    def _composite(self, problem: Problem) -> Iterator[Solution]:
        form, last = problem.form, self._last
        point = problem.at(np.zeros(form.size), np.zeros(form.R.outer.groups.length))
        point = point.at(problem.with_best_intercept(point.x))
        if last is not None and abs(problem.lam / last.problem.lam - 1) < _TINY_STEP:
            yield finish(*start_from(last.on(problem)), WARM)
        if form.R.D is None and problem.misfit.is_plain:
            yield from _by_fista(point if last is None else last.on(problem))
        hessians, iterate = start_from(point)
        if all(norm.is_separable for norm in form.R.norms):
            yield finish(hessians, *interior_point(hessians, iterate))
        elif last is not None:
            hessians, iterate = start_from(last.on(problem))
        yield finish(hessians, iterate, _COLD)


def _by_fista(point: Point) -> Iterator[Solution]:
    """Solve for a norm of x that has a proximal map. The intercept is the mean of the residual."""
    problem, form, x = point.problem, point.form, point.x[: point.form.length]
    prox, A = form.R.outer.scaled(1.0, problem.lam).prox, form.given

    def descent(v: Array) -> Array:
        return A.tdot(form.centred(problem.b - A.dot(v)))

    def reached(tolerance: float) -> Point:
        nonlocal x
        x = settled(prox, descent, x, A.lengths.max() or 1.0, tolerance)[0]
        return problem.at(problem.with_best_intercept(form.real_x(x)))

    if not form.R.outer.balls.order:  # Newton's steps for a nuclear norm are dear
        yield finish(*start_from(reached(_ROUGH)), WARM)
    yield refine(reached(tolerances.SHARP))


def solution_near(point: Point) -> Solution:
    """Return the solution by Newton's method from this point, or afresh if that fails."""
    is_crowded = point.form.R.is_separable and point.C.held.size > point.z.size
    if is_crowded and not point.meets_conditions:  # Newton would drop one group in each step
        found = Minimiser(point.problem, point.x).at(point.problem)
    else:
        found = refine(point)
    if found.is_sharp:
        return found
    afresh = Minimiser(point.problem).at(point.problem)
    return min(found, afresh, key=lambda one: one.bound.to_nearest)
