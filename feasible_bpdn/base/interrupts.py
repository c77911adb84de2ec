"""Ctrl-C during a compiled solver.

ECOS, OSQP and SCS put their own handler in place of Python's while they run, and their result
does not always admit that it fired: ECOS may answer "close to optimal", and SCS forgets a signal
that came while it factorised.
"""

import contextvars
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")
_RESEND_SECONDS = 0.05
# Two such solvers at once would each restore the other's handler, and Ctrl-C would be dead.
_handler_lent = threading.Lock()


class Swallowed(BaseException):
    """A solver's result says that its own handler took a Ctrl-C."""


def reraise_interrupt(error: BaseException) -> None:
    """Raise KeyboardInterrupt if compiled code has merely wrapped one in this `error`."""
    if isinstance(error.__cause__, KeyboardInterrupt):
        raise KeyboardInterrupt from None


def run_trapping(work: Callable[[], Result], watch: bool) -> Result:
    """Run a solver that traps Ctrl-C, and raise KeyboardInterrupt if there was one.

    `work` raises `Swallowed` if it knows of one. With `watch`, which costs a thread, the main
    thread also looks out for the signal itself, on Linux.
    """
    with _handler_lent:
        try:
            return _watched(work) if watch and _can_watch() else work()
        except Swallowed:
            pass
        signal.raise_signal(signal.SIGINT)  # for the program's own handler, in its main thread
    raise KeyboardInterrupt


def _can_watch() -> bool:
    return (
        hasattr(signal, "sigtimedwait")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is not None  # else it could not be put back
    )


def _watched(work: Callable[[], Result]) -> Result:
    """Run `work` in a thread, and wait here for its end or for Ctrl-C.

    Linux offers a signal to the main thread first, and one that is waited for calls no handler.
    """
    main, outcome = threading.get_ident(), Future[Result]()
    finished = signal.SIGURG  # harmless if it comes late, since it is ignored by default

    def run() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        signal.pthread_kill(main, finished)

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,))
    with _held({signal.SIGINT, finished}) as heard:
        try:
            thread.start()
            while not (heard or outcome.done()):
                news = signal.sigtimedwait({signal.SIGINT, finished}, 1)
                if news and news.si_signo == signal.SIGINT:
                    heard.append(news.si_signo)
        finally:
            while thread.is_alive() and thread.ident and not outcome.done():
                signal.pthread_kill(thread.ident, signal.SIGINT)  # until the solver takes notice
                thread.join(_RESEND_SECONDS)
    if heard:
        raise Swallowed
    return outcome.result()


@contextmanager
def _held(signals: set[signal.Signals]) -> Iterator[list[int]]:
    """Block `signals` in this thread, and only list the Ctrl-Cs that other threads receive."""
    heard: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    try:
        yield heard
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
