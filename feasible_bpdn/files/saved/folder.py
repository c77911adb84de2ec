"""The folder form of an instance: a Matrix Market file per array, and a JSON description."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.formats.matrix_market import read_market
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.saved.record import FORMAT, Record, array_names
from feasible_bpdn.files.streams import blaming, open_text
from feasible_bpdn.files.variables import Variable, Variables

DESCRIPTION = "instance.json"


def write_folder(record: Record, path: Path) -> None:
    """Create the folder `path`."""
    from scipy.io import mmwrite

    path.mkdir()
    text = json.dumps(record.description | record.numbers, indent=2)
    (path / DESCRIPTION).write_text(text + "\n", encoding="ascii")
    for name, value in record.arrays.items():
        with (path / f"{name}.mtx").open("wb") as file:
            # By default mmwrite writes the shortest digits that read back exactly.
            mmwrite(file, value[:, np.newaxis] if value.ndim == 1 else value, symmetry="general")


def folder_variables(path: Path) -> Variables:
    """Return what an instance folder holds, under the names that the other formats use."""
    if not (path / DESCRIPTION).is_file():
        raise InputError(f"this folder has no {DESCRIPTION}; pass a file or a saved instance")
    text = (path / DESCRIPTION).read_text(encoding="utf-8-sig")
    variables = {file.stem: Variable((), partial(_read, file)) for file in path.glob("*.mtx")}
    lam = Variable.holding(json.loads(text).get("lambda"))
    return variables | {"description": Variable.holding(text), "lambda": lam}


def is_replaceable(path: Path) -> bool:
    """Tell whether a folder holds a saved instance and nothing else."""
    try:
        description = json.loads((path / DESCRIPTION).read_bytes())
        ours = {DESCRIPTION, ".DS_Store", *(f"{name}.mtx" for name in array_names(description))}
        return description["format"] == FORMAT and {file.name for file in path.iterdir()} <= ours
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def _read(path: Path) -> Any:
    request = Request(path)
    with blaming(path.name), open_text(request) as stream, path.open("rb") as file:
        # A cut inside the last number would leave the count of entries right.
        file.seek(max(path.stat().st_size - 1, 0))
        if file.read() != b"\n":
            raise InputError("the file is truncated, as its last line has no end; copy it again")
        return read_market(stream, request)
