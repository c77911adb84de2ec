"""A matrix product in about twice the working precision, from ordinary products."""

import numpy as np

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
