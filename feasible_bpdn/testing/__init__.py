"""Test a solver against known solutions in one line: ``assert_solves(solver)``."""

from feasible_bpdn.testing.assertion import WrongAnswerError, assert_solves
from feasible_bpdn.testing.consistency import assert_consistent
from feasible_bpdn.testing.suites import (
    EXTRA_SUITES,
    MODEL_SUITES,
    OPTION_SUITES,
    SUITES,
    Case,
    cases,
)

__all__ = [
    "EXTRA_SUITES",
    "MODEL_SUITES",
    "OPTION_SUITES",
    "SUITES",
    "Case",
    "WrongAnswerError",
    "assert_consistent",
    "assert_solves",
    "cases",
]
