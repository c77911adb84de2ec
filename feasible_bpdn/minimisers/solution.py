"""From any point to the minimiser, with the error bound that shows how near it is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.optimize
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.checks.error_bound import ErrorBound
from feasible_bpdn.checks.gradient import Gradient
from feasible_bpdn.checks.restriction import Restriction
from feasible_bpdn.checks.singular_value import HessianRoot
from feasible_bpdn.linear import Matrix, dense
from feasible_bpdn.linear.curvature import block_diagonal
from feasible_bpdn.linear.products import length, probing
from feasible_bpdn.minimisers.hessians import Hessians
from feasible_bpdn.minimisers.newton import Iterate, balance, newton
from feasible_bpdn.penalties.general import GeneralNorm
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.problem.problem import Point, Problem

_CHEAP = 2**18  # nonzeros up to which twice the precision is used without need
_ROUNDS = 12  # of a working set
_BATCH = 100  # at least this many groups may join it in a round
WARM = 1e4  # the first stiffness, from a point that is nearly a solution
_Z_RADIUS = 1e-8  # the share of the fit within which the curvatures of a loss are first taken
_MOST_TIES = 400  # whose signs are examined for uniqueness


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point that was found, and its bound, which may be infinite.

    The bound is for a sum of two floats. `point` is the first of them.
    """

    bound: ErrorBound

    @cached_property
    def point(self) -> Point:
        """The point, with its u if the penalty has a D."""
        bound, problem = self.bound, self.bound.problem
        x = np.zeros(problem.form.size)
        x[bound.part.entries] = bound.gradient.x
        return problem.at(x, None if problem.form.R.D is None else bound.u)

    @property
    def y(self) -> Array:
        """The certificate: the residual over λ."""
        return self.bound.gradient.residual / self.bound.problem.lam

    @property
    def is_accepted(self) -> bool:
        """Whether the bound is small enough for the point to be called the solution."""
        point, bound = self.point, self.bound
        size = point.without_specks().size
        if bound.null is not None and not point.tau:  # x might just as well be zero
            size = max(size, point.at(0 * point.x).size)
        if not self.doubt(point.x) <= tolerances.ACCEPTED * size:
            return False
        if bound.null is None:
            return True
        # x may be huge along a null vector. Its fit must not rest on the last digits of A.
        terms = tolerances.rounding(point.z.size) * length(point.x * point.form.lengths)
        size = max(length(point.form.centred(point.z)), point.problem.data_size)
        return terms + bound.energy / (bound.M.rows.max() or 1) <= tolerances.ACCEPTED * size

    @property
    def is_sharp(self) -> bool:
        """Whether it is accepted, and its bound is also small beside the noise, or only rounding.

        ‖x‖ alone is a poor measure where x holds a huge offset or trend.
        """
        bound = self.bound
        column = bound.gradient.curvature.mean() * bound.part.lengths[bound.part.own].max(initial=0)
        noise = length(bound.gradient.residual) / (column or np.inf)
        small = max(tolerances.NOISE * noise, 4 * bound.sensitivity[0])
        return self.is_accepted and bound.to_nearest <= small

    def distance(self, x: Array) -> float:
        """Return ‖x − this point‖, without the intercept."""
        difference = x - self.point.x
        difference[self.bound.part.entries] -= self.bound.gradient.low
        return length(difference[: self.point.form.length]) * (1 + tolerances.rounding(0))

    def error_bound(self, x: Array) -> float:
        """Return a bound on the distance from x to every minimiser."""
        return self.distance(x) + self.bound.to_all

    def doubt(self, x: Array) -> float:
        """Return a bound on the distance from x to the nearest minimiser."""
        return self.distance(x) + self.bound.to_nearest

    @property
    def margin(self) -> float:
        """How far the subgradient stays inside its bounds where x or Dx is zero."""
        if self.bound.part.groups is None:
            return min(face.margin for face in self.bound.faces)
        return max(self.point.without_specks().C.margin(self.bound.w), 0.0)

    @cached_property
    def unique(self) -> bool | None:
        """Whether there is only one minimiser.

        Any other differs by a null vector of the bound's M, along which no tie may fall. It is None
        if the answer depends on nonzeros that are lost in the rounding of Ax.
        """
        bound, part = self.bound, self.bound.part
        if bound.null is None or bound.to_nearest == np.inf:
            return bound.to_all < np.inf or None
        if ((bound.M.rows == 0) & ~bound.is_linear).any():  # a kink of the loss may block it too
            return None
        rounding = tolerances.rounding(0) * length(bound.gradient.x * part.lengths)
        lost = rounding / np.where(part.lengths > 0, part.lengths, np.inf)
        answer = self._is_held_by_ties(bound.reach)
        return answer if answer or answer == self._is_held_by_ties(bound.reach + lost) else None

    def _is_held_by_ties(self, least: Array) -> bool | None:
        """Tell whether the ties block every null vector, if entries of x this small count as 0."""
        bound, part = self.bound, self.bound.part
        leasts = part.R.by_term(part.image_terms(least))
        blocks = [face.ties(own) for face, (_, own) in zip(bound.faces, leasts, strict=True)]
        if any(block is None for block in blocks):
            return None
        ties = scipy.sparse.block_diag([scipy.sparse.csr_array(one) for one in blocks], "csr")
        if not (count := ties.shape[0]) or count > _MOST_TIES:
            return None if count else False
        drawn = probing().standard_normal((count + 1, part.entries.size))
        _, values, basis = np.linalg.svd(bound.solver.null_part(drawn), full_matrices=False)
        basis = basis[values > tolerances.NULL_DRIFT * values[0]] * bound.M.scales
        sizes = abs(ties) @ part.image_terms(bound.M.scales)
        return _is_blocked(dense(ties @ part.image(basis).T) / np.where(sizes, sizes, 1)[:, None])


