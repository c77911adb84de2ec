"""Turning rows of text into numbers: many at once by NumPy, or one by one where they need care."""

import math
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, Words
from feasible_bpdn.files.streams import Chunk
from feasible_bpdn.files.tables import grammar
from feasible_bpdn.files.tables.grammar import Dialect, Row, is_number, is_value

_MOST_NOTES = 10_000  # lines of text below a table
_COMPLEX = re.compile(r"\d\s*[-+]\s*[\d.]+(e[-+]?\d+)?(i|j|im)\b")
_MAYBE_COMMENT = re.compile(r"\r\s*[#%!/`]")
_UNDERSCORE = re.compile(r"(?<!\w)\d[\deE]*_\d")  # which Python, alone, allows in a number
_OTHER_MARK = str.maketrans(",.", ".,")


class Levels(dict[str, float]):
    """The code of each cell of text: its place in `texts`, NaN if it is missing, inf if faulty."""

    def __init__(self, missing: Collection[str], faulty: Collection[str] = ()) -> None:
        super().__init__(dict.fromkeys(faulty, math.inf))
        self.missing, self.texts = missing, dict[str, int]()

    def __missing__(self, cell: str) -> float:
        text, texts = unicodedata.normalize("NFC", cell.strip()), self.texts
        self[cell] = math.nan if text in self.missing else texts.setdefault(text, len(texts))
        return self[cell]


class _Numbers(dict[str, float]):
    """The number in each cell. Looking one up runs no Python code, and so is quick."""

    __missing__ = staticmethod(float)


_NUMBERS = _Numbers(grammar.TRUTHS | dict.fromkeys(grammar.MISSING_NUMBERS - {"."}, math.nan))


