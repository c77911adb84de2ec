"""NumPy's .npy and .npz, and SciPy's ``save_npz``. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import scipy.sparse
from numpy.lib import format as npy

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.streams import open_bytes
from feasible_bpdn.files.variables import Variable, Variables, require_room


def read_npy(path: Path) -> Any:
    """Return the array in a .npy file."""
    return _variable(partial(open_bytes, path)).read()


def npz_variables(path: Path) -> Variables:
    """Return the arrays in a .npz file; that of ``save_npz`` is called A."""
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
    if not members:
        raise InputError("this zip archive is neither .npz nor .xlsx; unpack or convert it")
    variables = {}
    for member in members:
        name = member.removesuffix(".npy")
        try:
            variables[name] = _variable(partial(_member, path, member))
        except Exception as error:
            variables[name] = Variable.unreadable(name, error)
    if not {"format", "shape", "data"} <= variables.keys():
        return variables
    shape = tuple(variables["shape"].read().tolist())
    require_room(shape, variables["data"].shape[0])
    return {"A": Variable(shape, partial(scipy.sparse.load_npz, path))}


@contextmanager
def _member(path: Path, member: str) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file


def _variable(opener: Callable[[], Any]) -> Variable:
    with opener() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)

    def read() -> Any:
        if dtype.hasobject:
            raise InputError(
                "the array holds pickled Python objects, which are never loaded; "
                "save a numeric array, or a sparse one with scipy.sparse.save_npz"
            )
        require_room(shape, None, dtype.itemsize)
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return Variable(shape, read)