def _is_blocked(slopes: Array) -> bool:
    """Tell whether slopes·c ≥ 0 only for c = 0: it has full rank, and slopesᵀp = 0 for a p ≥ 1."""
    slopes = slopes[np.abs(slopes).max(axis=1) > tolerances.CLEAR_RANK]
    if len(slopes) <= slopes.shape[1] or np.linalg.svdvals(slopes)[-1] < tolerances.CLEAR_RANK:
        return False
    miss = scipy.optimize.nnls(slopes.T, -slopes.sum(axis=0), maxiter=50 * len(slopes))[1]
    return bool(miss < tolerances.NULL_DRIFT * np.abs(slopes).max())


def refine(point: Point, needed: float | None = None) -> Solution:
    """Bound the point as it is, or else the minimiser that Newton's method reaches from it.

    It goes on while the bound is above `tolerances.GOOD` of x, or above what is `needed`, which by
    default is what rounding the data explains. Where twice the precision is dear, it is taken only
    for `tolerances.ACCEPTED` of x, or for a `needed` that was given. No row may have the weight 0.
    """
    return _best(_from_point(point, np.inf if needed is None else needed), needed)


def finish(hessians: Hessians, iterate: Iterate, stiffness: float) -> Solution:
    """Do what `refine` does, from a rough iterate that is not worth a bound."""
    return _best(_polished(hessians, iterate, stiffness, None, np.inf), None)


@np.errstate(all="ignore")  # what overflows makes the bound infinite
def _best(attempts: Iterator[Solution], needed: float | None) -> Solution:
    best = next(attempts)
    while not _is_good(best, needed) and (found := next(attempts, None)) is not None:
        best = best if best.bound.to_nearest < found.bound.to_nearest else found
    return best


def _is_good(found: Solution, needed: float | None) -> bool:
    """Tell whether the bound is small, and is what is `needed`, or else only rounding."""
    bound = found.bound
    needed = 4 * bound.sensitivity[0] if needed is None else needed
    if not bound.to_nearest <= min(tolerances.GOOD * found.point.size, needed):
        return False
    # `verify` asks for these conditions, which the proximal Newton method may just miss.
    is_exempt = bound.part.groups is None or bound.problem.misfit.is_plain
    return is_exempt or found.point.meets_conditions


def _from_point(point: Point, needed: float) -> Iterator[Solution]:
    """Yield the bound of the point itself, and then those of its refinements."""
    hessians, iterate = start_from(point)
    is_dear = point.form.R.is_separable and np.isinf(hessians.part.nonzeros)
    if is_dear and not point.meets_conditions:
        yield from _polished(hessians, iterate, WARM, None, needed)  # its bound would be wasted
        return
    yield (found := bounded(hessians, iterate, precise=False))
    if (groups := hessians.part.groups) is not None and point.meets_conditions:
        near = np.flatnonzero(point.C.excess(point.w, 1.0) * point.C.units >= -_tie_widths(point))
        if (ties := np.setdiff1d(near, groups)).size:
            hessians, iterate = start_from(point, np.union1d(groups, ties))
            yield (found := bounded(hessians, iterate, precise=False))
    if groups is None:  # go on from the face, since a high stiffness would magnify any distance
        iterate = Iterate(found.bound.gradient.x, found.bound.gradient.low, iterate.u)
    yield from _polished(hessians, iterate, WARM, found, needed)


