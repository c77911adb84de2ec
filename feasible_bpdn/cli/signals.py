"""Ctrl-C and SIGTERM: unwind, so that nothing is left half written, and exit with 128 + signal."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_ENDING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_PATIENCE_SECONDS = 1.0
_SHOW_CURSOR = b"\x1b[?25h\n"

received: list[tuple[int, float]] = []  # each signal that was acted on, with its time
_starting = threading.Event()


@contextmanager
def handled() -> Iterator[None]:
    """Turn each ending signal into KeyboardInterrupt, and exit with the code of the first."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received.clear()
    # An ignored signal stays ignored, as nohup expects.
    wanted = [one for one in _ENDING if signal.getsignal(one) not in (signal.SIG_IGN, None)]
    before = {one: signal.signal(one, _unwind) for one in wanted}
    try:
        with _watchdog():
            yield
    finally:
        if received:
            sys.exit(128 + received[0][0])  # whatever the interrupt has turned into
        for one, handler in before.items():
            signal.signal(one, handler)


@contextmanager
def nothing_to_tidy() -> Iterator[None]:
    """Exit at once on a signal. An import may swallow an exception, or print it."""
    _starting.set()
    try:
        yield
    finally:
        _starting.clear()


def _unwind(number: int, _: object) -> None:
    if _starting.is_set():
        os._exit(128 + number)
    # `timeout` signals twice, and the second must not cut the tidying short.
    if not received or time.monotonic() - received[-1][1] > _PATIENCE_SECONDS:
        received.append((number, time.monotonic()))
        threading.excepthook = lambda _: None  # joblib's threads may trip as its workers are killed
        raise KeyboardInterrupt


@contextmanager
def _watchdog() -> Iterator[None]:
    """Hear signals in a thread, since Python runs no handler until Clarabel or HiGHS returns."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    before = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=_leave_stuck_solver, args=(reader,), daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        writer.close()


def _leave_stuck_solver(reader: socket.socket) -> None:
    with reader:
        while news := reader.recv(1):
            if news[0] in _ENDING:
                time.sleep(_PATIENCE_SECONDS)
                if _is_solving():  # so no file is being written
                    if os.isatty(2):
                        os.write(2, _SHOW_CURSOR)  # the progress bar hid it
                    os._exit(128 + news[0])


def _is_solving() -> bool:
    from feasible_bpdn.base import backends

    return threading.main_thread().ident in backends.solving
