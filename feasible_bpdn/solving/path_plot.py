"""The usual picture of a path: each entry of x against λ."""

from typing import TYPE_CHECKING

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.resources import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 10  # as many as Matplotlib has colours


def draw_path(lams: Array, x: np.ndarray, names: Names) -> "Figure":
    """Draw the entries that are ever nonzero. A complex entry or a row of tasks shows its norm."""
    label = "x*"
    if x.ndim == 3 or np.iscomplexobj(x):
        x, label = np.linalg.norm(x.reshape(*x.shape[:2], -1), axis=2), "norm of each row of x*"
    order = np.argsort(lams)
    lams, x, peaks = lams[order], x[order], np.abs(x).max(axis=0)
    used = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks)]

    figure = import_extra("matplotlib.figure", "plot").Figure((7, 4), layout="constrained")
    ax, marker = figure.subplots(), "." if lams.size < 20 else ""
    ax.set(xscale="log", xlabel="λ", ylabel=label)
    ax.plot(lams, np.zeros(lams.size), color="0.4", linewidth=0.8)
    ax.plot(lams, x[:, used[_NAMED:]], color="0.8", linewidth=0.8, marker=marker)
    curves = ax.plot(lams, x[:, used[:_NAMED]], marker=marker)
    ax.invert_xaxis()
    if curves:
        lines = [names.heading.replace(" (", "\n(")] * bool(names.rule)
        title = "\n".join(lines + [f"the largest of {used.size}"] * (used.size > _NAMED)) or None
        labels = [names.short(j) for j in used[:_NAMED]]
        legend = figure.legend(
            curves, labels, loc="outside right upper", title=title, frameon=False
        )
        for text in legend.get_texts():  # a name may hold $…$
            text.set(parse_math=False, usetex=False)
    return figure
