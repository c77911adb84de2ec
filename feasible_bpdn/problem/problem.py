"""The problem QP_λ for any penalty and loss, and a point of it. Both are in real coordinates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import SignSet, as_penalty
from feasible_bpdn.problem.form import RealForm


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise Σ s_i·ℓ(z_i + o_i, b_i) + λ·R(x) for z = Ax, where x holds the intercept too."""

    form: RealForm
    b: Array
    lam: float
    misfit: Misfit = field(default_factory=Misfit)

    @classmethod
    def of(
        cls, A: Matrix, b: Any, penalty: Any, intercept: bool, misfit: Misfit, *data: Any
    ) -> "Problem":
        """Check the caller's arguments, and return their problem with λ = 1.

        It is complex if A, b or any of the other `data` is.
        """
        b = misfit.check_b(b, A.shape[0], A.row_labels, as_penalty(penalty).tasks)
        form = RealForm(A, penalty, intercept, b, *data)
        return cls(form, form.real(b), 1.0, in_real_coordinates(misfit, form))

    @cached_property
    def data_size(self) -> float:
        """The size of a z that explains b, without its mean; or else 1 for each label."""
        z, weights = self.misfit.minimiser(self.b), self.misfit.weights
        if weights is not None:  # a row may be light because its b is huge
            z = np.where(weights > tolerances.EPS * weights.max(), z, 0)
        size = length(self.form.centred(z)) if np.isfinite(z).all() else 0.0
        return size or float(np.sqrt(z.size))

    @cached_property
    def is_strictly_convex(self) -> bool:
        """Whether the loss is nowhere linear, so that all minimisers share their z."""
        if self.misfit.is_quadratic:
            return True
        far = np.full(self.b.size, np.inf)
        with np.errstate(all="ignore"):
            return bool((self.misfit.curvature_range(-far, far, self.b)[0] > 0).all())

    @property
    def data_unit(self) -> float:
        """The same for one row."""
        return self.data_size / float(np.sqrt(self.b.size))

    def at(self, x: Array, u: Array | None = None) -> "Point":
        """Return the point x, perhaps with evidence u that it is optimal."""
        return Point(self, x, u)

    def with_lambda(self, lam: float) -> "Problem":
        """Return the same problem for another λ."""
        return replace(self, lam=lam)

    def with_best_intercept(self, x: Array) -> Array:
        """Return x with the intercept that fits b best, if there is one."""
        form = self.form
        if not form.intercept:
            return x
        shift = self.misfit.best_intercept(form.dot(x), self.b) / form.constant
        return np.concatenate([x[: form.length], x[form.length :] + shift])


def in_real_coordinates(misfit: Misfit, form: RealForm) -> Misfit:
    """Return the misfit for this form, or refuse a loss that takes no complex numbers."""
    if form.dtype is complex and not misfit.is_squared:
        remedy = (
            "subtract it from b" if misfit.is_quadratic else "use real data, or the squared loss"
        )
        raise InputError(f"{misfit} takes no complex data; {remedy}")
    return misfit.in_real_coordinates(form.width)


def as_misfit(A: Matrix, penalty: Any, loss: Any, sample_weight: Any, offset: Any) -> Misfit:
    """Check these arguments, of which the last two may have the shape of the penalty's image."""
    flat = as_penalty(penalty).flat
    weights, offset = (one if one is None else flat(one) for one in (sample_weight, offset))
    return Misfit.of(loss, weights, A.shape[0], A.row_labels, offset)


