"""Reading users' matrices and vectors; saving and loading instances."""

from feasible_bpdn.base.atomic import PathLike, as_path, atomic_write
from feasible_bpdn.files.formats.image import IMAGES, write_image
from feasible_bpdn.files.groups import read_groups
from feasible_bpdn.files.options import ReadOptions
from feasible_bpdn.files.reading import (
    read_array,
    read_entries,
    read_matched,
    read_matrix,
    read_problem,
    read_together,
    read_vector,
    read_vector_for,
    vector_request,
)
from feasible_bpdn.files.saved.coefficients import write_coefficients
from feasible_bpdn.files.saved.loading import load
from feasible_bpdn.files.saved.saving import check_target, save
from feasible_bpdn.files.signs import is_inline_signs, parse_signs
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.writing import write_table

__all__ = [
    "IMAGES",
    "PathLike",
    "ReadOptions",
    "Table",
    "as_path",
    "atomic_write",
    "check_target",
    "is_inline_signs",
    "load",
    "parse_signs",
    "read_array",
    "read_entries",
    "read_groups",
    "read_matched",
    "read_matrix",
    "read_problem",
    "read_together",
    "read_vector",
    "read_vector_for",
    "save",
    "vector_request",
    "write_coefficients",
    "write_image",
    "write_table",
]
