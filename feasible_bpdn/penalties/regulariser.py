"""Any penalty in real coordinates: R(x) = Σ N_i(D_i·x), for norms N_i with a proximal map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.subdifferential import Subdifferential


class Term(NamedTuple):
    """N(Dx), for a sparse D; None stands for the identity."""

    norm: GroupNorm
    D: Any = None


@dataclass(frozen=True, eq=False)
class Regulariser:
    """R(x) = N(Dx), where D stacks the terms' matrices and N sums their norms.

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
        return scipy.sparse.vstack([identity if D is None else D for _, D in self.terms], "csr")

    @cached_property
    def outer(self) -> GroupNorm:
        """N, which has the value, the proximal map and the cvxpy form for z = Dx."""
        return GroupNorm.joined([norm for norm, _ in self.terms])

    @property
    def is_separable(self) -> bool:
        """Whether R is a sum over disjoint groups of x's entries, each by its Euclidean norm."""
        return self.D is None and self.outer.is_separable

    def image(self, x: Array) -> Array:
        """Return Dx, with zeros where its terms cancel but for the rounding of x.

        That is |Dx| ≤ γ·‖row‖₁·max|x|, where |Dx| is also far below the size of its terms.
        """
        x = x[: self.length]
        if self.D is None:
            return x
        z, ones = self.D @ x, np.ones(x.size)
        reach = tolerances.rounding(0) * np.abs(x).max() * (self._sizes @ ones)
        if (lost := (np.abs(z) <= reach) & (z != 0)).any():
            z[lost & (np.abs(z) <= tolerances.CANCELLED * (self._sizes @ np.abs(x)))] = 0
        return z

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
        """Return the part of Dx that positivity forbids."""
        return self.outer.negative(self.image(x))

    def cvxpy(self, x: Any) -> tuple[Any, list[Any]]:
        """Return R of the cvxpy expression x, and the constraints of its domain."""
        return self.outer.cvxpy(x if self.D is None else self.D @ x)

    def at(self, x: Array) -> Subdifferential:
        """Return ∂R(x)."""
        return self.at_image(self.image(x))

    def at_image(self, z: Array) -> Subdifferential:
        """Return Dᵀ∂N(z)."""
        if self.D is None:
            return self.outer.at(z)
        return Subdifferential.joined([norm.at(part) for norm, part in self.by_term(z)], self.D)

    def by_term(self, *vectors: np.ndarray) -> list[tuple[Any, ...]]:
        """Return each term's norm with its part of these vectors, which are shaped like Dx."""
        norms = [norm for norm, _ in self.terms]
        ends = np.cumsum([norm.groups.length for norm in norms])[:-1]
        return list(zip(norms, *(np.split(v, ends) for v in vectors), strict=True))
