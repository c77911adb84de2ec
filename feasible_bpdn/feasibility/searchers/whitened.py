"""Looking for a witness where B is too ill-conditioned for any certificate to be checked."""

from dataclasses import replace

from feasible_bpdn.feasibility.evidence import Claims
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.searchers import newton
from feasible_bpdn.linear import Balanced
from feasible_bpdn.linear.span import SvdSpan

_CLAIMS = 4


def search(question: Question) -> Claims:
    """Ask the question of an orthonormal basis of range(Bᵀ): it has the same null vectors."""
    matrix = question.matrix
    if not (matrix.can_factorise(matrix.shape[1]) and isinstance(matrix.whole, SvdSpan)):
        return
    if 0 < matrix.whole.values.size < matrix.shape[1]:
        easy = Question(Balanced.of(matrix.whole.basis.T), question.C)
        for _, claim in zip(range(_CLAIMS), newton.search(easy), strict=False):
            if claim is None or claim.h is None:
                return  # there is a certificate, but a huge one
            yield replace(claim, y=None)
            # Nearly equal columns need slight help from all the others.
            yield replace(claim, y=None, h=matrix.whole.null_part(claim.h))
