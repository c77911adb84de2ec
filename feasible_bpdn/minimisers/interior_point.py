"""Mehrotra's interior-point method for a sum of Euclidean norms of Dx, and any loss.

A two-sided entry of Dx is a difference of two half-lines, one that must be positive is a single
half-line, and a group is a second-order cone with the scaling of Nesterov and Todd. Each cone
answers a change du of its multiplier with the change compliance·du + offset of its part of Dx. So
they can be eliminated, which leaves one Hessian of the size of x.
"""

from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.checks.gradient import Gradient
from feasible_bpdn.checks.singular_value import HessianRoot
from feasible_bpdn.linear.curvature import Curvature
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.hessians import Hessians
from feasible_bpdn.minimisers.newton import Iterate, balance, row_weights

_STEPS = 100
_GAP = 1e-13  # it stops at this share of the penalty
_ROUGH_GAP = 3e-8  # the same where each solve takes many products
_OFFSET = 1e6  # an x that is so much larger than its differences needs twice the precision
_CONSTRAINED = 1e-3  # takes the place of a typical jump where there are only constraints
_INSIDE = 0.99  # the share of the way to the boundary that a step takes
_FURTHEST = 2.0  # how far one step may move a prediction, for a loss whose curvature changes


class _HalfLines:
    """Pairs p ≥ 0 and d = ω − sign·u ≥ 0. Each entry of Dx is the sum of its sign·p."""

    def __init__(self, entries: Indices, signs: Array, d: Array, z: Array, mu: float) -> None:
        self.entries, self.signs, self.d, self.size = entries, signs, d, z.size
        self.p, self.count = np.maximum(signs * z[entries], 0) + mu / d, entries.size
        self._dp = self._dd = np.zeros(entries.size)

    def image(self) -> Array:
        return self._summed(self.signs * self.p)

    def gap(self, share: float = 0.0) -> float:
        if not share:
            return float(self.p @ self.d)
        return float((self.p + share * self._dp) @ (self.d + share * self._dd))

    def compliance(self) -> tuple[Array, Array, Array]:
        """Return its normals, and its size along them and across them, each for every entry."""
        size = self._summed(self.p / self.d)
        return np.zeros(self.size), size, size

    def offset(self, target: float | None) -> Array:
        """Aim at a zero gap; or at this target, with the correction for the last step."""
        self._c = -self.p if target is None else (target - self._dp * self._dd) / self.d - self.p
        return self._summed(self.signs * self._c)

    def longest(self, du: Array) -> float:
        """Complete the step, and return the share of it that reaches a boundary."""
        self._dd = -self.signs * du[self.entries]
        self._dp = self._c - self.p / self.d * self._dd
        return 1 / max(-(self._dp / self.p).min(), -(self._dd / self.d).min(), tolerances.EPS)

    def move(self, share: float) -> None:
        self.p, self.d = self.p + share * self._dp, self.d + share * self._dd

    def _summed(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.entries, values, self.size), float)


_Pair = tuple[Array, Array]  # for each cone a number, and a vector


