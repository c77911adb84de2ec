"""A solution as a CSV file of coefficients by name."""

import csv

import numpy as np

from feasible_bpdn.base.atomic import PathLike, atomic_write
from feasible_bpdn.base.spelling import no_formula
from feasible_bpdn.files.table import INTERCEPT
from feasible_bpdn.instances.instance import Instance


def write_coefficients(instance: Instance, path: PathLike) -> None:
    """Write a real x* with all its digits, below its intercept. Unnamed columns count from 0."""
    x = instance.x.reshape(len(instance.x), -1)
    names = [str(name) for name in instance.matrix.column_labels or range(len(x))]
    if instance.intercept is not None:
        names, x = [INTERCEPT, *names], np.vstack([instance.intercept, x])
    heads = ["estimate"] if x.shape[1] == 1 else [f"task {task}" for task in range(x.shape[1])]
    encoding = "ascii" if "".join(names).isascii() else "utf-8-sig"  # Excel needs the mark
    with (
        atomic_write(path) as temporary,
        temporary.open("w", encoding=encoding, newline="") as file,
    ):
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(["term", *heads])
        writer.writerows([no_formula(n), *row] for n, row in zip(names, x.tolist(), strict=True))
