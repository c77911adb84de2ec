"""Several solvers on many instances: the performance profile of Dolan and Moré."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import length_hint
from typing import TYPE_CHECKING, Any

import numpy as np

from feasible_bpdn.base.arguments import Array, as_choice
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.base.spelling import one_line
from feasible_bpdn.base.tables import table
from feasible_bpdn.errors import InputError, Option
from feasible_bpdn.instances import Instance
from feasible_bpdn.lab import plots
from feasible_bpdn.lab.races import REFERENCE, Race, race
from feasible_bpdn.lab.reports import Report
from feasible_bpdn.lab.runs import COSTS
from feasible_bpdn.lab.solvers import SolverLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Report):
    """The outcome of `profile`. It prints how often each solver converged, and how often it won.

    Attributes
    ----------
    races : dict of Race
        By the instance's name.
    tol : float
    """

    races: dict[str, Race]
    tol: float

    def ratios(self, against: str = "seconds") -> dict[str, Array]:
        """Return each solver's "products", "seconds" or "iterations" over those of the best.

        Each array has an entry for each instance, which is inf where the solver did not converge.
        """
        costs = self._costs(as_choice(against, "cost", COSTS))
        if hidden := [name for name, row in costs.items() if np.isnan(row).any()]:
            raise InputError(f"{hidden[0]} does not show its {against}; compare the seconds")
        least = np.min([*costs.values()], axis=0)
        return {name: row / np.where(least < np.inf, least, 1) for name, row in costs.items()}

    def to_dict(self) -> dict[str, Any]:
        """Return the table, in values that JSON can hold."""
        rows: dict[str, dict[str, Any]] = {
            name: {"solver": name, "converged": int(np.isfinite(row).sum())}
            for name, row in self.ratios().items()
        }
        for cost in self._comparable():
            for name, row in self.ratios(cost).items():
                rows[name][f"fewest_{cost}"] = int((row == 1).sum())
        return {"tol": self.tol, "instances": list(self.races), "solvers": list(rows.values())}

    def records(self) -> list[dict[str, Any]]:
        """Return a row for each solver on each instance."""
        tables = {name: one.to_dict()["runs"] for name, one in self.races.items()}
        return [{"instance": name} | row for name, rows in tables.items() for row in rows]

    def plot(self, against: str | None = None, *, ax: plots.Place = None) -> "Figure":
        """Draw the share of instances that each solver solves within a factor of the least cost.

        The cost is "products", "seconds" or "iterations". By default it is the products if all
        solvers show them, and else the seconds.
        """
        ratios = self.ratios(cost := against or self._comparable()[0])
        canvas = plots.Canvas(ax, (6, 4.2))
        (ax,) = canvas.axes
        end = max(2, 1.3 * max(row[row < np.inf].max(initial=1) for row in ratios.values()))
        for (name, row), (colour, dashes) in zip(ratios.items(), plots.styles(ratios), strict=True):
            factors = np.unique([1, *row[row < np.inf], end])
            shares = np.mean(row <= factors[:, None], axis=1)
            ax.step(factors, shares, dashes, where="post", color=colour, label=one_line(name))
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.set(xlim=(1, end), xlabel=f"{cost}, as a multiple of the best solver's")
        ax.set(ylim=(-0.02, 1.02), ylabel=f"share solved to {self.tol:g}")
        ax.grid(color="0.92")
        canvas.title(f"Performance profile of {self._count}")
        canvas.legend(ax, columns=4)
        return canvas.figure

    @property
    def _count(self) -> str:
        return f"{len(self.races):,} instance{'s' * (len(self.races) > 1)}"

    def _costs(self, cost: str) -> dict[str, Array]:
        """Return each solver's costs: inf where it did not converge, and NaN where it hid them."""
        costs: dict[str, Array] = {}
        for place, one in enumerate(self.races.values()):
            for run in one.runs:
                row = costs.setdefault(run.solver, np.full(len(self.races), np.inf))
                if run.status == "converged":
                    row[place] = np.nan if (spent := getattr(run, cost)) is None else spent
        return costs

    def _comparable(self) -> list[str]:
        is_hidden = np.isnan([*self._costs("products").values()]).any()
        return ["seconds"] if is_hidden else ["products", "seconds"]

    def __repr__(self) -> str:
        solvers = self.to_dict()["solvers"]
        rows = [[key.replace("_", " ") for key in solvers[0]]]
        rows += [[str(cell) for cell in row.values()] for row in solvers]
        firsts = {row["solver"]: row for row in reversed(self.records()) if row["message"]}
        notes = [one_line("{solver} on {instance}: {message}".format(**r)) for r in firsts.values()]
        return "\n".join(
            [f"Races to an error of {self.tol:g} on {self._count}", table(rows), *notes]
        )


def profile(
    instances: Iterable[Any] | Mapping[str, Instance],
    solvers: SolverLike | Iterable[SolverLike] = REFERENCE,
    tol: float = 1e-6,
    **options: Any,
) -> Profile:
    """Race solvers on many instances, and compare each one's cost with the least on each.

    Parameters
    ----------
    instances : list of Instance or testing.Case, or dict of Instance
        A dict gives them names. A generator keeps only one instance in memory at a time.
    solvers : list of str, callable or Solver
    tol : float
    **options
        These three are as in `race`. Its options are formulation, time_limit, workers and the rest.

    Returns
    -------
    Profile

    References
    ----------
    Dolan and Moré, "Benchmarking optimization software with performance profiles", 2002.
    """
    if isinstance(instances, str) or not isinstance(instances, Iterable):
        raise InputError("instances must be a list or a dict; for one instance, use race")
    solvers = list(solvers) if isinstance(solvers, Iterator) else solvers
    races: dict[str, Race] = {}
    with progress_bar("Racing", length_hint(instances) or None) as advance:
        for name, instance in _named(instances):
            name = f"{name} ({len(races)})" if name in races else name
            try:
                races[name] = race(instance, solvers, tol, **options)
            except InputError as error:
                raise InputError(f"{name}: {error}") from error
            first = next(iter(races))
            if len({tuple(run.solver for run in races[one].runs) for one in (first, name)}) > 1:
                raise InputError(
                    f"{first} and {name} have different default solvers, so the profile would not "
                    "compare like with like; name the solvers, such as ",
                    Option("solvers", ["loris-verhoeven"], flag="--solver loris-verhoeven"),
                )
            advance()
    if not races:
        raise InputError("instances is empty; pass at least one")
    return Profile(races, float(tol))


def _named(instances: Iterable[Any]) -> Iterator[tuple[str, Instance]]:
    if isinstance(instances, Mapping):
        yield from ((str(name), one) for name, one in instances.items())
        return
    for place, one in enumerate(instances):
        yield (str(one), one.instance) if hasattr(one, "instance") else (f"instance {place}", one)
