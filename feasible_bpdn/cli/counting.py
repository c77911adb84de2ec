"""Following the user's way to count, so that the output refers to columns as the input did.

What is read later has the last word: a pattern's own base overrides the positions in a file.
"""

import bisect
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from feasible_bpdn.base.labels import Labels
from feasible_bpdn.base.naming import COUNTING, Counting, Names
from feasible_bpdn.errors import InputError
from feasible_bpdn.files import Table
from feasible_bpdn.files.selection import resolve

_POSITIONS = re.compile(r"\s*\d[-\d\s,:]*")
_STATED = re.compile(r"(?i)base([01]):")
_INFERRED = re.compile(r"(?:indices count|columns counted) from ([01])$")


def follow_selection(
    table: Table, columns: str | None, drop: str | None, beside: Sequence[str]
) -> None:
    """Count A's columns as in their file, if some were chosen or left out by position."""
    gone = [text for text in (drop, *beside) if text and _POSITIONS.fullmatch(text)]
    if gone or _POSITIONS.fullmatch(columns or ""):
        is_named = table.columns is not None and not table.positions
        positions = () if is_named else table.positions or _kept(table, columns, gone)
        COUNTING.set(replace(COUNTING.get(), first=1, positions=positions))


def follow_base(text: str) -> None:
    """Count from the base that this inline pattern states."""
    _count_from(_STATED.search(text))


def follow_note(message: str) -> None:
    """Count from the base that a reader says it found, in a file of LIBSVM, groups or signs."""
    _count_from(_INFERRED.search(message))


def follow_groups(labels: Labels) -> None:
    """Call the groups by these labels."""
    COUNTING.set(replace(COUNTING.get(), groups=labels))


def follow_entries(names: Names, *arguments: str) -> None:
    """Call the entries of these arguments of the library by these names."""
    entries = {**COUNTING.get().entries, **dict.fromkeys(arguments, names)}
    COUNTING.set(replace(COUNTING.get(), entries=entries))


def follow_rows(table: Table, reading: Any, is_one_file: bool) -> None:
    """Count the rows of b and of the sample weights from 1, as the options do.

    --rows says nothing of the lines in another file than A's.
    """
    is_part = bool(reading.rows or reading.drop_incomplete)
    counting = Counting(1, scope="among those that were kept" * is_part)
    if is_one_file and re.fullmatch(r"\d+(-\d+)?(,\d+(-\d+)?)*", reading.rows or ""):
        listed = [i + 1 for i in resolve(reading.rows, range(sys.maxsize))]
        if len(listed) == table.values.shape[0] and listed == sorted(listed):
            counting = Counting(1, tuple(listed))
    follow_entries(Names(table.rows, "row", counting), "b", "sample_weight")


def _count_from(base: re.Match[str] | None) -> None:
    if base:
        COUNTING.set(replace(COUNTING.get(), first=int(base[1]), positions=()))


def _kept(table: Table, columns: str | None, gone: list[str]) -> tuple[int, ...]:
    """Return the positions that the selection leaves of a plain array, which keeps no record."""

    def of_width(width: int) -> tuple[int, ...]:
        span = range(width)
        try:
            dropped = {j for text in gone for j in resolve(text, span)}
            chosen = resolve(columns, span) if columns else span
        except InputError:  # the array was wider than this
            return ()
        return tuple(j + 1 for j in chosen if j not in dropped)

    n = table.values.shape[1]
    most = n + max(map(int, re.findall(r"\d+", ",".join([columns or "", *gone]))))
    return of_width(bisect.bisect_left(range(most), n, key=lambda width: len(of_width(width))))
