"""What messages, tables and plots call a column: its name, or its number as the user counts."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from feasible_bpdn.base.labels import Labels
from feasible_bpdn.base.spelling import one_line, plural
from feasible_bpdn.errors import InputError, Option

_MOST_LISTED = 8


@dataclass(frozen=True)
class Counting:
    """How the user counts. Python counts from 0, and the command follows its arguments.

    Attributes
    ----------
    first : int
        The number of the first column, group or entry.
    positions : sequence of int
        Where A's columns stand in their file, from 1, if only some of the file's were chosen.
    groups : tuple or None
        The labels of the groups, if they have any.
    entries : dict
        The `Names` of the entries of some arguments, such as "b".
    scope : str
        What the numbers count, if not all that the user gave.
    """

    first: int = 0
    positions: Sequence[int] = ()
    groups: Labels = None
    entries: Mapping[str, "Names"] = field(default_factory=dict)
    scope: str = ""


COUNTING = ContextVar("counting", default=Counting())  # noqa: B039, since it is frozen


@dataclass(frozen=True)
class Names:
    """The names of some columns or groups. Without `labels` they are numbered."""

    labels: Labels = None
    noun: str = "column"
    counting: Counting = field(default_factory=COUNTING.get)

    @classmethod
    def of_parts(cls, part: str, columns: Labels) -> "Names":
        """Return the names of what a penalty sums over, given what it calls such a `part`."""
        if part in ("entry", "row"):
            return cls(columns)
        counting = COUNTING.get()
        return cls(counting.groups if part == "group" else None, part, Counting(counting.first))

    @property
    def rule(self) -> str:
        """How the numbers are to be read; empty if every one has a label of its own."""
        if self.labels is not None and len(self._counts) == len(self.labels):
            return ""
        if len(self.counting.positions):
            return "counting from 1 in the file"
        return f"counting from {self.counting.first} {self.counting.scope}".strip()

    @property
    def heading(self) -> str:
        """The title of an axis, or of a table's column, that lists them."""
        return f"{self.noun} ({self.rule})" if self.rule else self.noun

    def short(self, j: int) -> str:
        """Return the label or the number, for a table or an axis; both if the label repeats."""
        positions = self.counting.positions
        number = positions[j] if j < len(positions) else j + self.counting.first
        if self.labels is None:
            return str(number)
        repeats = self._counts[self.labels[j]] > 1
        return one_line(str(self.labels[j])) + f" [{number}]" * repeats

    def listed(self, indices: Sequence[int] | np.ndarray, remark: str = "") -> str:
        """Return the first few of these, as in "tea, milk" or "columns 2, 5 (counting from 1)"."""
        shown = indices[:_MOST_LISTED]
        text = ", ".join(map(self.short, shown)) + ", …" * (len(indices) > _MOST_LISTED)
        if all(map(self._is_number, shown)):
            text = f"{self.noun if len(indices) == 1 else plural(self.noun)} {text}"
        aside = "; ".join(filter(None, [remark, self.rule]))
        return f"{text} ({aside})" if aside else text

    def __getitem__(self, j: int) -> str:
        """Return the name as it can stand in a sum: tea, 'green tea' or column 3."""
        short = self.short(j)
        if self._is_number(j):
            return f"{self.noun} {short}"
        return short if re.fullmatch(r"[^\W\d][\w.]*(?<!\.)", short) else f"'{short}'"

    def _is_number(self, j: int) -> bool:
        return self.labels is None or isinstance(self.labels[j], Integral)

    @cached_property
    def _counts(self) -> Counter[Hashable]:
        return Counter(self.labels)


def wrong_entry(
    argument: str, values: np.ndarray, place: Any, *why: str | Option, labels: Labels = None
) -> InputError:
    """Return the error about the entry at this flat `place`, which it names as the user would."""
    index = tuple(map(int, np.unravel_index(place, values.shape or 1)))
    names = COUNTING.get().entries.get(argument) or (labels and Names(labels, "entry"))
    where = names.listed(index[:1]) if names else list(index)
    fault = f"{argument} has {values.flat[place]:g} at {where}"
    return InputError(fault, *why, argument=argument, index=index)
