"""Products in about twice the working precision, from ordinary arithmetic."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array


def accurate_product(X: Array, Y: Array) -> Array:
    """Return XY, correct to rounding even where nearly all of each sum cancels.

    This is the splitting of Ozaki, Ogita, Oishi and Rump (2012). Each factor is cut into two
    slices of β bits and a rest, with 2β + log₂m ≤ 52 for sums of m terms. Products of slices are
    then exact, in any order of summation. Only terms 2^(−2β) times smaller are rounded, so
    entry (i, j) errs by about ε·(|XY|_ij + m·2^(−2β)·max|X_i·|·max|Y_·j|).
    """
    bits = (52 - X.shape[1].bit_length()) // 2
    X1, X2, X3 = _slices(X, 1, bits)
    Y1, Y2, Y3 = _slices(Y, 0, bits)
    return (X1 @ Y1 + (X1 @ Y2 + X2 @ Y1)) + (X1 @ Y3 + X2 @ (Y2 + Y3) + X3 @ Y)


def _slices(M: Array, axis: int, bits: int) -> tuple[Array, Array, Array]:
    """Return M as the exact sum of its leading `bits` along the axis, the next, and the rest."""
    top = np.frexp(np.abs(M).max(axis=axis, keepdims=True, initial=0))[1]
    first = np.ldexp(np.rint(np.ldexp(M, bits - top)), top - bits)
    second = np.ldexp(np.rint(np.ldexp(M - first, 2 * bits - top)), top - 2 * bits)
    return first, second, M - first - second


def accurate_sum(parts: Sequence[tuple[Any, Array]], *more: Array) -> tuple[Array, Array]:
    """Return Σ M·v over dense or sparse M, plus `more` vectors, as a rounded sum and the rest.

    Entry i errs by about ε² times its value, plus ε³ times the size of its own terms.
    Each product is split exactly in two (Dekker, 1971). Adding a power of two above the sum of a
    row's terms, and taking it away, leaves leading parts whose sum is exact (Rump, Ogita and
    Oishi, 2008). No product may overflow or underflow.
    """
    count = parts[0][0].shape[0]
    owners, pieces = [np.arange(count)] * len(more), list(more)
    for M, v in parts:
        M = scipy.sparse.coo_array(M)
        owners += [M.row, M.row]
        pieces += two_product(M.data, v[M.col])
    rows, terms = np.concatenate(owners), np.concatenate(pieces)
    high, low = np.zeros(count), np.zeros(count)
    for _ in range(3):
        above = np.ldexp(2.0, np.frexp(np.bincount(rows, np.abs(terms), count))[1])[rows]
        terms -= (leading := (above + terms) - above)
        high, error = two_sum(high, np.bincount(rows, leading, count))
        low += error
    return two_sum(high, low + np.bincount(rows, terms, count))


def two_sum(a: Array, b: Any) -> tuple[Array, Array]:
    """Return a + b, rounded, and exactly what the rounding lost."""
    share = (total := a + b) - a
    return total, (a - (total - share)) + (b - share)


def two_product(a: Any, b: Array) -> tuple[Array, Array]:
    """Return a·b, rounded, and exactly what the rounding lost."""
    (a1, a2), (b1, b2), product = _halves(a), _halves(b), a * b
    return product, a2 * b2 - (((product - a1 * b1) - a2 * b1) - a1 * b2)


def _halves(v: Any) -> tuple[Array, Array]:
    high = (large := v * (2.0**27 + 1)) - (large - v)
    return high, v - high
