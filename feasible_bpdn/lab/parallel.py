"""Independent tasks: here, on joblib's workers or on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import Any, TypeAlias, TypeVar

from feasible_bpdn.arguments import as_count
from feasible_bpdn.errors import BPDNError, InputError
from feasible_bpdn.resources import import_extra

Workers: TypeAlias = int | str
Result = TypeVar("Result")
_DIED = "a worker died, from a crash in a solver or from lack of memory; try with one worker"


def completed(
    function: Callable[[Any], Result], tasks: Sequence[Any], workers: Workers
) -> Generator[tuple[int, Result], None, None]:
    """Yield each task's place in `tasks` and its result, in the order in which they finish.

    `workers` is a number of processes, −1 for one a core, or the address of a Dask scheduler.
    """
    job = partial(_numbered, function)
    if isinstance(workers, str):
        yield from _on_cluster(job, tasks, workers)
    elif workers != -1 and as_count(workers, "workers", 1) == 1:
        yield from map(job, enumerate(tasks))
    else:
        joblib = import_extra("joblib", "parallel")
        pool = joblib.Parallel(workers, return_as="generator_unordered", max_nbytes=None)
        try:
            yield from pool(joblib.delayed(job)(task) for task in enumerate(tasks))
        except BrokenExecutor as error:
            raise BPDNError(_DIED) from error


def _numbered(function: Callable[[Any], Result], task: tuple[int, Any]) -> tuple[int, Result]:
    return task[0], function(task[1])


def _on_cluster(
    job: Callable[[Any], Result], tasks: Sequence[Any], address: str
) -> Generator[Result, None, None]:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); "
            "pass its address, as in tcp://host:8786, or a number of workers"
        ) from error
    with client:
        futures = [client.submit(job, task, pure=False) for task in enumerate(tasks)]
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except distributed.KilledWorker as error:
            raise BPDNError(_DIED) from error
