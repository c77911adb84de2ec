"""What the caller asked to read: a file, and the options that settle its ambiguities."""

import codecs
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias, TypedDict

from feasible_bpdn.arguments import as_choice
from feasible_bpdn.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
Selection: TypeAlias = str | int | Sequence[str | int]

# Words for the delimiters that are awkward to type in a shell.
_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadOptions(TypedDict, total=False):
    """Keyword options of `read_matrix` and `read_vector`. None, the default, means "detect".

    Attributes
    ----------
    sheet : str or int
        The Excel sheet, by name or by position from 1.
    columns, drop : str or sequence
        Columns to keep, in this order, or to leave out: names, positions in the file counted
        from 1, or ranges such as ``"2-9"``. One string may list several, with commas.
    delimiter : str
        One character, or "tab", "space", "comma" or "semicolon".
    decimal : {".", ","}
        The decimal mark.
    encoding : str
        The text encoding.
    header, index : bool
        Whether the first row holds column names, and the first column row labels.
    """

    sheet: str | int | None
    columns: Selection | None
    drop: Selection | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    index: bool | None


@dataclass(frozen=True)
class Request:
    """A file, whether a `vector` or a matrix is wanted from it, and the `ReadOptions`."""

    path: Path
    variable: str | None = None
    vector: bool = False
    sheet: str | int | None = None
    columns: Selection | None = None
    drop: Selection | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    index: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal (--decimal) must be "." or ",", got {self.decimal!r}')
        if self.delimiter is not None and len(str(self.delimiter)) != 1:
            word = as_choice(self.delimiter, "delimiter", _DELIMITERS)
            object.__setattr__(self, "delimiter", _DELIMITERS[word])
        for name in ("header", "index"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(f"{name} must be True, False or None, got {value!r:.60}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"unknown encoding {self.encoding!r}; pass one such as utf-8, utf-16 or cp1252"
            ) from None

    def warn(self, message: str) -> None:
        """Tell the user of a decision made on their behalf."""
        logging.getLogger("feasible_bpdn").warning("%s: %s", self.path, message)

    def ignore(self, *options: str) -> None:
        """Report those of `options` that were given, though this kind of file has no such thing."""
        for name in options:
            if getattr(self, name) is not None:
                self.warn(f"ignored {name} (--{name}), which does not apply to this kind of file")


def as_path(path: PathLike) -> Path:
    """Return `path` as a Path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"path must be the name of a file, got {path!r:.60}")
    return Path(os.path.expanduser(path))
