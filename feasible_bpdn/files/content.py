"""Taking the requested rows and columns from a file of any format, as a table."""

from dataclasses import replace
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import as_numbers
from feasible_bpdn.base.labels import Labels
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.completion import doubt_identifiers
from feasible_bpdn.files.formats.libsvm import LABELS
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.recognition import TABLES, TEXT_TABLES, identify, read_content
from feasible_bpdn.files.saved.record import (
    find_description,
    has_more_than_l1,
    saved_differences,
    saved_matrix,
    saved_names,
)
from feasible_bpdn.files.selection import are_positions, choose_columns, resolve
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.variables import (
    Variables,
    as_stored_matrix,
    choose_variable,
    listing,
    named,
    require_room,
)
from feasible_bpdn.instances.transforms import Transform
from feasible_bpdn.linear.matrix import dense


def read_requested(request: Request) -> tuple[Table, dict[str, Table]]:
    """Return the requested array with two dimensions, and what the file holds beside it."""
    kind = identify(request)
    value, beside = read_content(kind, request), {}
    if isinstance(value, dict):
        name, table = _pick(variables := value, request)
        for role, wanted in request.beside.items():
            is_name = isinstance(wanted, str) and not are_positions(wanted)
            if is_name and wanted not in (table.columns or ()):
                wanted = "b" if kind == "libsvm" and wanted in LABELS else str(wanted)
                beside[role] = _beside(variables, wanted, name, table, role, request)
        left = {role: what for role, what in request.beside.items() if role not in beside}
        request = replace(request, beside=left)
    else:
        table = _as_table(value, "the array", request)

    # The readers of tables choose for themselves, and so convert no other cell.
    k, n = table.values.shape[:2]
    if kind not in TABLES and (
        request.beside or request.columns is not None or request.drop is not None
    ):
        chosen = choose_columns(replace(request, one_hot=None), range(n), _places(table.columns))
        table = table.with_columns(chosen.read)
    if kind not in TEXT_TABLES and request.rows is not None:
        rows = resolve(request.rows, range(k), _places(table.rows), "row")
        table, beside = table.with_rows(rows), {r: t.with_rows(rows) for r, t in beside.items()}
    if not table.values.shape[0]:
        raise InputError("no row is left; change ", request.option("rows"))
    end = table.values.shape[1]
    for role in reversed(list(request.beside)):
        start = end - request.width(role)
        beside[role], end = table.with_columns(range(start, end)), start
    table = table.with_columns(range(end)) if request.beside else table
    if kind in TABLES:
        doubt_identifiers(table, request)
    return table, beside


def _places(names: Labels) -> list[tuple[str, int]]:
    return [(str(name), place) for place, name in enumerate(names or ())]


def _as_table(value: Any, name: str, request: Request) -> Table:
    """Return what a file held as checked numbers, among which NaN is a missing cell."""
    if isinstance(value, Table):
        return value
    if request.shape is not None and np.ndim(value) > 2:
        if np.shape(value) != request.shape:
            raise InputError(
                f"{name} has shape {np.shape(value)}, and the penalty is for {request.shape}; "
                "give it that shape, or pass a vector"
            )
        value = np.ravel(value)
    if (request.vector or request.lone) and np.ndim(value) < 2 and not isinstance(value, str):
        value = value.reshape(-1, 1) if hasattr(value, "reshape") else [[value]]
    if request.lone:
        require_room(np.shape(value))
        value = np.asarray(dense(value))
    check = as_numbers if request.lone else as_stored_matrix
    if isinstance(value, np.ndarray) and value.dtype.kind in "fc" and np.isnan(value).any():
        blank = np.isnan(value)
        return Table(np.where(blank, np.nan, check(np.where(blank, 0, value), name)))
    return Table(check(value, name))


def _beside(
    variables: Variables, wanted: str, matrix: str, A: Table, role: str, request: Request
) -> Table:
    """Return `wanted`, with the rows of A: the one in the struct of the `matrix`, if it has one."""
    tasks = request.width(role)
    beside = f"{matrix.rpartition('.')[0]}.{wanted}"
    found = [beside] if beside in variables else named(variables, wanted)
    if len(found) != 1:
        fault = "several variables are" if found else "no variable is"
        raise InputError(
            f"{fault} named {wanted!r}; choose {role} from: {listing(variables)}", argument=role
        )
    b = _as_table(variables[found[0]].read(), found[0], replace(request, vector=True))
    values = dense(b.values.T if tasks == b.values.shape[0] == 1 else b.values)
    if values.shape != (A.values.shape[0], tasks):
        pair = listing({name: variables[name] for name in (matrix, found[0]) if name in variables})
        raise InputError(
            f"{role} needs one entry for each row of A, in one column for each task; "
            f"these do not match: {pair}"
        )
    return Table(values, levels=b.levels)


def _pick(variables: Variables, request: Request) -> tuple[str, Table]:
    """Return the chosen variable's name and value, with a saved instance's names for A and x."""
    description, name = find_description(variables), request.variable or request.name
    if description and name == "A":
        if has_more_than_l1(description):
            request.warn("read A without the instance's penalty and intercept")
        if isinstance(value := saved_matrix(description, variables), Transform):
            (k, n), remedy = value.shape, "use load(path).A instead"
            require_memory(
                value.dtype.itemsize * k * n, f"the {k}×{n} transform as an array", remedy
            )
            value = value.toarray()
    elif description and name == "D":
        value = saved_differences(description, variables)
    else:
        value = variables[name := choose_variable(variables, request)].read()
    table = _as_table(value, name, request)
    if description and name == ("x" if request.is_for_entries else "A"):
        names = saved_names(description)
        table = replace(table, rows=names) if name == "x" else replace(table, columns=names)
    return name, table
