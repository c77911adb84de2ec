"""The two pictures of the lasso that fit in a plane."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.linalg import norm

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.naming import Names
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Verdict
from feasible_bpdn.files import PathLike
from feasible_bpdn.instances import Instance, construct
from feasible_bpdn.instances.instance import as_point, checked, from_point
from feasible_bpdn.lab.plots import BLUE, GREEN, GUIDE, ORANGE, PLAIN, RED, Canvas, Place
from feasible_bpdn.lab.reports import save_figure
from feasible_bpdn.linear import as_matrix, dense
from feasible_bpdn.verification.solution import Claim

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 8  # columns; of more, only those of the pattern are named


def plot_geometry(
    subject: Instance | Verdict, path: PathLike | None = None, *, ax: Place = None
) -> "Figure":
    """Draw why a pattern is feasible or not, or why the three formulations agree.

    If A has two rows, it draws the polygon of the columns and their negatives. A pattern is
    feasible exactly if its signed columns lie on one face of it. If A has two columns, it draws the
    ball ‖x‖₁ ≤ τ touching the ellipse ‖Ax − b‖₂ ≤ σ at x*. If A is 2×2, a verdict gets the first
    picture and an instance the second.

    Parameters
    ----------
    subject : Instance or Verdict
        Of the plain, real lasso. For the second picture a verdict must be feasible, and is drawn
        with a λ and a b that make its x the solution.
    path : str or path, optional
        A .png, .pdf or .svg file to write or replace.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    subject = subject if isinstance(subject, Verdict) else checked(subject)
    A, names = _plain_matrix(subject)
    if isinstance(subject, Instance):
        if Claim(point := as_point(subject)).holds is False:
            raise InputError(
                "the instance's x is not the solution for its b and λ, so the picture would be "
                "false; draw the result of solve or certify instead"
            )
        subject = checked(from_point(point, None, subject.origin))  # its y may be wrong too
    canvas = Canvas(ax, (5.8, 6.2))
    (ax,) = canvas.axes
    if isinstance(subject, Instance) and A.shape[1] == 2:
        title = _draw_touching(ax, A, subject, names)
    elif isinstance(subject, Instance):
        title = _draw_polygon(ax, A, np.sign(subject.x), "feasible", subject.y, names)
    elif len(A) == 2:
        title = _draw_polygon(ax, A, subject.signs, subject.status, subject.y, names)
    else:
        title = _draw_touching(ax, A, _instance_for(subject), names)
    ax.plot(0, 0, "+", color="0.5", gid=GUIDE)
    ax.set_aspect("equal")
    canvas.title(title)
    canvas.legend(ax, columns=1)
    if path is not None:
        save_figure(canvas.figure, path)
    return canvas.figure


def _plain_matrix(subject: Instance | Verdict) -> tuple[Array, list[str]]:
    """Return A as an array with the names of its columns, or refuse what has no picture."""
    if isinstance(subject, Instance):
        matrix, x = subject.matrix, subject.x
        has_more = subject.intercept is not None or subject.sample_weight is not None
        has_more = has_more or subject.loss != "squared" or subject.offset is not None
    else:
        matrix, x = as_matrix(subject.A, labels=(None, subject.names)), subject.signs
        has_more = subject.intercept
    if has_more or np.iscomplexobj(x) or not subject.penalty.is_plain:
        raise InputError("plot_geometry draws only the plain, real lasso; use plot_certificate")
    k, n = matrix.shape
    if 2 not in (k, n):
        raise InputError(
            f"A is {k}×{n}, and only two rows or two columns fit in a plane; use plot_certificate"
        )
    names, symbol = Names(matrix.column_labels), "" if matrix.column_labels else "a"
    return dense(matrix.tabulated().entries), [symbol + names.short(j) for j in range(n)]


def _instance_for(verdict: Verdict) -> Instance:
    """Return an instance for the verdict's x, with the noise half as long as Ax."""
    if verdict.y is None:
        raise InputError(f"the verdict is {verdict.status}, so there is no b; use plot_certificate")
    x = verdict.signs if verdict.x is None else verdict.x
    lam = norm(verdict.A @ x) / norm(2 * verdict.y) if x.any() else 1
    return construct(verdict.A, x, float(lam))


