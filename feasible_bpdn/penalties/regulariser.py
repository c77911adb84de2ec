"""Any penalty in real coordinates: R(x) = Σ N_i(D_i·x), for norms N_i with a proximal map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, constant
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.subdifferential import Subdifferential


class Term(NamedTuple):
    """N(Dx − shift), for a sparse D. None stands for the identity, and for zeros.

    Only a term with a D has a shift. It makes Dx ≥ shift of a norm's constraint Dx ≥ 0.
    """

    norm: GroupNorm
    D: Any = None
    shift: Array | None = None

    @property
    def is_box(self) -> bool:
        """Whether it does nothing but bound single entries of x."""
        if self.norm.weights.any() or not self.norm.groups.single:
            return False
        D = self.D
        return D is None or ((np.diff(D.indptr) == 1).all() and (np.abs(D.data) == 1).all())

    def with_norm(self, norm: GroupNorm) -> "Term":
        """Return the term for another N."""
        return self._replace(norm=norm)


@dataclass(frozen=True, eq=False)
class Regulariser:
    """R(x) = N(Dx − shift), where D stacks the terms' matrices and N sums their norms.

    x has `length` entries. Any that follow, such as an intercept, are ignored.
    """

    terms: tuple[Term, ...]
    length: int

    @cached_property
    def D(self) -> Any:
        """The stacked matrix, or None if R is one norm of x itself."""
        if len(self.terms) == 1:
            return self.terms[0].D
        identity = scipy.sparse.eye_array(self.length)
        return scipy.sparse.vstack([identity if D is None else D for _, D, _ in self.terms], "csr")

    @cached_property
    def shift(self) -> Array:
        """The stacked shifts."""
        if all(term.shift is None for term in self.terms):
            return constant(0.0, self.outer.groups.length)
        return np.concatenate(
            [np.zeros(N.groups.length) if shift is None else shift for N, _, shift in self.terms]
        )

    @cached_property
    def has_shift(self) -> bool:
        """Whether some constraint has a bound other than zero."""
        return any(term.shift is not None and term.shift.any() for term in self.terms)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The lower and the upper bounds that constraints on single entries of x make."""
        rows = np.flatnonzero(self.outer.groups.spread(self.outer.positive))
        if not rows.size:
            return constant(-np.inf, self.length), constant(np.inf, self.length)
        D = scipy.sparse.eye_array(self.length, format="csr") if self.D is None else self.D
        rows = rows[np.diff(D.indptr)[rows] == 1]
        columns, factors = D.indices[D.indptr[rows]], D.data[D.indptr[rows]]
        lower, upper = np.full(self.length, -np.inf), np.full(self.length, np.inf)
        np.maximum.at(lower, columns[factors == 1], self.shift[rows[factors == 1]])
        np.minimum.at(upper, columns[factors == -1], 0.0 - self.shift[rows[factors == -1]])
        return lower, upper

    @property
    def norms(self) -> list[GroupNorm]:
        """The terms' norms."""
        return [term.norm for term in self.terms]

    @cached_property
    def outer(self) -> GroupNorm:
        """N, which has the value, the proximal map and the cvxpy form for z = Dx."""
        return GroupNorm.joined(self.norms)

    @property
    def is_separable(self) -> bool:
        """Whether R is a sum over disjoint groups of x's entries, each by its Euclidean norm."""
        return self.D is None and self.outer.is_separable

    def image(self, x: Array) -> Array:
        """Return Dx − shift, with zeros where its terms cancel but for the rounding of x.

        That is |Dx| ≤ γ·‖row‖₁·max|x|, where |Dx| is also far below the size of its terms.
        """
        x = x[: self.length]
        if self.D is None:
            return x
        z = self.D @ x - self.shift
        if (lost := (np.abs(z) <= self._reach(x)) & (z != 0)).any():
            z[lost & (np.abs(z) <= tolerances.CANCELLED * (self._sizes @ np.abs(x)))] = 0
        return z

    def _reach(self, x: Array) -> Array:
        x = x[: self.length]
        return tolerances.rounding(0) * np.abs(x).max() * (self._sizes @ np.ones(x.size))

    @cached_property
    def _sizes(self) -> Any:
        return abs(self.D)

    def parts(self, x: Array) -> Array:
        """Return each group's part of R(x), whether or not x is in R's domain."""
        return self.outer.terms(self.image(x))

    def value(self, x: Array) -> float:
        """Return R(x), whether or not x is in R's domain."""
        return float(self.parts(x).sum())

    def negative(self, x: Array) -> Array:
        """Return the part of Dx that a constraint forbids."""
        return self.outer.negative(self.image(x))

    def prox(self, v: Array, step: float) -> Array | None:
        """Return the proximal map, or None if it has no formula.

        For the sparse group LASSO, shrink the entries and then the groups. Bounds clip what norms
        of single entries leave.
        """
        if self.D is None:
            return self.outer.prox(v, step)
        norms = sorted(
            (N for N, D, _ in self.terms if D is None), key=lambda N: not N.groups.single
        )
        others = [term for term in self.terms if term.D is not None]
        is_plain = all(N.is_separable and not N.strongly_convex for N in norms) or len(norms) == 1
        is_nested = all(N.groups.single for N in (norms if others else norms[:-1]))
        if not (is_plain and is_nested and all(term.is_box for term in others)):
            return None
        for norm in norms:
            v = norm.prox(v, step)
        return np.clip(v, *self.box)

    def cvxpy(self, x: Any) -> tuple[Any, list[Any]]:
        """Return R of the cvxpy expression x, and the constraints of its domain."""
        return self.outer.cvxpy(x if self.D is None else self.D @ x - self.shift)

    def at(self, x: Array) -> Subdifferential:
        """Return ∂R(x). Ties within Dx count even if the rounding of x has broken them."""
        if self.D is None:
            return self.outer.at(self.image(x))
        each = zip(self.terms, self.by_term(self.image(x), self._reach(x)), strict=True)
        parts = [
            z if term.D is None else norm.with_ties(z, length(reach))
            for term, (norm, z, reach) in each
        ]
        return self.at_image(np.concatenate(parts))

    def at_image(self, z: Array) -> Subdifferential:
        """Return Dᵀ∂N(z)."""
        if self.D is None:
            return self.outer.at(z)
        return Subdifferential.joined([norm.at(part) for norm, part in self.by_term(z)], self.D)

    def by_term(self, *vectors: np.ndarray) -> list[tuple[Any, ...]]:
        """Return each term's norm with its part of these vectors, which are shaped like Dx."""
        ends = np.cumsum([norm.groups.length for norm in self.norms])[:-1]
        return list(zip(self.norms, *(np.split(v, ends) for v in vectors), strict=True))
