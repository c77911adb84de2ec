"""The options with which the commands read files."""

import re
from dataclasses import asdict, dataclass, fields, make_dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from feasible_bpdn import files
from feasible_bpdn.arguments import Array
from feasible_bpdn.errors import InputError


def _reading(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Reading files")


@dataclass(frozen=True)
class Reading:
    """The options of `read_matrix`."""

    variable: Annotated[str | None, _reading("Which array of a .mat or .npz file.")] = None
    sheet: Annotated[str | None, _reading("Excel sheet: a name, or a position from 1.")] = None
    columns: Annotated[str | None, _reading("Columns to keep: names, positions from 1, 2-9.")] = (
        None
    )
    drop: Annotated[str | None, _reading("Columns to leave out.")] = None
    delimiter: Annotated[str | None, _reading("A character, or tab or space.")] = None
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _reading("Such as utf-16 or cp1252.")] = None
    header: Annotated[bool | None, _reading("Whether the first row holds names.")] = None
    index: Annotated[bool | None, _reading("Whether the first column holds labels.")] = None


# The same options for a command's second file, as --x-variable and so on.
VectorReading: Any = make_dataclass(
    "VectorReading",
    [
        (f"x_{field.name}", Annotated[get_args(field.type)[0], typer.Option(hidden=True)], None)
        for field in fields(Reading)
    ],
)
VECTOR_HELP = "The reading options apply to it with the prefix x-, as in --x-variable."


def read_second(text: str, n: int, reading: Any) -> Array:
    """Return the vector in the file `text`, or else the sign pattern that `text` spells."""
    if files.is_inline_signs(text) and not (len(text) < 256 and Path(text).exists()):
        return files.parse_signs(text, n)
    if re.fullmatch(r"--[a-z][\w-]*", text):
        raise InputError(f"there is no option {text}; see --help")
    options = {name.removeprefix("x_"): value for name, value in asdict(reading).items()}
    try:
        return files.read_vector(text, **options)
    except InputError as error:
        flags = "|".join(options)
        raise InputError(re.sub(rf"--(no-)?({flags})\b", r"--\1x-\2", str(error))) from None
