"""Results as text tables, and as CSV, JSON or picture files."""

import csv
import json
import math
import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.base.spelling import no_formula
from feasible_bpdn.errors import InputError, Option
from feasible_bpdn.files import PathLike, as_path, atomic_write
from feasible_bpdn.lab.plots import Place

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
FORMATS = (".csv", ".json", *PICTURES)


class Report(ABC):
    """A result that can be saved as data or as a picture."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the summary, in values that JSON can hold."""

    @abstractmethod
    def records(self) -> list[dict[str, Any]]:
        """Return all the data, as rows with the same keys."""

    @abstractmethod
    def plot(self, *, ax: Place = None) -> "Figure":
        """Draw the picture, on `ax` or in a new figure."""

    def save(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write `records` (.csv), the summary with `records` (.json) or `plot` (.png, .pdf, .svg).

        An existing file is replaced unless `overwrite` is false.
        """
        suffix = check_output(path, overwrite).suffix.lower()
        if suffix in PICTURES:
            save_figure(self.plot(), path)
            return
        records = self.records()
        with atomic_write(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            if suffix == ".json":
                json.dump({**self.to_dict(), "records": records}, file, allow_nan=False)
            else:
                writer = csv.DictWriter(file, list(records[0]))
                writer.writeheader()
                for record in records:
                    writer.writerow({key: no_formula(cell) for key, cell in record.items()})


def check_output(path: PathLike, overwrite: bool, formats: Collection[str] = FORMATS) -> Path:
    """Refuse a file that could not be written; call it before the work that fills the file."""
    target = as_path(path)
    if target.suffix.lower() not in formats:
        raise InputError(f"cannot save as {path}; end the name in one of {', '.join(formats)}")
    check_writable(target)
    if target.exists() and not target.is_file():
        raise InputError(f"{path} exists and is not a file; choose another name")
    if target.exists() and not overwrite:
        force = Option("overwrite", True, flag="--force")
        raise InputError(f"{path} exists; pass ", force, " to replace it")
    if target.suffix.lower() in PICTURES:
        import_extra("matplotlib", "plot")
    return target


def check_writable(path: PathLike) -> None:
    """Refuse a place where nothing can be made, by trying: permissions do not tell it all."""
    target = Path(os.path.realpath(as_path(path)))
    if not os.path.isdir(target.parent):
        raise InputError(f"there is no folder {target.parent}; create it first")
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as scratch:
            Path(scratch, target.name).touch()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from error


def save_figure(figure: "Figure", path: PathLike) -> None:
    """Write a picture, replacing any file of that name."""
    with atomic_write(check_output(path, True, PICTURES)) as partial:
        figure.savefig(partial, dpi=110)


def finite(value: float | None) -> float | None:
    """Return the number as JSON can hold it: None for a NaN or an infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
