"""Total variation, whose solutions are piecewise constant."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Indices, as_flag
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty, as_shape
from feasible_bpdn.penalties.regulariser import Term


class TV(Penalty):
    """R(x) = Σ ‖(∇x)_p‖₂ over the pixels p of a real signal, image or volume.

    ∇ takes forward differences, and none across the border.

    Parameters
    ----------
    shape : int, or two or three ints
        The shape of the signal. x holds it in C order, so A has a column for each pixel.
    isotropic : bool
        If false, R is the sum of the differences' absolute values. In one dimension they agree.

    Attributes
    ----------
    D : scipy.sparse.csr_array, shape (differences, n)
        Dx lists ``np.diff(x.reshape(shape), axis=a).ravel()`` for each axis a in turn.

    Notes
    -----
    For ``sparsity=s``, `generate` gives a signal s jumps at uniformly drawn places. It divides an
    image or a volume into s + 1 regions, each of which holds the pixels that are nearest to a
    random centre. Each region after the first lies above or below all its earlier neighbours, by a
    step that `values` or `dynamic_range` sets. An instance prints the number of nonzero gradients,
    which for an image is more than s.

    No jump touches a pixel whose column of A is zero, since x* would then seldom be feasible and
    unique. So with the family "mask", borders bend around the missing pixels. If more than about a
    quarter are missing, there is room only for one large region and small islands.
    """

    kind, part = "tv", "jump"
    shape: tuple[int, ...]
    isotropic: bool

    def __init__(self, shape: int | Sequence[int], isotropic: bool = True) -> None:
        checked = as_shape(shape, (1, 2, 3), "a length, or two or three such as (64, 64)")
        if math.prod(checked) < 2:
            raise InputError("a single pixel has no variation; pass a shape with at least two")
        vars(self).update(shape=checked, isotropic=as_flag(isotropic, "isotropic"))

    def parameters(self) -> dict[str, Any]:
        """Return `shape`, and `isotropic` if it is false."""
        return {"shape": self.shape} | ({} if self.isotropic else {"isotropic": False})

    @property
    def D(self) -> Any:
        """The matrix of differences."""
        return self._differences.copy()

    @cached_property
    def pixels(self) -> Indices:
        """For each row of D, the pixel from which its difference goes forward."""
        pixels = np.concatenate([starts for starts, _ in self._pairs()])
        pixels.flags.writeable = False
        return pixels

    def terms(self, n: int, width: int) -> list[Term]:
        """Return a group for each pixel but the last, or for each difference."""
        self._require_fit(math.prod(self.shape), n, width)
        single = not self.isotropic or max(self.shape) == n
        groups = Partition(self.pixels.size) if single else Partition(n - 1, 0, self.pixels)
        return [Term(GroupNorm.of(groups, None), self._differences)]

    @cached_property
    def _differences(self) -> Any:
        columns = np.concatenate([np.column_stack(pair) for pair in self._pairs()]).ravel()
        m = columns.size // 2
        entries = np.tile([-1.0, 1.0], m), columns, 2 * np.arange(m + 1)
        return scipy.sparse.csr_array(entries, (m, math.prod(self.shape)))

    def _pairs(self) -> list[tuple[Indices, Indices]]:
        """Return for each axis the pixels that have a next one, and those next ones."""
        pixels = np.arange(math.prod(self.shape)).reshape(self.shape)
        return [
            (np.delete(pixels, -1, axis).ravel(), np.delete(pixels, 0, axis).ravel())
            for axis in range(pixels.ndim)
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {"shape": self.shape, "isotropic": self.isotropic}
