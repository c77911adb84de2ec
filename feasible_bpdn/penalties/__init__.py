"""The penalties R, their sets ∂R(x*)."""

from feasible_bpdn.penalties.analysis import Analysis
from feasible_bpdn.penalties.bounds import Bounds
from feasible_bpdn.penalties.face import Face
from feasible_bpdn.penalties.groups import Groups, weighted_groups
from feasible_bpdn.penalties.joint import Joint
from feasible_bpdn.penalties.l1 import L1, as_penalty
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.nuclear import Nuclear
from feasible_bpdn.penalties.penalty import Penalty
from feasible_bpdn.penalties.regulariser import Regulariser
from feasible_bpdn.penalties.sign_set import SignSet
from feasible_bpdn.penalties.slope import SLOPE
from feasible_bpdn.penalties.subdifferential import Subdifferential
from feasible_bpdn.penalties.sums import Sum
from feasible_bpdn.penalties.total_variation import TV

__all__ = [
    "L1", "SLOPE", "TV", "Analysis", "Bounds", "Face", "GroupNorm", "Groups", "Joint", "Nuclear",
    "Penalty", "Regulariser", "SignSet", "Subdifferential", "Sum", "as_penalty", "weighted_groups",
]  # fmt: skip
