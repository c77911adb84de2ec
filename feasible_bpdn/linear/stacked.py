"""The matrix [[A, 0], [−D, Id]], whose null vectors are the (h, Dh) with Ah = 0."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.linear.balance import Balance, column_norms, reciprocal, scaled
from feasible_bpdn.linear.balanced import Balanced, combined
from feasible_bpdn.linear.matrix import Matrix
from feasible_bpdn.linear.products import length, probing
from feasible_bpdn.linear.span import IterativeSpan, Span, sparse_solver

_SMALL_ENTRIES = 2**19  # up to here it is quickest to ignore the structure
_SLIGHT = 1e-4
_FAINT_ROWS = 2**-7
_QUICK_STEPS = 25  # so many steps of LSQR show that a well-conditioned A is injective
_CG_STEPS = 1_500
_CG_ACCURACY = 1e-10  # on a singular system, more would be lost again; callers refine


def stacked(A: Balanced, D: Any, weights: Array, shared: Any) -> Balanced:
    """Return the balanced matrix. D's rows have `weights`, and `shared` ties those of a group."""
    (k, n), m = A.shape, D.shape[0]
    D = scipy.sparse.csr_array((D.data, D.indices, D.indptr), (m, n))  # zeros under an intercept
    # Descents are quickest if the columns of A and the rows of D have norms of about 1.
    sizes = -shared(-column_norms(D.T))
    # A row that adds little to R stays small, or the bound on its u would be lost in rounding.
    shares = np.where(weights * sizes > 0, weights * sizes / ((weights * sizes).max() or 1), 1)
    below = reciprocal(np.where(sizes, sizes, sizes.max()) / 2 / np.minimum(shares / _SLIGHT, 1))
    norm, spread = _norms_by_probes(A)
    above = A.rows * (factor := reciprocal(1.1 * spread))
    rows, columns = np.r_[above, below], np.r_[np.ones(n), 1 / below]
    if (k + m) * (n + m) > _SMALL_ENTRIES:
        return _Large(A, D, rows, columns, factor * norm, factor * spread)
    matrix = _with_entries(A, D)
    own = Matrix(scaled(matrix.entries, rows, columns)).balance
    columns = columns * np.r_[own.columns[:n], shared(own.columns[n:])]
    return _view(matrix, rows * own.rows, columns)


def is_plainly_injective(A: Balanced) -> bool:
    """Tell whether A has full column rank and a modest condition, if that is cheap to see."""
    k, n = A.shape
    if k < n:
        return False
    if isinstance(A.original.entries, np.ndarray):
        return bool(A.whole.independent) and A.whole.condition < tolerances.WELL_CONDITIONED
    return IterativeSpan(A.operator(np.arange(n)), 1.0).converges(_QUICK_STEPS)


def _norms_by_probes(A: Balanced) -> tuple[float, float]:
    """Estimate ‖·‖₂ and the typical norm of a column, for A with only its rows scaled."""
    x, norms = probing().standard_normal(A.shape[1]), []
    for _ in range(3):
        y = A.dot(x / length(x) / A.columns)
        norms.append(length(y))
        if not y.any():
            return 1.0, 0.0
        x = A.tdot(y / norms[-1]) / A.columns
    return length(x), norms[0]


def _with_entries(A: Balanced, D: Any) -> Matrix:
    top, identity = A.original.tabulated().entries, scipy.sparse.eye_array(D.shape[0])
    blocks = [[scipy.sparse.csc_array(top), None], [-D, identity]]
    return Matrix(scipy.sparse.block_array(blocks, format="csc"))


def _view(matrix: Matrix, rows: Array, columns: Array) -> Balanced:
    norms = column_norms(scaled(matrix.entries, rows, columns))
    return Balanced(matrix, Balance(rows, columns, norms))


class _Large(Balanced):
    """The matrix by its products, with least squares that use its structure."""

    def __init__(
        self, A: Balanced, D: Any, rows: Array, columns: Array, norm: float, spread: float
    ) -> None:
        (k, n), m, top = A.shape, D.shape[0], A.original
        whole = LinearOperator(
            (k + m, n + m),
            lambda v: np.concatenate([top.dot(v[:n]), v[n:] - D @ v[:n]]),
            lambda v: np.concatenate([top.tdot(v[:k]) - D.T @ v[k:], v[k:]]),
            dtype=np.float64,
        )
        self.A, self.D, self.unscaled_D = A, scipy.sparse.diags_array(rows[k:]) @ D, D
        size = abs(self.D)
        largest = np.sqrt(norm**2 + (size.T @ size.sum(axis=1)).max() + 1)
        super().__init__(Matrix(whole), Balance(rows, columns, np.broadcast_to(largest, n + m)))
        self._spread = spread
        self._latest: tuple[Any, Any] = None, None

    @cached_property
    def injective(self) -> bool:
        """Whether A is plainly injective, and with it every part of this matrix."""
        return is_plainly_injective(self.A)

    @cached_property
    def diagonal(self) -> Array:
        """About the diagonal of AᵀA, and nowhere zero."""
        (k, n), entries = self.A.shape, self.A.original.entries
        floor = self._spread**2 or 1.0
        if entries is None:
            return np.full(n, floor)
        return column_norms(scaled(entries, self.rows[:k], np.ones(n))) ** 2 + floor / 100

    @cached_property
    def _table(self) -> Balanced:
        return _view(_with_entries(self.A, self.unscaled_D), self.rows, self.columns)

    def can_factorise(self, count: int) -> bool:
        return False

    def _span(self, indices: Indices, directions: Any) -> Span:
        if directions is not None:
            return IterativeSpan(combined(self.operator(indices), directions), float(self.norms[0]))
        latest = self._latest
        if not np.array_equal(latest[0], indices):
            self._latest = latest = indices, _EliminatedSpan(self, indices)
        return latest[1]


