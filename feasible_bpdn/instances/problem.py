"""QP_λ and a point x, in real coordinates: its optimality conditions and Newton step."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.linalg
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.feasibility.framing import has_the_matrix, last_check
from feasible_bpdn.instances.refinement import refined
from feasible_bpdn.linear import DENSE_ENTRIES, Balanced, Matrix, Span
from feasible_bpdn.linear.gram import GramMatrix
from feasible_bpdn.linear.hessian_spans import stacked
from feasible_bpdn.linear.products import length
from feasible_bpdn.linear.span import IterativeSpan
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import GroupNorm, SignSet
from feasible_bpdn.problem.form import RealForm

_STEP_ACCURACY = 1e-4  # for an iterative solve; the next step mends the rest


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ½‖Ax − b‖² + λ·R(x), where x holds the intercept too.

    For a penalty on Dx, `u` may hold evidence that x is optimal. What speaks of groups, from `norm`
    on, is for separable penalties only.
    """

    form: RealForm
    b: Array
    x: Array
    lam: float
    u: Array | None = None
    misfit: Misfit = field(default_factory=Misfit, kw_only=True)  # plain, but in a `Regression`

    @property
    def matrix(self) -> Matrix:
        """The real A."""
        return self.form.matrix

    @property
    def norm(self) -> GroupNorm:
        """R."""
        return self.form.norm

    def at(self, x: Array) -> Self:
        """Return the same problem with another point."""
        return replace(self, x=x)

    def moved(self, step: Array) -> "Problem":
        """Return the point x + step, with a residual that keeps the rounding of this one."""
        moved = self.at(self.x + step)
        vars(moved)["residual"] = self.residual - self.matrix.dot(step)
        return moved

    @cached_property
    def residual(self) -> Array:
        """The vector b − Ax."""
        return self.b - self.matrix.dot(self.x)

    @property
    def sigma(self) -> float:
        """‖b − Ax‖."""
        return length(self.residual)

    @property
    def model(self) -> "Problem":
        """The least-squares problem with the same gradient and Hessian at x, which is this one."""
        return self

    @cached_property
    def objective(self) -> float:
        """½‖Ax − b‖² + λ·R(x)."""
        misfit = length(self.residual)
        return misfit * misfit / 2 + self.lam * self.form.R.value(self.x)

    @property
    def objective_rounding(self) -> float:
        """The error that rounding may leave in it: the residual's, times ‖b − Ax‖, and its own."""
        terms = residual_terms(self.matrix, self.b, self.x)
        return tolerances.rounding(self.b.size) * (terms * length(self.residual) + self.objective)

    @cached_property
    def w(self) -> Array:
        """Aᵀ(b − Ax)/λ. x is optimal exactly if it lies in C."""
        return self.matrix.tdot(self.residual) / self.lam

    @cached_property
    def C(self) -> SignSet:
        """∂R(x)."""
        return self.norm.subdifferential(self.x)

    @cached_property
    def miss(self) -> Array:
        """The distance of w from C, for each group; inf where x is forbidden."""
        miss = self.C.distances(self.w)
        miss[self.norm.groups.touched(self.norm.negative(self.x))] = np.inf
        return miss

    @cached_property
    def errors(self) -> Array:
        """The error that rounding may leave in each entry of w."""
        return gradient_rounding(self.matrix, self.b, self.x, self.residual) / self.lam

    @cached_property
    def rounding(self) -> Array:
        """The same for each group."""
        return self.norm.groups.norms(self.errors)

    @cached_property
    def meets_conditions(self) -> bool:
        """Whether x is permitted and w is in C, but for the `errors`."""
        return not (self.norm.negative(self.x).any() or self.C.outside(self.w, self.errors).size)

    @property
    def is_swamped(self) -> bool:
        """Whether w misses C by so much that `meets_conditions` says nothing."""
        weights = self.C.weights
        return bool((self.miss > tolerances.NOISE_SHIFT * weights)[weights > 0].any())

    @cached_property
    def holds(self) -> bool | None:
        """Whether x is optimal to rounding; None if rounding swamps w and empties the test.

        A swamped x still holds if it is the minimiser that twice the precision finds.
        """
        if not (self.meets_conditions and self.is_swamped):
            return self.meets_conditions
        form, x = self.form, self.x
        exact = form.given.entries is form.given.source
        if exact and (found := refined(self.matrix, self.norm, self.b, self.lam, x)):
            near = length((found.x - x)[: form.length]) <= tolerances.REFINED * length(
                x[: form.length]
            )
            return (near and np.array_equal(np.sign(found.x), np.sign(x))) or None
        return None

    def passes_last_check(self, y: Array | None = None) -> bool:
        """Tell whether the last check finds x optimal, and λy to be its residual if y is given."""
        form, (x, c) = self.form, self.form.parts(self.x)
        check, b = last_check(form, x), form.shaped(self.b)
        return check.solves(b, c, self.lam, self.u, self.misfit) and (
            y is None or check.has_residual(b, c, form.shaped(self.lam * y), self.misfit)
        )

    def has_the_matrix(self) -> bool:
        """Tell whether the last check finds the real matrix to be the caller's."""
        return has_the_matrix(self.form, last_check(self.form, self.form.shaped_x(self.x)))

    @property
    def is_optimal(self) -> bool | None:
        """The same as `holds`, unless the last check, whose allowance is wider, shows a fault."""
        if not self.has_the_matrix():
            return None if self.passes_last_check() else False
        return self.holds and self.passes_last_check()

    def without_dust(self) -> "Problem":
        """Return the problem with zeros for the groups of x that are only rounding.

        Such a group is lost in x, ‖x_g‖ ≤ γ·(‖x‖ + ‖b‖/max‖a_j‖), and its term is lost in b − Ax,
        ‖(x_j·‖a_j‖)_g‖ ≤ γ·(‖b‖ + ‖(x_j·‖a_j‖)_j‖), for γ twice the rounding of a sum of k terms.
        With an intercept, b and x count without b's mean.
        """
        x, lengths, groups = self.x, self.matrix.lengths, self.norm.groups
        b, offset = self.form.split(self.b)
        gamma, b_size = 2 * tolerances.rounding(b.size), length(b)
        x_size = length(x - offset) + (b_size / lengths.max() if lengths.any() else 0.0)
        lost_in_x = groups.norms(x) <= gamma * x_size
        terms = residual_terms(self.matrix, b, x - offset)
        lost_in_residual = groups.norms(x * lengths) <= gamma * terms
        dust = groups.spread(lost_in_x & lost_in_residual)
        return self.at(np.where(dust, 0.0, x)) if x[dust].any() else self

    def has_faint_ridge(self, groups: Indices) -> bool:
        """Tell whether a ridge settles x on these groups, yet is lost in rounding."""
        if not self.norm.strongly_convex or (span := Hessian(self, groups).span).independent:
            return False
        part = self.norm.part(groups)
        drawn = np.random.default_rng(0).standard_normal(part.groups.length)
        null = span.null_part(span.null_part(drawn * part.groups.spread(part.weights > 0)))
        return not length(null) < tolerances.INDEPENDENT

    def newton_step(self, groups: Indices, follow_null: bool = False) -> Array:
        """Return the e on these groups T with (A_TᵀA_T + λ·∇²R)·e = λ·(w − project(w)).

        If that has no solution, R falls along a null vector. With `follow_null` the result is
        then a step along it, long enough to turn a group over.
        """
        entries = self.norm.groups.entries(groups)
        if entries.size == 0:
            return np.zeros_like(self.x)
        hessian, miss = Hessian(self, groups), (self.w - self.C.project(self.w))[entries]
        if follow_null and hessian.span.direct and not hessian.span.independent:
            noise = self.norm.groups.spread(self.rounding)[entries]
            if (null := hessian.null_part(miss, noise)) is not None:
                return self.matrix.scatter(entries, null * length(self.x) / length(null) * 2)
        pull = self.lam * hessian.solve(miss, _STEP_ACCURACY)
        step = self.matrix.scatter(entries, hessian.fit(pull, _STEP_ACCURACY))
        # On a zero column in a group, the step away from zero is only rounding.
        return np.where((self.matrix.lengths == 0) & (self.x == 0), 0.0, step)


