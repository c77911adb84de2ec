"""The options that choose the penalty and the intercept."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from feasible_bpdn import files
from feasible_bpdn.base.labels import reordered
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.cli.reading import prefixed, read_prefixed, reading_as
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties import L1, TV, Analysis, Groups, Joint, Nuclear, Penalty

_WeightsReading: Any = prefixed("weights")
_GroupsReading: Any = prefixed("groups")
_AnalysisReading: Any = prefixed("analysis")
NEEDS_SHAPE = "give the rows and columns of A as in --shape 200x1000"
_BYTES_A_PIXEL = 128  # for the vectors that any work needs
# The options that exclude others, with the reason.
_CONFLICTS = {
    "tasks": (
        ("groups", "weights", "positive", "ridge", "tv", "analysis", "nuclear"),
        "the groups are the rows of X, each with its plain norm",
    ),
    "tv": (
        ("groups", "weights", "ridge", "analysis", "nuclear"),
        "the penalty is the total variation alone",
    ),
    "nuclear": (
        ("groups", "weights", "ridge", "analysis"),
        "the penalty is the sum of the singular values alone",
    ),
    "analysis": (("ridge",), "the penalty is a weighted sum over the entries or groups of Dx"),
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
class PenaltyOptions(_WeightsReading, _GroupsReading, _AnalysisReading):
    """The arguments of the penalties."""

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

    tv: Annotated[
        str | None,
        _option(
            "Total variation of a signal, image or volume: 100, 64x64, 8x8x8.", metavar="SHAPE"
        ),
    ] = None
    anisotropic: Annotated[
        bool, _option("With --tv, sum the differences' absolute values.", "--anisotropic")
    ] = False
    analysis: Annotated[
        Path | None,
        _option(
            "Penalise Dx for this matrix D. --weights and --groups count its rows.", metavar="FILE"
        ),
    ] = None
    nuclear: Annotated[
        str | None, _option("The nuclear norm of a matrix, as in 50x40.", metavar="SHAPE")
    ] = None

    def __post_init__(self) -> None:
        for name, (others, reason) in _CONFLICTS.items():
            clash = [f"--{other}" for other in others if self._has(other)]
            on_rows = name == "groups" and self._has("analysis")  # which leaves --positive to x
            if self._has(name) and clash and not on_rows:
                raise InputError(
                    f"--{name} cannot be combined with {' or '.join(clash)}: with --{name}, "
                    f"{reason}; leave one out"
                )
        if self.anisotropic and self.tv is None:
            raise InputError("--anisotropic is a kind of total variation; add --tv SHAPE")
        if self.tasks is not None:
            Joint(self.tasks)  # files are read in its shape, so it is checked first

    @property
    def is_separable(self) -> bool:
        """Whether the penalty is a sum over the entries or groups of x itself."""
        return not any(map(self._has, ("tv", "analysis", "nuclear")))

    def _has(self, name: str) -> bool:
        return bool(getattr(self, name) != getattr(PenaltyOptions, name))

    def build(self, n: int | None, names: Any = None) -> Penalty:
        """Return the penalty for an A with `n` columns, if known, which may have `names`."""
        penalty: Penalty
        if self.tasks is not None:
            return Joint(self.tasks)
        if self.tv is not None:
            shape = _parse_shape(self.tv, "--tv", (1, 2, 3), "100, 64x64 or 8x8x8")
            penalty = TV(shape, not self.anisotropic)
        elif self.nuclear is not None:
            penalty = Nuclear(_parse_shape(self.nuclear, "--nuclear", (2,), "50x40"))
        elif self.analysis is not None:
            with reading_as("analysis", self) as options:
                D, own = files.read_named_matrix(self.analysis, name="D", **options)
            if own and names:
                D = D[:, reordered(np.arange(D.shape[1]), tuple(own), tuple(names), "D")]
            penalty = Analysis(D, self._separable(D.shape[0], None, positive=False))
        else:
            return self._separable(n, names, self.positive)
        if n is not None and n != penalty.columns:
            raise InputError(
                f"{penalty} takes {penalty.columns} entries, but A has {n} columns; make them equal"
            )
        if self.positive:  # without weights, this only constrains x
            penalty += L1(np.zeros(penalty.columns or 0), positive=True)
        return penalty

    def _separable(self, n: int | None, names: Any, positive: bool) -> Penalty:
        weights = None
        if self.weights is not None:
            weights = read_prefixed(self.weights, self, "weights", name="weights")
        if self.groups is None:
            return L1(weights, positive=positive, ridge=self.ridge)
        if re.fullmatch(r"[-+]?\d+", self.groups):
            return Groups(int(self.groups), weights)
        if re.fullmatch(r"[][\d\s,;.]+", self.groups) and not Path(self.groups).is_file():
            raise InputError(f"--groups is {self.groups}; pass one whole size, or a file")
        if n is None:
            raise InputError(NEEDS_SHAPE)
        try:
            with reading_as("groups", self) as options:
                return Groups(files.read_groups(self.groups, n, names, **options), weights)
        except InputError as error:
            if self.analysis is None:
                raise
            raise InputError(f"{error} (with --analysis, read D's rows for A's columns)") from None


def lengths_in(text: str) -> tuple[int, ...]:
    """Return the lengths in a shape such as 64x64; none if it is no shape."""
    parts = re.split(r"\s*[xX×, ]\s*", text.strip())
    return tuple(map(int, parts)) if all(re.fullmatch(r"\d{1,18}", p) for p in parts) else ()


def _parse_shape(text: str, flag: str, counts: tuple[int, ...], example: str) -> tuple[int, ...]:
    if len(shape := lengths_in(text)) not in counts or 0 in shape:
        raise InputError(f"{flag} is {text!r:.40}; pass a shape such as {example}")
    require_memory(_BYTES_A_PIXEL * math.prod(shape), f"{flag} {text}", "use a smaller shape")
    return shape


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
