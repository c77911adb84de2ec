"""The problem that a lone signal, image or table poses: A picks its known entries."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import scipy.sparse

from feasible_bpdn import files
from feasible_bpdn.base.labels import reordered
from feasible_bpdn.cli.common import note
from feasible_bpdn.cli.data import LossOptions
from feasible_bpdn.cli.penalty import OWN_SHAPE, PenaltyOptions
from feasible_bpdn.cli.reading import Reading, options_for
from feasible_bpdn.errors import InputError


def read_lone(path: Path, reading: Reading, chosen: PenaltyOptions) -> files.Table:
    """Return what the file holds, with NaN for its blanks, if that suits the penalty."""
    if chosen.is_separable:  # more likely a forgotten B than a wish to shrink each entry
        raise InputError(f"give B too; or, to denoise {path}, pass --tv, --nuclear or --analysis")
    table = files.read_array(path, **asdict(reading))
    own, wanted = table.values.shape, chosen.shape(table.shape) or ()
    size = "x".join(map(str, own))
    if wanted not in (own, table.shape) and table.shape != (np.prod(wanted),):
        raise InputError(f"{path} has the shape {size}; pass that shape, or none")
    if chosen.tv == OWN_SHAPE and len(table.shape) == 2 and (table.columns or own[1] == 2):
        raise InputError(
            f"{path} may hold an image or several signals; choose a signal with --columns, "
            f"or pass --tv {size}"
        )
    steps = np.diff(table.values[0]) if len(own) == 2 and own[1] > 2 else np.zeros(1)
    if table.rows and not table.columns and reading.header is None and (steps == 1).all():
        raise InputError(
            f"the first row of {path} counts up, as a header of years would; pass --header if it "
            "is one, or else --no-header"
        )
    return table


def posed(table: files.Table, fit: LossOptions) -> tuple[files.Table, dict[str, np.ndarray]]:
    """Return A and the vectors beside it, as `read_data` does."""
    beside, n = {"b": table.values.ravel()}, table.values.size
    for role, path in fit.per_row.items():
        beside[role] = _per_cell(table, fit, role)
        if beside[role].size != n:
            raise InputError(f"{path} has {beside[role].size} numbers; give {n}, one for each cell")
    known = ~np.isnan(beside["b"])
    if not known.all():
        note(f"took {n - known.sum():,} of the {n:,} entries as unknown, since they are blank")
    A = scipy.sparse.eye_array(n, format="csr")[known].tocsc()
    return files.Table(A), {role: values[known] for role, values in beside.items()}


def _per_cell(table: files.Table, fit: LossOptions, role: str) -> np.ndarray:
    """Return the sample weights or the offset, in the order of the table's rows and columns."""
    if len(table.shape) != 2 or not (table.rows or table.columns):
        is_column = len(table.values) == table.values.size
        return fit.read(role, table.rows if is_column else None, table.shape)
    own = files.read_array(fit.per_row[role], role=role, **options_for(role, fit))
    if own.values.shape != table.shape:
        return fit.read(role, None, table.shape)
    by_row = reordered(own.values, own.rows, table.rows, fit.per_row[role], "row")
    return reordered(by_row.T, own.columns, table.columns, fit.per_row[role]).T.ravel()
