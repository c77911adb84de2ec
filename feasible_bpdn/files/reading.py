"""Reading one matrix or one vector from any supported file."""

import re
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, as_choice
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.formats.libsvm import LABELS
from feasible_bpdn.files.options import PathLike, ReadOptions, Request, as_path
from feasible_bpdn.files.recognition import identify, read_content
from feasible_bpdn.files.saved.record import (
    find_description,
    has_more_than_l1,
    saved_differences,
    saved_matrix,
)
from feasible_bpdn.files.selection import choose_columns, resolve
from feasible_bpdn.files.streams import blaming
from feasible_bpdn.files.tables.text import Table
from feasible_bpdn.files.variables import (
    Variables,
    as_stored_matrix,
    choose_variable,
    listing,
    named,
)
from feasible_bpdn.instances.transforms import Transform
from feasible_bpdn.linear.matrix import dense

_POSITIONS = re.compile(r"\d[-\d\s,:]*")


def read_matrix(
    path: PathLike, variable: str | None = None, **options: Unpack[ReadOptions]
) -> Array | scipy.sparse.csc_array:
    """Read a matrix from a text table, or an Excel, Matrix Market, MATLAB, NumPy or other file.

    The format is recognised from the content. Titles, headers, index columns and notes are
    skipped, and reported to the ``feasible_bpdn`` logger.

    Parameters
    ----------
    path : str or path
        The file, or a saved instance.
    variable : str, optional
        Which array of several, such as ``"Problem.A"``. By default A, or the only matrix.
    **options
        `sheet`, `columns`, `drop`, `rows`, `delimiter`, `decimal`, `encoding`, `header` and
        `index`; see `ReadOptions`.

    Returns
    -------
    ndarray or scipy.sparse.csc_array of shape (k, n)
        Finite float64 entries, or complex128 if the file is complex; sparse if the file is.

    Raises
    ------
    InputError
        If the file is unusable, or ambiguous: the message names the option that settles it.
    """
    request = as_request(path, variable, options)
    with blaming(request.path):
        return _read(request)[0]


def read_vector(
    path: PathLike, variable: str | None = None, **options: Unpack[ReadOptions]
) -> Array:
    """Read one row or one column from any file that `read_matrix` reads.

    Parameters
    ----------
    path : str or path
        The file, or a saved instance.
    variable : str, optional
        Which array of several, or which column of a table. By default x, or the only vector.
    **options
        See `ReadOptions`.

    Returns
    -------
    ndarray of shape (n,)
        Finite float64 entries, or complex128 if the file is complex.
    """
    return read_vector_for(None, path, variable, **options)


def read_named_matrix(
    path: PathLike, variable: str | None = None, *, name: str = "A", **options: Unpack[ReadOptions]
) -> tuple[Any, list[str] | None]:
    """Return what `read_matrix` does, and the names of its n columns if the file has any.

    `name` is the default variable.
    """
    request = replace(as_request(path, variable, options), name=name)
    with blaming(request.path):
        A, _, names = _read(request)
        return A, names


def read_problem(
    path: PathLike,
    response: str | int,
    variable: str | None = None,
    *,
    tasks: int | None = None,
    **options: Unpack[ReadOptions],
) -> tuple[Any, Array, list[str] | None]:
    """Return A, b and the names of A's columns, if any, from one file.

    Parameters
    ----------
    path, variable, **options
        As for `read_matrix`. `rows` applies to both A and b.
    response : str or int
        What holds b: a column, by name or by position from 1, which A then leaves out; or a
        variable. LIBSVM's labels are called b, y or labels.
    tasks : int, optional
        The number of columns of b, which then has shape (k, tasks). `response` may list them.
    """
    request = replace(as_request(path, variable, options), response=response, tasks=tasks)
    with blaming(request.path):
        A, b, names = _read(request)
        return A, _as_flat(b) if tasks is None else dense(b), names


def read_vector_for(
    n: int | None,
    path: PathLike,
    variable: str | None = None,
    *,
    name: str = "x",
    tasks: int | None = None,
    shape: tuple[int, ...] | None = None,
    **options: Unpack[ReadOptions],
) -> Array:
    """Return what `read_vector` does, or with several `tasks` a dense matrix.

    `name` is the default variable. A file of signed indices needs A's `n` columns too. An image or
    a volume of this `shape` is returned as a vector, in C order.
    """
    request = replace(as_request(path, variable, options), length=n, name=name, tasks=tasks)
    if shape is not None and len(shape) > 1:
        request = replace(request, shape=shape)
    with blaming(request.path):
        return read_entries(request)


