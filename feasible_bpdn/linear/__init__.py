"""One view of A, whether dense, sparse or an operator, and least squares on its columns."""

from feasible_bpdn.linear.matrix import DENSE_ENTRIES, Matrix, as_matrix, prepare
from feasible_bpdn.linear.span import Span

__all__ = ["DENSE_ENTRIES", "Matrix", "Span", "as_matrix", "prepare"]
