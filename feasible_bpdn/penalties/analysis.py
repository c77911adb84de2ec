"""A penalty on Dx: the generalised LASSO."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import as_real
from feasible_bpdn.base.labels import Labels, matrix_labels, reordered
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.products import is_operator
from feasible_bpdn.penalties.l1 import as_penalty
from feasible_bpdn.penalties.penalty import Penalty
from feasible_bpdn.penalties.regulariser import Term


class Analysis(Penalty):
    """R(x) = N(Dx), as in trend filtering and the fused LASSO on a graph.

    Parameters
    ----------
    D : array_like or sparse matrix, shape (m, n)
        Real. It is copied, and the attribute `D` is a sparse array. The columns of a DataFrame are
        matched to A's by label.
    penalty : Penalty, optional
        N, for vectors of length m. By default the ℓ1 norm.

    Notes
    -----
    A certificate is a pair with Aᵀy = Dᵀu and u ∈ ∂N(Dx). An entry of Dx counts as zero if it is
    within the rounding of x's largest entry, and below 1e-10 of the terms that it sums. So a line
    from ``np.linspace`` has no kinks.

    For ``sparsity=s``, `generate` draws x* in the first of these ways that applies.

    - If each row of D is a multiple of some x_i − x_j, then D describes a graph, and x* is drawn on
      it as for `TV`. It has s more regions than the graph has components. This way is skipped if N
      is positive or nuclear, or if N has groups and the graph has no cycles.
    - If D has independent rows, Dx* is drawn as N alone would draw it, and x* is the shortest x
      that gives it. Second differences thus give a piecewise linear x* with s kinks.
    - If D has at most 2²⁰ entries, entries or groups of Dx are set to zero in random order, as long
      as s dimensions outside the null space of D remain. x* is a random vector in those dimensions.
    """

    kind, part = "analysis", "row of D"
    D: Any
    penalty: Penalty
    _labels: Labels = None

    def __init__(self, D: Any, penalty: Penalty | None = None) -> None:
        if is_operator(D):
            raise InputError("D is an operator; pass its entries, as an array or a sparse matrix")
        vars(self).update(_labels=matrix_labels(D)[1])
        D = D if scipy.sparse.issparse(D) else as_real(D, "D")
        if D.ndim != 2 or 0 in D.shape:
            raise InputError(f"D has shape {D.shape}; pass a matrix with a column for each of x")
        D = scipy.sparse.csr_array(D, copy=True)
        D.data = as_real(D.data, "D's list of stored entries")
        D.sum_duplicates()
        D.eliminate_zeros()
        for array in (D.data, D.indices, D.indptr):
            array.flags.writeable = False
        vars(self).update(D=D, penalty=as_penalty(penalty))
        if self.penalty.tasks is not None:
            raise InputError("Joint takes several right-hand sides, and Dx is a vector; use Groups")
        try:
            self.penalty.terms(D.shape[0], 1)
        except InputError as error:
            cause = str(error).replace("A's", "D's").replace("A has", "D has")
            raise InputError(
                f"the penalty does not fit D: {cause.replace('column', 'row')}"
            ) from None
        if self.penalty.part != "entry":
            vars(self).update(part=self.penalty.part)

    @property
    def columns(self) -> int | None:
        """The number of columns of D."""
        return int(self.D.shape[1])

    def parameters(self) -> dict[str, Any]:
        """Return `D`, and `penalty` unless it is the ℓ1 norm."""
        return {"D": self.D} | ({} if self.penalty.is_plain else {"penalty": self.penalty})

    def labelled(self, labels: Labels) -> "Analysis":
        """Return the penalty with D's columns in the order of A's."""
        own = np.arange(self.D.shape[1])
        if np.array_equal(order := reordered(own, self._labels, labels, "D"), own):
            return self
        ordered = Analysis(self.D[:, order], self.penalty)
        vars(ordered).update(_labels=labels)
        return ordered

    def terms(self, n: int, width: int) -> list[Term]:
        """Return the terms of N, each after D."""
        self._require_fit(self.D.shape[1], n, width)
        inner = self.penalty.terms(self.D.shape[0], 1)
        return [Term(N, self.D if D is None else D @ self.D, shift) for N, D, shift in inner]

    def _key(self) -> tuple[Any, ...]:
        arrays = self.D.data, self.D.indices, self.D.indptr
        return self.D.shape, self.penalty, *(np.asarray(one, float).tobytes() for one in arrays)
