"""The four experiments of Lorenz, "Constructing test instances for Basis Pursuit Denoising"."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from feasible_bpdn.base.arguments import Seed, as_choice
from feasible_bpdn.base.tables import table
from feasible_bpdn.instances import Instance, generate
from feasible_bpdn.lab import plots
from feasible_bpdn.lab.races import Race, draw_race, race
from feasible_bpdn.lab.reports import Report
from feasible_bpdn.lab.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Panels: TypeAlias = Iterator[tuple[str, Instance]]


def _lambda(make: Callable[..., Instance]) -> _Panels:
    instance = make("dct", (200, 1000), 20)
    for lam in (1e-1, 1e-2, 1e-4):
        yield f"λ = {lam:g}", instance.with_lambda(lam)


def _sparsity(make: Callable[..., Instance]) -> _Panels:
    yield "s = 4", make("bernoulli", (200, 2000), 4)
    # Uniformly random patterns stop being feasible near s = 39.
    yield "s = 80", make("bernoulli", (200, 2000), 80, support="face")


def _dynamic_range(make: Callable[..., Instance]) -> _Panels:
    for spread in (9, 701, 55_000):
        yield f"Θ = {spread:,}", make("three-bases", (1000, 3000), 50, dynamic_range=spread)


def _coherence(make: Callable[..., Instance]) -> _Panels:
    for band in (5, 40, 100):
        yield f"K = {band}", make("banded", (300, 300), 30, values="signs", bandwidth=band)
    yield "K = 300", make("heaviside", (300, 300), 30, values="signs")


class _Setup(NamedTuple):
    panels: Callable[[Callable[..., Instance]], _Panels]
    title: str


_SETUPS = {
    "lambda": _Setup(_lambda, "Influence of λ: 200×1000 partial DCT, 20 nonzeros"),
    "sparsity": _Setup(_sparsity, "Influence of the sparsity s: 200×2000 Bernoulli"),
    "dynamic-range": _Setup(
        _dynamic_range, "Influence of the dynamic range Θ: 1000×3000 three bases, 50 nonzeros"
    ),
    "coherence": _Setup(_coherence, "Influence of coherence: 300×300, K bands, 30 nonzeros"),
}
EXPERIMENTS = tuple(_SETUPS)


def paper_instances(experiment: str, seed: Seed = 0) -> _Panels:
    """Yield the label and the instance for each panel of one of the paper's figures.

    Parameters
    ----------
    experiment : {"lambda", "sparsity", "dynamic-range", "coherence"}
    seed : int or numpy.random.Generator
        With an integer, the panels share A wherever they share a family.

    Returns
    -------
    iterator of (str, Instance)
    """
    setup = _SETUPS[as_choice(experiment, "experiment", _SETUPS)]
    return setup.panels(partial(generate, lam=0.1, seed=seed))


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Report):
    """The outcome of `paper`. It prints each solver's iterations for each panel.

    Attributes
    ----------
    name : str
    races : dict of Race
        By the panel's label.
    """

    name: str
    races: dict[str, Race]

    def to_dict(self) -> dict[str, Any]:
        """Return each panel's table, in values that JSON can hold."""
        races = {label: one.to_dict() for label, one in self.races.items()}
        return {"experiment": self.name, "races": races}

    def records(self) -> list[dict[str, Any]]:
        """Return a row for each iterate of each solver in each panel."""
        return [{"panel": key} | row for key, one in self.races.items() for row in one.records()]

    def plot(self, against: str = "iterations", *, ax: plots.Place = None) -> "Figure":
        """Draw the paper's figure: the errors against "iterations", "products" or "seconds".

        If `ax` is given, it holds an Axes for each panel.
        """
        count = len(self.races)
        canvas = plots.Canvas(ax, (1.2 + 2.7 * count, 3.7), (1, count), sharex=True, sharey=True)
        for panel, (label, one) in zip(canvas.axes, self.races.items(), strict=True):
            draw_race(panel, one, against)
            panel.set_title(label)
        canvas.first.set_ylabel(next(iter(self.races.values())).measure)
        canvas.title(_SETUPS[self.name].title)
        canvas.legend(canvas.first)
        return canvas.figure

    def __repr__(self) -> str:
        first = next(iter(self.races.values()))
        rows = [["", *(one.solver for one in first.runs)]]
        rows += [[label, *map(_cell, one.runs)] for label, one in self.races.items()]
        legend = f"Iterations to an error of {first.tol:g}, or (the error at the end)"
        return "\n".join([_SETUPS[self.name].title, legend, table(rows)])


def _cell(run: Run) -> str:
    if run.status == "converged":
        return f"{run.iterations or 1:,}"
    return f"({run.error:.0e})" if run.status in ("out of budget", "stopped") else run.status


def paper(experiment: str, *, seed: Seed = 0, **options: Any) -> Experiment:
    """Rerun one of the paper's experiments at the paper's size.

    Parameters
    ----------
    experiment : {"lambda", "sparsity", "dynamic-range", "coherence"}
    seed : int or numpy.random.Generator
    **options
        As in `race`: solvers, tol, max_iterations, workers and the rest.

    Returns
    -------
    Experiment
    """
    panels = paper_instances(experiment, seed)
    return Experiment(experiment, {label: race(one, **options) for label, one in panels})
