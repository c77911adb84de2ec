"""What the machine has: optional packages and memory."""

import importlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from feasible_bpdn.errors import MissingExtraError, Option, TooLargeError

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of Linux's control groups: the controller's name, and the file with its limit.
_GROUP_LIMITS = {"": "memory.max", "memory": "memory.limit_in_bytes"}
_DISTRIBUTIONS = {
    "PIL": "pillow",
    "flint": "python-flint",
    "python_calamine": "python-calamine",
    "sklearn": "scikit-learn",
}
_ALWAYS_FITS = 2**26


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional `module`, or say how to install the `extra` that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        name = _DISTRIBUTIONS.get(name, name)
        raise MissingExtraError(
            f"this needs {name}, which is not installed; run pip install {name}, "
            f'or in a clone of feasible_bpdn: pip install ".[{extra}]"'
        ) from error


def memory_room() -> float:
    """Return the bytes that this process may add, on this machine and within its own limits.

    What other processes hold is not counted, so that a refusal does not depend on the moment.
    """
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    rooms = [limit - used.rss for limit in (psutil.virtual_memory().total, *_container_limits())]
    for name, counted in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):  # ulimit -v and -d
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) >= 0:
            rooms.append(limit - getattr(used, counted))
    return max(min(rooms), 0)


def _container_limits() -> Iterator[int]:
    """Yield the limits of this process's control group and those above it, which psutil lacks."""
    own = {}
    with suppress(OSError, ValueError):
        own = dict(line.split(":", 2)[1:] for line in _OWN_GROUPS.read_text().splitlines())
    for controller, file in _GROUP_LIMITS.items():
        group = Path(own.get(controller, "").lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # absent, or "max"
                yield int((_GROUPS / controller / folder / file).read_text())


def require_memory(
    size: float, what: str, *remedy: str | Option, held: float | None = None
) -> None:
    """Refuse `what` if its `size` in bytes cannot fit.

    For something that is still growing, `held` says how much of it is allocated already.
    """
    if size > _ALWAYS_FITS and size > (room := memory_room() + (held or 0)):
        digits = next((d for d in range(1, 9) if round(size / 1e9, d) > round(room / 1e9, d)), 9)
        need = f"about {size / 1e9:,.{digits}f} GB of memory" if held is None else "more memory"
        raise TooLargeError(
            f"{what} needs {need}, and this process has room for "
            f"{room / 1e9:,.{digits if held is None else 1}f} GB; ",
            *remedy,
        )
