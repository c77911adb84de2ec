"""The names that ``import feasible_bpdn`` offers."""

from feasible_bpdn.base.version import __version__
from feasible_bpdn.errors import (
    BPDNError,
    InfeasiblePatternError,
    InputError,
    MissingExtraError,
    UndecidedError,
)
from feasible_bpdn.feasibility import Status, Verdict, certify, feasibility_model, repair
from feasible_bpdn.files import load, read_matrix, read_problem, read_vector, save
from feasible_bpdn.instances import (
    Instance,
    coherence,
    construct,
    difficulty,
    dynamic_range,
    generate,
    make_matrix,
)
from feasible_bpdn.linear import prepare
from feasible_bpdn.losses import Huber, Loss
from feasible_bpdn.penalties import (
    L1,
    SLOPE,
    TV,
    Analysis,
    Bounds,
    Face,
    Groups,
    Joint,
    Nuclear,
    Penalty,
    weighted_groups,
)
from feasible_bpdn.solving import lambda_max, solve, solve_path
from feasible_bpdn.verification import cross_check, prove, score, verify

__all__ = [
    "L1",
    "SLOPE",
    "TV",
    "Analysis",
    "BPDNError",
    "Bounds",
    "Face",
    "Groups",
    "Huber",
    "InfeasiblePatternError",
    "InputError",
    "Instance",
    "Joint",
    "Loss",
    "MissingExtraError",
    "Nuclear",
    "Penalty",
    "Status",
    "UndecidedError",
    "Verdict",
    "__version__",
    "certify",
    "coherence",
    "construct",
    "cross_check",
    "difficulty",
    "dynamic_range",
    "feasibility_model",
    "generate",
    "lambda_max",
    "load",
    "make_matrix",
    "prepare",
    "prove",
    "read_matrix",
    "read_problem",
    "read_vector",
    "repair",
    "save",
    "score",
    "solve",
    "solve_path",
    "verify",
    "weighted_groups",
]
