"""From the table in a file to a matrix: incomplete rows go, and text becomes indicators."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError, Option
from feasible_bpdn.files.options import Request, Words
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.grammar import TRUTHS, to_number

_FEW_ROWS = 10
_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?(id|idx|index|key|row|rownames)|id[\W_].*)|.*[a-z]I[Dd]")


class _Need(NamedTuple):
    """A fault, the options that mend it, and other ways."""

    fault: str
    options: list[Option]
    others: Words = ()


def completed(
    table: Table, beside: Mapping[str, Table], request: Request
) -> tuple[Table, dict[str, Table]]:
    """Return the table and those `beside` it, which have its rows, with a number in every cell.

    One error names all the options that this needs. Only a `request.labelled` b keeps its text.
    """
    parts = {"": table, **beside}
    for role, part in ({request.name: table} if request.vector else beside).items():
        _require_numbers(part, role, request)
    gaps = {role: np.isnan(part.values) for role, part in parts.items() if _has_gaps(part)}
    incomplete = np.any([marks.any(axis=1) for marks in gaps.values()], axis=0)
    needs = _for_text(table, request)
    if gaps and (incomplete.all() or not request.drop_incomplete):
        needs.insert(0, _for_gaps(parts, gaps, incomplete, request))
    if needs:
        advice = [word for need in needs for one in need.options for word in (" and ", one)]
        raise InputError(
            "; ".join(need.fault for need in needs),
            "; pass " if advice else "; fill in a number",
            *advice[1:],
            *(word for need in needs for word in need.others),
        )
    if gaps:
        apart = "; other columns may lose other rows, so read A and b together, with read_problem"
        request.warn(
            f"dropped {incomplete.sum():,} of {incomplete.size:,} rows as incomplete",
            apart * (not request.matched),
        )
        parts = {role: part.with_rows(np.flatnonzero(~incomplete)) for role, part in parts.items()}
    return _with_indicators(parts.pop(""), request), parts


def _has_gaps(table: Table) -> bool:
    return isinstance(table.values, np.ndarray) and bool(np.isnan(table.values.min()))


def _require_numbers(part: Table, role: str, request: Request) -> None:
    for position in filter(part.positions.__contains__, part.levels):
        if not (role == "b" and request.labelled):
            levels = part.levels[position]
            hint: Words = ("; for two classes, pass ", Option("loss", "logistic"))
            raise InputError(
                f"{role} holds the text {levels[0]!r:.40} in column {position}; "
                "choose a column of numbers",
                *hint * (role == "b" and not request.tasks),
            )


def _for_gaps(
    parts: dict[str, Table], gaps: dict[str, np.ndarray], incomplete: np.ndarray, request: Request
) -> _Need:
    """Return the need of a table whose rows are `incomplete` and may not go."""
    i, table = incomplete.argmax(), parts[""]
    role = next(role for role, marks in gaps.items() if marks[i].any())
    line, position = parts[role].lines[i], parts[role].positions[gaps[role][i].argmax()]
    plain = (f"row {line}, column {position} is empty or NaN",)
    place, *hints = parts[role].gaps.get(position, plain)
    verb = "are" if (count := incomplete.sum()) > 1 else "is"
    fault = f"in {role}, " * bool(role) + f"{place}, and {count:,} of {incomplete.size:,} rows"
    sparse = np.flatnonzero(gaps[""].mean(axis=0) > 0.5) if "" in gaps else np.empty(0)
    if 0 < sparse.size < len(table.positions) and not request.vector:
        drop = request.dropping(_listed(table, sparse))
        hints += ["; columns that are mostly empty go with ", drop]
    may_drop = request.name == "A" and not incomplete.all()
    options = [Option("drop_incomplete", True)] * may_drop
    return _Need(f"{fault} {verb} incomplete", options, tuple(hints))


def _for_text(table: Table, request: Request) -> list[_Need]:
    """Return the need of the columns of text that `one_hot` does not list, if there are any."""
    place = {position: j for j, position in enumerate(table.positions)} if table.levels else {}
    text = sorted(place[p] for p in table.levels if p in place and p not in table.factors)
    if not text or request.vector:
        return []
    example = table.levels[table.positions[text[0]]][0]
    holds = "columns {} hold" if text[1:] else "column {} holds"
    fault = f"{holds.format(_listed(table, text, ', '))} text, such as {example!r:.40}"
    drop = request.dropping(_listed(table, text))
    # A long column in which no two cells agree names the rows, and has nothing to predict with.
    k = table.values.shape[0]
    names = [j for j in text if len(table.levels[table.positions[j]]) == k > _FEW_ROWS]
    if names == text or request.name != "A":
        return [_Need(fault, [drop])]
    factors = {*text, *map(place.__getitem__, table.factors)}.difference(names)
    options = [request.dropping(_listed(table, names))] if names else []
    options.append(Option("one_hot", _listed(table, sorted(factors))))
    other = "; or, if the text is no category to be made into 0/1 columns, leave it out with "
    return [_Need(fault, options, (other, drop))]


def _listed(table: Table, columns: list[int] | np.ndarray, comma: str = ",") -> str:
    """Return columns as an option takes them: by name where that is safe, or else by position."""
    counts = Counter(str(name).casefold() for name in table.columns or ())

    def spelled(j: int) -> str:
        name, position = table.name(j), table.positions[j]
        is_safe = counts[name.casefold()] == 1 and name != f"column {position}"
        return name if is_safe and re.fullmatch(r"[^\W\d][^,\"\n]*", name) else str(position)

    return comma.join(map(spelled, columns))


def doubt_identifiers(table: Table, request: Request) -> None:
    """Point out columns that count the rows, or hold distinct whole numbers and are called id."""
    k, n = table.values.shape
    if request.columns is not None or n < 2 or k < 3:
        return
    for j, position in enumerate(table.positions):
        is_named = bool(table.columns and _IDENTIFIER.fullmatch(table.name(j)))
        is_category = position in table.factors or position in table.levels
        if is_category or not (is_named or (j == 0 and request.index is not False)):
            continue
        cells = table.values[:, j]
        counts = cells[0] in (0, 1) and (np.diff(cells) == 1).all()
        if counts or (is_named and not (cells % 1).any() and np.unique(cells).size == k):
            name = f" ({table.name(j)})" * bool(table.columns)
            request.doubt(f"column {position}{name}", "an index", request.dropping(position))


def _with_indicators(table: Table, request: Request) -> Table:
    """Return the table with a column of zeros and ones for each level of each factor."""
    if not table.factors:
        return table
    names: list[str] = []
    blocks, positions = [], []
    for j, position in enumerate(table.positions):
        block, own = table.values[:, [j]], [table.name(j)]
        if position in table.factors:
            levels = _levels(table, j, request)
            size = 16 * len(block) * (len(names) + len(levels))
            require_memory(size, f"{len(levels):,} indicators for {own[0]}", "drop that column")
            block = np.column_stack([np.isin(block[:, 0], codes) for codes in levels.values()])
            own = [f"{own[0]}={level}" for level in levels]
        blocks.append(block)
        names += own
        positions += [position] * len(own)
    values = np.hstack(blocks, dtype=float)
    return replace(table, values=values, columns=tuple(names), positions=positions)


def _levels(table: Table, j: int, request: Request) -> dict[str, list[float]]:
    """Return the levels that occur, in order, each with the values that stand for it."""
    codes, cells = np.unique(table.values[:, j]).tolist(), table.levels.get(table.positions[j])
    texts = [repr(code) if cells is None else cells[int(code)] for code in codes]
    keys: list = list(map(to_number, texts))
    if None in keys or TRUTHS.keys() & texts:
        keys, meanings = (
            texts,
            [unicodedata.normalize("NFKC", s).casefold().rstrip(".") for s in texts],
        )
    else:  # 2 and 2.0 are one level, but codes such as 1.1 and 1.10 are two
        texts, meanings = [re.sub(r"\.0*$", "", text) for text in texts], keys
    levels: dict[str, list[float]] = {}
    spellings: dict[object, str] = {}
    for _, text, meaning, code in sorted(zip(keys, texts, meanings, codes, strict=True)):
        if (other := spellings.setdefault(meaning, text)) != text:
            request.warn(
                f"{other!r} and {text!r} are two categories of {table.name(j)}; "
                "if they are one, write them alike"
            )
        levels.setdefault(text, []).append(code)
    return levels
