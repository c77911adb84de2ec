"""From a searcher's rough claim to evidence that is exact to rounding."""

from collections.abc import Iterator

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.linear.span import SvdSpan

_PIN_ROUNDS = 6
_SIGN_ROUNDS = 8


def pin(question: Question, y: Array, level: float, reach: float) -> Array:
    """Put the groups that are within `reach` of their bounds at `level`, or beyond, on them."""
    matrix, C = question.matrix, question.C
    w, pinned = matrix.tdot(y), C.held
    new = np.flatnonzero(C.excess(w, level) > -reach)
    for _ in range(_PIN_ROUNDS):
        if new.size == 0:
            break
        pinned = np.union1d(pinned, new)
        y = question.on_bounds(y, w, pinned, level)
        w = matrix.tdot(y)
        new = C.beyond(w, level)
        if not C.curved:  # a flat bound is met in one step
            new = np.setdiff1d(new, pinned)
    return y


def pinned_versions(question: Question, y: Array, level: float) -> Iterator[Array]:
    """Yield versions of y whose tight groups are on their bounds at `level`, likeliest first."""
    y = question.on_support(y)
    if not question.has_newton_steps:
        yield y
        return
    least, usual, most = tolerances.REACHES
    for reach in (usual, least, most):
        yield pin(question, y, level, reach)


def null_vectors(question: Question, rough: Array) -> Iterator[Array]:
    """Yield `rough` projected on B's null space: without its noise, whole, then cleaned again."""
    peak = np.abs(rough).max()
    if not 0 < peak < np.inf:
        return
    if (trimmed := _trimmed(question, rough / peak)) is not None:
        yield _projected(question, trimmed)
    yield (h := _projected(question, rough / peak))
    if (trimmed := _trimmed(question, h)) is not None:
        yield _projected(question, trimmed)


def nearly_null_vectors(question: Question, rough: Array) -> Iterator[Array]:
    """Yield `rough`, and its parts along ever fainter singular values of its columns."""
    yield rough
    entries = question.C.groups.entries(question.C.groups.touched(rough))
    if isinstance(span := question.span(entries), SvdSpan):
        ranks = {int(np.sum(span.values > cut * span.largest)) for cut in tolerances.FAINT}
        for strong in (span.V[:, :rank] for rank in sorted(ranks)):
            h = rough[entries]
            yield question.matrix.scatter(entries, h - strong @ (strong.T @ h))


def entrywise_null(question: Question, h: Array) -> Array:
    """Refine a null vector until Bh is small beside its own terms, and not only beside ‖B‖·‖h‖."""
    entries = question.C.groups.entries(question.C.groups.touched(h))
    span, used = question.span(entries), h[entries]
    for _ in range(2):
        used = used - span.fit(span.B @ used)
    return question.matrix.scatter(entries, used)


def tie_vector(question: Question, w: Array) -> Array:
    """Return the null vector that best moves weight on to the groups where w is on its bound."""
    C = question.C
    groups = np.union1d(C.held, np.flatnonzero(C.excess(w, 1.0) > -tolerances.REACHES[0]))
    entries, part = C.groups.entries(groups), C.part(groups)
    frame = part.directions(w[entries])
    h = -part.balls.outward(w[entries]) * part.groups.spread(~part.is_held)
    span = question.span(entries, frame)
    h = span.null_part(span.null_part(h if frame is None else frame.T @ h))
    return question.matrix.scatter(entries, h if frame is None else frame @ h)


def _trimmed(question: Question, h: Array) -> Array | None:
    """Return h without the groups that may be noise, or None if that changes little."""
    groups = question.C.groups
    sizes = groups.norms(h)
    kept = sizes > tolerances.DUAL_NOISE * sizes.max()
    # Trimming a dense vector would only trade B's kept factorisation for a new one.
    dense = sizes.all() and sizes.size > 100 and not question.C.is_open
    enough = 0.9 * sizes.size if dense else np.count_nonzero(sizes)
    return h * groups.spread(kept) if np.count_nonzero(kept) < enough else None


def _projected(question: Question, h: Array) -> Array:
    """Project h on the null space of its own columns, less those where it has a forbidden sign."""
    C = question.C
    if C.values @ h[C.fixed] < 0 and not C.is_open:  # solvers differ in the sign of their duals
        h = -h
    for _ in range(_SIGN_ROUNDS):
        h = h.copy()
        h[C.unbounded(h)] = 0
        entries = C.groups.entries(C.groups.touched(h))
        span = question.span(entries)
        h = question.matrix.scatter(entries, span.null_part(span.null_part(h[entries])))
        if C.unbounded(h).size == 0:
            break
    # If h lies on columns that are zero, what is left on the others is noise, and does not cancel.
    norms = question.matrix.norms
    on_zeros = norms @ np.abs(h) <= span.rounding * norms.max() * np.linalg.norm(h[norms == 0])
    return h * (norms == 0) if on_zeros else h
