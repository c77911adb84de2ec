"""Finding where a table's numbers lie: below titles and headers, right of an index."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, count, takewhile, zip_longest

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, Words
from feasible_bpdn.files.tables.grammar import (
    MISSING_NUMBERS,
    TRUTHS,
    Row,
    is_comment,
    is_number,
    is_value,
)

UNNAMED = ("", "Unnamed: 0")  # what pandas and R call the index column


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
        names = []
        for row in self.headers:
            cells = [row.cells[0].removeprefix("# "), *row.cells[1:]]  # as numpy.savetxt writes
            shift = int(_is_short(row, self.data, self.span))
            names += [(name, j) for j, name in enumerate(cells, shift) if name and j in self.span]
        return names

    @cached_property
    def cells(self) -> dict[int, list[str]]:
        """The cells of each column in the first rows of data, without those that are missing."""
        rows = [row.cells for row in self.data if row.has_values]
        columns = enumerate(zip_longest([""] * self.span.stop, *rows, fillvalue=""))
        return {j: [cell for cell in cells if cell not in MISSING_NUMBERS] for j, cells in columns}

    @property
    def heading(self) -> set[int]:
        """The numbers of the lines with titles and headers."""
        return {row.number for row in self.titles + self.headers}

    @property
    def labelled(self) -> bool:
        """Whether the rows start with a label, which may be a number such as #1001."""
        labels = _labels(self.data[:2], self.span)
        return self.index or any(is_comment(label) or not is_value(label) for label in labels)


def find_layout(
    rows: list[Row], request: Request, wanted: Callable[[int], bool], sheet: bool
) -> Layout:
    """Return the layout of the table that begins with `rows`, of which some may not be `wanted`."""
    rows = _without_comments(rows, request)
    if request.one_hot is not None:
        rows = _with_words_as_values(rows, request)
    rows = _with_truths_as_words(rows)
    span = _span([row for row in rows if wanted(row.number)], request)
    rows = _wanted_with_heading(rows, wanted)
    start = _first_wordy_row(rows, span, _first_data_row(rows, span, request))
    above, data = rows[:start], rows[start:]
    named = [row for row in above if _names_columns(row, span)]
    # A title may have as many words as the table has columns, or more.
    headers = [row for row in named if len(row.filled) <= len(span)]
    headers = headers or [row for row in above if _omits_index(row, data, span, request)]
    headers = headers or named[-1:]
    if not headers and _is_header(data, span, request, wanted(data[0].number), sheet):
        headers, gap = data[:1], list(takewhile(lambda row: not row.has_values, data[1:]))
        above, data = above + gap, data[1 + len(gap) :]  # pandas prints the index's name there
    headers = headers or [row for row in above[-1:] if _names_most(row, span)]
    if not data:
        raise InputError(
            "there are no rows below the header; pass ", request.option("header", False)
        )
    if headers and len(headers[-1].cells) == len(data[0].cells):
        span = _extent([headers[-1]], span)  # a named column is missing data, not a margin
    index = request.index
    if index is None:
        corners = [row.cells[span.start] for row in headers if not _is_short(row, data, span)]
        index = bool(headers) and len(span) > 1 and all(name in UNNAMED for name in corners)
    titles = [row for row in above if row not in headers]
    return Layout(titles, headers, [row for row in data if wanted(row.number)], span, index)