def _polished(
    hessians: Hessians, iterate: Iterate, stiffness: float, found: Solution | None, needed: float
) -> Iterator[Solution]:
    """Yield what Newton's method reaches, first with cheap sums, then with precise ones."""
    # With a D, rounding is magnified by λ, which may be huge.
    cost = np.inf if hessians.has_large_spectrum else hessians.part.nonzeros
    most = _CHEAP // 8 if hessians.part.is_dense and not hessians.least_stiffness else _CHEAP * 8
    is_cheap = hessians.part.groups is None and cost <= most
    can_be_precise = hessians.part.groups is None or cost < np.inf
    for precise in (True,) if is_cheap else (False, True)[: 1 + can_be_precise]:
        if found and (bound := found.bound).to_nearest < np.inf:
            is_enough = bound.to_nearest <= min(tolerances.ACCEPTED * found.point.size, needed)
            if precise and is_enough and not (is_cheap or cost <= _CHEAP):
                return
            is_rounding = bound.to_nearest <= 4 * bound.sensitivity[0]
            if not precise and is_rounding and (is_enough or can_be_precise):
                continue
        for _ in range(_ROUNDS):
            iterate, stiffness = newton(hessians, iterate, stiffness, precise), max(stiffness, WARM)
            yield (found := bounded(hessians, iterate, precise))
            if not (joining := _joining(found)).size:
                break
            hessians, iterate = _enlarged(found, joining)


def _tie_widths(point: Point) -> Array:
    """Return how far inside its bound rounding may leave the w of a tie."""
    return np.minimum(point.rounding, tolerances.MOST_DOUBT * point.C.units)


def start_from(point: Point, groups: Indices | None = None) -> tuple[Hessians, Iterate]:
    """Return the point with the best guess of its subgradient.

    A separable penalty is restricted to these groups, or else to the support, or else to the
    group with the longest columns.
    """
    if groups is None and point.form.R.is_separable:
        C = point.C
        groups = C.held if C.held.size else np.array([C.groups.norms(point.form.lengths).argmax()])
    part = Restriction(point.problem, groups)
    N, x = part.R.outer, point.x[part.entries]
    if groups is not None:
        x = x - N.negative(x)
        u = N.groups.spread(N.weights) * N.balls.outward(x)
        if (zero := (N.groups.norms(x) == 0) & ((N.weights > 0) | N.positive)).any():
            w = point.w[part.entries]
            tied = N.balls.sizes(w) >= N.weights - _tie_widths(point)[groups]
            w = np.where(N.groups.spread(tied), N.groups.spread(N.weights) * N.balls.outward(w), w)
            u = np.where(N.groups.spread(zero), w, u)
    elif point.form.R.D is None:
        u = point.w[: point.form.length]
    else:
        z = point.form.R.image(x)
        u = point.form.R.at_image(z).project(np.zeros(z.size)) if point.u is None else point.u
        u = u - N.groups.spread(N.curvatures) * z
    u = N.balls.project(np.nan_to_num(u), N.weights)
    return Hessians(part), Iterate(x, np.zeros(x.size), u)


def _joining(found: Solution) -> Indices:
    """Return the groups outside the restriction that are furthest beyond their bounds, or near."""
    bound = found.bound
    if bound.part.groups is None:
        return np.empty(0, dtype=np.intp)
    norm = bound.problem.form.norm
    excess = norm.balls.sizes(bound.w) - norm.weights
    if bound.energy < np.inf:
        near = bound.entering
    else:
        near = np.flatnonzero(excess >= -_tie_widths(found.point))
    near = np.setdiff1d(near, bound.part.groups)
    lengths = norm.groups.norms(bound.problem.form.lengths)[near]
    order = np.argsort(-excess[near] / np.where(lengths > 0, lengths, np.inf))
    return near[order[: max(_BATCH, bound.part.groups.size)]]


def _enlarged(found: Solution, joining: Indices) -> tuple[Hessians, Iterate]:
    """Return the same point on more groups."""
    bound, point = found.bound, found.point
    assert bound.part.groups is not None
    part = Restriction(point.problem, np.union1d(bound.part.groups, joining))
    N, low, u = part.R.outer, np.zeros(point.x.size), np.nan_to_num(bound.w)
    low[bound.part.entries], u[bound.part.entries] = bound.gradient.low, bound.q
    u = N.balls.project(u[part.entries], N.weights)
    return Hessians(part), Iterate(point.x[part.entries], low[part.entries], u)


