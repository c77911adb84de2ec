"""From a witness to one on so few columns that it can be checked by hand."""

from collections.abc import Iterator

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility import refine
from feasible_bpdn.feasibility.question import Question

_HEAVIEST = 32  # the groups of h among which to look
_MOST_ENTRIES = 2**18  # of their columns


def shorter(question: Question, h: Array, most: int) -> Iterator[Array]:
    """Yield unchecked witnesses on at most `most` groups, and on fewer than h has.

    The gap is linear in factors z_g ≥ 0 on the groups of h. So any z ≥ 0 with Σ z_g·B_g·h_g = 0 and
    Σ z_g·gap(h_g) = 1 gives a witness, and nonnegative least squares finds one with few nonzeros.
    """
    matrix, C = question.matrix, question.C
    sizes = C.groups.norms(h)
    if (count := int(np.count_nonzero(sizes))) <= 2 or not matrix.stored:
        return
    groups = np.sort(np.argsort(-sizes, kind="stable")[: min(count, _HEAVIEST)])
    entries, part = C.groups.entries(groups), C.part(groups)
    if entries.size * matrix.shape[0] > _MOST_ENTRIES:
        return
    from scipy.optimize import nnls

    parts = part.groups.columns(part.groups.directions(h[entries])).toarray()
    gaps = part.boundary(-h[entries], 1.0) @ parts
    system = np.vstack([matrix.dense_block(entries) @ parts, gaps / (np.abs(gaps).max() or 1)])
    try:
        z, miss = nnls(system, np.r_[np.zeros(matrix.shape[0]), 1.0])
    except RuntimeError:  # it ran out of steps
        return
    z[z < tolerances.DUAL_NOISE * z.max()] = 0
    if miss < tolerances.NULL_DRIFT and np.count_nonzero(z) <= min(most, count - 1):
        yield from refine.null_vectors(question, matrix.scatter(entries, parts @ z))
