"""Making an infeasible pattern feasible by dropping entries."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.feasibility.evidence import Candidate
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.plan import quick_finding
from feasible_bpdn.feasibility.verdict import Status
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.penalties import Penalty
from feasible_bpdn.problem.form import RealForm, pose

_SHRINK = 0.01  # the patterns tried are near the threshold, and have little room


def repair(
    A: Any, x: ArrayLike, *, penalty: Penalty | None = None, intercept: bool = False
) -> np.ndarray:
    """Zero entries or groups of x, keeping the large ones, until some b makes it optimal.

    Parameters
    ----------
    A : array_like, sparse matrix or operator, shape (k, n)
    x : array_like, shape (n,), or (n, tasks) with `Joint`
    penalty, intercept
        As in `certify`. With ``positive=True`` negative entries are zeroed first.

    Returns
    -------
    ndarray, shape (n,), or (n, tasks) with `Joint`
        A copy of x to which nothing that was dropped could be put back. It equals x if x is
        feasible. Its entries are in the order of A's columns.

    Notes
    -----
    Entries are taken by decreasing size, and each stays if it is feasible with those kept so
    far. Part of a feasible pattern is feasible, so an entry refused once is refused for good,
    and whole runs of entries can be accepted with one search. That fails with a ridge, and the
    dropped entries are then tried again until none fits. The result need not be the longest
    feasible part. An entry whose search is undecided is dropped, with a warning.
    """
    form, checked = pose(as_matrix(A), x, "x", penalty, intercept, outside_domain=True)
    form.require_separable("repair", "certify says whether x is feasible")
    wanted, groups = form.real_x(checked), form.norm.groups
    wanted -= form.norm.negative(wanted)
    sizes = groups.norms(wanted)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    greedy = _Greedy(form, wanted)
    with progress_bar("Repairing the pattern"):
        while greedy.add(order[~greedy.kept[order]]) and form.norm.strongly_convex:
            pass
    if greedy.undecided:
        logging.getLogger("feasible_bpdn").warning(
            "repair dropped %d entries whose search was undecided; some might fit", greedy.undecided
        )
    return form.shaped_x(greedy.part(greedy.kept))


class _Greedy:
    """The groups of the wanted x that are kept so far, and their certificate."""

    def __init__(self, form: RealForm, wanted: Array) -> None:
        self.form, self.wanted, self.groups = form, wanted, form.norm.groups
        self.kept = np.zeros(self.groups.count, dtype=bool)
        self.kept[form.norm.free] = True
        self.y: Array | None = None
        self.undecided = 0

    def part(self, chosen: np.ndarray) -> Array:
        """Return the wanted x on the chosen groups."""
        return np.where(self.groups.spread(chosen), self.wanted, 0.0)

    def add(self, waiting: Indices) -> bool:
        """Keep each of these groups that fits, in this order; tell whether any did."""
        before, run, self.undecided = self.kept.sum(), waiting.size, 0
        while waiting.size and (refusal := self._keep_until_refused(waiting, run)):
            place, witness = refusal
            waiting, run = waiting[place + 1 :], 1  # after one refusal, the next is never far
            if witness is None:
                self.undecided += 1
            else:
                waiting = waiting[~self._refuted(witness)[waiting]]
        return bool(self.kept.sum() > before)

    def _keep_until_refused(self, waiting: Indices, run: int) -> tuple[int, Array | None] | None:
        """Keep the longest start of `waiting` that fits. Return the place and witness of the next.

        Runs of groups are tried until one is too long, and bisection then finds the place.
        """
        fitting = 0
        while (answer := self._offer(waiting[: fitting + run]))[0]:
            if (fitting := fitting + run) >= waiting.size:
                return None
        refused, witness = min(fitting + run, waiting.size), answer[1]
        while refused - fitting > 1:
            fits, found = self._offer(waiting[: (middle := (fitting + refused) // 2)])
            fitting, refused, witness = (
                (middle, refused, witness) if fits else (fitting, middle, found)
            )
        return fitting, witness

    def _offer(self, more: Indices) -> tuple[bool, Array | None]:
        """Keep these groups too if they fit. Tell whether they do, and return any witness."""
        chosen = self.kept.copy()
        chosen[more] = True
        framing = Framing(self.form, self.form.shaped_x(self.part(chosen)))
        if self.y is not None:
            framing.question.guess = Candidate("repair", framing.inward(self.y), shrink=_SHRINK)
        finding = framing.checked(quick_finding(framing.question))
        if finding.y is not None:
            self.kept, self.y = chosen, framing.outward(finding.y)
        elif finding.h is not None and finding.status is Status.INFEASIBLE:
            return False, framing.direction(finding.h)
        return finding.y is not None, None

    def _refuted(self, h: Array) -> np.ndarray:
        """Tell for each group whether h is also a witness against those kept and that one."""
        norm = self.form.norm
        C, slopes = norm.subdifferential(self.part(self.kept)), norm.gradient(self.wanted)
        gain = C.weights * C.groups.norms(h) + C.groups.sums(slopes * h)
        return C.gap(h) + gain > tolerances.NULL_DRIFT * C.gap_terms(h)