def bounded(hessians: Hessians, iterate: Iterate, precise: bool) -> Solution:
    """Put the iterate on its face, and return it with its bound."""
    part = hessians.part
    x, low, u = _on_face(part, iterate)
    N, zero = part.R.outer, part.problem.at(np.zeros(part.problem.form.size))
    size = length(x[part.own]) or zero.size
    fit = length((x * part.lengths)[part.own]) or part.problem.data_size
    # The margin of a sorted norm is tiny, so only within a tiny radius does it hold x on its face.
    is_general = any(isinstance(norm, GeneralNorm) for norm in part.R.norms)
    radii = (
        2
        * (tolerances.GOOD if is_general else tolerances.ACCEPTED)
        * np.minimum(size, fit / part.lengths)
    )
    z_radius = _Z_RADIUS * min(part.problem.data_size, fit)
    bound = ErrorBound(Gradient(part, x, low, precise), u, radii, z_radius, hessians)
    if not bound.is_within_radius and all(norm.is_separable for norm in part.R.norms):
        # A tie that rounding has left just inside its bound hides that there are many minimisers.
        tied = N.groups.spread(N.balls.sizes(u) > (1 - tolerances.MOST_DOUBT) * N.weights)
        pushed = np.where(tied, N.groups.spread(N.weights) * N.balls.outward(u), u)
        if np.abs(pushed - u).max() > tolerances.rounding(0) * N.weights.max():
            other = replace(bound, q=pushed)
            bound = other if other.is_within_radius else bound
    if bound.energy == np.inf and is_general and part.D is None:
        bound = replace(
            bound, q=bound.w[: u.size]
        )  # Newton's own u has the rounding of a stiff step
    for _ in range(2):
        if not bound.is_within_radius and bound.estimate < size + tolerances.ACCEPTED * zero.size:
            bound = replace(bound, radii=8 * bound.reach, z_radius=8 * bound.z_reach)
    return Solution(bound)


def _on_face(part: Restriction, iterate: Iterate) -> Iterate:
    """Return the nearest point whose Dx is zero where u is inside its ball, or has u's rank."""
    (x, low, u), N, form = iterate, part.R.outer, part.problem.form
    if part.groups is not None:
        tight = N.balls.sizes(u) >= N.weights * (1 - tolerances.rounding(0))
        is_along = N.groups.sums(N.balls.outward(u) * x) > 0
        kept = N.groups.spread(tight & (is_along | (N.weights == 0) & ~N.positive))
        kept &= (part.lengths > 0) | N.groups.spread(N.weights == 0)
        return Iterate(x * kept, low * kept, u)
    # The nearest such point is the one that denoising finds, if it holds Dx stiffly to the face.
    plain = RealForm(Matrix(scipy.sparse.eye_array(form.length, format="csc")), form.penalty, False)
    hessians = Hessians(near := Restriction(Problem(plain, np.zeros(form.length), 1.0)))
    own, last, solver = Iterate(x[part.own], low[part.own], u), np.inf, None
    scale = np.abs(own.x).max() + part.problem.at(np.zeros(form.size)).size / np.sqrt(form.length)
    while True:
        terms = near.R.by_term(*Gradient(near, own.x, own.low, False).image, u)
        faces = [norm.face(*vectors) for norm, *vectors in terms]
        off = np.concatenate([face.off for face in faces])
        if not tolerances.EXACT_ZERO * 1e-6 * scale < (size := np.abs(off).max()) < last / 10:
            break
        if near.D is None:
            own = own.moved(-off, u)
            break
        if solver is None:
            stiffness = min(hessians.stiffest, max(1e4 * hessians.least_stiffness, 1e10))
            root = np.sqrt(stiffness) * balance(near, np.ones(1)).min()
            K = block_diagonal([face.normal().map(lambda one: root * one) for face in faces])  # noqa: B023
            solver = hessians(M := HessianRoot(near, np.ones(form.length), K))
        step = M.scales * solver.fit(np.r_[np.zeros(form.length), -root * off])
        own, last = own.moved(step, u), size
    high = np.clip(own.x * (np.abs(own.x) > tolerances.EXACT_ZERO * scale), *form.R.box)
    return Iterate(np.r_[high, x[~part.own]], np.r_[own.low * (high == own.x), low[~part.own]], u)
