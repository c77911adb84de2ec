"""Finding how a text table is written: its delimiter, its quotes and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, Words
from feasible_bpdn.files.streams import Chunk
from feasible_bpdn.files.tables.grammar import (
    GLANCE,
    Dialect,
    is_comment,
    is_grouped,
    is_number,
    is_value,
)

THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_DELIMITERS = "\t;|, "  # in order of preference
_BETWEEN_WORDS = re.compile(r'[,;|](?="|[^\W\d])|(?<=[^\W\d]|")[,;|](?=\S)')
_UNREAD_QUOTES = re.compile(r"""^(['"]).*\1$|\\.*['"]$|.\\\\""", re.DOTALL)
_ONE_NUMBER = re.compile(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")
_SMALL_NUMBER = re.compile(r"[-+−]?\d{1,3}([.,]\d+)?")


def read_records(chunks: Iterator[Chunk], dialect: Dialect) -> Iterator[Chunk]:
    """Yield the chunks, with those lines joined that a quoted cell runs through."""
    delimiter, quote, escape = dialect
    for places, lines in chunks:
        if not (escape or any(line.count(quote) % 2 for line in lines if quote in line)):
            yield places, lines
            continue
        records, start = {}, 0
        while start < len(lines):
            rest = (lines[i] + "\n" for i in range(start, len(lines)))
            try:
                next(reader := dialect.reader(rest, strict=True))
                length = reader.line_num
            except csv.Error:
                length = 1  # a stray quote, unless its partner is in the next chunk
                if start + reader.line_num == len(lines) and (more := next(chunks, None)):
                    lines += more[1]
                    continue
            if is_comment(lines[start]) and delimiter == " ":  # whose quotes are prose
                length = 1
            records[places[0] + start] = "\n".join(lines[start : start + length])
            start += length
        yield list(records), list(records.values())


def find_dialect(lines: list[str], request: Request) -> Dialect:
    """Return the dialect of a table that starts with these lines."""
    lines = [line[:GLANCE] for line in lines]
    if request.delimiter:
        return _with_quotes(request.delimiter, lines)
    dialects = [_with_quotes(delimiter, lines) for delimiter in _DELIMITERS]
    records = min((_records(dialect, lines) for dialect in dialects), key=len)
    lines, votes = [record.replace("\n", " ") for record in records], dict[Dialect, float]()
    for dialect, share in filter(None, (_preferred(line, dialects) for line in reversed(lines))):
        votes[dialect] = votes.get(dialect, 0) + share  # so that data outvote titles and notes
    if not votes and request.one_hot is not None:  # a table of words alone
        return max(dialects[-2::-1], key=lambda one: sum(one.delimiter in line for line in lines))
    blanks, lines = dialects[-1], list(map(str.strip, lines))
    dialect = max(votes, key=lambda one: (votes[one], one != blanks), default=blanks)
    if dialect.delimiter in ", ":
        _check_thousands(lines, dialect.delimiter, request)
    return blanks if dialect.delimiter == "," and _is_one_column(lines, request) else dialect


def _records(dialect: Dialect, lines: list[str]) -> list[str]:
    """Return the rows without the comments, unless all rows start like one, as with "#1"."""
    _, records = next(read_records(iter([(range(len(lines)), lines)]), dialect))
    plain = [record for record in records if not is_comment(record)]
    return plain if any(re.search(r"(?<!\w)\d", record) for record in plain) else records


def _with_quotes(delimiter: str, lines: list[str]) -> Dialect:
    """Return the dialect that leaves the fewest quotes and escapes, and rows of an odd length."""

    def flaws(dialect: Dialect) -> int:
        rows = list(map(dialect.split, _records(dialect, lines)))
        usual = max(Counter(map(len, rows)).values(), default=0)
        return sum(any(map(_UNREAD_QUOTES.search, cells)) for cells in rows) + len(rows) - usual

    quotes = ['"', "'"] if any("'" in line for line in lines) else ['"']
    escapes = [None, "\\"] if any("\\" in line for line in lines) else [None]
    dialects = [Dialect(delimiter, quote, escape) for escape in escapes for quote in quotes]
    return min(dialects, key=flaws) if dialects[1:] else dialects[0]


def _preferred(line: str, dialects: list[Dialect]) -> tuple[Dialect, float] | None:
    """Return the dialect that gives numbers and the fewest other cells, and their share.

    Commas and blanks also occur inside cells, so what they leave undivided counts as several.
    """
    found = []
    for dialect in dialects:
        (mark, quote, _), cells = dialect, [cell.removesuffix("%") for cell in dialect.split(line)]
        numbers = sum(is_number(cell) or (mark != "," and is_grouped(cell)) for cell in cells)
        if len(cells) > 1 and numbers:
            filled = sum(map(bool, cells))
            bare = (cell for cell in cells if mark in ", " and quote + cell + quote not in line)
            hidden = sum(len(_BETWEEN_WORDS.findall(cell)) for cell in bare)
            found.append((filled - numbers + hidden, dialect, numbers / filled))
    return min(found, key=lambda item: item[0])[1:] if found else None


def _check_thousands(lines: list[str], delimiter: str, request: Request) -> None:
    """Point out lines like ``1,234.5``, which the delimiter would cut inside a number."""
    data = [line for line in lines if is_value(line)]
    cut = [line for line in data if is_grouped(line) and delimiter in line]
    small = filter(_SMALL_NUMBER.fullmatch, data)
    named = any(delimiter == "," and "," in line for line in lines if line not in data)
    may_be_decimals = all(map(_ONE_NUMBER.fullmatch, data))
    is_settled = named or (may_be_decimals and request.decimal == ",")
    if not cut or len(data) < 2 or {*cut, *small} != set(data) or is_settled:
        return
    doubt: Words = (
        f"{cut[0]!r} may be one number with a thousands separator; if so, save the file without "
        "them; if it is several, pass ",
        request.option("delimiter", delimiter.strip() or "space"),
    )
    if may_be_decimals:
        doubt += ("; if the comma marks decimals, pass ", request.option("decimal", ","))
    if _wants_one_column(request):
        raise InputError(*doubt)
    if delimiter == ",":
        request.warn("read as several columns, though ", *doubt)


def _is_one_column(lines: list[str], request: Request) -> bool:
    """Tell whether lines like ``1,5`` hold one number with a decimal comma, and not two."""
    data = [line for line in lines if any(map(is_value, line.split(",")))]
    if request.decimal == "." or not all(map(_ONE_NUMBER.fullmatch, data)):
        return False
    if request.decimal == ",":
        return True
    if any("," in line for line in lines if line not in data):  # a header with two names
        return False
    if request.vector and any("," not in line or re.search(r"-0,|,0\d", line) for line in data):
        return True
    fault = f"{data[0]!r} may be two numbers or one with a decimal comma; pass "
    doubt: Words = (fault, request.option("delimiter", ","), " or ", request.option("decimal", ","))
    if len(data) > 1 and _wants_one_column(request):
        raise InputError(*doubt)
    request.warn("read as two columns, though ", *doubt)
    return False


def _wants_one_column(request: Request) -> bool:
    return request.vector and not (request.index or request.columns or request.drop)


def find_decimal(cells: list[str], delimiter: str, request: Request) -> str:
    """Return the decimal mark of these cells, unless it might separate thousands."""
    if request.decimal:
        return request.decimal
    commas = [cell for cell in cells if "," in cell and is_number(cell.rstrip("%").rstrip())]
    points = [cell for cell in cells if "." in cell and cell != "."]
    mark, marked = (",", commas) if len(commas) > len(points) else (".", points)
    # Semicolons come from the countries where 1.234 is a whole number.
    if marked and (mark == "," or delimiter == ";") and all(map(THOUSANDS.fullmatch, marked)):
        raise InputError(
            f"the {mark!r} in {marked[0]!r} may be a thousands separator; if so, save the file "
            "without them; if it marks decimals, pass ",
            request.option("decimal", mark),
        )
    return mark
