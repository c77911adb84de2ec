"""What the caller asked to read: a file, and the options that settle its ambiguities."""

import codecs
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias, TypedDict

from feasible_bpdn.base.arguments import as_choice
from feasible_bpdn.errors import InputError, Option

Selection: TypeAlias = str | int | Sequence[str | int]
Words: TypeAlias = tuple[str | Option, ...]  # a piece of a message

# Words for the delimiters that are awkward to type in a shell.
_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadOptions(TypedDict, total=False):
    """Keyword options of the functions that read files. None, the default, means "detect".

    Attributes
    ----------
    sheet : str or int
        The Excel sheet, by name or by position from 1.
    columns, drop : str or sequence
        Columns to keep, in this order, or to leave out: names, positions in the file counted
        from 1, or ranges such as ``"2-9"``. One string may list several, with commas.
    rows : str or sequence
        Rows to keep, likewise: labels, positions or ranges. In a table, positions are the file's
        line numbers, so a header counts.
    delimiter : str
        One character, or "tab", "space", "comma" or "semicolon".
    decimal : {".", ","}
        The decimal mark.
    encoding : str
        The text encoding.
    header, index : bool
        Whether the first row holds column names, and the first column row labels.
    drop_incomplete : bool
        Whether to leave out the rows that have a missing cell.
    one_hot : str or sequence
        Columns of a table, listed as for `columns`, to replace with an indicator for each level.
    """

    sheet: str | int | None
    columns: Selection | None
    drop: Selection | None
    rows: Selection | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    index: bool | None
    drop_incomplete: bool | None
    one_hot: Selection | None


@dataclass(frozen=True)
class Request:
    """A file, what is wanted from it, and the `ReadOptions`.

    Wanted is a matrix, perhaps with the columns or variables `beside` it that hold b and the sample
    weights; or a `vector`, perhaps of a known `length`, which may come as an image of this `shape`.
    With `tasks`, a vector or b has that many columns. `name` is the variable to look for first.
    A `fitted` vector holds a solver's coefficients, and a `labelled` b may hold text. The names of
    the rows are collected only if the result is to be `matched` by them. A `lone` array may have
    any number of axes, and NaN for its unknown entries. The `role` is the prefix of its flags.
    """

    path: Path
    variable: str | None = None
    vector: bool = False
    length: int | None = None
    name: str = "A"
    tasks: int | None = None
    shape: tuple[int, ...] | None = None
    beside: Mapping[str, Selection] = field(default_factory=dict)
    fitted: bool = False
    labelled: bool = False
    matched: bool = True
    lone: bool = False
    role: str = ""
    sheet: str | int | None = None
    columns: Selection | None = None
    drop: Selection | None = None
    rows: Selection | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    index: bool | None = None
    drop_incomplete: bool | None = None
    one_hot: Selection | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(self.option("decimal"), f' takes "." or ",", not {self.decimal!r}')
        if self.delimiter is not None and len(str(self.delimiter)) != 1:
            word = as_choice(self.delimiter, "delimiter", _DELIMITERS)
            object.__setattr__(self, "delimiter", _DELIMITERS[word])
        for name in ("header", "index", "drop_incomplete"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(f"{name} must be True, False or None, got {value!r:.60}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"unknown encoding {self.encoding!r}; pass one such as utf-8, utf-16 or cp1252"
            ) from None

    @property
    def is_for_entries(self) -> bool:
        """Whether the file holds a vector, or one for each task, and so no predictors."""
        return self.name not in ("A", "D")

    def option(self, name: str, value: object = None) -> Option:
        """Return an option for this file, to be named in a message."""
        return Option(name, value, self.role)

    def dropping(self, column: int | str) -> Option:
        """Return the option that leaves out this column too."""
        given = [] if self.drop is None else self.drop
        items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
        return self.option("drop", ",".join(map(str, [*items, column])) if items else column)

    def warn(self, *parts: str | Option) -> None:
        """Tell the user of a decision made on their behalf."""
        logging.getLogger("feasible_bpdn").warning("%s: %s", self.path, "".join(map(str, parts)))

    def doubt(self, place: str, role: str, option: Option) -> None:
        """Point out something that was read as data, and may be none."""
        self.warn(f"read {place} as data, though it looks like {role}; if it is one, pass {option}")

    def width(self, role: str) -> int:
        """Return the number of columns of something `beside` the matrix."""
        return (self.tasks or 1) if role == "b" else 1

    def ignore(self, *options: str) -> None:
        """Report those of `options` that were given, though this kind of file has no such thing."""
        for name in options:
            if (value := getattr(self, name)) is not None:
                self.warn(f"ignored {self.option(name, value)}, which is not for this kind of file")


def places(unit: str, numbers: Sequence[int], most: int = 20) -> str:
    """Return ascending numbers as "line 3" or "lines 1-4, 7", with at `most` so many runs."""
    runs: list[list[int]] = []
    for done, number in enumerate(numbers):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        elif len(runs) < most:
            runs.append([number, number])
        else:
            return f"{places(unit, numbers[:done], most)} and {len(numbers) - done} more"
    listed = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
    return f"{unit}{'s' * (len(numbers) > 1)} {listed}"
