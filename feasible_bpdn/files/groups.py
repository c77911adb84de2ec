"""Groups of columns in a file: a label for each column, or a group on each line."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TypeAlias, Unpack

import numpy as np

from feasible_bpdn.base.atomic import PathLike
from feasible_bpdn.base.spelling import one_line
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import ReadOptions, Request, Words, places
from feasible_bpdn.files.reading import as_request, read_vector_for
from feasible_bpdn.files.recognition import identify
from feasible_bpdn.files.streams import blaming, open_text, read_text
from feasible_bpdn.files.table import NumberedGroups
from feasible_bpdn.files.tables.grammar import Dialect, is_comment, is_value, to_number

LabelledGroups: TypeAlias = dict[Hashable, list[int]]

_BASE = re.compile(r"\s*base([01]):", re.IGNORECASE)
_EXCEL = re.compile(r"sep=.")  # its hint at the delimiter
_FORMS = (
    "write one group label for each column of A, or one group on each line, as the names or "
    "the numbers of its columns"
)


def read_groups(
    path: PathLike,
    n: int,
    names: Sequence[str] | None = None,
    variable: str | None = None,
    role: str = "",
    **options: Unpack[ReadOptions],
) -> LabelledGroups:
    """Return the columns of each group, from 0, for an A with `n` columns that may have `names`.

    Groups without labels are numbered from 0.
    """
    request = replace(as_request(path, variable, options), name="groups", role=role)
    with blaming(request.path):
        selects = variable or request.columns or request.drop or request.rows or request.index
        is_text = identify(request) in ("table", "literal") and not selects
        groups = _from_text(request, n, names or ()) if is_text else None
    return groups or _from_numbers(request, n, names)


def _from_text(request: Request, n: int, names: Sequence[str]) -> LabelledGroups | None:
    """Return the groups, unless the text is a table of numeric labels or nothing known."""
    with open_text(request) as stream:
        lines = read_text(stream).split("\n")
    comments = {i for i, line in enumerate(lines, 1) if is_comment(line) or _EXCEL.fullmatch(line)}
    text = "\n".join(line for i, line in enumerate(lines, 1) if i not in comments)
    if stated := _BASE.match(text):
        text = text[stated.end() :]
    rows = _rows(text, request.delimiter, names)[bool(request.header) :]
    top = next((i for i, row in enumerate(rows) if row[0] in names), 0)
    if top > 1 and _are_named_labels(rows[top - 1 :], names):
        request.warn(f"skipped the text above {rows[top][0]!r} as a title and a header")
        rows = rows[top - 1 :]
    cells = [unicodedata.normalize("NFC", cell) for row in rows for cell in row]
    is_flat, has_words = len(rows) in (1, len(cells)), not any(map(is_value, cells))
    are_indices = bool(cells) and all(map(_is_whole, cells))

    if stated or (are_indices and not is_flat and len(rows) < n and len(cells) < 2 * n):
        groups = _from_indices(rows, n, int(stated[1]) if stated else None, request)
    elif are_indices and len(rows) == 1 and len(set(cells)) == n > 1:
        raise InputError(
            "this line may be one group, or a different label for each column; for one group "
            "start it with base0: or base1:, and for labels write a column"
        )
    elif is_flat and has_words and len(cells) == n:
        groups = _from_labels(cells, list(dict.fromkeys(cells)), request)
    elif _are_named_labels(rows, names):
        groups = _from_named_labels(rows[rows[0][0] not in names :], names, request)
    elif not is_flat and has_words and set(cells) & set(names):
        groups = NumberedGroups(enumerate(_partition(rows, names)))
    elif cells and has_words:
        header: Words = ("; for a header, pass ", request.option("header", True))
        fault = f"there are {len(cells)} words but A has {n} columns; {_FORMS}"
        raise InputError(fault, *header * (len(cells) == n + 1))
    else:
        return None
    if comments:
        request.warn(f"skipped {places('line', sorted(comments))} as a comment")
    return groups


def _rows(text: str, delimiter: str | None, names: Sequence[str]) -> list[list[str]]:
    """Return the filled cells of each line, or of each inner list of [[0, 1], [2]]."""
    if text.lstrip().startswith("["):
        text = "\n".join(" ".join(part.split()) for part in re.findall(r"\[([^][]*)\]", text))
    delimiter = delimiter or next((mark for mark in "\t;|," if mark in text), None)
    if delimiter is None:  # a label may hold blanks
        words, known = Dialect().split(text.replace("\n", " ")), set(names)
        is_list = "\n" not in text.strip() or all(is_value(w) or w in known for w in words)
        delimiter = " " if is_list else ","
    rows = (list(filter(None, Dialect(delimiter).split(line))) for line in text.split("\n"))
    return list(filter(None, rows))


def _is_whole(cell: str) -> bool:
    number = to_number(cell)
    return number is not None and number.is_integer()


def _as_index(cell: str) -> int:
    return int(to_number(cell) or 0)


def _are_named_labels(rows: list[list[str]], names: Sequence[str]) -> bool:
    """Tell whether the rows are a column's name and its label, rather than groups of two."""
    known, below = set(names), rows[1:]
    if not below or any(len(row) != 2 for row in below) or len(rows[0]) > 2:
        return False
    first, second = ({row[side] for row in below} for side in (0, 1))
    return bool(first & known) and (len(rows) >= len(names) or not second & known)