def counts(cells: list[str], origins: tuple[int, ...] = (0, 1)) -> bool:
    """Tell whether the cells read 0, 1, 2, … or 1, 2, 3, …."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in origins)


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


def _with_truths_as_words(rows: list[Row]) -> list[Row]:
    """Take "true" for a word, as in the header ``true,fitted``, if the numbers have none."""
    top = list(takewhile(lambda row: not any(map(is_value, set(row.cells) - TRUTHS.keys())), rows))
    rest = rows[len(top) :]
    if not rest or any(TRUTHS.keys() & row.cells for row in rest if not row.is_prose):
        return rows
    return [replace(r, has_values=False) if TRUTHS.keys() & r.cells else r for r in top] + rest


def _wanted_with_heading(rows: list[Row], wanted: Callable[[int], bool]) -> list[Row]:
    """Return the wanted rows, below what may be their header: text, and the row after it."""
    top = next(i for i, row in enumerate(rows) if wanted(row.number) and row.has_values)
    text = [i for i, row in enumerate(rows[:top]) if not row.has_values]
    # In a file with several tables, the nearest header counts.
    starts = [
        i for i in text if i - 1 not in text and len(rows[i].filled) >= len(rows[top].cells) - 1
    ]
    heading = {i for i in text if i >= max(starts, default=0)} | {max(text, default=-1) + 1}
    return [row for i, row in enumerate(rows) if i in heading or wanted(row.number)]


def _span(rows: list[Row], request: Request) -> range:
    """Return the columns in which the usual row of numbers has entries."""
    numeric = [row for row in rows if row.has_values]
    if not numeric:
        found = f", only text such as {rows[-1].filled[0][:40]!r}" if rows else ""
        factors: Words = ("; list columns of categories in ", request.option("one_hot"))
        raise InputError(
            f"found no numbers{found}; check the file, or pass ",
            request.option("delimiter"),
            *factors * (bool(rows) and request.name == "A"),
        )
    data = [row for row in numeric if is_value(row.filled[0]) and not row.is_prose]
    if len(data) == 1:  # perhaps a header of numbers, above rows with a label and as many numbers
        size, below = len(data[0].filled) + 1, numeric[numeric.index(data[0]) + 1 :]
        data = [r for r in below if len(r.filled) >= size and is_value(r.filled[1])] or data
    data = data or [row for row in numeric if not row.is_prose] or numeric
    lengths = Counter(len(row.cells) for row in data)
    usual = max(lengths, key=lambda length: (lengths[length], length))
    return _extent([row for row in data if len(row.cells) == usual], range(0))


def _extent(rows: list[Row], least: range) -> range:
    used = set(least).union(*(compress(count(), row.cells) for row in rows))
    return range(min(used), max(used) + 1)


def _names_columns(row: Row, span: range) -> bool:
    """Tell whether a row of text has a cell for each column, and so is no title."""
    if len(row.cells) < span.stop or row.has_values or row.is_caption:
        return False
    corner, end = row.cells[span.start], row.cells[span.stop - 1]
    return len(row.filled) >= len(span) or (not corner and bool(end))


def _names_most(row: Row, span: range) -> bool:
    """Tell whether a row is a header, though a name is empty or ends like a caption."""
    is_delimited = row.cells != row.text.split() and not row.has_values
    return is_delimited and row.fits(span) and 2 * len(row.filled) > len(span) > 1


def _first_data_row(rows: list[Row], span: range, request: Request) -> int:
    below_header = False
    for position, row in enumerate(rows):
        if row.has_values:
            if below_header or not row.is_prose or len(row.filled) == len(span):
                return position
        elif _names_columns(row, span) and len(row.filled) <= len(span):
            if request.header is False:
                return position
            below_header = True
    return next(i for i, row in enumerate(rows) if row.has_values)


def _first_wordy_row(rows: list[Row], span: range, start: int) -> int:
    """Return `start`, or the place of an earlier row of data that is mostly or only words.

    It lies below a header, is shaped like it, and has a number or a word that recurs in its column.
    Or its numbers are all missing; but pandas names an index so, below a header of several rows.
    """
    shaped = [i for i in range(start) if len(rows[i].cells) == len(rows[start].cells)]
    header = next((i for i in shaped if _names_columns(rows[i], span)), start)
    for i in (i for i in shaped if i > header):
        words = {(j, cell) for j, cell in enumerate(rows[i].cells) if cell}
        recurs = (not words.isdisjoint(enumerate(r.cells)) for r in rows[start:] if r.has_values)
        has_blanks = not any(map(is_value, compress(rows[start].cells, rows[i].cells)))
        if rows[i].has_values or any(recurs) or (has_blanks and i == header + 1):
            return i
    return start


def _labels(data: list[Row], span: range) -> list[str]:
    return [row.cells[span.start] for row in data if row.has_values and row.fits(span)]


def _are_floats(data: list[Row], first_column: int) -> bool:
    """Tell whether no number from this column on is written like 2, as 2.0 is not."""
    cells = (cell for row in data for cell in row.cells[first_column:])
    return not any(cell.lstrip("+-").isdigit() for cell in cells)


def _is_short(row: Row, data: list[Row], span: range) -> bool:
    """Tell whether a row has one cell less than the data, not counting a final delimiter."""
    lengths = (span.stop - 1, len(data[0].cells) - 1)
    return len(row.cells) in lengths and len(row.filled) == len(span) - 1 and bool(row.cells[0])


def _omits_index(row: Row, data: list[Row], span: range, request: Request) -> bool:
    """Tell whether `row` is a header with no cell above the row labels, as R and pandas print.

    Only where it reads like a title, such as "My matrix" above three columns, do the labels count.
    """
    if not _is_short(row, data, span) or row.is_caption or request.header is False:
        return False
    if len(data[0].cells) < span.stop or not data[0].cells[span.start]:  # the header is there
        return False
    if request.index is not None:
        return request.index
    text, below, labels = row.text, data[0].text, _labels(data, span)
    quoted = text.startswith('"') and below.startswith('"') and below.count('"') < 2 * len(span)
    indented = len(text) - len(text.lstrip()) > len(below) - len(below.lstrip())
    delimited = len(row.cells) > 1 and not re.match(rf"{re.escape(row.cells[0])},? ", text.lstrip())
    if quoted or indented or (delimited and not row.has_values) or not any(map(is_number, labels)):
        return True
    if len(labels) > 1 and counts(labels):
        return True
    if len(labels) < 2 or (len(row.cells) == 1 and " " in row.cells[0]):
        return False
    # R's row names are distinct whole numbers from 1.
    if len(set(labels)) < len(labels) or not all(re.fullmatch(r"[1-9]\d*", s) for s in labels):
        return False
    rising = len(labels) > 2 and labels == sorted(labels, key=int)
    if _are_floats(data, span.start + 1) or (rising and any("." in row.text for row in data)):
        return True
    raise InputError(
        f"{text.strip()[:40]!r} may be a title, or a header that leaves out row labels in "
        "column 1; pass ",
        *_either("index", request),
    )


def _is_header(data: list[Row], span: range, request: Request, wanted: bool, sheet: bool) -> bool:
    """Tell whether the first row with numbers is a header, such as pandas' 0, 1, 2, …."""
    below = [row for row in data[1:] if row.has_values]
    if request.header is not None or not below:
        return bool(request.header)
    first, labels = data[0].cells[span.start : span.stop], _labels(below, span)
    if not first:
        return False
    # Among pandas' 0, 1, 2 may stand the names of columns that were added, such as y.
    numbers = list(filter(is_value, first))
    added = [j for j in span[: len(first)] if _is_word(data[0].cells[j])]
    if added and len(numbers) > 1 and counts(numbers, (0,)):
        under = (row.cells[j] for row in below if row.fits(span) for j in added)
        if _are_floats(below, 0) or all(map(is_value, filter(None, under))):
            return True
    if not first[0] or _is_short(data[0], below, span):  # above labels, or an entry is missing
        names = data[0].filled
        whole = all(map(str.isdigit, names))
        return (
            not any(map(is_number, labels))
            or (whole and not first[0] and _are_floats(below, span.start + 1))
            or (len(labels) > 2 and not first[0] and counts(labels))
            or (len(set(labels)) == len(labels) and counts(names, (0,) if first[0] else (0, 1)))
        )
    if not counts(first if is_value(first[0]) or len(first) < 3 else first[1:], (0,)):
        return False
    # Whatever writes the entry 2.0 would not write the entry 2: then 0, 1, 2 are names.
    floats = _are_floats(below, 0)
    fault = f"the first row, {data[0].text.strip()[:40]!r}, may be data or pandas' header; pass "
    doubt = (fault, *_either("header", request))
    if len(span) > 1 and not floats and wanted:
        raise InputError(*doubt)
    if len(span) == 1 and (sheet or floats) and not any(s.endswith((".0", ",0")) for s in labels):
        request.warn("read as data, though ", *doubt)  # sparse vectors often begin with 0
        return False
    return floats


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and not is_value(cell)


def _either(name: str, request: Request) -> Words:
    return request.option(name, True), " or ", request.option(name, False)
