"""Choosing rows and columns by name, position or range."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from feasible_bpdn.errors import AS_FLAGS, InputError, Option
from feasible_bpdn.files.options import Request, Selection, Words

Names: TypeAlias = Sequence[tuple[str, int]]


class Chosen(NamedTuple):
    """The columns of the matrix, those beside it, those in `one_hot`, and those that name rows."""

    keep: list[int]
    beside: list[int]
    factors: list[int]
    naming: list[int]

    @property
    def read(self) -> list[int]:
        """All that are read as data, in order."""
        return self.keep + self.beside


def choose_columns(
    request: Request,
    span: range,
    names: Names = (),
    index: Sequence[int] = (),
    is_text: Callable[[int], bool] = lambda _: False,
) -> Chosen:
    """Return the chosen columns, from 0. Those of the `index` are read only if asked for."""

    def listed(selection: Selection | None, role: str | None = None) -> list[int]:
        try:
            return [] if selection is None else resolve(selection, span, names)
        except InputError as error:
            error.argument = role
            raise

    keep = [j for j in span if j not in index]
    naming = _naming_column(request, keep, names, is_text)
    keep = [j for j in keep if j not in naming]
    if request.columns is not None:
        keep = listed(request.columns)
    elif request.fitted and {"term", "estimate"} <= dict(names).keys():  # as broom's tidy writes
        keep = listed("estimate")
    beside = []
    for role, selection in request.beside.items():
        if len(found := listed(selection, role)) != request.width(role):
            tasks: Words = (", or pass ", Option("tasks", len(found)))  # in Python, a list says it
            raise InputError(
                f"{role} is {selection!r}, which makes {len(found)} of the columns; "
                f"name {request.width(role)}",
                *tasks * (role == "b" and AS_FLAGS.get()),
            )
        beside += found
    dropped = {*beside, *listed(request.drop)}
    keep = [column for column in keep if column not in dropped]
    if not keep:
        raise InputError("no column is left; choose more columns, or drop fewer")
    factors = listed(request.one_hot)
    if stray := set(factors) - set(keep):
        fault = f"column {min(stray) + 1} is not in the matrix; leave it out of "
        raise InputError(fault, request.option("one_hot"))
    unread = [j for j in (*naming, *index) if j not in keep and j not in beside]
    for j in unread:
        undo = f"; if it is data, pass {request.option('index', False)}" * (not request.index)
        request.warn(f"read column {j + 1} as an index, which names the rows{undo}")
    return Chosen(keep, beside, factors, unread)


def _naming_column(
    request: Request, others: Sequence[int], names: Names, is_text: Callable[[int], bool]
) -> list[int]:
    """Return the one of the `others`, which are no index, that names a vector's entries, if any.

    It is called term, or it is text and stands first or beside the only column of numbers.
    """
    if not request.is_for_entries or request.index is False or len(others) < 2:
        return []
    if terms := [j for name, j in names if name == "term" and j in others]:
        return terms[:1]
    is_pair = len(others) == 2 and not request.labelled
    return [j for j in others[: 1 + is_pair] if is_text(j)][:1]


def are_positions(selection: object) -> bool:
    """Tell whether a selection is a text that lists only positions and ranges."""
    return isinstance(selection, str) and bool(re.fullmatch(r"\s*\d[-\d\s,:]*", selection))


def resolve(
    selection: Selection, span: range, names: Names = (), unit: str = "column"
) -> list[int]:
    """Return the places in `span` that `selection` lists, counted from 0."""
    items: Iterable[object]
    if isinstance(selection, str):
        items = [selection] if selection in dict(names) else selection.split(",")
    else:
        items = selection if isinstance(selection, Iterable) else [selection]
    return [place for item in items for place in _find(str(item).strip(), span, names, unit)]


def _find(item: str, span: range, names: Names, unit: str) -> Iterable[int]:
    # Digits are always positions, even under pandas' header 0, 1, 2, ….
    if match := re.fullmatch(r"(\d+)(?:\s*([-:])\s*(\d*))?", item):
        first = int(match[1])
        last = int(match[3] or (span.stop if match[2] else first))
        if not span.start < first <= last <= span.stop:
            raise InputError(
                f"there is no {unit} {item}; positions run from {span.start + 1} to {span.stop}"
            )
        return range(first - 1, last)
    found = {place for name, place in names if name == item} or {
        place for name, place in names if name.casefold().split() == item.casefold().split()
    }
    if len(found) == 1:
        return found
    known = ", ".join(" ".join(name.split()) for name, _ in names[:30]) or "none were found"
    raise InputError(
        f"{f'several {unit}s are' if found else f'no {unit} is'} named {item!r} (names: {known}); "
        "pass a name that occurs once, or a position counted from 1"
    )
