"""The forms in which a problem is solved: without the means that an intercept absorbs."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.gram import GramMatrix, fits_gram_matrix
from feasible_bpdn.linear.lifting import lifted
from feasible_bpdn.problem.form import RealForm


class Centred:
    """The caller's problem with b and A `without_means`, if it has an intercept.

    A `quick` one has a `GramMatrix` where it can, whose rows are not balanced. A dense A then needs
    no intercept beside it.

    Attributes
    ----------
    form : RealForm
    b : ndarray
    """

    def __init__(self, outer: RealForm, b: Array, quick: bool) -> None:
        self._outer, self._outer_b, given = outer, b, outer.given
        self._means: Any = None
        self._b_mean: Any = 0
        if outer.intercept:
            centred, self._b_mean = without_means(outer.shaped(b))
            b = outer.real(centred)
            if given.entries is not None:
                centred, self._means = without_means(given.entries)
                given = given if centred is given.entries else Matrix(centred)
        intercept = outer.intercept and not (quick and isinstance(given.entries, np.ndarray))
        self.form, self.b = RealForm(given, outer.penalty, intercept, outer.shaped(b)), b
        if quick and (matrix := _gram_matrix(self.form)):
            vars(self.form).update(matrix=matrix.original, balanced=matrix, normalised=matrix)

    def outward(self, problem: Problem) -> Problem:
        """Return a problem in this form, and its point, in the caller's."""
        outer, (x, constant) = self._outer, self.form.parts(problem.x)
        constant = constant + self._b_mean - (0 if self._means is None else self._means @ x)
        b = self._outer_b if problem.b is self.b else self._outer_b + (problem.b - self.b)
        return Problem(outer, b, outer.real_x(x, constant), problem.lam)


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


def _gram_matrix(form: RealForm) -> GramMatrix | None:
    """Return it if A has entries. Where each group is a row of x, its tasks share A's columns."""
    if form.given.entries is None:
        return None
    groups = form.norm.groups
    if form.given.dtype is float and groups.labels is None and groups.width == form.width:
        tasks, A = (
            form.width,
            lifted(form.given, float, None, form.constant if form.intercept else None),
        )
    else:
        tasks, A = 1, form.matrix
    if A.entries is None or not fits_gram_matrix(A):
        return None
    return GramMatrix(A, form.norm.shared, tasks)