class Hessian:
    """Least squares with M = [A_T; √(λ·∇²R)], whose Gram matrix is the Hessian on the groups T.

    A `balanced` one may weight the rows, which keeps the rank but changes the fit.
    """

    def __init__(self, problem: Problem, groups: Indices, balanced: bool = False) -> None:
        entries = problem.norm.groups.entries(groups)
        part, x, matrix = problem.norm.part(groups), problem.x[entries], problem.form.normalised
        if balanced and part.groups.single and not part.strongly_convex:
            matrix = problem.form.balanced
        self._rows, self._columns = matrix.rows, matrix.columns[entries]
        self.span = self._structured(matrix, entries, part, x, problem.lam) or self._stacked(
            matrix, entries, part.hessian_root(x), problem.lam
        )
        if (height := self.span.B.shape[0]) > matrix.shape[0]:
            self._rows = np.broadcast_to(matrix.rows[0], height)

    def _structured(
        self, matrix: Balanced, entries: Indices, part: GroupNorm, x: Array, lam: float
    ) -> Span | None:
        """Keep ∇²R diagonal plus low rank, where that is quicker or its entries are too many."""
        many = np.square(np.bincount(part.groups.owners)).sum() > DENSE_ENTRIES // 16
        many = many and not (part.groups.single or matrix.can_factorise(entries.size))
        if not (entries.size and (many or isinstance(matrix, GramMatrix))):
            return None
        scaled = part.scaled(part.groups.least(self._columns), lam * matrix.rows[0] ** 2)
        curvature = scaled.hessian(x / self._columns)
        if isinstance(matrix, GramMatrix) and (span := matrix.stacked_span(entries, curvature)):
            return span
        if not many:
            return None
        B, largest = matrix.operator(entries), matrix.norms.max() + curvature.root.across.max()
        return IterativeSpan(stacked(B.shape[0], B.matvec, B.rmatvec, curvature), largest)

    def _stacked(self, matrix: Balanced, entries: Indices, root: Any, lam: float) -> Span:
        if root is not None:
            factors = np.sqrt(lam) * matrix.rows[0] * self._columns
            root = (root @ scipy.sparse.diags_array(factors)).tocsr()
        return matrix.span(entries, below=root)

    def solve(self, g: Array, accuracy: float) -> Array:
        """Return M⁺ᵀg, whose first k entries belong to the rows of A."""
        return self._rows * self.span.solve(self._columns * g, accuracy)

    def null_part(self, g: Array, noise: Array) -> Array | None:
        """Return a null vector of M along which gᵀx grows, unless g's `noise` explains that."""
        null = self.span.null_part(self.span.null_part(self._columns * g))
        return self._columns * null if length(null) > length(self._columns * noise) else None

    def has_the_null_space_of(self, other: "Hessian") -> bool:
        """Tell whether M takes a random null vector of the other, on the same groups, to zero."""
        drawn = np.random.default_rng(0).standard_normal(self._columns.size)
        h = other.span.null_part(other.span.null_part(drawn)) * other._columns / self._columns
        return length(self.span.B @ h) <= tolerances.CLEAR_RANK * self.span.largest * length(h)

    def fit(self, v: Array, accuracy: float) -> Array:
        """Return M⁺v."""
        return self._columns * self.span.fit(self._rows * v, accuracy)

    def bound(self, v: Array, g: Array) -> float:
        """Bound ‖M⁺(v + M⁺ᵀg)‖ by M's least singular value, for a v on the rows of A."""
        least = self.span.smallest
        size = length(self._rows[: v.size] * v) + length(self._columns * g) / least
        return float(self._columns.max(initial=0) * size / least)

    def fit_of_rows(self, v: Array) -> Array:
        """Return M⁺v roughly, for a v that has entries only for the rows of A."""
        return self.fit(np.pad(v, (0, self._rows.size - v.size)), _STEP_ACCURACY)


def residual_terms(matrix: Matrix, b: Array, x: Array) -> float:
    """Return ‖b‖ + ‖(x_j·‖a_j‖)_j‖, the size of the terms of b − Ax before they cancel."""
    return length(b) + length(x * matrix.lengths)


def gradient_rounding(matrix: Matrix, b: Array, x: Array, residual: Array) -> Array:
    """Return the error, shape (n,), that rounding may leave in Aᵀ(b − Ax).

    The residual errs by γ·`residual_terms`, and a_j passes that on. The product adds its own
    error. Twice the sum allows for b's rounding.
    """
    terms = residual_terms(matrix, b, x)
    return 2 * (matrix.rounding(residual) + tolerances.rounding(b.size) * terms * matrix.lengths)
