"""Finding a text table's delimiter and decimal mark."""

import re

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, advice
from feasible_bpdn.files.tables.grammar import GLANCE, is_grouped, is_number, is_value, split

_DELIMITERS = "\t;|, "  # in order of preference
_BETWEEN_WORDS = re.compile(r'[,;|](?="|[^\W\d])|(?<=[^\W\d]|")[,;|](?=\S)')
_ONE_NUMBER = re.compile(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def find_delimiter(lines: list[str], request: Request) -> str:
    """Return the delimiter that most of these lines prefer."""
    if request.delimiter:
        return request.delimiter
    votes: dict[str, float] = {}
    for delimiter, share in filter(None, (_preferred(line[:GLANCE]) for line in reversed(lines))):
        votes[delimiter] = votes.get(delimiter, 0) + share  # so that data outvote titles and notes
    if not votes and request.one_hot is not None:  # a table of words alone
        return max(",\t;|", key=lambda mark: sum(mark in line for line in lines))
    delimiter = max(votes, key=votes.__getitem__, default=" ")
    if delimiter in ", ":
        _check_thousands(lines, delimiter, request)
    return " " if delimiter == "," and _is_one_column(lines, request) else delimiter


def _preferred(line: str) -> tuple[str, float] | None:
    """Return the delimiter that gives numbers and the fewest other cells, and their share.

    Commas and blanks also occur inside cells, so what they leave undivided counts as several.
    """
    found = []
    for delimiter in _DELIMITERS:
        cells = split(line, delimiter)
        numbers = sum(is_number(cell) or (delimiter != "," and is_grouped(cell)) for cell in cells)
        if len(cells) > 1 and numbers:
            filled = sum(map(bool, cells))
            bare = (cell for cell in cells if delimiter in ", " and f'"{cell}"' not in line)
            hidden = sum(len(_BETWEEN_WORDS.findall(cell)) for cell in bare)
            found.append((filled - numbers + hidden, delimiter, numbers / filled))
    return min(found, key=lambda item: item[0])[1:] if found else None


def _wants_one_column(request: Request) -> bool:
    return request.vector and not (request.index or request.columns or request.drop)


def _check_thousands(lines: list[str], delimiter: str, request: Request) -> None:
    """Point out lines like ``1,234.5``, which the delimiter would cut inside a number."""
    lines = [line[:GLANCE].strip() for line in lines]
    data = [line for line in lines if is_value(line)]
    cut = [line for line in data if is_grouped(line) and delimiter in line]
    small = [line for line in data if re.fullmatch(r"[-+−]?\d{1,3}([.,]\d+)?", line)]
    named = any(delimiter == "," and "," in line for line in lines if line not in data)
    if not cut or len(data) < 2 or {*cut, *small} != set(data) or named:
        return
    if request.decimal == "," and all(map(_ONE_NUMBER.fullmatch, data)):
        return
    doubt = (
        f"{cut[0]!r} may be one number with a thousands separator; if so, save the file without "
        f"them; if it is several, pass {advice('delimiter', delimiter.strip() or 'space')}"
    )
    if all(map(_ONE_NUMBER.fullmatch, data)):
        doubt += f"; if the comma marks decimals, pass {advice('decimal', ',')}"
    if _wants_one_column(request):
        raise InputError(doubt)
    if delimiter == ",":
        request.warn(f"read as several columns, though {doubt}")


def _is_one_column(lines: list[str], request: Request) -> bool:
    """Tell whether lines like ``1,5`` hold one number with a decimal comma, and not two."""
    lines = [line[:GLANCE].strip() for line in lines]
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
    if len(data) > 1 and _wants_one_column(request):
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
            f"the {mark!r} in {marked[0]!r} may be a thousands separator; if so, save the file "
            f"without them; if it marks decimals, pass {advice('decimal', mark)}"
        )
    return mark
