"""Reading one matrix or one vector from any supported file."""

from typing import Any, Unpack

import numpy as np
import scipy.sparse

from feasible_bpdn.arguments import Array, as_choice
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import PathLike, ReadOptions, Request, as_path
from feasible_bpdn.files.recognition import TABLES, identify, read_content
from feasible_bpdn.files.saved.record import find_description, saved_matrix
from feasible_bpdn.files.selection import choose_columns
from feasible_bpdn.files.streams import blaming
from feasible_bpdn.files.variables import Variables, as_stored_matrix, choose_variable
from feasible_bpdn.instances.transforms import Transform
from feasible_bpdn.resources import require_memory


def read_matrix(
    path: PathLike, variable: str | None = None, **options: Unpack[ReadOptions]
) -> Array | scipy.sparse.csc_array:
    """Read a matrix from a text table, or an Excel, Matrix Market, MATLAB, NumPy or LIBSVM file.

    The format is recognised from the content. Titles, headers and index columns are skipped, and
    reported to the ``feasible_bpdn`` logger.

    Parameters
    ----------
    path : str or path
        The file, or a saved instance.
    variable : str, optional
        Which array of several, such as ``"Problem.A"``. By default A, or the only matrix.
    **options
        `sheet`, `columns`, `drop`, `delimiter`, `decimal`, `encoding`, `header` and `index`;
        see `ReadOptions`.

    Returns
    -------
    ndarray or scipy.sparse.csc_array of shape (k, n)
        Finite float64 entries; sparse if the file is.

    Raises
    ------
    InputError
        If the file is unusable, or ambiguous: the message names the option that settles it.
    """
    request = _request(path, variable, False, options)
    with blaming(request.path):
        return _read(request)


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
        Finite float64 entries.
    """
    request = _request(path, variable, True, options)
    with blaming(request.path):
        values = _read(request)
        if min(values.shape) > 1:
            raise InputError(
                f"this is a {values.shape[0]}×{values.shape[1]} matrix, not a vector; "
                "choose one column with columns= (--columns)"
            )
        return (values if isinstance(values, np.ndarray) else values.toarray()).ravel()


def _request(path: PathLike, variable: str | None, vector: bool, options: ReadOptions) -> Request:
    for name in options:
        as_choice(name, "option", ReadOptions.__annotations__)
    return Request(as_path(path), variable, vector, **options)


def _read(request: Request) -> Any:
    """Return the requested array with two dimensions."""
    kind = identify(request)
    name, value = "the array", read_content(kind, request)
    if isinstance(value, dict):
        name, value = _pick(value, request)
    if request.vector and np.ndim(value) < 2 and not isinstance(value, str):
        value = value.reshape(-1, 1) if hasattr(value, "reshape") else [[value]]
    A = as_stored_matrix(value, name)
    if kind in TABLES or (request.columns is None and request.drop is None):
        return A
    return A[:, choose_columns(request, range(A.shape[1]))]


def _pick(variables: Variables, request: Request) -> tuple[str, Any]:
    description = find_description(variables)
    if description and (request.variable or ("x" if request.vector else "A")) == "A":
        A = saved_matrix(description, variables)
        return "A", _entries(A) if isinstance(A, Transform) else A
    name = choose_variable(variables, request)
    return name, variables[name].read()


def _entries(A: Transform) -> Array:
    k, n = A.shape
    require_memory(8 * k * n, f"the {k}×{n} transform as an array", "use load(path).A instead")
    return A.toarray()
