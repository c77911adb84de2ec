"""MATLAB files: up to version 7 through SciPy, version 7.3 through h5py."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.files.variables import Variable, Variables, require_room
from feasible_bpdn.resources import import_extra

_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def matlab_variables(path: Path) -> Variables:
    """Return the arrays and strings of a file up to version 7, as ``s.field`` and ``c{1}``."""
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        for _, shape, kind in whosmat(file):
            # "logical" may be sparse too, so only its shape is known to take room.
            require_room(shape, 0 if kind in ("sparse", "logical") else None)
        # Not mat_dtype=True: it would restore doubles stored as uint8, but drop imaginary parts.
        content = loadmat(file, spmatrix=False)
    tops = ((name, value) for name, value in content.items() if not name.startswith("__"))
    return {name: Variable.holding(leaf) for top in tops for name, leaf in _leaves(*top)}


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if scipy.sparse.issparse(value):
        yield name, value
    elif type(value) is not np.ndarray:  # an object, such as a table or a function handle
        return
    elif value.dtype.names:
        for i, struct in enumerate(value.ravel("F"), 1):
            prefix = name if value.size == 1 else f"{name}({i})"
            for field in value.dtype.names:
                yield from _leaves(f"{prefix}.{field}", struct[field])
    elif value.dtype.kind == "O":
        for i, cell in enumerate(value.ravel("F"), 1):
            yield from _leaves(f"{name}{{{i}}}", cell)
    elif value.dtype.kind == "U":
        yield name, "\n".join(value.ravel())
    else:
        yield name, np.ascontiguousarray(value)


def hdf5_variables(path: Path) -> Variables:
    """Return the numeric arrays of a version 7.3 file, those in structs as ``s.field``."""
    variables = {}

    def visit(key: str, node: Any) -> None:
        kind = np.asarray(node.attrs.get("MATLAB_class", ""), dtype=str).item()
        if kind in _NUMERIC and not key.startswith("#"):
            variables[key.replace("/", ".")] = Variable(_shape(node), partial(_read, path, key))

    with import_extra("h5py", "files").File(path, "r") as file:
        file.visititems(visit)
    return variables


def _shape(node: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
    return (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]


def _read(path: Path, key: str) -> Any:
    with import_extra("h5py", "files").File(path, "r") as file:
        node = file[key]
        shape = _shape(node)
        if "MATLAB_sparse" not in node.attrs:
            require_room(shape)
            return _values(node).T if all(shape) else np.empty(shape)  # stored transposed
        require_room(shape, node["data"].size if "data" in node else 0)
        if "data" not in node:
            return scipy.sparse.csc_array(shape)
        rows, starts = (node[part][()].astype(np.intp) for part in ("ir", "jc"))
        return scipy.sparse.csc_array((_values(node["data"]), rows, starts), shape=shape)


def _values(dataset: Any) -> Any:
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
