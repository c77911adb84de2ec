"""Newton's method on the faces of a penalty, for every penalty and every loss.

It is the augmented Lagrangian method of Li, Sun and Toh (2018). For the multiplier u and a
stiffness t, each round minimises

    φ(x) = f(x) + λ·min_z (N(z) + t/2·‖z − Dx − u/t‖²),    ∇φ = ∇f(x) + λ·Dᵀu⁺,

where u⁺ is the projection of q = u + t·Dx on the dual ball. It then sets u to u⁺, and raises t. The
Jacobian of that projection is the face: t holds Dx at zero on the groups where q is inside its
ball. A ridge counts as part of f.

A round starts from sums in twice the precision, and computes only a correction. So x, which is a
sum of two floats, can become more accurate than the gradient of any one float would show.
"""

import bisect
from typing import NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.checks.gradient import Gradient
from feasible_bpdn.checks.restriction import Restriction
from feasible_bpdn.checks.singular_value import HessianRoot
from feasible_bpdn.linear.accurate import two_sum
from feasible_bpdn.linear.curvature import block_diagonal
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.hessians import Hessians
from feasible_bpdn.minimisers.line_search import nearly_least
from feasible_bpdn.penalties import GroupNorm
from feasible_bpdn.problem.problem import Problem

_ROUNDS, _STEPS = 60, 40
_ALL_STEPS = 70, 600  # for a separable penalty, which has a better rough minimiser, and any other
_PATIENCE = 3  # steps without progress, where rounding may be the cause
_INEXACT = 0.1  # φ is minimised this much more accurately than u is known
_ITERATIVE = 1e-14  # a share of the fit that is not worth more rounds of conjugate gradients
_GAIN = 1e4, 30  # by which one such solve reduces ∇φ at most, without a D and with one
_STIFFEST_SPECTRAL = 1e5
_FLATTEST = 1e-9  # the least curvature that a step assumes, as a share of the residual
_FURTHEST = 10.0  # a step that moves a prediction further than this must not overshoot
_GAMMA = tolerances.rounding(0)


class Iterate(NamedTuple):
    """The point x + low on the entries of a restriction, and a u in the dual ball."""

    x: Array
    low: Array
    u: Array

    def moved(self, step: Array, u: Array) -> "Iterate":
        """Return the point after this step, with a new u."""
        high, error = two_sum(self.x, step)
        return Iterate(*two_sum(high, self.low + error), u)


def row_weights(problem: Problem, z: Array, residual: Array, flattest: float = _FLATTEST) -> Array:
    """Return the roots of the loss's curvatures at z, but none so small that a step overflows."""
    curvature = problem.misfit.curvature(z, problem.b)
    if problem.misfit.is_quadratic:
        return np.sqrt(curvature)
    return np.sqrt(np.maximum(curvature, flattest * np.abs(residual) / problem.data_unit))


def balance(part: Restriction, rows: Array) -> Array:
    """Return for each group the √(λt) at which its part of the Hessian is as large as A's."""
    groups, lengths = part.R.outer.groups, part.lengths * (length(rows) / np.sqrt(rows.size))
    lengths = np.where(lengths > 0, lengths, lengths.max() or 1.0)
    sums = groups.norms(part.row_sums)
    sums = np.where(sums > 0, sums, 1)
    own = groups.norms(part.image_terms(lengths)) / sums
    return np.where(own > 0, own, 1) / sums * np.sqrt(groups.widths)


def newton(hessians: Hessians, start: Iterate, stiffness: float, precise: bool) -> Iterate:
    """Return the minimiser on the restriction, or else the last point reached.

    `stiffness` is the first λt, beside A's part of the Hessian. The method stops once a round moves
    the fit by what is only rounding.
    """
    tolerance = 0.0 if hessians.can_factorise or hessians.part.groups is not None else _ITERATIVE
    part, point, last, steps, stalls = hessians.part, start, np.inf, 0, 0
    for _ in range(_ROUNDS):
        stiffness = min(stiffness, hessians.stiffest)
        try:
            turn = _Round(hessians, point, stiffness, precise)
            if not precise and stiffness >= hessians.least_stiffness and turn.is_settled:
                break
            taken = turn.minimise(tolerance)
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(turn.change):
            break
        point, steps = point.moved(turn.step, turn.u), steps + taken
        fit = length(point.x * part.lengths * turn.typical_row)
        is_stuck = turn.change > last / 4 and turn.change < turn.rounding
        stalls += taken == _STEPS or (turn.change > last / 2 and stiffness == hessians.stiffest)
        is_small = turn.change <= max(tolerance * fit, tolerances.EPS / 8 * min(fit, turn.misfit))
        if (is_small or is_stuck) and stiffness >= hessians.least_stiffness:
            break
        if steps > _ALL_STEPS[part.groups is None] or stalls > 4:
            break
        stiffness *= 1e3 if taken <= 1 else 30 if taken <= 3 else 5 if taken < _STEPS else 0.2
        last = turn.change
    return point


