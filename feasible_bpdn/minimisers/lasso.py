"""Minimising ½‖Bx − c‖² + R(x) for a separable R, and a B that may be known only by its products.

FISTA gives a rough x. The columns that it points to are then extracted, and solved on.
"""

from itertools import islice

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear import Balanced, Matrix
from feasible_bpdn.linear.gram import GramMatrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.fista import Fista
from feasible_bpdn.minimisers.gram_lasso import minimise
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.problem.form import RealForm

_LOOK = 10  # gradient steps between two tests of optimality
_BATCH = 100  # at least this many groups may join the working set in a round
_ROUNDS = 60
_ROUGH, _OPERATOR_STEPS = 1e-3, 400  # FISTA finds the support before any column is extracted
_STEPS = 2_000  # of FISTA, where the working set is too large to be extracted


class Lasso:
    """The state of a solve, for a B with columns of norm about 1. `norm` and `c` may be changed.

    Attributes
    ----------
    x, w : ndarray, shape (n,)
        The iterate, which has exact zeros, and Bᵀ(c − Bx).
    """

    def __init__(self, matrix: Balanced, norm: GroupNorm, c: Array, x: Array) -> None:
        self.matrix, self.norm, self.c, self.x = matrix, norm, c, x - norm.negative(x)
        self._fista = Fista()

    @property
    def miss(self) -> float:
        """The largest distance of w from ∂R(x), as a share of its group's weight."""
        C = self.norm.subdifferential(self.x)
        return float((C.distances(self.w) / C.units).max())

    def descend(self, tolerance: float, steps: int) -> bool:
        """Run FISTA until the miss is within the tolerance; tell whether it is."""
        self.w = self._descent(self.x)
        iterates = self._fista.steps(self.norm.prox, self._descent, self.x, self.w)
        for _ in range(steps // _LOOK):
            if self.miss <= tolerance:
                break
            self.x, self.w = next(islice(iterates, _LOOK - 1, None))
        return self.miss <= tolerance

    def converge(self, tolerance: float) -> None:
        """Solve on working sets until the miss is within the tolerance, or stops falling."""
        self.w, stalls = self._descent(self.x), 0
        for _ in range(_ROUNDS):
            if (miss := self.miss) <= tolerance or stalls > 2:
                return
            C = self.norm.subdifferential(self.x)
            excess = C.excess(self.w, 1.0)
            room = max(_BATCH, C.held.size if self.matrix.stored else C.held.size // 4)
            entries = C.groups.entries(working := C.working_set(excess, room))
            try:
                block, norm = Matrix(self.matrix.block(entries)), self.norm.part(working)
            except TooLargeError:
                self.descend(tolerance, _STEPS)
                return
            # Accuracy is wasted while groups outside are far beyond their bounds.
            is_complete = excess.max() <= tolerance
            goal = max(tolerance / 2, 0 if is_complete else min(miss, 1) / 30)
            x = minimise(GramMatrix(block, norm.shared), norm, self.c, self.x[entries], goal)
            self.x = self.matrix.scatter(entries, x)
            self.w = self.matrix.tdot(self.c - block.dot(x))
            stalls += is_complete and self.miss > miss / 2

    def _descent(self, x: Array) -> Array:
        return self.matrix.tdot(self.c - self.matrix.dot(x))


def by_products(form: RealForm, lam: float, c: Array, x: Array, tolerance: float) -> Array:
    """Return a minimiser of ½‖Ax − c‖² + λ·R(x) to this miss, from the start x."""
    matrix, norm, size = form.normalised, form.norm, length(c) or 1.0
    unit = matrix.columns * matrix.rows[0] * size
    scaled = norm.scaled(norm.groups.least(unit), lam / size / size)
    lasso = Lasso(matrix, scaled, c / size, x / unit)
    if not matrix.stored:
        lasso.descend(max(tolerance, _ROUGH), _OPERATOR_STEPS)
    lasso.converge(tolerance)
    return unit * lasso.x
