"""The options that choose the penalty and the intercept."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from feasible_bpdn import files
from feasible_bpdn.base.labels import Labels, reordered
from feasible_bpdn.base.naming import Counting, Names
from feasible_bpdn.cli.common import panel
from feasible_bpdn.cli.counting import follow_entries, follow_groups
from feasible_bpdn.cli.reading import prefixed, read_analysis, read_groups, read_prefixed
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.table import NumberedGroups
from feasible_bpdn.linear import Matrix
from feasible_bpdn.linear.deviations import deviations
from feasible_bpdn.penalties import L1, SLOPE, TV, Analysis, Bounds, Groups, Joint, Nuclear, Penalty
from feasible_bpdn.penalties.sums import Sum
from feasible_bpdn.penalties.wording import in_words

_WeightsReading: Any = prefixed("weights")
_GroupsReading: Any = prefixed("groups")
_AnalysisReading: Any = prefixed("analysis")
_VectorsReading: Any = prefixed("slope", "lower", "upper")
NEEDS_SHAPE = "give the rows and columns of A as in --shape 200x1000"
OWN_SHAPE = "auto"  # what a bare --tv or --nuclear stands for
# The options that exclude others, with the reason.
_CONFLICTS = {
    "slope": (
        ("groups", "weights", "ridge", "tasks", "tv", "analysis", "nuclear"),
        "the penalty is a weighted sum of the sorted sizes alone",
    ),
    "tasks": (
        ("groups", "weights", "positive", "lower", "upper", "ridge", "tv", "analysis", "nuclear"),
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


_option, _BOUND = panel("Penalty"), "NUMBER|FILE"
FitsIntercept = Annotated[bool, _option("Fit an intercept too.", "--intercept")]
InterceptValue = Annotated[
    str | None,
    _option(
        "Give the solution this intercept, such as 2.5 or 1+2j; with --tasks, a list such as "
        "1,2,3.",
        metavar="NUMBER",
    ),
]


@dataclass(frozen=True)
class PenaltyOptions(_WeightsReading, _GroupsReading, _AnalysisReading, _VectorsReading):
    """The arguments of the penalties."""

    weights: Annotated[
        Path | None,
        _option("A weight of 0 or more for each column, or for each group.", metavar="FILE"),
    ] = None
    positive: Annotated[bool, _option("Require x ≥ 0.", "--positive")] = False
    lower: Annotated[
        str | None,
        _option("Require x ≥ this number, or these numbers, one for each column.", metavar=_BOUND),
    ] = None
    upper: Annotated[str | None, _option("The same for x ≤ this.", metavar=_BOUND)] = None
    slope: Annotated[
        Path | None,
        _option(
            "Use SLOPE: the largest |x_j| takes the first weight in this file, the next largest "
            "the second, and so on.",
            metavar="FILE",
        ),
    ] = None
    ridge: Annotated[
        float, _option("Use the elastic net: add this number times x_j²/2 to each |x_j|.")
    ] = 0.0
    groups: Annotated[
        str | None,
        _option(
            "Use the group lasso, whose penalty is the sum of the groups' Euclidean norms. Give "
            "the size of consecutive groups; or a file with a group's label for each column, or "
            "with one group's columns on each line; or the word factors, to group what --one-hot "
            "makes of each column.",
            metavar="SIZE|FILE|factors",
        ),
    ] = None
    tasks: Annotated[
        int | None,
        _option("Give x and b this many columns, with the same support in each column of x."),
    ] = None

    tv: Annotated[
        str | None,
        _option(
            "Penalise the total variation of a signal, image or volume of this shape, such as "
            "100, 64x64 or 8x8x8. To solve for a lone file, leave the shape out.",
            metavar="SHAPE",
        ),
    ] = None
    anisotropic: Annotated[
        bool,
        _option(
            "With --tv, sum the absolute differences along each axis, and not the gradient's "
            "length.",
            "--anisotropic",
        ),
    ] = False
    analysis: Annotated[
        Path | None,
        _option(
            "Penalise ‖Dx‖₁, for the matrix D in this file. --weights and --groups then refer to "
            "the rows of D.",
            metavar="FILE",
        ),
    ] = None
    nuclear: Annotated[
        str | None,
        _option(
            "Treat x as a matrix of this shape, such as 50x40, and penalise the sum of its "
            "singular values. To solve for a lone file, leave the shape out.",
            metavar="SHAPE",
        ),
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

    @property
    def can_repair(self) -> bool:
        """Whether an x* stays feasible if some of its entries or groups become zero."""
        return self.is_separable and not any(map(self._has, ("slope", "lower", "upper")))

    def shape(self, lone: tuple[int, ...] | None = None) -> tuple[int, ...] | None:
        """Return the shape that --tv or --nuclear states, or else that of the `lone` file."""
        if self.tv not in (None, OWN_SHAPE):
            return _parse_shape(str(self.tv), "--tv", (1, 2, 3), "100, 64x64 or 8x8x8")
        if self.nuclear not in (None, OWN_SHAPE):
            return _parse_shape(str(self.nuclear), "--nuclear", (2,), "50x40")
        flag, axes = ("--tv", (1, 2, 3)) if self.tv else ("--nuclear", (2,))
        if OWN_SHAPE in (self.tv, self.nuclear) and len(lone or ()) not in axes:
            cause = (
                f"the file's shape, {lone}, does not suit it"
                if lone
                else "no lone file gives it one"
            )
            raise InputError(f"{flag} needs a shape, as in {flag} 50x40, since {cause}")
        return lone

    def _has(self, name: str) -> bool:
        return bool(getattr(self, name) != getattr(PenaltyOptions, name))

    def build(self, n: int | None, table: files.Table | None = None, shape: Any = None) -> Penalty:
        """Return the penalty for an A with `n` columns, if known, which may come from a `table`.

        The `shape` is that of a lone file.
        """
        table = table or files.Table(None)
        penalty = self._norm(n, table, self.shape(shape))
        sides = [name for name in ("lower", "upper") if self._has(name)]
        bounds = {name: self._bound(name, table.columns, penalty.shape) for name in sides}
        return penalty + Bounds(**bounds) if bounds else penalty

    def _bound(self, name: str, labels: Labels, shape: Any) -> Any:
        text = getattr(self, name)
        with suppress(ValueError):
            if not np.isnan(number := float(text.replace("−", "-"))):
                return number
        return read_prefixed(text, self, name, labels, name=name, shape=shape)

    def _norm(self, n: int | None, table: files.Table, shape: Any) -> Penalty:
        penalty: Penalty
        if self.tasks is not None:
            return Joint(self.tasks)
        if self.slope is not None:
            wanted: dict[str, Any] = {"name": "weights", "matched": False}
            penalty = SLOPE(read_prefixed(self.slope, self, "slope", None, **wanted))
        elif self.tv is not None:
            penalty = TV(shape, not self.anisotropic)
        elif self.nuclear is not None:
            penalty = Nuclear(shape)
        elif self.analysis is not None:
            D = read_analysis(self.analysis, self)
            m, size = D.values.shape
            places = reordered(np.arange(size), D.columns, table.columns, "D")
            rows = files.Table(None, columns=D.rows)
            penalty = Analysis(D.values[:, places], self._separable(m, rows, positive=False))
        else:
            return self._separable(n, table, self.positive)
        if n is not None and n != penalty.columns:
            raise InputError(
                f"{in_words(penalty)} takes {penalty.columns} entries, but A has {n} columns; "
                "make them equal"
            )
        if self.positive:  # without weights, this only constrains x
            penalty += L1(np.zeros(penalty.columns or 0), positive=True)
        return penalty

    def standardized(self, penalty: Penalty, A: Matrix, weights: Any, intercept: bool) -> Penalty:
        """Return the ℓ1 norm of the coefficients that A's columns would have at unit variance."""
        others = ("ridge", "groups", "tasks", "slope", "tv", "analysis", "nuclear")
        if clash := [f"--{name}" for name in others if self._has(name)]:
            raise InputError(
                f"--standardize cannot be combined with {' or '.join(clash)}: weights put only the "
                "ℓ1 norm in the original units; scale the columns yourself, or leave one out"
            )
        if isinstance(penalty, Sum):
            (_, norm), (_, bounds) = penalty.summands
            return self.standardized(norm, A, weights, intercept) + bounds
        assert isinstance(penalty, L1)
        own = 1 if penalty.weights is None else A.per_column(penalty.weights, "--weights")
        spread = deviations(A.entries, weights)
        # An intercept does all that a constant column can, so any weight above 0 keeps that at 0.
        constant = np.flatnonzero(spread == 0)
        if (stuck := constant[A.lengths[constant] > 0]).size and not intercept:
            raise InputError(
                f"--standardize cannot scale {Names(A.column_labels).listed(stuck[:1])}, which is "
                "constant; pass --intercept, or leave it out with --drop"
            )
        return L1(np.where(spread > 0, spread * own, 1 + A.lengths), positive=self.positive)

    def _separable(self, n: int | None, table: files.Table, positive: bool) -> Penalty:
        if self.groups is None:
            on_rows = self.analysis is not None
            names = Names(table.columns, "row", Counting(1)) if on_rows else Names(table.columns)
            follow_entries(names, "weights")
            return L1(self._weights(table.columns, "column"), positive=positive, ridge=self.ridge)
        if re.fullmatch(r"[-+]?\d+", self.groups):
            groups: Any = int(self.groups)
            labels = table.columns if groups == 1 else None
            follow_groups(labels)
        else:
            listed = self._listed_groups(self.groups, n, table)
            groups, labels = list(listed.values()), tuple(listed)
            follow_groups(None if isinstance(listed, NumberedGroups) else labels)
        follow_entries(Names.of_parts("group", None), "weights")
        return Groups(groups, self._weights(labels, "group"))

    def _weights(self, labels: Labels, per: str) -> np.ndarray | None:
        if self.weights is None:
            return None
        return read_prefixed(self.weights, self, "weights", labels, per, name="weights")

    def _listed_groups(self, text: str, n: int | None, table: files.Table) -> dict[Any, list[int]]:
        if text == "factors" and table.factors:
            return table.by_factor()
        if text == "factors" and not Path(text).is_file():
            raise InputError("--groups factors groups the indicators of --one-hot; pass that too")
        if re.fullmatch(r"[][\d\s,;.]+", text) and not Path(text).is_file():
            raise InputError(f"--groups is {text}; pass one whole size, or a file")
        if n is None:
            raise InputError(NEEDS_SHAPE)
        try:
            return read_groups(text, self, n, table.columns)
        except InputError as error:
            if self.analysis is None:
                raise
            error.args = (f"{error} (with --analysis, read D's rows for A's columns)",)
            raise


def lengths_in(text: str) -> tuple[int, ...]:
    """Return the lengths in a shape such as 64x64; none if it is no shape."""
    parts = re.split(r"\s*[xX×, ]\s*", text.strip())
    return tuple(map(int, parts)) if all(re.fullmatch(r"\d{1,18}", p) for p in parts) else ()


def _parse_shape(text: str, flag: str, counts: tuple[int, ...], example: str) -> tuple[int, ...]:
    if len(shape := lengths_in(text)) not in counts or 0 in shape:
        raise InputError(f"{flag} is {text!r:.40}; pass a shape such as {example}")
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
