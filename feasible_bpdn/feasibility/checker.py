"""The checker. It recomputes the evidence from B, and nothing else proposes a yes or a no."""

import numpy as np
import scipy.linalg

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.feasibility.evidence import Finding
from feasible_bpdn.feasibility.null_vectors import measure
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.verdict import Status
from feasible_bpdn.linear import dense
from feasible_bpdn.penalties import SignSet

_TOO_LARGE = Finding(Status.UNDECIDED, too_large=True)


def check_certificate(question: Question, y: Array) -> Finding:
    """Accept y if each group of w = Bᵀy is in C to rounding, and that rounding is small."""
    matrix, C = question.matrix, question.C
    w, errors = question.w_at(y), matrix.rounding(y)
    rounding = C.groups.norms(errors) / C.magnitudes
    excess = C.excess(w, 1.0)
    excess[C.held] = C.groups.part(C.held).norms(w[C.fixed] - C.values) / C.magnitudes[C.held]
    if C.outside(w, errors).size:
        miss = f"the best y found misses the conditions by {excess.max():.1e}"
        return Finding(Status.UNDECIDED, miss)
    if not (excess + rounding <= tolerances.MOST_DOUBT).all():
        return _TOO_LARGE

    touching = _touching(question, y, excess + rounding, rounding)
    return Finding(
        Status.FEASIBLE,
        y=y,
        w=w,
        margin=max(C.margin(w), 0.0),
        strict=touching.size == 0,
        unique=_unique(question, w, touching),
    )


def _touching(question: Question, y: Array, excess: Array, rounding: Array) -> Indices:
    """Return the groups that might be on their bounds once the equations are made exact.

    That moves y by B_S⁺ᵀe, for an error e of rounding's size, and so w_j by (B_S⁺b_j)ᵀe. The
    condition of B_S bounds the factor, and where that is too coarse it is computed.
    """
    matrix, C, span = question.matrix, question.C, question.support_span
    groups = np.flatnonzero((excess + rounding * span.condition >= 0) & ~C.is_held)
    if groups.size == 0:
        return groups
    affordable = span.direct and matrix.stored and matrix.can_factorise(groups.size)
    if not (affordable and (excess[groups] < 0).any()):
        return groups
    factors = np.linalg.norm(span.fit(dense(matrix.block(C.groups.entries(groups)))), axis=0)
    moves = C.groups.part(groups).norms(factors) * np.linalg.norm(matrix.rounding(y)[C.fixed])
    return groups[excess[groups] + moves / C.units[groups] >= 0]


def _unique(question: Question, w: Array, touching: Indices) -> bool | None:
    """Every solution has the fit Ax*, and on each group is a multiple of w_g, or has no weight.

    It is zero where w is inside its bound, and equals x* where R is strictly convex.
    """
    C, held = question.C, question.C.held
    if C.norm.strongly_convex:
        held, touching = (groups[_is_flat(C)[groups]] for groups in (held, touching))
    independent = _independent(question, w, held)
    if not independent or touching.size == 0:
        return independent
    unweighted = not C.weights[touching].any()
    return (unweighted and _independent(question, w, np.union1d(held, touching))) or None


def _is_flat(C: SignSet) -> np.ndarray:
    """Tell for each group whether R is linear along some direction in it."""
    return (C.weights == 0) | (C.norm.ridge == 0)


def _independent(question: Question, w: Array, groups: Indices) -> bool | None:
    """Tell whether the vectors B_g·w_g, and all columns that have no weight, are independent."""
    entries = question.C.groups.entries(groups)
    if (whole := question.span(entries).independent) or not question.C.curved:
        return whole
    frame = question.C.part(groups).directions(w[entries])
    return question.span(entries, frame).independent


def check_witness(question: Question, h: Array) -> Finding:
    """Accept h if it is near a null vector, whose gap is positive wherever exactly it lies."""
    null = measure(question, h)
    if not (null.exact and null.gap > 0):
        return Finding(Status.UNDECIDED, "the best h found is no witness")
    if not null.clear:
        return _TOO_LARGE
    if not null.gap > null.doubt:
        return Finding(Status.UNDECIDED, "the witness's gap is within rounding of zero")
    return Finding(Status.INFEASIBLE, h=h)


def shows_tie(question: Question, h: Array) -> bool:
    """Tell whether h rules out a positive margin: Bh = 0, h ≠ 0 off the support, and no gap."""
    null, leverage = measure(question, h), question.C.leverage(h)
    return null.exact and null.clear and abs(null.gap) <= null.doubt < tolerances.TIE * leverage


def is_second_solution(question: Question, h: Array) -> bool:
    """Tell whether x* − εh is a solution too, for an h that shows a tie: R is linear along it."""
    C, slight = question.C, tolerances.TIE * np.linalg.norm(h)
    if np.linalg.norm(C.groups.norms(h)[~_is_flat(C)]) > slight:
        return False
    part = C.part(flat := C.held[_is_flat(C)[C.held]])
    along, frame = h[C.groups.entries(flat)], part.directions(part.values) if flat.size else None
    return frame is None or bool(np.linalg.norm(along - frame @ (frame.T @ along)) <= slight)


def norm_bound(question: Question, h: Array, rows: Array | float = 1.0) -> float:
    """Return a lower bound on ‖rows·y‖₂ for every certificate y, from any h.

    gap(h) ≤ hᵀBᵀy ≤ ‖Bh/rows‖·‖rows·y‖. The computed Bh errs by at most γ·Σ ‖b_j‖·|h_j|, and the
    computed gap by γ times the sum of its terms.
    """
    matrix, C, gamma = question.matrix, question.C, tolerances.rounding(h.size)
    gap = C.gap(h) - gamma * C.gap_terms(h)
    if not gap > 0:
        return 0.0
    error = gamma * (matrix.norms @ np.abs(h)) / np.min(rows)
    with np.errstate(divide="ignore"):
        return float(gap / (scipy.linalg.norm(matrix.dot(h) / rows) + np.float64(error)))
