"""What a search claims, and what the checker concludes."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from feasible_bpdn.arguments import Array, Indices


class Status(StrEnum):
    """Whether a certificate exists."""

    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Candidate:
    """A searcher's unchecked claim: a rough certificate y, a rough null vector h, or both.

    A claim with neither reports a failure.
    """

    method: str
    y: Array | None = None
    h: Array | None = None
    solver: str | None = None
    solver_status: str | None = None
    distances: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """Whether some right-hand side makes a vector with given signs optimal, with the evidence.

    Attributes
    ----------
    status : Status
        "feasible", "infeasible" or "undecided".
    reason : str
        Why, in words; if undecided, also what to try.
    A : ndarray, sparse array or operator, shape (k, n)
    signs : ndarray of int8, shape (n,)
        The question that was asked. A is not copied.
    y : ndarray, shape (k,), or None
        The certificate, if feasible. It never contains λ.
    w : ndarray, shape (n,), or None
        Aᵀy, equal to the signs on the support and within ±1 off it.
    margin : float or None
        1 − max|w_I|. With ``certificate="max-margin"`` an infeasible verdict has one too: it is
        negative, and −inf if the support equations alone have no solution.
    unique : bool or None
        Whether x* is the only solution. None if infeasible or not settled.
    witness : ndarray, shape (n,), or None
        If infeasible, an h with ‖h‖₂ = 1, Ah = 0 and a positive `gap`.
    gap : float or None
        sᵀh_S − ‖h_I‖₁.
    noise_distance : float or None
        ‖λy − e‖₂, if a noise vector e was given.
    method : str or None
        The searcher that supplied the evidence.
    solver, solver_status : str or None
        The cvxpy solver and its status, if one was used.
    distances : tuple of float
        For POCS, each iterate's distance from the box it was aiming at.
    """

    status: Status
    reason: str
    A: Any
    signs: np.ndarray
    y: Array | None = None
    w: Array | None = None
    margin: float | None = None
    unique: bool | None = None
    witness: Array | None = None
    gap: float | None = None
    noise_distance: float | None = None
    method: str | None = None
    solver: str | None = None
    solver_status: str | None = None
    distances: tuple[float, ...] = ()

    @property
    def culprits(self) -> Indices:
        """The (at most five) support entries that weigh most in the witness, heaviest first."""
        if self.witness is None:
            return np.empty(0, dtype=np.intp)
        support = np.flatnonzero(self.signs)
        weights = self.signs[support] * self.witness[support]
        order = np.argsort(-weights, kind="stable")[:5]
        return support[order[weights[order] > 1e-3 * weights.max()]]

    def __bool__(self) -> bool:
        raise TypeError('a verdict has three values; test verdict.status == "feasible"')

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.reason}"]
        if self.margin is not None:
            lines.append(f"  margin     {self.margin:.3g}")
        if self.status is Status.FEASIBLE:
            answer = {True: "yes", False: "no", None: "not settled"}[self.unique]
            lines.append(f"  unique     {answer}")
        if self.noise_distance is not None:
            lines.append(f"  ‖λy − e‖   {self.noise_distance:.3g}")
        if self.witness is not None:
            lines.append(f"  culprits   {', '.join(map(str, self.culprits))} (counting from 0)")
        if self.method:
            solver = f" ({self.solver}: {self.solver_status})" if self.solver else ""
            steps = f" ({len(self.distances)} iterations)" if self.distances else ""
            lines.append(f"  method     {self.method}{solver}{steps}")
        return "\n".join(lines)
