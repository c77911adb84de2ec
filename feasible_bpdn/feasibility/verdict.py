"""The answer to the caller's question, with its evidence."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Indices
from feasible_bpdn.base.labels import Labels
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.spelling import sentences
from feasible_bpdn.penalties import L1, Groups, Penalty

_UNIQUE = {
    True: "yes (that b has no other solution)",
    False: "no (that b has other solutions too)",
    None: "not settled (that b may have other solutions too)",
}


class Status(StrEnum):
    """Whether a certificate exists."""

    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """Whether some right-hand side makes a given x optimal, with the evidence.

    With `Joint`, each shape (n,) or (k,) below is (n, tasks) or (k, tasks).

    Attributes
    ----------
    status : Status
        "feasible", "infeasible" or "undecided".
    reason : str
        Why, in words. If infeasible, it starts with a change of x that keeps Ax and lowers the
        penalty. If undecided, it says what to try.
    A : ndarray, sparse array or operator, shape (k, n)
        It is not copied.
    signs : ndarray, shape (n,)
        Those of x, as int8, or its phases if the problem is complex.
    y : ndarray, shape (k,), or None
        The certificate, if feasible. It never contains λ.
    w : ndarray, shape (n,), or None
        Aᵀy, which lies in C = ∂R(x). For the ℓ1 norm it equals the signs on the support, and is
        within ±1 off it.
    u : ndarray, shape (m,), or None
        For a penalty on Dx, the rest of the certificate: w = Dᵀu, with an entry for each row of D.
        The margin is then that of u.
    margin : float or None
        The least 1 − ‖w_g‖/ω_g off the support. With ``certificate="max-margin"`` an infeasible
        verdict has one too: it is negative, and −inf if no bounds would be wide enough.
    unique : bool or None
        Whether x is the only solution. None if infeasible or not settled.
    witness : ndarray, shape (n,), or None
        If infeasible, an h with ‖h‖₂ = 1, Ah = 0 and a positive `gap`. With an intercept Ah is
        constant instead.
    gap : float or None
        The least hᵀw over C, which is how fast R falls along −h: sᵀh_S − ‖h_I‖₁ for the ℓ1 norm.
    noise_distance : float or None
        ‖λy − e‖₂, if a noise vector e was given.
    method : str or None
        The searcher that supplied the evidence.
    solver, solver_status : str or None
        The cvxpy solver and its status, if one was used.
    distances : tuple of float
        For POCS, each iterate's distance from the set it was aiming at, in balanced units.
    norm_bound : float or None
        If undecided because certificates would be too large for double precision: every one has
        at least this ‖y‖₂.
    culprits : ndarray of int
        The (at most five) entries, groups or rows of the support that weigh most in the witness,
        heaviest first.
    names : tuple or None
        Those of A's columns, if it has any.
    x, penalty, intercept
        The rest of the question that was asked.
    """

    status: Status
    reason: str
    A: Any
    signs: np.ndarray
    y: np.ndarray | None = None
    w: np.ndarray | None = None
    margin: float | None = None
    unique: bool | None = None
    witness: np.ndarray | None = None
    gap: float | None = None
    noise_distance: float | None = None
    method: str | None = None
    solver: str | None = None
    solver_status: str | None = None
    distances: tuple[float, ...] = ()
    norm_bound: float | None = None
    culprits: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    names: Labels = None
    x: np.ndarray | None = None
    penalty: Penalty = field(default_factory=L1)
    intercept: bool = False
    u: np.ndarray | None = None

    @property
    def culprit_names(self) -> list[str] | None:
        """The names of the culprits' columns, if they are columns and have names."""
        if self.names is None or self.penalty.part not in ("entry", "row"):
            return None
        return [str(self.names[j]) for j in self.culprits]

    def __bool__(self) -> bool:
        raise TypeError('a verdict has three values; test verdict.status == "feasible"')

    def __repr__(self) -> str:
        first, *others = sentences(self.reason)
        lines = [f"{self.status}: {first}", *(f"  {one}" for one in others)]
        lines += [f"  {label:10} {text}" for label, text in self._facts()]
        return "\n".join(lines)

    def _facts(self) -> Iterator[tuple[str, str]]:
        if self.margin is not None:
            w = "Aᴴy" if np.iscomplexobj(self.signs) else "Aᵀy"
            bounded = w if self.u is None else "u"
            unit = "" if self.penalty.is_plain else ", as a share of them"
            meaning = f"how far {bounded} stays inside its bounds{unit}; 0 is on them"
            if self.margin < 0:
                meaning = "at best; a certificate needs 0 or more"
            yield "margin", f"{self.margin:.3g} ({meaning})"
        if self.status is Status.FEASIBLE:
            yield "unique", _UNIQUE[self.unique]
        if self.noise_distance is not None:
            yield "‖λy − e‖", f"{self.noise_distance:.3g} (how far the noise is from your e)"
        # The numbers of an image's jumps, or of a sum's parts, would tell the reader nothing.
        if self.culprits.size and self.penalty.part not in ("jump", "part"):
            yield from self._culprits()
        if self.method:
            solver = f" ({self.solver}: {self.solver_status})" if self.solver else ""
            steps = f" ({len(self.distances)} iterations)" if self.distances else ""
            yield "method", f"{self.method}{steps}{solver}"

    def _culprits(self) -> Iterator[tuple[str, str]]:
        """Yield the culprits, and the columns of each that is a group."""
        columns, penalty = Names(self.names), self.penalty.summands[0][1]
        names = Names.of_parts(self.penalty.part, self.names)
        yield "culprits", names.listed(self.culprits, remark="most to blame")
        if self.penalty.part == "group" and isinstance(penalty, Groups):
            owners = penalty.norm(len(self.signs), 1).groups.owners
            for group in self.culprits:
                members = columns.listed(np.flatnonzero(owners == group))
                yield f"group {names.short(group)}", f"holds {members}"
