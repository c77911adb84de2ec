"""The line search of every descent on a squared distance from C."""

from typing import Any

import scipy.optimize

from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.penalties import SignSet

_ACCURACY = 1e-4


def line_search(
    C: SignSet,
    level: float,
    active: Indices,
    w: Array,
    dw: Array,
    longest: float,
    stiffness: Any = None,
    quadratic: tuple[float, float] = (0.0, 0.0),
) -> float:
    """Return the t in [0, longest] that minimises ½·Σ stiffness_g·dist(w_g + t·dw_g, C_g)² + q(t).

    `active` are the groups that are held or outside at t = 0, and q′(t) = q₀ + q₁·t.
    """
    far = longest * dw
    far += w
    # A group that is inside at both ends is inside all the way.
    near = C.active(far, level, active)
    entries, part = C.groups.entries(near), C.part(near)
    w, dw = w[entries], dw[entries]
    pushed = dw if stiffness is None else dw * part.groups.spread(stiffness[near])

    def derivative(t: float) -> float:
        moved = w + t * dw
        return (
            float(pushed @ (moved - part.project(moved, level))) + quadratic[0] + quadratic[1] * t
        )

    if derivative(longest) <= 0:
        return longest
    if not derivative(0) < 0:
        return 0.0
    return scipy.optimize.brentq(derivative, 0, longest, xtol=1e-300, rtol=_ACCURACY, disp=False)
