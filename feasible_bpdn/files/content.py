"""Taking the requested rows and columns from a file of any format, as a table."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, as_numbers
from feasible_bpdn.base.labels import Labels
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.formats.libsvm import LABELS
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.recognition import TABLES, identify, read_content
from feasible_bpdn.files.saved.record import (
    find_description,
    has_more_than_l1,
    saved_differences,
    saved_matrix,
    saved_names,
)
from feasible_bpdn.files.selection import choose_columns, resolve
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

_POSITIONS = re.compile(r"\d[-\d\s,:]*")


def read_requested(request: Request) -> tuple[Table, dict[str, Table]]:
    """Return the requested array with two dimensions, and what the file holds beside it."""
    kind = identify(request)
    name, value, names, beside = "the array", read_content(kind, request), None, {}
    if isinstance(value, dict):
        variables = value
        name, value, names = _pick(variables, request)
        for role, wanted in request.beside.items():
            is_name = isinstance(wanted, str) and not _POSITIONS.fullmatch(wanted)
            if is_name and wanted not in (names or ()):
                wanted = "b" if kind == "libsvm" and wanted in LABELS else str(wanted)
                beside[role] = Table(
                    _beside(variables, wanted, name, np.shape(value), role, request)
                )
        left = {role: what for role, what in request.beside.items() if role not in beside}
        request = replace(request, beside=left)
    if isinstance(value, Table):
        table = value
    elif request.lone:
        table = Table(_with_blanks(_with_two_dimensions(value), name))
    else:
        if request.shape is not None and np.ndim(value) > 2:
            value = _flat_volume(value, request.shape, name)
        value = as_stored_matrix(_with_two_dimensions(value) if request.vector else value, name)
        table = Table(value, names) if request.is_for_entries else Table(value, None, names)

    if kind not in TABLES:  # whose readers choose for themselves, and convert no other cell
        k, n = table.values.shape[:2]
        if request.beside or request.columns is not None or request.drop is not None:
            plain = replace(request, one_hot=None)
            table = table.with_columns(choose_columns(plain, range(n), _places(table.columns)).read)
        if request.rows is not None:
            rows = resolve(request.rows, range(k), _places(table.rows), "row")
            table = table.with_rows(rows)
            if not request.lone:
                table = replace(table, values=as_stored_matrix(table.values, name))
            beside = {role: part.with_rows(rows) for role, part in beside.items()}
    if not table.values.shape[0]:
        raise InputError(
            "the table has no rows of numbers; check the file, or change rows (--rows)"
        )
    end = table.values.shape[1]
    for role in reversed(list(request.beside)):
        start = end - request.width(role)
        beside[role], end = table.with_columns(range(start, end)), start
    return table.with_columns(range(end)) if request.beside else table, beside


def _places(names: Labels) -> list[tuple[str, int]]:
    return [(str(name), place) for place, name in enumerate(names or ())]


def _with_blanks(value: Any, name: str) -> Array:
    """Return a dense array of any shape, whose entries are finite or NaN."""
    require_room(np.shape(value))
    value = np.asarray(dense(value))
    blank, known = value != value, value.copy()
    known[blank] = 0
    return np.where(blank, np.nan, as_numbers(known, name))


def _flat_volume(value: Any, shape: tuple[int, ...], name: str) -> Any:
    if np.shape(value) != shape:
        raise InputError(
            f"{name} has shape {np.shape(value)}, and the penalty is for {shape}; "
            "give it that shape, or pass a vector"
        )
    return np.ravel(value)


def _with_two_dimensions(value: Any) -> Any:
    if np.ndim(value) > 1 or isinstance(value, str):
        return value
    return value.reshape(-1, 1) if hasattr(value, "reshape") else [[value]]


def _beside(
    variables: Variables, wanted: str, matrix: str, shape: Any, role: str, request: Request
) -> Array:
    """Return `wanted`, with the rows of the `matrix`: the one in its struct, if it has one."""
    tasks = request.width(role)
    beside = f"{matrix.rpartition('.')[0]}.{wanted}"
    found = [beside] if beside in variables else named(variables, wanted)
    if len(found) != 1:
        fault = "several variables are" if found else "no variable is"
        raise InputError(f"{fault} named {wanted!r}; choose {role} from: {listing(variables)}")
    b = as_stored_matrix(_with_two_dimensions(variables[found[0]].read()), found[0])
    b = dense(b.T if tasks == b.shape[0] == 1 else b)
    if b.shape != (*shape[:1], tasks):
        pair = listing({name: variables[name] for name in (matrix, found[0]) if name in variables})
        raise InputError(
            f"{role} needs one entry for each row of A, in one column or as many as --tasks says; "
            f"these do not match: {pair}"
        )
    return b


def _pick(variables: Variables, request: Request) -> tuple[str, Any, Labels]:
    """Return the chosen variable's name and value, and a saved instance's names for A and x."""
    description, wanted = find_description(variables), request.variable or request.name
    names = saved_names(description) if description else None
    if description and wanted == "A":
        if has_more_than_l1(description):
            request.warn("read A without the instance's penalty and intercept")
        A = saved_matrix(description, variables)
        return (
            "A",
            _entries(A) if isinstance(A, Transform) else A,
            None if request.is_for_entries else names,
        )
    if description and wanted == "D":
        return "D", saved_differences(description, variables), None
    name = choose_variable(variables, request)
    return name, variables[name].read(), names if name == "x" and request.is_for_entries else None


def _entries(A: Transform) -> Array:
    k, n = A.shape
    size = A.dtype.itemsize * k * n
    require_memory(size, f"the {k}×{n} transform as an array", "use load(path).A instead")
    return A.toarray()
