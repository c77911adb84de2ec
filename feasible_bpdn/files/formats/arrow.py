"""Parquet and Feather, through pyarrow."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from feasible_bpdn.base.resources import import_extra, require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.selection import choose_columns
from feasible_bpdn.files.streams import read_head
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.conversion import Levels
from feasible_bpdn.files.tables.layout import counts

SIGNATURES = (b"PAR1", b"ARROW1", b"FEA1")


def read_arrow(request: Request) -> Table:
    """Return the chosen columns. The index that pandas stored names the rows."""
    data = _load(request)
    header, span = data.column_names, range(data.num_columns)
    stored = (data.schema.pandas_metadata or {}).get("index_columns", ())
    stored = header[:1] if request.index else [] if request.index is False else stored
    index = [header.index(name) for name in stored if name in header]
    known = list(zip(header, span, strict=True))
    chosen = choose_columns(request, span, known, index, lambda j: not _is_numeric(data[j].type))
    labels: list[Any] = [
        list(_texts(data[j])) for j in [j for j in chosen.naming if j not in index] or index
    ]
    if not labels and request.matched:  # a RangeIndex is stored as its ends
        ranges = (range(r["start"], r["stop"], r["step"]) for r in stored if isinstance(r, dict))
        labels = [one for one in ranges if len(one) == data.num_rows]
    rows = tuple(" ".join(map(str, label)) for label in zip(*labels, strict=True)) or None

    values, levels = np.empty((data.num_rows, len(chosen.read))), {}
    for place, j in enumerate(chosen.read):
        values[:, place], cells = _numbers(data[j], j + 1)
        if cells:
            levels[j + 1] = cells
    is_numbered = counts([header[j] for j in span if j not in index + chosen.naming], (0,))
    names = None if is_numbered else tuple(header[j] for j in chosen.read)
    table = Table(values, rows, names, [j + 1 for j in chosen.read], levels=levels)
    return table.with_factors(chosen.factors)


def _load(request: Request) -> Any:
    with request.path.open("rb") as file:  # pyarrow would take some names for addresses
        if read_head(request.path).startswith(b"PAR1"):
            stored = import_extra("pyarrow.parquet", "files").ParquetFile(file)
            size = 16 * stored.metadata.num_rows * stored.metadata.num_columns
            require_memory(size, "the table", "save fewer rows or columns")
            data = stored.read(use_threads=False)
        else:
            read = import_extra("pyarrow.feather", "files").read_table
            try:
                data = read(file, use_threads=False)
            except (TypeError, ValueError):  # pandas' type for intervals fails on those of pd.cut
                renamed = request.path.read_bytes().replace(b"pandas.interval", b"plain.intervals")
                data = read(io.BytesIO(renamed), use_threads=False)
    if 0 in data.shape:
        raise InputError("the table is empty; save it again")
    return data


def _is_numeric(kind: Any) -> bool:
    types = import_extra("pyarrow", "files").types
    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null)
    return any(test(kind.value_type if types.is_dictionary(kind) else kind) for test in tests)


def _numbers(column: Any, position: int) -> tuple[np.ndarray, list[str]]:
    """Return a column as `Table.values` holds it, and its levels if it is text."""
    if not _is_numeric(column.type):
        levels = Levels({""})  # an empty cell is missing, as it is in a text table
        return np.array([levels[text] for text in _texts(column)]), list(levels.texts)
    values = np.asarray(column.cast("float64", safe=False))
    if np.isinf(values).any():
        row = np.isinf(values).argmax() + 1
        raise InputError(f"row {row}, column {position} is infinite; replace it with a number")
    return values, []


def _texts(column: Any) -> Iterator[str]:
    """Yield each cell as text, which is empty for a missing one."""
    for chunk in column.chunks:
        cells = getattr(chunk, "dictionary", chunk)
        texts = list(map(_text, getattr(cells, "storage", cells).to_pylist()))
        if cells is not chunk:
            texts = ["" if code is None else texts[code] for code in chunk.indices.to_pylist()]
        yield from texts


def _text(cell: Any) -> str:
    if isinstance(cell, dict) and cell.keys() == {"left", "right"}:  # an interval of pandas
        return f"{cell['left']} to {cell['right']}"
    return "" if cell is None else cell.decode() if isinstance(cell, bytes) else str(cell)
