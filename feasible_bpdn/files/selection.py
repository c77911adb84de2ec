"""Choosing columns by name, position or range."""

import re
from collections.abc import Iterable, Sequence

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, Selection


def choose_columns(
    request: Request, span: range, names: Sequence[tuple[str, int]] = (), index: bool = False
) -> list[int]:
    """Return the columns of `span` to read, counted from 0; the `index` only if asked for."""
    keep = list(span[1:] if index else span)
    if request.columns is not None:
        keep = _resolve(request.columns, span, names)
    if request.drop is not None:
        dropped = set(_resolve(request.drop, span, names))
        keep = [column for column in keep if column not in dropped]
    if not keep:
        raise InputError("no column is left; change columns, drop or index (--columns, --drop)")
    return keep


def _resolve(selection: Selection, span: range, names: Sequence[tuple[str, int]]) -> list[int]:
    items: Iterable[object]
    if isinstance(selection, str):
        items = [selection] if selection in dict(names) else selection.split(",")
    else:
        items = selection if isinstance(selection, Iterable) else [selection]
    return [column for item in items for column in _find(str(item).strip(), span, names)]


def _find(item: str, span: range, names: Sequence[tuple[str, int]]) -> Iterable[int]:
    # Digits are always positions, even under pandas' header 0, 1, 2, ….
    if match := re.fullmatch(r"(\d+)(?:\s*([-:])\s*(\d*))?", item):
        first = int(match[1])
        last = int(match[3] or (span.stop if match[2] else first))
        if not span.start < first <= last <= span.stop:
            raise InputError(
                f"there is no column {item}; positions run from {span.start + 1} to {span.stop}"
            )
        return range(first - 1, last)
    found = {column for name, column in names if name == item} or {
        column for name, column in names if name.casefold() == item.casefold()
    }
    if len(found) == 1:
        return found
    known = ", ".join(name for name, _ in names[:30]) or "none, as no header was found"
    raise InputError(
        f"{'several columns are' if found else 'no column is'} named {item!r} (names: {known}); "
        "pass a name that occurs once, or a position counted from 1"
    )
