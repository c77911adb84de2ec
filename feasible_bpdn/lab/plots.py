"""Figures, drawn on the caller's axes or without pyplot's global state."""

import itertools
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Place: TypeAlias = "Axes | Iterable[Axes] | None"

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_STYLES = {"fista": (BLUE, "-"), "fpc": (RED, "--"), "gpsr": (GREEN, "-."), "yall1": ("k", ":")}
_OTHERS = ("#CC79A7", ORANGE, "#56B4E9", "#777777", "#882255", "#999933", "#332288")
GUIDE = "guide"  # the gid of a line that has no place in the legend
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # for text that may hold $…$


class Canvas:
    """The panels of a picture: the caller's axes, or those of a new figure of `size` inches.

    With `spare`, the caller may leave the first panel out.
    """

    def __init__(
        self,
        ax: Place,
        size: tuple[float, float],
        grid: tuple[int, int] = (1, 1),
        spare: bool = False,
        **options: Any,
    ) -> None:
        self.is_own = ax is None
        own = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
        self.axes: list[Axes] = list(own.subplots(*grid, squeeze=False, **options).flat)
        given: Any = self.axes if ax is None else np.ravel(np.asarray(ax)).tolist()
        missing = (count := len(self.axes)) - len(given)
        if not (0 <= missing <= spare and all(hasattr(one, "axhline") for one in given)):
            wanted = f"a list of {count} Axes, one for each panel" if count > 1 else "one Axes"
            raise InputError(f"ax must be {wanted}, got {ax!r:.60}")
        self.axes[missing:] = given
        self.first: Axes = given[0]
        self.figure: Figure = given[0].get_figure(root=True)

    def title(self, text: str) -> None:
        """Put a title above the picture."""
        if self.is_own:
            self.figure.suptitle(textwrap.fill(text, 80), **PLAIN)
        else:
            lines = [*textwrap.wrap(text, 45), self.first.get_title()]
            self.first.set_title("\n".join(lines).strip(), **PLAIN)

    def legend(self, ax: "Axes", columns: int = 6) -> None:
        """Name the lines of these axes: below our own figure, or else inside them."""
        # Left to itself, Matplotlib drops a label that starts with _.
        curves = [line for line in ax.get_lines() if line.get_gid() != GUIDE]
        entries = curves, [str(curve.get_label()) for curve in curves]
        if self.is_own:
            legend = self.figure.legend(
                *entries, loc="outside lower center", ncols=columns, frameon=False
            )
        else:
            legend = ax.legend(*entries, fontsize="small")
        for text in legend.get_texts():
            text.set(**PLAIN)


def styles(solvers: Iterable[str]) -> list[tuple[str, str]]:
    """Return a colour and a line style for each solver. The paper's four always get their own."""
    others = zip(itertools.cycle(_OTHERS), itertools.cycle(("-", "--", "-.")))
    return [_STYLES.get(name) or next(others) for name in solvers]
