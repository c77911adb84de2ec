"""Reading one matrix or one vector from any supported file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, as_choice
from feasible_bpdn.base.labels import Labels
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.completion import completed
from feasible_bpdn.files.content import read_requested
from feasible_bpdn.files.options import PathLike, ReadOptions, Request, as_path
from feasible_bpdn.files.streams import blaming
from feasible_bpdn.files.table import Table, as_coefficients, order
from feasible_bpdn.linear.matrix import dense


def read_matrix(
    path: PathLike, variable: str | None = None, **options: Unpack[ReadOptions]
) -> Array | scipy.sparse.csc_array:
    """Read a matrix from a text table, or an Excel, Parquet, MATLAB, NumPy or other file.

    The format is recognised from the content. Titles, headers, index columns and notes are
    skipped, and reported to the ``feasible_bpdn`` logger.

    Parameters
    ----------
    path : str or path
        The file, or a saved instance.
    variable : str, optional
        Which array of several, such as ``"Problem.A"``. By default A, or the only matrix.
    **options
        `sheet`, `columns`, `drop`, `rows`, `delimiter`, `decimal`, `encoding`, `header`, `index`,
        `drop_incomplete` and `one_hot`; see `ReadOptions`.

    Returns
    -------
    ndarray or scipy.sparse.csc_array of shape (k, n)
        Finite float64 entries, or complex128 if the file is complex; sparse if the file is.

    Raises
    ------
    InputError
        If the file is unusable, or ambiguous: the message names the option that settles it.
    """
    request = replace(as_request(path, variable, options), matched=False)
    with blaming(request.path):
        return completed(*read_requested(request), request)[0].values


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
    request = as_request(path, variable, options)
    return read_vector_for(replace(request, vector=True, name="x", matched=False))


def read_problem(
    path: PathLike,
    beside: Mapping[str, str | int | Table],
    variable: str | None = None,
    **options: Any,
) -> tuple[Table, dict[str, np.ndarray]]:
    """Return A with its names, and the vectors that have an entry for each of its rows.

    Parameters
    ----------
    path, variable, **options
        As for `read_matrix`, or other fields of a `Request`. `rows` applies to all that this file
        holds, and `drop_incomplete` to everything.
    beside : dict
        What holds "b" and "sample_weight", if they are wanted: a column, by name or by position
        from 1, which A then leaves out; a variable; or what `read_entries` found in another file.
        LIBSVM's labels are called b, y or labels.
    """
    own = {role: what for role, what in beside.items() if not isinstance(what, Table)}
    request = Request(as_path(path), variable, beside=own, **options)
    with blaming(request.path):
        A, found = read_requested(request)
    k = A.values.shape[0]
    for role, table in beside.items():
        if isinstance(table, Table):
            if (size := len(table.values)) != k:
                raise InputError(f"{role} has {size} entries but A has {k} rows; give one for each")
            with blaming(role):
                places = order(table.rows, A.rows, k, "row", replace(request, path=Path(role)))
            gaps = {position: f"{role}'s {gap}" for position, gap in table.gaps.items()}
            found[role] = replace(table.with_rows(places), gaps=gaps)
    with blaming(request.path):
        A, found = completed(A, found, request)
    return A, {role: _cells(table, role == "b" and request.tasks) for role, table in found.items()}


def read_vector_for(request: Request, labels: Labels = None, per: str = "column") -> Array:
    """Return what `read_vector` does, in the order of these `labels` of A's columns or rows.

    With several tasks the result is a dense matrix. An image or a volume becomes a vector, in C
    order.
    """
    table = read_entries(request)
    with blaming(request.path):
        table = completed(table, {}, request)[0]
        if request.fitted:
            table = as_coefficients(table, labels, request)
        if request.matched:
            table = table.with_rows(order(table.rows, labels, len(table.values), per, request))
    return _cells(table, (request.tasks or 1) > 1)


def vector_request(path: PathLike, variable: str | None = None, **options: Any) -> Request:
    """Return the request for a vector, by default x. The `options` are its other fields."""
    shape = options.pop("shape", None)
    options = {"name": "x", "shape": shape if len(shape or ()) > 1 else None} | options
    return Request(as_path(path), variable, vector=True, **options)


def read_entries(request: Request) -> Table:
    """Return a vector as one dense column, or one for each task. Its cells may be incomplete."""
    with blaming(request.path):
        tasks = request.tasks or 1
        table = read_requested(replace(request, vector=tasks == 1))[0]
        k, n = shape = table.values.shape
        found = f"this is a {k}×{n} matrix"
        if tasks > 1 and n != tasks:
            remedy = "transpose it" if k == tasks else "give it a column for each"
            raise InputError(f"{found}, and there are {tasks} tasks; {remedy}")
        if request.shape is not None and min(shape) > 1:
            if shape != request.shape:
                remedy = "transpose it" if shape[::-1] == request.shape else "give it that shape"
                raise InputError(
                    f"{found}, and the penalty is for {'×'.join(map(str, request.shape))}; "
                    f"{remedy}, or pass a vector"
                )
        elif tasks == 1 and min(shape) > 1:
            raise InputError(
                f"{found}, not a vector; "
                "choose one column with columns= (--columns), or one row with rows= (--rows)"
            )
        if n == tasks:
            return replace(table, values=dense(table.values))
        table = completed(table, {}, replace(request, labelled=False))[0]
        return Table(dense(table.values).reshape(-1, 1), table.columns if k == 1 else None)


def as_request(path: PathLike, variable: str | None, options: ReadOptions) -> Request:
    """Check the arguments that all readers take."""
    for name in options:
        as_choice(name, "option", ReadOptions.__annotations__)
    return Request(as_path(path), variable, **options)


def _cells(table: Table, is_matrix: Any) -> np.ndarray:
    """Return a table's numbers, or its text if it is one column of that."""
    values = dense(table.values)
    if len(table.positions) == 1 and (levels := table.levels.get(table.positions[0])):
        values = np.array(levels)[values.astype(int)]
    return values if is_matrix else values.flatten()
