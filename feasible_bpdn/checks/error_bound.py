"""One bound on the distance from a point to the minimisers, for every penalty and every loss.

Let F(x) = f(x) + λ·N(Dx), let u lie in the dual ball of N, and put

    r = ∇f(x) + λDᵀu,    δ = λ·(N(Dx) − uᵀDx) ≥ 0.

For a minimiser x* = x + h, F(x*) ≤ F(x) says that

    [f(x*) − f(x) − ∇f(x)ᵀh] + λ·[N(Dx*) − uᵀDx*] ≤ δ − rᵀh.

Within a radius of x, the first bracket is at least ½‖√W·Ah‖² for the least curvatures W, and the
second is at least ½‖K·Dx*‖² for the K of `penalties/faces.py`. With M = [√W·A; √λ·K·D] that gives

    ‖Mh‖ ≤ 2·√(2δ) + 2·‖t‖    for any t with Mᵀt = r,

and M's least singular value turns this into a bound on ‖h‖. If that is below the radius, convexity
makes it hold for every minimiser. A separable penalty is first restricted to some groups. The bound
on Ah then shows that no other group can enter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.checks.gradient import Gradient
from feasible_bpdn.checks.singular_value import (
    HessianRoot,
    Solver,
    Spectrum,
    least_singular_value,
    weighted_norm,
)
from feasible_bpdn.linear.curvature import block_diagonal
from feasible_bpdn.linear.products import length

_STEADY = 2.0  # a row whose curvature changes by more within the radius counts as kinked
_GAMMA = tolerances.rounding(0)


@dataclass(eq=False)
class ErrorBound:
    """The bound at the point of `gradient`, for a guess q of the subgradient.

    `radii` has an entry for each of x, and `z_radius` is for each of Ax. Any will do, but they must
    exceed the error to give a bound.

    Whatever overflows gives an infinite bound. Distances leave the intercept out.
    """

    gradient: Gradient
    q: Array
    radii: Array
    z_radius: float
    solver_for: Callable[[HessianRoot], Solver]

    def __post_init__(self) -> None:
        self.part, self.problem = self.gradient.part, self.gradient.part.problem
        terms = self.part.R.by_term(*self.gradient.image, self.q)
        self.faces: list[Any] = [norm.face(*vectors) for norm, *vectors in terms]
        self._dual = np.concatenate([face.u for face in self.faces])
        self._ridge = np.concatenate([face.ridge for face in self.faces])
        self.u = self._dual + self._ridge
        misfit, z = self.problem.misfit, self.gradient.shifted
        ends = z - self.z_radius, z + self.z_radius
        least, most = misfit.curvature_range(*ends, self.problem.b)
        self._roots = np.sqrt(misfit.weighted(np.ones(z.size))) * np.sqrt(least)
        self._most, self.is_steady = misfit.weighted(most), most <= _STEADY * least
        self.is_linear = most == 0

    @property
    def to_all(self) -> float:
        """A bound on the distance to every minimiser; inf if there may be several."""
        return self.to_nearest if self.to_nearest == np.inf or self.null is None else np.inf

    @cached_property
    def to_nearest(self) -> float:
        """The same, but for directions along which the objective is constant to rounding."""
        return self.estimate if self.is_within_radius and not self.entering.size else np.inf

    @cached_property
    def estimate(self) -> float:
        """‖Mh‖/σ in the units of x. It is a bound if it is within the radius, and none enter."""
        return self._in_x(self.energy)

    @cached_property
    def energy(self) -> float:
        """The bound on ‖Mh‖.

        The errors of the residual and the rest of r count as parts of t, the latter divided by σ.
        """
        if not (least := self.spectrum.least) or not self._is_permitted() or not self._is_level():
            return np.inf
        M, gradient = self.M, self.gradient
        r, error = M.scales * self._descent[0], M.scales * (self._descent[1] + self._pull_error)
        t, negligible = length(r) / least, tolerances.SHARP * length(gradient.x[self.part.own])
        if length(r) > 4 * length(error) and self._in_x(t) > negligible:
            Y, T = self.solver.solve(r[None], length(error) + 1e-3 * least * length(r))
            T = M.dot(Y) if T is None else T
            rest = length(r - M.tdot(T[0])) + _GAMMA * M.size * length(T)
            t = min(t, length(T) + rest / least)
        t_error = length(error) / least
        if gradient.is_precise and self._in_x(t_error) > 100 * negligible and self.null is None:
            t_error = min(t_error, weighted_norm(M, self.solver, error, least))
        t += t_error + self._in_rows(gradient.z_error, gradient.residual_error)
        root_gap = np.sqrt(2 * self.problem.lam) * np.sqrt(sum(face.gap for face in self.faces))
        return float(2 * (root_gap + t)) if root_gap + t >= 0 else np.inf

    @cached_property
    def M(self) -> HessianRoot:
        """The matrix M."""
        R, roots = self.part.R, []
        each = zip(self.faces, R.terms, R.by_term(self.part.image_terms(self.radii)), strict=True)
        for face, term, (_, radii) in each:  # the largest `reach` bounds ‖h‖ too
            roots.append(face.root(radii, radii.max() if term.D is None else length(radii)))
        K = block_diagonal([root.map(lambda k: np.sqrt(self.problem.lam) * k) for root in roots])
        return HessianRoot(self.part, self._roots, K)

    @cached_property
    def solver(self) -> Solver:
        """What proposes the solves with M."""
        return self.solver_for(self.M)

    @cached_property
    def spectrum(self) -> Spectrum:
        """A lower bound on M's singular values."""
        if not np.isfinite([self.M.size, length(self.M.rows), length(self.M.scales)]).all():
            return Spectrum(0.0)
        if self.M.floor > tolerances.FLOOR:
            return Spectrum(self.M.floor)
        return least_singular_value(self.M, self.solver)

    @property
    def null(self) -> Array | None:
        """Rows that span some of M's null space, in scaled coordinates, if it has one."""
        return self.spectrum.null

    @property
    def is_within_radius(self) -> bool:
        """Whether the minimisers are so near that M's curvatures hold on the way."""
        if not self.energy < np.inf:
            return False
        within = (self.reach <= self.radii)[self.part.own].all() or not self.M.is_stacked
        return bool(within) and (self.problem.misfit.is_quadratic or self.z_reach <= self.z_radius)

    @cached_property
    def z_reach(self) -> float:
        """The same as `estimate`, for ‖Ah‖, with the error of z itself."""
        gain = length(self.part.lengths * self.M.scales) / (self.spectrum.least or np.nan)
        return float(gain * self.energy + self.gradient.z_error.max())

    @cached_property
    def reach(self) -> Array:
        """The `estimate` for each entry of x."""
        each = self.M.scales * (self.energy / (self.spectrum.least or np.nan))
        return np.minimum(each, self.estimate)

    @cached_property
    def w(self) -> Array:
        """Aᵀ·residual/λ on all entries of x."""
        return self.problem.form.tdot(self.gradient.residual) / self.problem.lam

    @cached_property
    def w_error(self) -> Array:
        """How far each entry of `w` may be from a minimiser's: ‖a_j‖ times the error of y."""
        gradient, form = self.gradient, self.problem.form
        error = length(self._most * gradient.z_error + gradient.residual_error)
        error += np.sqrt(_STEADY * self._most.max()) * self.energy
        if (kinked := self._most[~self.is_steady]).any():
            error += kinked.max() * self.z_reach
        units = np.where(self.part.lengths > 0, self.part.lengths, np.inf)
        product = (gradient.rounding / units).max(initial=0) + _GAMMA * length(gradient.residual)
        return tolerances.LAST_SLACK * (error + product) * form.lengths / self.problem.lam

    @cached_property
    def entering(self) -> Indices:
        """The groups outside the restriction whose w is not shown to be inside its bound."""
        if self.part.groups is None:
            return np.empty(0, dtype=np.intp)
        norm = self.problem.form.norm
        inside = norm.balls.sizes(self.w) + norm.groups.norms(self.w_error) < norm.weights
        inside[self.part.groups] = True
        return np.flatnonzero(~inside)

    @cached_property
    def sensitivity(self) -> tuple[float, float]:
        """How far rounding b, x and the gradient could move the minimiser, and √W times its fit."""
        if not (least := self.spectrum.least):
            return np.inf, np.inf
        gradient, b = self.gradient, self.problem.b
        gamma, misfit = tolerances.rounding(b.size), self.problem.misfit
        error = gradient.rounding + self._pull_error
        data = np.abs(b if misfit.is_quadratic else gradient.shifted) + np.abs(misfit.shifted(0.0))
        z_error = np.maximum(gamma * (gradient.terms + data), gradient.z_error)
        rows = self._in_rows(z_error, gamma * np.abs(gradient.residual) + gradient.residual_error)
        energy = 2 * (rows + length(self.M.scales * error) / least)
        return self._in_x(energy), energy

    @cached_property
    def _descent(self) -> tuple[Array, Array]:
        """−r, and its error."""
        return self.gradient.descent(self._dual, self._ridge)

    @cached_property
    def _pull_error(self) -> Array:
        """How far λ·Dᵀu is from its value for the exact u of the faces."""
        errors = np.concatenate([face.u_error for face in self.faces])
        if any(norm.is_rounded for norm in self.problem.form.R.norms):
            errors = errors + tolerances.EPS * np.abs(self.u)
        return self.problem.lam * self.part.pull_terms(errors)

    def _in_x(self, energy: float) -> float:
        return float(self._gain * energy) if energy < np.inf else np.inf

    @cached_property
    def _gain(self) -> float:
        """A bound on ‖h‖/‖Mh‖. The vector of a tiny σ may hardly move x, as with large means."""
        scales, least = self.M.scales * self.part.own, self.spectrum.least
        if least < tolerances.ACCEPTED and self.null is None and scales.any():
            return min(scales.max() / least, weighted_norm(self.M, self.solver, scales, least))
        return scales.max(initial=0) / least

    def _in_rows(self, z_error: Array, error: Array) -> float:
        """Bound the t of errors in z and in the residual. A flat row would magnify the second."""
        M, steady = self.M, self.is_steady & (self.M.rows > 0)
        through_z = length(self._most[steady] * z_error[steady] / M.rows[steady])
        error = error + self._most * z_error * ~steady
        with np.errstate(divide="ignore"):
            by_rows = length(np.divide(error, M.rows, out=np.zeros(M.k), where=error > 0))
        by_columns = length(error) * length(self.part.lengths * M.scales) / self.spectrum.least
        return through_z + min(by_rows, by_columns)

    def _is_permitted(self) -> bool:
        """Tell whether Dx breaks no constraint by more than twice the precision explains."""
        allowed = tolerances.EXACT_ZERO * self.part.row_sums * np.abs(self.gradient.x).max()
        return bool((-self.part.R.outer.negative(self.gradient.image[0]) <= allowed).all())

    def _is_level(self) -> bool:
        """Tell whether the objective is constant along the null vectors.

        Only the penalty can have a slope there, and the rows on which the loss may be linear.
        Columns that are dependent only to rounding may give it a slope of that size. r shows the
        slope most accurately, unless rounding swamps it, and so u is tested too.
        """
        if (null := self.null) is None:
            return True
        part, M, N = self.part, self.M, self.part.R.outer
        r, error = self._descent
        error = error + self.gradient.rounding + self._pull_error
        error += _GAMMA * self.problem.lam * part.pull_terms(self.u)
        flat = np.where(M.rows > 0, 0.0, self.gradient.residual) / self.problem.lam
        drift = _GAMMA * M.size / self.spectrum.least * length(M.scales * r) * length(null)
        if length(null @ (M.scales * r)) > length(np.abs(null) @ (M.scales * error)) + drift:
            return False
        Z = null * (np.abs(null) > tolerances.CLEAR_RANK * np.abs(null).max()) * M.scales
        terms = part.pull_terms(np.abs(self.u) + N.groups.spread(N.weights))
        terms = (np.abs(Z) @ (terms + part.lengths * length(flat))).max()
        slopes = part.pull(self.u) - part.tdot(flat) if flat.any() else part.pull(self.u)
        # Z is known only as well as M's condition allows.
        share = tolerances.TIE + _GAMMA * M.size / self.spectrum.least
        doubt = share * terms + (np.abs(Z) @ self.gradient.rounding).max() / self.problem.lam
        return bool(np.abs(Z @ slopes).max() <= min(doubt, tolerances.MOST_DOUBT * terms))