def _from_named_labels(
    rows: list[list[str]], names: Sequence[str], request: Request
) -> LabelledGroups:
    columns = [j for (j,) in _partition([row[:1] for row in rows], names)]
    cells = [unicodedata.normalize("NFC", "".join(row[1:])) for row in rows]
    if all(_is_whole(cell) and _as_index(cell) >= 0 for cell in cells):
        cells = [str(_as_index(cell)) for cell in cells]
        order = sorted(set(cells), key=int)
    elif any(is_value(cell) or not cell for cell in cells):
        odd = next((cell for cell in cells if not cell.isdecimal()), cells[0])
        raise InputError(f"a label is {odd[:40]!r}; use only words, or only whole numbers from 0")
    else:
        order = list(dict.fromkeys(cells))
    return _from_labels([cells[i] for i in np.argsort(columns)], order, request)


def _from_indices(
    rows: list[list[str]], n: int, base: int | None, request: Request
) -> LabelledGroups:
    if wrong := [cell for row in rows for cell in row if not _is_whole(cell)]:
        raise InputError(f"{wrong[0][:40]!r} is not the number of a column; {_FORMS}")
    indices = [list(map(_as_index, row)) for row in rows]
    if base is None:  # every column must occur, so only one base can pass the check below
        base = int(all(0 not in row for row in indices))
    request.warn(f"read a group from each line, with A's columns counted from {base}")
    groups = NumberedGroups(enumerate(_partition(indices, range(base, n + base))))
    groups.base = base
    return groups


def _partition(rows: Sequence[Sequence[Hashable]], columns: Sequence[Hashable]) -> list[list[int]]:
    """Return the places in `columns` of the rows' cells, in which each must occur once."""
    place = {column: j for j, column in enumerate(columns)}
    counts = Counter(cell for row in rows for cell in row)
    faults = {
        "is not among A's": [cell for cell in counts if cell not in place],
        "names several of A's": [name for j, name in enumerate(columns) if place[name] != j],
        "occurs twice": [cell for cell, count in counts.items() if count > 1],
        "is in no group": [column for column in columns if column not in counts],
    }
    for fault, found in faults.items():
        if found:
            raise InputError(
                f"column {found[0]!r} {fault}; put each of A's {len(columns)} columns, "
                f"from {columns[0]!r} to {columns[-1]!r}, on exactly one line"
            )
    return [[place[cell] for cell in row] for row in rows]


def _from_numbers(request: Request, n: int, names: Sequence[str] | None) -> LabelledGroups:
    try:
        values = read_vector_for(replace(request, vector=True), tuple(names) if names else None)
    except InputError as error:
        error.args = (f"{error}. For groups, {_FORMS}",)
        raise
    if values.size != n:
        raise InputError(
            f"{request.path}: there are {values.size} labels but A has {n} columns; {_FORMS}"
        )
    # To some programs a negative label means "in no group".
    if np.iscomplexobj(values) or (values % 1).any() or (values < 0).any():
        raise InputError(
            f"{request.path}: numbers that label groups must be whole, and not negative; {_FORMS}"
        )
    labels = list(map(int, values))
    return _from_labels(labels, sorted(set(labels)), request)


def _from_labels(
    labels: Sequence[Hashable], order: Sequence[Hashable], request: Request
) -> LabelledGroups:
    groups: LabelledGroups = {label: [] for label in order}
    for column, label in enumerate(labels):
        groups[label].append(column)
    shown = one_line(", ".join(map(str, order[:8]))) + ", …" * (len(order) > 8)
    request.warn(f"read a label for each column; the groups, in order, are {shown}")
    return groups
