"""Writing a file so that a failure leaves the old one whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from feasible_bpdn.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
_SCRATCH = ".partial-"


def as_path(path: PathLike) -> Path:
    """Return `path` as a Path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be the name of a file, got {path!r:.60}")
    return Path(os.path.expanduser(path))


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and move what the block writes there to `path` if it succeeds.

    The temporary path has the same extension and does not exist yet. A file replaces only a
    file, and a folder only a folder. An empty folder is filled and not replaced, since it may be
    the current one or a mounted volume.

    Raises
    ------
    InputError
        If the operating system refuses, for example because the disk is full.
    """
    given = as_path(path)
    try:
        target = given.resolve()  # write through a link, and keep the link
        if given.exists() and not (given.is_file() or given.is_dir()):
            raise InputError(f"{path} is a device or a pipe; write to a regular file")
        # Near the target, because a rename is atomic only within one file system.
        near = target if is_empty_folder(target) else target.parent
        with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=near) as scratch:
            temporary = Path(scratch, given.name if given.suffix else target.name)
            yield temporary
            _flush(temporary)
            (_fill if near == target and temporary.is_dir() else _replace)(temporary, target)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; "
            "check the folder, its permissions and its free space"
        ) from error


def is_empty_folder(path: Path) -> bool:
    """Tell whether `path` is a folder that holds nothing of the user's."""
    ignored = (_SCRATCH, ".DS_Store")
    return path.is_dir() and all(item.name.startswith(ignored) for item in path.iterdir())


def _fill(new: Path, target: Path) -> None:
    items = list(new.iterdir())
    try:
        for item in items:
            item.rename(target / item.name)
    except BaseException:
        for item in items:
            if not item.exists():
                (target / item.name).rename(item)
        raise


def _flush(path: Path) -> None:
    for file in filter(Path.is_file, [path, *path.rglob("*")]):
        with file.open("r+b") as stream:
            os.fsync(stream.fileno())


def _replace(new: Path, target: Path) -> None:
    if target.exists() and new.is_dir() == target.is_dir():
        shutil.copymode(target, new)
    if not (new.is_dir() and target.is_dir()):
        new.replace(target)
        return
    # No portable call swaps two folders, so the old one steps aside, and returns on failure.
    old = target.rename(new.parent.with_name(f"{new.parent.name}-old"))
    try:
        new.rename(target)
    except BaseException:
        old.rename(target)
        raise
    shutil.rmtree(old, ignore_errors=True)
