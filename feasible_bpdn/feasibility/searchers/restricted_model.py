"""The cvxpy model on a few columns, in null-space form.

Nᵀw = 0, for an orthonormal basis N of null(B_T), says that w is in range(B_Tᵀ), and is perfectly
conditioned whatever B is. The variable is w in units of its bounds.
"""

from typing import Any, NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.searchers.whole_model import level_model
from feasible_bpdn.linear.span import SvdSpan
from feasible_bpdn.penalties import SignSet

_FEW = 100  # so few groups are quick to solve for
_EQUATIONS = 4  # a solver's time grows with their square


class Outcome(NamedTuple):
    """A solver's status, the least level, a y that reaches it, and the null vector of its duals."""

    status: str
    level: float = np.nan
    y: Array | None = None
    h: Array | None = None


class RestrictedModel:
    """The model for the dense columns B_T and their part of C."""

    def __init__(self, block: Array, C: SignSet) -> None:
        self.span, self.C, self.units = SvdSpan(block), C, C.groups.spread(C.units)
        order = np.argsort(self.units)  # QR keeps small rows accurate if the large ones come first
        Q = np.linalg.qr((self.span.basis / self.units[:, None])[order], mode="complete").Q
        self.null = Q[np.argsort(order), self.span.values.size :]

    def solve(self, solver: str, capped: bool) -> Outcome:
        """Minimise the level, which may be `capped` at 1."""
        status, level, w, duals = _solve_level(self.null, self.C, solver, capped)
        if w is None:
            return Outcome(status)
        h = None if duals is None else self.null @ duals / self.units
        if h is not None and self.C.values @ h[self.C.fixed] < 0:
            h = -h
        return Outcome(status, level, self.span.solve(self.units * w), h)


def status_along(question: Question, h: Array, solver: str) -> str:
    """Return the solver's status for the model on a working set that the witness h chooses.

    Of the equations Nᵀw = 0 it gets a few, among them hᵀw = 0. That is a relaxation, so if it is
    infeasible, so is the whole.
    """
    h = _concentrated(question, h) if question.has_working_sets else h
    groups = question.C.groups.touched(h)
    entries, C = question.C.groups.entries(groups), question.C.part(groups)
    span, null = question.span(entries), h[entries, None] / np.abs(h).max()
    if span.direct:
        drawn = np.random.default_rng(0).standard_normal((entries.size, _EQUATIONS - 1))
        null = span.null_part(span.null_part(np.hstack([null, drawn])))
    N, sizes, _ = np.linalg.svd(null * C.groups.spread(C.units)[:, None], full_matrices=False)
    return _solve_level(N[:, sizes > tolerances.CLEAR_RANK * sizes[0]], C, solver, True)[0]


def _solve_level(N: Array, C: SignSet, solver: str, capped: bool) -> tuple[str, float, Any, Any]:
    """Minimise the level of a w in units with Nᵀw = 0; return the status, level, w and duals."""
    import cvxpy as cp

    w = cp.Variable(len(N))
    in_range = [N.T @ w == 0] if N.size else []
    if N.size and capped and C.is_held.all():  # solvers fail on equations that contradict others
        in_range = [N.T @ w <= 0, N.T @ w >= 0]
    problem = level_model(w, in_range, C.scaled(1 / C.units), capped)
    status = backends.solve(problem, solver)
    return status, problem.value, w.value, in_range[0].dual_value if in_range else None


def _concentrated(question: Question, h: Array) -> Array:
    """Return a witness on the groups where h is largest, if those are few and have one."""
    C, sizes = question.C, question.C.groups.norms(h)
    count = 3 * question.matrix.shape[0] * C.groups.count // (2 * C.groups.length)
    while 2 * count < np.count_nonzero(sizes) > _FEW and not C.is_open:
        entries = C.groups.entries(np.union1d(C.held, np.argsort(-sizes)[: count + 1]))
        fewer = question.matrix.scatter(entries, question.span(entries).null_part(h[entries]))
        if C.least_level(fewer) > 1 + tolerances.MARGIN_SUSPECT:
            return fewer
        count = 2 * count + 1
    return h
