"""The subdifferential of any penalty, as the image of a `SignSet` under two linear maps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties.sign_set import SignSet


@dataclass(frozen=True, eq=False)
class Subdifferential:
    """∂R(x) = {Dᵀu : Qᵀu ∈ C}. None stands for the identity, and without D, u is w itself.

    Attributes
    ----------
    C : SignSet
    sparsity : int
        The number of penalised groups on which Dx is not zero; for a matrix, its rank.
    D : sparse array or None
    Q : LinearOperator or None
        An orthogonal map that depends on x, after which the equations of C fix single entries.
    blur : float
        How far the rounding of x can move an entry of u, by turning Q.
    is_modelled : bool
        Whether C shows all of R's curvature, so that a direction which it leaves flat is flat.
    is_interior : callable
        Tells whether a u that has a margin is inside the set. It is, unless 0 is on C's boundary.
    """

    C: SignSet
    sparsity: int
    D: Any = None
    Q: Any = None
    blur: float = 0.0
    is_modelled: bool = True
    is_interior: Callable[[Array], bool] = lambda u: True

    @classmethod
    def joined(cls, parts: Sequence["Subdifferential"], D: Any) -> "Subdifferential":
        """Return that of x ↦ Σ N_i(D_i·x), from those of the N_i and the stacked D."""
        C, Q = SignSet.joined([part.C for part in parts]), parts[0].Q
        ends = np.cumsum([part.C.groups.length for part in parts])
        if len(parts) > 1 and any(part.Q is not None for part in parts):

            def blockwise(method: Any) -> Any:
                return lambda v: np.concatenate(list(map(method, parts, np.split(v, ends[:-1]))))

            to, fro = blockwise(cls.unrotated), blockwise(cls.rotated)
            Q = LinearOperator((ends[-1], ends[-1]), to, fro, to, float, fro)

        def is_interior(u: Array) -> bool:
            each = zip(parts, np.split(u, ends[:-1]), strict=True)
            return all(part.is_interior(own) for part, own in each)

        sparsity, blur = sum(part.sparsity for part in parts), max(part.blur for part in parts)
        return cls(C, sparsity, D, Q, blur, all(part.is_modelled for part in parts), is_interior)

    @property
    def is_separable(self) -> bool:
        """Whether it is C itself."""
        return self.D is None and self.Q is None

    def rotated(self, u: Array) -> Array:
        """Return Qᵀu, the coordinates that C speaks of."""
        return u if self.Q is None else self.Q.H @ u

    def unrotated(self, v: Array) -> Array:
        """Return Qv."""
        return v if self.Q is None else self.Q @ v

    def project(self, u: Array, level: float = 1.0) -> Array:
        """Return the u nearest to this one that has Qᵀu in C at this level."""
        return self.unrotated(self.C.project(self.rotated(u), level))

    def margin(self, u: Array) -> float:
        """Return the margin of Qᵀu in C."""
        return self.C.margin(self.rotated(u))

    @cached_property
    def magnitudes(self) -> Array:
        """The size by which an error in each entry of w is measured; 0 if R ignores that entry."""
        C = self.C
        if self.D is None:
            return C.groups.spread(C.magnitudes * (C.weights > 0))
        return abs(self.D).T @ C.groups.spread(C.magnitudes)

    def terms(self, u: Array | None) -> float:
        """Return the size of the terms of Dᵀu, which governs its rounding; 0 without D."""
        return 0.0 if self.D is None or u is None else length(abs(self.D).T @ np.abs(u))

    def contains(self, w: Array, u: Array | None, rounding: Array, level: float = 1.0) -> bool:
        """Tell whether w is in the set at this level, but for the `rounding` of its entries.

        With a D, u is the evidence. It is put inside C exactly, and Dᵀu must then be w.
        """
        if self.D is not None:
            if u is None:
                return False
            blur = self.blur * abs(self.D).sum(axis=0)
            return bool((np.abs(w - self.D.T @ self.project(u, level)) <= rounding + blur).all())
        if self.Q is not None:
            w, rounding = self.rotated(w), np.full(w.size, rounding.max() + self.blur)
        return self.C.outside(w, rounding, level).size == 0

    def image(self, h: Array) -> Array:
        """Return QᵀDh, without the entries of Dh that are only the rounding of h."""
        if self.D is not None:
            noise = tolerances.rounding(h.size) * abs(self.D).sum(axis=1) * length(h)
            h = np.where(np.abs(z := self.D @ h) <= noise, 0.0, z)
        return self.rotated(h)

    def gap(self, h: Array) -> float:
        """Return the least hᵀw over the set, which is how fast R falls along −h."""
        return self.C.gap(self.image(h))

    def gap_rounding(self, h: Array) -> float:
        """Bound the error of the `gap`: that of its sum, and of every entry of QᵀDh."""
        error = tolerances.rounding(0) * self.C.gap_terms(self.image(h))
        if self.is_separable:
            return error
        each = tolerances.rounding(h.size) * self.magnitudes + self.blur
        return error + length(h) * float(each.sum())
