"""Matrix Market files.

The entries go through `read_block` because ``scipy.io.mmread`` is too forgiving: it reads 1,5 as
1 and 1.5D+02 as 1.5, drops the sign of −0, and pads a truncated symmetric array with zeros.
"""

from typing import Any, TextIO

import numpy as np

from feasible_bpdn.base.arguments import Array, as_choice
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.streams import numbered, read_chunks
from feasible_bpdn.files.tables.conversion import read_block
from feasible_bpdn.files.variables import from_triplets, require_room

_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern", "complex")
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def read_market(stream: TextIO, request: Request) -> Any:
    """Return an ndarray or a csc_array, shape (k, n)."""
    lines = ((i, line.lower().split()) for i, line in numbered(read_chunks(stream)) if line.strip())
    _, banner = next(lines)
    if len(banner) != 5:
        raise InputError("line 1 must read like '%%MatrixMarket matrix coordinate real general'")
    dense = as_choice(banner[2], "Matrix Market format", ("array", "coordinate")) == "array"
    pattern = as_choice(banner[3], "Matrix Market field", _FIELDS) == "pattern"
    parts = 0 if pattern else 2 if banner[3] == "complex" else 1  # numbers in a value
    mirror = _MIRRORS[as_choice(banner[4], "Matrix Market symmetry", _MIRRORS)]

    number, sizes = next(((i, words) for i, words in lines if words[0][0] != "%"), (0, []))
    if len(sizes) != (2 if dense else 3) or not all(map(str.isdecimal, sizes)):
        wanted = "rows and columns" if dense else "rows, columns and entries"
        raise InputError(f"the line with the numbers of {wanted} is missing; save the file again")
    k, n = int(sizes[0]), int(sizes[1])
    if mirror and k != n:
        raise InputError(f"a {banner[4]} matrix cannot be {k}×{n}; declare it general")
    count = (n * (n + mirror) // 2 if mirror else k * n) if dense else int(sizes[2])
    require_room((k, n), None if dense else count, 8 * max(parts, 1))

    entries = read_block(read_chunks(stream, number + 1), parts + (0 if dense else 2), count)
    if len(entries) != count:
        raise InputError(
            f"line {number} declares {count} entries but "
            f"{'more' if len(entries) > count else len(entries)} follow; "
            "the file is truncated or was edited, so copy or save it again"
        )
    # The factors that turn a value, or its real and imaginary parts, into its mirror image.
    image = [1, -1] if banner[4] == "hermitian" and parts == 2 else [mirror] * max(parts, 1)
    if dense and not mirror:
        values = entries.view(complex if parts == 2 else float)
        return np.ascontiguousarray(values.reshape(n, k).T)
    if dense:
        return _from_triangle(entries, n, image)
    if pattern:
        entries = np.column_stack([entries, np.ones(count)])
    if mirror:
        entries = _mirrored(entries, image)
    A = from_triplets(entries, (k, n))
    if A.nnz < len(entries):
        if mirror:
            raise InputError(f"an entry is given twice; a {banner[4]} file lists one triangle")
        request.warn("added up the entries that are given more than once")
    return A


def _from_triangle(values: Array, n: int, image: list[int]) -> Any:
    A = np.zeros((n, n, len(image)))
    j, i = np.triu_indices(n, 0 if image[0] > 0 else 1)  # the lower triangle, by columns
    _check_diagonal(values[i == j], image)
    A[j, i] = values * image
    A[i, j] = values
    return A.view(complex if len(image) == 2 else float)[:, :, 0]


def _mirrored(entries: Array, image: list[int]) -> Array:
    diagonal = entries[:, 0] == entries[:, 1]
    _check_diagonal(entries[diagonal, 2:], image)
    others = entries[~diagonal]
    return np.vstack([entries, np.hstack([others[:, [1, 0]], others[:, 2:] * image])])


def _check_diagonal(values: Array, image: list[int]) -> None:
    if (values * image != values).any():
        rule = "hermitian matrix has a real" if image[0] > 0 else "skew-symmetric matrix has a zero"
        raise InputError(f"a {rule} diagonal; declare this one general")
