"""MATLAB files up to version 7, through SciPy.

SciPy gets one variable at a time, so that one which it cannot read does not block the others.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.streams import open_bytes, read_head
from feasible_bpdn.files.variables import DEEPEST, TOO_DEEP, Variable, Variables, require_room

# Codes from the MAT-file format: two types of element, and the classes of array that hold others.
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE = 1, 2, 3, 16, 17
_SPARSE, _LOGICAL = 5, 0x209  # a class; and the class uint8 with the flag for logical
_HEADER = 128  # bytes


def matlab_variables(request: Request) -> Variables:
    """Return the arrays and strings, the nested ones as ``s.field``, ``s(2).field``, ``c{1}``."""
    from scipy.io import whosmat

    tops: dict[str, dict[str, Variable]] = {}  # after save -append, the last value counts
    for position, place in enumerate(_places(request.path), 1):
        try:
            listed = whosmat(_excerpt(request.path, place))
        except Exception:
            if place is None:
                raise
            request.warn(f"skipped variable number {position}, which is an object or is damaged")
            continue
        for name, shape, kind in listed:
            read = partial(_read, request.path, place, name, shape, kind)
            if name.startswith("__") or kind in ("function", "object", "opaque"):
                continue
            if kind not in ("cell", "struct", "char"):
                tops[name] = {name: Variable(shape, read)}
                continue
            try:
                tops[name] = {key: Variable.holding(leaf) for key, leaf in _leaves(name, read())}
            except Exception as error:
                tops[name] = {name: Variable.unreadable(name, error)}
    return {name: variable for found in tops.values() for name, variable in found.items()}


def _byte_order(header: bytes) -> str:
    return "<" if header[126:128] == b"IM" else ">"


def _places(path: Path) -> Iterator[range | None]:
    """Yield the bytes that each variable occupies; None for all of a version 4 file."""
    head = read_head(path)
    if 0 in head[:4]:
        yield None
        return
    with open_bytes(path) as file:
        start, end = _HEADER, file.seek(0, io.SEEK_END)
        while start != end:
            file.seek(start)
            _, size = struct.unpack(f"{_byte_order(head)}2I", file.read(8).ljust(8, b"\0"))
            if not size or start + 8 + size > end:
                raise InputError("the file is truncated or damaged; copy or save it again")
            yield range(start, start + 8 + size)
            start += 8 + size


def _excerpt(path: Path, place: range | None) -> io.BytesIO:
    """Return a file that holds only the variable at `place`."""
    with open_bytes(path) as file:
        if place is None:
            return io.BytesIO(file.read())
        require_memory(2 * len(place), "a variable", "save a smaller one")
        header = file.read(_HEADER)
        file.seek(place.start)
        return io.BytesIO(header + file.read(len(place)))


def _read(path: Path, place: range | None, name: str, shape: tuple[int, ...], kind: str) -> Any:
    from scipy.io import loadmat

    # "logical" may be sparse too, so only its shape is known to take room.
    require_room(shape, 0 if kind in ("sparse", "logical") else None)
    file = _excerpt(path, place)
    if kind in ("cell", "struct", "logical"):
        file = _inflated(file)
        _prepare(file)
    # Not mat_dtype=True: it would restore doubles stored as uint8, but drop imaginary parts.
    value = loadmat(file, spmatrix=False, variable_names=[name])[name]
    return np.ascontiguousarray(value) if type(value) is np.ndarray else value


def _inflated(file: io.BytesIO) -> io.BytesIO:
    header = file.read(_HEADER)
    if struct.unpack(f"{_byte_order(header)}2I", file.read(8))[0] != _COMPRESSED:
        return file
    whole, inflater = io.BytesIO(), zlib.decompressobj()
    whole.write(header)
    while piece := file.read(2**16):
        whole.write(inflater.decompress(piece))
        require_memory(3 * whole.tell(), "it", "save its arrays apart", held=whole.tell())
    return whole


def _prepare(file: io.BytesIO) -> None:
    """Make a variable safe for SciPy.

    Deep nesting is refused, since SciPy follows it by recursion in C. A sparse logical array, which
    Octave marks as dense, gets its right class.
    """
    file.seek(0)
    order = _byte_order(file.read(_HEADER))

    def element() -> tuple[int, int, bytes]:
        """Pass an element, or enter it if it is an array. Return its type, size and first bytes."""
        kind, size = struct.unpack(f"{order}2I", tag := file.read(8))
        if kind >> 16:  # a small element, which shares its tag with its data
            return kind & 0xFFFF, kind >> 16, tag[4 : 4 + (kind >> 16)]
        if kind == _MATRIX:
            return kind, size, b""
        start = file.read(min(size, 256))
        file.seek(size - len(start) + -size % 8, io.SEEK_CUR)
        return kind, size, start

    def integers() -> list[int]:
        return np.frombuffer(element()[2], f"{order}u4").tolist()

    def members(size: int) -> int:
        """Read the start of an array, and return how many arrays lie directly in it."""
        start, flags = file.tell(), integers()[0]
        if flags & 0x2FF == _LOGICAL:
            for _ in range(3):  # a dense one has a shape, a name and entries, and no more
                element()
            if file.tell() < start + size:
                file.seek(start + 8)
                file.write(struct.pack(f"{order}I", flags & ~0xFF | _SPARSE))
            file.seek(start + size)
        category = flags & 0xFF
        if category not in (_CELL, _STRUCT, _OBJECT):
            return int(category in (_FUNCTION, _OPAQUE))
        count = math.prod(integers())
        for _ in range(1 + (category == _OBJECT)):  # its name, and that of its class
            element()
        if category == _CELL:
            return count
        name_length = integers()[0]
        return count * (element()[1] // max(name_length, 1))

    waiting = [1]  # at each depth, the arrays that are still to come
    while any(waiting):
        kind, size, _ = element()
        if kind == _MATRIX:
            while not waiting[-1]:
                waiting.pop()
            waiting[-1] -= 1
            waiting.append(members(size) if size else 0)
            if len(waiting) > DEEPEST + 2:
                raise RecursionError(TOO_DEEP)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if scipy.sparse.issparse(value):
        yield name, value
    elif type(value) is not np.ndarray:  # an object, such as a table or a function handle
        return
    elif value.dtype.names:
        for i, record in enumerate(value.ravel("F"), 1):
            prefix = name if value.size == 1 else f"{name}({i})"
            for field in value.dtype.names:
                yield from _leaves(f"{prefix}.{field}", record[field])
    elif value.dtype.kind == "O":
        for i, cell in enumerate(value.ravel("F"), 1):
            yield from _leaves(f"{name}{{{i}}}", cell)
    elif value.dtype.kind == "U":
        yield name, "\n".join(value.ravel())
    else:
        yield name, np.ascontiguousarray(value)
