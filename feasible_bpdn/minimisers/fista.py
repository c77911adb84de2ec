"""FISTA for a convex quadratic plus a function that has a proximal map."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.linear.products import length

Prox: TypeAlias = Callable[[Array, float], Array]
Descent: TypeAlias = Callable[[Array], Array]

_STEPS = 2_000


class Fista:
    """It restarts when it overshoots, and its step follows the `curvature` that it meets.

    For columns of length 1 that starts at 1, and on sparse vectors it stays far below ‖B‖².
    """

    curvature = 1.0

    def steps(
        self, prox: Prox, descent: Descent, x: Array, w: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Yield each new x with its w = descent(x), which is minus the quadratic's gradient."""
        ahead, w_ahead, t = x, w, 1.0
        while True:
            checkpoint()
            self.curvature *= 0.97
            while True:
                new = prox(ahead + w_ahead / self.curvature, 1 / self.curvature)
                move, w_new = new - ahead, descent(new)
                met = float(move @ (w_ahead - w_new) / (move @ move or np.inf))
                if not met > self.curvature or self.curvature > 2 * x.size:
                    break
                self.curvature = min(1.5 * met, 2 * self.curvature)
            t = 1.0 if move @ (new - x) < 0 else t
            t, last = (1 + (1 + 4 * t * t) ** 0.5) / 2, t
            momentum = (last - 1) / t
            ahead, w_ahead = new + momentum * (new - x), w_new + momentum * (w_new - w)
            x, w = new, w_new
            yield x, w


def settled(
    prox: Prox, descent: Descent, x: Array, size: float, tolerance: float
) -> tuple[Array, bool]:
    """Run FISTA from x, for columns of this `size`. Tell whether its steps became this short."""

    def scaled(v: Array) -> Array:
        return descent(v) / size / size

    steps = Fista().steps(
        lambda v, step: prox(v, step / size / size), scaled, x, first := scaled(x)
    )
    floor = tolerances.rounding(x.size) * length(first)
    for new, _ in islice(steps, _STEPS):
        x, move = new, length(new - x)
        if not move > max(tolerance * length(x), floor):
            return x, True
    return x, False
