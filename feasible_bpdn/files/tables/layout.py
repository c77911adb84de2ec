"""Finding where a table's numbers lie: below titles and headers, right of an index."""

from collections import Counter
from dataclasses import dataclass
from itertools import compress, count
from typing import NamedTuple

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.tables.grammar import is_number, is_value

UNNAMED = ("", "Unnamed: 0")  # what pandas and R call the index column


class Row(NamedTuple):
    """A line that is neither empty nor a comment."""

    number: int
    text: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return list(filter(None, self.cells))

    @property
    def has_values(self) -> bool:
        """Whether some cell is meant as a number, or all stand in for missing ones."""
        return any(map(is_value, self.cells)) or set(self.cells) <= {"", "-", "+", "?", "."}


@dataclass(frozen=True)
class Layout:
    """A table's first rows sorted by role, the columns it spans, and whether one is an index."""

    titles: list[Row]
    headers: list[Row]
    data: list[Row]
    span: range
    index: bool

    def names(self) -> list[tuple[str, int]]:
        """Return each name in the headers with its column. R gives the index no cell."""
        return [
            (name, column)
            for row in self.headers
            for column, name in enumerate(row.cells, max(self.span.stop - len(row.cells), 0))
            if name and column in self.span
        ]


def find_layout(rows: list[Row], request: Request) -> Layout:
    """Return the layout of the table that begins with `rows`."""
    span = _span(rows)
    start = _first_data_row(rows, span, request)
    above, data = rows[:start], rows[start:]
    headers = [row for row in above if _names_columns(row, span)]
    short = bool(above) and not headers and _omits_index(above[-1], data, span, request)
    if short:
        headers = above[-1:]
    elif not headers and request.header is not False and _is_header(data, span, request):
        headers, data = data[:1], data[1:]
        short = len(headers[0].cells) == span.stop - 1 and counts(_labels(data, span))
    if not data:
        raise InputError("there are no rows below the header; pass header=False (--no-header)")
    if headers and len(headers[-1].cells) == len(data[0].cells):
        span = _extent([headers[-1]], span)  # a named column is missing data, not a margin
    index = request.index
    if index is None:
        corners = [row.cells[span.start] for row in headers if not short]
        index = bool(headers) and len(span) > 1 and all(name in UNNAMED for name in corners)
    return Layout([row for row in above if row not in headers], headers, data, span, index)


def counts(cells: list[str], origins: tuple[int, ...] = (0, 1)) -> bool:
    """Tell whether the cells read 0, 1, 2, … or 1, 2, 3, …."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in origins)


def _span(rows: list[Row]) -> range:
    """Return the columns in which the usual row of numbers has entries."""
    numeric = [row for row in rows if row.has_values]
    if not numeric:
        found = f", only text such as {rows[-1].filled[0][:40]!r}" if rows else ""
        raise InputError(
            f"found no numbers{found}; check the file, or name its delimiter= (--delimiter)"
        )
    untitled = [row for row in numeric if is_value(row.filled[0])]
    lengths = Counter(len(row.cells) for row in untitled or numeric)
    usual = max(lengths, key=lambda length: (lengths[length], length))
    return _extent([row for row in untitled or numeric if len(row.cells) == usual], range(0))


def _extent(rows: list[Row], least: range) -> range:
    used = set(least).union(*(compress(count(), row.cells) for row in rows))
    return range(min(used), max(used) + 1)


def _names_columns(row: Row, span: range) -> bool:
    """Tell whether a row of text has a cell for each column, and so is no title."""
    if len(row.cells) < span.stop or row.has_values:
        return False
    return len(row.filled) >= len(span) or (not row.cells[span.start] and bool(row.cells[-1]))


def _first_data_row(rows: list[Row], span: range, request: Request) -> int:
    below_header = False
    for position, row in enumerate(rows):
        if row.has_values:
            if below_header or not _is_title(row.filled, span):
                return position
        elif _names_columns(row, span) and len(row.filled) <= len(span):
            if request.header is False:
                return position
            below_header = True
    return next(i for i, row in enumerate(rows) if row.has_values)


def _is_title(cells: list[str], span: range) -> bool:
    """Tell "Run 7" from data: it starts with a word, is mostly words, and has its own length."""
    if len(cells) == len(span) or is_value(cells[0]):
        return False
    return 2 * sum(map(is_value, cells)) <= len(cells)


def _labels(data: list[Row], span: range) -> list[str]:
    return [row.cells[span.start] for row in data if len(row.cells) > span.start]


def _omits_index(row: Row, data: list[Row], span: range, request: Request) -> bool:
    """Tell whether `row` is a header with no cell above the index, as R's write.table makes."""
    if len(row.cells) != span.stop - 1 or request.header is False:
        return False
    labels = _labels(data, span)
    quoted = row.text.startswith('"') and data[0].text.startswith('"')
    if quoted and data[0].text.count('"') < 2 * len(span):
        return True
    if request.index or not any(map(is_value, labels)):
        return True
    if request.index is None and len(labels) > 1 and counts(labels):
        if len(row.text.split()) == 1 < len(row.cells) or "\t" in row.text:
            return True
        raise InputError(
            f"{row.text.strip()[:40]!r} may be a title, or a header that leaves out an index in "
            "column 1; pass index=True (--index) or index=False (--no-index)"
        )
    return False


def _is_header(data: list[Row], span: range, request: Request) -> bool:
    """Tell whether the first row with numbers is a header, such as pandas' 0, 1, 2, …."""
    if request.header or len(data) == 1:
        return bool(request.header)
    first, labels = data[0].cells[span.start : span.stop], _labels(data[1:], span)
    if not first:
        return False
    if not first[0]:  # the corner above an index, unless it is a missing entry
        distinct = len(set(labels)) == len(labels)
        if (distinct and counts(first[1:])) or (len(labels) > 2 and counts(labels)):
            return True
    if len(first) == len(span) - 1:
        return counts(first, (0,)) and counts(labels, (0,))
    if not counts(first if is_value(first[0]) or len(first) < 3 else first[1:], (0,)):
        return False
    # Whatever writes the entry 2.0 would not write the entry 2: then 0, 1, 2 are names.
    below = [cell for row in data[1:] for cell in row.cells if is_number(cell)]
    floats = not any(cell.lstrip("+-").isdigit() for cell in below)
    doubt = (
        f"the first row, {data[0].text.strip()[:40]!r}, may be data or the header that pandas "
        "writes; pass header=True (--header) or header=False (--no-header)"
    )
    if len(span) > 1 and not floats:
        raise InputError(doubt)
    if len(span) == 1 and floats and not any(cell.endswith((".0", ",0")) for cell in below):
        request.warn(f"read as data, though {doubt}")  # sparse vectors often begin with 0
        return False
    return floats
