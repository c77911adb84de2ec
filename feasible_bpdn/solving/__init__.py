"""The solution of the caller's own problem."""

from feasible_bpdn.solving.solve import solve

__all__ = ["solve"]
