"""Minimising ½‖Ax − c‖² + R(x) on working sets, by products and solves with their Gram matrix.

On each set FISTA finds the support roughly, and Newton's method on that support ends the work.
Where the columns are too nearly dependent for that, proximal point steps take over, each solved by
the semismooth Newton method of Li, Sun and Toh (2018).
"""

from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.linear.gram import GramMatrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.fista import Fista
from feasible_bpdn.minimisers.line_search import nearly_least
from feasible_bpdn.penalties import GroupNorm

_ROUNDS = 60
_BATCH = 100  # at least this many columns may join the working set in a round
_LOOK = 10  # gradient steps between two tests of optimality
_ROUGH = 1e-4  # the miss from which Newton's method is the quicker
_TURNS = 8  # of gradient steps and Newton steps
_BRIEF = 3  # turns that leave the work to Newton's method, from a start near the solution
_DROPS = 5  # Newton steps in a turn, each without the groups that the last turned over
_LONGEST = 1e4  # beside ‖c‖ = 1, a longer step shows that its columns are nearly dependent
_FIRST_STIFFNESS, _GROWTH, _LAST_STIFFNESS = 10.0, 8.0, 1e10
_NEWTON_STEPS = 30
_CG_STEPS = 500


def minimise(
    matrix: GramMatrix,
    norm: GroupNorm,
    c: Array,
    x: Array,
    tolerance: float,
    finish: bool = False,
    among: Indices | None = None,
) -> Array:
    """Return an x with exact zeros whose Aᵀ(c − Ax) misses ∂R(x) by this share of a weight.

    If the miss stops falling, the result is the best point found from the start x. To `finish` is
    to spend the last gradient on one more Newton step, which usually leaves only rounding. From a
    start near the solution, the search may stay `among` some groups, and then reads no others.
    """
    size = length(c) or 1.0
    unit = matrix.columns * size
    # R(unit·x)/size², in two steps because size² may overflow.
    scaled = norm.scaled(1.0, 1 / size).scaled(norm.groups.least(unit), 1 / size)
    if among is not None:
        return unit * _among(matrix, scaled, c / size, x / unit, tolerance, among)
    return unit * _by_working_sets(matrix, scaled, c / size, x / unit, tolerance, finish)


