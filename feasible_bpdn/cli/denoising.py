"""The problem that a lone signal, image or table poses: A picks its known entries."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import scipy.sparse

from feasible_bpdn import files
from feasible_bpdn.cli.common import note
from feasible_bpdn.cli.data import LossOptions
from feasible_bpdn.cli.penalty import OWN_SHAPE, PenaltyOptions
from feasible_bpdn.cli.reading import Reading, read_prefixed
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
    return table


def posed(table: files.Table, fit: LossOptions) -> tuple[files.Table, dict[str, np.ndarray]]:
    """Return A and the vectors beside it, as `read_data` does."""
    beside, n = {"b": table.values.ravel()}, table.values.size
    if (path := fit.sample_weight) is not None:
        role, rows = "sample_weight", table.rows if len(table.values) == n else None
        beside[role] = read_prefixed(path, fit, role, rows, "row", name=role, shape=table.shape)
        if beside[role].size != n:
            raise InputError(f"{path} has {beside[role].size} weights; give {n}, one for each cell")
    known = ~np.isnan(beside["b"])
    if not known.all():
        note(f"took {n - known.sum():,} of the {n:,} entries as unknown, since they are blank")
    A = scipy.sparse.eye_array(n, format="csr")[known].tocsc()
    return files.Table(A), {role: values[known] for role, values in beside.items()}
