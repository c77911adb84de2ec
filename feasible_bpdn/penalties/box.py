"""The set C where each entry is a group: a box, some of whose sides may be open."""

from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.penalties.sign_set import SignSet


class Box(SignSet):
    """|w_j| ≤ ω_j, or only w_j ≤ ω_j."""

    curved = False

    def sizes(self, w: Array) -> Array:
        """Return |w|, or w where the bound is one-sided."""
        return np.where(self.one_sided, w, np.abs(w)) if self.is_open else np.abs(w)

    def _inside(self, w: Array, radii: Array) -> Array:
        floor = np.where(self.one_sided, -np.inf, -radii) if self.is_open else -radii
        return np.minimum(np.maximum(w, floor), radii)

    def _bounded(self, w: Any, groups: Indices, radii: Any) -> list[Any]:
        floored = groups[~self.one_sided[groups]]
        ceiling = [w[groups] <= radii(groups)] if groups.size else []
        return ceiling + ([-w[floored] <= radii(floored)] if floored.size else [])

    def reach(self, w: Array, dw: Array, level: float) -> Array:
        """Return the step at which each entry meets the bound ahead of it."""
        speed = self.sizes(dw)
        room = self.radii(level) - np.sign(dw) * w
        return np.divide(room, speed, out=np.full(w.size, np.inf), where=speed > 0)

    def frame(self, w: Array, whole: Indices) -> None:
        """Return None: each group has one axis."""

    def resistance(self, w: Array, level: float) -> None:
        """Return None: the sides are flat."""
