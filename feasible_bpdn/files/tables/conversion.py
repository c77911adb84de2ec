"""Turning rows of text into numbers: NumPy where they are clean, cell by cell where not."""

import math
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, advice
from feasible_bpdn.files.streams import Chunk
from feasible_bpdn.files.tables import grammar
from feasible_bpdn.files.tables.grammar import Row, is_number, is_value, to_number

_MOST_NOTES = 10_000  # lines of text below a table
_COMPLEX = re.compile(r"\d\s*[-+]\s*[\d.]+(e[-+]?\d+)?(i|j|im)\b")


@dataclass
class Body:
    """How to read the rows of a table, and what was found among them.

    Attributes
    ----------
    span : range
        The columns that the table occupies, counted from 0. Cells outside must be empty.
    keep : ndarray of int
        The columns to read, in order.
    width : int
        The usual number of cells in a line, counting empty ones at its ends.
    request : Request or None
        Given for a table that people write, which may have notes below it and takes options.
    unit : str
        What messages call a line.
    top : int
        The last line of the titles and headers.
    labelled : bool
        Whether rows start with a label, which may look like a comment.
    levels : dict
        For each column that is read as text, the code of each distinct cell.
    index : int or None
        The one of those that names the rows, where no cell counts as missing.
    predictors : collection of int
        The columns that a message may advise to leave out.
    coded : collection of int
        The columns among `levels` that hold numbers, where a mark such as "?" is a missing cell.
    gaps : dict
        Where each column first lacks a cell, in words. In a table that people write it is NaN.
    others : dict
        The numbers of the lines that are no plain data, by kind: "blank", "empty" (delimiters
        alone), "comment", "note", and "marked" for data that start like a comment.
    last : Row or None
        The last row of data.
    """

    span: range
    keep: Indices
    width: int
    delimiter: str = " "
    decimal: str = "."
    request: Request | None = None
    unit: str = "line"
    top: int = 0
    labelled: bool = False
    levels: dict[int, dict[str, int]] = field(default_factory=dict)
    index: int | None = None
    predictors: Collection[int] = ()
    coded: Collection[int] = ()
    gaps: dict[int, str] = field(default_factory=dict)
    others: dict[str, array] = field(default_factory=lambda: defaultdict(lambda: array("q")))
    last: Row | None = None
    _if_more_follows: InputError | None = None  # text is a note only below the last row
    _doubtful: list[int] = field(default_factory=list)  # incomplete rows that may be such notes

    def read(self, chunks: Iterable[Chunk], most: float = math.inf) -> Array:
        """Return the numbers, shape (rows, len(keep)). Stop soon after `most` rows."""
        numbers = array("d")  # grows in place, where joining blocks would double the peak
        for places, lines in chunks:
            block = self._read_clean(lines)
            if block is None:
                for place, line in zip(places, lines, strict=True):
                    numbers.extend(self._read_line(Row.of(place, line, self.delimiter)))
            else:
                numbers.frombytes(block.tobytes())
                if len(block) < len(lines):
                    self.others["blank"].extend(p for i, p in enumerate(places) if not lines[i])
                end = next(i for i in reversed(range(len(lines))) if lines[i])
                self._accept(Row.of(places[end], lines[end][: grammar.GLANCE], self.delimiter))
            if len(numbers) > most * len(self.keep):
                break
            held = 8 * (len(numbers) + sum(map(len, self.others.values())))
            require_memory(1.25 * held, "the table", "save it as a sparse matrix", held=held)
        self.others["note"] = array("q", sorted([*self.others["note"], *self._doubtful]))
        values = np.frombuffer(numbers).reshape(-1, len(self.keep))
        return values[: len(values) - len(self._doubtful)]

    def _accept(self, row: Row) -> None:
        if self._if_more_follows:
            raise self._if_more_follows
        self.last = row
        self._doubtful.clear()

    def _code(self, column: int, cell: str) -> float:
        """Return the number that stands for a cell of text."""
        cell, levels = cell.strip().strip('"').strip(), self.levels[column]
        missing = grammar.MISSING_NUMBERS if column in self.coded else grammar.MISSING
        if cell in missing and not (cell and column == self.index):
            return math.nan
        return levels.setdefault(unicodedata.normalize("NFC", cell), len(levels))

    def _number(self, column: int, cell: str) -> float | None:
        """Return what a cell holds: NaN if it is missing, and None if it is faulty."""
        if column in self.levels:
            return self._code(column, cell or "(blank)" * (column == self.index))
        if self.request and cell in grammar.MISSING_NUMBERS:
            return math.nan
        return to_number(cell, self.decimal)

    def _read_clean(self, lines: list[str]) -> Array | None:
        """Return what `_read_line` would, or None if the lines need its care."""
        text = "".join(lines)
        if not text.strip() or any(mark in text for mark in "#%!/`"):  # perhaps a comment
            return None
        if self.delimiter == " " and not text.isascii():  # NumPy splits at no-break spaces too
            return None
        if self.decimal == ",":
            if "." in text or self.delimiter == ",":
                return None
            lines = [line.replace(",", ".") for line in lines]
        delimiter = None if self.delimiter == " " else self.delimiter
        unread = np.delete(np.arange(self.width), self.keep).tolist()
        coders: dict[Any, Any] = {  # which undo that replacement
            j: lambda cell, j=j: self._code(j, cell.replace(".", self.decimal)) for j in self.levels
        }
        try:
            # Unlike usecols, converters notice ragged rows; len shows which cells are empty.
            block = np.loadtxt(
                lines,
                delimiter=delimiter,
                comments=None,
                quotechar='"',
                converters={**dict.fromkeys(unread, len), **coders},
                ndmin=2,
            )
        except ValueError:
            return None
        clean = (
            block.shape == (len(lines) - lines.count(""), self.width)
            and not block[:, : self.span.start].any()
            and not block[:, self.span.stop :].any()
            and np.isfinite(block).all()
        )
        return block.take(self.keep, axis=1) if clean else None

    def _read_line(self, row: Row) -> list[float]:
        # A lone "" is how pandas writes a missing entry of a vector.
        if not any(row.cells) and (row.text.strip() != '""' or row.number < self.top):
            self.others["empty" if len(row.cells) > 1 else "blank"].append(row.number)
            return []
        if grammar.is_comment(row.text):
            labelled = self.labelled and row.number > self.top and row.fits(self.span)
            is_data = labelled and any(map(is_value, row.cells[1:]))
            self.others["marked" if is_data else "comment"].append(row.number)
            if not is_data:
                return []
        try:
            values = self._convert(row)
        except InputError as error:
            if not self._is_note(row) or len(self.others["note"]) > _MOST_NOTES:
                raise self._if_more_follows or error from None
            self._if_more_follows = self._if_more_follows or error
            self.others["note"].append(row.number)
            return []
        missing = [j for j, v in zip(self.keep.tolist(), values, strict=True) if math.isnan(v)]
        for j in set(missing) - self.gaps.keys():
            found = f"holds {row.cells[j]!r}" if row.cells[j] else "is empty"
            hint = self._tabs + ("" if self.last else self._way_round(row))
            self.gaps[j] = f"{self.unit} {row.number}, column {j + 1} {found}{hint}"
        if missing and self._is_note(row):
            self._doubtful.append(row.number)
        else:
            self._accept(row)
        return values

    def _is_note(self, row: Row) -> bool:
        """Tell a remark below the table from a damaged row, which is shaped like the others."""
        if not (self.request and self.last and row.is_prose):
            return False
        values = sum(map(is_value, row.filled))
        if self.labelled and 0 < values == len(row.filled) - 1:
            return False
        set_off = row.number > self.last.number + 1
        sentence = self.delimiter == " " and len(row.cells) > 1 and not values
        shaped = row.fits(self.span) and len(row.filled) >= min(len(self.span), 2)
        return not shaped or set_off or sentence

    def _convert(self, row: Row) -> list[float]:
        if row.fits(self.span):
            values = [self._number(j, row.cells[j]) for j in self.keep.tolist()]
            if None not in values:
                return values  # type: ignore[return-value]
            column = int(self.keep[values.index(None)])
            fault = f", column {column + 1} {self._fault(row.cells[column], column + 1)}"
        else:
            fault = (
                f" has {len(row.filled)} entries where {len(self.span)} are expected: "
                f"{row.text.strip()[:40]!r}; give every row the same length"
                + self._hint("or name the delimiter= (--delimiter) or decimal= (--decimal)")
                + self._tabs
            )
        if grammar.ELLIPSES.intersection(row.cells):
            fault = f" {grammar.ELIDED}"
        elif {"+", "-"} & set(row.cells) and _COMPLEX.search(row.text):  # as MATLAB displays them
            fault = " holds complex numbers, and tables are real; save it as .npy, .mat or .mtx"
        elif self.request and self.request.rows is None:
            fault += self._way_round(row)
        raise InputError(f"{self.unit} {row.number}{fault}")

    def _way_round(self, row: Row) -> str:
        """Say how to leave out a faulty line, if it has the looks of something else than data."""
        wordy = any(c and j not in self.levels and not is_value(c) for j, c in enumerate(row.cells))
        if self.last:
            above = advice("rows", f"1-{self.last.number}")
            return f"; if the table ends above it, pass {above}" if wordy else ""
        if self.top and wordy and not any(map(is_value, row.cells)):  # units, perhaps
            return f"; if the table starts below it, pass {advice('rows', f'{row.number + 1}-')}"
        cornered = len(row.cells) == self.span.stop - 1 or not row.cells[0]
        if self.request and self.request.header is None and (wordy or cornered):
            return f"; if the {self.unit} is a header, pass {advice('header', True)}"
        return ""

    def _fault(self, cell: str, position: int) -> str:
        drop = ""
        if self.request and len(self.predictors) > 1 and position - 1 in self.predictors:
            drop = f", or leave the column out with {self.request.dropping(position)}"
        if not cell:
            return "is empty; fill in a number"
        if grammar.is_grouped(cell):
            return f"holds {cell!r}; save the file without thousands separators"
        if is_number(cell):
            other = "," if self.decimal == "." else "."
            return f"holds {cell!r}, but the decimal mark is {self.decimal!r}; correct it" + (
                self._hint(f"or pass {advice('decimal', other)}")
            )
        if is_value(cell) and cell.rstrip(")").endswith(("i", "j")):
            return f"holds {cell[:40]!r}; tables are real, so save it as .npy, .mat or .mtx"
        if self.request and position - 1 in self.predictors and not self.request.vector:
            drop += "; if its cells are categories, add it to one_hot= (--one-hot)"
        if is_value(cell):
            return (
                f"holds {cell[:40]!r}, which is not a finite real number; "
                f"write one like -1234.5, without units{drop}"
            )
        return f"holds the text {cell[:40]!r} among numbers; correct it{drop}"

    @property
    def _tabs(self) -> str:
        aligned = self.delimiter == "\t" and self.unit == "line"
        return f"; if tabs only align the columns, pass {advice('delimiter', 'space')}" * aligned

    def _hint(self, option: str) -> str:
        return f", {option}" if self.request else ""


def read_block(
    chunks: Iterable[Chunk], width: int, most: float = math.inf, unit: str = "line"
) -> Array:
    """Return rows of `width` numbers separated by blanks, shape (rows, width)."""
    return Body(range(width), np.arange(width), width, unit=unit).read(chunks, most)
