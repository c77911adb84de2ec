"""The usual picture of a path: each entry of x against λ."""

from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 10  # as many as Matplotlib has colours


def draw_path(lams: Array, x: np.ndarray, names: Names, units: Array, ax: Any) -> "Figure":
    """Draw the entries that are ever nonzero, and name those that are largest times their `units`.

    A complex entry or a row of tasks shows its norm.
    """
    label = "x*"
    if x.ndim == 3 or np.iscomplexobj(x):
        x, label = np.linalg.norm(x.reshape(*x.shape[:2], -1), axis=2), "norm of each row of x*"
    order = np.argsort(lams)
    lams, x, peaks = lams[order], x[order], np.abs(x).max(axis=0)
    used = np.flatnonzero(peaks)
    used = used[np.argsort(-(peaks * units)[used], kind="stable")]

    if is_own := ax is None:
        figures = import_extra("matplotlib.figure", "plot")
        ax = figures.Figure((7, 4), layout="constrained").subplots()
    elif not hasattr(ax, "axhline"):
        raise InputError(f"ax must be one Axes, got {ax!r:.60}")
    figure, marker = ax.get_figure(root=True), "." if lams.size < 20 else ""
    ax.set(xscale="log", xlabel="λ", ylabel=label)
    ax.plot(lams, np.zeros(lams.size), color="0.4", linewidth=0.8)
    ax.plot(lams, x[:, used[_NAMED:]], color="0.8", linewidth=0.8, marker=marker)
    curves = ax.plot(lams, x[:, used[:_NAMED]], marker=marker)
    ax.xaxis.set_inverted(True)
    if curves:
        lines = [names.heading.replace(" (", "\n(")] * bool(names.rule)
        title = (
            "\n".join(lines + [f"the largest of {used.size},\nstandardised"] * (used.size > _NAMED))
            or None
        )
        labels = [names.short(j) for j in used[:_NAMED]]
        owner, place = (figure, "outside right upper") if is_own else (ax, "best")
        legend = owner.legend(curves, labels, loc=place, title=title, frameon=False)
        for text in legend.get_texts():  # a name may hold $…$
            text.set(parse_math=False, usetex=False)
    return figure
