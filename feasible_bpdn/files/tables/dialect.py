"""Finding a text table's delimiter and decimal mark."""

import re
from collections import Counter

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.tables.grammar import is_number, is_value, split

_DELIMITERS = "\t;|, "  # in order of preference
_GLANCE = 2000  # characters of a line that show its delimiter
_ONE_NUMBER = re.compile(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def find_delimiter(lines: list[str], request: Request) -> str:
    """Return the delimiter that most of these lines prefer."""
    if request.delimiter:
        return request.delimiter
    # Count from the bottom, so that data win a tie against a title.
    votes = Counter(filter(None, (_preferred(line[:_GLANCE]) for line in reversed(lines))))
    delimiter = votes.most_common(1)[0][0] if votes else " "
    return " " if delimiter == "," and _is_one_column(lines, request) else delimiter


def _preferred(line: str) -> str | None:
    """Return the delimiter that cuts a line into some numbers and the fewest other cells."""
    leftovers = {}
    for delimiter in _DELIMITERS:
        cells = split(line, delimiter)
        if len(cells) > 1 and (numbers := sum(map(is_number, cells))):
            leftovers[delimiter] = sum(map(bool, cells)) - numbers
    return min(leftovers, key=leftovers.__getitem__, default=None)


def _is_one_column(lines: list[str], request: Request) -> bool:
    """Tell whether lines like ``1,5`` hold one number with a decimal comma, and not two."""
    lines = [line[:_GLANCE].strip() for line in lines]
    data = [line for line in lines if any(map(is_value, line.split(",")))]
    if request.decimal == "." or not all(map(_ONE_NUMBER.fullmatch, data)):
        return False
    if request.decimal == ",":
        return True
    if any("," in line for line in lines if line not in data):  # a header with two names
        return False
    if request.vector and any("," not in line or re.search(r"-0,|,0\d", line) for line in data):
        return True
    doubt = (
        f"{data[0]!r} may be two numbers or one with a decimal comma; "
        'pass delimiter="," (--delimiter ,) or decimal="," (--decimal ,)'
    )
    if request.vector and len(data) > 1 and not (request.index or request.columns or request.drop):
        raise InputError(doubt)
    request.warn(f"read as two columns, though {doubt}")
    return False


def find_decimal(cells: list[str], delimiter: str, request: Request) -> str:
    """Return the decimal mark of these cells, unless it might separate thousands."""
    if request.decimal:
        return request.decimal
    commas = [cell for cell in cells if "," in cell and is_number(cell)]
    points = [cell for cell in cells if "." in cell]
    mark, marked = (",", commas) if len(commas) > len(points) else (".", points)
    # Semicolons come from the countries where 1.234 is a whole number.
    if marked and (mark == "," or delimiter == ";") and all(map(_THOUSANDS.fullmatch, marked)):
        raise InputError(
            f"the {mark!r} in {marked[0]!r} may mark decimals or thousands; pass "
            f'decimal="{mark}" (--decimal {mark}), or save the file without thousands separators'
        )
    return mark
