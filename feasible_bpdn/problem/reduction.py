"""Smaller or better-posed problems with the same solutions: fewer rows, fewer columns, no means."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.extraction import extract
from feasible_bpdn.linear.gram import GramMatrix, fits_gram_matrix
from feasible_bpdn.linear.lifting import lifted
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.problem.form import RealForm, TermsAsPenalty
from feasible_bpdn.problem.problem import Point, Problem

_MEANS = 1e3  # the factor by which centring may shorten a column whose Gram matrix is shared


def on_rows(form: RealForm, kept: np.ndarray) -> RealForm:
    """Return the form without the rows that are not `kept`, which are in real coordinates."""
    if kept.all():
        return form
    A = form.given.with_rows(np.flatnonzero(kept[:: form.width]))
    return RealForm(A, form.penalty, form.intercept, form.dtype())


def counted(problem: Problem) -> Problem:
    """Return the problem without its rows of weight zero."""
    if (weights := problem.misfit.weights) is None or (kept := weights > 0).all():
        return problem
    misfit = problem.misfit.on_rows(kept)
    return Problem(on_rows(problem.form, kept), problem.b[kept], problem.lam, misfit)


def on_groups(problem: Problem, groups: Indices, dense: bool = False) -> tuple[Problem, Indices]:
    """Return the problem on some groups of a separable penalty, and their entries.

    It is real, and has the intercept as a column. Unless they shall be `dense`, an operator keeps
    all its columns if these are too many to hold.
    """
    norm, A = problem.form.norm, problem.form.matrix
    with suppress(TooLargeError):
        entries = norm.groups.entries(groups)
        if dense:
            columns = A.columns(entries)
        else:
            columns = extract(A, entries) if A.entries is None else A.entries[:, entries]
        form = RealForm(Matrix(columns), TermsAsPenalty(Term(norm.part(groups))), False)
        return replace(problem, form=form), entries
    return problem, np.arange(problem.form.size)


def unpenalised(problem: Problem) -> Problem:
    """Return the problem in which the penalty keeps only its constraints."""
    form = problem.form
    terms = [one.with_norm(one.norm.scaled(0.0)) for one in form.R.terms if one.norm.positive.any()]
    nothing = Term(GroupNorm.of(Partition(form.given.shape[1], form.width), 0.0))
    penalty = TermsAsPenalty(*(terms or [nothing]), tasks=form.tasks)
    return replace(problem, form=RealForm(form.given, penalty, form.intercept, form.dtype()))


def pinned(problem: Problem, factor: float) -> Problem:
    """Return the problem with λ = 1, without a ridge, and with weights this much larger."""
    form = problem.form
    terms = [
        one.with_norm(replace(one.norm.scaled(1.0, factor), ridge=0 * one.norm.ridge))
        for one in form.R.terms
    ]
    own = RealForm(form.given, TermsAsPenalty(*terms), form.intercept)
    return replace(problem, form=own, lam=1.0)


def gram_matrix(form: RealForm, rows: Array | None = None) -> GramMatrix | None:
    """Return it for a separable penalty and moderate entries of A, with factors on the `rows`.

    Where each group is a row of x, its tasks share A's columns.
    """
    if form.given.entries is None or not form.R.is_separable:
        return None
    groups, tasks = form.norm.groups, 1
    if form.given.dtype is float and groups.labels is None and groups.width == form.width:
        tasks = form.width if rows is None else 1
    constant = form.constant if form.intercept else None
    A = lifted(form.given, float, None, constant) if tasks > 1 else form.matrix
    if A.entries is None:
        return None
    A = A if rows is None else A.with_rows(slice(None), rows)
    return GramMatrix(A, form.norm.shared, tasks) if fits_gram_matrix(A) else None


class Centred:
    """A problem without the means of A's columns and of b, which its intercept absorbs.

    Plain least squares with a dense A then needs no intercept at all.

    Attributes
    ----------
    form : RealForm
    """

    def __init__(self, problem: Problem) -> None:
        outer, misfit = problem.form, problem.misfit
        self._outer, self.form, self._means = outer, outer, np.zeros(1)
        if outer.intercept and outer.given.entries is not None:
            A, self._means = without_means(outer.given.entries, misfit.sample_weight)
            needed = not (misfit.is_plain and isinstance(A, np.ndarray))
            if A is not outer.given.entries:
                self.form = RealForm(Matrix(A), outer.penalty, needed, outer.dtype())

    @cached_property
    def gram(self) -> GramMatrix | None:
        """The Gram matrix that all solves with this A share, if it has one."""
        return gram_matrix(self.form)

    def inward(self, point: Point) -> Point:
        """Return the centred problem at this x, with its best intercept."""
        problem, outer, b = point.problem, self._outer, point.problem.b
        if outer.intercept and problem.misfit.is_squared:
            b = outer.real(without_means(outer.shaped(b), problem.misfit.sample_weight)[0])
        inner = replace(problem, form=self.form, b=b)
        return inner.at(inner.with_best_intercept(self.form.real_x(outer.shaped_x(point.x))))

    def outward(self, found: Point, problem: Problem) -> Point:
        """Return a point of the centred problem as one of the problem that it came from."""
        outer, (x, c) = self._outer, self.form.parts(found.x)
        if not outer.intercept:
            return problem.at(found.x, found.u)
        c = c + outer.shaped(problem.b - found.problem.b).mean(axis=0) - self._shift(x)
        return problem.at(outer.real_x(x, c), found.u)

    def _shift(self, x: np.ndarray) -> Any:
        return self._means @ x if self._means.any() else 0

    def serves(self, entries: Indices) -> bool:
        """Tell whether there is a Gram matrix, and these columns' means cost it few digits."""
        outer, own = self._outer, entries[entries < self._outer.length]
        is_tame = (
            self.form is outer or (outer.lengths[own] <= _MEANS * self.form.lengths[own]).all()
        )
        return bool(is_tame) and self.gram is not None

    def sheared(self, solve: Any, entries: Indices) -> Any:
        """Turn a solve with the centred Hessian on these entries into one with the problem's own.

        Both take a matrix with a row for each right-hand side. The intercept's entries come last.
        """
        outer, width = self._outer, self._outer.width
        if self.form is outer:
            return solve
        means = self._means[entries[:-width:width] // width]

        def shaped(rows: Array) -> np.ndarray:
            numbers: np.ndarray = np.ascontiguousarray(rows).view(outer.dtype)
            return numbers.reshape(len(rows), -1, outer.tasks or 1)

        def real(numbers: np.ndarray) -> Array:
            return np.ascontiguousarray(numbers).view(np.float64).reshape(len(numbers), -1)

        def own(g: Array) -> Array:
            g_c = g[:, -width:] / outer.constant
            g_x = g[:, :-width] - real(means.conj()[:, None] * shaped(g_c))
            if self.form.intercept:
                x, c = np.hsplit(solve(np.hstack([g_x, g_c * self.form.constant])), [-width])
                c = c * self.form.constant
            else:
                x, c = solve(g_x) if g_x.size else g_x, g_c / outer.given.shape[0]
            return np.hstack([x, (c - real(means @ shaped(x))) / outer.constant])

        return own


def centred_for(problem: Problem) -> Centred:
    """Return the `Centred` that all problems with this form and these weights share."""
    if "centred" not in problem.form.kept:
        problem.form.kept["centred"] = Centred(problem)
    return problem.form.kept["centred"]


def without_means(M: Any, weights: Array | None = None) -> tuple[Any, Any]:
    """Return the centred columns, and the weighted means that were taken from them.

    Of a sparse M only the mostly full columns are centred, since the others would fill in.
    """
    weights = np.ones(M.shape[0]) if weights is None else weights
    means = weights @ M / weights.sum()
    if not isinstance(M, np.ndarray):
        means *= 2 * np.diff(M.indptr) > M.shape[0]
        if means.any():
            ones = scipy.sparse.csc_array(np.ones((M.shape[0], 1)))
            M = scipy.sparse.csc_array(M - ones @ scipy.sparse.csc_array(means[None]))
        return M, means
    centred = M - means
    if (np.abs(means) > np.abs(centred[:32]).max(axis=0)).any():  # large means leave rounding
        centred -= (rest := weights @ centred / weights.sum())
        means += rest
    return centred, means
