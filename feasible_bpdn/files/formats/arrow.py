"""Parquet and Feather, through pyarrow."""

from typing import Any

import numpy as np

from feasible_bpdn.base.resources import import_extra, require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.selection import choose_columns, naming_column, resolve
from feasible_bpdn.files.streams import read_head
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.layout import counts

SIGNATURES = (b"PAR1", b"ARROW1", b"FEA1")


def read_arrow(request: Request) -> Table:
    """Return the chosen columns. The index that pandas stored names the rows."""
    data = _load(request)
    stored = (data.schema.pandas_metadata or {}).get("index_columns", ())
    header, span = data.column_names, range(data.num_columns)
    index = [header.index(name) for name in stored if isinstance(name, str) and name in header]
    index = [0] if request.index else index * (request.index is None)
    known, others = list(zip(header, span, strict=True)), [j for j in span if j not in index]
    naming = naming_column(request, others, known, lambda j: not _is_numeric(data.schema[j].type))
    chosen = choose_columns(request, span, known, naming + index)
    index = naming or index
    for j in set(index) - set(chosen.read):
        request.warn(f"skipped column {j + 1} as an index")
    rows = tuple(map(str, data.column(index[0]).to_pylist())) if len(index) == 1 else None

    values = np.empty((data.num_rows, len(chosen.read)))
    levels, gaps = {}, {}
    for place, j in enumerate(chosen.read):
        values[:, place], cells = _numbers(data.column(j), j + 1, request)
        if cells:
            levels[j + 1] = cells
        if (missing := np.isnan(values[:, place])).any():
            gaps[j + 1] = f"row {missing.argmax() + 1}, column {j + 1} is empty"
    is_numbered = counts([header[j] for j in span if j not in index], (0,))
    names = None if is_numbered else tuple(header[j] for j in chosen.read)
    factors = {j + 1: header[j] for j in chosen.factors}
    table = Table(values, rows, names, tuple(j + 1 for j in chosen.read), levels, gaps, factors)
    if request.rows is None:
        return table
    labels = [(name, i) for i, name in enumerate(rows or ())]
    return table.with_rows(resolve(request.rows, range(data.num_rows), labels, "row"))


def _load(request: Request) -> Any:
    with request.path.open("rb") as file:  # pyarrow would take some names for addresses
        if read_head(request.path).startswith(b"PAR1"):
            stored = import_extra("pyarrow.parquet", "files").ParquetFile(file)
            size = 16 * stored.metadata.num_rows * stored.metadata.num_columns
            require_memory(size, "the table", "save fewer rows or columns")
            data = stored.read(use_threads=False)
        else:
            data = import_extra("pyarrow.feather", "files").read_table(file, use_threads=False)
    if 0 in data.shape:
        raise InputError("the table is empty; save it again")
    return data


def _is_numeric(kind: Any) -> bool:
    types = import_extra("pyarrow", "files").types
    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null)
    return any(test(kind) for test in tests)


def _numbers(column: Any, position: int, request: Request) -> tuple[np.ndarray, list[str]]:
    """Return a column as `Table.values` holds it, and its levels if it is text."""
    pa, levels = import_extra("pyarrow", "files"), []
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if not _is_numeric(column.type):
        try:
            coded = column.cast(pa.large_string()).combine_chunks().dictionary_encode()
        except pa.ArrowException:
            raise InputError(
                f"column {position} has the type {column.type}, which is neither a number nor "
                f"text; leave it out with {request.dropping(position)}"
            ) from None
        column, levels = coded.indices, coded.dictionary.to_pylist()
    values = np.asarray(column.cast(pa.float64(), safe=False))
    if "" in levels:  # an empty cell is missing, as it is in a text table
        values = np.where(values == levels.index(""), np.nan, values)
    if np.isinf(values).any():
        row = np.isinf(values).argmax() + 1
        raise InputError(f"row {row}, column {position} is infinite; replace it with a number")
    return values, levels
