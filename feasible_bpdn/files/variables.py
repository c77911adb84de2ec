"""Named arrays in a file: choosing one, and checking what it holds."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, as_numbers
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request

DEEPEST = 100  # levels of structs, cells and groups
TOO_DEEP = f"it is nested more than {DEEPEST} deep; save the arrays at the top level"
_WORKING_VECTORS = 16  # as long as A's sides, which any work on A needs however sparse it is


class Variable(NamedTuple):
    """An array whose shape is known before it is read. Text has the shape ().

    The `main` one is what the file's own layout marks as its matrix. An `axis` only labels
    the entries of another vector.
    """

    shape: tuple[int, ...]
    read: Callable[[], Any]
    fault: str = ""
    main: bool = False
    axis: bool = False

    @classmethod
    def holding(cls, value: Any) -> "Variable":
        """Wrap a value that is in memory already."""
        return cls(np.shape(value), lambda: value)

    @classmethod
    def unreadable(cls, name: str, error: Exception) -> "Variable":
        """Keep an error until the variable is asked for, so that it does not block the others."""

        def read() -> Any:
            raise InputError(f"{name} cannot be read: {error}") from error

        return cls((), read, f"unreadable: {error}")

    @property
    def rank(self) -> int:
        """0 for a scalar or an empty array, 1 for a vector, 2 for a matrix, and so on."""
        return sum(length > 1 for length in self.shape) if all(self.shape) else 0


Variables: TypeAlias = Mapping[str, Variable]


def named(variables: Variables, name: str) -> list[str]:
    """Return the variable called `name`, or else the fields of structs that are."""
    name = name if name in variables else name.strip("/").replace("/", ".")  # a path in HDF5
    return [name] if name in variables else [key for key in variables if key.endswith(f".{name}")]


def choose_variable(variables: Variables, request: Request) -> str:
    """Return the requested name; by default the usual one, or the only matrix or vector."""
    usual, rank, kind = (
        (request.name, 1, "vector") if request.vector else (request.name, 2, "matrix")
    )
    found = named(variables, request.variable or usual)
    if request.variable is None and all(variables[name].axis for name in found):
        found = [name for name, one in variables.items() if one.rank == rank and not one.axis]
        found = [name for name, one in variables.items() if one.shape == request.shape] or found
        found = [name for name, one in variables.items() if one.main and rank == 2] or found
        if not found and len(variables) == 1:
            found = list(variables)
    if len(found) == 1:
        if found[0] != usual and request.variable is None and len(variables) > 1:
            request.warn(f"read the variable {found[0]} as the {kind}")
        return found[0]
    if found:
        fault = f"several variables could be the {kind}"
    else:
        fault = f"no variable is named {request.variable!r}" if request.variable else f"no {kind}"
    raise InputError(
        f"{fault}; choose with ",
        request.option("variable"),
        f" from: {listing({name: variables[name] for name in found} or variables)}",
    )


def listing(variables: Variables, most: int = 30) -> str:
    """Return names and shapes, for a message."""
    shapes = {name: v.fault or "×".join(map(str, v.shape)) for name, v in variables.items()}
    items = [f"{name} ({shape or 'scalar'})" for name, shape in shapes.items()]
    return ", ".join(items[:most] + ["…"] * (len(items) > most)) or "(the file has no arrays)"


def require_room(shape: tuple[int, ...], nonzeros: int | None = None, itemsize: int = 8) -> None:
    """Refuse a declared size, dense or with so many `nonzeros`, that memory cannot hold."""
    if nonzeros is None:
        size = max(itemsize, 8) * math.prod(shape)
    else:
        size = (8 + itemsize) * nonzeros + 8 * _WORKING_VECTORS * sum(shape)
    what = f"the {'×'.join(map(str, shape))} array that the file declares"
    require_memory(size, what, "check that the file is intact, or use a smaller matrix")


def from_triplets(entries: Array, shape: tuple[int, ...]) -> Any:
    """Return the csc_array with rows (i, j, value) or (i, j, re, im), from 1. Repeats add up."""
    where = entries[:, :2]
    wrong = ((where < 1) | (where > shape) | (where % 1 != 0)).any(axis=1)
    if wrong.any():
        i, j = where[wrong.argmax()]
        raise InputError(
            f"entry ({i:g}, {j:g}) is not in a {shape[0]}×{shape[1]} matrix; indices count from 1"
        )
    values = entries[:, 2] if entries.shape[1] == 3 else entries[:, 2:].copy().view(complex)[:, 0]
    return scipy.sparse.csc_array((values, tuple(where.T.astype(np.intp) - 1)), shape=shape)


def as_stored_matrix(value: Any, name: str) -> Any:
    """Return what a file held as a finite float64 or complex128 ndarray or csc_array."""
    if not scipy.sparse.issparse(value):
        value = as_numbers(value, name)
    if value.ndim != 2 or 0 in value.shape:
        raise InputError(
            f"{name} has shape {value.shape}; a matrix has two dimensions, neither of them empty"
        )
    if isinstance(value, np.ndarray):
        return value
    require_room(value.shape, value.nnz)
    if hasattr(value, "check_format"):
        try:
            value.check_format()  # SciPy's kernels would follow a damaged index out of bounds
        except ValueError as error:
            raise InputError(f"{name} is damaged ({error}); save it again") from None
    A = scipy.sparse.csc_array(value)
    A.data = as_numbers(A.data, f"the list of nonzeros of {name}")
    A.sum_duplicates()
    if max(*A.shape, A.nnz) < 2**31:  # scikit-learn and others take only 32-bit indices
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A
