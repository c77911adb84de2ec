"""Sign patterns typed inline or kept in a file."""

import re
from itertools import dropwhile
from typing import TextIO

import numpy as np

from feasible_bpdn.base.arguments import Array, as_count
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, places
from feasible_bpdn.files.streams import HEAD, read_text
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.grammar import is_comment, is_number

_SYMBOLS = re.compile(r"[-+0]+|[-+0]([\s,;]+[-+0])+")
# "+0" is left out: it would be an index.
_NUMBERS = re.compile(r"(([-+]?1(\.0*)?|0|-?0\.0*)([\s,;]+|$))+")
_INDICES = re.compile(r"base([01]):(.*)", re.IGNORECASE | re.DOTALL)
_INLINE = re.compile(
    r"base\d*:.*|[-+0\s,;]+|(?=.*[-+,;\s])[-+]?\d[\d.]*[-+]?([\s,;]+[-+]?\d[\d.]*[-+]?)*",
    re.IGNORECASE | re.DOTALL,
)
# A symbol, perhaps after or before its name.
_ENTRY = re.compile(r'([\w"][^,;\t]*[,;\t ] *)?"?[-+0]"?|"?[-+0]"?[,;\t] *"?[^\W\d][^,;\t]*')
SYMBOL = re.compile(r'(?m)(?<![^\s,;"])([-+])(?="?[ \t]*([,;\t]|$))')
_SYNTAX = (
    "write one symbol per column, as in +0-0 or 1,0,-1,0, or signed indices after their base, "
    "as in base1:+1,-3 or base0:+0,-2"
)


def is_inline_signs(text: str) -> bool:
    """Tell whether `text` is meant as a sign pattern, valid or not, rather than a file's name."""
    return bool(_INLINE.fullmatch(_plain(text)))


def parse_signs(text: str, n: int) -> Array:
    """Return the sign pattern that `text` spells.

    Parameters
    ----------
    text : str
        One of ``+``, ``-`` and ``0`` per column, or of 1, -1 and 0; or the signed indices of the
        nonzeros after the number they count from. ``+0-0``, ``[1, 0, -1, 0]``, ``base1:+1,-3`` and
        ``base0:+0,-2`` are the same.
    n : int
        The number of columns of A.

    Returns
    -------
    ndarray of shape (n,)
        Entries −1.0, 0.0 and 1.0.
    """
    text, signs = _plain(text), np.zeros(as_count(n, "n", 1))
    if (listed := _listed(text)) is not None:
        if len(listed) != n:
            raise InputError(
                f"the pattern has {len(listed)} signs but A has {n} columns; {_SYNTAX}"
            )
        return listed
    if not (match := _INDICES.fullmatch(text)):
        raise InputError(f"{text[:40]!r} is neither symbols nor indices with a base; {_SYNTAX}")
    base = int(match[1])
    for item in match[2].replace(",", " ").split():
        if not re.fullmatch(r"[-+]\d{1,18}", item):
            raise InputError(f"{item[:40]!r} is not a signed index; {_SYNTAX}")
        index = int(item[1:])
        if not base <= index < n + base:
            raise InputError(f"there is no index {index}; they run from {base} to {n - 1 + base}")
        if signs[index - base]:
            raise InputError(f"index {index} is given twice; give it one sign")
        signs[index - base] = 1.0 if item[0] == "+" else -1.0
    return signs


def is_sign_file(start: str) -> bool:
    """Tell whether a file that starts so holds symbols or indices, rather than numbers."""
    text = _plain(_without_comments(start)[0])
    if _SYMBOLS.fullmatch(text):
        return bool(re.search(r"[-+]|00", text))
    quoted = start.startswith(("'", '"')) and _NUMBERS.fullmatch(text)
    return bool(quoted or re.match(r"(?i)base\d*:", text))


def is_sign_column(start: str) -> bool:
    """Tell whether a file that starts so has a symbol in each row, below any header."""
    lines = filter(None, (s.strip().rstrip(",;") for s in _without_comments(start)[0].split("\n")))
    rows = list(dropwhile(lambda line: not (is_number(line) or _ENTRY.fullmatch(line)), lines))
    whole = rows[:-1] if len(start) >= HEAD else rows
    return bool(SYMBOL.search("\n".join(rows))) and all(map(_ENTRY.fullmatch, whole))


def read_signs(stream: TextIO, request: Request) -> Table:
    """Return the sign pattern in a file."""
    text, comments = _without_comments(read_text(stream))
    if comments:
        request.warn(f"skipped {places('line', comments)} as a comment")
    request.warn("read as a sign pattern, whose nonzeros are ±1")
    if (signs := _listed(_plain(text))) is None:
        if request.length is None:
            raise InputError("indices do not say how long the vector is; write a symbol per entry")
        signs = parse_signs(text, request.length)
    return Table(signs[:, None], base=stated_base(text))


def stated_base(text: str) -> int | None:
    """Return the number from which a pattern's indices count, if it has indices."""
    return int(match[1]) if (match := _INDICES.fullmatch(_plain(text))) else None


def _without_comments(text: str) -> tuple[str, list[int]]:
    lines = text.split("\n")
    comments = [number for number, line in enumerate(lines, 1) if is_comment(line)]
    return "\n".join(line for line in lines if not is_comment(line)), comments


def _listed(text: str) -> Array | None:
    """Return the signs if `text` lists one for each entry, as a symbol or as a number."""
    if _SYMBOLS.fullmatch(text):
        return np.array(["-0+".index(symbol) - 1.0 for symbol in re.findall(r"[-+0]", text)])
    if _NUMBERS.fullmatch(text):
        return np.array(re.findall(r"[^\s,;]+", text), dtype=float) + 0.0  # turns −0 into 0
    return None


def _plain(text: str) -> str:
    """Return `text` without the quotes that cmd.exe leaves, and without brackets."""
    text = text.strip().strip("'\"").replace("−", "-").replace("–", "-")
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text
