"""The verdicts of a sweep so far, kept in a file so that it can resume."""

import json
import os
import time
from operator import index
from typing import Any, Self, TypeAlias

from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Status
from feasible_bpdn.files import PathLike, as_path, atomic_write

Trial: TypeAlias = tuple[int, int, int]  # k, s and the trial's number
_SECONDS_BETWEEN_WRITES = 2.0
_CAUSES = {RecursionError: "it is nested too deeply", KeyError: "it holds other data"}


class Journal:
    """Verdicts by trial. It writes them every few seconds, and when its ``with`` block ends."""

    def __init__(self, path: PathLike | None, settings: dict[str, Any]) -> None:
        self.path = None if path is None else as_path(path)
        self.settings = settings
        self.verdicts: dict[Trial, Status] = {}
        self._written = 0.0

    def __enter__(self) -> Self:
        if self.path and os.path.isfile(self.path):
            try:
                saved = json.loads(self.path.read_text(encoding="utf-8"))
                settings = saved["sweep"]
                self.verdicts = dict(map(_verdict, saved["verdicts"]))
            except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
                cause = _CAUSES.get(type(error), f"{error!s:.80}")
                raise InputError(
                    f"{self.path} is not the checkpoint of a sweep ({cause}); name a new file"
                ) from error
            if settings != self.settings:
                raise InputError(
                    f"{self.path} belongs to the sweep {settings!s:.200}, not {self.settings}; "
                    "repeat those settings, or name a new file"
                )
        self._write()  # a file that cannot be written should fail before the work
        return self

    def __exit__(self, *_: object) -> None:
        self._write()

    def add(self, verdicts: dict[Trial, Status]) -> None:
        """Record more verdicts."""
        self.verdicts |= verdicts
        if time.monotonic() - self._written > _SECONDS_BETWEEN_WRITES:
            self._write()

    def _write(self) -> None:
        if self.path:
            rows = [[*trial, status] for trial, status in sorted(self.verdicts.items())]
            with atomic_write(self.path) as partial:
                text = json.dumps({"sweep": self.settings, "verdicts": rows})
                partial.write_text(text, encoding="utf-8")
        self._written = time.monotonic()


def _verdict(row: Any) -> tuple[Trial, Status]:
    k, s, trial, word = row
    return (index(k), index(s), index(trial)), Status(word)
