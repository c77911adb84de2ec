"""Running a program so that it ends in time, and leaves no process behind."""

import io
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import psutil

# It reads a session's number to the end of its input, which also comes if we are killed. Then it
# kills the session's first group, and on Linux the others too.
_GUARD = """
import os, sys
session = int(sys.stdin.read() or sys.exit())
listed = os.listdir("/proc") if os.path.isdir("/proc") else []
for pid in -session, *map(int, filter(str.isdigit, listed)):
    try:
        if pid < 0 or os.getsid(pid) == session:
            os.kill(pid, 9)
    except OSError:
        pass
"""


def run_to_end(
    words: Sequence[str], output: Path, errors: Path, seconds: float
) -> tuple[int | None, float]:
    """Return the program's exit code, which is None if it outran the `seconds`, and its time.

    It prints to files, since a child that it leaves behind would keep a pipe open.
    """
    with output.open("wb") as out, errors.open("wb") as err, _guard() as guard:
        start, overdue = time.perf_counter(), threading.Event()
        process = Popen(words, stdin=DEVNULL, stdout=out, stderr=err, start_new_session=True)

        def stop() -> None:
            overdue.set()
            _kill_tree(process)

        # A wait with a timeout would poll, and so add up to 50 ms to the time in a race.
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop)
        try:
            guard.write(b"%d" % process.pid)
            timer.start()
            code, taken = process.wait(), time.perf_counter() - start
        finally:
            timer.cancel()
            _kill_tree(process)
            process.wait()
    return None if overdue.is_set() else code, taken


def ending(code: int) -> str:
    """Return the words for an exit code that is not 0."""
    if code > 0:
        return f"exited with code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


@contextmanager
def _guard() -> Iterator[Any]:
    """Yield a stream that takes the session to kill at the end. Windows has no sessions."""
    if os.name != "posix":
        yield io.BytesIO()
        return
    words = [sys.executable, "-I", "-S", "-c", _GUARD]
    with Popen(words, bufsize=0, stdin=PIPE, start_new_session=True) as guard:
        yield guard.stdin


def _kill_tree(process: Popen[bytes]) -> None:
    """Kill a running process with its descendants, which may have sessions of their own."""
    if process.returncode is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            for one in (parent, *parent.children(recursive=True)):
                with suppress(psutil.Error):
                    one.kill()
