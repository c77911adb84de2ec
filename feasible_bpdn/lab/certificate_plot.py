"""A picture of the evidence: a certificate inside its band, or a witness."""

from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Verdict
from feasible_bpdn.files import PathLike
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_problem, checked
from feasible_bpdn.lab.plots import BLUE, GREEN, GUIDE, ORANGE, RED, add_legend, new_figure
from feasible_bpdn.lab.reports import save_figure
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.penalties import SignSet
from feasible_bpdn.penalties.real_form import pose

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS = 1000  # about one a pixel


def plot_certificate(subject: Instance | Verdict, path: PathLike | None = None) -> "Figure":
    """Draw x* or the signs above, and below them w = Aᵀy against its bounds, or the witness.

    Groups are drawn by their norms. Complex entries and groups of two are also drawn as points in
    the unit disc. w is divided by the weights. A ridge puts the support beyond the bound.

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
        form, instance = as_problem(subject).form, checked(subject)
        x, evidence = instance.x, instance.matrix.tdot(instance.y)
    elif not isinstance(subject, Verdict):
        raise InputError(f"cannot plot a {type(subject).__name__}; pass an Instance or a Verdict")
    elif subject.w is None and subject.witness is None:
        raise InputError(f"an undecided verdict has no evidence to plot: {subject.reason}")
    else:
        asked = subject.signs if subject.x is None else subject.x
        form, x = pose(as_matrix(subject.A), asked, "x", subject.penalty, subject.intercept)
        evidence = np.asarray(subject.w if subject.witness is None else subject.witness)

    norm = form.penalty.norm(len(x), form.width)
    real, v = form.real(x), form.real(evidence)
    C, figure = norm.subdifferential(real), new_figure(8, 4.8)
    witness = isinstance(subject, Verdict) and subject.witness is not None
    discs = not witness and norm.groups.width == 2
    layout: Any = [["above", "disc"], ["below", "disc"]] if discs else [["above"], ["below"]]
    axes = figure.subplot_mosaic(layout, height_ratios=(1, 2), width_ratios=(3, 2)[: 1 + discs])
    above, below = axes["above"], axes["below"]
    above.sharex(below)
    above.label_outer()
    only_signs = isinstance(subject, Verdict) and not (norm.strongly_convex or C.curved)
    _draw_held(above, C, _heights(C, np.sign(real) if only_signs else real))
    above.set_ylabel("signs" if only_signs else "‖x*‖" if C.curved else "x*")
    if isinstance(subject, Verdict) and witness:
        title = _draw_witness(below, C, v, subject)
    else:
        title = _draw_certificate(below, C, v)
    if discs:
        _draw_disc(axes["disc"], C, v, form.dtype is complex)
    figure.suptitle(title)
    count = C.groups.count
    below.set(xlim=(-0.5 - count / 100, count * 1.01 - 0.5))
    below.set_xlabel("index" if form.penalty.part == "entry" else form.penalty.part)
    below.locator_params(axis="x", integer=True)
    add_legend(figure, below)
    if path is not None:
        save_figure(figure, path)
    return figure


def _heights(C: SignSet, v: Array) -> Array:
    """Return v itself, or the norms of its groups."""
    return C.groups.norms(v) if C.curved else v


def _draw_certificate(ax: "Axes", C: SignSet, w: Array) -> str:
    """Draw w in units of its bounds."""
    heights = _heights(C, w) / C.units
    name = "‖w‖" if C.curved else "w = Aᵀy"
    if (C.weights != 1).any():
        name = "‖w‖ ÷ weight" if C.curved else "w ÷ weight"
    floor = 0 if C.curved else min(heights.min() * 1.05, -1) if C.is_open else -1
    ax.axhspan(floor, 1, facecolor="0.96", edgecolor="none")
    for border in (1,) if C.is_open or C.curved else (-1, 1):
        ax.axhline(border, color="k", linewidth=0.8, gid=GUIDE)
    _draw_vector(ax, C, heights, name)
    ties = np.flatnonzero((C.excess(w, 1.0) > -tolerances.MARGIN_LEAST / 2) & (C.weights > 0))
    _stems(ax, heights, ties, ORANGE, "D", f"ties ({ties.size:,})")
    margin = C.margin(w)
    return f"Certificate with margin {0 if abs(margin) < tolerances.TIE else margin:.3g}"


def _draw_disc(ax: "Axes", C: SignSet, w: Array, is_complex: bool) -> None:
    """Draw each group of two as a point, in units of its bound; of many, the outermost."""
    points, turn = w.reshape(-1, 2) / C.units[:, None], np.linspace(0, 2 * np.pi, 200)
    ax.fill(np.cos(turn), np.sin(turn), facecolor="0.96", edgecolor="k", linewidth=0.8)
    off = np.flatnonzero(~C.is_held)
    off = off[np.argsort(-C.groups.norms(w)[off] / C.units[off])[: 20 * _BINS]]
    ax.plot(*points[off].T, ".", color="0.6", markersize=3)
    for held, colour, marker, _ in _held(C):
        ax.plot(*points[held[: 20 * _BINS]].T, marker, color=colour, markersize=4)
    labels = ("Re w", "Im w") if is_complex else ("first entry of w", "second entry of w")
    ax.set(aspect="equal", xlabel=labels[0], ylabel=labels[1])


def _draw_witness(ax: "Axes", C: SignSet, h: Array, verdict: Verdict) -> str:
    heights, names = _heights(C, h), ", ".join(map(str, verdict.culprits))
    _draw_vector(ax, C, heights, "witness ‖h‖" if C.curved else "witness h")
    _stems(ax, heights, verdict.culprits, RED, "s", f"culprits: {names}")
    return (
        f"Infeasible: A cannot see h, and the penalty falls along −h at the rate {verdict.gap:.3g}"
    )


def _draw_vector(ax: "Axes", C: SignSet, v: Array, name: str) -> None:
    _stems(ax, v, np.flatnonzero(~C.is_held), "0.6", ".", "off the support")
    _draw_held(ax, C, v)
    ax.set_ylabel(name)


def _held(C: SignSet) -> list[tuple[Indices, str, str, str]]:
    """Return the groups on which w is prescribed, in two kinds: indices, colour, marker, name."""
    free = C.weights[C.held] == 0
    return [(C.held[~free], BLUE, "o", "support"), (C.held[free], GREEN, "^", "unpenalised")]


def _draw_held(ax: "Axes", C: SignSet, v: Array) -> None:
    for held, colour, marker, name in _held(C):
        _stems(ax, v, held, colour, marker, f"{name} ({held.size:,})")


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
