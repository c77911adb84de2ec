"""Solvers measured against the truth: races, the paper's experiments and phase transitions."""

from feasible_bpdn.lab.auditing import Audit, audit
from feasible_bpdn.lab.certificate_plot import plot_certificate
from feasible_bpdn.lab.experiments import EXPERIMENTS, Experiment, paper, paper_instances
from feasible_bpdn.lab.geometry_plot import plot_geometry
from feasible_bpdn.lab.named import SOLVERS, solver
from feasible_bpdn.lab.profiles import Profile, profile
from feasible_bpdn.lab.programs import command
from feasible_bpdn.lab.races import Race, race
from feasible_bpdn.lab.runs import Run
from feasible_bpdn.lab.solvers import Solver
from feasible_bpdn.lab.sweeps import sweep
from feasible_bpdn.lab.transition import Sweep, donoho_tanner

__all__ = [
    "EXPERIMENTS",
    "SOLVERS",
    "Audit",
    "Experiment",
    "Profile",
    "Race",
    "Run",
    "Solver",
    "Sweep",
    "audit",
    "command",
    "donoho_tanner",
    "paper",
    "paper_instances",
    "plot_certificate",
    "plot_geometry",
    "profile",
    "race",
    "solver",
    "sweep",
]