class _Cones:
    """Pairs p = (s, z) with s ≥ ‖z‖, and d = (ω, −u). It has the methods of `_HalfLines`."""

    def __init__(
        self, entries: Indices, groups: Partition, weights: Array, z: Array, mu: float
    ) -> None:
        self.entries, self.groups, self.size, self.count = entries, groups, z.size, groups.count
        self.p = groups.norms(z[entries]) + mu / weights, z[entries]
        self.d = weights, np.zeros(entries.size)

    def image(self) -> Array:
        return self._placed(self.p[1])

    def gap(self, share: float = 0.0) -> float:
        p, d = self._after(share) if share else (self.p, self.d)
        return float(self._dot(p, d).sum())

    def compliance(self) -> tuple[Array, Array, Array]:
        """Find the scaling W = η·(2wwᵀ − J)^½ with W·d = W⁻¹·p = v, and return part of W²."""
        spread, p_size, d_size = self.groups.spread, self._root(self.p), self._root(self.d)
        p = self.p[0] / p_size, self.p[1] / spread(p_size)
        d = self.d[0] / d_size, self.d[1] / spread(d_size)
        both = np.sqrt(2 + 2 * self._dot(p, d))
        self._w = (p[0] + d[0]) / both, (p[1] - d[1]) / spread(both)
        self._eta = np.sqrt(p_size / d_size)
        self._v, self._determinant = self._scaled(self.d), p_size * d_size
        across = self._eta**2
        along = across * (1 + 2 * self.groups.sums(self._w[1] ** 2))
        normals = self.groups.directions(self._w[1])
        return self._placed(normals), self._placed(spread(along)), self._placed(spread(across))

    def offset(self, target: float | None) -> Array:
        spread, (v0, v1) = self.groups.spread, self._v
        self._c = -v0, -v1
        if target is not None:  # solve v ∘ c = target − v ∘ v − dp ∘ dd, in the Jordan product
            dp, dd = self._steps
            r0, r1 = target - self._dot(dp, dd), -spread(dp[0]) * dd[1] - spread(dd[0]) * dp[1]
            c0 = (v0 * r0 - self.groups.sums(v1 * r1)) / self._determinant
            self._c = c0 - v0, (r1 - spread(c0) * v1) / spread(v0) - v1
        return self._placed(self._scaled(self._c)[1])

    def longest(self, du: Array) -> float:
        self._du = du[self.entries]
        dd = self._scaled((np.zeros(self.count), -self._du))
        self._steps = (self._c[0] - dd[0], self._c[1] - dd[1]), dd
        return 1 / max(*map(self._speed, self._steps), tolerances.EPS)

    def move(self, share: float) -> None:
        self.p, self.d = self._after(share)

    def _after(self, share: float) -> tuple[_Pair, _Pair]:
        dp, (s, z) = self._scaled(self._steps[0]), self.p
        return (s + share * dp[0], z + share * dp[1]), (self.d[0], self.d[1] - share * self._du)

    def _speed(self, step: _Pair) -> float:
        """Return 1 over the share of a scaled step at which v first leaves a cone."""
        (v0, v1), (s0, s1), sums = self._v, step, self.groups.sums
        half = (v0 * s0 - sums(v1 * s1)) / self._determinant
        square = (s0**2 - sums(s1**2)) / self._determinant
        return float((np.sqrt(np.maximum(half**2 - square, 0)) - half).max())

    def _scaled(self, pair: _Pair) -> _Pair:
        """Return W·pair."""
        (w0, w1), (a, b), spread = self._w, pair, self.groups.spread
        along = self.groups.sums(w1 * b)
        vector = b + spread(a + along / (1 + w0)) * w1
        return self._eta * (w0 * a + along), spread(self._eta) * vector

    def _dot(self, first: _Pair, second: _Pair) -> Array:
        return first[0] * second[0] + self.groups.sums(first[1] * second[1])

    def _root(self, pair: _Pair) -> Array:
        """Return √(s² − ‖z‖²), which rounding must not take to zero."""
        s, size = pair[0], self.groups.norms(pair[1])
        return np.sqrt(np.maximum(s - size, tolerances.EPS * s)) * np.sqrt(s + size)

    def _placed(self, values: Array) -> Array:
        whole = np.zeros(self.size)
        whole[self.entries] = values
        return whole


