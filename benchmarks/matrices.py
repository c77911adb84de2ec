"""Matrices like those that people bring: convolutions, blurs and text-like designs."""

import numpy as np
import scipy.ndimage
import scipy.sparse
from baselines import best_time
from scipy.sparse.linalg import LinearOperator


class Counted(LinearOperator):
    """A symmetric operator that counts its products."""

    def __init__(self, n, product):
        super().__init__(float, (n, n))
        self.product, self.count = product, 0

    def _matvec(self, x):
        self.count += 1
        return self.product(np.ravel(x))

    _rmatvec = _matvec


def ricker(n):
    """Return the convolution with a 20 Hz Ricker wavelet of 81 samples, 4 ms apart."""
    phase = (np.pi * 20 * 0.004 * np.arange(-40, 41)) ** 2
    wavelet = (1 - 2 * phase) * np.exp(-phase)
    return Counted(n, lambda x: np.convolve(x, wavelet, "same"))


def blur(side):
    """Return the Gaussian blur of a square image, with σ = 2 pixels and a 15×15 kernel."""

    def product(x):
        return scipy.ndimage.gaussian_filter(x.reshape(side, side), 2, mode="constant", radius=7)

    return Counted(side**2, lambda x: product(x).ravel())


def zipf(k, n, per_row, rng):
    """Return a sparse matrix of counts, in which column j occurs with a frequency like 1/j."""
    frequencies = 1 / np.arange(1, n + 1)
    columns = rng.choice(n, k * per_row, p=frequencies / frequencies.sum())
    places = np.repeat(np.arange(k), per_row), columns
    return scipy.sparse.csc_array((rng.uniform(0.5, 1.5, k * per_row), places), shape=(k, n))


def product_time(A):
    """Return the mean seconds of a product with A and one with Aᵀ."""
    x, y = np.ones(A.shape[1]), np.ones(A.shape[0])
    return best_time(lambda: (A @ x, A.T @ y))[0] / 2
