"""The penalties R, their sets C = ∂R(x*), and the real coordinates in which all are alike."""

from feasible_bpdn.penalties.groups import Groups
from feasible_bpdn.penalties.joint import Joint
from feasible_bpdn.penalties.l1 import L1
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty
from feasible_bpdn.penalties.real_form import RealForm, as_penalty
from feasible_bpdn.penalties.sign_set import SignSet

__all__ = ["L1", "GroupNorm", "Groups", "Joint", "Penalty", "RealForm", "SignSet", "as_penalty"]
