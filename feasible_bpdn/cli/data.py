"""The data of a problem: A, the loss, and b, the sample weights and the offset beside A."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from feasible_bpdn import files
from feasible_bpdn.base.arguments import as_choice, as_positive
from feasible_bpdn.cli.common import note, panel
from feasible_bpdn.cli.counting import follow_table
from feasible_bpdn.cli.reading import Reading, options_for, prefixed, read_prefixed
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.selection import are_positions
from feasible_bpdn.losses import LOSSES, Huber

BReading: Any = prefixed("b")
_RowsReading: Any = prefixed("sample_weight", "offset")
_loss = panel("Loss")


@dataclass(frozen=True)
class LossOptions(_RowsReading):
    """The loss, its weights and its offset."""

    loss: Annotated[
        str, _loss("How misfit is measured: squared (least squares), logistic, poisson or huber.")
    ] = "squared"
    delta: Annotated[
        float | None, _loss("With --loss huber, the residual beyond which a row is an outlier.")
    ] = None
    sample_weight: Annotated[
        str | None,
        _loss(
            "A weight for each row of A, in a file of its own or in a column or variable of A's.",
            metavar="FILE|COLUMN",
        ),
    ] = None
    offset: Annotated[
        str | None,
        _loss(
            "A number for each row, which is added to Ax. For --loss poisson it is the logarithm "
            "of the exposure.",
            metavar="FILE|COLUMN",
        ),
    ] = None

    def __post_init__(self) -> None:
        is_huber = as_choice(self.loss, "--loss", [*LOSSES, Huber.name]) == Huber.name
        if is_huber != (self.delta is not None):
            raise InputError("--loss huber and --delta belong together; pass both, or neither")

    @property
    def chosen(self) -> str | Huber:
        """The library's argument `loss`."""
        return self.loss if self.delta is None else Huber(as_positive(self.delta, "--delta"))

    @property
    def per_row(self) -> dict[str, str]:
        """The files or columns of those of `sample_weight` and `offset` that were given."""
        both = {"sample_weight": self.sample_weight, "offset": self.offset}
        return {role: text for role, text in both.items() if text is not None}

    def read(self, role: str, labels: Any, shape: Any) -> np.ndarray:
        """Return one of those two from a file of its own, which may be an image of this shape."""
        return read_prefixed(self.per_row[role], self, role, labels, "row", name=role, shape=shape)


def read_data(
    matrix: files.PathLike,
    reading: Reading,
    fit: LossOptions | None = None,
    b: tuple[str, Any] | None = None,
    tasks: int | None = None,
    shape: tuple[int, ...] | None = None,
) -> tuple[files.Table, dict[str, np.ndarray]]:
    """Return A, and those of "b", "sample_weight" and "offset" that are given.

    `b` comes with its options. In a file of its own, each may be an image of this `shape`.
    """
    given = {} if b is None else {"b": b}
    given |= {role: (text, fit) for role, text in (fit.per_row if fit else {}).items()}
    wanted: dict[str, Any] = {
        "tasks": tasks,
        "labelled": fit is not None and fit.loss == "logistic",
    }
    beside = {
        role: _source(
            files.as_path(matrix), role, *source, shape=shape, **(wanted if role == "b" else {})
        )
        for role, source in given.items()
    }
    try:
        table, found = files.read_together(matrix, beside, **wanted, **asdict(reading))
    except InputError as error:
        if isinstance(text := beside.get(error.argument or ""), str) and not are_positions(text):
            error.args = (f"there is no file {text}, and in {error}",)
        raise
    follow_table(table, reading, list(beside.values()))
    if "b" in found and found["b"].dtype.kind == "U" and len(labels := np.unique(found["b"])) == 2:
        note(f"b is 1 for {str(labels[1])!r}, and 0 for {str(labels[0])!r}")
    return table, found


def _source(matrix: Path, role: str, text: str, group: Any, **wanted: Any) -> Any:
    """Return what the file `text` holds, or else the name of a column or variable beside A."""
    path, flag = files.as_path(text), f"--{role.replace('_', '-')}"
    is_own = path.exists() and matrix.exists() and path.samefile(matrix)
    options = options_for(role, group)
    if path.exists() and not is_own:
        if not path.suffix and not os.path.dirname(text):
            note(
                f"{role} is the file {text}; for a column of that name, "
                f"pass {matrix} {flag}-variable {text}"
            )
        request = files.vector_request(path, name=role, role=role, **wanted, **options)
        return files.read_entries(request)
    unused = {name for name, value in options.items() if value is not None}
    if is_own:
        text = options["variable"] or options["columns"] or role
        unused -= {"variable", "columns"}
    if unused:
        raise InputError(
            f"{flag}-{min(unused)} is for a {role} in a file of its own, and there is "
            f"no other file named {path}; leave it out, or check the name"
        )
    return text
