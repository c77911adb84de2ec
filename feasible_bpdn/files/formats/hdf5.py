"""HDF5 files: plain ones, MATLAB's version 7.3 and Julia's .jld2."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.streams import read_head
from feasible_bpdn.files.variables import DEEPEST, TOO_DEEP, Variable, Variables, require_room

_BY_COLUMNS = (b"MATLAB", b"HDF5-based Julia", b"Julia data file")  # these store Aᵀ
_COMPLEX = (("real", "imag"), ("re", "im"), ("r", "i"))
# Attributes of programs that spread one value over several datasets.
_PRIVATE_LAYOUTS = {
    "OCTAVE_NEW_FORMAT": "Octave's own HDF5 layout is not read; save it with 'save -v7'",
    "pandas_type": "pandas' own HDF5 layout is not read; save it with to_csv",
}


def hdf5_variables(path: Path) -> Variables:
    """Return the numeric datasets, those in groups and structs as ``group.name``."""
    h5py, transposed = import_extra("h5py", "files"), read_head(path).startswith(_BY_COLUMNS)
    seen = set()

    def walk(group: Any, depth: int) -> Iterator[tuple[str, Variable]]:
        seen.add(group.id)
        if marks := _PRIVATE_LAYOUTS.keys() & group.attrs.keys():
            raise InputError(_PRIVATE_LAYOUTS[marks.pop()])
        for key in group:
            link = group.get(key, getlink=True)  # other links may lead to other files
            if key.startswith(("#", "_types", "_refs")) or not isinstance(link, h5py.HardLink):
                continue
            name = f"{group.name}/{key}".strip("/").replace("/", ".")
            try:
                node = group[key]
                if isinstance(node, h5py.Dataset) or "MATLAB_sparse" in node.attrs:
                    if _is_numeric(node):
                        read = partial(_read, path, node.name, transposed)
                        yield name, Variable(_shape(node, transposed), read)
                elif depth == DEEPEST:
                    raise RecursionError(TOO_DEEP)
                elif isinstance(node, h5py.Group) and node.id not in seen:
                    yield from walk(node, depth + 1)
            except InputError:
                raise
            except Exception as error:
                if isinstance(error, RecursionError) and depth:
                    raise
                yield name, Variable.unreadable(name, error)

    with h5py.File(path, "r") as file:
        return dict(walk(file, 0))


def _is_numeric(node: Any) -> bool:
    if "MATLAB_class" in node.attrs:
        kind = np.asarray(node.attrs["MATLAB_class"], dtype=str).item()
        return kind.startswith(("double", "single", "logical", "int", "uint"))
    if node.dtype.names not in (None, *_COMPLEX):
        raise TypeError(
            "it is a record, such as a sparse matrix of Julia's; save it dense or as .mtx"
        )
    return node.shape is not None and (node.dtype.kind in "biufc" or bool(node.dtype.names))


def _shape(node: Any, transposed: bool) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
    if node.attrs.get("MATLAB_empty"):
        return 0, 0
    return node.shape[::-1] if transposed else node.shape


def _read(path: Path, key: str, transposed: bool) -> Any:
    with import_extra("h5py", "files").File(path, "r") as file:
        node = file[key]
        shape = _shape(node, transposed)
        if "MATLAB_sparse" not in node.attrs:
            require_room(shape, None, node.dtype.itemsize)
            values = _values(node) if all(shape) else np.empty(shape)
            return values.T if transposed else values
        require_room(shape, node["data"].size if "data" in node else 0)
        if "data" not in node:
            return scipy.sparse.csc_array(shape)
        rows, starts = (node[part][()].astype(np.intp) for part in ("ir", "jc"))
        return scipy.sparse.csc_array((_values(node["data"]), rows, starts), shape=shape)


def _values(dataset: Any) -> Any:
    values = np.asarray(dataset[()])
    if not values.dtype.names:
        return values
    real, imaginary = values.dtype.names
    return values[real] + 1j * values[imaginary]
