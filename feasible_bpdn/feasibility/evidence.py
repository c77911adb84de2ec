"""What a searcher claims and what the checker finds, both in balanced coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.verdict import Status


@dataclass(frozen=True)
class Candidate:
    """A searcher's unchecked claim: a rough certificate y, a rough null vector h, or both.

    A claim with neither reports a failure. As a start for another search, it says by `shrink` how
    far inside C to aim.
    """

    method: str
    y: Array | None = None
    h: Array | None = None
    solver: str | None = None
    solver_status: str | None = None
    distances: tuple[float, ...] = ()
    shrink: float = tolerances.MARGIN_SHRINK


# A searcher yields None where it would give way to another. It can be resumed from there.
Claims: TypeAlias = Iterator[Candidate | None]


@dataclass(frozen=True, eq=False)
class Finding:
    """The checker's conclusion. `Framing.verdict` turns it into the caller's terms.

    Attributes
    ----------
    reason : str
        For an undecided finding, why; for a certificate, what was chosen, if anything.
    y, w : ndarray or None
        A certificate, and Bᵀy.
    h : ndarray or None
        A witness, or if undecided a nearly null vector that makes every certificate huge.
    margin : float or None
    strict : bool
        Whether the margin is more than rounding could explain.
    chosen : bool
        Whether it is said to be the best certificate in some sense.
    too_large : bool
        Whether it is undecided because rounding would swamp the Aᵀy of a certificate.
    source : Candidate or None
        The claim that it came from.
    """

    status: Status
    reason: str = ""
    y: Array | None = None
    w: Array | None = None
    h: Array | None = None
    margin: float | None = None
    strict: bool = False
    unique: bool | None = None
    chosen: bool = False
    too_large: bool = False
    source: Candidate | None = None
