"""Choosing rows and columns by name, position or range."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, Selection

Names: TypeAlias = Sequence[tuple[str, int]]


def choose_columns(
    request: Request, span: range, names: Names = (), index: bool = False
) -> tuple[list[int], list[int]]:
    """Return the columns of the matrix, and that of the response if any, counted from 0.

    The `index`, which is the first column of `span`, is read only if asked for.
    """
    keep = list(span[1:] if index else span)
    if request.columns is not None:
        keep = resolve(request.columns, span, names)
    response = [] if request.response is None else resolve(request.response, span, names)
    if response and len(response) != (request.tasks or 1):
        wanted = f"{request.tasks}, with commas," if request.tasks else "one"
        raise InputError(
            f"b is {request.response!r}, which makes {len(response)} of the columns; name {wanted} "
            f"or pass --tasks {len(response)}"
        )
    dropped = {*response, *([] if request.drop is None else resolve(request.drop, span, names))}
    keep = [column for column in keep if column not in dropped]
    if not keep:
        raise InputError("no column is left; change columns, drop or index (--columns, --drop)")
    return keep, response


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
        place for name, place in names if name.casefold() == item.casefold()
    }
    if len(found) == 1:
        return found
    known = ", ".join(name for name, _ in names[:30]) or "none were found"
    raise InputError(
        f"{f'several {unit}s are' if found else f'no {unit} is'} named {item!r} (names: {known}); "
        "pass a name that occurs once, or a position counted from 1"
    )
