"""Saving an instance as .npz, as .mat, or as a folder of Matrix Market files."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.atomic import PathLike, as_path, atomic_write, is_empty_folder
from feasible_bpdn.errors import InputError, Option, TooLargeError
from feasible_bpdn.files.saved.folder import is_replaceable, write_folder
from feasible_bpdn.files.saved.penalty import penalty_record
from feasible_bpdn.files.saved.record import COMPRESSED, Record, loss_record, to_record
from feasible_bpdn.instances.instance import Instance, checked
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.penalties import Penalty, as_penalty

_MAT_LIMIT = 2**31  # bytes in one variable of a version 5 file
_PARAMETERS = {"qp": "lambda", "bp": "sigma", "ls": "tau", "bp0": "sigma"}


def save(instance: Instance, path: PathLike, *, overwrite: bool = True) -> None:
    """Save an instance so that `load` returns it bit for bit. A failure changes nothing.

    Parameters
    ----------
    instance : Instance
        Its A must be an array, a sparse matrix or a built-in transform.
    path : str or path
        Ends in ``.npz`` or ``.mat``. Without an extension, or with a final slash, it names a
        folder of Matrix Market files, which may exist if it is empty.
    overwrite : bool
        Whether to replace an existing file, or a folder that holds only a saved instance.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"save takes an Instance and then a path, got {type(instance).__name__}")
    check_target(path, overwrite=overwrite)
    record = to_record(checked(instance))
    with atomic_write(path) as temporary:
        _writer(path)(record, temporary)
        check_target(path, overwrite=overwrite)  # it may have appeared during a long write


def save_problem(
    path: Path,
    A: Any,
    b: Any,
    formulation: str,
    parameter: float,
    *,
    penalty: Penalty | None = None,
    intercept: bool = False,
    loss: Any = "squared",
    **per_row: Any,
) -> None:
    """Write a problem as an instance is written, with A's entries and nothing that betrays x*.

    `per_row` may hold the `sample_weight` and the `offset`.
    """
    matrix, penalty = as_matrix(A), as_penalty(penalty)
    described, arrays = penalty_record(penalty)
    arrays |= {"A": matrix.tabulated().entries, "b": matrix.per_row(b, "b", penalty.tasks)}
    arrays |= {name: matrix.per_row(v, name) for name, v in per_row.items() if v is not None}
    storage = "sparse" if scipy.sparse.issparse(arrays["A"]) else "dense"
    description = {
        "format": "feasible-bpdn-problem",
        "formulation": formulation,
        "matrix": {"storage": storage, "shape": matrix.shape},
        "penalty": described,
        "intercept": bool(intercept),
        **loss_record(loss),
        **{name: name in arrays for name in ("sample_weight", "offset")},
    }
    _writer(path)(Record(description, arrays, {_PARAMETERS[formulation]: parameter}), path)


def check_target(path: PathLike, *, overwrite: bool) -> None:
    """Raise the InputError that `save` would raise for this `path`, without writing anything."""
    target, folder = as_path(path), _writer(path) is write_folder
    if folder and os.access(target, os.R_OK) and is_empty_folder(target):
        if not os.access(target, os.W_OK):
            raise InputError(f"the folder {target} is not writable; choose another")
        return
    parent = os.path.dirname(os.path.realpath(target))
    if not os.path.isdir(parent):
        raise InputError(f"the folder {target.parent} does not exist; create it first")
    if not os.access(parent, os.W_OK):
        raise InputError(f"the folder {target.parent} is not writable; choose another")
    if not os.path.exists(target):
        return
    if not (target.is_dir() if folder else target.is_file()):
        kind = "folder" if folder else "file"
        raise InputError(f"{path} exists and is not a {kind}; choose another name")
    if folder and not is_replaceable(target):
        raise InputError(
            f"{path} exists and is not just a saved instance, so it is never replaced; "
            "name a new or empty folder"
        )
    if folder and target.samefile("."):
        raise InputError(f"{path} is the current folder; save from outside it")
    if not overwrite:
        force = Option("overwrite", True, flag="--force")
        raise InputError(f"{path} exists; pass ", force, " to replace it")


def _writer(path: PathLike) -> Callable[[Record, Path], None]:
    suffix = "" if os.fspath(path).endswith(("/", os.sep)) else as_path(path).suffix
    writers = {".npz": _write_npz, ".mat": _write_mat, "": write_folder}
    if suffix.lower() not in writers:
        raise InputError(
            f"cannot save as {suffix!r}; end the name in .npz or .mat, "
            "or in / for a folder of Matrix Market files"
        )
    return writers[suffix.lower()]


def _write_npz(record: Record, path: Path) -> None:
    content = {"description": json.dumps(record.description), **record.arrays, **record.numbers}
    for name, value in record.arrays.items():
        if scipy.sparse.issparse(value):
            del content[name]
            content |= {f"{name}_{key}": getattr(value, key) for key in COMPRESSED}
    with path.open("wb") as file:  # given a name, savez would turn .NPZ into .NPZ.npz
        np.savez(file, **content)


def _write_mat(record: Record, path: Path) -> None:
    from scipy.io import savemat

    # The description comes first, so that a file cut between two variables is still known as ours.
    content = {"description": json.dumps(record.description), **record.numbers}
    for name, value in record.arrays.items():
        numbers = np.result_type(value.dtype, np.float64)  # MATLAB computes in doubles
        index_size = 4 if scipy.sparse.issparse(value) else 0
        if (numbers.itemsize + index_size) * value.size >= _MAT_LIMIT:
            raise TooLargeError(f"{name} exceeds the 2 GB that .mat allows; save as .npz")
        content[name] = value.astype(numbers, copy=False)
    if "intercept" in content:  # a row, so that MATLAB adds each task's to its column of Ax
        content["intercept"] = np.atleast_2d(record.arrays["intercept"])
    with path.open("wb") as file:
        savemat(file, content, oned_as="column")