@dataclass(frozen=True, eq=False)
class Point:
    """An x for a problem. For a penalty on Dx, `u` may hold evidence that x is optimal.

    What speaks of groups, from `C` on, is for separable penalties only.
    """

    problem: Problem
    x: Array
    u: Array | None = None

    @property
    def form(self) -> RealForm:
        """The problem's A, penalty and intercept."""
        return self.problem.form

    def at(self, x: Array) -> "Point":
        """Return another x for the same problem, with the same u."""
        return Point(self.problem, x, self.u)

    def on(self, other: Problem) -> "Point":
        """Return the same x, intercept and u for a problem with other rows, data or λ."""
        same = other.form is self.form
        return Point(other, self.x if same else other.form.real_x(*self.form.parts(self.x)), self.u)

    @cached_property
    def z(self) -> Array:
        """The prediction Ax."""
        return self.form.dot(self.x)

    @cached_property
    def residual(self) -> Array:
        """Minus the misfit's gradient, such as b − Ax. At a solution it is λy."""
        return self.problem.misfit.residual(self.z, self.problem.b)

    @cached_property
    def w(self) -> Array:
        """Aᵀ·residual/λ. x is optimal exactly if it lies in ∂R(x)."""
        return self.form.tdot(self.residual) / self.problem.lam

    @cached_property
    def sigma(self) -> float:
        """The root of the deviance. For least squares it is ‖b − Ax‖."""
        return self.problem.misfit.sigma(self.z, self.problem.b)

    @cached_property
    def tau(self) -> float:
        """R(x)."""
        return self.form.R.value(self.x)

    @property
    def objective(self) -> float:
        """The objective, less the infimum of the loss."""
        return self.sigma * self.sigma / 2 + self.problem.lam * self.tau

    @cached_property
    def size(self) -> float:
        """‖x‖ without the intercept. Where that is 0, the size that x would need to explain b."""
        form = self.form
        size = length(self.x[: form.length])
        return size or self.problem.data_size / (form.given.lengths.max() or 1.0)

    @cached_property
    def residual_error(self) -> float:
        """The length of the error that rounding b and x, and computing, may leave in `residual`."""
        misfit, b = self.problem.misfit, self.problem.b
        terms = length(self.x * self.form.lengths) / np.sqrt(b.size)
        return tolerances.rounding(b.size) * length(misfit.residual_terms(self.z, b, terms))

    @cached_property
    def errors(self) -> Array:
        """The error that rounding may leave in each entry of w: twice that of the residual's."""
        return 2 * self.residual_error * self.form.lengths / self.problem.lam

    @cached_property
    def C(self) -> SignSet:
        """∂R(x)."""
        return self.form.norm.subdifferential(self.x)

    @cached_property
    def miss(self) -> Array:
        """The distance of w from C, for each group; inf where x is forbidden."""
        miss, norm = self.C.distances(self.w), self.form.norm
        miss[norm.groups.touched(norm.negative(self.x))] = np.inf
        return miss

    @cached_property
    def rounding(self) -> Array:
        """The `errors` of each group."""
        return self.form.norm.groups.norms(self.errors)

    @cached_property
    def meets_conditions(self) -> bool:
        """Whether x is permitted and w is in C, but for the `errors`."""
        forbidden = self.form.norm.negative(self.x).any()
        return not (forbidden or self.C.outside(self.w, self.errors).size)

    def without_specks(self) -> "Point":
        """Return the point with zeros for the groups of x that are only rounding.

        Such a group is lost in x, ‖x_g‖ ≤ γ·(‖x‖ + ‖b‖/max‖a_j‖), and its term is lost in b − Ax,
        ‖(x_j·‖a_j‖)_g‖ ≤ γ·(‖b‖ + ‖(x_j·‖a_j‖)_j‖), for γ twice the rounding of a sum of k terms.
        The intercept takes no part, and b counts without its mean.
        """
        form = self.form
        x, lengths = self.x[: form.length], form.lengths[: form.length]
        groups = form.R.outer.groups if form.R.is_separable else Partition(form.length)
        data, gamma = self.problem.data_size, 2 * tolerances.rounding(self.problem.b.size)
        lost = groups.norms(x) <= gamma * (length(x) + data / (lengths.max() or np.inf))
        lost &= groups.norms(x * lengths) <= gamma * (data + length(x * lengths))
        if not x[specks := groups.spread(lost)].any():
            return self
        clean = self.at(np.r_[np.where(specks, 0.0, x), self.x[form.length :]])
        if form.R.is_separable:  # a huge ridge makes even such a group matter
            matters = not clean.meets_conditions and self.meets_conditions
        else:  # so does a bound that excludes zero
            lower, upper = form.R.box
            matters = bool((specks & ((lower > 0) | (upper < 0))).any())
        return self if matters else clean
