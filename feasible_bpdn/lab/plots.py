"""Figures, drawn without pyplot's global state, and the curves of a race."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from feasible_bpdn.base.arguments import as_choice
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.base.spelling import one_line
from feasible_bpdn.lab.runs import COSTS, Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_STYLES = {"fista": (BLUE, "-"), "fpc": (RED, "--"), "gpsr": (GREEN, "-."), "yall1": ("k", ":")}
_OTHERS = ("#CC79A7", ORANGE, "#56B4E9", "#777777", "#882255", "#999933", "#332288")
GUIDE = "guide"  # the gid of a line that has no place in the legend
_LABELS = {"iterations": "iterations", "products": "products with A or Aᵀ", "seconds": "seconds"}


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty figure of this size in inches."""
    module = import_extra("matplotlib.figure", "plot")
    return module.Figure(figsize=(width, height), layout="constrained")


def draw_runs(ax: "Axes", runs: Sequence[Run], against: str, tol: float) -> None:
    """Draw each run's error against a cost. An answer without iterates is a single dot."""
    ax.set(xscale="log", yscale="log", xlabel=_LABELS[as_choice(against, "cost", COSTS)])
    ax.update_datalim([(1, tol / 2), (1, 2 * tol)], updatex=False)  # in case there is no curve
    ax.axhline(tol, color="0.6", linewidth=0.8, gid=GUIDE)
    others = zip(itertools.cycle(_OTHERS), itertools.cycle(("-", "--", "-.")))
    for run in runs:
        colour, dashes = _STYLES.get(run.solver) or next(others)
        cost, error = run.history[against], run.history["error"]
        shown = np.isfinite(cost) & (error < 1e6)  # a diverging run must not flatten the others
        marker, dashes = ("o", "") if error.size == 1 else ("", dashes)
        remark = f" ({run.status})" if run.status in ("failed", "diverged") else ""
        label = one_line(run.solver) + remark
        error = np.maximum(error[shown], min(tol, 1e-16))
        ax.plot(cost[shown], error, color=colour, linestyle=dashes, marker=marker, label=label)
    ax.grid(color="0.92")


def add_legend(figure: "Figure", ax: "Axes") -> None:
    """Put the legend of these axes under the whole figure."""
    # Left to itself, Matplotlib drops a label that starts with _, and reads $…$ as mathematics.
    curves = [line for line in ax.get_lines() if line.get_gid() != GUIDE]
    labels = [str(curve.get_label()) for curve in curves]
    legend = figure.legend(curves, labels, loc="outside lower center", ncols=6, frameon=False)
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)
