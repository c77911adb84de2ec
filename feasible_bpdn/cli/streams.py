"""Standard output and error, in any encoding, in a pipe that closes and on a disk that is full."""

import errno
import io
import os
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from feasible_bpdn.base.spelling import spelled

_CLOSED_PIPE = 141  # as if by SIGPIPE
_CANNOT_WRITE = 2
_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # Windows reports the second


class _Outlet(io.TextIOWrapper):
    """A stream that spells out what its encoding lacks, and keeps a failure instead of raising it.

    Typer and Rich would both answer a closed pipe with exit code 1, which means "infeasible".
    """

    def __init__(self, descriptor: int, like: TextIO) -> None:
        buffer = open(descriptor, "wb", closefd=False)  # noqa: SIM115
        super().__init__(buffer, like.encoding, line_buffering=True)
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        self._attempt(super().write, spelled(text, self.encoding))
        return len(text)

    def flush(self) -> None:
        self._attempt(super().flush)

    def _attempt(self, action: Callable[..., object], *given: str) -> None:
        try:
            action(*given)
        except OSError as error:
            self.failure = self.failure or error
            _discard(self.fileno())


@contextmanager
def guarded() -> Iterator[None]:
    """Replace the process's streams, and give a failure to print its own exit code."""
    if (sys.stdout, sys.stderr) != (sys.__stdout__, sys.__stderr__) or not sys.stdout:
        yield  # they are the calling program's, or there are none
        return
    sys.stdout.flush()
    if sys.stderr is None:
        _discard(2)
    # Descriptor 1 is inherited by compiled code and by workers, which may write to it as late as
    # at exit. So it leads to standard error for good, and the result goes by a private copy.
    result = _Outlet(os.dup(1), sys.stdout)
    os.dup2(2, 1)
    sys.stdout, sys.stderr = result, _Outlet(2, sys.stderr or sys.stdout)
    try:
        yield
    finally:
        result.flush()
        if result.failure and result.failure.errno in _READER_LEFT:
            sys.exit(_CLOSED_PIPE)
        if result.failure:
            message = f"cannot print the result: {result.failure.strerror}; redirect it elsewhere"
            print(f"error: {message}", file=sys.stderr)
            sys.exit(_CANNOT_WRITE)


def fitted(text: str, stream: TextIO | None) -> str:
    """Break long lines between words, where a terminal would break them inside numbers."""
    if stream is None or not (width := _columns(stream)):
        return text
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, spelled(text, stream.encoding).split("\n")))


def _columns(stream: TextIO) -> int:
    """Return the width in COLUMNS or of the terminal, and 0 for a pipe or a file."""
    if (given := os.environ.get("COLUMNS", "")).isdecimal():
        return int(given)
    try:
        return os.get_terminal_size(stream.fileno()).columns
    except OSError:
        return 0


def _discard(descriptor: int) -> None:
    """Send everything that is written to this descriptor nowhere."""
    if (nowhere := os.open(os.devnull, os.O_WRONLY)) != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