def _by_working_sets(
    matrix: GramMatrix, norm: GroupNorm, c: Array, x: Array, tolerance: float, finish: bool
) -> Array:
    """Minimise in units in which c and the columns of B have norm 1."""
    groups, x, stalls, last = norm.groups, x - norm.negative(x), 0, np.inf
    noise = tolerances.rounding(c.size) * float(np.linalg.norm(c))
    batch = -(-_BATCH * matrix.tasks * groups.count // groups.length)
    entries, memory = groups.entries(groups.touched(x)), _Memory()
    known: tuple[Array, Array] | None = None
    for _ in range(_ROUNDS):
        w = matrix.descent(c, x, entries, known)
        C = norm.subdifferential(x)
        excess = C.excess(w, 1.0)
        miss = ((C.distances(w) - noise) / C.units).max()
        stalls += excess.max() <= tolerance and miss > last / 2
        if finish and miss <= tolerance and (fixed := C.fixed).size:
            part = _Restricted(matrix, norm.part(C.held), fixed, x[fixed], w[fixed], memory)
            return matrix.scatter(fixed, part.finished())
        if not miss > tolerance or stalls > 1:
            break
        working = C.working_set(excess, room := max(batch, C.held.size))
        # Accuracy is wasted while more groups are likely to join.
        crowded = np.count_nonzero(excess > tolerance) > max(C.held.size, batch) / 10
        goal = min(miss, 1) / (10 if working.size == C.held.size + room else 100) if crowded else 0
        entries, last, known = groups.entries(working), miss, (x, w) if crowded else None
        part = _Restricted(matrix, norm.part(working), entries, x[entries], w[entries], memory)
        found = part.solved(max(goal, tolerance / 2), noise)
        del part  # and its Gram matrix, before the next is made
        if not np.isfinite(found).all():
            break
        x = matrix.scatter(entries, found)
    return x


def _among(
    matrix: GramMatrix, norm: GroupNorm, c: Array, x: Array, tolerance: float, working: Indices
) -> Array:
    entries, part = norm.groups.entries(working), norm.part(working)
    x = x[entries] - part.negative(x[entries])
    restricted = _Restricted(matrix, part, entries, x, matrix.descent_on(entries, c, x), _Memory())
    found = restricted.solved(tolerance / 2, tolerances.rounding(c.size), brief=_BRIEF)
    return matrix.scatter(entries, found if np.isfinite(found).all() else x)


class _Memory(Fista):
    """What one working set tells the next: FISTA's curvature, and the last stiffness."""

    stiffness = 0.0


class _Restricted:
    """The problem on a working set, at the point x, where w = Bᵀ(c − Bx)."""

    def __init__(
        self,
        matrix: GramMatrix,
        norm: GroupNorm,
        entries: Indices,
        x: Array,
        w: Array,
        memory: _Memory,
    ) -> None:
        self.matrix, self.norm, self.entries, self.memory = matrix, norm, entries, memory
        self.x, self.w, self.product = x, w, matrix.gram_product(entries)

    def solved(self, goal: float, noise: float, brief: int = 0) -> Array:
        """Return a point whose miss is within the goal, beyond the noise in w, or else the best.

        The first `brief` turns take only the two gradient steps that let groups join.
        """
        self.goal, self.noise = goal, noise
        columns = self.entries.size // self.matrix.tasks
        direct = self.matrix.has_newton_system(self.entries)
        steps = 10 + columns // 10 if direct else 200  # about as much work as two factorisations
        with suppress(np.linalg.LinAlgError):
            for turn in range(0 if self.memory.stiffness else _TURNS):
                self._descend(max(goal, _ROUGH), 2 if direct and turn < brief else steps)
                if self._miss() <= goal:
                    return self.x
                if not self._newton():
                    break
                if self._miss() <= goal:
                    return self.x
        with suppress(np.linalg.LinAlgError):
            self._proximal_steps()
        return self.x

    def finished(self) -> Array:
        """Return the point after Newton's step, if that helps."""
        with suppress(np.linalg.LinAlgError):
            self._newton()
        return self.x

    def _miss(self) -> float:
        C = self.norm.subdifferential(self.x)
        return float(((C.distances(self.w) - self.noise) / C.units).max())

    def _descend(self, goal: float, steps: int) -> None:
        """Run FISTA for so many steps, or until the miss is within the goal."""
        x, w = self.x, self.w
        iterates = self.memory.steps(self.norm.prox, lambda v: w - self.product(v - x), x, w)
        for count in range(steps):
            if count % _LOOK == 2 and self._miss() <= goal:
                return
            self.x, self.w = next(iterates)

    def _step(self, x: Array, w: Array, damping: float, accuracy: float) -> Array:
        """Return the Newton step on x's support, where the smooth part has the gradient −w."""
        C = self.norm.subdifferential(x)
        step, fixed, g = np.zeros_like(x), C.fixed, w[C.fixed] - C.values
        if not fixed.size:
            return step
        curvature = self.norm.part(C.held).hessian(x[fixed], damping)
        if self.matrix.has_newton_system(entries := self.entries[fixed]):
            step[fixed] = self.matrix.newton_system(entries, curvature)(g)
            return step
        checkpoint()
        product, shape = self.matrix.gram_product(entries), (fixed.size, fixed.size)
        H = LinearOperator(shape, lambda v: product(v) + curvature.dot(v), dtype=np.float64)
        M = LinearOperator(shape, curvature.map(lambda c: 1 / (1 + c)).dot, dtype=np.float64)
        step[fixed], unfinished = cg(H, g, rtol=accuracy, maxiter=_CG_STEPS, M=M)
        if unfinished:  # the columns are ill-conditioned, as when they nearly span all rows
            self.matrix.prefer_factorising()
        return step

    def _newton(self) -> bool:
        """Step to the minimiser on the support, or on a part of it; tell whether that helped."""
        norm, groups, x, w = self.norm, self.norm.groups, self.x, self.w
        for _ in range(_DROPS):
            new = x + self._step(x, w, 0.0, 1e-4)
            if not length(new - x) < _LONGEST:
                return False
            turned = groups.sums(new * x) < 0
            turned[norm.free] = False
            new[groups.spread(turned)] = 0
            x, w = new, w - self.product(new - x)
            # The change of the objective, without the terms that would cancel.
            terms = norm.terms(x), norm.terms(self.x)
            rise = (terms[0] - terms[1]).sum() - (x - self.x) @ (w + self.w) / 2
            doubt = tolerances.rounding(x.size) * (x - self.x) @ (x - self.x)
            if better := bool(rise + doubt <= tolerances.EPS * terms[1].sum()):
                self.x, self.w = x, w
            if not turned.any():
                break
        return better

    def _proximal_steps(self) -> None:
        """Minimise the objective plus ‖· − x‖²/(2σ) again and again, for a growing stiffness σ."""
        sigma = max(self.memory.stiffness / _GROWTH**2, _FIRST_STIFFNESS)
        z, w = self.x, self.w
        while sigma < _LAST_STIFFNESS:
            self.memory.stiffness, centre = sigma, self.x
            for _ in range(_NEWTON_STEPS):
                # The dual point is c − Bz, with the gradient w, and it is right once x = z.
                x = self.norm.prox(centre + sigma * w, sigma)
                error = self.product(x - z)
                if (x - z) @ error <= 0.1 * (x - centre) @ (x - centre) / sigma:
                    break
                move = x + self._step(x, w - error - (x - centre) / sigma, 1 / sigma, 1e-2) - z
                change = self.product(move)
                share = self._line_search(centre + sigma * w, sigma, z, move, change)
                z, w = z + share * move, w - share * change
            else:
                return
            self.x, self.w = x, w - error
            if self._miss() <= self.goal:
                return
            sigma *= _GROWTH

    def _line_search(self, v: Array, sigma: float, z: Array, move: Array, change: Array) -> float:
        """Return a share of the move at which the dual objective is nearly least."""

        def slope(t: float) -> float:
            return float(change @ (z + t * move - self.norm.prox(v - t * sigma * change, sigma)))

        return nearly_least(slope, 1.0)
