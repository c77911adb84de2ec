"""Least squares with a matrix B, by normal equations, SVD or LSQR."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import lsqr, splu

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.accurate import accurate_product
from feasible_bpdn.linear.matrix import dense
from feasible_bpdn.linear.products import length, probing

_LSQR_STEPS = 5_000
_QUICK_SVD = 2**28  # rows times columns times the lesser of the two
_BANDED = 0.1  # a Gram matrix with a smaller share of nonzeros is factorised as a sparse one


class Span(ABC):
    """The span of the m columns of B, shape (k, m), which should be of one size.

    Attributes
    ----------
    largest, smallest : float
        B's extreme singular values, leaving out those that are zero to rounding.
    direct : bool
        Whether solves use a factorisation, and so are cheap and take several right-hand sides.
    """

    largest: float
    smallest: float
    direct = True

    def __init__(self, B: Any) -> None:
        self.B = B
        self.rounding = tolerances.rounding(max(B.shape))

    @property
    def condition(self) -> float:
        """The ratio of the extreme singular values."""
        return self.largest / self.smallest

    @abstractmethod
    def solve(self, w: Array, accuracy: float = tolerances.EPS) -> Array:
        """Return the y of least norm among those that fit Bᵀy = w best; shapes (m,) → (k,).

        Only an iterative solve stops early at a relative `accuracy`.
        """

    @abstractmethod
    def fit(self, b: Array, accuracy: float = tolerances.EPS) -> Array:
        """Return the x of least norm among those that fit Bx = b best; shapes (k,) → (m,)."""

    def null_part(self, h: Array, accuracy: float = tolerances.EPS) -> Array:
        """Return the projection of h, shape (m,), on the null space of B."""
        return h - self.B.T @ self.solve(h, accuracy)

    @property
    @abstractmethod
    def independent(self) -> bool | None:
        """Whether B has full column rank; None if rounding hides the answer."""


class GramSpan(Span):
    """For a well-conditioned dense or sparse B of full rank; raises LinAlgError for any other.

    A dense inverse is explicit because NumPy has no triangular solve, and SciPy's runs in a second
    pool of BLAS threads that fights with NumPy's. Callers refine, which restores the digits.
    """

    def __init__(self, B: Any, most: float = tolerances.GRAM_CONDITION) -> None:
        super().__init__(B)
        self._wide = B.shape[1] > B.shape[0]
        gram = B @ B.T if self._wide else B.T @ B
        if is_banded(gram):
            self._inverse = sparse_solver(gram)
            inverse_size = _norm_by_powers(self._inverse, gram.shape[0])
        else:
            inverse = np.linalg.inv(dense(gram))
            self._inverse, inverse_size = inverse.__matmul__, float(np.linalg.norm(inverse, 1))
        size = float(abs(gram).sum(axis=0).max())
        if not size * inverse_size < most:
            raise np.linalg.LinAlgError
        self.largest, self.smallest = size**0.5, inverse_size**-0.5

    @property
    def independent(self) -> bool:
        """Whether B has full column rank."""
        return not self._wide

    def solve(self, w: Array, accuracy: float = tolerances.EPS) -> Array:
        """Fit Bᵀy = w by the normal equations."""
        if not self._wide:
            return self.B @ self._inverse(w)
        if w.ndim == 1:
            return self._inverse(self.B @ w)
        used = np.flatnonzero(w.any(axis=1))  # blocks of unit vectors are common
        return self._inverse(self.B[:, used] @ w[used])

    def fit(self, b: Array, accuracy: float = tolerances.EPS) -> Array:
        """Fit Bx = b by the normal equations."""
        return self.B.T @ self._inverse(b) if self._wide else self._inverse(self.B.T @ b)


def is_banded(gram: Any) -> bool:
    """Tell whether a Gram matrix is sparse enough to be factorised as such."""
    return scipy.sparse.issparse(gram) and gram.nnz < _BANDED * gram.shape[0] ** 2


def sparse_solver(gram: Any) -> Callable[[Array], Array]:
    """Return the solve with a sparse positive definite matrix; raises LinAlgError if singular."""
    try:
        return splu(gram.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error


def _norm_by_powers(product: Callable[[Array], Array], m: int) -> float:
    """Return twice the norm that the power method finds, which all but surely bounds it."""
    v, size = probing().standard_normal(m), 0.0
    with np.errstate(all="ignore"):
        for _ in range(20):
            v = product(v / np.linalg.norm(v))
            size = float(np.linalg.norm(v))
    return 2 * size


class SvdSpan(Span):
    """For any dense B = U·diag(values)·Vᵀ, without the values that are zero to rounding."""

    def __init__(self, B: Array) -> None:
        super().__init__(B)
        if not np.isfinite(B).all():  # LAPACK may never return from an infinity
            raise np.linalg.LinAlgError
        try:
            U, values, Vt = np.linalg.svd(B, full_matrices=False)
        except np.linalg.LinAlgError:  # the slower driver converges where the default does not
            U, values, Vt = scipy.linalg.svd(B, full_matrices=False, lapack_driver="gesvd")
        rank = np.count_nonzero(values > self.rounding * values.max(initial=0))
        self.U, self.values, self.V = U[:, :rank], values[:rank], Vt[:rank].T
        self.largest, self.smallest = (values[0], values[rank - 1]) if rank else (1.0, 1.0)

    @cached_property
    def basis(self) -> Array:
        """An orthonormal basis of range(Bᵀ), shape (m, rank), right to rounding.

        V itself is wrong by ε times the condition number. But the columns of BᵀU lie in the
        range whatever the error in U, and are nearly orthogonal, if their sums are accurate.
        """
        if self.condition < tolerances.WELL_CONDITIONED:
            return self.V
        return np.linalg.qr(accurate_product(self.B.T, self.U) / self.values).Q

    @property
    def independent(self) -> bool | None:
        """Whether B has full column rank; None if rounding hides the answer."""
        if self.B.shape[1] > self.B.shape[0]:
            return False
        clear = self.smallest > tolerances.CLEAR_RANK * self.largest
        return self.values.size == self.B.shape[1] if clear else None

    def solve(self, w: Array, accuracy: float = tolerances.EPS) -> Array:
        """Fit Bᵀy = w by the pseudo-inverse."""
        return self.U @ (w.T @ self.V / self.values).T

    def fit(self, b: Array, accuracy: float = tolerances.EPS) -> Array:
        """Fit Bx = b by the pseudo-inverse."""
        return self.V @ (b.T @ self.U / self.values).T

    def null_part(self, h: Array, accuracy: float = tolerances.EPS) -> Array:
        """Return the projection of h, shape (m,), on the null space of B."""
        return h - self.basis @ (self.basis.T @ h)


class IterativeSpan(Span):
    """For a B too large to factorise, given as a LinearOperator of norm about `largest`."""

    direct = False

    def __init__(self, B: Any, largest: float) -> None:
        super().__init__(B)
        self._has_converged = False
        # LSQR's step limit is too low to resolve singular values much smaller than this.
        self.largest, self.smallest = largest, largest / _LSQR_STEPS

    def converges(self, steps: int) -> bool:
        """Tell whether so few steps of LSQR show full column rank; see `independent`."""
        if steps > 0:
            self._has_converged = length(self._unexplained(steps)) < tolerances.INDEPENDENT
        return self._has_converged

    @cached_property
    def independent(self) -> bool | None:
        """Whether B has full column rank, by solving Bᵀy = g for a Gaussian g.

        Along any null vector, g has a standard normal component that no y removes. So a
        residual below p shows independence, and is wrong with probability below p.
        """
        if self._has_converged or self.B.shape[1] > self.B.shape[0]:
            return self._has_converged
        rest = self._unexplained(_LSQR_STEPS)
        for _ in range(2):
            if np.linalg.norm(rest) >= tolerances.INDEPENDENT:
                rest = rest - self.B.T @ self.solve(rest)
        if np.linalg.norm(rest) < tolerances.INDEPENDENT:
            return True
        size = np.linalg.norm(rest := self.null_part(self.null_part(rest)))
        null = np.linalg.norm(self.B @ rest) <= self.rounding * self.largest * size
        return False if null and size > tolerances.INDEPENDENT else None

    def solve(self, w: Array, accuracy: float = tolerances.EPS) -> Array:
        """Fit Bᵀy = w by LSQR."""
        return self._solve(w, accuracy, _LSQR_STEPS)

    def _solve(self, w: Array, accuracy: float, steps: int) -> Array:
        return _lsqr(self.B.T, w, accuracy, steps)

    def fit(self, b: Array, accuracy: float = tolerances.EPS) -> Array:
        """Fit Bx = b by LSQR."""
        return _lsqr(self.B, b, accuracy)

    def _unexplained(self, steps: int) -> Array:
        g = probing().standard_normal(m := self.B.shape[1])
        y = self._solve(g, tolerances.INDEPENDENT / 100 / np.sqrt(m), steps)
        return g - self.B.T @ y


def _lsqr(B: Any, v: Array, accuracy: float, steps: int = _LSQR_STEPS) -> Array:
    size = np.abs(v).max(initial=0) or 1.0  # LSQR's stopping tests have absolute floors
    return size * lsqr(B, v / size, atol=accuracy, btol=accuracy, conlim=0, iter_lim=steps)[0]


def factorise(B: Any) -> Span:
    """Return the fastest factorisation that is accurate for this dense or sparse B."""
    large = B.shape[0] * B.shape[1] * min(B.shape) > _QUICK_SVD
    most = tolerances.LARGE_GRAM_CONDITION if large else tolerances.GRAM_CONDITION
    try:
        return GramSpan(B, most) if all(B.shape) else SvdSpan(dense(B))
    except np.linalg.LinAlgError:
        return SvdSpan(dense(B))