def _draw_polygon(
    ax: "Axes", A: Array, signs: Array, status: str, y: Array | None, names: list[str]
) -> str:
    """Draw the image of the ℓ1 ball and the pattern's signed columns, and return the title."""
    reach, colour = 1.9 * np.abs(A).max() or 1.0, {"feasible": GREEN, "infeasible": RED}.get(status)
    _draw_region(ax, _hull(np.c_[A, -A]), BLUE, "polygon of the ± columns")
    ax.plot(*np.c_[A, -A], ".", color=BLUE, gid=GUIDE)
    labels: dict[tuple[float, ...], list[str]] = {}  # equal columns share one
    for j in range(len(names)) if len(names) <= _MOST_NAMED else np.flatnonzero(signs):
        labels.setdefault(tuple(A[:, j]), []).append(names[j])
        labels.setdefault(tuple(-A[:, j]), []).append(f"−{names[j]}")
    for point, texts in labels.items():
        _label(ax, np.array(point), np.array(point), ", ".join(texts))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="first row", ylabel="second row")
    if not signs.any():
        return "x = 0 needs no face, so it is feasible"
    chosen = _hull((A * signs)[:, signs != 0])
    ax.plot(
        *chosen, "o-", color=colour or ORANGE, linewidth=2.5, label="signed columns of the pattern"
    )
    if y is not None:
        _draw_line(ax, y / (y @ y), y, "certificate: the line yᵀv = 1")
    findings = {"feasible": "lie on one face", "infeasible": "share no face"}
    return f"{status.capitalize()}: the signed columns {findings.get(status, 'may lie on a face')}"


def _draw_touching(ax: "Axes", A: Array, instance: Instance, names: list[str]) -> str:
    """Draw the ball, the ellipse and their common tangent, and return the title."""
    x, tau, w = instance.x, instance.tau, A.T @ instance.y
    centre = x + np.linalg.lstsq(A, instance.b - A @ x)[0]
    reach = max(tau, float(norm(centre))) or 1.0
    # Dependent columns give a strip, which a very long ellipse stands for.
    squares, axes = np.linalg.eigh(A.T @ A)
    radius = norm(A @ (x - centre))
    radii = radius / np.sqrt(np.maximum(squares, (1e-4 * radius / reach) ** 2 or 1.0))
    turn = np.linspace(0, 2 * np.pi, 721)
    ellipse = centre[:, None] + axes * radii @ [np.cos(turn), np.sin(turn)]
    ball = tau * np.array([[1, 0, -1, 0, 1], [0, 1, 0, -1, 0]])
    _draw_region(ax, ball, BLUE, f"LS_τ: ‖x‖₁ ≤ τ = {tau:.3g}")
    _draw_region(ax, ellipse, ORANGE, f"BP_σ: ‖Ax − b‖₂ ≤ σ = {instance.sigma:.3g}")
    if w.any():
        size = f"‖Aᵀ(b − Ax*)‖∞ {'=' if tau else '≤'} λ = {instance.lam:.3g}"
        ax.plot([], [], "k", ls="", marker="$→$", markersize=12, label=f"QP_λ: the normal, {size}")
        tip = x + 0.3 * reach * w / norm(w)
        ax.annotate("", tuple(tip), tuple(x), arrowprops={"arrowstyle": "->"})
        _draw_line(ax, x, w, "the common tangent")
    ax.plot(*centre, "x", color=RED, label="the least-squares fit")
    ax.plot(*x, "ko", gid=GUIDE)
    _label(ax, x, -x if tau else -w, "x*")
    seen = np.c_[ball, np.clip(ellipse, -2 * reach, 2 * reach)]
    middle, half = (seen.min(axis=1) + seen.max(axis=1)) / 2, 0.6 * np.ptp(seen, axis=1).max()
    xlim, ylim = middle[:, None] + np.array([-1, 1]) * (half or 1.0)
    ax.set(xlim=xlim, ylim=ylim)
    ax.set_xlabel(f"coefficient of {names[0]}", **PLAIN)
    ax.set_ylabel(f"coefficient of {names[1]}", **PLAIN)
    return "The ball touches the ellipse at x*"


def _hull(points: Array) -> Array:
    """Return the closed outline, shape (2, m + 1), of the convex hull of points, shape (2, n)."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        corners = ConvexHull(points.T).vertices
    except QhullError:  # they lie on a line
        corners = np.lexsort(points)
    return points[:, [*corners, corners[0]]]


def _draw_region(ax: "Axes", outline: Array, colour: str, label: str) -> None:
    ax.fill(*outline, color=colour, alpha=0.15, linewidth=0)
    ax.plot(*outline, color=colour, linewidth=1.2, label=label)


def _draw_line(ax: "Axes", point: Array, normal: Array, label: str) -> None:
    along = np.array([-normal[1], normal[0]]) / norm(normal) * (norm(point) or 1.0)
    ax.axline(tuple(point), tuple(point + along), color="k", ls="--", linewidth=0.9, label=label)


def _label(ax: "Axes", point: Array, side: Array, text: str) -> None:
    """Write beside a point, in the direction `side`."""
    way = side / (norm(side) or 1.0)
    across, up = np.rint(1.3 * way).astype(int) + 1
    place: Any = {"ha": ("right", "center", "left")[across], "va": ("top", "center", "bottom")[up]}
    ax.annotate(text, tuple(point), tuple(7 * way), textcoords="offset points", **place, **PLAIN)
