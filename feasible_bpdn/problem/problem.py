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
    """Minimise Σ s_i·ℓ(z_i, b_i) + λ·R(x) for z = Ax, where x holds the intercept too."""

    form: RealForm
    b: Array
    lam: float
    misfit: Misfit = field(default_factory=Misfit)

    @classmethod
    def of(
        cls, A: Matrix, b: Any, penalty: Any, intercept: bool, loss: Any, weights: Any, *data: Any
    ) -> "Problem":
        """Check the caller's arguments, and return their problem with λ = 1.

        It is complex if A, b or any of the other `data` is.
        """
        (k, _), labels = A.shape, A.row_labels
        misfit = Misfit.of(loss, weights, k, labels)
        b = misfit.check_b(b, k, labels, as_penalty(penalty).tasks)
        form = RealForm(A, penalty, intercept, b, *data)
        return cls(form, form.real(b), 1.0, in_real_coordinates(misfit, form))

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
        raise InputError(f"{misfit} takes no complex data; use real data, or the squared loss")
    return misfit.in_real_coordinates(form.width)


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
        """The vector s·(b − μ(z)), which is λy at a solution. For least squares it is b − Ax."""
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
        return length(self.x[: form.length]) or self.data_size / (form.given.lengths.max() or 1.0)

    @property
    def data_size(self) -> float:
        """The size of a z that explains b: that of b without its mean, or 1 for each label."""
        misfit, b = self.problem.misfit, self.problem.b
        if misfit.weights is not None:  # a row may be light because its b is huge
            b = b * (misfit.weights > tolerances.EPS * misfit.weights.max())
        return (length(self.form.centred(b)) if misfit.is_squared else 0.0) or float(b.size**0.5)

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
        data, gamma = self.data_size, 2 * tolerances.rounding(self.problem.b.size)
        lost = groups.norms(x) <= gamma * (length(x) + data / (lengths.max() or np.inf))
        lost &= groups.norms(x * lengths) <= gamma * (data + length(x * lengths))
        if not x[specks := groups.spread(lost)].any():
            return self
        clean = self.at(np.r_[np.where(specks, 0.0, x), self.x[form.length :]])
        # A huge ridge makes even such a group matter.
        matters = form.R.is_separable and not clean.meets_conditions and self.meets_conditions
        return self if matters else clean
