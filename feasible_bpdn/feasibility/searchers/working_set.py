"""The cvxpy search on a working set of the bounds.

Few of the n bounds matter. Each round solves with those that were violated or nearly so, reduced
to their span, and one product with Bᵀ then tests all the others. If a subset of the bounds is
infeasible, so is the whole.
"""

from dataclasses import replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import Option, TooLargeError
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.searchers.restricted_model import RestrictedModel, status_along

_NEAR = 0.15  # bounds this close to being violated join the working set
_BATCH = 60  # at least this many may join in a round
_USABLE = (*backends.SOLVED, "user_limit")  # an unfinished answer may still pass the checker


def search(question: Question, solvers: list[str]) -> Claims:
    """Look for a small y with a comfortable margin, and step the margin down if there is none."""
    question = question.tabulated()
    for name in solvers:
        if (h := question.conflict) is not None:
            yield Candidate(
                "cvxpy", h=h, solver=name, solver_status=status_along(question, h, name)
            )
            return
        working = WorkingSet(question, name)
        yield from _step_down(working)
        yield working.flattest(1 - tolerances.MARGIN_AIM)
        yield None


def _step_down(working: "WorkingSet") -> Claims:
    """Alternate between the least y for a margin, and the most margin that its bounds allow.

    Minimising the level alone would also do, but leaves y free to wander into ever more bounds.
    """
    shrink, start = tolerances.MARGIN_SHRINK, working.question.least_norm
    while True:
        claim = working.nearest(start, 1 - shrink, 1 - min(tolerances.MARGIN_AIM, shrink / 2))
        # Infeasible at a positive margin is not yet infeasible, unless the duals say so.
        floor = 0.0 if claim.h is None else working.C.rough_level(claim.h)
        if floor > 1 - tolerances.MARGIN_CLEAR or claim.y is not None:
            yield claim
        if claim.y is not None or shrink == 0:
            return
        level, claim = working.least_level()
        if level > 1 - tolerances.MARGIN_CLEAR:
            yield replace(claim, y=None)
        if not level <= 1 + tolerances.MARGIN_CLEAR:
            return
        room = 1 - max(level, floor)
        shrink = room / 2 if room < shrink else shrink / 5
        if shrink < tolerances.MARGIN_CLEAR:
            shrink = 0


class WorkingSet:
    """The bounds in play for one question, and the models that one solver is given on them.

    Attributes
    ----------
    accurate : bool
        Whether the solver called its latest least level optimal, without reservation.
    """

    def __init__(self, question: Question, solver: str) -> None:
        self.question, self.solver = question, solver
        self.matrix, self.C = question.matrix, question.C
        self.groups: Indices = np.empty(0, dtype=np.intp)
        self.accurate = False

    def nearest(self, start: Array, level: float, enough: float) -> Candidate:
        """Minimise ‖y − start‖ over C at this level, until w is inside at the level `enough`.

        `start` satisfies the equations, which are eliminated by moving orthogonally to B_S.
        """
        import cvxpy as cp

        matrix, span = self.matrix, self.question.support_span
        w_start, unit = matrix.tdot(start), float(np.linalg.norm(start)) or 1.0
        if self.groups.size == 0:
            self._grow(w_start, level)
        while self.groups.size:
            entries, part = self.C.groups.entries(self.groups), self.C.part(self.groups)
            # In these units the solver sees normals and steps of about length 1.
            lengths = part.groups.norms(matrix.norms[entries])
            factors = 1 / unit / np.where(lengths > 0, lengths, 1)
            scale = part.groups.spread(factors)
            normals = self._columns(entries) * (unit * scale)
            normals -= span.solve(span.B.T @ normals)
            Q, R = np.linalg.qr(normals)
            R[np.abs(R) < span.rounding] = 0  # solvers are quicker with true zeros
            if not (moving := R.any(axis=1)).any():
                break
            step, w = cp.Variable(np.count_nonzero(moving)), cp.Variable(entries.size)
            link = w == R[moving].T @ step + scale * w_start[entries]
            bounds = part.scaled(factors).constraints(w, level)
            problem = cp.Problem(cp.Minimize(cp.sum_squares(step)), [link, *bounds])
            status = backends.solve(problem, self.solver)
            if status in backends.INFEASIBLE and link.dual_value is not None:
                h = matrix.scatter(entries, scale * link.dual_value)
                h[self.C.fixed] = -span.fit(matrix.dot(h))
                return self._claim(status, h=h if self.C.values @ h[self.C.fixed] > 0 else -h)
            if status not in _USABLE or step.value is None:
                return self._claim(status)
            y = start + Q[:, moving] @ step.value * unit
            w_found = matrix.tdot(y)
            if 1 - self.C.margin(w_found) <= enough or not self._grow(w_found, level):
                return self._claim(status, y=y)
        return self._claim(None)

    def least_level(self) -> tuple[float, Candidate]:
        """Minimise the level over the working set; NaN if the solver fails.

        Above 1, the status is that of the model capped at 1. The duals come from the uncapped
        one, since not all solvers return a ray.
        """
        groups = np.union1d(self.C.held, self.groups)
        entries = self.C.groups.entries(groups)
        model = RestrictedModel(self._columns(entries), self.C.part(groups))
        status, level, y, h = model.solve(self.solver, capped=False)
        self.accurate = status == "optimal"
        if status not in _USABLE or y is None:
            return np.nan, self._claim(status)
        if level > 1 + tolerances.MARGIN_CLEAR:
            capped = model.solve(self.solver, capped=True).status
            status = capped if capped in backends.INFEASIBLE else status
        h = None if h is None else self.matrix.scatter(entries, h)
        return level, self._claim(status, self.question.on_support(y), h)

    def flattest(self, enough: float) -> Candidate:
        """Minimise the level over all bounds, until it is at most `enough`."""
        if self.groups.size == 0:
            self._grow(self.matrix.tdot(self.question.least_norm), 1.0)
        while True:
            level, claim = self.least_level()
            if claim.y is None:
                return claim
            w = self.matrix.tdot(claim.y)
            if self.C.beyond(w, enough).size == 0:
                return replace(claim, h=None)
            if not self._grow(w, level):
                return claim

    def _grow(self, w: Array, level: float) -> bool:
        """Add the worst of the violated and nearly violated bounds; False if none is violated."""
        excess = self.C.excess(w, level)
        excess[self.groups] = -np.inf
        violated = excess.max() > tolerances.TIE / 10
        if violated or self.groups.size == 0:
            worst = np.argsort(-excess)[: max(_BATCH, self.groups.size // 2)]
            near = excess[worst] >= min(-_NEAR * level, excess.max())
            self.groups = np.union1d(self.groups, worst[near & (excess[worst] > -np.inf)])
        return bool(violated)

    def _columns(self, entries: Indices) -> Array:
        if not self.matrix.can_factorise(max(entries.size, self.C.fixed.size)):
            raise TooLargeError(
                "the cvxpy model would need too many dense columns of this sparse A; "
                "pass A as an array, or use the default certificate with ",
                Option("method", "pocs"),
            )
        return self.matrix.dense_block(entries)

    def _claim(
        self, status: str | None, y: Array | None = None, h: Array | None = None
    ) -> Candidate:
        return Candidate("cvxpy", y, h, solver=self.solver, solver_status=status)
