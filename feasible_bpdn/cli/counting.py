"""Following the user's way to count, so that the output refers to columns as the input did.

What is read later has the last word: a pattern's own base overrides the positions in a file.
"""

from dataclasses import replace
from typing import Any

from feasible_bpdn.base.labels import Labels
from feasible_bpdn.base.naming import COUNTING, Counting, Names
from feasible_bpdn.files import Table
from feasible_bpdn.files.selection import are_positions


def follow_table(table: Table, reading: Any, sources: list[Any]) -> None:
    """Count as A's file does. b and the sample weights come from these `sources`."""
    follow_base(table.base)
    if any(map(are_positions, (reading.columns, reading.drop, *sources))):
        _follow(first=1, positions=tuple(table.positions))
    rows = Counting(1)
    if any(isinstance(source, Table) for source in sources):  # whose lines are not A's
        is_part = bool(reading.rows or reading.drop_incomplete)
        rows = Counting(1, scope="among those that were kept" * is_part)
    elif reading.rows or table.lines[-1] != len(table.lines):
        rows = Counting(1, table.lines)
    follow_entries(Names(table.rows, "row", rows), "b", "sample_weight", "offset")


def follow_base(base: int | None) -> None:
    """Count from the base that a pattern or a file has, if it has one."""
    if base is not None:
        _follow(first=base, positions=())


def follow_groups(labels: Labels) -> None:
    """Call the groups by these labels."""
    _follow(groups=labels)


def follow_entries(names: Names, *arguments: str) -> None:
    """Call the entries of these arguments of the library by these names."""
    _follow(entries={**COUNTING.get().entries, **dict.fromkeys(arguments, names)})


def _follow(**changes: Any) -> None:
    COUNTING.set(replace(COUNTING.get(), **changes))
