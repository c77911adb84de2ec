"""Answers that are x* itself, spoilt after the solver had found it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.linalg import norm

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.testing.answer import Answer, Finding, entries

_SINGLE = 100 * float(np.finfo(np.float32).eps)  # what a computation in single precision reaches


def distortions(answer: Answer) -> Iterator[Finding]:
    """Yield each simple change of x* that gives the answer."""
    x, known, gives = answer.x, answer.solution, partial(_gives, answer)
    if not (answer.is_varied and known.any()):
        return
    factor = x @ known / (known @ known)
    if norm(x - factor * known) <= tolerances.CAUSE_EXACT * min(answer.error, float(norm(x))):
        why = "is a sign wrong" if factor < 0 else "is b or x scaled, and not scaled back"
        yield Finding(f"it is {factor:.6g}·x*", f"{why}?")
    # Swapping equal columns gives another solution, and is no mistake.
    moves_fit = norm(answer.A @ (x - known)) > tolerances.CAUSE_EXACT * norm(answer.A @ known)
    if gives(np.abs(known)):
        yield Finding("it is x* without its signs", "are they never put back?")
    elif moves_fit and norm(np.sort(x) - np.sort(known)) <= tolerances.CAUSE_EXACT * answer.error:
        why = "is an index off by one, or a reordering not undone?"
        yield Finding("it has the entries of x* in another order", why)
    digits = next((count for count in range(12) if np.array_equal(x.round(count), x)), None)
    if digits is not None and gives(known.round(digits)) and not gives(known * answer.support):
        yield Finding(f"it is x* to {digits} decimals", "is it rounded on the way out?")
    elif answer.error < _SINGLE * norm(known) and np.array_equal(x.astype(np.float32), x):
        yield Finding("it is x* to single precision", "does the solver use float32?")


def dropped(answer: Answer) -> Finding | None:
    """Tell whether x is x* without some of its entries. This fits no number, so two may remain."""
    x, known, S, width = answer.x, answer.solution, answer.support, answer.problem.form.width
    lost = (known != 0) & ~S
    nonnegative = x.min() >= 0 and (known < 0).sum() > 1  # then x ≥ 0 is the simpler cause
    if S.sum() < 2 or not lost.any() or nonnegative or not _gives(answer, known * S):
        return None
    rows = np.unique(np.flatnonzero(lost) // width)
    small = np.abs(known[lost]).max() < np.abs(x[S]).min()
    why = "are small entries set to zero?" if small else "is a part of x never copied out?"
    return Finding(f"it is x* but for a 0 in {entries(rows, x.size // width)}", why)


def _gives(answer: Answer, changed: Array) -> bool:
    return bool(norm(answer.x - changed) <= tolerances.CAUSE_EXACT * answer.error)
