"""Text tables: the first rows settle how all the others are read."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import compress
from typing import TextIO

import numpy as np

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.selection import Chosen, choose_columns, resolve
from feasible_bpdn.files.streams import (
    Chunk,
    numbered,
    read_chunks,
    read_text,
    require_room_unpacked,
)
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables import grammar, notes
from feasible_bpdn.files.tables.conversion import Body, Levels
from feasible_bpdn.files.tables.dialect import find_decimal, find_dialect, read_records
from feasible_bpdn.files.tables.grammar import (
    FAILED_FORMULAS,
    MISSING,
    MISSING_NUMBERS,
    Dialect,
    Row,
    is_text,
)
from feasible_bpdn.files.tables.layout import Layout, counts, find_layout

_SAMPLE_ROWS = 200
_SAMPLE_SIZE = 2**16  # characters
_COLUMN_BLOCK = re.compile(r"\s*Columns \d+ (through|and) \d+:?\s*")


def read_table(stream: TextIO, request: Request, unit: str = "line") -> Table:
    """Return the table in a stream. Messages call its lines `unit`, which is "row" for a sheet."""
    order = _chosen_lines(stream, request, unit)
    wanted = _any if order is None else set(order).__contains__
    dialect = _dialect(stream, wanted, request)
    sample = _sample(read_records(read_chunks(stream), dialect), wanted)
    rows = [Row.of(number, line, dialect) for number, line in sample.items()]
    layout = find_layout(rows, request, wanted, sheet=unit == "row")
    chosen = choose_columns(
        request,
        layout.span,
        layout.names(),
        index=[layout.span.start] * layout.index,
        is_text=lambda j: is_text(layout.cells[j]),
    )
    index = chosen.naming[:1] if request.matched else []
    body = _body(layout, chosen, index, dialect, request, unit)
    if order is None:
        require_room_unpacked(request.path, b"\n", 10 * len(body.keep))
    factor = _scale_factor(layout, request)
    notes.on_layout(layout, chosen, body, request)

    values = body.read(_below(read_records(read_chunks(stream), dialect), layout.heading, wanted))
    if not len(values):
        raise InputError("the table has no rows of numbers; check the file")
    notes.on_body(body, layout, values, request)
    if factor != 1:
        values *= np.where(np.isin(body.keep, list(body.levels)), 1, factor)
    levels, labels = {j + 1: list(found.texts) for j, found in body.levels.items()}, None
    if index:
        labels = tuple(map(levels.pop(index[0] + 1).__getitem__, values[:, -1].astype(int)))
        values = values[:, :-1].copy()
    names, positions = _column_names(layout, chosen.read), [j + 1 for j in chosen.read]
    table = Table(values, labels, names, positions, np.asarray(body.lines), levels, body.gaps)
    table = table.with_factors(chosen.factors)
    if order is None:
        return table
    place = {line: i for i, line in enumerate(body.lines)}
    return table.with_rows([place[line] for line in order if line in place])


def read_words(stream: TextIO, request: Request) -> Table | None:
    """Return the labels in a file with one word on each line, which has no numbers to go by."""
    lines = list(map(Dialect(",").split, read_text(stream).strip().split("\n")))
    cells = [line[0] for line in lines]
    if request.rows is not None or any(line[1:] for line in lines) or not is_text(cells[1:]):
        return None
    below = set(map(str.casefold, cells[1:]))
    header = len(below) > 1 and cells[0].casefold() not in below
    if header := header if request.header is None else request.header:
        request.warn(f"skipped line 1 as a header: {cells[0]!r:.40}")
    levels = Levels(MISSING)
    values = np.array([[levels[cell]] for cell in cells[header:]], float)
    numbers = np.arange(header, len(cells)) + 1
    return Table(values, positions=[1], lines=numbers, levels={1: list(levels.texts)})


def _any(line: int) -> bool:
    return True


def _chosen_lines(stream: TextIO, request: Request, unit: str) -> list[int] | None:
    """Return the numbers of the lines that `rows` asks for, in its order."""
    if request.rows is None:
        return None
    labels = []
    if re.search(r"[^\W\d]", str(request.rows)):
        dialect = _dialect(stream, _any, request)
        for number, line in numbered(read_records(read_chunks(stream), dialect)):
            if filled := list(filter(None, dialect.split(line[: grammar.GLANCE]))):
                labels.append((filled[0], number - 1))
    length = sum(len(lines) for _, lines in read_chunks(stream))
    return [i + 1 for i in resolve(request.rows, range(length), labels, unit)]


def _dialect(stream: TextIO, wanted: Callable[[int], bool], request: Request) -> Dialect:
    sample = _sample(read_chunks(stream), wanted)
    return find_dialect([line for number, line in sample.items() if wanted(number)], request)


def _sample(chunks: Iterable[Chunk], wanted: Callable[[int], bool]) -> dict[int, str]:
    """Read the first lines: few if they are long, but enough to get past a long header."""
    lines: dict[int, str] = {}
    rows = size = 0
    for number, line in numbered(chunks):
        is_row = wanted(number) and not grammar.is_comment(line)
        near_top = len(lines) < _SAMPLE_ROWS and size < _SAMPLE_SIZE
        if line.strip() and (is_row or near_top or (not rows and wanted(number + 1))):
            lines[number] = line
            size += len(line)
            rows += is_row * (1 if size < _SAMPLE_SIZE else _SAMPLE_ROWS // 4)
        if rows >= _SAMPLE_ROWS:
            break
    return lines


def _body(
    layout: Layout, chosen: Chosen, index: list[int], dialect: Dialect, request: Request, unit: str
) -> Body:
    """Return the reader of the rows, having told from the first ones what each column holds."""
    cells, levels = layout.cells, {j: Levels(()) for j in index}
    wordy = [j for j in chosen.read if "".join(cells[j]).strip("+-.0123456789")]
    levels |= {j: Levels(MISSING, FAILED_FORMULAS) for j in wordy if is_text(cells[j])}
    for j in chosen.factors:
        missing = MISSING_NUMBERS if all(map(grammar.is_number, cells[j])) else MISSING
        levels[j] = Levels(missing, FAILED_FORMULAS)
    shares = {j for j in wordy if j not in levels and all(s.endswith("%") for s in cells[j])}
    numbers = [cell for j in chosen.read if j not in levels for cell in cells[j]]
    return Body(
        layout.span,
        chosen.read + index,
        max(layout.span.stop, len(layout.data[0].cells)),
        dialect,
        find_decimal(numbers, dialect.delimiter, request),
        replace(request, header=True) if layout.headers else request,  # so as not to advise it
        unit,
        max(layout.heading, default=0),
        layout.labelled,
        levels,
        shares,
        set(chosen.keep),
    )


def _below(
    chunks: Iterable[Chunk], heading: set[int], wanted: Callable[[int], bool]
) -> Iterator[Chunk]:
    """Yield the wanted lines that are no title or header."""
    for places, lines in chunks:
        if wanted is not _any or places[0] <= max(heading, default=0):
            kept = [number not in heading and wanted(number) for number in places]
            places, lines = list(compress(places, kept)), list(compress(lines, kept))
        yield places, lines


def _scale_factor(layout: Layout, request: Request) -> float:
    """Return the factor that MATLAB displays above a matrix, or 1."""
    if any(_COLUMN_BLOCK.fullmatch(row.text) for row in layout.titles + layout.headers):
        raise InputError("this display is cut into blocks of columns; use save or writematrix")
    for row in layout.titles:
        if match := grammar.SCALE.fullmatch(row.text):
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