class _EliminatedSpan(IterativeSpan):
    """Least squares on some columns of x, and the columns S of Dx.

    Those of Dx are eliminated, leaving K = [εA; −D_J] for the other rows J. Conjugate gradients
    solve with K, preconditioned by one sparse factorisation of D_JᵀD_J + ε²·diag(AᵀA). As ε is
    small, they only have to settle the equations on null(D_J), which for total variation are one
    for each flat region. The price is that solutions are not the shortest, and that `null_part`
    projects obliquely.
    """

    def __init__(self, matrix: _Large, indices: Indices) -> None:
        super().__init__(matrix.operator(indices), float(matrix.norms[0]))
        (self._k, n), self._matrix = matrix.A.shape, matrix
        self._x, self._S = indices[indices < n], indices[indices >= n] - n
        self._J = np.flatnonzero(np.bincount(self._S, minlength=matrix.D.shape[0]) == 0)
        self._weight = 1.0 if matrix.injective else _FAINT_ROWS
        self._has_converged = matrix.injective

    def null_part(self, h: Array, accuracy: float = tolerances.EPS) -> Array:
        x = h[: self._x.size]
        x = x - self._fit(self._dot(x), accuracy)
        return np.concatenate([x, self._D[0] @ x])

    def fit(self, b: Array, accuracy: float = tolerances.EPS) -> Array:
        above, below = b[: self._k], b[self._k :]
        x = self._fit(np.concatenate([self._weight * above, below[self._J]]), accuracy)
        return np.concatenate([x, below[self._S] + self._D[0] @ x])

    def _solve(self, w: Array, accuracy: float, steps: int) -> Array:
        u = np.zeros(self._matrix.D.shape[0])
        u[self._S] = w[self._x.size :]
        right = self._dot(self._inverse(w[: self._x.size] + self._D[0].T @ u[self._S]))
        found = _cg(lambda v: self._dot(self._inverse(self._tdot(v))), right, accuracy)
        u[self._J] = found[self._k :]
        return np.concatenate([self._weight * found[: self._k], u])

    def _fit(self, b: Array, accuracy: float) -> Array:
        return _cg(lambda x: self._tdot(self._dot(x)), self._tdot(b), accuracy, self._inverse)

    @cached_property
    def _D(self) -> tuple[Any, Any]:
        """D_S and D_J, on the columns of x that are in use."""
        D = self._matrix.D
        D = D if self._x.size == D.shape[1] else D[:, self._x]
        return D[self._S], D[self._J]

    @cached_property
    def _inverse(self) -> Any:
        diagonal, rest = self._weight**2 * self._matrix.diagonal[self._x], self._D[1]
        if self._matrix.injective or rest.nnz == 0:  # then K is well-conditioned if A is
            return lambda v: v / (diagonal.mean() if self._matrix.injective else diagonal)
        return sparse_solver(rest.T @ rest + scipy.sparse.diags_array(diagonal))

    def _dot(self, x: Array) -> Array:
        A, rows = self._matrix.A.original, self._weight * self._matrix.rows[: self._k]
        return np.concatenate([rows * A.dot(A.scatter(self._x, x)), -(self._D[1] @ x)])

    def _tdot(self, v: Array) -> Array:
        A, rows = self._matrix.A.original, self._weight * self._matrix.rows[: self._k]
        return A.tdot(rows * v[: self._k])[self._x] - self._D[1].T @ v[self._k :]


def _cg(product: Any, right: Array, accuracy: float, inverse: Any = None) -> Array:
    """Solve a consistent positive semidefinite system."""
    if not (size := length(right)):
        return right
    shape = right.size, right.size
    system, M = (one and LinearOperator(shape, one, dtype=np.float64) for one in (product, inverse))
    accuracy = max(accuracy, _CG_ACCURACY)
    return size * cg(system, right / size, rtol=accuracy, maxiter=_CG_STEPS, M=M)[0]
