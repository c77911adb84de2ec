"""Least squares on a set T of A's columns, by normal equations, SVD or LSQR."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import lsqr

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array

_GRAM_CONDITION = 1e7  # above this the normal equations lose too many digits
_LSQR_STEPS = 5_000


class Span(ABC):
    """The columns A_T, held in balanced form: B = diag(rows)·A_T·diag(weights).

    Arguments and results are in the units of A; distances are those of B.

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

    def __init__(self, B: Any, rows: Array, weights: Array) -> None:
        self.B, self.rows, self.weights = B, rows, weights
        self.rounding = tolerances.rounding(max(B.shape))

    def solve(self, w: Array, accuracy: float = tolerances.EPS) -> Array:
        """Return the y of least norm among those that fit A_Tᵀy = w best; shapes (|T|,) → (k,).

        Only an iterative solve stops early at a relative `accuracy`.
        """
        return (self.rows * self._solve((self.weights * w.T).T, accuracy).T).T

    def null_part(self, h: Array, accuracy: float = tolerances.EPS) -> Array:
        """Return the projection of h, shape (|T|,), on the null space of A_T."""
        return self.weights * self._null_part(h / self.weights, accuracy)

    @abstractmethod
    def fit(self, b: Array) -> Array:
        """Return the x of least norm among those that fit A_T x = b best; shapes (k,) → (|T|,)."""

    @property
    @abstractmethod
    def independent(self) -> bool | None:
        """Whether A_T has full column rank; None if rounding hides the answer."""

    @abstractmethod
    def _solve(self, w: Array, accuracy: float) -> Array: ...

    def _null_part(self, h: Array, accuracy: float) -> Array:
        return h - self.B.T @ self._solve(h, accuracy)


class GramSpan(Span):
    """For a well-conditioned B of full rank; raises LinAlgError for any other.

    The inverse is explicit because NumPy has no triangular solve, and SciPy's runs in a second
    pool of BLAS threads that fights with NumPy's. Callers refine, which restores the digits.
    """

    def __init__(self, B: Any, rows: Array, weights: Array) -> None:
        super().__init__(B, rows, weights)
        self._wide = B.shape[1] > B.shape[0]
        gram = B @ B.T if self._wide else B.T @ B
        self._inverse = np.linalg.inv(gram)
        size, inverse_size = (float(np.linalg.norm(M, 1)) for M in (gram, self._inverse))
        if not size * inverse_size < _GRAM_CONDITION:
            raise np.linalg.LinAlgError
        self.largest, self.smallest = size**0.5, inverse_size**-0.5

    @property
    def independent(self) -> bool:
        """Whether A_T has full column rank."""
        return not self._wide

    def fit(self, b: Array) -> Array:
        """Fit A_T x = b by the normal equations."""
        b = self.rows * b
        x = self.B.T @ (self._inverse @ b) if self._wide else self._inverse @ (self.B.T @ b)
        return self.weights * x

    def _solve(self, w: Array, accuracy: float) -> Array:
        if not self._wide:
            return self.B @ (self._inverse @ w)
        used = w.any(axis=1) if w.ndim == 2 else slice(None)  # blocks of unit vectors are common
        return self._inverse @ (self.B[:, used] @ w[used])


class SvdSpan(Span):
    """For any dense B."""

    def __init__(self, B: Any, rows: Array, weights: Array) -> None:
        super().__init__(B, rows, weights)
        try:
            U, values, Vt = np.linalg.svd(B, full_matrices=False)
        except np.linalg.LinAlgError:  # the slower driver converges where the default does not
            U, values, Vt = scipy.linalg.svd(B, full_matrices=False, lapack_driver="gesvd")
        rank = np.count_nonzero(values > self.rounding * values.max(initial=0))
        self.U, self.values, self.V = U[:, :rank], values[:rank], Vt[:rank].T
        self.largest, self.smallest = (values[0], values[rank - 1]) if rank else (1.0, 1.0)

    @property
    def independent(self) -> bool | None:
        """Whether A_T has full column rank; None if rounding hides the answer."""
        if self.B.shape[1] > self.B.shape[0]:
            return False
        clear = self.smallest > tolerances.CLEAR_RANK * self.largest
        return self.values.size == self.B.shape[1] if clear else None

    def fit(self, b: Array) -> Array:
        """Fit A_T x = b by the pseudo-inverse."""
        return self.weights * (self.V @ (self.U.T @ (self.rows * b) / self.values))

    def _solve(self, w: Array, accuracy: float) -> Array:
        return self.U @ (w.T @ self.V / self.values).T

    def _null_part(self, h: Array, accuracy: float) -> Array:
        return h - self.V @ (self.V.T @ h)


class IterativeSpan(Span):
    """For a B too large to factorise, given as a LinearOperator of norm about `largest`."""

    direct = False

    def __init__(self, B: Any, rows: Array, weights: Array, largest: float) -> None:
        super().__init__(B, rows, weights)
        # LSQR's step limit is too low to resolve singular values much smaller than this.
        self.largest, self.smallest = largest, largest / _LSQR_STEPS

    @cached_property
    def independent(self) -> bool | None:
        """Whether A_T has full column rank, by solving Bᵀy = g for a Gaussian g.

        Along any null vector, g has a standard normal component that no y removes. So a
        residual below p shows independence, and is wrong with probability below p.
        """
        k, m = self.B.shape
        if m > k:
            return False
        g = np.random.default_rng(0).standard_normal(m)
        rest = self._null_part(g, tolerances.INDEPENDENT / 100 / np.sqrt(m))
        if np.linalg.norm(rest) < tolerances.INDEPENDENT:
            return True
        for _ in range(2):
            rest = self._null_part(rest, tolerances.EPS)
        size = np.linalg.norm(rest)
        if size < tolerances.INDEPENDENT:
            return True
        null = np.linalg.norm(self.B @ rest) <= self.rounding * self.largest * size
        return False if null else None

    def fit(self, b: Array) -> Array:
        """Fit A_T x = b by LSQR, to three digits."""
        return self.weights * _lsqr(self.B, self.rows * b, 1e-3)

    def _solve(self, w: Array, accuracy: float) -> Array:
        return _lsqr(self.B.T, w, accuracy)


def _lsqr(B: Any, v: Array, accuracy: float) -> Array:
    size = np.abs(v).max(initial=0) or 1.0  # LSQR's stopping tests have absolute floors
    return size * lsqr(B, v / size, atol=accuracy, btol=accuracy, conlim=0, iter_lim=_LSQR_STEPS)[0]


def factorise(B: Array, rows: Array, weights: Array) -> Span:
    """Return the fastest factorisation that is accurate for this dense B."""
    try:
        return (GramSpan if B.size else SvdSpan)(B, rows, weights)
    except np.linalg.LinAlgError:
        return SvdSpan(B, rows, weights)
