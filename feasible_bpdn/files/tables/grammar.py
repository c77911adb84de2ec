"""The grammar of a line of text: comments, cells and numbers."""

import csv
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from feasible_bpdn.errors import InputError

GLANCE = 2000  # characters of a line that show what it is
TRUTHS = dict.fromkeys(("True", "TRUE", "true"), 1.0) | dict.fromkeys(
    ("False", "FALSE", "false"), 0.0
)
MISSING = {"", "NA", "N/A", "n/a", "#N/A", "#NV", "<NA>", "NaN", "nan"}
# Among words these may be categories.
MISSING_NUMBERS = {*MISSING, "NAN", "-nan", "null", "NULL", "None", "?", "."}
UNCOMPUTED = "#UNCOMPUTED!"  # what stands for such a formula when a sheet becomes text
FAILED_FORMULAS = {UNCOMPUTED, "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"}
ELLIPSES = {"..", "...", "…", "⋮"}
ELIDED = "is elided (...), so entries are missing; save the matrix, as with numpy.savetxt"
SCALE = re.compile(r"\s*(1\.0*e[-+]\d{1,3})\s*\*\s*")  # above a matrix that MATLAB displays

# Spreadsheet errors begin with "#" too, and a row that starts with one is not a comment.
_SHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?]|#{2,}(?=[,;\t]))"
_COMMENT = re.compile(rf"\s*(?!{_SHEET_ERROR})(?:[#%!]|//|```)")
# Fortran writes exponents with a D, and drops the letter before three digits: 0.1234-101.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdD]([+-]?\d+)|([+-]\d{3}))?")
_VALUE = re.compile(
    r"(?i)(?!\[,\d+\]|\[\d+,\])[\W_]*\d[\W\dedij]*"  # but for R's labels [,1] and [1,]
    rf"|[-+−]?(?:nan|inf|infinity|∞)|na|n/a|null|none|true|false|\*+|{_SHEET_ERROR}"
)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([,.'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_MEASURE = re.compile(r"[-+−]?[\d.,]*\d\s*[^\W\d]{1,3}")  # a number with its unit
_CAPTION = re.compile(r".*[^\W\d][^,;\t]*[=:]\s*")
_GAPS = {"", "-", "+", "?", ".", *ELLIPSES}


class Dialect(NamedTuple):
    """How the csv module is to split a line. A space as the delimiter is any run of blanks."""

    delimiter: str = " "
    quotechar: str = '"'
    escapechar: str | None = None

    def reader(self, lines: Iterable[str], strict: bool = False) -> Any:
        """Return the csv module's reader of these lines."""
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip(" ") for line in lines)
        return csv.reader(lines, skipinitialspace=True, strict=strict, **self._asdict())

    def split(self, line: str) -> list[str]:
        """Return a line's cells, without quotes or padding."""
        try:
            return [cell.strip() for cell in next(self.reader([line])) or [""]]
        except csv.Error as error:
            raise InputError(f"{line[:40]!r} has no proper cells ({error}); mend it") from None


@dataclass(frozen=True)
class Row:
    """A line and its cells. It `has_values` if some cell is meant as a number, or all are gaps."""

    number: int
    text: str
    cells: list[str]
    has_values: bool

    @classmethod
    def of(cls, number: int, text: str, dialect: Dialect) -> "Row":
        """Split a line."""
        cells = dialect.split(text)
        has_values = any(map(is_value, cells)) or _GAPS.issuperset(cells)
        return cls(number, text, cells, has_values and not _is_caption(text))

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return list(filter(None, self.cells))

    def fits(self, span: range) -> bool:
        """Tell whether the line has a cell in each of these columns, and no entry outside them."""
        cells = self.cells
        return len(cells) >= span.stop and not any(cells[: span.start] + cells[span.stop :])

    @property
    def is_caption(self) -> bool:
        """Whether the line introduces what follows, as "A =" does."""
        return _is_caption(self.text)

    @property
    def is_prose(self) -> bool:
        """Whether the line reads like "Run 7": it is mostly words, and no row of a table."""
        cells = self.filled
        if not self.has_values:
            return True
        if _GAPS.issuperset(cells):
            return False
        values = sum(map(is_value, cells[:GLANCE]))
        if is_value(cells[0]):  # as in "[3 rows x 2 columns]"
            return 2 * values < len(cells[:GLANCE]) and cells == self.text.split()
        return 2 * values <= len(cells[:GLANCE])


def _is_caption(line: str) -> bool:
    short = len(line) < 200 and line.rstrip().endswith(("=", ":", "*"))
    return short and bool(_CAPTION.fullmatch(line) or SCALE.fullmatch(line))


def is_comment(line: str) -> bool:
    """Tell whether a line is a comment."""
    return bool(_COMMENT.match(line))


def to_number(cell: str, decimal: str = ".") -> float | None:
    """Return the finite number that a cell spells, or None. True is 1, and False is 0."""
    if cell in TRUTHS:
        return TRUTHS[cell]
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    match = _NUMBER.fullmatch(cell.replace("−", "-").replace("–", "-"))
    if not match or (match[3] and "." not in match[1]):
        return None
    number = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return number if math.isfinite(number) else None


def to_share(cell: str, decimal: str = ".") -> float | None:
    """Return the number that a percentage stands for, or None."""
    number = to_number(cell[:-1].rstrip(), decimal) if cell.endswith("%") else None
    return None if number is None else number / 100


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return to_number(cell.replace(",", ".")) is not None


def is_grouped(cell: str) -> bool:
    """Tell whether a cell can be read as a number with thousands separators."""
    return bool(_GROUPED.fullmatch(cell))


def is_text(cells: list[str]) -> bool:
    """Tell whether a column holds mostly words, rather than numbers of which some are damaged."""
    cells = [cell for cell in cells if cell not in MISSING_NUMBERS]
    if all(cell[-1].isdigit() and cell.lstrip("+-")[:1].isdigit() for cell in cells):  # the usual
        return False
    others = sum(is_value(c) or c in _GAPS or bool(_MEASURE.fullmatch(c)) for c in cells)
    return 2 * others < len(cells)


def is_value(cell: str) -> bool:
    """Tell whether a cell is meant as a number, though it may be malformed or marked missing.

    Such a cell makes its row data, so that a damaged first row is not skipped as a header.
    """
    return bool(_VALUE.fullmatch(cell))
