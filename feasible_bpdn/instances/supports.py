"""Finding a feasible support of a given size, with a margin and a small certificate.

Random candidates x₀ pull y towards c = Bx₀. They may reach their bounds, and all other groups only
1 − m of theirs. The strongest s candidates that arrive are kept, and the others held back too.
"""

from dataclasses import replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.linear import Balanced
from feasible_bpdn.minimisers.lasso import Lasso
from feasible_bpdn.penalties import GroupNorm

_CANDIDATES = 4  # for each nonzero
_SURPLUS = 1.15  # so many more should arrive than are kept, since some will leave again
_DRAWS = 12
_ROUNDS = 60
_PATIENCE = 4  # rounds of exchanges before the margin, or a ridge's values, are halved
_TANGENTS = 6
_ROUGHLY, _CLOSELY = 1 / 2, 1 / 8  # the shares of the margin to which projections are solved


def projected_support(
    matrix: Balanced, norm: GroupNorm, sizes: Array, rng: np.random.Generator
) -> tuple[Array, Array] | None:
    """Return a feasible x with groups of these `sizes` and a rough y; None if there seems none.

    `matrix` has columns of norm about 1, and `norm`, `sizes` and x are in the units of the A that
    it is a view of. A ridge makes w grow with x, so then all sizes may have to shrink.
    """
    with progress_bar("Projecting on a face"):
        search = _Search(matrix, norm, sizes, rng)
        search.gather()
        for count in range(1, _ROUNDS + 1):
            if search.keep():
                return search.result()
            if count % _PATIENCE == 0:
                search.relent()
    return None


