"""Tasks on a Dask cluster."""

import pickle
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, TypeVar

from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import BPDNError, InputError

Result = TypeVar("Result")


def on_cluster(
    job: Callable[[Any], Result], tasks: Iterable[Any], address: str
) -> Generator[Result, None, None]:
    """Yield the job's result for each task, in the order in which they finish."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); "
            "pass its address, as in tcp://host:8786, or a number of workers"
        ) from error
    with client:
        try:
            yield from _results(client, job, tasks)
        except distributed.KilledWorker as error:
            raise BrokenExecutor from error
        except Exception as error:
            if not isinstance(error, CancelledError) and client.status == "running":
                raise
            raise BPDNError(
                f"the Dask scheduler at {address} was lost or restarted before the work was done; "
                "start it and run again (a sweep resumes from its checkpoint)"
            ) from error


def _results(
    client: Any, job: Callable[[Any], Result], tasks: Iterable[Any]
) -> Generator[Result, None, None]:
    from distributed import as_completed

    # Work travels as bytes, and this function, being local, as code. So Dask imports nothing of
    # ours: its scheduler would fail without the package, and its workers would hang.
    def open_and_run(job: bytes, task: bytes) -> tuple[str, Any]:
        try:
            function, argument = pickle.loads(job), pickle.loads(task)
        except Exception as error:
            return f"{type(error).__name__}: {error}", None
        return "", function(argument)

    sealed = _sealed(job)
    futures = [client.submit(open_and_run, sealed, _sealed(task), pure=False) for task in tasks]
    for future in as_completed(futures, loop=client.loop):
        fault, result = future.result()
        if fault:
            raise BPDNError(
                f"a Dask worker cannot load the work ({fault}); install the same feasible_bpdn "
                "on every worker, and any module that holds your solver"
            )
        yield result


def _sealed(value: Any) -> bytes:
    try:
        return import_extra("cloudpickle", "dask").dumps(value)
    except TypeError as error:
        raise pickle.PicklingError(error) from error
