"""A picture of the evidence: a certificate inside its bounds, or a witness."""

from typing import TYPE_CHECKING

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.spelling import sentences
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Verdict
from feasible_bpdn.files import PathLike
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_point, checked
from feasible_bpdn.lab import stem_plots, term_plots
from feasible_bpdn.lab.plots import Canvas, Place
from feasible_bpdn.lab.reports import save_figure
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.problem.form import RealForm, pose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_TITLE = 160  # characters


def plot_certificate(
    subject: Instance | Verdict, path: PathLike | None = None, *, ax: Place = None
) -> "Figure":
    """Draw x* or the signs above, and below them w = Aᵀy against its bounds, or the witness.

    Groups are drawn by their norms. Complex entries and groups of two are also drawn as points in
    the unit disc. w is divided by the weights. A ridge puts the support beyond the bound.

    For `TV`, `Analysis` and sums it draws x* beside each term's part of u, or beside the witness.
    A volume is cut where it varies most. For `Nuclear` it draws singular values.

    Parameters
    ----------
    subject : Instance or Verdict
        A verdict must be feasible or infeasible.
    path : str or path, optional
        A .png, .pdf or .svg file to write or replace.
    ax : matplotlib.axes.Axes or a list of them, optional
        One for each panel. The first, which shows x*, may be left out. The disc always is.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    Of a long vector, only the highest and the lowest entry in each of 1000 stretches are drawn.
    That looks the same, and hides no entry that comes near the band.
    """
    form, x, evidence = _evidence(subject)
    verdict = subject if isinstance(subject, Verdict) else None
    refuted = verdict is not None and verdict.witness is not None
    if form.R.is_separable:
        canvas = _stacked(form, x, evidence, verdict, ax)
    else:
        canvas = (term_plots.witness if refuted else term_plots.certificate)(form, x, evidence, ax)
    if verdict is not None and refuted:
        canvas.title(_headline(verdict.reason))
    else:
        margin = form.R.at(x).margin(evidence)
        margin = 0 if abs(margin) < tolerances.TIE else margin
        canvas.title(f"Certificate with margin {margin:.3g}")
    if path is not None:
        save_figure(canvas.figure, path)
    return canvas.figure


def _headline(reason: str) -> str:
    """Return the verdict's first sentence if it makes a title, and else what h means."""
    first = sentences(reason)[0].removesuffix(".")
    if len(first) > _LONGEST_TITLE or "…" in first:
        first = "moving x along −h keeps the fit and lowers the penalty"
    return f"Infeasible: {first}"


def _evidence(subject: Instance | Verdict) -> tuple[RealForm, Array, Array]:
    """Return the problem, and in real coordinates x and the witness, or else u, or else w."""
    w: np.ndarray | None
    if isinstance(subject, Instance):
        form, instance = as_point(subject).form, checked(subject)
        x, w, h = instance.x, instance.matrix.tdot(instance.y), None
    elif not isinstance(subject, Verdict):
        raise InputError(f"cannot plot a {type(subject).__name__}; pass an Instance or a Verdict")
    elif subject.w is None and subject.witness is None:
        raise InputError(f"an undecided verdict has no evidence to plot: {subject.reason}")
    else:
        asked = subject.signs if subject.x is None else subject.x
        A = as_matrix(subject.A, labels=(None, subject.names))
        form, x = pose(A, asked, "x", subject.penalty, subject.intercept)
        w, h = subject.w, subject.witness
    if h is not None or form.R.D is None:
        return form, form.real(x), form.real(w if h is None else h)
    if (u := form.check_u(subject.u)) is None:
        raise InputError("there is no u to plot; plot the verdict of certify for this A and x")
    return form, form.real(x), u


def _stacked(
    form: RealForm, x: Array, evidence: Array, verdict: Verdict | None, ax: Place
) -> Canvas:
    """Draw x above the evidence, for a penalty whose groups are those of x."""
    norm = form.R.outer
    C, refuted = norm.subdifferential(x), verdict is not None and verdict.witness is not None
    canvas = Canvas(ax, (8, 4.8), (2, 1), spare=True, sharex=True, height_ratios=(1, 2))
    above, below = canvas.axes
    only_signs = verdict is not None and not (norm.strongly_convex or C.curved)
    stem_plots.draw_held(above, C, stem_plots.heights_of(C, np.sign(x) if only_signs else x))
    above.set_ylabel("signs" if only_signs else "‖x*‖" if C.curved else "x*")
    names, sizes = Names.of_parts(form.penalty.part, form.given.column_labels), C.groups.norms
    if verdict is not None and refuted:
        stem_plots.draw_witness(below, C, evidence, verdict.culprits, names)
        notable = verdict.culprits, _largest(sizes(evidence))
    else:
        stem_plots.draw_certificate(below, C, evidence)
        notable = _largest(sizes(x)), C.held
    if canvas.is_own and not refuted and norm.groups.width == 2:
        grid = canvas.figure.add_gridspec(2, 2, height_ratios=(1, 2), width_ratios=(3, 2))
        above.set_subplotspec(grid[0, 0])
        below.set_subplotspec(grid[1, 0])
        disc = canvas.figure.add_subplot(grid[:, 1])
        stem_plots.draw_disc(disc, C, evidence, form.dtype is complex)
    stem_plots.name_axis(below, names, C.groups.count, *notable)
    canvas.legend(below)
    return canvas


def _largest(sizes: Array) -> Indices:
    """Return the places of the nonzeros, the largest first."""
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
