"""Octave's own text format, which its ``save`` writes by default under any extension.

Every value is a section that starts with "# name:". Nothing marks the end of a struct, a cell or
a function handle: each says how many of the following values belong to it.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TextIO

import numpy as np

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.streams import numbered, open_text, read_chunks, require_room_unpacked
from feasible_bpdn.files.tables.conversion import read_block
from feasible_bpdn.files.variables import (
    DEEPEST,
    TOO_DEEP,
    Variable,
    Variables,
    from_triplets,
    require_room,
)

_KEYWORD = re.compile(r"# (\w+): (.*?)\s*")
_NUMERIC = re.compile(
    r"(float |sparse )?(complex )?(diagonal |bool |u?int\d+ )?(matrix|scalar|bool)"
)
_PAIRS = str.maketrans("(,)", "   ")


@dataclass
class _Section:
    keys: dict[str, str] = field(default_factory=dict)
    start: int = 0  # the first line after the keywords
    stop: float = math.inf

    @property
    def kind(self) -> str:
        return self.keys.get("type", "").removeprefix("global ")

    def sizes(self, *keys: str) -> tuple[int, ...]:
        """Return the whole numbers under these keywords; 1 for one that is absent."""
        return tuple(int(n) for key in keys for n in re.findall(r"\d+", self.keys.get(key, "1")))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sizes("lengths") if "lengths" in self.keys else self.sizes("rows", "columns")

    @property
    def members(self) -> int:
        """How many values are nested directly in this one."""
        if self.kind in ("cell", "lazy_index"):
            return math.prod(self.shape)
        return (
            sum(self.sizes("length")) if "length" in self.keys and "string" not in self.kind else 0
        )


@dataclass
class _Parent:
    """A value whose members are being read. Those of a parent with no name stay hidden."""

    section: _Section
    name: str | None
    field: str = ""  # for the cell in which a struct array keeps one field of all its elements
    done: int = 0

    def next_name(self, own: str) -> str | None:
        self.done += 1
        if self.name is None:
            return None
        if self.field:
            place = f"({self.done})" if self.section.members > 1 else ""
            return f"{self.name}{place}.{self.field}"
        names = {
            "scalar struct": f".{own}",
            "cell": f"{{{self.done}}}",
            "struct": "",
            "lazy_index": "",
        }
        return self.name + names[self.section.kind] if self.section.kind in names else None


def octave_variables(stream: TextIO, request: Request) -> Variables:
    """Return the file's arrays, the nested ones as ``s.field``, ``s(2).field`` and ``c{1}``."""
    require_room_unpacked(request.path, b"\n", 16)
    tops: dict[str, dict[str, Variable]] = {}
    parents: list[_Parent] = []
    for section in _sections(stream):
        while parents and parents[-1].done == parents[-1].section.members:
            parents.pop()
        own = section.keys["name"]
        if not parents:
            found = tops[own] = {}  # after save -append, the last value counts
        elif len(parents) == DEEPEST:
            top = parents[0].section.keys["name"]
            found[top] = Variable.unreadable(top, RecursionError(TOO_DEEP))
        name = parents[-1].next_name(own) if parents else own
        if section.members:
            is_field = bool(parents) and parents[-1].section.kind == "struct"
            parents.append(
                _Parent(section, name if len(parents) < DEEPEST else None, own * is_field)
            )
        elif name and "string" in section.kind and section.sizes("elements") == (1,):
            found[name] = Variable((), partial(_text, request, section))
        elif name and not re.search("struct|cell|string|function", section.kind):
            found[name] = Variable(section.shape, partial(_read, request, section, name))
    return {name: variable for found in tops.values() for name, variable in found.items()}


def _sections(stream: TextIO) -> Iterator[_Section]:
    section, lines = _Section(), numbered(read_chunks(stream))
    for number, line in lines:
        if not line.startswith("# ") or not (match := _KEYWORD.fullmatch(line)):
            continue
        if match[1] == "name":
            section.stop = number
            if "name" in section.keys:
                yield section
            section = _Section()
        section.keys[match[1]] = match[2]
        if match[1] == "ndims":
            number, section.keys["lengths"] = next(lines, (number, ""))
        if match[1] == "length" and "string" in section.kind:  # whose text may look like keywords
            left = sum(section.sizes("length"))
            while left > 0:
                left -= len(next(lines)[1].encode()) + 1
        section.start = number + 1
    yield section


def _text(request: Request, section: _Section) -> str:
    with open_text(request) as stream:
        chunks = read_chunks(stream, section.start, section.stop)
        return "\n".join(line for _, lines in chunks for line in lines).rstrip("\n")


def _read(request: Request, section: _Section, name: str) -> Any:
    kind, shape = section.kind, section.shape
    if not _NUMERIC.fullmatch(kind):
        raise InputError(f"{name} is a {kind}; pass a plain matrix, or save it with 'save -v7'")
    parts = 2 if "complex" in kind else 1
    (nonzeros,) = section.sizes("nnz")
    require_room(shape, nonzeros if "sparse" in kind else None, 8 * parts)

    def block(count: int, width: int) -> Any:
        with open_text(request) as stream:
            chunks = read_chunks(stream, section.start, section.stop)
            if parts == 2:
                chunks = ((at, [line.translate(_PAIRS) for line in lines]) for at, lines in chunks)
            return read_block(chunks, width, count).reshape(count, width)

    if "sparse" in kind:
        return from_triplets(block(nonzeros, 2 + parts), shape)
    dtype = complex if parts == 2 else float
    if not all(shape):
        return np.empty(shape)
    if "lengths" in section.keys:
        return block(math.prod(shape), parts).view(dtype).reshape(shape, order="F")
    if "diagonal" in kind:
        A = np.zeros(shape, dtype)
        np.fill_diagonal(A, block(min(shape), parts).view(dtype))
        return A
    return block(shape[0], parts * shape[1]).view(dtype)
