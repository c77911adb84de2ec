"""Turning rows of text into numbers: NumPy where they are clean, cell by cell where not."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.tables.grammar import is_comment, is_number, is_value, split, to_number
from feasible_bpdn.resources import require_memory

_CHUNK = 2**19  # characters converted at a time, which bounds the memory that text takes


@dataclass(frozen=True)
class Body:
    """How to read the rows of a table.

    Attributes
    ----------
    span : range
        The columns that the table occupies, counted from 0. Cells outside must be empty.
    keep : ndarray of int
        The columns to read, in order.
    width : int
        The usual number of cells in a line, counting empty ones at its ends.
    adjustable : bool
        Whether the caller's options apply, so that errors may suggest them.
    unit : str
        What errors call a line.
    """

    span: range
    keep: Indices
    width: int
    delimiter: str = " "
    decimal: str = "."
    adjustable: bool = False
    unit: str = "line"

    def read(self, chunks: Iterable[list[str]], first_line: int) -> Array:
        """Return the numbers, shape (rows, len(keep)), in consecutive lists of lines."""
        numbers = array("d")  # grows in place, where joining blocks would double the peak
        for lines in chunks:
            block = self._read_clean(lines)
            if block is None:
                for number, line in enumerate(lines, first_line):
                    numbers.extend(self._read_line(line, number))
            else:
                numbers.frombytes(block.tobytes())
            first_line += len(lines)
            require_memory(9 * len(numbers), "the table", "save it as a sparse matrix")
        return np.frombuffer(numbers).reshape(-1, len(self.keep))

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
        try:
            # Unlike usecols, converters notice ragged rows; len shows which cells are empty.
            block = np.loadtxt(
                lines,
                delimiter=delimiter,
                comments=None,
                quotechar='"',
                converters=dict.fromkeys(unread, len),
                ndmin=2,
            )
        except ValueError:
            return None
        clean = (
            block.shape == (len(lines) - lines.count("\n"), self.width)
            and not block[:, : self.span.start].any()
            and not block[:, self.span.stop :].any()
            and np.isfinite(block).all()
        )
        return block.take(self.keep, axis=1) if clean else None

    def _read_line(self, line: str, number: int) -> Iterator[float]:
        cells = split(line, self.delimiter)
        # A lone "" is how pandas writes a missing entry of a vector.
        if is_comment(line) or not (any(cells) or line.strip() == '""'):
            return
        start, stop = self.span.start, self.span.stop
        if len(cells) < stop or any(cells[:start]) or any(cells[stop:]):
            raise InputError(
                f"{self.unit} {number} has {sum(map(bool, cells))} entries where {stop - start} "
                f"are expected: {line.strip()[:40]!r}; give every row the same length"
                + self._hint('or name the delimiter= (--delimiter) or decimal="," (--decimal ,)')
            )
        for column in self.keep.tolist():
            value = to_number(cells[column], self.decimal)
            if value is None:
                fault = self._fault(cells[column], column + 1)
                raise InputError(f"{self.unit} {number}, column {column + 1} {fault}")
            yield value

    def _fault(self, cell: str, position: int) -> str:
        drop = self._hint(f"or leave the column out with drop={position} (--drop {position})")
        if not cell and self.delimiter == "\t" and self.unit == "line":
            drop += '; if tabs only align the columns, pass delimiter="space" (--delimiter space)'
        if not cell:
            return f"is empty; fill in a number{drop}"
        if is_number(cell):
            other = "," if self.decimal == "." else "."
            return f"holds {cell!r}, but the decimal mark is {self.decimal!r}; correct it" + (
                self._hint(f'or pass decimal="{other}" (--decimal {other})')
            )
        if is_value(cell):
            return (
                f"holds {cell[:40]!r}, which is not a finite real number; "
                f"write one like -1234.5, without units or thousands separators{drop}"
            )
        return f"holds the text {cell[:40]!r}; replace it with a number{drop}"

    def _hint(self, option: str) -> str:
        return f", {option}" if self.adjustable else ""


def chunks_of(stream: TextIO) -> Iterator[list[str]]:
    """Yield the rest of a stream as lists of lines."""
    while lines := stream.readlines(_CHUNK):
        yield lines


def read_block(chunks: Iterable[list[str]], width: int, first_line: int) -> Array:
    """Return rows of `width` numbers separated by blanks, shape (rows, width)."""
    return Body(range(width), np.arange(width), width).read(chunks, first_line)
