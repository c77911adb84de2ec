"""A `Problem` with another loss, or with sample weights. Near x it is a least-squares problem."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import InputError, TooLargeError
from feasible_bpdn.instances.problem import Hessian, Problem
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.balance import scaled
from feasible_bpdn.linear.extraction import extract
from feasible_bpdn.linear.gram import GramMatrix, fits_gram_matrix
from feasible_bpdn.linear.products import forward_terms, length
from feasible_bpdn.linear.span import Span, SvdSpan
from feasible_bpdn.losses import Misfit
from feasible_bpdn.problem.form import NormAsPenalty, RealForm

_ROUGH = 1e-3  # the accuracy of iterative solves for an estimate


def observed(matrix: Matrix, b: Any, tasks: int | None, misfit: Misfit) -> np.ndarray:
    """Check the argument b, which for the logistic loss may hold any two labels."""
    if misfit.is_squared:
        return matrix.per_row(b, "b", tasks)
    return misfit.check_b(b, matrix.shape[0], matrix.row_labels)


def require_regression(form: RealForm, misfit: Misfit) -> None:
    """Refuse what only plain least squares takes."""
    if misfit.is_plain:
        return
    form.require_separable(str(misfit), "use the squared loss, and scale A's rows for weights")
    if form.width > 1 or form.tasks is not None:
        raise InputError(
            f"{misfit} takes neither complex data nor Joint; use the squared loss, and for "
            "weights multiply the rows of A and b by their square roots"
        )


@dataclass(frozen=True, eq=False)
class Regression(Problem):
    """Minimise Σ s_i·ℓ(z_i, b_i) + λ·R(x) for z = Ax, where x holds the intercept too."""

    @cached_property
    def z(self) -> Array:
        """The prediction Ax."""
        return self.matrix.dot(self.x)

    @cached_property
    def residual(self) -> Array:
        """The vector s·(b − μ(z))."""
        return self.misfit.residual(self.z, self.b)

    def moved(self, step: Array) -> "Regression":
        """Return the point x + step, with a residual that keeps the rounding of this one."""
        moved, change = self.at(self.x + step), self.matrix.dot(step)
        vars(moved)["residual"] = self.residual - self.misfit.curvature(self.z) * change
        return moved

    def restricted(self, groups: Indices) -> tuple["Regression", Indices]:
        """Return the problem on groups that hold the support, and their entries.

        An operator keeps all its columns if these are too many to hold.
        """
        entries, A = self.norm.groups.entries(groups), self.matrix
        if entries.size == self.x.size:
            return self, entries
        try:
            columns = extract(A, entries) if A.entries is None else A.entries[:, entries]
        except TooLargeError:
            return self, np.arange(self.x.size)
        form = RealForm(Matrix(columns), NormAsPenalty(self.norm.part(groups)), False)
        return replace(self, form=with_gram_matrix(form), x=self.x[entries]), entries

    def unpenalised(self) -> "Regression":
        """Return the problem in which R keeps only its positivity."""
        return replace(
            self, form=RealForm(self.matrix, NormAsPenalty(self.norm.scaled(0.0)), False)
        )

    @property
    def sigma(self) -> float:
        """The root of the deviance."""
        return float(np.sqrt(2 * self.misfit.excess(self.z, self.b)))

    @cached_property
    def holds(self) -> bool | None:
        """Whether x is optimal to rounding; None if rounding swamps w and empties the test."""
        return None if self.meets_conditions and self.is_swamped else self.meets_conditions

    @cached_property
    def objective(self) -> float:
        """The objective, less the infimum of the loss."""
        return self.misfit.excess(self.z, self.b) + self.lam * self.norm.value(self.x)

    @property
    def objective_rounding(self) -> float:
        """The error that rounding may leave in it: that of z, times the residual, and its own."""
        terms = float(self._terms @ np.abs(self.residual))
        return tolerances.rounding(self.b.size) * (terms + self.objective)

    @cached_property
    def residual_errors(self) -> Array:
        """The size of one rounding in each entry of the residual, over ε."""
        return self.misfit.residual_terms(self.z, self.b, self._terms)

    @cached_property
    def errors(self) -> Array:
        """The error that rounding may leave in w: twice that of the product and the residual."""
        passed_on = tolerances.rounding(self.b.size) * length(self.residual_errors)
        return (
            2 * (self.matrix.rounding(self.residual) + passed_on * self.matrix.lengths) / self.lam
        )

    @cached_property
    def roots(self) -> Array:
        """√(s·μ′), but not so small that the residual over it would overflow."""
        return np.sqrt(
            np.maximum(self.misfit.curvature(self.z), tolerances.EPS**2 * np.abs(self.residual))
        )

    @cached_property
    def model(self) -> Problem:
        """The least-squares problem with the same gradient and Hessian at x.

        Its rows are scaled by the `roots`. The intercept is an unpenalised column of its matrix.
        """
        roots = self.roots
        form = RealForm(rows_scaled(self.matrix, roots), NormAsPenalty(self.norm), False)
        if isinstance(vars(self.form).get("normalised"), GramMatrix):
            vars(form).update(normalised=with_gram_matrix(form).normalised)
        residual = self.residual / np.where(roots > 0, roots, 1)
        model = Problem(form, roots * self.z + residual, self.x, self.lam)
        vars(model).update(residual=residual, w=self.w, errors=self.errors)
        return model

    def newton_step(self, groups: Indices, follow_null: bool = False) -> Array:
        """Return that of the `model`."""
        return self.model.newton_step(groups, follow_null)

    def without_dust(self) -> Problem:
        """Do as least squares does. For labels and counts, a z of ±1 takes the place of b."""
        signs = np.resize([1.0, -1.0], self.b.size)
        like = self.model if self.misfit.is_squared else Problem(self.form, signs, self.x, self.lam)
        return self if (clean := like.without_dust()) is like else self.at(clean.x)

    @cached_property
    def _terms(self) -> Array:
        """|A|·|x|, or for an operator the size of an entry of z."""
        if self.matrix.entries is None:
            return np.full(self.z.size, length(self.x * self.matrix.lengths) / np.sqrt(self.z.size))
        return forward_terms(self.matrix.entries, self.x)


def within_rounding(problem: Problem) -> Indices:
    """Return the support, and the groups whose w is at its bound to rounding."""
    C = problem.C
    return np.flatnonzero((C.balls.sizes(problem.w) + problem.rounding >= C.weights) | C.is_held)


def has_faint_rows(problem: Problem, groups: Indices) -> bool:
    """Tell whether x on these groups is settled by rows whose curvature is lost in rounding.

    A row of positive weight has a positive curvature, so curvatures leave the exact rank as it is.
    """
    if problem.misfit.is_plain or (weighted := Hessian(problem.model, groups)).span.independent:
        return False
    kept = problem.misfit.counted(problem.b.size)
    plain = Problem(on_rows(problem.form, kept), problem.b[kept], problem.x, problem.lam)
    unweighted = Hessian(plain, groups, balanced=True)
    if rank := _known_rank(unweighted.span):
        return _known_rank(weighted.span) < rank
    return not unweighted.has_the_null_space_of(weighted)


def _known_rank(span: Span) -> int:
    """Return the rank, or 0 for dependent columns that are too many to factorise."""
    if isinstance(span, SvdSpan):
        return span.values.size
    return min(span.B.shape) if span.direct or span.independent else 0


def regression_shift(problem: Regression, unique: bool = False) -> float:
    """Estimate how far rounding moves the minimiser, as a share of its size.

    With the Hessian H on the support and its ties, δx = H⁻¹(Aᵀδr + δg). A rounding errs by up to ε
    of what it rounds: here the residual's terms, and those of the sums in g = Aᵀr. Twice the Newton
    step that is left is added.
    """
    form, C, rng = problem.form, problem.C, np.random.default_rng(0)
    size, lengths = length(problem.x[: form.length]), form.given.lengths
    if not size and problem.norm.weights[: -1 if form.intercept else None].all():
        return 0.0
    if not (active := within_rounding(problem)).size:
        return 0.0
    part, entries = problem.restricted(active)[0], C.groups.entries(active)
    within = active if part is problem else np.arange(active.size)
    hessian = Hessian(part.model, within)
    if not hessian.span.independent:
        hessian = Hessian(problem.model, active, balanced=unique)
        support = Hessian(problem.model, C.held, balanced=True).span
        faint = problem.model.has_faint_ridge(active) or has_faint_rows(problem, active)
        if faint or (unique and not support.independent):
            return np.inf
    accuracy = _ROUGH if hessian.span.is_tame else _ROUGH**3
    sums = problem.matrix.lengths * length(problem.residual) / np.sqrt(problem.b.size)
    sums = np.maximum(sums, problem.lam * C.groups.spread(C.magnitudes * (C.weights > 0)))[entries]
    moves = []
    for _ in range(3 if hessian.span.direct else 1):
        errors = problem.residual_errors * rng.standard_normal(problem.b.size)
        g = problem.matrix.tdot(errors)[entries] + sums * rng.standard_normal(entries.size)
        moves.append(
            length(hessian.fit(hessian.solve(g, accuracy), accuracy)[entries < form.length])
        )
    # Where the loss is flat, a point that meets the conditions may still be a long step away.
    g = problem.lam * (problem.w - C.project(problem.w))[entries]
    left = length(hessian.fit(hessian.solve(g, accuracy), accuracy)[entries < form.length])
    size = size or np.sqrt(problem.b.size) / (lengths.max() or 1)
    return (tolerances.EPS * max(moves) + 2 * left) / size


def regression_trouble(problem: Regression, unique: bool) -> str | None:
    """Describe why rounding spoils this instance, if it does."""
    weights = problem.misfit.weighted(np.ones(problem.b.size))
    if not (np.isfinite(problem.b).all() and np.isfinite(weights).all()):
        return "b or the sample weights overflow; scale A or x down"
    if not problem.holds:
        return "λy is so small beside Ax* that rounding swamps it; use a larger lam, or a smaller x"
    share = regression_shift(problem, unique)
    moved, least = (
        share * length(problem.x[: problem.form.length]),
        problem.norm.least_size(problem.x),
    )
    if not share <= tolerances.SOLUTION_SHIFT or unique * moved > tolerances.SMALLEST_SHIFT * least:
        return (
            f"the loss is so flat at x* that rounding would move the minimiser by about "
            f"{min(share, 1):.0e} of its size; scale A or x down, or use fewer nonzeros"
        )
    return None


def on_rows(form: RealForm, kept: np.ndarray) -> RealForm:
    """Return the form without the rows that are not `kept`."""
    if kept.all():
        return form
    A, rows = form.given, np.flatnonzero(kept)

    def padded(y: Array) -> Array:
        whole = np.zeros(kept.size)
        whole[rows] = y.ravel()
        return whole

    part = None if A.entries is None else A.entries[rows]
    if part is None:
        shape, products = (
            (rows.size, A.shape[1]),
            (lambda x: A.dot(x)[rows], lambda y: A.tdot(padded(y))),
        )
        part = LinearOperator(shape, *products, dtype=np.float64)
    return RealForm(Matrix(part, None, A.column_labels), form.penalty, form.intercept)


def with_gram_matrix(form: RealForm) -> RealForm:
    """Return the form whose solves share one Gram matrix, where A has entries of a moderate size.

    That is quicker, but leaves the rows unbalanced, so a tiny row adds nothing to the rank.
    """
    if (A := form.matrix).entries is None or not fits_gram_matrix(A):
        return form
    quick, matrix = copy.copy(form), GramMatrix(Matrix(A.entries), form.norm.shared)
    vars(quick).update(matrix=matrix.original, balanced=matrix, normalised=matrix)
    return quick


def rows_scaled(matrix: Matrix, factors: Array) -> Matrix:
    """Return diag(factors)·A for a real A."""
    if matrix.entries is not None:
        if isinstance(matrix.entries, np.ndarray):
            return Matrix(matrix.entries * factors[:, None])
        return Matrix(scaled(matrix.entries, factors, np.ones(matrix.shape[1])))
    products = lambda x: factors * matrix.dot(x), lambda y: matrix.tdot(factors * y)
    return Matrix(LinearOperator(matrix.shape, *products, dtype=np.float64))
