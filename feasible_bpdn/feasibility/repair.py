"""Making an infeasible pattern feasible by dropping entries."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.plan import quick_finding
from feasible_bpdn.feasibility.question import Guess, Question
from feasible_bpdn.feasibility.verdict import Status
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.penalties import Penalty, SignSet
from feasible_bpdn.penalties.real_form import pose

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
    ndarray, in the shape of x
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
    wanted, groups = form.real_x(checked), form.norm.groups
    wanted -= form.norm.negative(wanted)
    sizes = groups.safe_norms(wanted)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    greedy = _Greedy(Framing(form, form.shaped_x(wanted)).question, form.norm.free)
    with progress_bar("Repairing the pattern"):
        while greedy.add(order[~greedy.kept[order]]) and form.norm.rigid:
            pass
    if greedy.undecided:
        logging.getLogger("feasible_bpdn").warning(
            "repair dropped %d entries whose search was undecided; some might fit", greedy.undecided
        )
    return form.shaped_x(np.where(groups.spread(greedy.kept), wanted, 0.0))


class _Greedy:
    """The groups kept so far, out of those that a question holds, and their certificate."""

    def __init__(self, whole: Question, free: Indices) -> None:
        self.matrix, self.C = whole.matrix, whole.C
        self.values = self.matrix.scatter(self.C.fixed, self.C.values)
        self.kept = np.zeros(self.C.groups.count, dtype=bool)
        self.kept[free] = True
        self.guess: Guess | None = None
        self.undecided = 0

    def add(self, waiting: Indices) -> bool:
        """Keep each of these groups that fits, in this order; tell whether any did."""
        before, run, self.undecided = self.kept.sum(), waiting.size, 0
        refused = unknown = 4 * waiting.size  # the shortest run known not to fit
        while waiting.size:
            run = min(run, refused // 2, waiting.size)
            finding = quick_finding(Question(self.matrix, self._set(waiting[:run]), self.guess))
            if finding.status is Status.FEASIBLE:
                assert finding.y is not None
                self.kept[waiting[:run]] = True
                self.guess = Guess(finding.y, _SHRINK)
                # After the first refusal, others are never far.
                growth = 2 if refused < unknown / 2 else 1
                waiting, refused, run = waiting[run:], refused - run, growth * run
            else:
                refused, refusal = run, finding
            if refused == 1:
                waiting, refused, run = waiting[1:], unknown, 1
                if refusal.status is Status.INFEASIBLE and refusal.h is not None:
                    waiting = waiting[~self._refuted(refusal.h)[waiting]]
                else:
                    self.undecided += 1
        return bool(self.kept.sum() > before)

    def _set(self, more: Indices) -> SignSet:
        held = np.union1d(np.flatnonzero(self.kept), more)
        return replace(self.C, held=held, values=self.values[self.C.groups.entries(held)])

    def _refuted(self, h: Array) -> np.ndarray:
        """Tell for each group whether h is also a witness against those kept and that one."""
        C = self._set(self.C.held[:0])
        gain = C.bounds * C.groups.norms(h) + C.groups.sums(self.values * h)
        return C.gap(h) + gain > tolerances.NULL_DRIFT * C.gap_terms(h)
