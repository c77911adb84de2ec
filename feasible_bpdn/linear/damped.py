"""Damped least squares, the linear system of a Newton step."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.matrix import DENSE_ENTRIES, dense
from feasible_bpdn.linear.span import SvdSpan, is_banded, sparse_solver

_CG_ACCURACY = 1e-2  # Newton's method mends the rest
_CG_STEPS = 500


def damped_step(F: Any, v: Array, e: Array) -> Array:
    """Return the d that minimises ‖v + d‖² + ‖e + Fᵀd‖².

    F has shape (k, m), and is dense, sparse or an operator.
    """
    k, m = F.shape
    if m == 0:
        return -v
    if isinstance(F, LinearOperator):
        system = LinearOperator((k, k), lambda d: d + F @ (F.T @ d), dtype=np.float64)
        return cg(system, -(v + F @ e), rtol=_CG_ACCURACY, maxiter=_CG_STEPS)[0]
    wide = m > k
    gram = F @ F.T if wide else F.T @ F
    if gram.diagonal().max() > tolerances.DAMPED_GRAM and k * m <= DENSE_ENTRIES:
        # The identity would be lost beside the Gram matrix.
        span = SvdSpan(dense(F))
        along, s = span.U.T @ v, span.values
        return span.U @ (along - (along + s * (span.V.T @ e)) / (1 + s**2)) - v
    return -_shifted_solve(gram, v + F @ e) if wide else F @ _shifted_solve(gram, F.T @ v - e) - v


def _shifted_solve(gram: Any, right: Array) -> Array:
    """Solve (Id + gram)·z = right."""
    if is_banded(gram):
        return sparse_solver(gram + scipy.sparse.eye_array(right.size))(right)
    return np.linalg.solve(dense(gram) + np.eye(right.size), right)
