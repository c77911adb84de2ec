"""Independent tasks: here, on joblib's workers or on a Dask cluster."""

import signal
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pickle import PicklingError
from typing import Any, TypeAlias, TypeVar

from feasible_bpdn.base.arguments import as_count
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import BPDNError, InputError
from feasible_bpdn.lab.cluster import on_cluster

Workers: TypeAlias = int | str
Result = TypeVar("Result")
_DIED = "a worker died, from a crash in a solver or from lack of memory; try with one worker"
_UNSENT = (
    "the solver or A cannot be pickled, and so cannot be sent to workers; "
    "define it in a module of its own, or use one worker"
)


def completed(
    function: Callable[[Any], Result], tasks: Sequence[Any], workers: Workers
) -> Generator[tuple[int, Result], None, None]:
    """Yield each task's place in `tasks` and its result, in the order in which they finish.

    `workers` is a number of processes, −1 for one a core, or the address of a Dask scheduler.
    """
    if not isinstance(workers, str) and workers != -1 and as_count(workers, "workers", 1) == 1:
        yield from enumerate(map(function, tasks))
        return
    job = partial(_numbered, function)
    if isinstance(workers, str):
        results = on_cluster(job, enumerate(tasks), workers)
    else:
        results = _on_processes(job, enumerate(tasks), workers)
    try:
        for result in results:
            if result is None:
                raise KeyboardInterrupt
            yield result
    except BrokenExecutor as error:
        raise BPDNError(_DIED) from error
    except PicklingError as error:
        raise InputError(_UNSENT) from error
    finally:
        results.close()


def _numbered(
    function: Callable[[Any], Result], task: tuple[int, Any]
) -> tuple[int, Result] | None:
    """Return the task's number and result, or None after Ctrl-C, which would kill a Dask worker."""
    try:
        return task[0], function(task[1])
    except KeyboardInterrupt:
        return None


def _on_processes(
    job: Callable[[Any], Result], tasks: Iterable[Any], count: int
) -> Generator[Result, None, None]:
    joblib = import_extra("joblib", "parallel")
    pool = joblib.Parallel(count, return_as="generator_unordered", max_nbytes=None)
    results = None
    try:
        with _children_deaf_to_ctrl_c():
            results = pool(joblib.delayed(job)(task) for task in tasks)
        for result in results:  # noqa: UP028 (yield from would close it)
            yield result
    finally:
        # Closing it would stop the workers as well, but with a warning about unused results.
        if results is not None:
            with suppress(_Abandoned):
                results.throw(_Abandoned())


class _Abandoned(Exception):
    """No more results are wanted."""


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """Start processes with Ctrl-C blocked. We stop them, and they print no tracebacks."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    for package in ("multiprocessing", "joblib.externals.loky.backend"):
        import_module(f"{package}.resource_tracker").ensure_running()  # its start would unblock
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