class _Search:
    """The projection, in which the groups' caps are multiples of their bounds.

    Attributes
    ----------
    pulls : ndarray
        x₀.
    chosen : ndarray of bool
        The groups that may reach their bounds.
    margin, scale : float
        m, and the factor on the sizes of x.
    """

    def __init__(
        self, matrix: Balanced, norm: GroupNorm, sizes: Array, rng: np.random.Generator
    ) -> None:
        self.matrix, self.groups, self.sizes, self.rng = matrix, norm.groups, sizes, rng
        self.weighted = weighted = norm.weights > 0
        self.ridge = float(norm.ridge[weighted].max())
        bounds = norm.weights * self.groups.least(matrix.columns)
        self.unit = float(np.median(bounds[weighted]))
        # Unpenalised entries will be nonzero, so they have equations whatever their sign.
        self.norm = GroupNorm.of(self.groups, bounds / self.unit, 0, norm.positive & weighted)
        self.lasso = Lasso(matrix, self.norm, *map(np.zeros, matrix.shape))
        self.pulls, self.chosen = np.zeros(self.groups.length), np.zeros(bounds.size, dtype=bool)
        self.margin, self.scale = tolerances.MARGIN_PROJECTED, 1.0
        self.unused = rng.permutation(np.flatnonzero(weighted))

    @property
    def strengths(self) -> Array:
        """The size of each weighted group's multiplier. Where it is positive, w is at its cap."""
        return self.groups.norms(self.lasso.x) * self.weighted

    def gather(self) -> None:
        """Pull harder, with more candidates, until enough of them arrive."""
        count = self.sizes.size
        self._start_pulling()
        for _ in range(_DRAWS):
            arrived, others = self._count_arrivals()
            if arrived >= _SURPLUS * count or arrived + others >= self.matrix.shape[0]:
                return
            if others > arrived + count and self._growth > self.margin:
                self.scale /= 2  # the ridge lifts the candidates' caps out of reach
                continue
            shortfall = 1.1 * _SURPLUS * count / (arrived or 1)
            self.pulls *= np.clip(shortfall**0.7, 1.1, 2.0)
            if others > arrived:
                self._draw(count)

    @property
    def _growth(self) -> float:
        """The share by which the ridge lifts w above its bound, for a typical size."""
        return self.ridge * self.scale * float(np.median(self.sizes))

    def _start_pulling(self) -> None:
        """Draw candidates, and pull so that two in five would reach their bounds unhindered."""
        self._draw(_CANDIDATES * self.sizes.size)
        self.lasso.w = self.matrix.tdot(self.matrix.dot(self.pulls))
        self.pulls /= np.quantile(np.abs(self._loads()[self.chosen]), 0.6) or 1.0

    def _count_arrivals(self) -> tuple[int, int]:
        """Project, and count the candidates that reach their caps, and the other groups."""
        for share in (_ROUGHLY, _CLOSELY):  # a rough solve overcounts
            self._project(np.where(self.chosen, 1 + self._growth, 1 - self.margin), share)
            arrived = int(np.count_nonzero(self.strengths[self.chosen]))
            if arrived < _SURPLUS * self.sizes.size:
                break
        return arrived, int(np.count_nonzero(self.strengths)) - arrived

    def keep(self) -> bool:
        """Let only the strongest groups reach their bounds; tell whether all of them do."""
        strengths = self.strengths
        arrived = self.chosen & (strengths > 0)
        order = np.lexsort((-self._loads(), -strengths, ~arrived, ~self.weighted))
        kept = np.sort(order[: self.sizes.size])
        self.chosen[:] = False
        self.chosen[kept] = True
        # A group that has not arrived yet is pulled on in the direction that it has.
        late = self.groups.spread(self.chosen & ~arrived)
        force = np.median(self.groups.norms(self.pulls)[arrived]) / 2 if arrived.any() else 1.0
        self.pulls += force * late * self.norm.balls.outward(self.lasso.w)
        caps = np.full(strengths.size, 1 - self.margin)
        caps[kept] = 1 + self.ridge * self.scale * self.sizes
        self._project(caps, _CLOSELY)
        return bool(self.strengths[kept].all())

    def relent(self) -> None:
        """Ask for less."""
        if self.ridge * self.scale * self.sizes.max() > self.margin:
            self.scale /= 2
        else:
            self.margin /= 2

    def result(self) -> tuple[Array, Array]:
        """Return x and y. Directions fix all of a group's equations, so they must be exact."""
        lasso, C = self.lasso, self.lasso.norm.ball
        y, w = lasso.c - self.matrix.dot(lasso.x), lasso.w
        question, kept = Question(self.matrix, C), np.flatnonzero(self.chosen)
        for _ in range(_TANGENTS * C.curved):
            w = self.matrix.tdot(y := question.on_bounds(y, w, np.union1d(C.held, kept), 1.0))
            if np.abs(C.excess(w, 1.0)[kept]).max() < tolerances.rounding(0):
                break
        lengths = np.zeros(self.chosen.size)
        lengths[kept] = self.scale * self.sizes
        return self.groups.spread(lengths) * C.balls.outward(w) + 0.0, self.unit * y

    def _draw(self, count: int) -> None:
        """Add candidates that pull in random directions, with the typical force of the others."""
        new: Indices = np.sort(self.unused[:count])
        self.unused, part = self.unused[count:], self.norm.part(new)
        forces = self.groups.norms(self.pulls)[self.chosen] / self.norm.weights[self.chosen]
        force = self.rng.uniform(0.5, 1.5, new.size) * (forces.mean() if forces.size else 1.0)
        way = part.balls.outward(self.rng.standard_normal(part.groups.length))
        self.pulls[self.groups.entries(new)] = way * part.groups.spread(force * part.weights)
        self.chosen[new] = True

    def _loads(self) -> Array:
        return self.norm.balls.sizes(self.lasso.w) / self.norm.ball.units

    def _project(self, caps: Array, share: float) -> None:
        """Solve until w misses its caps by at most this share of the margin."""
        lasso, tolerance = self.lasso, share * self.margin
        lasso.norm = replace(self.norm, weights=caps * self.norm.weights)
        lasso.c = self.matrix.dot(self.pulls)
        newton_is_cheap = self.matrix.can_factorise(self.matrix.shape[1])
        if not lasso.descend(tolerance, 150 if newton_is_cheap else 2000):
            lasso.converge(tolerance)