def interior_point(hessians: Hessians, start: Iterate) -> tuple[Iterate, float]:
    """Return a point near the minimiser, and the stiffness at which Newton's method can go on."""
    part, problem = hessians.part, hessians.part.problem
    N, lam = part.R.outer, problem.lam
    gradient = Gradient(part, start.x, start.low, False)
    cones, u, pull = _start(gradient)
    # For a long signal, λ may be so large that a plain Dᵀu would lose the data.
    precise = tolerances.EPS * lam * part.pull_terms(N.groups.spread(N.weights)).max() > _GAP * pull
    point, ridge = Iterate(start.x, start.low, u), N.groups.spread(N.curvatures)
    count, first = sum(cone.count for cone in cones), sum(cone.gap() for cone in cones)
    goal = _GAP if hessians.can_factorise else _ROUGH_GAP
    for _ in range(_STEPS if cones else 0):
        z = part.image(point.x) - part.R.shift
        precise = precise or length(part.image_terms(point.x)) > _OFFSET * length(z)
        gradient = Gradient(part, point.x, point.low, precise)
        z = gradient.image[0] if precise else z
        rows = row_weights(problem, gradient.z, gradient.residual)
        gap = sum(cone.gap() for cone in cones)
        normals, along, across = np.sum([cone.compliance() for cone in cones], axis=0)
        stiff = Curvature(N.groups, normals, N.groups.least(along), N.groups.least(across))
        stiff = stiff.map(_inverse)
        stiffness = lam * stiff.across / balance(part, rows) ** 2
        is_closed = not gap > goal * (N.value(z) + _GAP * first)
        if is_closed or stiffness.max() > 1e4 * hessians.stiffest:
            break
        M = HessianRoot(part, rows, stiff.map(lambda c: np.sqrt(lam * (c + N.curvatures))))
        try:
            solver = hessians(M)
        except np.linalg.LinAlgError:
            break
        descent = gradient.descent(point.u, ridge * z + hessians.tilt)[0]
        miss = z - sum(cone.image() for cone in cones)
        tolerance = max(np.sqrt(lam * gap) / 100, length(M.scales * descent) / 10)
        target, d = None, np.zeros(descent.size)
        for _ in range(2):  # the predictor, and the corrector
            shift = stiff.dot(sum(cone.offset(target) for cone in cones) - miss)
            g = M.scales * (descent + lam * part.pull(shift))
            # An iteration need only correct the predictor's step.
            known = 0 * g if target is None or solver.is_direct else d / M.scales
            g = g - M.tdot(M.dot(known)) if known.any() else g
            Y, T = solver.solve(g[None], tolerance)
            d = M.scales * (known + Y[0])
            is_given = T is not None and not N.strongly_convex
            du = (M.K.dot(T[0, M.k :]) / lam if is_given else stiff.dot(part.image(d))) - shift
            share = min(1.0, _INSIDE * min(cone.longest(du) for cone in cones))
            target = (sum(cone.gap(share) for cone in cones) / gap) ** 3 * gap / count
        if not problem.misfit.is_quadratic:
            furthest = _FURTHEST * max(problem.data_unit, 1)
            share = min(share, furthest / (np.abs(part.dot(d)).max() or 1.0))
        if not (share > tolerances.MARGIN_CLEAR and np.isfinite(d).all() and np.isfinite(du).all()):
            break
        for cone in cones:
            cone.move(share)
        point = point.moved(share * d, point.u + share * du)
    # Beside this stiffness, a typical jump is as large as its bound.
    sizes, units = N.groups.norms(part.image(point.x)), balance(part, np.sqrt(gradient.curvature))
    usual = float(N.weights @ (sizes * units) ** 2 / (N.weights**2 @ sizes or np.inf)) / lam
    usual = usual or (tolerances.EPS if N.weights.any() else _CONSTRAINED)
    return point._replace(u=N.balls.project(point.u, N.weights)), 1e3 / usual


def _inverse(compliance: Array) -> Array:
    """Return the stiffness, which is 0 for a group that has no cone."""
    return 1 / np.where(compliance > 0, compliance, np.inf)


def _start(gradient: Gradient) -> tuple[list[Any], Array, float]:
    """Return the cones, centred for a gap of the size that one gradient step makes; u; max|∇f|."""
    part, N = gradient.part, gradient.part.R.outer
    groups, weights, z = N.groups, N.weights, gradient.image[0]
    pull = gradient.descent(0 * z, 0 * z)[0]
    typical = np.mean(part.lengths**2) * gradient.curvature.mean()
    jumps = groups.norms(z) + groups.norms(np.abs(part.image(pull))) / (typical or 1.0)
    steepest = np.abs(pull).max() / part.problem.lam / (part.row_sums.max() or 1.0)
    slack = np.where(weights > 0, weights, max(weights.max(), steepest) or 1.0)
    mu, is_single = float(np.mean(slack * jumps)) or 1.0, groups.widths == 1
    up = groups.entries(np.flatnonzero(is_single & ((weights > 0) | N.positive)))
    down = groups.entries(np.flatnonzero(is_single & (weights > 0) & ~N.positive))
    cones: list[Any] = []
    if (entries := np.r_[up, down]).size:
        signs = np.r_[np.ones(up.size), -np.ones(down.size)]
        cones.append(_HalfLines(entries, signs, groups.spread(slack)[entries], z, mu))
    if (wide := np.flatnonzero(~is_single & (weights > 0))).size:
        cones.append(_Cones(groups.entries(wide), groups.part(wide), weights[wide], z, mu))
    return cones, groups.spread((weights - slack) * N.positive), float(np.abs(pull).max())
