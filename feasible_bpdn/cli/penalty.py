"""The options that choose the penalty and the intercept."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from feasible_bpdn import files
from feasible_bpdn.cli.reading import prefixed, read_prefixed, reading_as
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties import L1, Groups, Joint, Penalty

_WeightsReading: Any = prefixed("weights")
_GroupsReading: Any = prefixed("groups")
# The options that exclude others, with the reason.
_CONFLICTS = {
    "tasks": (
        ("groups", "weights", "positive", "ridge"),
        "the groups are the rows of X, each with its plain norm",
    ),
    "groups": (("positive", "ridge"), "the penalty is a weighted sum of the groups' norms alone"),
}


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Penalty")


FitsIntercept = Annotated[bool, _option("Fit an intercept too.", "--intercept")]
InterceptValue = Annotated[
    str | None,
    _option("The solution's intercept: 2.5 or 1+2j; with --tasks also 1,2,3.", metavar="C"),
]


@dataclass(frozen=True)
class PenaltyOptions(_WeightsReading, _GroupsReading):
    """The arguments of `L1`, `Groups` and `Joint`."""

    weights: Annotated[
        Path | None,
        _option("The penalty's ω ≥ 0 for each column, or each group.", metavar="FILE"),
    ] = None
    positive: Annotated[bool, _option("Require x ≥ 0.", "--positive")] = False
    ridge: Annotated[float, _option("Above 0, the elastic net.")] = 0.0
    groups: Annotated[
        str | None,
        _option(
            "The size of consecutive groups; or a file with a label for each column, "
            "or with the columns of one group on each line.",
            metavar="SIZE|FILE",
        ),
    ] = None
    tasks: Annotated[
        int | None, _option("x and b have this many columns, which share a support.")
    ] = None

    def __post_init__(self) -> None:
        for name, (others, reason) in _CONFLICTS.items():
            clash = [f"--{other}" for other in others if getattr(self, other)]
            if getattr(self, name) is not None and clash:
                raise InputError(
                    f"--{name} cannot be combined with {' or '.join(clash)}: with --{name}, "
                    f"{reason}; leave one out"
                )
        if self.tasks is not None:
            Joint(self.tasks)  # files are read in its shape, so it is checked first

    def build(self, n: int, names: Any = None) -> Penalty:
        """Return the penalty for an A with `n` columns, which may have `names`."""
        if self.tasks is not None:
            return Joint(self.tasks)
        weights = None
        if self.weights is not None:
            weights = read_prefixed(self.weights, self, "weights", name="weights")
        if self.groups is None:
            return L1(weights, positive=self.positive, ridge=self.ridge)
        if re.fullmatch(r"[-+]?\d+", self.groups):
            return Groups(int(self.groups), weights)
        if re.fullmatch(r"[][\d\s,;.]+", self.groups) and not Path(self.groups).is_file():
            raise InputError(f"--groups is {self.groups}; pass one whole size, or a file")
        with reading_as("groups", self) as options:
            return Groups(files.read_groups(self.groups, n, names, **options), weights)


def parse_intercept(text: str | None) -> np.ndarray | None:
    """Return the numbers that --intercept lists; real, unless one is written with i or j."""
    if text is None:
        return None
    parts = text.replace("−", "-").strip("[] ").split(",")
    try:
        values = np.array([complex(re.sub(r"i\b", "j", part)) for part in parts])
    except ValueError:
        raise InputError(
            f"--intercept is {text!r:.40}; pass its value, as 2.5 or 1+2j, "
            "or with --tasks one for each, as 1,2,3"
        ) from None
    return values if re.search("[ijJ]", text) else values.real