def read_entries(request: Request) -> Array:
    """Return the requested vector, or the matrix with a column for each of several tasks."""
    tasks = request.tasks or 1
    values = _read(replace(request, vector=tasks == 1))[0]
    found = f"this is a {values.shape[0]}×{values.shape[1]} matrix"
    if tasks > 1 and values.shape[1] != tasks:
        remedy = "transpose it" if values.shape[0] == tasks else "give it a column for each"
        raise InputError(f"{found}, and there are {tasks} tasks; {remedy}")
    if request.shape is not None and min(values.shape) > 1:
        if values.shape != request.shape:
            remedy = "transpose it" if values.shape[::-1] == request.shape else "give it that shape"
            raise InputError(
                f"{found}, and the penalty is for {'×'.join(map(str, request.shape))}; "
                f"{remedy}, or pass a vector"
            )
    elif tasks == 1 and min(values.shape) > 1:
        raise InputError(
            f"{found}, not a vector; "
            "choose one column with columns= (--columns), or one row with rows= (--rows)"
        )
    return _as_flat(values) if tasks == 1 else dense(values)


def as_request(path: PathLike, variable: str | None, options: ReadOptions) -> Request:
    """Check the arguments that all readers take."""
    for name in options:
        as_choice(name, "option", ReadOptions.__annotations__)
    return Request(as_path(path), variable, **options)


def _as_flat(values: Any) -> Array:
    return dense(values).flatten()


def _read(request: Request) -> tuple[Any, Any, list[str] | None]:
    """Return the requested array with two dimensions, the response or None, and the names."""
    kind = identify(request)
    name, value, b = "the array", read_content(kind, request), None
    if isinstance(value, Table):
        A = as_stored_matrix(value.values, "the table")
        if request.response is None:
            return A, None, value.names
        n = A.shape[1] - (request.tasks or 1)
        return A[:, :n].copy(), A[:, n:].copy(), value.names
    if isinstance(value, dict):
        variables = value
        name, value = _pick(variables, request)
        if request.response is not None and not _POSITIONS.fullmatch(str(request.response)):
            wanted = "b" if kind == "libsvm" and request.response in LABELS else request.response
            b = _response(variables, str(wanted), name, np.shape(value), request.tasks or 1)
            request = replace(request, response=None)
    if request.shape is not None and np.ndim(value) > 2:
        value = _flat_volume(value, request.shape, name)
    A = as_stored_matrix(_with_two_dimensions(value) if request.vector else value, name)
    if any(part is not None for part in (request.columns, request.drop, request.response)):
        keep, response = choose_columns(request, range(A.shape[1]))
        A, b = A[:, keep], A[:, response] if response else b
    if request.rows is not None:
        rows = resolve(request.rows, range(A.shape[0]), unit="row")
        A, b = as_stored_matrix(A[rows], name), None if b is None else b[rows]
    return A, b, None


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


def _response(
    variables: Variables, wanted: str, matrix: str, shape: tuple[int, ...], tasks: int
) -> Array:
    """Return `wanted`, shape (k, tasks): the one in the struct of the `matrix`, if it has one."""
    beside = f"{matrix.rpartition('.')[0]}.{wanted}"
    found = [beside] if beside in variables else named(variables, wanted)
    if len(found) != 1:
        fault = "several variables are" if found else "no variable is"
        raise InputError(f"{fault} named {wanted!r}; choose b from: {listing(variables)}")
    b = as_stored_matrix(_with_two_dimensions(variables[found[0]].read()), found[0])
    b = dense(b.T if tasks == b.shape[0] == 1 else b)
    if b.shape != (*shape[:1], tasks):
        pair = listing({name: variables[name] for name in (matrix, found[0]) if name in variables})
        raise InputError(
            f"b needs one entry for each row of A, in one column or as many as --tasks says; "
            f"these do not match: {pair}"
        )
    return b


def _pick(variables: Variables, request: Request) -> tuple[str, Any]:
    description, wanted = find_description(variables), request.variable or request.name
    if description and wanted == "A":
        if has_more_than_l1(description):
            request.warn("read A without the instance's penalty and intercept")
        A = saved_matrix(description, variables)
        return "A", _entries(A) if isinstance(A, Transform) else A
    if description and wanted == "D":
        return "D", saved_differences(description, variables)
    name = choose_variable(variables, request)
    return name, variables[name].read()


def _entries(A: Transform) -> Array:
    k, n = A.shape
    size = A.dtype.itemsize * k * n
    require_memory(size, f"the {k}×{n} transform as an array", "use load(path).A instead")
    return A.toarray()
