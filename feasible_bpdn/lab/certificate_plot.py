"""A picture of the evidence: a certificate inside its band, or a witness."""

from typing import TYPE_CHECKING

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Verdict
from feasible_bpdn.files import PathLike
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import checked
from feasible_bpdn.lab.plots import BLUE, ORANGE, RED, add_legend, new_figure
from feasible_bpdn.lab.reports import save_figure
from feasible_bpdn.pattern import Pattern

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS = 1000  # about one a pixel


def plot_certificate(subject: Instance | Verdict, path: PathLike | None = None) -> "Figure":
    """Draw x* or the signs above, and below them w = Aᵀy against ±1, or the witness.

    Parameters
    ----------
    subject : Instance or Verdict
        A verdict must be feasible or infeasible.
    path : str or path, optional
        A .png, .pdf or .svg file to write or replace.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    Of a long vector, only the highest and the lowest entry in each of 1000 stretches are drawn.
    That looks the same, and hides no entry that comes near the band.
    """
    if isinstance(subject, Instance):
        instance = checked(subject)
        top, name, w = instance.x, "x*", instance.matrix.tdot(instance.y)
    elif not isinstance(subject, Verdict):
        raise InputError(f"cannot plot a {type(subject).__name__}; pass an Instance or a Verdict")
    elif subject.w is None and subject.witness is None:
        raise InputError(f"an undecided verdict has no evidence to plot: {subject.reason}")
    else:
        top, name = subject.signs.astype(np.float64), "signs"

    pattern, figure = Pattern(top), new_figure(8, 4.8)
    above, below = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    _stems(above, top, pattern.support, BLUE, "o", "support")
    above.set_ylabel(name)
    if isinstance(subject, Instance):
        title = _draw_certificate(below, pattern, w)
    elif subject.witness is not None:
        _draw_witness(below, pattern, subject.witness, subject.culprits)
        title = (
            f"Infeasible: Ah = 0, and sᵀh on the support exceeds ‖h‖₁ off it by {subject.gap:.3g}"
        )
    else:
        title = _draw_certificate(below, pattern, np.asarray(subject.w))
    above.set_title(title)
    below.set(xlabel="index", xlim=(-0.5 - top.size / 100, top.size * 1.01 - 0.5))
    below.locator_params(axis="x", integer=True)
    add_legend(figure, below)
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw_certificate(ax: "Axes", pattern: Pattern, w: Array) -> str:
    ax.axhspan(-1, 1, facecolor="0.96", edgecolor="k", linewidth=0.8, label="|w| ≤ 1")
    _draw_vector(ax, pattern, w, "w = Aᵀy")
    ties = pattern.beyond(w, 1 - tolerances.MARGIN_LEAST / 2)
    _stems(ax, w, ties, ORANGE, "D", f"ties ({ties.size:,})")
    margin = pattern.margin(w)
    return f"Certificate with margin {0 if abs(margin) < tolerances.TIE else margin:.3g}"


def _draw_witness(ax: "Axes", pattern: Pattern, h: Array, culprits: Indices) -> None:
    _draw_vector(ax, pattern, h, "witness h")
    _stems(ax, h, culprits, RED, "s", f"culprits: {', '.join(map(str, culprits))}")


def _draw_vector(ax: "Axes", pattern: Pattern, v: Array, name: str) -> None:
    _stems(ax, v, np.flatnonzero(pattern.signs == 0), "0.6", ".", "off the support")
    _stems(ax, v, pattern.support, BLUE, "o", f"support ({pattern.support.size:,})")
    ax.set_ylabel(name)


def _stems(ax: "Axes", v: Array, indices: Indices, colour: str, marker: str, label: str) -> None:
    """Draw these entries of v; of many, only each stretch's extremes."""
    if indices.size > 2 * _BINS:
        stretches = np.split(indices, np.flatnonzero(np.diff(indices * _BINS // v.size)) + 1)
        indices = np.unique([part[[v[part].argmin(), v[part].argmax()]] for part in stretches])
    if indices.size:
        few = indices.size <= 200
        if few or marker == ".":  # many stems in the foreground would hide everything else
            ax.vlines(indices, 0, v[indices], color=colour, linewidth=0.8)
        ax.plot(indices, v[indices], marker, color=colour, markersize=4 if few else 2, label=label)
