"""The evidence for R(x) = Σ N_i(D_i·x): a panel for x*, and one for each term or the witness."""

from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.naming import Names
from feasible_bpdn.lab.plots import BLUE, ORANGE, RED, Canvas, Place
from feasible_bpdn.lab.stem_plots import draw_band, draw_certificate, draw_stems, name_axis
from feasible_bpdn.penalties import TV, Penalty, SignSet
from feasible_bpdn.penalties.nuclear import NuclearNorm
from feasible_bpdn.problem.form import RealForm

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def certificate(form: RealForm, x: Array, u: Array, place: Place) -> Canvas:
    """Draw x*, and each term's part of u against its bounds. Without a D, u is w."""
    R, summands = form.R, form.penalty.summands
    owners = [one for _, one in summands for _ in one.terms(form.length, 1)]
    canvas = _panels(form.penalty, 1 + len(owners), place)
    first, *axes = canvas.axes
    _draw_solution(first, form, x)
    for ax, owner, (norm, z, part) in zip(axes, owners, R.by_term(R.image(x), u), strict=True):
        if isinstance(norm, NuclearNorm):
            _draw_spectrum(ax, norm, z, part, "w" if R.D is None else "u")
        elif not norm.is_separable:  # no bound belongs to one entry, so there is no band to draw
            draw_stems(ax, part, np.flatnonzero(z), BLUE, "o", "nonzero")
            draw_stems(ax, part, np.flatnonzero(z == 0), "0.6", ".", "zero")
            ax.set_ylabel("w" if R.D is None else "u")
            _finish(ax, "entry")
        elif isinstance(owner, TV) and _is_picture(owner.shape):
            _draw_sizes(ax, owner, norm.subdifferential(z), x, part)
        else:
            draw_certificate(ax, norm.subdifferential(z), part, "u")
            _finish(ax, owner.part)
            names = Names.of_parts(owner.part, form.given.column_labels)
            name_axis(ax, names, norm.groups.count, norm.groups.touched(z))
        if len(owners) > 1:
            ax.set_title(f"{type(owner).__name__} term\n{ax.get_title()}".strip())
    return canvas


def witness(form: RealForm, x: Array, h: Array, place: Place) -> Canvas:
    """Draw x* and the witness."""
    canvas = _panels(form.penalty, 2, place)
    first, second = canvas.axes
    _draw_solution(first, form, x)
    if _is_picture(shape := form.penalty.shape):
        size = np.abs(h).max()
        _draw_picture(second, shape, x, h, "witness h", cmap="RdBu_r", vmin=-size, vmax=size)
    else:
        _draw_signal(second, form, h, "witness h", RED)
    return canvas


def _is_picture(shape: Any) -> bool:
    return sum(length > 1 for length in shape or ()) > 1


def _panels(penalty: Penalty, count: int, place: Place) -> Canvas:
    """Return pictures side by side, and signals one above the other."""
    if _is_picture(penalty.shape):
        return Canvas(place, (4.6 * count, 4.4), (1, count), spare=True)
    return Canvas(place, (8, 2.6 * count), (count, 1), spare=True)


def _draw_solution(ax: "Axes", form: RealForm, x: Array) -> None:
    if form.R.D is None and isinstance(norm := form.R.outer, NuclearNorm):
        values, rank = norm.balls.singular_values(x), form.sparsity(x)
        draw_stems(ax, values, np.arange(rank), BLUE, "o", "")
        draw_stems(ax, values, np.arange(rank, values.size), "0.6", ".", "")
        ax.set(xlabel="singular value", title=f"X*, of rank {rank}")
        ax.locator_params(axis="x", integer=True)
    elif _is_picture(form.penalty.shape):
        _draw_picture(ax, form.penalty.shape, x, x, "x*", cmap="gray")
    else:
        _draw_signal(ax, form, x, "x*", BLUE)


def _draw_signal(ax: "Axes", form: RealForm, v: Array, name: str, colour: str) -> None:
    ax.plot(v, color=colour, drawstyle="steps-mid")
    ax.set_ylabel(name)
    name_axis(ax, Names(form.given.column_labels), v.size, np.arange(0, v.size, v.size // 10 + 1))


def _draw_spectrum(ax: "Axes", norm: NuclearNorm, z: Array, u: Array, symbol: str) -> None:
    """Draw u = UVᵀ + W for Z = UΣVᵀ: its values on Z's singular vectors, and then those of W."""
    shape, rank = norm.balls.shape, norm.at(z).sparsity
    U, _, Vt = np.linalg.svd(z.reshape(shape), full_matrices=False)
    U, V, M = U[:, :rank], Vt[:rank].T, u.reshape(shape) / norm.weights[0]
    W = M - U @ (U.T @ M)
    W -= W @ V @ V.T
    values = np.append(np.diag(U.T @ M @ V), np.linalg.svdvals(W)[: min(shape) - rank])
    rest = np.arange(rank, values.size)
    ties = rest[values[rest] > 1 - tolerances.MARGIN_LEAST / 2]
    draw_band(ax, 0, 1)
    draw_stems(ax, values, np.arange(rank), BLUE, "o", f"UVᵀ ({rank:,})")
    draw_stems(ax, values, rest, "0.6", ".", "W")
    draw_stems(ax, values, ties, ORANGE, "D", f"ties ({ties.size:,})")
    ax.set_title(symbol + " ÷ weight" * bool(norm.weights[0] != 1) + " = UVᵀ + W")
    _finish(ax, "singular value")


def _draw_sizes(ax: "Axes", tv: TV, C: SignSet, x: Array, u: Array) -> None:
    """Draw the size of u at each pixel, in the norm whose bound is 1."""
    sizes = np.zeros(x.size)
    np.maximum.at(sizes, tv.pixels, C.groups.spread(C.balls.sizes(u) / C.units))
    name = ("‖u‖" if C.curved else "max |u|") + " ÷ weight" * bool((C.weights != 1).any())
    _draw_picture(ax, tv.shape, x, sizes, name, cmap="magma", vmin=0, vmax=1)


def _draw_picture(ax: "Axes", shape: Any, x: Array, v: Array, name: str, **style: Any) -> None:
    """Draw v as an image; of a volume, the slice in which x varies most."""
    picture = v.reshape(shape).squeeze()
    if picture.ndim == 3:
        place = x.reshape(shape).var(axis=(1, 2)).argmax()
        picture, name = picture[place], f"{name}, slice {place}"
    ax.figure.colorbar(ax.imshow(picture, **style), ax=ax, shrink=0.8)
    ax.set_title(name)
    ax.locator_params(integer=True)


def _finish(ax: "Axes", part: str) -> None:
    """Name the stems. Each term has its own legend, since the counts differ."""
    ax.set_xlabel(part)
    ax.locator_params(axis="x", integer=True)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=3, frameon=False)
