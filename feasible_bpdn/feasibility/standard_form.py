"""Every question in one form: whether some y has Bᵀy in a `SignSet`.

For ∂R(x) = DᵀQ·C that takes a rotation of A's columns, or more unknowns. Only these classes know.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear import DENSE_ENTRIES, Balanced, Matrix
from feasible_bpdn.linear.balance import Balance
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.linear.products import length
from feasible_bpdn.linear.stacked import is_plainly_injective, stacked
from feasible_bpdn.penalties import GroupNorm, SignSet, Subdifferential
from feasible_bpdn.problem.form import RealForm


def standard_form(form: RealForm, x: np.ndarray) -> "StandardForm":
    """Return the standard form of the question about x. The latest is kept, as it may be dear."""
    if form.R.is_separable:
        return StandardForm(form, form.R.at(form.real(x)))
    latest = form.kept.get("standard")
    if latest is None or not np.array_equal(latest[0], x):
        S = form.R.at(form.real(x))
        form.kept["standard"] = latest = x.copy(), (_Rotated if S.D is None else _Stacked)(form, S)
    return latest[1]


class StandardForm:
    """For a separable penalty, B is A and the unknowns are x and the intercept.

    Attributes
    ----------
    matrix : Balanced
    C : SignSet
        Not yet scaled to match the matrix.
    own : slice
        The unknowns that belong to the subdifferential's own set. The others are free.
    """

    def __init__(self, form: RealForm, S: Subdifferential) -> None:
        self.form, self.S, self.own = form, S, slice(0, form.length)
        self.C = SignSet.joined([S.C, _free(form.width, form.width)]) if form.intercept else S.C
        self.matrix = self._matrix()

    def _matrix(self) -> Balanced:
        return self.form.balanced

    def x_of(self, unknowns: Array) -> Array:
        """Return x and the intercept, in real coordinates."""
        return unknowns

    def units(self) -> Array:
        """Return a size for each entry of x and the intercept that balances A's columns."""
        return self.matrix.columns

    def split(self, dual: Array) -> tuple[Array, Array | None]:
        """Return y and u, for a vector with an entry for each row of the matrix."""
        return dual, None

    def shortcut(self) -> Array | None:
        """Return a certificate that takes no search, if there is one, as `split` takes it."""
        return None


class _Rotated(StandardForm):
    """B is AQ, and the unknowns are Qᵀx and the intercept."""

    def _matrix(self) -> Balanced:
        A, n = self.form.matrix, self.form.length
        if isinstance(A.entries, np.ndarray) or A.size <= DENSE_ENTRIES // 4:
            rotated = Matrix(self._turned(A.toarray().T, self.S.rotated).T)
        else:
            operator = LinearOperator(
                A.shape,
                lambda v: A.dot(self._turned(v, self.S.unrotated)),
                lambda y: self._turned(A.tdot(y), self.S.rotated),
                dtype=np.float64,
            )
            rotated = Matrix(operator)
        # One factor for all of x, or a block that is only the rotation's rounding would count.
        rows, columns, norms = rotated.balance
        shared = np.r_[np.full(n, columns[:n].min()), columns[n:]]
        norms = norms * shared / columns
        if not self.S.C.balls.order:  # its projection spreads the rounding over all entries
            norms[:n] = norms[:n].max()
        return Balanced(rotated, Balance(rows, shared, norms))

    def x_of(self, unknowns: Array) -> Array:
        return _without_dust(self._turned(unknowns, self.S.unrotated))

    def _turned(self, v: Array, turn: Callable[[Array], Array]) -> Array:
        return np.concatenate([turn(v[self.own]), v[self.form.length :]])


class _Stacked(StandardForm):
    """B is [[A, 0], [−QᵀD, Id]], and the unknowns are x, the intercept and QᵀDx."""

    def __init__(self, form: RealForm, S: Subdifferential) -> None:
        self.form, self.S, (self.k, self.n) = form, S, form.matrix.shape
        self.C, self.own = SignSet.joined([_free(self.n, 1), S.C]), slice(self.n, None)
        D = S.D
        if S.Q is not None:
            if D.shape[0] * D.shape[1] > DENSE_ENTRIES:
                raise TooLargeError(
                    f"in a sum, or after a D, a nuclear norm needs a dense {D.shape[0]:,}×"
                    f"{D.shape[1]:,} matrix, and the limit is {DENSE_ENTRIES:,} entries; use less"
                )
            D = S.rotated(D.toarray())
            # Without this, a block that is only the rotation's rounding would be scaled up.
            D = scipy.sparse.csr_array(
                D * (np.abs(D) > tolerances.rounding(len(D)) * np.abs(D).max(axis=0))
            )
        weights = S.C.groups.spread(S.C.weights)
        self.matrix = stacked(form.balanced, D, weights, S.C.norm.shared)

    def x_of(self, unknowns: Array) -> Array:
        columns = self.matrix.columns[: self.n]
        return columns * _without_dust(unknowns[: self.n] / columns)

    def units(self) -> Array:
        return self.matrix.columns[: self.n]

    def split(self, dual: Array) -> tuple[Array, Array | None]:
        return dual[: self.k], self.S.unrotated(self.S.C.project(dual[self.k :]))

    def shortcut(self) -> Array | None:
        """If A is injective, every u has its y. The u nearest to zero has the largest margin."""
        A, C = self.form.balanced, self.S.C
        if not is_plainly_injective(A):
            return None
        v = C.project(np.zeros(C.groups.length))
        w = np.pad(self.S.D.T @ self.S.unrotated(v), (0, self.n - self.form.length))
        return np.concatenate([A.rows * A.whole.solve(A.columns * w), v])


def _free(length: int, width: int) -> SignSet:
    """Return the set {0}, of unknowns that the penalty ignores."""
    return GroupNorm.of(Partition(length // width, width), 0.0).ball


def _without_dust(v: Array) -> Array:
    """Zero what is only rounding. Where A takes single entries of a witness, nothing cancels it."""
    return np.where(np.abs(v) > tolerances.rounding(0) * length(v), v, 0.0)
