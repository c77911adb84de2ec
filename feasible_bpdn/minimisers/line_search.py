"""The line search of every descent on a squared distance from C."""

from collections.abc import Callable
from typing import Any

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.penalties import SignSet

_ACCURACY = 1e-2  # the share of the first slope that may remain
_EVALUATIONS = 100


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

    project = part.projector(level)

    def derivative(t: float) -> float:
        moved = w + t * dw
        return float(pushed @ (moved - project(moved))) + quadratic[0] + quadratic[1] * t

    return nearly_least(derivative, longest)


def nearly_least(derivative: Callable[[float], float], longest: float) -> float:
    """Return the t in [0, longest] that nearly minimises a convex function, by its derivative."""
    # The derivative is nearly linear in pieces, which suits the Illinois secant rule.
    (low, below), (high, above) = (0.0, derivative(0)), (longest, derivative(longest))
    if above <= 0 or not below < 0:
        return longest if above <= 0 else 0.0
    enough, side = -_ACCURACY * below, 0
    for _ in range(_EVALUATIONS):
        slope = derivative(t := low + (high - low) * below / (below - above))
        if abs(slope) <= enough:
            return t
        if slope < 0:
            low, below, above, side = t, slope, above / 2 if side < 0 else above, -1
        else:
            high, above, below, side = t, slope, below / 2 if side > 0 else below, 1
    return low
