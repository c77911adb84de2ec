"""From the table in a file to a matrix: incomplete rows go, and text becomes indicators."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request, advice
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.grammar import to_number

_FEW_ROWS = 10
_IDENTIFIER = re.compile(r"(?i:(.*[\W_])?(id|idx|index|key|row|rownames)|id[\W_].*)|.*[a-z]I[Dd]")


def completed(
    table: Table, beside: Mapping[str, Table], request: Request
) -> tuple[Table, dict[str, Table]]:
    """Return the table and those `beside` it, which have its rows, with a number in every cell.

    One error names all the options that this needs. Only a `request.labelled` b keeps its text.
    """
    parts = [table, *beside.values()]
    for role, part in ({request.name: table} if request.vector else beside).items():
        _require_numbers(part, role, request)
    incomplete = np.zeros(table.values.shape[0], bool)
    for part in filter(lambda part: part.gaps, parts):
        incomplete |= np.isnan(part.values).any(axis=1)

    needs = _for_gaps(parts, incomplete, request) + _for_text(table, request)
    if needs:
        faults, options, others = (list(filter(None, texts)) for texts in zip(*needs, strict=True))
        remedy = f"pass {' and '.join(options)}" if options else "fill in a number"
        raise InputError("; ".join([*faults, remedy, *others]))
    if incomplete.any():
        apart = "; other columns may lose other rows, so read A and b together, with read_problem"
        request.warn(
            f"dropped {incomplete.sum():,} of {incomplete.size:,} rows as incomplete"
            + apart * (not request.matched)
        )
        table, *parts[1:] = (part.with_rows(np.flatnonzero(~incomplete)) for part in parts)
    _doubt_identifiers(table, request)
    return _with_indicators(table), dict(zip(beside, parts[1:], strict=True))


def _require_numbers(part: Table, role: str, request: Request) -> None:
    for position in part.levels.keys() & part.positions:
        if not (role == "b" and request.labelled):
            hint = "; two classes need --loss logistic" * (role == "b")
            raise InputError(
                f"{role} holds the text {part.levels[position][0]!r:.40} in column {position}; "
                f"choose a column of numbers{hint}"
            )


def _for_gaps(parts: list[Table], incomplete: np.ndarray, request: Request) -> list[tuple]:
    """Return the fault, its option and another way, if rows are incomplete and may not go."""
    if not incomplete.any() or (request.drop_incomplete and not incomplete.all()):
        return []
    first, table = incomplete.argmax(), parts[0]
    gaps = (
        (part, j) for part in parts if part.gaps for j in np.isnan(part.values[first]).nonzero()[0]
    )
    part, j = next(gaps)
    place, _, hint = part.gaps[part.positions[j]].partition("; ")
    verb = "are" if (count := incomplete.sum()) > 1 else "is"
    fault = f"{place}, and {count:,} of {incomplete.size:,} rows {verb} incomplete"
    if request.vector:
        return [(fault, "", hint)]
    sparse: Any = np.flatnonzero(np.isnan(table.values).mean(axis=0) > 0.5) if table.gaps else []
    if 0 < len(sparse) < len(table.positions):
        drop = request.dropping(_listed(table, sparse))
        hint = "; ".join(filter(None, [f"columns that are mostly empty go with {drop}", hint]))
    option = "drop_incomplete=True (--drop-incomplete)" * (not incomplete.all())
    return [(fault, option, hint)]


def _for_text(table: Table, request: Request) -> list[tuple]:
    """Return likewise for the columns of text that `one_hot` does not list."""
    text = [
        j for j, p in enumerate(table.positions) if p in table.levels and p not in table.factors
    ]
    if not text or request.vector:
        return []
    example = table.levels[table.positions[text[0]]][0]
    holds = (
        f"columns {_listed(table, text, ', ')} hold"
        if text[1:]
        else f"column {_listed(table, text)} holds"
    )
    fault = f"{holds} text, such as {example!r:.40}"
    # A long column in which no two cells agree names the rows, and has nothing to predict with.
    k = table.values.shape[0]
    names = [j for j in text if len(table.levels[table.positions[j]]) == k > _FEW_ROWS]
    factors = [j for j in text if j not in names]
    options = [request.dropping(_listed(table, names))] if names else []
    if not factors:
        return [(fault, options[0], "")]
    asked = [j for j, position in enumerate(table.positions) if position in table.factors]
    options.append(advice("one_hot", _listed(table, sorted(asked + factors))))
    drop = request.dropping(_listed(table, text))
    other = f"or, if the text is no category to be made into 0/1 columns, leave it out with {drop}"
    return [(fault, " and ".join(options), other)]


def _listed(table: Table, columns: list[int] | np.ndarray, comma: str = ",") -> str:
    """Return columns as an option takes them: by name where that is safe, or else by position."""
    names = [str(name).casefold() for name in table.columns or ()]

    def spelled(j: int) -> str:
        is_safe = (
            names and names.count(names[j]) == 1 and names[j] != f"column {table.positions[j]}"
        )
        return (
            table.name(j)
            if is_safe and re.fullmatch(r"[^\W\d][^,\"]*", names[j])
            else str(table.positions[j])
        )

    return comma.join(map(spelled, columns))


def _doubt_identifiers(table: Table, request: Request) -> None:
    """Point out columns that count the rows, or hold distinct whole numbers and are called id."""
    k, n = table.values.shape
    if request.columns is not None or n < 2 or k < 3:
        return
    for j, position in enumerate(table.positions):
        is_named = bool(table.columns and _IDENTIFIER.fullmatch(table.name(j)))
        if position in table.factors or not (is_named or (j == 0 and request.index is not False)):
            continue
        cells = table.values[:, j]
        counts = cells[0] in (0, 1) and (np.diff(cells) == 1).all()
        if counts or (is_named and not (cells % 1).any() and np.unique(cells).size == k):
            name = f" ({table.name(j)})" * bool(table.columns)
            request.doubt(f"column {position}{name}", "an index", request.dropping(position))


def _with_indicators(table: Table) -> Table:
    """Return the table with a column of zeros and ones for each level of each factor."""
    if not table.factors.keys() & table.positions:
        return table
    names: list[str] = []
    blocks, positions = [], []
    for j, position in enumerate(table.positions):
        block, own = table.values[:, [j]], [table.name(j)]
        if position in table.factors:
            levels = _levels(table, j)
            size = 16 * len(block) * (len(names) + len(levels))
            require_memory(size, f"{len(levels):,} indicators for {own[0]}", "drop that column")
            block = np.column_stack([np.isin(block[:, 0], codes) for codes in levels.values()])
            own = [f"{own[0]}={level}" for level in levels]
        blocks.append(block)
        names += own
        positions += [position] * len(own)
    values = np.hstack(blocks, dtype=float)
    return replace(table, values=values, columns=tuple(names), positions=tuple(positions))


def _levels(table: Table, j: int) -> dict[str, list[float]]:
    """Return the levels that occur, in order, each with the values that stand for it."""
    codes, cells = np.unique(table.values[:, j]).tolist(), table.levels.get(table.positions[j])
    texts = [repr(code) if cells is None else cells[int(code)] for code in codes]
    numbers = [to_number(text) for text in texts]
    # Numbers go by value, so that 2 and 2.0 are one level.
    keys: list = (
        texts if None in numbers or {"true", "false"} & set(map(str.lower, texts)) else numbers
    )
    levels: dict[str, list[float]] = {}
    for key, code in sorted(zip(keys, codes, strict=True)):
        levels.setdefault(key if keys is texts else repr(key).removesuffix(".0"), []).append(code)
    return levels
