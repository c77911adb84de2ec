"""Opening files, whatever their compression and encoding, and naming them in errors."""

import bz2
import codecs
import gzip
import io
import lzma
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from feasible_bpdn.errors import BPDNError, InputError, TooLargeError
from feasible_bpdn.files.options import Request

HEAD = 2**16  # bytes that suffice to recognise a format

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
        raise type(error)(f"{path}: {error}") from error.__cause__
    except BPDNError:
        raise
    except MemoryError as error:
        raise TooLargeError(f"{path}: does not fit in memory; save a smaller part") from error
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}; check the name and permissions") from error
    except Exception as error:  # zipfile, zlib, SciPy, h5py and calamine share no other base
        raise InputError(
            f"{path}: the file is truncated or damaged ({type(error).__name__}: {error}); "
            "copy or save it again"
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
    # Numbers are ASCII in every code page, and a replaced byte is never part of a valid number.
    return io.TextIOWrapper(open_bytes(request.path), encoding, errors="replace")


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
