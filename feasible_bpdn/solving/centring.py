"""The forms in which a problem is solved: without the means that an intercept absorbs."""

from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.projection.gram import GramMatrix, fits_gram_matrix
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.lifting import lifted
from feasible_bpdn.penalties import RealForm


class Centred:
    """The caller's problem with b centred, and a dense A too, if it has an intercept.

    A `quick` one has a `GramMatrix` where it can, whose rows are not balanced. Centred columns then
    need no intercept beside them.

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
            centred, self._b_mean = _without_means(outer.shaped(b))
            b = outer.real(centred)
            if isinstance(given.entries, np.ndarray):
                centred, self._means = _without_means(given.entries)
                given = Matrix(centred)
        intercept = outer.intercept and not (quick and self._means is not None)
        self.form, self.b = RealForm(given, outer.penalty, intercept, outer.shaped(b)), b
        if quick and (matrix := _gram_matrix(self.form)):
            vars(self.form).update(matrix=matrix.original, balanced=matrix, normalised=matrix)

    def outward(self, problem: Problem) -> Problem:
        """Return a problem in this form, and its point, in the caller's."""
        outer, (x, constant) = self._outer, self.form.parts(problem.x)
        constant = constant + self._b_mean - (0 if self._means is None else self._means @ x)
        b = self._outer_b if problem.b is self.b else self._outer_b + (problem.b - self.b)
        return Problem(outer, b, outer.real_x(x, constant), problem.lam)


def _without_means(M: np.ndarray) -> tuple[np.ndarray, Any]:
    """Return the centred columns and their means. Large means leave rounding, and go twice."""
    ones = np.ones(len(M))
    centred = M - (means := ones @ M / len(M))
    if (np.abs(means) > np.abs(centred[:32]).max(axis=0)).any():
        centred -= (rest := ones @ centred / len(M))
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
    return GramMatrix(A, form.norm, tasks)
