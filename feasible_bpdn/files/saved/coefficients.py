"""A solution as a CSV file of coefficients by name."""

import numpy as np

from feasible_bpdn.base.atomic import PathLike
from feasible_bpdn.files.table import INTERCEPT, Table
from feasible_bpdn.files.writing import write_table
from feasible_bpdn.instances.instance import Instance


def write_coefficients(instance: Instance, path: PathLike) -> None:
    """Write a real x* with all its digits, below its intercept. Unnamed columns count from 0."""
    x = instance.x.reshape(len(instance.x), -1)
    names = [str(name) for name in instance.matrix.column_labels or range(len(x))]
    if instance.intercept is not None:
        names, x = [INTERCEPT, *names], np.vstack([instance.intercept, x])
    heads = ["estimate"] if x.shape[1] == 1 else [f"task {task}" for task in range(x.shape[1])]
    write_table(Table(x, rows=tuple(names), columns=tuple(heads)), path, corner="term")
