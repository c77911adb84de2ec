"""A wrong answer to a small least-squares problem, laid out for the tests that explain it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.problem.formulations import Formulation

_ENTRIES = 2**17  # the largest A that is worth an SVD and some thousand products
_LISTED = 4


class Finding(NamedTuple):
    """What is true of the answer, and the question that names the likely slip."""

    fact: str
    question: str = ""

    def __str__(self) -> str:
        return f"{self.fact}: {self.question}" if self.question else self.fact


@dataclass(frozen=True)
class Answer:
    """The answer x in real coordinates. An intercept is removed by centring A and b."""

    problem: Formulation
    A: Array
    b: Array
    x: Array

    @classmethod
    def of(cls, problem: Formulation, x: np.ndarray) -> "Answer | None":
        """Return the answer, or None for another loss, an inseparable penalty or a large A."""
        form, b = problem.form, problem.problem.b
        usual = form.R.is_separable and problem.problem.misfit.is_plain
        if not usual or b.size * form.length > _ENTRIES:
            return None
        A = form.matrix.columns(np.arange(form.length))
        if form.intercept:
            A = np.column_stack([form.centred(column) for column in A.T])
        return cls(problem, A, form.centred(b), form.real(x)) if A.any() else None

    @cached_property
    def solution(self) -> Array:
        """x*."""
        return self.problem.point.x[: self.x.size]

    @cached_property
    def error(self) -> float:
        """‖x − x*‖."""
        return float(norm(self.x - self.solution))

    @cached_property
    def support(self) -> np.ndarray:
        """Whether each entry is nonzero, not counting the dust of an interior-point method."""
        return np.abs(self.x) > tolerances.CAUSE_FLOOR * np.abs(self.x).max()

    @property
    def has_evidence(self) -> bool:
        """Whether three conditions can test a cause: x has three nonzeros, and A three rows."""
        return bool(min(self.b.size, self.support.sum()) >= tolerances.CAUSE_ENTRIES)

    @cached_property
    def is_varied(self) -> bool:
        """Whether a fitted number is no accident: those nonzeros have three different sizes."""
        if not self.has_evidence:
            return False
        sizes, apart = np.abs(self.x[self.support]), 1 + tolerances.CAUSE_MISS
        return bool(((apart * sizes.min() < sizes) & (apart * sizes < sizes.max())).any())

    @cached_property
    def shows_parameter(self) -> bool:
        """Whether another λ can be told from other mistakes.

        It cannot if a constant added to b, as by any intercept, moves g just as a change of λ does.
        """
        sums, slopes = self.A.sum(axis=0), self.problem.form.R.outer.gradient(self.x)
        return self.is_varied and not is_multiple(sums[self.support], slopes[self.support])

    @cached_property
    def squares(self) -> Array:
        """The squared norm of each column."""
        return np.square(self.A).sum(axis=0)

    @cached_property
    def lipschitz(self) -> float:
        """‖A‖₂²."""
        return float(norm(self.A, 2) ** 2)

    @cached_property
    def residual(self) -> Array:
        """The vector b − Ax."""
        return self.b - self.A @ self.x

    @cached_property
    def descent(self) -> Array:
        """The negative gradient of the misfit, g = Aᵀ(b − Ax)."""
        return self.A.T @ self.residual

    @property
    def is_lasso(self) -> bool:
        """Whether the problem is QP_λ for real data and the plain ℓ1 norm."""
        form = self.problem.form
        return self.problem.name == "qp" and form.dtype is float and form.penalty.is_plain

    def misses(self, g: Array, lam: float) -> Array:
        """Return how far each entry of g is from λ·∂R(x), by the move of a proximal gradient step.

        Unlike the distance itself, that move is continuous in x, and so forgives dust.
        """
        step = 1 / self.squares.max()
        moved = self.problem.form.R.outer.prox(self.x + step * g, step * lam)
        return np.abs(moved - self.x) / step


def is_multiple(u: Array, v: Array) -> bool:
    """Tell whether u is a nonzero multiple of v, so nearly that no cause can tell them apart."""
    return bool(abs(u @ v) > math.sqrt(1 - tolerances.CAUSE_MISS**2) * norm(u) * norm(v))


def entries(places: Indices, count: int) -> str:
    """Return words such as "entry 8 (the last)" or "entries 2 and 5", for an x of `count` rows."""
    ends = {0: " (the first)", count - 1: " (the last)"}
    words = [f"{place}{ends.get(place, '')}" for place in places[:_LISTED]]
    if places.size > _LISTED:
        words.append(f"{places.size - _LISTED} more")
    if len(words) == 1:
        return f"entry {words[0]}"
    return f"entries {', '.join(words[:-1])} and {words[-1]}"
