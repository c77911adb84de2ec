"""Text tables: the first rows settle how all the others are read."""

from itertools import chain
from typing import TextIO

import numpy as np

from feasible_bpdn.arguments import Array
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.selection import choose_columns
from feasible_bpdn.files.tables.conversion import Body, chunks_of
from feasible_bpdn.files.tables.dialect import find_decimal, find_delimiter
from feasible_bpdn.files.tables.grammar import is_comment, is_number, split
from feasible_bpdn.files.tables.layout import UNNAMED, Layout, Row, counts, find_layout

_SAMPLE_ROWS = 200
_SAMPLE_SIZE = 2**16  # characters


def read_table(stream: TextIO, request: Request, unit: str = "line") -> Array:
    """Return a table's numbers, shape (k, n). Messages call a line of `stream` a `unit`."""
    lines = _sample(stream)
    content = {i: line for i, line in enumerate(lines, 1) if line.strip() and not is_comment(line)}
    delimiter = find_delimiter(list(content.values()), request)
    rows = [Row(number, line, split(line, delimiter)) for number, line in content.items()]
    layout = find_layout([row for row in rows if any(row.cells)], request)
    keep = choose_columns(request, layout.span, layout.names(), layout.index)
    cells = [row.cells[j] for row in layout.data for j in keep if j < len(row.cells)]
    decimal = find_decimal(cells, delimiter, request)
    width = max(layout.span.stop, len(layout.data[0].cells))
    body = Body(layout.span, np.array(keep), width, delimiter, decimal, adjustable=True, unit=unit)
    _report(layout, keep, request, unit)

    first = layout.data[0].number
    skipped = max((row.number for row in layout.titles + layout.headers), default=0)
    try:
        return body.read(chain([lines[skipped:]], chunks_of(stream)), skipped + 1)
    except InputError as error:
        if layout.headers or not str(error).startswith((f"{unit} {first},", f"{unit} {first} ")):
            raise
        raise InputError(
            f"{error}; if the {unit} is a header, pass header=True (--header)"
        ) from None


def _sample(stream: TextIO) -> list[str]:
    """Read the first lines: few if they are long, but enough to get past a long header."""
    lines: list[str] = []
    rows = size = 0
    while rows < _SAMPLE_ROWS and (line := stream.readline()):
        lines.append(line)
        if line.strip() and not is_comment(line):
            size += len(line)
            rows += 1 if size < _SAMPLE_SIZE else _SAMPLE_ROWS // 3 + 1
    return lines


def _report(layout: Layout, keep: list[int], request: Request, unit: str) -> None:
    """Say what was skipped."""
    for row in sorted(layout.titles + layout.headers):
        role = "a header" if row in layout.headers else "a title"
        undo = "; if it is data, pass header=False (--no-header)"
        doubtful = row in layout.headers and not request.header and any(map(is_number, row.cells))
        text = " ".join(row.text.split())[:40]
        request.warn(f"skipped {unit} {row.number} as {role}: {text!r}{undo if doubtful else ''}")
    first = layout.span.start
    if layout.index and first not in keep:
        undo = "" if request.index else "; if it is data, pass index=False (--no-index)"
        request.warn(f"skipped column {first + 1} as an index{undo}")
    if request.index is not False and request.columns is None and len(keep) > 1:
        _report_lookalike(layout, keep[0], request)


def _report_lookalike(layout: Layout, column: int, request: Request) -> None:
    """Point out a kept column that looks like an index: it counts the rows, or has no name."""
    labels = [row.cells[column] for row in layout.data if len(row.cells) > column]
    names = {name for name, position in layout.names() if position == column}
    unnamed = layout.index and layout.headers and names.issubset(UNNAMED)
    if unnamed or (len(labels) > 2 and counts(labels)):
        request.warn(
            f"read column {column + 1} as data, though it looks like an index; "
            f"if it is one, pass drop={column + 1} (--drop {column + 1})"
        )
