"""The minimiser of QP_λ for the very floats given, by iterative refinement in twice the precision.

In double precision w_j = a_jᵀ(b − Ax)/λ errs by about ε·‖a_j‖·‖b‖/λ, which swamps the optimality
conditions for a long column or a small λ, though x itself is well determined. Here x and the
residual are each a sum of two floats, and w errs by ε² in place of ε. Only the Newton steps are
solved in double precision, and each gains the digits that the condition number leaves.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.linear import DENSE_ENTRIES, Matrix, dense
from feasible_bpdn.linear.accurate import accurate_sum, two_sum
from feasible_bpdn.linear.balance import column_norms
from feasible_bpdn.linear.products import length
from feasible_bpdn.linear.span import SvdSpan
from feasible_bpdn.penalties import GroupNorm

_STEPS = 100
_RANGE = 1e50  # within it, products of three sizes and their rounding errors are ordinary floats


class Refined(NamedTuple):
    """A minimiser, rounded, and the residual b − Ax and the w that it has before rounding.

    `ties` are the groups off the support whose w is on its bound, and `independent` tells whether
    the Hessian on the support has full rank.
    """

    x: Array
    residual: Array
    w: Array
    ties: Indices
    independent: bool


@np.errstate(all="ignore")  # what overflows fails the tests
def refined(matrix: Matrix, norm: GroupNorm, b: Array, lam: float, x: Array) -> Refined | None:
    """Return the minimiser near x; None if even twice the precision leaves it in doubt."""
    if matrix.entries is None or not np.isfinite(x).all():
        return None
    sizes = np.concatenate([matrix.lengths, norm.weights, norm.ridge, [length(b), lam]])
    if ((sizes > _RANGE) | ((sizes > 0) & (sizes < 1 / _RANGE))).any():
        return None
    point, last = _Point(matrix, norm, b, lam, x - norm.negative(x), np.zeros_like(x)), np.inf
    for _ in range(_STEPS):
        if not point.is_tractable:
            return None
        size = length(point.pull)
        if size > length(point.pull_noise) and size < last / 2:
            point, whole = point.moved(point.step)
            last = size if whole and not point.is_bent_by(point.step) else np.inf
        elif (other := point.with_better_support()) is None:
            return point.result()
        else:
            point, last = other, np.inf
    return None


class _Point:
    """The point high + low, with the Newton step on its support.

    With M = [A_S; √(λ·∇²R)] scaled to unit columns, and its SVD UΣVᵀ, `root` is VΣ⁻¹ in the units
    of x. For the gradient g, `pull` = rootᵀg is as long as the change of Mx, and the step is
    root·pull.
    """

    def __init__(
        self,
        matrix: Matrix,
        norm: GroupNorm,
        b: Array,
        lam: float,
        high: Array,
        low: Array,
        flat: SvdSpan | None = None,
    ) -> None:
        checkpoint()
        self.matrix, self.norm, self.b, self.lam = matrix, norm, b, lam
        self.high, self.low, self.C = high, low, norm.subdifferential(high)
        C, count = self.C, self.C.fixed.size
        self.is_tractable = (b.size + count) * count <= DENSE_ENTRIES and bool(
            np.isfinite(high).all()
        )
        if not self.is_tractable:
            return
        M, bend = matrix.columns(C.fixed), norm.part(C.held).hessian_root(high[C.fixed])
        A = scipy.sparse.coo_array(M)
        self.residual = accurate_sum(
            [(b[:, None], np.ones(1)), (A, -high[C.fixed]), (A, -low[C.fixed])]
        )
        self.gradient = self._gradient(A, C.values)

        M = M if bend is None else np.vstack([M, np.sqrt(lam) * bend.toarray()])
        self.scale = 1 / np.where(lengths := column_norms(M), lengths, 1)
        self.span = span = flat or SvdSpan(M * self.scale)
        self._flat = span if bend is None else None
        self.is_tractable = span.condition < tolerances.REFINABLE
        self.root = self.scale[:, None] * span.V / span.values
        self.pull = self.root.T @ self.gradient
        self.step = matrix.scatter(C.fixed, self.root @ self.pull)
        # The gradient errs by γ·ε·‖a_j‖ times the residual's terms, and ∇R by γ unless it is ±ω.
        terms, gamma = length(b) + length(high * matrix.lengths), tolerances.rounding(0)
        self.floor = gamma * tolerances.EPS * terms
        noise = self.floor * matrix.lengths[C.fixed]
        noise += gamma * lam * np.abs(C.values) * (bend is not None)
        self.pull_noise = np.abs(self.root.T) @ noise

    def _gradient(self, A: Any, values: Array) -> Array:
        """Return Aᵀ(b − Ax) − λ·values for some columns."""
        At, slopes = scipy.sparse.coo_array(A).T, scipy.sparse.diags_array(values)
        parts = [(At, part) for part in self.residual]
        return accurate_sum([*parts, (slopes, np.full(values.size, -self.lam))])[0]

    def _at(self, high: Array, low: Array) -> "_Point":
        same = np.array_equal(high != 0, self.high != 0)
        return _Point(
            self.matrix, self.norm, self.b, self.lam, high, low, self._flat if same else None
        )

    def moved(self, step: Array, most: float = 1.0) -> tuple["_Point", bool]:
        """Go along the step until a group vanishes; tell whether none did."""
        reach = reaches(self.norm, self.high, step)
        share = min(reach.min(), most)
        high, error = two_sum(self.high, share * step)
        kept = self.norm.groups.spread(reach > share)
        high, low = two_sum(high, self.low + error)
        return self._at(high * kept, low * kept), bool(kept.all())

    def is_bent_by(self, step: Array) -> bool:
        """Tell whether the step is so long that R's curvature, not rounding, limits its gain."""
        sizes = self.norm.groups.norms
        return self.C.curved and bool((sizes(step) > tolerances.DUST * sizes(self.high)).any())

    def with_better_support(self) -> "_Point | None":
        """Drop or add a group, once the steps have settled. None if the support is right."""
        C, groups, matrix = self.C, self.norm.groups, self.matrix
        pull = np.abs(self.pull) + self.pull_noise
        self.x_doubt = matrix.scatter(C.fixed, np.abs(self.root) @ pull)
        lost = C.is_held & (groups.norms(self.high) <= groups.norms(self.x_doubt))
        lost[self.norm.free] = False
        if lost.any():
            return self._at(*(v * groups.spread(~lost) for v in (self.high, self.low)))

        # Columns that are dependent to rounding may disagree by as much as the checker allows.
        y_error = tolerances.rounding(self.b.size) * length(self.residual[0]) / self.lam
        rounding = groups.norms(y_error * matrix.lengths)
        allowed = np.minimum(rounding, tolerances.MOST_DOUBT * C.units)
        self.doubt = groups.norms((length(pull) + self.floor) / self.lam * matrix.lengths)
        misses = groups.norms(matrix.scatter(C.fixed, self.gradient / self.lam))
        if not self.span.independent and (misses > allowed + self.doubt).any():
            null = self.scale * self.span.null_part(self.span.null_part(self.scale * self.gradient))
            return self.moved(matrix.scatter(C.fixed, null), np.inf)[0]

        self.w = w = matrix.tdot(self.residual[0]) / self.lam
        near = np.flatnonzero(C.excess(w, 1.0) * C.units + 2 * rounding + self.doubt >= 0)
        if (entries := groups.entries(near)).size:
            w[entries] = (
                self._gradient(matrix.entries[:, entries], np.zeros(entries.size)) / self.lam
            )
        w[C.fixed] = C.values
        excess, slack = C.excess(w, 1.0) * C.units, self.doubt + tolerances.rounding(0) * C.weights
        self.ties = np.flatnonzero(
            excess >= -np.maximum(slack, np.minimum(allowed, tolerances.TIE))
        )
        for group in self.ties[np.argsort(-excess[self.ties])]:
            if excess[group] > slack[group] and (
                excess[group] > allowed[group] or not self._spans(group)
            ):
                alone = groups.spread(np.arange(groups.count) == group)
                size = self.lam * excess[group] / length(matrix.lengths[alone]) ** 2
                return self._at(self.high + size * alone * C.balls.outward(w), self.low)
        return None

    def _spans(self, group: int) -> bool:
        """Tell whether the support's columns span this group's, to rounding."""
        span, entries = self.span, self.norm.groups.entries(np.array([group]))
        block = dense(self.matrix.entries[:, entries])
        block = np.pad(block, ((0, len(span.U) - len(block)), (0, 0)))
        return length(block - span.U @ (span.U.T @ block)) <= span.rounding * length(block)

    def result(self) -> Refined | None:
        """Return this point, if its error and the doubt about its ties are negligible."""
        penalised = self.norm.groups.spread(self.norm.weights > 0) & (self.high != 0)
        parts = (one for one in (penalised, self.high != 0) if one.any())
        if not (
            all(length(self.x_doubt[p]) <= tolerances.REFINED * length(self.high[p]) for p in parts)
            and (self.doubt <= tolerances.TIE * self.C.units)[self.ties].all()
            and np.isfinite(self.w).all()
        ):
            return None
        return Refined(self.high, self.residual[0], self.w, self.ties, bool(self.span.independent))


def reaches(norm: GroupNorm, x: Array, step: Array) -> Array:
    """Return for each group the multiple of the step that turns it over; inf if none does."""
    groups = norm.groups
    speeds = -groups.sums(step * groups.directions(x))
    speeds[norm.free] = 0
    return np.divide(groups.norms(x), speeds, np.full(speeds.size, np.inf), where=speeds > 0)
