"""The semismooth Newton method for a softened projection."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear import Balanced
from feasible_bpdn.linear.balanced import MOST_FACTORISED, combined
from feasible_bpdn.linear.damped import damped_step
from feasible_bpdn.minimisers.line_search import line_search
from feasible_bpdn.penalties import SignSet

_STEPS = 40
_ACCURACY = 1e-2


def soft_projection(
    matrix: Balanced, C: SignSet, level: float, stiffness: Array, centre: Array, y: Array
) -> tuple[Array, Array]:
    """Minimise ½‖y − centre‖² + ½·Σ stiffness_g·dist(u_g, C_g)² over y, where u = Bᵀy.

    Starts from y, and returns y and u. With e = u − project(u), and J the Jacobian of that map,
    the step d minimises ‖y − centre + d‖² + ‖√stiffness·(e + √J·Bᵀd)‖², which involves only the
    groups outside C. It stops once a step is small beside the multipliers.
    """
    u = matrix.tdot(y)
    for _ in range(_STEPS):
        active = C.active(u, level)
        entries, part = C.groups.entries(active), C.part(active)
        root, outside = part.groups.spread(np.sqrt(stiffness[active])), u[entries]
        excess = outside - part.project(outside, level)
        F = _scaled_columns(matrix, entries, root, part.jacobian_root(outside, level))
        d = damped_step(F, y - centre, root * excess)
        du, quadratic = matrix.tdot(d), (float((y - centre) @ d), float(d @ d))
        length = line_search(C, level, active, u, du, 1.0, stiffness, quadratic)
        y, u = y + length * d, u + length * du

        change = root * excess
        small = -(quadratic[0] + (root**2 * excess) @ du[entries]) <= _ACCURACY**2 * change @ change
        exact = not (C.curved or isinstance(F, LinearOperator)) and length > 0.999
        if small or length == 0 or (exact and np.array_equal(active, C.active(u, level))):
            break
    return y, u


def _scaled_columns(matrix: Balanced, entries: Indices, factors: Array, root: Any) -> Any:
    """Return B_T·diag(factors)·root: with its entries if they can be factorised, else not."""
    if matrix.can_factorise(entries.size) or min(matrix.shape[0], entries.size) <= MOST_FACTORISED:
        with suppress(TooLargeError):
            matrix.charge_factorisation(entries.size)
            return combined(matrix.block(entries, factors), root)
    diagonal = scipy.sparse.diags_array(factors)
    return combined(matrix.operator(entries), diagonal if root is None else diagonal @ root)
