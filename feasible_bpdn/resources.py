"""What the machine has: optional packages and memory."""

import importlib
import os
from pathlib import Path
from types import ModuleType

from feasible_bpdn.errors import MissingExtraError, TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_DISTRIBUTIONS = {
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


def total_memory() -> float:
    """Return the bytes of memory on this machine or in this container; inf if unknown."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in map(Path, _CONTAINER_LIMITS):
        if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what`, before any of it is allocated, if its `size` in bytes cannot fit."""
    if size > _ALWAYS_FITS and size > (total := total_memory()):
        raise TooLargeError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory and this machine has "
            f"{total / 1e9:,.1f} GB; {remedy}"
        )
