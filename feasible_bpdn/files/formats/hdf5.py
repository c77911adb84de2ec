"""HDF5 files: plain ones, netCDF's, anndata's, MATLAB's version 7.3 and Julia's .jld2."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.streams import read_head
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.variables import DEEPEST, TOO_DEEP, Variable, Variables, require_room

_BY_COLUMNS = (b"MATLAB", b"HDF5-based Julia", b"Julia data file")  # these store Aᵀ
_COMPLEX = (("real", "imag"), ("re", "im"), ("r", "i"))
_COMPRESSED = ("data", "indices", "indptr")  # the datasets of a sparse group
# anndata's columns that are groups, each with the dataset that has an entry for each row.
_COLUMNS = {"nullable-integer": "values", "nullable-boolean": "values", "categorical": "codes"}
_PLACEHOLDER = "not a netCDF variable"  # in the name of a dimension that has no coordinates
# What netCDF stores for a missing cell, unless the variable has a _FillValue.
_FILLS = {"f4": 15 * 2.0**119, "f8": 15 * 2.0**119, "i2": 1 - 2**15, "i4": 1 - 2**31}
_FILLS |= {"i8": 2 - 2**63, "u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2}
_BYTES = {"int8": -127, "uint8": 255}  # the same for bytes, which may well be data
# Attributes of programs that spread one value over several datasets.
_PRIVATE_LAYOUTS = {
    "OCTAVE_NEW_FORMAT": "Octave's own HDF5 layout is not read; save it with 'save -v7'",
    "pandas_type": "pandas' own HDF5 layout is not read; save it with to_csv",
}


def hdf5_variables(request: Request) -> Variables:
    """Return the arrays and strings, those in groups and structs as ``group.name``."""
    path = request.path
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
                read = partial(_read, request, node.name, transposed)
                if isinstance(node, h5py.Dataset) or "MATLAB_sparse" in node.attrs:
                    if _is_text(node):
                        yield name, Variable((), read)
                    elif _is_numeric(node) and _PLACEHOLDER not in _attribute(node, "NAME"):
                        main = name == "X" and "obs" in group  # as anndata writes
                        users = (node.file[one[0]] for one in node.attrs.get("REFERENCE_LIST", ()))
                        axis = any(user.size == node.size for user in users)
                        yield name, Variable(_shape(node, transposed), read, "", main, axis)
                elif isinstance(node, h5py.Group) and all(part in node for part in _COMPRESSED):
                    yield name, Variable(_shape(node, transposed), read, main=not depth)
                elif depth == DEEPEST:
                    raise RecursionError(TOO_DEEP)
                elif isinstance(node, h5py.Group) and node.id not in seen:
                    if part := _COLUMNS.get(_attribute(node, "encoding-type")):
                        yield name, Variable(node[part].shape, read)
                    yield from walk(node, depth + 1)
            except InputError:
                raise
            except Exception as error:
                if isinstance(error, RecursionError) and depth:
                    raise
                yield name, Variable.unreadable(name, error)

    with h5py.File(path, "r") as file:
        return dict(walk(file, 0))


def _attribute(node: Any, *names: str) -> str:
    """Return the text of the first of these attributes that the node has."""
    found = (np.asarray(node.attrs[name], dtype=str).item() for name in names if name in node.attrs)
    return next(found, "")


def _is_text(node: Any) -> bool:
    if kind := _attribute(node, "MATLAB_class"):
        return kind == "char" and 1 in node.shape
    return node.shape == () and bool(import_extra("h5py", "files").check_string_dtype(node.dtype))


def _is_numeric(node: Any) -> bool:
    if kind := _attribute(node, "MATLAB_class"):
        return kind.startswith(("double", "single", "logical", "int", "uint"))
    if node.dtype.names not in (None, *_COMPLEX):
        raise TypeError(
            "it is a record, such as a sparse matrix of Julia's; save it dense or as .mtx"
        )
    return node.shape is not None and (node.dtype.kind in "biufc" or bool(node.dtype.names))


def _shape(node: Any, transposed: bool) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
    if not hasattr(node, "shape"):  # a sparse group, which may not say
        stated = node.attrs.get("shape", node.attrs.get("h5sparse_shape", node.get("shape", ())))
        return tuple(map(int, stated))
    if node.attrs.get("MATLAB_empty"):
        return 0, 0
    return node.shape[::-1] if transposed else node.shape


def _read(request: Request, key: str, transposed: bool) -> Any:
    with import_extra("h5py", "files").File(request.path, "r") as file:
        node = file[key]
        if _attribute(node, "encoding-type") in _COLUMNS:
            return _column(node, request)
        shape = _shape(node, transposed)
        if hasattr(node, "dtype"):
            require_room(shape, None, node.dtype.itemsize)
            if _is_text(node):
                is_matlab = "MATLAB_class" in node.attrs
                return "".join(map(chr, node[()].flat)) if is_matlab else node.asstr()[()]
            values = _unpacked(node, request) if all(shape) else np.empty(shape)
            return values.T if transposed else values
        if "MATLAB_sparse" not in node.attrs:
            return _compressed(node, shape)
        require_room(shape, node["data"].size if "data" in node else 0)
        if "data" not in node:
            return scipy.sparse.csc_array(shape)
        rows, starts = (node[part][()].astype(np.intp) for part in ("ir", "jc"))
        return scipy.sparse.csc_array((_values(node["data"]), rows, starts), shape=shape)


def _compressed(group: Any, shape: tuple[int, ...]) -> Any:
    """Return the sparse matrix in a group that holds compressed rows or columns."""
    stated = _attribute(group, "encoding-type", "h5sparse_format", "format")[:3]
    kinds = zip(("csr", "csc"), shape, strict=False)
    fitting = [kind for kind, length in kinds if length == group["indptr"].size - 1]
    if stated not in fitting and (stated or len(fitting) != 1):
        raise InputError(
            f"the sparse group {group.name} does not show its shape, or whether indptr runs over "
            'rows or columns; give it the attributes shape and encoding-type ("csr_matrix" or '
            '"csc_matrix"), or save it as .mtx'
        )
    require_room(shape, group["data"].size)
    parts = tuple(_values(group[part]) for part in _COMPRESSED)
    return getattr(scipy.sparse, f"{stated or fitting[0]}_array")(parts, shape=shape)


def _unpacked(dataset: Any, request: Request) -> Any:
    """Return what the stored numbers mean to netCDF and anndata, with NaN for a missing one."""
    values, marks, parent = _values(dataset), dataset.attrs, dataset.parent
    is_netcdf = "_Netcdf4Coordinates" in marks or "_NCProperties" in dataset.file.attrs
    default = _FILLS.get(values.dtype.str[1:], ()) if is_netcdf else ()
    missing = np.zeros(values.shape, bool)
    for fill in (
        *np.ravel(marks.get("_FillValue", default)),
        *np.ravel(marks.get("missing_value", ())),
    ):
        missing |= values == fill
    if _attribute(dataset, "_Unsigned").lower() == "true" and values.dtype.kind == "i":
        values = values.view(values.dtype.str.replace("i", "u"))
    byte = _BYTES.get(values.dtype.name)
    if is_netcdf and byte and "_FillValue" not in marks and byte in values:
        request.warn(f"read {byte} as a number; if it marks a missing cell, set _FillValue")
    if (part := _COLUMNS.get(_attribute(parent, "encoding-type"))) and dataset == parent[part]:
        missing = values < 0 if part == "codes" else parent["mask"][()]
    if "scale_factor" in marks or "add_offset" in marks:
        values = values.astype(float) * marks.get("scale_factor", 1) + marks.get("add_offset", 0)
    return np.where(missing, np.nan, values) if missing.any() else values


def _column(group: Any, request: Request) -> Any:
    """Return one of anndata's `_COLUMNS`; as a table if its categories are words."""
    if "codes" not in group:
        return _unpacked(group["values"], request)
    if _is_numeric(categories := group["categories"]):
        return np.append(categories[()], np.nan)[group["codes"][()]]  # −1 is a missing cell
    codes = _unpacked(group["codes"], request).astype(float)
    return Table(codes[:, None], levels={1: list(categories.asstr()[()])})


def _values(dataset: Any) -> Any:
    values = np.asarray(dataset[()])
    if not values.dtype.names:
        return values
    real, imaginary = values.dtype.names
    return values[real] + 1j * values[imaginary]
