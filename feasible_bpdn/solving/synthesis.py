"""A penalty N(Dx) whose D has independent rows, as a separable one in other coordinates.

Rows of the identity complete D to an invertible E. In z = Ex the matrix is AE⁻¹, and the penalty is
N on the first entries and nothing on the others. Its w = E⁻ᵀAᵀy is u, followed by zeros.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, splu

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import InputError, TooLargeError
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.stability import shift_in_standard_form
from feasible_bpdn.linear import DENSE_ENTRIES, Matrix
from feasible_bpdn.linear.balance import column_norms, reciprocal
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.problem.form import NormAsPenalty, RealForm
from feasible_bpdn.solving.continuation import Unsolved

_MOST_ENTRIES = 8 * DENSE_ENTRIES  # of AE⁻¹ as an array, which is seldom sparse
_PROBES = 8


class Synthesis:
    """The change of coordinates. Raises InputError for a penalty that has none.

    Attributes
    ----------
    form : RealForm
        The problem in z.
    """

    def __init__(self, form: RealForm) -> None:
        D, self._outer, self._A = form.R.D, form.R.outer, form.given
        if D is None or not self._outer.is_separable or (free := _free_columns(D)) is None:
            raise InputError(
                "solve takes L1, Groups, Joint, and a norm of Dx where D has independent rows, as "
                f"in 1-D total variation; {form.penalty} is none of these, but construct makes an "
                "instance of it for a given x"
            )
        (self._m, n), norm = D.shape, self._outer
        self._E = scipy.sparse.vstack([D, scipy.sparse.eye_array(n, format="csr")[free]], "csc")
        self._factors = splu(self._E)
        if free.size:
            norm = GroupNorm.joined([norm, GroupNorm.of(Partition(free.size), 0.0)])
        self._seen = self._seen_columns(form)
        self.form = RealForm(self._matrix(), NormAsPenalty(norm), form.intercept)

    def z_of(self, x: Array) -> Array:
        """Return Ex, without the entries that A does not see."""
        return self._seen * (self._E @ x)

    def x_of(self, z: Array) -> Array:
        """Return E⁻¹z, refined so that Dx vanishes where z does, but for the rounding of x."""
        x = self._factors.solve(z)
        for _ in range(2):
            x += self._factors.solve(z - self._E @ x)
        # Only an exact zero counts where nothing cancels.
        return np.where(np.abs(x) > tolerances.EPS * np.abs(x).max(), x, 0.0)

    def u_of(self, y: Array, z: Array) -> Array:
        """Return the u in ∂N(Dx) with Dᵀu = Aᵀy, for a certificate y of z.

        E⁻ᵀ magnifies rounding. Least squares on the rows without an equation takes that back.
        """
        w, C = self._A.tdot(y), self._outer.subdifferential(z[: self._m])
        u, D = C.project(self._factors.solve(w, "T")[: self._m]), self._E.tocsr()[: self._m]
        if (loose := np.setdiff1d(np.arange(self._m), C.fixed)).size:
            factors = reciprocal(column_norms(D[loose].T))
            rows = scipy.sparse.diags_array(factors) @ D[loose]
            # The augmented system, with the small corner that keeps it from squaring the condition.
            corner = scipy.sparse.eye_array(w.size) / w.size**2
            system = splu(scipy.sparse.block_array([[corner, rows.T], [rows, None]], format="csc"))
            u[loose] += factors * system.solve(np.pad(w - D.T @ u, (0, loose.size)))[w.size :]
        return C.project(u)

    def _seen_columns(self, form: RealForm) -> np.ndarray:
        """Mark the columns of AE⁻¹ that exceed the rounding of their terms, beside any intercept.

        The others have to be exact zeros: a solver would scale them up, and fit b with noise.
        Random products estimate both sizes.
        """
        A, rng = self._A, np.random.default_rng(0)
        images = [A.tdot(form.centred(y)) for y in rng.standard_normal((_PROBES, A.shape[0]))]
        apart = A.lengths * rng.standard_normal((_PROBES, A.shape[1]))
        sizes, terms = (
            column_norms(self._factors.solve(np.transpose(v), "T").T) for v in (images, apart)
        )
        return sizes > tolerances.LAST_SLACK * tolerances.rounding(max(A.shape)) * terms

    def _matrix(self) -> Matrix:
        A, solve, seen = self._A, self._factors.solve, self._seen
        if A.size <= _MOST_ENTRIES or isinstance(A.entries, np.ndarray):
            return Matrix(solve(A.toarray().T, "T").T * seen)
        products = (
            lambda z: A.dot(solve(seen * z.ravel())),
            lambda y: seen * solve(A.tdot(y.ravel()), "T"),
        )
        return Matrix(LinearOperator(A.shape, *products, dtype=np.float64))


def require_stable(solved: Problem, y: Array) -> None:
    """Refuse an x that rounding moves. The problem in z cannot tell, if AE⁻¹ has lost digits."""
    if not shift_in_standard_form(solved, y) <= tolerances.SOLUTION_SHIFT:
        raise Unsolved(
            "x is optimal to rounding, but rounding moves the minimiser: A hardly sees a direction "
            "in which x is free to move; add rows to A, or penalise that direction"
        )


def _free_columns(D: Any) -> Indices | None:
    """Return columns without which D is square and invertible; None if its rows are dependent.

    Partial pivoting on Dᵀ picks the others. SuperLU needs a square, so random columns follow.
    """
    m, n = D.shape
    if m > n:
        return None
    if n * (n - m) > _MOST_ENTRIES:
        raise TooLargeError(
            f"D leaves {n - m:,} directions of x unpenalised, which are too many for solve; "
            "construct makes an instance for a given x"
        )
    rows = scipy.sparse.diags_array(reciprocal(column_norms(D.T))) @ D
    padding = scipy.sparse.csc_array(np.random.default_rng(0).standard_normal((n, n - m)))
    try:
        factors = splu(scipy.sparse.hstack([rows.T, padding], "csc"), "NATURAL")
    except RuntimeError:
        return None
    own = factors.perm_c[:m]
    if np.abs(factors.U.diagonal()[own]).min() <= tolerances.CLEAR_RANK:
        return None
    return np.flatnonzero(~np.isin(factors.perm_r, own))
