"""The one checker. It recomputes the evidence from A, and nothing else issues a yes or a no."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Status, Verdict
from feasible_bpdn.linear import Matrix

SWAMPED = (
    "a certificate would be so large that rounding swamps Aᵀy: A is too ill-conditioned for this "
    "pattern in double precision; try fewer or better separated nonzeros, or rescale A's columns"
)


def check(question: Question, y: Array | None = None, h: Array | None = None) -> Verdict:
    """Return the verdict that a certificate y, or else a witness h, supports."""
    if y is not None:
        return _check_certificate(question, y)
    assert h is not None
    return _check_witness(question, h)


def shows_tie(question: Question, h: Array) -> bool:
    """Tell whether h rules out a positive margin: Ah = 0, h_I ≠ 0 and a gap of zero.

    Then x* − εh solves the problem too.
    """
    null = _measure(question, h)
    outside = float(question.pattern.off_support(h).sum())
    return null.exact and abs(null.gap) <= null.doubt < tolerances.TIE * outside


def _check_certificate(question: Question, y: Array) -> Verdict:
    matrix, pattern = question.matrix, question.pattern
    w, rounding = matrix.tdot(y), matrix.rounding(y)
    excess = np.abs(w) - 1
    excess[pattern.support] = np.abs(w[pattern.support] - pattern.s)
    if not (excess <= rounding).all():
        miss = f"the best y found misses the conditions by {excess.max():.1e}"
        return question.verdict(Status.UNDECIDED, miss)
    if not (excess + rounding <= tolerances.SWAMPED).all():
        return question.verdict(Status.UNDECIDED, SWAMPED)

    # The margin must survive the correction that would make the support equations exact.
    span = question.support_span
    excess += rounding * (1 + span.largest / span.smallest)
    excess[pattern.support] = -1
    strict = bool((excess < 0).all())
    return question.verdict(
        Status.FEASIBLE,
        "w = Aᵀy equals the signs on the support and is within ±1 off it",
        y=y,
        w=w,
        margin=max(pattern.margin(w), 0.0),
        unique=span.independent and (strict or None),
    )


def _check_witness(question: Question, h: Array) -> Verdict:
    null = _measure(question, h)
    if not (null.exact and null.gap > 0):
        return question.verdict(Status.UNDECIDED, "the best h found is no witness")
    if not null.clear:
        return question.verdict(Status.UNDECIDED, SWAMPED)
    if not null.gap > null.doubt:
        return question.verdict(Status.UNDECIDED, "the witness's gap is within rounding of zero")
    size, peak = scipy.linalg.norm(h), question.pattern.least_peak(h)
    reach = f"{peak:.3g}" if peak > 1.1 else f"1 + {peak - 1:.2g}"
    consequence = (
        f"a w that matches the signs must reach |w| ≥ {reach} off the support"
        if peak < 1 / tolerances.NULL_DRIFT
        else "the support's columns are dependent in a way that contradicts the signs"
    )
    gap = null.gap / size
    reason = f"a witness has Ah = 0 to rounding and gap {gap:.2g}, so {consequence}"
    return question.verdict(Status.INFEASIBLE, reason, witness=h / size, gap=gap)


class _Null(NamedTuple):
    exact: bool  # Ah = 0 to rounding
    clear: bool  # and that puts h near the null space, which ill-conditioning would prevent
    gap: float
    doubt: float  # how far the gap of the nearest null vector may differ


def _measure(question: Question, h: Array) -> _Null:
    used = np.flatnonzero(h)
    if used.size == 0 or not np.isfinite(h).all():
        return _Null(False, False, 0.0, 0.0)
    span = question.span(used)
    size = span.largest * scipy.linalg.norm(h[used] / span.weights)
    image = question.matrix.dot(h)
    residual = max(scipy.linalg.norm(span.rows * image), tolerances.EPS * size)
    drift = residual / span.smallest  # how far the nearest null vector may be
    doubt = drift * scipy.linalg.norm(span.weights)
    if span.direct:
        # Sharper: the gap is gᵀh for fixed signs g, except where the drift can turn one over.
        signs = question.pattern.signs[used]
        y = span.solve(np.where(signs, signs, -np.sign(h[used])))
        turning = (signs == 0) & (np.abs(h[used]) <= drift * span.weights)
        doubt = residual * np.linalg.norm(y / span.rows) + drift * span.weights[turning].sum()
    near = drift * span.largest <= tolerances.NULL_DRIFT * size
    return _Null(
        exact=residual <= span.rounding * size,
        clear=near and _cancels(question.matrix, h, image),
        gap=question.pattern.gap(h),
        doubt=4 * doubt + span.rounding * np.abs(h).sum(),
    )


def _cancels(matrix: Matrix, h: Array, image: Array) -> bool:
    """Tell whether each entry of Ah is small because its terms cancel, if A may be injective.

    An invertible filter can map a decaying h to almost nothing without h being a null vector.
    """
    if matrix.entries is None or matrix.shape[0] < matrix.shape[1]:
        return True
    return bool((np.abs(image) <= tolerances.NULL_DRIFT * (abs(matrix.entries) @ np.abs(h))).all())