@dataclass
class Body:
    """How to read the rows of a table, and what was found among them.

    Attributes
    ----------
    span : range
        The columns that the table occupies, counted from 0. Cells outside must be empty.
    keep : sequence of int
        The columns to read, in order.
    width : int
        The usual number of cells in a line, counting empty ones at its ends.
    request : Request or None
        Given for a table that people write, which may have missing cells and notes below it.
    unit : str
        What messages call a line.
    top : int
        The last line of the titles and headers.
    labelled : bool
        Whether rows start with a label, which may look like a comment.
    levels : dict
        The `Levels` of each column that is read as text.
    shares, predictors : collection of int
        The columns of percentages, and those that a message may advise to leave out.
    lines : array
        The number of the line in which each row of data starts.
    gaps : dict
        Where each column first lacks a cell, in words, by its position from 1.
    others : dict
        The numbers of the lines that are no plain data, by kind: "blank", "empty" (delimiters
        alone), "comment", "note", "marked" for data that start like a comment, and "joined" for
        those that a quoted cell ties to more lines with the shape of rows.
    last : Row or None
        The last row of data.
    """

    span: range
    keep: Sequence[int]
    width: int
    dialect: Dialect = field(default_factory=Dialect)
    decimal: str = "."
    request: Request | None = None
    unit: str = "line"
    top: int = 0
    labelled: bool = False
    levels: dict[int, Levels] = field(default_factory=dict)
    shares: Collection[int] = ()
    predictors: Collection[int] = ()
    lines: array = field(default_factory=partial(array, "q"))
    gaps: dict[int, Words] = field(default_factory=dict)
    others: dict[str, array] = field(default_factory=lambda: defaultdict(partial(array, "q")))
    last: Row | None = None
    _if_more_follows: InputError | None = None  # text is a note only below the last row
    _rows: int = 0  # those up to the `last`; incomplete rows below it are notes

    def read(self, chunks: Iterable[Chunk], most: float = math.inf) -> Array:
        """Return the numbers, shape (rows, len(keep)). Stop soon after `most` rows."""
        numbers = array("d")  # grows in place, where joining blocks would double the peak
        for places, lines in chunks:
            if "" in lines:
                self.others["blank"].extend(i for i, s in zip(places, lines, strict=True) if not s)
                places, lines = list(compress(places, lines)), list(filter(None, lines))
            pairs = zip(places, lines, strict=True)
            self.others["joined"].extend(i for i, s in pairs if "\n" in s and self._holds_rows(s))
            if (block := self._read_block(places, lines)) is not None:
                numbers.frombytes(block.tobytes())
            else:
                for place, line in zip(places, lines, strict=True):
                    numbers.extend(self._read_line(Row.of(place, line, self.dialect)))
            if len(self.lines) > most:
                break
            held = 8 * (len(numbers) + len(self.lines) + sum(map(len, self.others.values())))
            require_memory(1.25 * held, "the table", "use fewer rows or columns", held=held)
        self.others["note"].extend(self.lines[self._rows :])
        del self.lines[self._rows :]
        return np.frombuffer(numbers).reshape(-1, len(self.keep))[: self._rows]

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.array(self.keep)  # once, since a wide table has a chunk for each line

    def _holds_rows(self, text: str) -> bool:
        """Tell whether several lines would be rows without the quotes, as with ditto marks."""
        mark = self.dialect.delimiter.strip(" ") or None
        return sum(len(line.split(mark)) == self.width for line in text.split("\n")) > 1

    def _accept(self, row: Row) -> None:
        if self._if_more_follows:
            raise self._if_more_follows
        self.last, self._rows = row, len(self.lines)

    def _number(self, column: int, cell: str) -> float:
        """Return what a cell holds: NaN if it is missing, and inf if it is faulty."""
        if column in self.levels:
            return self.levels[column][cell]
        if self.request and cell in grammar.MISSING_NUMBERS:
            return math.nan
        convert = grammar.to_share if column in self.shares else grammar.to_number
        return math.inf if (number := convert(cell, self.decimal)) is None else number

    def _read_block(self, places: Sequence[int], lines: list[str]) -> Array | None:
        """Return what `_read_line` would, or None if the lines need its care."""
        if (block := self._by_numpy(lines)) is None or np.isinf(block).any():
            return None
        last = Row.of(places[-1], lines[-1][: grammar.GLANCE], self.dialect)
        if (missing := np.isnan(block)).any():
            incomplete = (lines[i] for i in np.flatnonzero(missing.any(axis=1)))
            has_empty = not all(line.strip(f' \t"{self.dialect.delimiter}') for line in incomplete)
            if has_empty or not self.request or (missing[-1].any() and last.is_prose):
                return None
            new = missing.any(axis=0) & ~np.isin(self._columns, [p - 1 for p in self.gaps])
            for i in np.unique(missing.argmax(axis=0)[new]):
                row = Row.of(places[i], lines[i], self.dialect)
                self._note_gaps(row, block[i], is_first=not (i or self.lines))
        self.lines.extend(places)
        self._accept(last)
        return block

    def _by_numpy(self, lines: list[str]) -> Array | None:
        """Return the columns to keep, if NumPy splits these lines as the csv module does."""
        delimiter, quote, escape = self.dialect
        text = "\r" + "\r".join(lines)  # no line holds a carriage return
        if any(mark in text for mark in "#%!/`") and _MAYBE_COMMENT.search(text):
            return None
        # NumPy takes no-break spaces for blanks too, and opens no quote after padding.
        differs = not text.isascii() if delimiter == " " else f"{delimiter} {quote}" in text
        if differs or text.isspace() or (escape and escape in text):
            return None
        own: dict[Any, Any] = {j: levels.__getitem__ for j, levels in self.levels.items()}
        own |= {j: partial(self._number, j) for j in self.shares}
        if self.decimal == ",":
            lines = text.translate(_OTHER_MARK).split("\r")[1:]
            delimiter = delimiter.translate(_OTHER_MARK)
            own = {j: lambda cell, f=f: f(cell.translate(_OTHER_MARK)) for j, f in own.items()}
        # Unlike usecols, converters notice ragged rows; len shows which cells are empty.
        own |= dict.fromkeys(np.delete(np.arange(self.width), self._columns).tolist(), len)
        load = partial(np.loadtxt, lines, comments=None, quotechar=quote, ndmin=2)
        for look_up in (False, True):  # NumPy's own parser is quicker, but knows no missing cell
            if look_up and "_" in text and _UNDERSCORE.search(text):
                return None
            with suppress(ValueError):
                numbers = dict.fromkeys(self.keep if look_up else (), _NUMBERS.__getitem__)
                block = load(converters=numbers | own, delimiter=delimiter.strip(" ") or None)
                margins = block[:, : self.span.start].any() or block[:, self.span.stop :].any()
                fits = block.shape == (len(lines), self.width) and not margins
                return block.take(self._columns, axis=1) if fits else None
        return None

    def _read_line(self, row: Row) -> list[float]:
        # A lone "" is how pandas writes a missing entry of a vector.
        is_quoted = row.text.strip() == 2 * self.dialect.quotechar and row.number > self.top
        if not (any(row.cells) or is_quoted):
            self.others["empty" if len(row.cells) > 1 else "blank"].append(row.number)
            return []
        if grammar.is_comment(row.text):
            labelled = self.labelled and row.number > self.top and row.fits(self.span)
            is_data = labelled and any(map(is_value, row.cells[1:]))
            self.others["marked" if is_data else "comment"].append(row.number)
            if not is_data:
                return []
        values = [math.inf]
        if row.fits(self.span):
            values = [self._number(j, row.cells[j]) for j in self.keep]
        if math.inf in values:
            column = self.keep[values.index(math.inf)]
            self._if_more_follows = self._if_more_follows or self._error(row, column)
            if not self._is_note(row) or len(self.others["note"]) > _MOST_NOTES:
                raise self._if_more_follows
            self.others["note"].append(row.number)
            return []
        if is_incomplete := any(map(math.isnan, values)):
            self._note_gaps(row, values, is_first=not self.lines)
        self.lines.append(row.number)
        if not (is_incomplete and self._is_note(row)):
            self._accept(row)
        return values

    def _note_gaps(self, row: Row, values: Iterable[float], is_first: bool) -> None:
        for j in compress(self.keep, map(math.isnan, values)):
            if j + 1 not in self.gaps:
                found = f"holds {row.cells[j]!r}" if row.cells[j] else "is empty"
                hint = self._tabs * (not row.cells[j]) + self._way_round(row) * is_first
                self.gaps[j + 1] = (f"{self.unit} {row.number}, column {j + 1} {found}", *hint)

    def _is_note(self, row: Row) -> bool:
        """Tell a remark below the table from a damaged row, which is shaped like the others."""
        if not (self.request and self.last and row.is_prose):
            return False
        values = sum(map(is_value, row.filled))
        if self.labelled and 0 < values == len(row.filled) - 1:
            return False
        set_off = row.number > self.last.number + self.last.text.count("\n") + 1
        sentence = self.dialect.delimiter == " " and len(row.cells) > 1 and not values
        # A label without its numbers has no more words than the one above it, and no colon.
        own, above = (len("".join(one.filled[:1]).split()) for one in (row, self.last))
        is_label = self.labelled and own <= above and ":" not in row.text
        shaped = row.fits(self.span) and (is_label or len(row.filled) >= min(len(self.span), 2))
        return not shaped or set_off or sentence

    def _error(self, row: Row, j: int) -> InputError:
        """Say what is wrong with a row's length, or else with its cell in column j."""
        where = f"{self.unit} {row.number}"
        if grammar.ELLIPSES.intersection(row.cells):
            return InputError(f"{where} {grammar.ELIDED}")
        if _COMPLEX.search(row.text):
            return InputError(f"{where} holds complex numbers, but tables are real; use .npy")
        if row.fits(self.span):
            fault = (f", column {j + 1} holds ", *self._fault(row.cells[j], j))
        else:
            fault = (
                f" has {len(row.filled)} entries where {len(self.span)} are expected: "
                f"{row.text.strip()[:40]!r}; give every row the same length",
                *self._advice(", or pass ", "delimiter"),
                *self._advice(" or ", "decimal"),
                *self._tabs,
            )
        return InputError(where, *fault, *self._way_round(row))

    def _fault(self, cell: str, column: int) -> Words:
        shown = repr(cell[:40])
        if cell == grammar.UNCOMPUTED:
            return ("a formula that was never computed; open the file in Excel, and save it",)
        if cell in grammar.FAILED_FORMULAS:
            return (f"{shown}, the error of a formula; correct it, or empty the cell",)
        if grammar.is_grouped(cell):
            return (f"{shown}; save the file without thousands separators",)
        if is_number(cell) and column not in self.shares:
            other = self._advice(", or pass ", "decimal", self.decimal.translate(_OTHER_MARK))
            return (f"{shown}, but the decimal mark is {self.decimal!r}; correct it", *other)
        fault: Words = (f"the text {shown} among numbers; correct it",)
        if column in self.shares:
            fault = (f"{shown} among percentages; write one like 1.5%",)
        elif is_value(cell):
            fault = (f"{shown}, which is not a finite real number; write one like -1234.5",)
        if self.request and column in self.predictors and len(self.predictors) > 1:
            fault += (", or leave the column out with ", self.request.dropping(column + 1))
        if self.request and column in self.predictors and self.request.name == "A":
            fault += self._advice("; if its cells are categories, add it to ", "one_hot")
        return fault

    def _way_round(self, row: Row) -> Words:
        """Say how to leave out a faulty line, if it has the looks of something else than data."""
        if not self.request or self.request.rows is not None:
            return ()
        wordy = any(c and j not in self.levels and not is_value(c) for j, c in enumerate(row.cells))
        if self.last:
            above = f"1-{self.last.number}"
            return self._advice("; if the table ends above it, pass ", "rows", above) * wordy
        if self.top and wordy and not any(map(is_value, row.cells)):  # units, perhaps
            below = f"{row.number + 1}-"
            return self._advice("; if the table starts below it, pass ", "rows", below)
        cornered = len(row.cells) == self.span.stop - 1 or not row.cells[0]
        if self.request.header is None and (wordy or cornered):
            return self._advice(f"; if the {self.unit} is a header, pass ", "header", True)
        return ()

    @property
    def _tabs(self) -> Words:
        advice = self._advice("; if tabs only align the columns, pass ", "delimiter", "space")
        return advice if self.dialect.delimiter == "\t" and self.unit == "line" else ()

    def _advice(self, words: str, name: str, value: object = None) -> Words:
        return (words, self.request.option(name, value)) if self.request else ()


def read_block(
    chunks: Iterable[Chunk], width: int, most: float = math.inf, unit: str = "line"
) -> Array:
    """Return rows of `width` numbers separated by blanks, shape (rows, width)."""
    return Body(range(width), range(width), width, unit=unit).read(chunks, most)
