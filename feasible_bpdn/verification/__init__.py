"""Examining instances and answers. Nothing here calls a searcher."""

from feasible_bpdn.verification.cross_check import CrossCheck, cross_check
from feasible_bpdn.verification.proof import Proof, prove
from feasible_bpdn.verification.score import Score, score
from feasible_bpdn.verification.verify import Verification, verify

__all__ = [
    "CrossCheck",
    "Proof",
    "Score",
    "Verification",
    "cross_check",
    "prove",
    "score",
    "verify",
]
