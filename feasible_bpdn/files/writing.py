"""A table as a CSV file."""

import csv

from feasible_bpdn.base.atomic import PathLike, atomic_write
from feasible_bpdn.base.spelling import no_formula
from feasible_bpdn.files.table import Table


def write_table(table: Table, path: PathLike, corner: str = "") -> None:
    """Write real values with all their digits, and the names that the rows and columns have.

    `corner` stands above the names of the rows.
    """
    lines = table.values.tolist()
    if table.rows:
        lines = [[no_formula(str(n)), *line] for n, line in zip(table.rows, lines, strict=True)]
    if table.columns:
        lines.insert(0, [corner] * bool(table.rows) + [no_formula(str(n)) for n in table.columns])
    names = "".join(map(str, (*(table.rows or ()), *(table.columns or ()))))
    encoding = "ascii" if names.isascii() else "utf-8-sig"  # Excel needs the mark
    with (
        atomic_write(path) as temporary,
        temporary.open("w", encoding=encoding, newline="") as file,
    ):
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(lines)
