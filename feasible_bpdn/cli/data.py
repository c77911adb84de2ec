"""The data of a problem: A, the loss, and b and the sample weights beside A."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from feasible_bpdn import files
from feasible_bpdn.base.arguments import as_choice
from feasible_bpdn.cli.common import note, panel
from feasible_bpdn.cli.counting import follow_table
from feasible_bpdn.cli.reading import Reading, options_for, prefixed
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.selection import are_positions
from feasible_bpdn.losses import LOSSES

BReading: Any = prefixed("b")
_WeightReading: Any = prefixed("sample_weight")
_loss = panel("Loss")


@dataclass(frozen=True)
class LossOptions(_WeightReading):
    """The loss and its weights."""

    loss: Annotated[
        str, _loss("How misfit is measured: squared (least squares), logistic or poisson.")
    ] = "squared"
    sample_weight: Annotated[
        str | None,
        _loss(
            "A weight for each row of A, in a file of its own or in a column or variable of A's.",
            metavar="FILE|COLUMN",
        ),
    ] = None

    def __post_init__(self) -> None:
        as_choice(self.loss, "--loss", LOSSES)


def read_data(
    matrix: files.PathLike,
    reading: Reading,
    fit: LossOptions | None = None,
    b: tuple[str, Any] | None = None,
    tasks: int | None = None,
    shape: tuple[int, ...] | None = None,
) -> tuple[files.Table, dict[str, np.ndarray]]:
    """Return A, and "b" and "sample_weight" if they are given.

    `b` comes with its options. In a file of its own, either may be an image of this `shape`.
    """
    given = {} if b is None else {"b": b}
    if fit is not None and fit.sample_weight is not None:
        given["sample_weight"] = (fit.sample_weight, fit)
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
