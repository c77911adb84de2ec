"""Running a program so that it ends in time, and leaves no process behind."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

import psutil

# It waits for the end of its input, which also comes if we are killed, and then kills its group.
_GUARD = "import os; os.read(0, 1); os.killpg(os.getpid(), 9)"


def run_to_end(words: Sequence[str], output: Path, errors: Path, seconds: float) -> int | None:
    """Return the program's exit code, or None if it had to be stopped after these `seconds`.

    It prints to files, since a child that it leaves behind would keep a pipe open.
    """
    with output.open("wb") as out, errors.open("wb") as err, _guarded_group() as group:
        process = Popen(words, stdin=DEVNULL, stdout=out, stderr=err, process_group=group)
        overdue = threading.Event()

        def stop() -> None:
            overdue.set()
            _kill_tree(process)

        # A wait with a timeout would poll, and so add up to 50 ms to the time in a race.
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop)
        try:
            timer.start()
            code = process.wait()
        finally:
            timer.cancel()
            _kill_tree(process)
            process.wait()
    return None if overdue.is_set() else code


def ending(code: int) -> str:
    """Return the words for an exit code that is not 0."""
    if code > 0:
        return f"exited with code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


@contextmanager
def _guarded_group() -> Iterator[int | None]:
    """Yield a process group that is killed at the end, or None on Windows, which has none."""
    if os.name != "posix":
        yield None
        return
    with Popen([sys.executable, "-I", "-S", "-c", _GUARD], stdin=PIPE, process_group=0) as guard:
        try:
            yield guard.pid
        finally:
            with suppress(OSError):  # the program may have killed its own group
                os.killpg(guard.pid, signal.SIGKILL)


def _kill_tree(process: Popen[bytes]) -> None:
    """Kill a running process with its descendants, which may have groups of their own."""
    if process.returncode is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            for one in (parent, *parent.children(recursive=True)):
                with suppress(psutil.Error):
                    one.kill()
