"""A problem near the given one, and how far an answer is from solving it."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.optimize

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Misfit
from feasible_bpdn.losses.loss import Loss
from feasible_bpdn.penalties import GroupNorm, Penalty, Regulariser
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.problem.formulations import Formulation
from feasible_bpdn.testing.proximal_miss import proximal_miss

_SUPPORT_ENTRIES = 2**14  # the largest A_S with which every variant solves for a multiplier
_HOPELESS = tolerances.CAUSE_CLEAR * tolerances.CAUSE_MISS  # a larger miss need not be exact
_FIRM = 2  # times λ; a weaker pull below 0 is also held back by a threshold that is too large


class Slip(NamedTuple):
    """One mistake: its words, and the fields of `Variant` that it sets."""

    words: str  # "{parameter}" and "{ridge}" stand for the values that the answer fits
    changes: dict[str, Any]


class Reading(NamedTuple):
    """The loss that a solver applies, its labels, and factors on the sample weights."""

    loss: Loss
    b: Array
    factors: Array | float = 1.0


class Fit(NamedTuple):
    """An answer's miss of the optimality conditions, at the parameters that suit it best."""

    miss: float
    ratio: float = math.nan  # its λ, σ or τ over the given one; for basis pursuit, its σ
    ridge: float = 1.0  # its ridge over the given one
    loose: bool = False  # whether it has an added x ≥ 0 that holds no entry back firmly


def given_norm(form: RealForm) -> GroupNorm:
    """Return R in real coordinates, without the intercept."""
    return form.penalty.norm(form.given.shape[1], form.width)


