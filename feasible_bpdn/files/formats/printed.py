"""What R prints for a vector and for a sparse matrix, such as glmnet's coefficients."""

import re
from typing import TextIO

from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.streams import read_text
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.conversion import read_block

_ABOVE = r"(?:[ \t]*(?:[>#].*)?\n)*[ \t]*"  # prompts and comments
R_VECTOR = re.compile(_ABOVE + r"(?=\[1\][ \t]+(?:[-−]?(?:\d|Inf)|NA|NaN|TRUE|FALSE))")
R_SPARSE = re.compile(r"(\d+)\sx\s(\d+)\ssparse\sMatrix\sof\sclass\s.*")
_ROUNDED = "R prints about seven digits; use write.csv for more"


def read_r_vector(stream: TextIO, request: Request) -> Table:
    """Return the vector whose lines start with the index of their first entry, as ``[7]``."""
    entries: list[str] = []
    for number, line in enumerate(read_text(stream).split("\n"), 1):
        first, *cells = line.split() or [">"]
        if first[0] not in ">#" and first != f"[{len(entries) + 1}]":
            raise InputError(
                f"line {number} should start with [{len(entries) + 1}], as R prints a vector; "
                "copy one whole vector, or save it with write.csv"
            )
        entries += cells * (first[0] == "[")
    request.warn(_ROUNDED)
    return Table(read_block([(range(1, len(entries) + 1), entries)], 1, unit="entry"))


def read_r_sparse(stream: TextIO, request: Request) -> Table:
    """Return the matrix whose rows start with a name, and whose zeros are dots."""
    title = R_SPARSE.search(text := read_text(stream))
    assert title is not None
    k, n = int(title[1]), int(title[2])
    lines = [line for line in text[title.end() :].split("\n") if line.strip() not in ("", ">")]
    rows = [line.strip().rsplit(None, n) for line in lines[-k:]]
    if len(lines) not in (k, k + 1) or any(len(row) != n + 1 for row in rows):
        raise InputError(
            f"the title promises {k} rows of {n} entries, and the display is cut or wrapped; "
            "save it with write.csv(as.matrix(…))"
        )
    request.warn(_ROUNDED)
    cells = [" ".join("0" if cell == "." else cell for cell in row[1:]) for row in rows]
    names = None if rows[0][0] == "[1,]" else tuple(row[0] for row in rows)
    return Table(read_block([(range(1, k + 1), cells)], n, unit="row"), names)
