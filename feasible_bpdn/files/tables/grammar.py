"""The grammar of a line of text: comments, cells and numbers."""

import csv
import math
import re

# Spreadsheet errors begin with "#" too, and a row that starts with one is not a comment.
_SHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?]|#{2,}(?=[,;\t]))"
_COMMENT = re.compile(rf"\s*(?!{_SHEET_ERROR})(?:[#%!]|//|```)")
_WORDS = re.compile(r'"([^"]*)"|([^ \t\n]+)')
# Fortran writes exponents with a D, and drops the letter before three digits: 0.1234-101.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+)|([+-]\d{3}))?")
_VALUE = re.compile(
    rf"(?i)[\W_]*\d[\W\dedij]*|[-+−]?(?:nan|inf|infinity|∞)|na|n/a|null|none|\*+|{_SHEET_ERROR}"
)


def is_comment(line: str) -> bool:
    """Tell whether a line is a comment."""
    return bool(_COMMENT.match(line))


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes or padding. A space stands for any run of blanks."""
    if delimiter == " ":
        cells = [quoted or bare for quoted, bare in _WORDS.findall(line)]
    elif '"' in line and delimiter in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.replace('"', " ").split(delimiter)
    return [cell.strip() for cell in cells]


def to_number(cell: str, decimal: str = ".") -> float | None:
    """Return the finite number that a cell spells, or None."""
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    match = _NUMBER.fullmatch(cell.replace("−", "-").replace("–", "-"))
    if not match or (match[3] and "." not in match[1]):
        return None
    number = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return number if math.isfinite(number) else None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return to_number(cell.replace(",", ".")) is not None


def is_value(cell: str) -> bool:
    """Tell whether a cell is meant as a number, though it may be malformed or marked missing.

    Such a cell makes its row data, so that a damaged first row is not skipped as a header.
    """
    return bool(_VALUE.fullmatch(cell))
