"""Matrix-free forms of the built-in families: fast products, and a recipe that can be saved."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator, eigsh

from feasible_bpdn.base.arguments import Array, as_choice, as_count, as_real
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.balance import KnownRows


class Transform(LinearOperator):
    """A fast transform T with weighted columns: A = T·diag(weights).

    Parameters
    ----------
    shape : (int, int)
        The shape (k, n).
    weights : float or ndarray of shape (n,)
        One factor for all columns, or one each.
    """

    kind: ClassVar[str]
    numbers: ClassVar[type] = np.float64

    def __init__(self, shape: tuple[int, int], weights: Any) -> None:
        super().__init__(self.numbers, shape)
        self.weights = as_real(weights, "weights")
        if self.weights.shape not in ((), (shape[1],)):
            raise InputError(f"weights must be one number or {shape[1]} numbers")

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """Return the constructor's arguments, from which `rebuild` makes the same operator."""

    @abstractmethod
    def column_norms(self) -> Array:
        """Return the norms of T's columns, shape (n,)."""

    @abstractmethod
    def spectral_norm(self) -> float:
        """Return ‖T‖₂."""

    def toarray(self) -> Array:
        """Return A as a dense array, shape (k, n)."""
        A: np.ndarray = np.empty(self.shape, self.numbers)
        for i in range(len(A)):
            A[i] = self._rmatvec(np.eye(1, len(A), i)).conj()
        return A

    @abstractmethod
    def _forward(self, x: Array) -> Array: ...

    @abstractmethod
    def _backward(self, y: Array) -> Array: ...

    def reweighted(self, weights: float | Array) -> "Transform":
        """Return the same T with other weights."""
        return rebuild(self.kind, {**self.parameters(), "weights": weights})

    def _matvec(self, x: Array) -> Array:
        return self._forward(self.weights * x.ravel())

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(y) and self.dtype.kind != "c":
            return self._rmatvec(y.real) + 1j * self._rmatvec(y.imag)
        w = self._backward(np.asarray(y, dtype=self.numbers).ravel())
        w *= self.weights
        return w


class _Partial(Transform):
    """The given `rows` of a unitary matrix of order `n`."""

    def __init__(self, n: int, rows: Any, weights: Any = 1.0) -> None:
        n, self.rows = as_count(n, "n", 1), np.asarray(rows)
        if not (
            self.rows.dtype.kind in "iu"
            and self.rows.ndim == 1
            and self.rows.size
            and 0 <= self.rows[0] <= self.rows[-1] < n
            and (self.rows[1:] > self.rows[:-1]).all()
        ):
            raise InputError(f"rows must be increasing whole numbers from 0 to {n - 1}")
        super().__init__((self.rows.size, n), weights)

    def parameters(self) -> dict[str, Any]:
        """Return `n`, `rows` and `weights`."""
        return {"n": self.shape[1], "rows": self.rows, "weights": self.weights}

    def spectral_norm(self) -> float:
        """Return 1: the rows are orthonormal."""
        return 1.0


class PartialFourier(_Partial):
    """The given `rows` of the unitary DFT matrix of order `n`."""

    kind, numbers = "fourier", np.complex128

    def column_norms(self) -> Array:
        """Return √(k/n) for each column."""
        return np.full(self.shape[1], np.sqrt(self.shape[0] / self.shape[1]))

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return scipy.fft.fft(x, norm="ortho", overwrite_x=True)[self.rows]

    def _backward(self, y: np.ndarray) -> np.ndarray:
        full = np.zeros(self.shape[1], complex)
        full[self.rows] = y
        return scipy.fft.ifft(full, norm="ortho", overwrite_x=True)


class PartialDCT(_Partial):
    """The given `rows` of the orthonormal DCT-II matrix of order `n`."""

    kind = "dct"

    def column_norms(self) -> Array:
        """Return the norms of T's columns."""
        taken = np.zeros(self.shape[1])
        taken[self.rows] = 1
        return _cosine_column_norms(taken)

    def _forward(self, x: Array) -> Array:
        return scipy.fft.dct(x, norm="ortho", overwrite_x=True)[self.rows]

    def _backward(self, y: Array) -> Array:
        full = np.zeros(self.shape[1])
        full[self.rows] = y
        return scipy.fft.idct(full, norm="ortho", overwrite_x=True)


