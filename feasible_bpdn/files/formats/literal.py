"""Matrices in brackets, as NumPy prints them and as JSON, MATLAB and Julia write them."""

import re
from itertools import pairwise
from typing import TextIO

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, places
from feasible_bpdn.files.streams import HEAD, read_text
from feasible_bpdn.files.tables.conversion import read_block
from feasible_bpdn.files.tables.grammar import ELIDED

_WRAPPER = r"(?:(?:np\.|numpy\.)?(?:array|matrix|tensor)\(|(?:Float|U?Int)\d+|Bool)"
_TITLE = r"[#%!`/].*|[^\W\d](?!.*[,;\t.]\d)[^\[\n]*"  # a comment, or words with no row of numbers
# Matches up to the opening bracket.
LITERAL = re.compile(
    rf"(?P<above>(?:[ \t]*(?:{_TITLE})?\n)*?)"
    rf"[ \t]*(?:[\w.]+[ \t]*=\s*)?{_WRAPPER}?"
    r"(?=\[[\s\[]*(?:[-+−.\d#%]|(?i:true|false|nan|inf|null)\b))"
    r"(?!\[\d+\]? [^\W\d]+\b(?<!nan)(?<!NaN)(?<!inf)(?<!Inf))"  # not a note, "[1] Smith"
    r"(?!.*[\])][ \t,;|]*[-+−.]?\d)"  # not the label of a table's row, as in R's "[1,] 0.5"
)
_COMMENT = re.compile(r"[#%](?<!\d%).*")
_END = re.compile(
    r"(?P<turn>\.?')?(?:,\s*\w+=(?:[\w.']+|\([\d, ]*\)))*\)?[ \t;]*(?P<below>\n[^\[]*)?"
)
_INNER = re.compile(r"\[([^\[\];]*)\]")


def read_literal(stream: TextIO, request: Request) -> Array:
    """Return the matrix, shape (k, n). A flat list is one row."""
    text = read_text(stream)
    start = LITERAL.match(text[:HEAD])
    assert start is not None
    skipped = [i for i, line in enumerate(text.split("\n"), 1) if _COMMENT.search(line)]
    inside, bracket, after = _COMMENT.sub("", text[start.end() :]).rpartition("]")
    if not bracket or inside.count("[") != inside.count("]") + 1:
        raise InputError("the brackets do not match, so the file may be truncated; save it again")
    if not (end := _END.fullmatch(after)):
        raise InputError(f"{after.strip()[:40]!r} follows the last bracket; keep only the matrix")
    below = (end["below"] or "").split("\n")
    skipped += [i for i, line in enumerate(start["above"].split("\n"), 1) if line.strip()]
    skipped += [
        i for i, line in enumerate(below, text.count("\n") + 2 - len(below)) if line.strip()
    ]
    if skipped:
        request.warn(f"skipped the text in {places('line', sorted(set(skipped)))}")
    rows = [" ".join(row.replace(",", " ").split()) for row in _rows(f"{inside}]", request)]
    if not rows or not all(rows):
        raise InputError("a pair of brackets is empty; give every row the same length")
    A = read_block([(range(1, len(rows) + 1), rows)], len(rows[0].split()), unit="row")
    return A.T if end["turn"] else A


def _rows(text: str, request: Request) -> list[str]:
    """Return the text of each row."""
    if ";" in text:  # MATLAB, where dots at the end of a line continue it
        text = re.sub(r"\.\.\.[ \t]*\n", " ", text)
    if any(dots in text for dots in ("...", "…", "⋮")):
        raise InputError(f"the matrix {ELIDED}")
    if re.search(r"[\[,]\s*,", text):
        raise InputError("an entry is missing before a comma; fill in a number")
    if text.count("[") == 1 and not re.search(r";;(?!\s*\])", text):
        rows = [
            row for row in re.split(r"[;\n]", re.sub(r",\s*\n", ",", text[1:-1])) if row.strip()
        ]
        if request.vector and ";" not in text and len(rows) > 1:  # NumPy wraps a long vector
            request.warn(f"read the {len(rows)} lines between the brackets as one vector")
            return [" ".join(rows)]
        return rows
    inner = list(_INNER.finditer(text))
    gaps = [text[one.end() : other.start()] for one, other in pairwise(inner)]
    # In Julia, [[1, 2] [3, 4]] sets columns side by side.
    beside = any(not gap.strip(" ") for gap in gaps) and "," in text
    if beside or not re.fullmatch(r"\[[\s,;]*\]|[\s,]*", _INNER.sub("", text)):
        raise InputError(
            "the brackets do not hold one matrix, row by row; write [[1, 2], [3, 4]] or [1 2; 3 4]"
        )
    return [match[1] for match in inner]
