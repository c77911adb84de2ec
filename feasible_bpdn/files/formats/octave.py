"""Octave's own text format, which its ``save`` writes by default under any extension."""

import re
from functools import partial
from typing import Any, TextIO

import numpy as np

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.tables.conversion import read_block
from feasible_bpdn.files.variables import Variable, Variables, from_triplets, require_room

_KEYWORD = re.compile(r"^# (\w+): (.*?)\s*$", re.MULTILINE)
_REAL = re.compile(r"(global )?(float |sparse )?(diagonal |bool |u?int\d+ )?(matrix|scalar|bool)")


def octave_variables(stream: TextIO) -> Variables:
    """Return the file's variables; the fields of a struct appear under their own names."""
    variables = {}
    line = 1
    for section in re.split(r"(?m)^(?=# name: )", stream.read()):
        keys = dict(_KEYWORD.findall(section))
        if "name" in keys and not re.search("struct|cell|string", keys["type"]):
            name = keys["name"]
            while name in variables:
                name += "'"
            if "ndims" in keys:  # the lengths stand on the first line of numbers
                shape = tuple(map(int, re.split(r"# ndims.*\n", section)[1].split("\n")[0].split()))
            else:
                shape = int(keys.get("rows", 1)), int(keys.get("columns", 1))
            variables[name] = Variable(shape, partial(_read, section, keys, shape, line))
        line += section.count("\n")
    return variables


def _read(section: str, keys: dict[str, str], shape: Any, line: int) -> Any:
    name, kind = keys["name"], keys["type"]
    if not _REAL.fullmatch(kind):
        raise InputError(f"{name} is a {kind}; pass a real matrix, saved with 'save -v7'")
    require_room(shape, int(keys["nnz"]) if "sparse" in kind else None)
    lines = section.splitlines(keepends=True)
    if "ndims" in keys:
        skip = next(i for i, text in enumerate(lines, 2) if text.startswith("# ndims"))
        return read_block([lines[skip:]], 1, line + skip).reshape(shape, order="F")
    if "sparse" in kind:
        return from_triplets(read_block([lines], 3, line).reshape(int(keys["nnz"]), 3), shape)
    if "diagonal" in kind:
        A = np.zeros(shape)
        np.fill_diagonal(A, read_block([lines], 1, line).reshape(min(shape)))
        return A
    return read_block([lines], shape[1], line).reshape(shape) if all(shape) else np.empty(shape)
