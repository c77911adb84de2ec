"""The columns of an operator, found one product at a time and kept."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.work import spend
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear.matrix import DENSE_ENTRIES, Matrix

_SPARSE = 0.1  # the largest share of nonzeros for which sparse products are quicker


def known_columns(matrix: Matrix) -> dict[int, tuple[Indices, Array]]:
    """Return the rows and values of the nonzeros in each column that has been extracted."""
    return matrix.kept.setdefault("columns", {})


def extract(matrix: Matrix, indices: Indices) -> Any:
    """Return A_T, sparse if it is so to rounding, as the columns of a convolution are.

    Raises TooLargeError as soon as one column suggests that the others will not fit.
    """
    known, parts = known_columns(matrix), []
    for j in indices.tolist():
        if (part := known.get(j)) is None:
            spend(1)
            part = known[j] = _nonzeros(matrix.columns(np.array([j]))[:, 0])
        if part[0].size * indices.size > DENSE_ENTRIES:
            raise TooLargeError("these columns of the operator are too many to hold; use fewer")
        parts.append(part)
    starts = np.cumsum([0, *(rows.size for rows, _ in parts)])
    if len(known) * starts[-1] > 2 * DENSE_ENTRIES * indices.size:
        known.clear()
    rows, values = map(np.concatenate, zip((indices[:0], np.empty(0)), *parts, strict=True))
    block = scipy.sparse.csc_array((values, rows, starts), (matrix.shape[0], indices.size))
    return block if block.nnz < _SPARSE * matrix.shape[0] * indices.size else block.toarray()


def _nonzeros(column: Array) -> tuple[Indices, Array]:
    """Leave out the noise of a fast transform, provided that all of it together is rounding."""
    size = np.abs(column) / (np.abs(column).max() or 1)
    total = np.linalg.norm(size)
    kept = size > tolerances.EPS * total
    if np.linalg.norm(size[~kept]) > tolerances.rounding(0) * total:
        kept = size > 0
    return np.flatnonzero(kept), column[kept]