class _Round:
    """The minimisation of φ, from one point and for one stiffness.

    Attributes
    ----------
    step, u : ndarray
        The correction of x so far, and u⁺ there.
    """

    def __init__(self, hessians: Hessians, start: Iterate, stiffness: float, precise: bool) -> None:
        self.hessians, self.part, self.start = hessians, hessians.part, start
        part, self.lam, N = self.part, self.part.problem.lam, self.part.R.outer
        self.gradient = gradient = Gradient(part, start.x, start.low, precise)
        self.z, self.residual = gradient.z, gradient.residual
        rows = row_weights(part.problem, self.z, self.residual)
        self.typical_row = length(rows) / np.sqrt(rows.size)
        image, units = gradient.image[0], balance(part, rows)
        limits = [self._stiffest(*term) for term in part.R.by_term(image, N.groups.spread(units))]
        self._roots = np.sqrt(np.minimum(stiffness, np.concatenate(limits))) * units
        self._spread, self._ridge = N.groups.spread(self._roots), N.groups.spread(N.curvatures)

        self.q, self.step = start.u + self._pushed(image), np.zeros(start.x.size)
        self.u, self._jacobians = self._projection(self.q)
        self.descent, self._error = gradient.descent(self.u, self._ridge * image + hessians.tilt)
        self._energy = 0.0

    @property
    def news(self) -> float:
        """How far u has moved, in the units of the fit."""
        return length(self.lam * (self.u - self.start.u) / self._spread)

    @property
    def misfit(self) -> float:
        """The size of the residual, in the units of the fit."""
        return length(self.residual) / self.typical_row

    @property
    def change(self) -> float:
        """How far x and u have moved together."""
        return self._energy + self.news

    @property
    def rounding(self) -> float:
        """A `change` that rounding may explain, where the problem is somewhat ill-conditioned."""
        terms = self.typical_row * length(self.gradient.terms)
        pull = length(self.lam * self.u / self._spread) + self.misfit
        return tolerances.MAGNIFIED * tolerances.EPS * (terms + pull)

    @property
    def is_settled(self) -> bool:
        """Whether u stays, and ∇φ is only the rounding of plain sums."""
        terms = self.typical_row * length(self.gradient.terms)
        noise = self._error + _GAMMA * self.part.lengths * self.typical_row * terms
        is_feasible = self.news <= tolerances.EPS * terms
        return is_feasible and bool((np.abs(self.descent) <= noise / 8).all())

    def minimise(self, tolerance: float) -> int:
        """Take Newton steps until ∇φ is small beside the change of u. Return their number."""
        sizes = [np.inf] * _PATIENCE
        for count in range(1, _STEPS + 1):
            M = self._hessian_root()
            sizes.append(length(g := M.scales * self.descent))
            if count == 1:
                terms = self._error + _GAMMA * self.lam * self.part.pull_terms(self.u)
                floor = length(M.scales * terms) / 8 + 4 * _GAMMA * length(g)
                floor += tolerance / 10 * length(self.start.x / M.scales)
            if sizes[-_PATIENCE] / 2 < sizes[-1] < 100 * floor + self._group_error(M):
                break
            if not (0 < sizes[-1] < np.inf and self._take_step(M, g, floor)):
                break
            if not length(M.scales * self.descent) > max(_INEXACT * self.news, floor):
                break
        return count

    def _stiffest(self, norm: GroupNorm, z: Array, units: Array) -> Array:
        """Return a limit for each group. An SVD of q = u + tz errs by the rounding of tz."""
        if norm.is_separable:
            return np.full(norm.groups.count, np.inf)
        even = self.lam * norm.weights / units[0] / (units[0] * length(z) or np.inf)
        return _STIFFEST_SPECTRAL * np.maximum(even, 1)

    def _group_error(self, M: HessianRoot) -> float:
        """Return the size of ∇φ that rounding may explain where all of q is one group."""
        sizes = [0.0 if N.is_separable else length(q) for N, q in self.part.R.by_term(self.q)]
        return 10 * _GAMMA * self.lam * max(sizes) * self.part.row_sums.max() * M.scales.max()

    def _pushed(self, image: Array) -> Array:
        """Return t·image, in an order that does not overflow."""
        return self._spread * (self._spread * image / self.lam)

    def _projection(self, q: Array) -> tuple[Array, list]:
        parts = [norm.projection(own) for norm, own in self.part.R.by_term(q)]
        return np.concatenate([u for u, _ in parts]), [jacobian for _, jacobian in parts]

    def _hessian_root(self) -> HessianRoot:
        """Return the root of AᵀWA + λ·Dᵀ(t·J + ρ)D."""
        blocks, first = [], 0
        for norm, jacobian in zip(self.part.R.norms, self._jacobians, strict=True):
            roots, ridge = self._roots[first : first + norm.groups.count], norm.curvatures
            ridge, first = np.sqrt(self.lam) * np.sqrt(ridge), first + norm.groups.count
            blocks.append(jacobian().map(lambda j: np.hypot(roots * np.sqrt(j), ridge)))  # noqa: B023
        rows = row_weights(self.part.problem, self.z, self.residual)
        return HessianRoot(self.part, rows, block_diagonal(blocks))

    def _direction(self, M: HessianRoot, g: Array, floor: float) -> tuple[Array, Array, Array]:
        """Return Newton's step d with Ad and Dd. If the penalty falls along a null vector, that."""
        solver, part = self.hessians(M), self.part
        if solver.is_singular:  # the loss is level along null vectors, but for rounding
            z = self.gradient.image[0] + part.image(self.step)
            subgradient = self.u + self._ridge * z + self.hessians.tilt
            slopes = M.scales * self.lam * part.pull_terms(subgradient)
            null = solver.null_part(-M.scales * self.lam * part.pull(subgradient)[None])[0]
            doubt = np.minimum(M.scales * self.gradient.rounding, tolerances.MOST_DOUBT * slopes)
            if length(null) > length(doubt + tolerances.TIE / 8 * slopes) and null @ g > 0:
                reach = 2 * (length((self.start.x + self.step) / M.scales) + length(g))
                d = M.scales * null * (reach / length(null))
                return d, part.dot(d), part.image(d)
        most = _GAIN[self.part.groups is None]
        tolerance = np.clip(self.news / 20, length(g) / most, length(g) / 10)
        Y, T = solver.solve(g[None], max(tolerance, floor / 2))
        d = M.scales * Y[0]
        image = part.image(d)
        if T is not None and M.is_stacked:  # on a stiff row, Dd is lost in the rounding of d
            v = np.sqrt(np.arange(2.0, image.size + 2))  # which no face is orthogonal to
            stiff = M.K.dot(v) == self._spread * v
            image = np.where(stiff, T[0, M.k :] / self._spread, image)
        return d, part.dot(d), image

    def _take_step(self, M: HessianRoot, g: Array, floor: float) -> bool:
        """Go along Newton's step as far as φ falls. Tell whether that was any way at all."""
        part, (misfit, b) = self.part, (self.part.problem.misfit, self.part.problem.b)
        d, dz, image = self._direction(M, g, floor)
        unit = length(d / M.scales) or 1.0  # keeps the slopes within range
        dq, first = self._pushed(image), -float(self.descent @ (d / unit))
        tried = {}

        def changes(share: float) -> tuple[Array, Array]:
            """Return those of the residual, and of the subgradient with its ridge."""
            if share not in tried:
                tried[share] = self._projection(self.q + share * dq)
            turn = tried[share][0] - self.u + share * self._ridge * image
            return misfit.residual_change(self.z, share * dz, b), turn

        def slope(share: float) -> float:
            if not share:
                return first
            residual, turn = changes(share)
            return first + float((image / unit) @ (self.lam * turn) - (dz / unit) @ residual)

        if not first < 0:
            return False
        longest, reach = 1.0, 0.0 if misfit.is_quadratic else np.abs(dz).max()
        while longest * reach > _FURTHEST and not slope(longest) < -first:  # eᶻ may overflow
            longest /= 4
        # Where the face stays the same, the slope at the end is zero but for rounding.
        share = longest
        if slope(longest) > max(-first / 100, self._group_error(M)):
            kinks = [0.0, *_crossings(part.R.outer, self.q, dq, longest), longest]
            place = bisect.bisect_left(kinks, True, 1, len(kinks) - 1, key=lambda s: slope(s) > 0)
            low, high = kinks[place - 1 : place + 1]
            share = low + nearly_least(lambda s: slope(low + s), high - low)
        if not share > 0:
            return False
        residual, turn = changes(share)
        self.descent = self.descent + part.tdot(residual) - self.lam * part.pull(turn)
        self.step, self.q = self.step + share * d, self.q + share * dq
        self.z, self.residual = self.z + share * dz, self.residual + residual
        (self.u, self._jacobians), moved = tried[share], share * length(d / M.scales)
        self._energy += moved
        return True


def _crossings(norm: GroupNorm, q: Array, dq: Array, longest: float) -> list[float]:
    """Return the shares of dq, in order, at which a group of q enters its ball or leaves it.

    For a high stiffness, φ's slope jumps between two such shares, which may be very close.
    """
    groups, speeds = norm.groups, norm.groups.norms(dq)
    nearest = -groups.sums(q * groups.directions(dq)) / speeds
    passing = 0.0 if groups.single else groups.norms(q + groups.spread(nearest) * dq)
    halves = np.sqrt(norm.weights - passing) * np.sqrt(norm.weights + passing) / speeds
    shares = np.r_[nearest - halves, nearest + halves]
    return np.sort(shares[(shares > 0) & (shares < longest)]).tolist()
