"""Does range(Aᵀ) meet the set C? Searchers propose, and one checker decides."""

from feasible_bpdn.feasibility.certify import Search, SearchOptions, certify
from feasible_bpdn.feasibility.model import feasibility_model
from feasible_bpdn.feasibility.repair import repair
from feasible_bpdn.feasibility.verdict import Status, Verdict

__all__ = ["Search", "SearchOptions", "Status", "Verdict", "certify", "feasibility_model", "repair"]
