"""Text tables: the first rows settle how all the others are read."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress
from typing import TextIO

import numpy as np

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.selection import choose_columns, naming_column, resolve
from feasible_bpdn.files.streams import (
    Chunk,
    read_chunks,
    read_lines,
    read_text,
    require_room_unpacked,
)
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables import notes
from feasible_bpdn.files.tables.conversion import Body
from feasible_bpdn.files.tables.dialect import find_decimal, find_delimiter
from feasible_bpdn.files.tables.grammar import (
    GLANCE,
    MISSING,
    MISSING_NUMBERS,
    SCALE,
    Row,
    is_comment,
    is_number,
    is_text,
    split,
)
from feasible_bpdn.files.tables.layout import Layout, counts, find_layout

_SAMPLE_ROWS = 200
_SAMPLE_SIZE = 2**16  # characters
_COLUMN_BLOCK = re.compile(r"\s*Columns \d+ (through|and) \d+:?\s*")


def read_table(stream: TextIO, request: Request, unit: str = "line") -> Table:
    """Return the table in a stream. Messages call its lines `unit`, which is "row" for a sheet."""
    order = _chosen_lines(stream, request, unit)
    wanted = (lambda _: True) if order is None else set(order).__contains__
    lines = _sample(stream, wanted)
    delimiter = _delimiter([line for i, line in lines.items() if wanted(i)], request)
    rows = _without_comments([Row.of(i, line, delimiter) for i, line in lines.items()], request)
    if request.one_hot is not None:
        rows = _with_words_as_values(rows, request)
    layout = find_layout(rows, request, wanted, sheet=unit == "row")
    data = [row.cells for row in layout.data if row.has_values]

    def sample(j: int) -> list[str]:
        return [cells[j] for cells in data if j < len(cells)]

    header, others = layout.names(), layout.span[layout.index :]
    naming = naming_column(request, others, header, lambda j: is_text(sample(j)))
    index = naming + [layout.span.start] * layout.index
    chosen = choose_columns(request, layout.span, header, index)
    for j in set(naming) - set(chosen.read):
        request.warn(f"read column {j + 1} as the names of the entries")
    wordy = {j for row in data for j, cell in enumerate(row) if cell.lstrip("+-.0123456789")}
    text = {j for j in wordy.intersection(chosen.read) if is_text(sample(j))}.union(chosen.factors)
    index = [j for j in index if request.matched and j not in chosen.read][:1]
    read = chosen.read + index
    numeric = set(chosen.read) - text
    cells = [cell for row in data for j, cell in enumerate(row) if j in numeric]
    heading = {row.number for row in layout.titles + layout.headers}
    body = Body(
        layout.span,
        np.array(read),
        max(layout.span.stop, len(layout.data[0].cells)),
        delimiter,
        find_decimal(cells, delimiter, request),
        replace(request, header=True) if layout.headers else request,  # so as not to advise it
        unit,
        max(heading, default=0),
        layout.labelled,
        {j: {} for j in (*text, *index)},
        next(iter(index), None),
        set(chosen.keep),
        {j for j in chosen.factors if all(map(is_number, set(sample(j)) - MISSING_NUMBERS))},
    )
    if order is None:
        require_room_unpacked(request.path, b"\n", 10 * len(read))
    factor = _scale_factor(layout, request)
    notes.on_layout(layout, chosen, request, unit)

    values = body.read(_chunks(stream, heading, None if order is None else wanted))
    notes.on_body(body, layout, values, request)
    if factor != 1:
        values *= np.where(np.isin(read, list(body.levels)), 1, factor)
    if order is not None:
        skipped = heading.union(*(v for kind, v in body.others.items() if kind != "marked"))
        order = [line for line in order if line not in skipped]
        values = values[np.unique(order, return_inverse=True)[1]]
    levels, labels = {j + 1: list(found) for j, found in body.levels.items()}, None
    if index:
        labels = tuple(map(levels.pop(index[0] + 1).__getitem__, values[:, -1].astype(int)))
        values = values[:, :-1].copy()
    names, positions = _column_names(layout, chosen.read), tuple(j + 1 for j in chosen.read)
    table = Table(
        values, labels, names, positions, levels, {j + 1: t for j, t in body.gaps.items()}
    )
    return replace(table, factors={j + 1: table.name(read.index(j)) for j in chosen.factors})


def read_words(stream: TextIO, request: Request) -> Table | None:
    """Return the labels in a file with one word on each line, which has no numbers to go by."""
    lines = [split(line, ",") for line in read_text(stream).strip().split("\n")]
    cells = [line[0] for line in lines]
    if request.rows is not None or any(line[1:] for line in lines) or not is_text(cells[1:]):
        return None
    header = len(set(cells[1:])) > 1 and cells[0] not in cells[1:]
    if header := header if request.header is None else request.header:
        request.warn(f"skipped line 1 as a header: {cells[0]!r:.40}")
    codes = {cell: code for code, cell in enumerate(sorted(set(cells[header:]) - MISSING))}
    values = np.array([[codes.get(cell, np.nan)] for cell in cells[header:]], float)
    gaps = {1: f"line {np.isnan(values).argmax() + header + 1} has no label"}
    return Table(values, positions=(1,), levels={1: list(codes)}, gaps=gaps)


def _chosen_lines(stream: TextIO, request: Request, unit: str) -> list[int] | None:
    """Return the numbers of the lines that `rows` asks for, in its order."""
    if request.rows is None:
        return None
    labels = []
    if re.search(r"[^\W\d]", str(request.rows)):
        delimiter = _delimiter(list(_sample(stream, lambda _: True).values()), request)
        rows = ((i, split(line[:GLANCE], delimiter)) for i, line in read_lines(stream))
        labels = [(next(filter(None, cells)), i - 1) for i, cells in rows if any(cells)]
    length = sum(len(lines) for _, lines in read_chunks(stream))
    return [i + 1 for i in resolve(request.rows, range(length), labels, unit)]


def _sample(stream: TextIO, wanted: Callable[[int], bool]) -> dict[int, str]:
    """Read the first lines: few if they are long, but enough to get past a long header."""
    lines: dict[int, str] = {}
    rows = size = 0
    for number, line in read_lines(stream):
        is_row = wanted(number) and not is_comment(line)
        near_top = len(lines) < _SAMPLE_ROWS and size < _SAMPLE_SIZE
        if line.strip() and (is_row or near_top or (not rows and wanted(number + 1))):
            lines[number] = line
            size += len(line)
            rows += is_row * (1 if size < _SAMPLE_SIZE else _SAMPLE_ROWS // 4)
        if rows >= _SAMPLE_ROWS:
            break
    return lines


def _delimiter(lines: list[str], request: Request) -> str:
    plain = [line for line in lines if not is_comment(line)]
    has_data = any(re.search(r"(?<!\w)\d", line) for line in plain)  # or all labels are like "#1"
    return find_delimiter(plain if has_data else lines, request)


def _without_comments(rows: list[Row], request: Request) -> list[Row]:
    """Return the rows that show the layout. `Body` looks at the comments again."""
    rows = [row for row in rows if any(row.cells)]
    plain = [row for row in rows if not is_comment(row.text)]
    if not any(row.has_values for row in plain):
        return rows
    first = plain[0]
    if request.header is None and rows[0] is not first and first.has_values and first.cells[0]:
        above = rows[rows.index(first) - 1]  # a header may start like a comment too: "% fat,age"
        delimited = len(above.cells) > 1 and above.cells != above.text.split()
        if delimited and len(above.cells) == len(first.cells) and not above.has_values:
            return [above, *plain]
    return plain


def _with_words_as_values(rows: list[Row], request: Request) -> list[Row]:
    """In a table without any number, take the first full row for the header of those below."""
    if not rows or any(is_number(cell) for row in rows for cell in row.cells):
        return rows
    sizes = [sum(map(bool, row.cells[1:])) for row in rows]  # an index may have no name
    top = sizes.index(max(sizes)) + 1 if request.header is not False else 0
    return [replace(row, has_values=i >= top) for i, row in enumerate(rows)]


def _chunks(
    stream: TextIO, heading: set[int], wanted: Callable[[int], bool] | None
) -> Iterator[Chunk]:
    """Yield the wanted lines that are no title or header."""
    for places, lines in read_chunks(stream):
        if wanted or places[0] <= max(heading, default=0):
            kept = [i not in heading and (not wanted or wanted(i)) for i in places]
            places, lines = list(compress(places, kept)), list(compress(lines, kept))
        yield places, lines


def _scale_factor(layout: Layout, request: Request) -> float:
    """Return the factor that MATLAB displays above a matrix, or 1."""
    if any(_COLUMN_BLOCK.fullmatch(row.text) for row in layout.titles + layout.headers):
        raise InputError("this display is cut into blocks of columns; use save or writematrix")
    for row in layout.titles:
        if match := SCALE.fullmatch(row.text):
            request.warn(
                f"multiplied every entry by {match[1]}, the factor in line {row.number}; "
                "a display is rounded, so use save or writematrix for all the digits"
            )
            return float(match[1])
    return 1.0


def _column_names(layout: Layout, keep: list[int]) -> tuple[str, ...] | None:
    """Return the names in the first header, unless they only count the columns."""
    names = {column: name for name, column in reversed(layout.names())}
    if counts([names[column] for column in sorted(names)], (0,)):
        return None
    return tuple(names.get(column, f"column {column + 1}") for column in keep)
