"""Matrix Market files.

The entries go through `read_block` because ``scipy.io.mmread`` is too forgiving: it reads 1,5 as
1 and 1.5D+02 as 1.5, drops the sign of −0, and pads a truncated symmetric array with zeros.
"""

from typing import Any, TextIO

import numpy as np

from feasible_bpdn.arguments import Array, as_choice
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.tables.conversion import chunks_of, read_block
from feasible_bpdn.files.variables import from_triplets, require_room

_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def read_market(stream: TextIO, request: Request) -> Any:
    """Return an ndarray or a csc_array, shape (k, n)."""
    lines = ((i, line.lower().split()) for i, line in enumerate(stream, 1) if line.strip())
    _, banner = next(lines)
    if len(banner) != 5:
        raise InputError("line 1 must read like '%%MatrixMarket matrix coordinate real general'")
    if banner[3] == "complex":
        raise InputError("the matrix is complex, and only real problems are supported")
    dense = as_choice(banner[2], "Matrix Market format", ("array", "coordinate")) == "array"
    pattern = as_choice(banner[3], "Matrix Market field", _FIELDS) == "pattern"
    mirror = _MIRRORS[as_choice(banner[4], "Matrix Market symmetry", _MIRRORS)]

    number, sizes = next(((i, words) for i, words in lines if words[0][0] != "%"), (0, []))
    if len(sizes) != (2 if dense else 3) or not all(map(str.isdecimal, sizes)):
        wanted = "rows and columns" if dense else "rows, columns and entries"
        raise InputError(f"the line with the numbers of {wanted} is missing; save the file again")
    k, n = int(sizes[0]), int(sizes[1])
    if mirror and k != n:
        raise InputError(f"a {banner[4]} matrix cannot be {k}×{n}; declare it general")
    count = (n * (n + mirror) // 2 if mirror else k * n) if dense else int(sizes[2])
    require_room((k, n), None if dense else count)

    entries = read_block(chunks_of(stream), 1 if dense else 2 if pattern else 3, number + 1)
    if len(entries) != count:
        raise InputError(
            f"line {number} declares {count} entries but {len(entries)} follow; "
            "the file is truncated or was edited, so copy or save it again"
        )
    if dense:
        return _from_columns(entries.ravel(), k, n, mirror)
    if pattern:
        entries = np.column_stack([entries, np.ones(count)])
    if mirror:
        entries = _mirrored(entries, mirror)
    A = from_triplets(entries, (k, n))
    if A.nnz < len(entries):
        if mirror:
            raise InputError(f"an entry is given twice; a {banner[4]} file lists one triangle")
        request.warn("added up the entries that are given more than once")
    return A


def _from_columns(values: Array, k: int, n: int, mirror: int) -> Array:
    if not mirror:
        return np.ascontiguousarray(values.reshape(n, k).T)
    A = np.zeros((n, n))
    upper = np.triu_indices(n, 0 if mirror > 0 else 1)  # by rows, as the lower one by columns
    A[upper] = mirror * values
    A.T[upper] = values
    return A


def _mirrored(entries: Array, mirror: int) -> Array:
    diagonal = entries[:, 0] == entries[:, 1]
    if mirror < 0 and entries[diagonal, 2].any():
        raise InputError("a skew-symmetric matrix has a zero diagonal; declare this one general")
    return np.vstack([entries, entries[~diagonal][:, [1, 0, 2]] * [1, 1, mirror]])
