"""The options with which the commands read files."""

import os
from dataclasses import dataclass, fields, make_dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from feasible_bpdn import files
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.labels import Labels
from feasible_bpdn.cli.common import panel
from feasible_bpdn.cli.counting import follow_base
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.signs import stated_base
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.penalties import Penalty

MatrixFile = Annotated[
    Path,
    typer.Argument(
        metavar="MATRIX",
        help="A file with A: a text table such as CSV, or an Excel, Matrix Market, MATLAB, NumPy, "
        "HDF5, Parquet, LIBSVM, PNG or TIFF file.",
    ),
]


_reading = panel("Reading the file")
_list = partial(_reading, metavar="LIST")


@dataclass(frozen=True)
class FileReading:
    """The options that every file has."""

    variable: Annotated[
        str | None, _reading("The array to read from a .mat, .npz or HDF5 file.")
    ] = None
    sheet: Annotated[str | None, _reading("The Excel sheet, by name or by position from 1.")] = None
    columns: Annotated[
        str | None,
        _list("Keep only these columns, by name or by position from 1: age,dose or 2-9."),
    ] = None
    drop: Annotated[str | None, _list("Leave out these columns.")] = None
    rows: Annotated[
        str | None, _list("Keep only these rows, by label or by line number from 1, as in 2-9.")
    ] = None
    delimiter: Annotated[
        str | None, _reading("What separates cells: a character, tab or space.", metavar="MARK")
    ] = None
    decimal: Annotated[
        str | None, _reading("The decimal mark: a point or a comma.", metavar="MARK")
    ] = None
    encoding: Annotated[str | None, _reading("The text's encoding, such as utf-16 or cp1252.")] = (
        None
    )
    header: Annotated[
        bool | None, _reading("Whether the first row holds names. It is guessed by default.")
    ] = None
    index: Annotated[
        bool | None, _reading("Whether the first column holds labels. It is guessed by default.")
    ] = None


@dataclass(frozen=True)
class Reading(FileReading):
    """The options of `read_matrix`."""

    drop_incomplete: Annotated[
        bool | None, _reading("Leave out the rows with a missing cell.", "--drop-incomplete")
    ] = None
    one_hot: Annotated[
        str | None, _list("Replace each of these columns by a 0/1 column for each of its values.")
    ] = None


def prefixed(*prefixes: str) -> Any:
    """Return the same options for other files of a command, as --x-variable for the prefix x."""
    hidden = typer.Option(hidden=True)
    options = [
        (f"{prefix}_{field.name}", Annotated[get_args(field.type)[0], hidden], None)
        for prefix in prefixes
        for field in fields(FileReading)
    ]
    return make_dataclass(f"Reading_{prefixes[0]}", options, frozen=True)


VectorReading: Any = prefixed("x")
NoiseReading: Any = prefixed("noise")
VECTOR_HELP = "To read that file with an option below, put x- before it, as in --x-variable."


def named(table: files.Table) -> Matrix:
    """Return a matrix that knows the names of its columns, if it has any."""
    return as_matrix(table.values, labels=(None, table.columns))


def options_for(role: str, group: Any) -> dict[str, Any]:
    """Return a file's `prefixed` options under their plain names."""
    return {field.name: getattr(group, f"{role}_{field.name}") for field in fields(FileReading)}


def read_prefixed(
    path: files.PathLike,
    group: Any,
    prefix: str,
    labels: Labels,
    per: str = "column",
    **wanted: Any,
) -> Array:
    """Return the vector in a file that has `prefixed` options, in the order of A's `labels`."""
    request = files.vector_request(path, role=prefix, **wanted, **options_for(prefix, group))
    table = files.read_matched(request, labels, per)
    follow_base(table.base)
    return table.cells((request.tasks or 1) > 1)


def read_analysis(path: Path, group: Any) -> files.Table:
    """Return the matrix D of --analysis."""
    options = options_for("analysis", group)
    return files.read_together(path, {}, name="D", role="analysis", **options)[0]


def read_groups(path: str, group: Any, n: int, names: Any) -> dict[Any, list[int]]:
    """Return the columns of each group in the file of --groups."""
    groups = files.read_groups(path, n, names, role="groups", **options_for("groups", group))
    follow_base(getattr(groups, "base", None))
    return groups


def is_inline(text: str) -> bool:
    """Tell whether an argument spells a sign pattern, and names no file."""
    return files.is_inline_signs(text) and not os.path.exists(text)


def read_second(text: str, A: Matrix, reading: Any, penalty: Penalty) -> Array:
    """Return the x in the file `text`, or else the sign pattern that `text` spells."""
    tasks, n = penalty.tasks, A.shape[1]
    if not is_inline(text):
        words = {word.strip("+- ") for word in text.split(",")}
        if not os.path.exists(text) and words <= set(A.column_labels or ()):
            raise InputError(
                f"there is no file {text}, and a pattern cannot use the columns' names; give one "
                "sign for each column, as in +0-0, or number the nonzeros, as in base1:+1,-3"
            )
        wanted: dict[str, Any] = {"length": n, "tasks": tasks, "shape": penalty.shape}
        return read_prefixed(text, reading, "x", A.column_labels, **wanted)
    if (tasks or 1) > 1:
        raise InputError(f"with --tasks {tasks}, x is {n}×{tasks}; pass a file, not inline signs")
    follow_base(stated_base(text))
    return files.parse_signs(text, n)
