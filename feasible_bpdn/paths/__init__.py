"""The solutions of the caller's own problem for many λ."""

from feasible_bpdn.paths.path import SolutionPath, solve_path

__all__ = ["SolutionPath", "solve_path"]
