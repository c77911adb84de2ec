"""Sums and multiples of penalties."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import as_positive
from feasible_bpdn.base.labels import Labels
from feasible_bpdn.errors import InputError, TooLargeError
from feasible_bpdn.linear.accurate import two_product
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty
from feasible_bpdn.penalties.regulariser import Term

_MOST_SUMMANDS = 10_000


class Sum(Penalty):
    """R(x) = Σ a_i·R_i(x), as ``+`` and ``*`` make it.

    Attributes
    ----------
    summands : tuple of (float, Penalty)
        Each a_i > 0 with its R_i, which is no sum itself.

    Notes
    -----
    A certificate splits w into a subgradient of each term. u lists these, one after the other.
    """

    kind = "sum"

    def __init__(self, summands: Iterable[tuple[float, Penalty]]) -> None:
        flat = tuple(
            (as_positive(as_positive(outer, "a penalty's factor") * factor, "their product"), one)
            for outer, penalty in summands
            for factor, one in penalty.summands
        )
        if len(flat) > _MOST_SUMMANDS:
            raise TooLargeError(
                f"the sum has {len(flat):,} penalties, and the limit is {_MOST_SUMMANDS:,}; "
                "write 2 * p for p + p, or stack the terms' matrices in one Analysis"
            )
        penalties = [one for _, one in flat]
        if len(flat) > 1 and any(one.tasks is not None for one in penalties):
            raise InputError("Joint cannot be part of a sum; stack the tasks, and use Groups")
        shapes = [one.shape for one in penalties if one.shape is not None]
        vars(self).update(summands=flat, tasks=penalties[0].tasks)
        vars(self).update(shape=max(shapes, key=len, default=None))
        vars(self).update(part=penalties[0].part if len(flat) == 1 else "part")

    @property
    def columns(self) -> int | None:
        """That of the first summand that fixes it."""
        return next((one.columns for _, one in self.summands if one.columns), None)

    def parameters(self) -> dict[str, Any]:
        """Return `summands`."""
        return {"summands": self.summands}

    def labelled(self, labels: Labels) -> "Sum":
        """Return the sum with each term's weights in the order of A's columns."""
        return Sum((factor, one.labelled(labels)) for factor, one in self.summands)

    def terms(self, n: int, width: int) -> list[Term]:
        """Return the terms of all summands."""
        if len(self.summands) > 1:
            self._require_fit(n, n, width)
        return [
            term.with_norm(_multiple(term.norm, factor))
            for factor, one in self.summands
            for term in one.terms(n, width)
        ]

    def _key(self) -> tuple[Any, ...]:
        return self.summands

    def __repr__(self) -> str:
        return " + ".join(f"{a:g} * " * (a != 1) + repr(one) for a, one in self.summands)


@np.errstate(all="ignore")  # a product that overflows counts as rounded
def _multiple(norm: GroupNorm, factor: float) -> GroupNorm:
    is_rounded = norm.is_rounded or two_product(factor, norm.weights)[1].any()
    return replace(norm.scaled(1.0, factor), is_rounded=bool(is_rounded))