class Conditioned(Transform, KnownRows):
    """diag(`scales`)·C[`rows`]·diag(`signs`), for the orthonormal DCT-II matrix C.

    A row of C may be taken several times. Its singular value is the norm of all its scales.
    """

    kind = "conditioned"

    def __init__(self, rows: Any, scales: Any, signs: Any, weights: Any = 1.0) -> None:
        self.rows = np.atleast_1d(rows)
        self.scales, self.signs = as_real(scales, "scales").ravel(), as_real(signs, "signs").ravel()
        k, n = self.scales.size, self.signs.size
        if not (k and (self.scales > 0).all() and (np.abs(self.signs) == 1).all()):
            raise InputError("scales must be positive numbers, and signs must be 1 or −1")
        if not (
            self.rows.dtype.kind in "iu"
            and self.rows.shape == (k,)
            and 0 <= self.rows.min() <= self.rows.max() < n
        ):
            raise InputError(f"rows must be {k} whole numbers from 0 to {n - 1}")
        super().__init__((k, n), weights)

    def parameters(self) -> dict[str, Any]:
        """Return `rows`, `scales`, `signs` and `weights`."""
        return {name: getattr(self, name) for name in ("rows", "scales", "signs", "weights")}

    def row_norms(self) -> Array:
        """Return the norms of T's rows, which are the scales."""
        return self.scales

    def column_norms(self) -> Array:
        """Return the norms of T's columns."""
        return _cosine_column_norms(self._gathered(self.scales**2))

    def spectral_norm(self) -> float:
        """Return the largest singular value."""
        return float(np.sqrt(self._gathered(self.scales**2).max()))

    def _gathered(self, per_row: Array) -> np.ndarray:
        """Return for each row of C the sum over the rows of T that are taken from it."""
        return np.bincount(self.rows, per_row, self.shape[1])

    def _forward(self, x: Array) -> Array:
        return self.scales * scipy.fft.dct(self.signs * x, norm="ortho")[self.rows]

    def _backward(self, y: Array) -> Array:
        return self.signs * scipy.fft.idct(self._gathered(self.scales * y), norm="ortho")


def _cosine_column_norms(squares: Array) -> Array:
    """Return the column norms of diag(√squares)·C, from cos²θ = (1 + cos 2θ)/2 and one FFT."""
    n = squares.size
    share = squares / n
    share[0] /= 2
    ripple = scipy.fft.fft(share * np.exp(-1j * np.pi * np.arange(n) / n)).real
    return np.sqrt(np.maximum(share.sum() + ripple, 0))


class TwoBases(Transform):
    """The identity beside the orthonormal DCT-II matrix, both of order `k`."""

    kind = "two-bases"

    def __init__(self, k: int, weights: Any = 1.0) -> None:
        k = as_count(k, "k", 1)
        super().__init__((k, 2 * k), weights)

    def parameters(self) -> dict[str, Any]:
        """Return `k` and `weights`."""
        return {"k": self.shape[0], "weights": self.weights}

    def column_norms(self) -> Array:
        """Return ones: both bases are orthonormal."""
        return np.ones(self.shape[1])

    def spectral_norm(self) -> float:
        """Return √2, since TTᵀ = 2·Id."""
        return float(np.sqrt(2))

    def _forward(self, x: Array) -> Array:
        spikes, waves = np.split(x, 2)
        return spikes + scipy.fft.dct(waves, norm="ortho")

    def _backward(self, y: Array) -> Array:
        return np.concatenate([y, scipy.fft.idct(y, norm="ortho")])


class Banded(Transform):
    """Ones on the diagonal and the `bandwidth` − 1 diagonals below it: a moving sum."""

    kind = "banded"

    def __init__(self, n: int, bandwidth: int, weights: Any = 1.0) -> None:
        n, self.bandwidth = as_count(n, "n", 1), as_count(bandwidth, "bandwidth", 1)
        if self.bandwidth > n:
            raise InputError(f"bandwidth is {bandwidth}; it can be at most n = {n}")
        super().__init__((n, n), weights)

    def parameters(self) -> dict[str, Any]:
        """Return `n`, `bandwidth` and `weights`."""
        return {"n": self.shape[1], "bandwidth": self.bandwidth, "weights": self.weights}

    def column_norms(self) -> Array:
        """Return the square root of each column's count of ones."""
        return np.sqrt(np.minimum(np.arange(self.shape[1], 0, -1), self.bandwidth))

    def spectral_norm(self) -> float:
        """Return ‖T‖₂ by Lanczos iteration, to about nine digits or better."""
        n = self.shape[1]
        # Half a sine wave is nearly the top singular vector, and more nearly so as n/K grows.
        wave = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
        if n == 1 or n > 1000 * self.bandwidth:
            return float(np.linalg.norm(self._forward(wave)) / np.linalg.norm(wave))
        gram = LinearOperator((n, n), lambda x: self._backward(self._forward(x)), dtype=np.float64)
        return float(np.sqrt(eigsh(gram, 1, v0=wave, tol=1e-8, return_eigenvectors=False)[0]))

    def _forward(self, x: Array) -> Array:
        # Running sums restart in each block, so that rounding does not grow with n.
        blocks = np.pad(x, (0, -x.size % self.bandwidth)).reshape(-1, self.bandwidth)
        sums = blocks.cumsum(axis=1)
        sums[1:] += sums[:-1, -1:] - sums[:-1]
        return sums.ravel()[: x.size]

    def _backward(self, y: Array) -> Array:
        return self._forward(y[::-1])[::-1]


_KINDS: dict[str, Any] = {
    cls.kind: cls for cls in (PartialDCT, PartialFourier, Conditioned, TwoBases, Banded)
}


def rebuild(kind: str, parameters: Mapping[str, Any]) -> Transform:
    """Return the transform that has this `kind` and these `Transform.parameters`."""
    return _KINDS[as_choice(kind, "transform", _KINDS)](**parameters)
