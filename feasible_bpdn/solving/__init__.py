"""The solution of the caller's own problem."""

from feasible_bpdn.solving.path import solve_path
from feasible_bpdn.solving.solve import lambda_max, solve

__all__ = ["lambda_max", "solve", "solve_path"]
