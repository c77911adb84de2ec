"""Vectors drawn against a `SignSet`, with a stem for each group."""

from typing import TYPE_CHECKING

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.naming import Names
from feasible_bpdn.lab.plots import BLUE, GREEN, GUIDE, ORANGE, PLAIN, RED
from feasible_bpdn.penalties import SignSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 1000  # about one a pixel
_MOST_TICKS = 40  # names that fit side by side
_LONGEST = 18  # characters of a name


def heights_of(C: SignSet, v: Array) -> Array:
    """Return v itself, or the norms of its groups."""
    return C.groups.norms(v) if C.curved else v


def draw_certificate(ax: "Axes", C: SignSet, w: Array, symbol: str = "w") -> None:
    """Draw w in units of its bounds."""
    heights = heights_of(C, w) / C.units
    name, top = f"‖{symbol}‖" if C.curved else symbol, int(C.weights.any())
    if top and (C.weights != 1).any():
        name += " ÷ weight"
    floor = 0 if C.curved else min(heights.min() * 1.05, -1) if C.is_open else -1
    draw_band(ax, floor, top, two_sided=not (C.is_open or C.curved))
    _draw_vector(ax, C, heights, "w = Aᵀy" if name == "w" else name)
    ties = np.flatnonzero((C.excess(w, 1.0) > -tolerances.MARGIN_LEAST / 2) & (C.weights > 0))
    draw_stems(ax, heights, ties, ORANGE, "D", f"ties ({ties.size:,})")


def draw_band(ax: "Axes", floor: float, top: float, two_sided: bool = False) -> None:
    """Shade the heights that are allowed, and draw their bounds."""
    ax.axhspan(floor, top, facecolor="0.96", edgecolor="none")
    for border in (floor, top) if two_sided else (top,):
        ax.axhline(border, color="k", linewidth=0.8, gid=GUIDE)


def draw_disc(ax: "Axes", C: SignSet, w: Array, is_complex: bool) -> None:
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


def draw_witness(ax: "Axes", C: SignSet, h: Array, culprits: Indices, names: Names) -> None:
    """Draw h, and mark the groups that weigh most in it."""
    heights, listed = heights_of(C, h), ", ".join(_clipped(names.short(j)) for j in culprits)
    _draw_vector(ax, C, heights, "witness ‖h‖" if C.curved else "witness h")
    draw_stems(ax, heights, culprits, RED, "s", f"culprits: {listed}")


def name_axis(ax: "Axes", names: Names, count: int, *notable: Indices) -> None:
    """Mark the horizontal axis as the user counts.

    Of many names it shows the `notable`, in that order of priority, as far as there is room.
    """
    ax.set(xlabel=names.heading, xlim=(-0.5 - count / 100, count * 1.01 - 0.5))
    if names.labels is None and not names.counting.positions:
        first = names.counting.first
        ax.locator_params(axis="x", integer=True)
        ticks = [int(tick) - first for tick in ax.get_xticks() if first <= tick < count + first]
    elif count <= _MOST_TICKS:
        ticks = list(range(count))
    else:
        ticks = []
        for j in np.concatenate([*notable, np.zeros(0, int)])[: 20 * _BINS].tolist() or [0]:
            if all(abs(j - other) * _MOST_TICKS >= count for other in ticks):
                ticks.append(j)
    texts = [_clipped(names.short(j)) for j in ticks]
    crowded = len(texts) * max(map(len, texts), default=0) > 50
    upright = crowded or (count > _MOST_TICKS and bool(names.labels or names.counting.positions))
    ax.set_xticks(ticks, texts, rotation=90 * upright, **PLAIN)


def _clipped(name: str) -> str:
    return (
        name if len(name) <= _LONGEST else f"{name[: _LONGEST // 2 - 1]}…{name[-_LONGEST // 2 :]}"
    )


def _draw_vector(ax: "Axes", C: SignSet, v: Array, name: str) -> None:
    draw_stems(ax, v, np.flatnonzero(~C.is_held), "0.6", ".", "off the support")
    draw_held(ax, C, v)
    ax.set_ylabel(name)


def _held(C: SignSet) -> list[tuple[Indices, str, str, str]]:
    """Return the groups on which w is prescribed, in two kinds: indices, colour, marker, name."""
    free = C.weights[C.held] == 0
    return [(C.held[~free], BLUE, "o", "support"), (C.held[free], GREEN, "^", "unpenalised")]


def draw_held(ax: "Axes", C: SignSet, v: Array) -> None:
    """Draw v where w is prescribed."""
    for held, colour, marker, name in _held(C):
        draw_stems(ax, v, held, colour, marker, f"{name} ({held.size:,})")


def draw_stems(
    ax: "Axes", v: Array, indices: Indices, colour: str, marker: str, label: str
) -> None:
    """Draw these entries of v; of many, only each stretch's extremes."""
    if indices.size > 2 * _BINS:
        stretches = np.split(indices, np.flatnonzero(np.diff(indices * _BINS // v.size)) + 1)
        indices = np.unique([part[[v[part].argmin(), v[part].argmax()]] for part in stretches])
    if indices.size:
        few = indices.size <= 200
        if few or marker == ".":  # many stems in the foreground would hide everything else
            ax.vlines(indices, 0, v[indices], color=colour, linewidth=0.8)
        ax.plot(indices, v[indices], marker, color=colour, markersize=4 if few else 2, label=label)
