"""Long work: a progress bar on a terminal, and a deadline that inner loops can see."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 1.0
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_terminal = threading.Lock()


class OutOfTime(Exception):
    """The deadline has passed. Whoever set it catches this."""


@contextmanager
def deadline(seconds: float | None) -> Iterator[None]:
    """Make `checkpoint` raise `OutOfTime` once `seconds` have passed."""
    end = math.inf if seconds is None else time.monotonic() + seconds
    token = _deadline.set(min(end, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


def checkpoint() -> float:
    """Return the seconds left, or raise `OutOfTime` if there are none."""
    left = _deadline.get() - time.monotonic()
    if left <= 0:
        raise OutOfTime
    return left


@contextmanager
def progress_bar(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a bar on standard error, and yield the function that advances it by one.

    The bar appears only on a terminal, only for the outermost work, and only after a second.
    Without a `total` it pulses.
    """
    if not (sys.stderr and sys.stderr.isatty() and _terminal.acquire(blocking=False)):
        yield lambda: None
        return
    try:
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        bar = Progress(
            *Progress.get_default_columns()[:3],
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        task = bar.add_task(description, total=total)
        timer = threading.Timer(_QUIET_SECONDS, bar.start)
        timer.start()
        try:
            yield lambda: bar.advance(task)
        finally:
            timer.cancel()
            timer.join()
            if bar.live.is_started:
                bar.stop()
    finally:
        _terminal.release()