@dataclass(frozen=True)
class Variant:
    """A problem near the given one. The defaults are the given one itself."""

    scales: Array | None = None  # R sees scales_j·x_j, which is what scaling the columns does
    units: Array | None = None  # the solver returns units_j·x_j
    order: Indices | None = None  # the solver returns x_j at the place order_j
    R: Regulariser | None = None  # for a penalty that is not separable
    weights: Array | None = None  # for the given groups
    groups: Partition | None = None
    positive: bool | None = None
    intercept: Literal["none", "free", "penalised", "mean of b", "plain means"] | None = None
    reading: Reading | None = None
    sample_weight: Array | None = None
    product: Literal["adjoint", "transpose", "real"] = "adjoint"
    any_ridge: bool = False
    any_parameter: bool = False

    def fit(self, problem: Formulation, answer: np.ndarray) -> Fit:
        """Return how far the answer is from optimal.

        At a solution g = Aᴴr lies in λ·∂R(x), for the residual r = s·(b − μ(Ax)). So the best λ is
        ⟨g, x⟩/⟨∇R(x), x⟩, and the miss is that of g/λ. Basis pursuit has a multiplier in place of
        the residual. In least squares a penalised intercept leaves λ·tilt in the residual, which
        moves to the other side of both.
        """
        form, R = problem.form, self._regulariser(problem.form)
        x = form.real(answer if self.order is None else answer[self.order])
        x = x / _spread(self.units, form)
        z = x * _spread(self.scales, form)  # what R sees
        if not (slope := _slope(R, z)):
            return Fit(math.inf)
        if problem.problem.misfit.is_plain:
            (residual, tilt, constant), sigma = self._residual(problem, x), None
        else:
            residual, constant, sigma = self._loss_residual(problem, x, slope)
            tilt = np.zeros_like(residual)
        if not np.isfinite(residual).all():
            return Fit(math.inf)
        g = self._pulled_back(form, residual)
        lean = self._pulled_back(form, tilt) if tilt.any() else np.zeros_like(g)
        exact, misses = problem.name == "bp0" and not self.any_parameter, []
        if exact:
            misses.append(length(residual) / (length(problem.b) or 1.0))
            if not form.R.is_separable:
                return Fit(misses[0])
            if (found := self._from_multiplier(form, R.outer, z, lean)) is None:
                return Fit(max(*misses, _negative_share(R.outer, z)))  # nothing else rules it out
            g, error = found
            misses.append(error)
        if (ridge := _best_ridge(R.outer, z, g) if self.any_ridge else 1.0) != 1:
            R = Regulariser((Term(replace(R.outer, ridge=ridge * R.outer.ridge)),), z.size)
            slope = _slope(R, z)
        slope -= float(lean @ z)
        if not (slope > 0 and 0 < (lam := float(g @ z) / slope) < math.inf):
            return Fit(math.inf)

        ratio = sigma = length(residual + lam * tilt) if sigma is None else sigma
        if problem.name != "bp0":
            if tilt.any():
                constant -= lam / problem.matrix.shape[0]  # shrinkage
            if constant < 0 or problem.parameter == 0:
                return Fit(math.inf)
            implied = {"qp": lam, "bp": sigma, "ls": R.value(z) + constant}[problem.name]
            ratio = implied / problem.parameter
            misses.append(0.0 if self.any_parameter else abs(ratio - 1))
        w = g / lam + lean
        if form.R.is_separable:
            misses.append(_miss(R.outer, z, w))
        elif max(misses, default=0) <= _HOPELESS:
            misses.append(proximal_miss(R, z, w))
        loose = bool(self.positive and (w >= -_FIRM * R.outer.weights).all())
        return Fit(max(misses), ratio, ridge, loose)

    def norm(self, penalty: Penalty, n: int, width: int) -> GroupNorm:
        """Return `L1`, `Groups` or `Joint` as the solver takes it."""
        given, settings = penalty.norm(n, width), penalty.parameters()
        weights = given.weights if self.weights is None else self.weights
        groups = self.groups or given.groups
        if groups.count != given.groups.count:  # the parts of a group inherit its weight
            weights = groups.least(given.groups.spread(weights))
        positive = settings.get("positive", False) if self.positive is None else self.positive
        return GroupNorm.of(groups, weights, settings.get("ridge", 0), positive)

    def _regulariser(self, form: RealForm) -> Regulariser:
        if not form.R.is_separable:
            return self.R or form.R
        if self.weights is self.groups is self.positive is None:
            return form.R
        ((factor, penalty),) = form.penalty.summands
        norm = self.norm(penalty, form.given.shape[1], form.width).scaled(1.0, factor)
        return Regulariser((Term(norm),), form.length)

    def _intercept(self, form: RealForm) -> str:
        return self.intercept or ("free" if form.intercept else "none")

    def _residual(self, problem: Formulation, x: Array) -> tuple[Array, Array, float]:
        """Return b − Ax − c, and for a penalised c the tilt sign(c)/k and the unshrunk |c|."""
        form, kind = problem.form, self._intercept(problem.form)
        residual = problem.b - form.given.dot(form.shaped(x))
        residual = residual.real if self.product == "real" else residual
        tilt, size = np.zeros_like(residual), 0.0
        if kind != "none":
            c = (problem.b if kind == "mean of b" else residual).mean(axis=0)
            residual = residual - c
            if kind == "penalised" and (size := length(c)):
                tilt += c / size / len(residual)
        return form.real(residual), form.real(tilt), size

    @np.errstate(over="ignore", invalid="ignore")  # the mean may overflow at a wrong x
    def _loss_residual(
        self, problem: Formulation, x: Array, slope: float
    ) -> tuple[Array, float, float]:
        """Return s·(b − μ(Ax + c)), which is NaN if no c fits; |c| if it is penalised; and σ."""
        given, kind = problem.problem.misfit, self._intercept(problem.form)
        loss, b, factors = self.reading or Reading(given.loss, problem.problem.b)
        weights = given.weights if self.sample_weight is None else self.sample_weight
        weights = factors * (np.ones(b.size) if weights is None else weights)
        form, misfit = problem.form, Misfit(loss, weights)
        z, c = form.real(form.given.dot(form.shaped(x))), np.zeros(width := form.width)
        if kind == "plain means":
            c = (b - z).reshape(-1, width).mean(axis=0)
        elif kind != "none":
            for task in range(width):
                own, given_slope = slice(task, None, width), slope if kind == "penalised" else None
                c[task] = _intercept(Misfit(loss, weights[own]), z[own], b[own], given_slope)
        residual = misfit.residual(z := z + np.resize(c, z.size), b)
        if kind == "plain means":  # the solver multiplies by the centred A
            residual -= np.resize(residual.reshape(-1, width).mean(axis=0), z.size)
        sigma = math.sqrt(2 * misfit.excess(z, b)) if problem.name == "bp" else math.nan
        return residual, length(c) * (kind == "penalised"), sigma

    def _pulled_back(self, form: RealForm, v: Array) -> Array:
        """Return Aᴴv as the solver computes it, for the scaled columns."""
        y = form.shaped(v)
        if self.product == "transpose":
            w = form.given.tdot(y.conj()).conj()
        else:
            w = form.given.tdot(y).real if self.product == "real" else form.given.tdot(y)
        return form.real(w) / _spread(self.scales, form)

    def _from_multiplier(
        self, form: RealForm, norm: GroupNorm, z: Array, lean: Array
    ) -> tuple[Array, float] | None:
        """Return Aᴴy for the y that fits ∇R on the support, and its error; None if many would.

        A wrong solution of Ax = b nearly always has as many nonzeros as there are equations.
        """
        sizes = norm.groups.norms(z)
        active = (sizes > tolerances.CAUSE_FLOOR * sizes.max()) | (
            norm.weights == 0
        ) & ~norm.positive
        support, rows = norm.groups.entries(np.flatnonzero(active)), form.matrix.shape[0]
        centred = self._intercept(form) in ("free", "penalised")
        if support.size < rows - centred * form.width or support.size * rows > _SUPPORT_ENTRIES:
            return None
        columns = form.matrix.columns(support) / _spread(self.scales, form)[support]
        if centred:
            blocks = columns.reshape(-1, form.width, support.size)
            columns = (blocks - blocks.mean(axis=0)).reshape(columns.shape)
        wanted = (norm.gradient(z) - lean)[support]
        y = np.linalg.lstsq(columns.T, wanted)[0]
        error = np.abs(columns.T @ y - wanted).max() / norm.weights.max()
        return self._pulled_back(form, y), float(error)


