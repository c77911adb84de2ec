"""How near h is to the null space of B, and how much that leaves its gap in doubt."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.linear import DENSE_ENTRIES, Balanced, Span
from feasible_bpdn.linear.span import SvdSpan
from feasible_bpdn.penalties import SignSet


class Null(NamedTuple):
    """What the checker needs to know of h."""

    exact: bool  # Bh = 0 to rounding
    clear: bool  # and that puts h near the null space, which ill-conditioning would prevent
    gap: float
    doubt: float  # how much smaller the gap of the nearest null vector may be


def measure(question: Question, h: Array) -> Null:
    """Examine h on the columns T of the groups that it touches."""
    groups = question.C.groups.touched(h)
    if groups.size == 0 or not np.isfinite(h).all():
        return Null(False, False, 0.0, 0.0)
    entries, part = question.C.groups.entries(groups), question.C.part(groups)
    span, image, used = question.span(entries), question.matrix.dot(h), h[entries]
    size = span.largest * norm(used)
    residual = max(norm(image), tolerances.EPS * size)
    if residual > span.rounding * size:
        return Null(False, False, 0.0, 0.0)
    drift = _drift(span, used, residual)
    near = drift <= tolerances.NULL_DRIFT * norm(used)
    clear = near and _cancels(question.matrix, h, image) and _null_for_all(question.matrix, span, h)
    doubt = tolerances.GAP_DOUBT * _gap_change(span, part, used, residual, drift)
    return Null(True, clear, part.gap(used), doubt + span.rounding * part.gap_terms(used))


def _drift(span: Span, h: Array, residual: float) -> float:
    """Bound the distance ‖δ‖ from h to the null space, where δ = B_T⁺·B_T·h.

    In general ‖δ‖ ≤ ‖Bh‖/σ_min. If B_T has full row rank, no singular value was taken for zero,
    and δ = QQᵀh for the accurate basis Q of its row space, however small σ_min is.
    """
    drift = residual / span.smallest
    if isinstance(span, SvdSpan) and _has_full_row_rank(span):
        return min(drift, norm(span.basis.T @ h) + span.rounding * norm(h))
    return drift


def _gap_change(span: Span, C: SignSet, h: Array, residual: float, drift: float) -> float:
    """Bound gap(h) − gap(h − δ), for ‖δ‖ ≤ drift.

    Let g be the point of C at which hᵀw is least, so that gap(h) = gᵀh. The linear part of the
    change is gᵀδ = (B_T⁺ᵀg)ᵀBh, which is at most ‖g‖·drift and at most ‖B_T⁺ᵀg‖·‖Bh‖. The rest is
    what the norms off the support bend away from their tangents.
    """
    bending = C.balls.bending(h, tolerances.GAP_DOUBT * drift)[~C.is_held]
    if np.isinf(bending).any():
        return np.inf  # δ could give an entry a forbidden sign, and the gap would be −inf
    g = C.boundary(-h, 1.0)
    linear = norm(g) * drift
    if span.direct:
        linear = min(linear, norm(span.solve(g)) * residual)
    return linear + float(C.weights[~C.is_held] @ C.balls.bending(h, drift)[~C.is_held])


def _has_full_row_rank(span: SvdSpan) -> bool:
    return span.values.size == np.count_nonzero(span.B.any(axis=1))


def _cancels(matrix: Balanced, h: Array, image: Array) -> bool:
    """Tell whether each entry of Bh is small because its terms cancel, if B may be injective.

    An invertible filter can map a decaying h to almost nothing without h being a null vector.
    """
    if not matrix.stored or matrix.shape[0] < matrix.shape[1]:
        return True
    used = np.flatnonzero(h)
    terms = abs(matrix.block(used)) @ np.abs(h[used])
    return bool((np.abs(image) <= tolerances.NULL_DRIFT * terms).all())


def _null_for_all(matrix: Balanced, span: Span, h: Array) -> bool:
    """Tell whether h is near B's null space, if its own columns are dependent only to rounding.

    A faint singular value of B can sink below rounding on a few of its columns.
    """
    exact = not isinstance(span, SvdSpan) or _has_full_row_rank(span)
    if exact or not matrix.stored or matrix.size > DENSE_ENTRIES:
        return True
    return bool(norm(h - matrix.whole.null_part(h)) <= tolerances.NULL_DRIFT * norm(h))
