"""Projection onto convex sets: the paper's Algorithm 1, as printed."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Question

_STEPS = 100_000


def search(question: Question) -> Claims:
    """Alternate between the projections on range(Bᵀ) and on C, from the point of C nearest 0.

    Where the sets do not meet, the vector between them tends to a witness.
    """
    matrix, C = question.matrix, question.C
    y, v = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    w = C.project(v)
    distances: list[float] = []
    patience = 0
    for count in range(_STEPS):
        y = y + matrix.whole.solve(w - v)
        v = matrix.tdot(y)
        w = C.project(v)
        distances.append(float(np.linalg.norm(w - v)))
        if distances[-1] <= tolerances.PLAIN_POCS:
            break
        if count >= patience:
            if C.rough_level(matrix.whole.null_part(w - v)) > 1:
                yield Candidate("pocs-plain", h=w - v, distances=tuple(distances))
            patience = count + 1 + count // 4
    yield Candidate("pocs-plain", y, distances=tuple(distances))