def _spread(per_column: Array | None, form: RealForm) -> Array:
    return np.ones(form.length) if per_column is None else np.repeat(per_column, form.width)


def _slope(R: Regulariser, x: Array) -> float:
    """Return ⟨w, x⟩, which is the same for all w ∈ ∂R(x). Without a ridge it is R(x)."""
    image = R.image(x)
    return float(R.outer.slopes(image) @ R.outer.balls.norms(image))


def _intercept(misfit: Misfit, z: Array, b: Array, slope: float | None) -> float:
    """Return the best c for z = Ax, or NaN if there is none. With R's `slope`, c is penalised.

    It then lies between 0 and the free c, where |Σr| equals the λ that suits x, ⟨r, z⟩/slope.
    """
    if not misfit.weighted(np.ones(b.size)).any():
        return math.nan
    try:
        free = misfit.best_intercept(z, b)
    except InputError:
        return math.nan
    if slope is None:
        return free

    def excess(c: float) -> float:
        return float(misfit.residual(z + c, b) @ (np.sign(free) - z / slope))

    if not -math.inf < excess(free) < 0 < excess(0) < math.inf:
        return math.nan
    return scipy.optimize.brentq(excess, 0, free, disp=False)


def _miss(norm: GroupNorm, x: Array, w: Array) -> float:
    """Return how far w is from ∂R(x), given that ⟨w, x⟩ is right.

    That is the largest excess of a group over its weight, which is never negative and is zero only
    at a solution. It is of second order in a group's angle, so the mean angle counts too.
    """
    groups, weights = norm.groups, norm.weights
    units = np.where(weights > 0, weights, weights.mean())
    w = w - groups.spread(norm.curvatures) * x
    sizes = np.where(norm.positive, w, np.abs(w)) if groups.single else groups.norms(w)
    turns = groups.norms(w - groups.spread(weights) * groups.directions(x))
    lengths = groups.norms(x)
    angle = turns @ lengths / (2 * units @ lengths)
    return float(max(((sizes - weights) / units).max(), angle, _negative_share(norm, x)))


def _negative_share(norm: GroupNorm, x: Array) -> float:
    return float(-norm.negative(x).sum() / np.abs(x).sum())


def _best_ridge(norm: GroupNorm, x: Array, g: Array) -> float:
    """Return the t ≥ 0 for which g is nearest to a multiple of ω·sign(x) + t·ρ·x on the support."""
    spread, sizes = norm.groups.spread, norm.groups.norms(x) * (norm.weights > 0)
    if np.count_nonzero(sizes > tolerances.CAUSE_MISS * sizes.max()) <= 2:
        return 1.0  # two parameters would fit any two entries
    terms = np.array(
        [spread(norm.weights) * norm.groups.directions(x), spread(norm.curvatures) * x]
    )
    roots = np.sqrt(spread(sizes))  # so that a solver's dust does not count
    lam, product = np.linalg.lstsq((roots * terms).T, roots * g)[0]
    return max(float(product / lam), 0.0) if lam > 0 else 1.0
