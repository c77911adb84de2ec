"""The least-norm solution of the equations, which often is a certificate already."""

from feasible_bpdn import tolerances
from feasible_bpdn.feasibility.evidence import Candidate, Claims
from feasible_bpdn.feasibility.question import Question

_ROUGH = 1e-2  # an iterative solve is finished only if it looks promising


def search(question: Question) -> Claims:
    """Propose it if it has a margin; if it is huge, propose its multipliers, which say so."""
    matrix, C, span = question.matrix, question.C, question.support_span
    if (known := question.shortcut()) is not None:
        yield Candidate("presolve", known)
    if question.conflict is not None or not (
        span.direct or question.has_working_sets or C.balls.order
    ):
        return
    y = question.least_norm if span.direct else span.solve(C.values, _ROUGH)
    if y @ y > (tolerances.HUGE * question.norm_limit) ** 2:
        yield Candidate("presolve", h=matrix.scatter(C.fixed, span.fit(y, _ROUGH)))
    if C.margin(question.w_at(y)) >= tolerances.MARGIN_AIM:
        yield Candidate("presolve", y)
