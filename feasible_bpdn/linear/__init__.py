"""One view of A, whether dense, sparse or an operator; its balanced form; least squares."""

from feasible_bpdn.linear.balanced import Balanced
from feasible_bpdn.linear.matrix import DENSE_ENTRIES, Matrix, as_matrix, dense, prepare
from feasible_bpdn.linear.span import Span

__all__ = ["DENSE_ENTRIES", "Balanced", "Matrix", "Span", "as_matrix", "dense", "prepare"]
