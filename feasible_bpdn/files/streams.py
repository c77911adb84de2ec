"""Opening files, whatever their compression and encoding, and naming them in errors."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO, TypeAlias

from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import BPDNError, InputError, TooLargeError
from feasible_bpdn.files.options import Request

Chunk: TypeAlias = tuple[Sequence[int], list[str]]  # line numbers, and the lines without their ends

HEAD = 2**16  # bytes that suffice to recognise a format
LONGEST_LINE = 10**8  # characters
# Blank and comment lines take no memory, so only these limits end a file that is all of them.
MOST_IDLE_LINES, MOST_IDLE_TEXT = 500_000, 5 * 10**7

_CHUNK = 2**19  # characters read at a time, which bounds the memory that text takes
_CELL_SIZE = 200  # bytes that a cell of a long line takes while it is converted
_CONTENT = re.compile(r"^[ \t,;]*+[^\s#%!/]", re.MULTILINE)

_DAMAGE = (EOFError, OSError, lzma.LZMAError, zipfile.BadZipFile, zlib.error)
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_BYTE_ORDER_MARKS = {  # UTF-32 comes first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Turn whatever goes wrong while reading `path` into an InputError that names it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
    except BPDNError:
        raise
    except MemoryError as error:
        raise TooLargeError(f"{path}: does not fit in memory; save a smaller part") from error
    except RecursionError as error:
        raise InputError(f"{path}: the content is nested too deeply; save plain arrays") from error
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}; check the name and permissions") from error
    except _DAMAGE as error:
        fault = f"the file is truncated or damaged ({error})"
        raise InputError(f"{path}: {fault}; copy or save it again") from error
    except Exception as error:
        raise InputError(
            f"{path}: it could not be read ({type(error).__name__}: {error}). If its own program "
            "opens it, the fault is ours: please report it, and save the data in another format. "
            "If not, copy or save it again"
        ) from error


def open_bytes(path: Path) -> Any:
    """Open a file for reading, and decompress it if it is gzip, bzip2 or xz."""
    if path.exists() and not path.is_file():
        # A pipe would lose the bytes that are read to recognise its format.
        raise InputError("this is a folder, a pipe or a device; pass a regular file")
    with path.open("rb") as file:
        start = file.read(8)
    for magic, module in _COMPRESSIONS.items():
        if start.startswith(magic):
            return module.open(path, "rb")
    return path.open("rb")


def read_head(path: Path) -> bytes:
    """Return the first bytes of a file's content."""
    with open_bytes(path) as file:
        return file.read(HEAD)


def open_text(request: Request) -> TextIO:
    """Open a text file, with any line ends."""
    encoding = _encoding(read_head(request.path), request.encoding)
    # Numbers are ASCII in every code page. Escapes keep apart the names that cannot be decoded.
    return io.TextIOWrapper(open_bytes(request.path), encoding, errors="backslashreplace")


def require_room_unpacked(path: Path, mark: bytes, size: float) -> None:
    """Refuse compressed text whose occurrences of `mark`, of `size` bytes each, will not fit.

    Counting is much quicker than reading, which would take minutes to reach the same refusal.
    """
    count = 0
    with open_bytes(path) as file, suppress(OSError, EOFError):  # reading will report these
        while not isinstance(file, io.BufferedReader) and (piece := file.read(2**20)):
            count += piece.count(mark)
            require_memory(size * count, "the unpacked text", "use fewer rows", held=0)


def read_chunks(stream: TextIO, start: int = 1, stop: float = math.inf) -> Iterator[Chunk]:
    """Yield the lines from number `start` up to `stop`, within the limits on text."""
    stream.seek(0)
    first, idle_lines, idle_text = 1, 0, 0
    while first < stop and (text := stream.read(_CHUNK)):
        text += stream.readline(LONGEST_LINE + 1)
        if len(text) - text.rfind("\n", 0, -1) - 2 > LONGEST_LINE:
            raise TooLargeError(
                f"line {first + text.count(chr(10), 0, -1)} is longer than {LONGEST_LINE:,} "
                "characters; write a vector as a column, or save as .npy or .mat"
            )
        if len(text) > 2 * _CHUNK:
            size = 8 * len(text) + _CELL_SIZE * max(map(text.count, ",;\t "))
            require_memory(size, "a line this long", "write a vector as a column, or save as .npy")
        lines = text.split("\n")
        if not lines[-1]:
            lines.pop()
        idle_lines, idle_text = idle_lines + len(lines), idle_text + len(text)
        if _CONTENT.search(text):
            idle_lines = idle_text = 0
        if idle_lines > MOST_IDLE_LINES or idle_text > MOST_IDLE_TEXT:
            raise TooLargeError(
                f"by line {first + len(lines) - 1}, blank lines and comments exceed "
                f"{MOST_IDLE_LINES:,} lines or {MOST_IDLE_TEXT:,} characters; remove them"
            )
        numbers = range(first, first + len(lines))
        part = slice(max(start - first, 0), int(min(stop - first, len(lines))))
        if numbers[part]:
            yield numbers[part], lines[part]
        first += len(lines)


def numbered(chunks: Iterable[Chunk]) -> Iterator[tuple[int, str]]:
    """Yield each line with its number."""
    for numbers, lines in chunks:
        yield from zip(numbers, lines, strict=True)


def read_text(stream: TextIO) -> str:
    """Return all the text, if there is room to split it."""
    pieces, size = [], 0
    for _, lines in read_chunks(stream):
        pieces.append("\n".join(lines))
        size += len(pieces[-1])
        require_memory(32 * size, "this text", "save as .csv, .npy or .mat", held=size)
    return "\n".join(pieces)


def _encoding(head: bytes, given: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if given:
        return given
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
