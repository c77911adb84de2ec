"""Making an infeasible pattern feasible by dropping entries."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.feasibility.search import quick_verdict
from feasible_bpdn.feasibility.verdict import Status
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.pattern import Pattern
from feasible_bpdn.progress import progress_bar


def repair(A: Any, x: ArrayLike) -> Array:
    """Zero entries of x, keeping the large ones, until its sign pattern is feasible.

    Parameters
    ----------
    A : array_like, sparse matrix or operator, shape (k, n)
    x : array_like, shape (n,)

    Returns
    -------
    ndarray, shape (n,)
        A copy of x to which no dropped entry could be put back. It equals x if x is feasible.
        Its entries are in the order of A's columns.

    Notes
    -----
    Entries are taken by decreasing size, and each stays if it is feasible with those kept so
    far. Part of a feasible pattern is feasible, so an entry refused once is refused for good,
    and whole runs of entries can be accepted with one search. The result need not be the
    longest feasible part. An entry whose search is undecided is dropped, with a warning.
    """
    matrix = as_matrix(A)
    x = matrix.per_column(x, "x")
    waiting = np.argsort(-np.abs(x), kind="stable")[: np.count_nonzero(x)]
    kept, run, undecided = np.zeros_like(x), waiting.size, 0
    refused = unknown = 4 * x.size  # the shortest run of waiting entries known not to fit
    with progress_bar("Repairing the pattern"):
        while waiting.size:
            run = min(run, refused // 2, waiting.size)
            trial = kept + matrix.scatter(waiting[:run], x[waiting[:run]])
            if (verdict := quick_verdict(matrix, trial)).status is Status.FEASIBLE:
                kept, waiting, refused, run = trial, waiting[run:], refused - run, 2 * run
            else:
                refused, refusal = run, verdict
            if refused == 1:
                waiting, refused, run = waiting[1:], unknown, 1
                if refusal.witness is None:
                    undecided += 1
                else:
                    waiting = waiting[~_refuted(refusal.witness, kept, x)[waiting]]
    if undecided:
        logging.getLogger("feasible_bpdn").warning(
            "repair dropped %d entries whose search was undecided; some might fit", undecided
        )
    return kept


def _refuted(h: Array, kept: Array, x: Array) -> np.ndarray:
    """Tell for each entry of x whether h is also a witness against `kept` with that entry."""
    gap = Pattern(kept).gap(h)
    return gap + np.abs(h) + np.sign(x) * h > tolerances.NULL_DRIFT * np.abs(h).sum()
