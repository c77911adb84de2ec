"""Reading one matrix or one vector from any supported file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, as_choice
from feasible_bpdn.base.atomic import PathLike, as_path
from feasible_bpdn.base.labels import Labels, NamedArray
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.completion import completed
from feasible_bpdn.files.content import read_requested
from feasible_bpdn.files.options import ReadOptions, Request, Selection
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

    Notes
    -----
    **Details of the formats.**

    - Brackets: a matrix that was printed with ``...`` in place of some entries is refused.
    - Parquet and Feather: an index that pandas stored names the rows.
    - Excel: ``#N/A`` is a missing cell. Other errors, and formulas that were never computed, are
      refused.
    - Matrix Market: repeated entries of a general matrix add up, with a warning.
    - MATLAB: logical and integer arrays are read too. Before v7.3, an array may be in a struct
      array or a cell, and is then called ``s(2).A`` or ``c{1}``. After ``save -append``, the last
      value of a variable counts. A variable that cannot be read does not block the others.
    - Octave: full, diagonal and sparse matrices are read, also in structs and cells. Files saved
      with ``-binary`` or ``-hdf5`` are not; save them with ``-v7``.
    - HDF5: a dataset in a group is called ``group.name`` or ``group/name``. A group with the
      datasets ``data``, ``indices`` and ``indptr`` is a sparse matrix. Arrays are read in C order,
      except in ``.jld2``. netCDF's scale and offset are applied. What netCDF or anndata
      marks as missing is a missing cell.
    - PNG and TIFF: the image must be grey, opaque, and have one page. Whole numbers are divided by
      the largest that their depth allows, so that white is 1. Floats are read as they are.
    - LIBSVM: indices count from 1, unless a 0 occurs. The largest sets the number of columns.
    - A saved instance: a matrix-free A is expanded to a dense array. If the penalty is `Analysis`
      or `TV`, its matrix is the variable D.

    **How a table's layout is found.** The first 200 rows decide it, or fewer if they are long. The
    rows of numbers decide how wide the table is. Empty columns at either edge are skipped.

    - A line that starts with ``#``, ``%``, ``!`` or ``//`` is a comment. The exception is a line
      such as ``% fat,3,4`` in a table whose other rows also start with a label.
    - If the header starts with an empty cell or is one cell short, as pandas and R write it, the
      first column holds row labels.
    - The line ``My matrix`` above three columns may be such a short header, or a title. It is a
      header if the first column is text or looks like R's row numbers. It is a title if that
      column cannot hold row labels. If neither is clear, the file is refused; pass `index`.
    - A first row ``0,1,2`` is skipped as pandas' header, with a warning, if all the numbers below
      it have a decimal mark or an exponent. Otherwise the file is refused; pass `header`.
    - In a single column, a first entry ``0`` is data, unless whole numbers below it are written
      like ``2.0``. So pass ``header=True`` for a pandas Series that was saved without its index,
      if it holds integers or was saved to Excel.
    - Lines such as ``1,5`` or ``1,234.5`` may each be one number or two. `read_matrix` reads two
      columns and warns, and `read_vector` refuses the file.
    - If all decimals look like ``1,234``, or like ``1.234`` between semicolons, they may be
      thousands. The file is refused; pass `decimal`.
    - A factor that MATLAB prints above a matrix, such as ``1.0e+03 *``, is applied.
    - A number may have a typographic minus sign, or a Fortran exponent such as ``0.15-101``.
    - With `one_hot`, a table may consist of words alone. Its first full row is then the header.

    **Limits.** A file that exceeds one of these is refused, with a message that says which.

    - A line may have 100 million characters, and needs 200 bytes of memory for each cell.
    - A run of blank lines and comments may have 500,000 lines, or 50 million characters.
    - The notes below a table may have 10,000 lines.
    - Structs, cells and groups may be nested 100 levels deep.
    - A Matrix Market file may not have more entries than it declares.
    - A dense array must fit in memory. While it is read, a table needs 10 bytes for each entry,
      and text in brackets 32 bytes for each character.
    - A sparse k×n matrix needs memory for its entries, and 128(k + n) bytes more for the vectors
      that any work on it uses.

    The available memory is the smallest of the machine's memory, a container's limit (Linux
    control groups), ``ulimit -v`` and ``ulimit -d``, less what the process already holds. Sizes
    that a file declares are checked before anything is allocated, and compressed text is counted
    before it is converted.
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
    path: PathLike, target: Selection, variable: str | None = None, **options: Unpack[ReadOptions]
) -> tuple[Array | scipy.sparse.csc_array, np.ndarray]:
    """Read A and b from one file, so that they have the same rows.

    Parameters
    ----------
    path : str or path
        Any file that `read_matrix` reads.
    target : str, int or list
        The column that holds b, by name or by position from 1, which A then leaves out; or a list
        of columns, one for each task of `Joint`; or the name of a variable. The labels of a LIBSVM
        file are called b.
    variable, **options
        As for `read_matrix`. `rows` and `drop_incomplete` apply to A and b alike.

    Returns
    -------
    A : ndarray or scipy.sparse.csc_array, shape (k, n)
        If the file names its columns, a dense A has them in ``A.names``, and they reach the
        instances and verdicts that are made from it. A slice or a product of A has no names.
    b : ndarray, shape (k,), or (k, tasks) for a list
        Numbers; or strings if the column holds text, such as two classes for the logistic loss.
    """
    as_request(path, variable, options)
    tasks = len(target) if isinstance(target, list | tuple) else None
    A, found = read_together(
        path, {"b": target}, variable, tasks=tasks, labelled=not tasks, **options
    )
    is_named = A.columns and isinstance(A.values, np.ndarray)
    return NamedArray.of(A.values, A.columns) if is_named else A.values, found["b"]


def read_together(
    path: PathLike,
    beside: Mapping[str, Selection | Table],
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
        What holds "b", "sample_weight" or "offset": a column, by name or by position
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
            found[role] = table.with_rows(places)
    with blaming(request.path):
        A, found = completed(A, found, request)
    vectors = {role: t.cells(role == "b" and request.tasks) for role, t in found.items()}
    if "b" in vectors and vectors["b"].dtype.kind == "U":
        vectors["b"] = _classes(vectors["b"], request)
    return A, vectors


def _classes(labels: np.ndarray, request: Request) -> np.ndarray:
    """Return the labels in lower case, if that makes two classes of more."""
    if np.unique(labels).size > 2 == np.unique(lower := np.char.lower(labels)).size:
        request.warn("took the labels of b that differ only in their case for one class")
        return lower
    return labels


def read_array(path: PathLike, **options: Any) -> Table:
    """Return a signal, an image or a volume in its own shape, with NaN for each blank."""
    request = Request(as_path(path), name="b", lone=True, **options)
    request.ignore("drop_incomplete", "one_hot")
    with blaming(request.path):
        table = read_requested(request := replace(request, one_hot=None))[0]
        if np.isnan(table.values).all():
            raise InputError("every entry is blank; fill some in")
        if text := table.levels.keys() & table.positions:
            drop = request.dropping(min(text))
            raise InputError(f"column {min(text)} holds text; leave it out with ", drop)
        return table


def read_vector_for(request: Request, labels: Labels = None, per: str = "column") -> Array:
    """Return what `read_vector` does, in the order of these `labels` of A's columns or rows.

    With several tasks the result is a dense matrix. An image or a volume becomes a vector, in C
    order.
    """
    return read_matched(request, labels, per).cells((request.tasks or 1) > 1)


def read_matched(request: Request, labels: Labels, per: str) -> Table:
    """Return the same as a table, with what was found in the file."""
    table = read_entries(request)
    with blaming(request.path):
        table = completed(table, {}, request)[0]
        if request.fitted:
            table = as_coefficients(table, labels, request)
        if request.matched:
            table = table.with_rows(order(table.rows, labels, len(table.values), per, request))
    return table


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
                f"{found}, not a vector; choose one column with ",
                request.option("columns"),
                ", or one row with ",
                request.option("rows"),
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
