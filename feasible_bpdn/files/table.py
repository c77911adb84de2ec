"""What every file is read as: a table, whose rows and columns may have names."""

import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from feasible_bpdn.base.labels import Labels, reordered
from feasible_bpdn.base.spelling import no_formula
from feasible_bpdn.files.options import Request, Words
from feasible_bpdn.linear.matrix import dense

INTERCEPT = "(Intercept)"
_INTERCEPTS = (INTERCEPT, "Intercept", "intercept", "const", "_cons")  # R, statsmodels, Stata


class NumberedGroups(dict[Hashable, list[int]]):
    """The columns of groups that have no labels. The keys only count them, from 0."""

    base: int | None = None  # the number from which the file counts A's columns


@dataclass(frozen=True)
class Table:
    """Numbers with names. Until it is `completed`, it may have missing cells and text.

    Attributes
    ----------
    values : ndarray or csc_array, shape (k, n)
        A missing cell is NaN, and a cell of text is its place in the column's `levels`.
    rows, columns : tuple or None
        The names.
    positions, lines : sequence of int
        Where each column and each row stands in the file, from 1. By default they count up.
    levels : dict
        The distinct cells of each column of text, by position.
    gaps : dict
        Where each incomplete column of a text first lacks a cell, in words, by position.
    factors : dict
        The names of the columns that `one_hot` lists, by position.
    base : int or None
        The number from which the file counts A's columns, if it numbers them.
    """

    values: Any
    rows: Labels = None
    columns: Labels = None
    positions: Sequence[int] = ()
    lines: Any = None
    levels: Mapping[int, Sequence[str]] = field(default_factory=dict)
    gaps: Mapping[int, Words] = field(default_factory=dict)
    factors: Mapping[int, str] = field(default_factory=dict)
    base: int | None = None

    def __post_init__(self) -> None:
        k, n, *_ = (0, 0) if self.values is None else self.values.shape
        object.__setattr__(self, "positions", self.positions or range(1, n + 1))
        object.__setattr__(self, "lines", range(1, k + 1) if self.lines is None else self.lines)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without its axes of length 1, so that a row or a column is a signal."""
        return tuple(length for length in self.values.shape if length != 1) or (1,)

    def name(self, j: int) -> str:
        """Return what to call a column."""
        return str(self.columns[j]) if self.columns else f"column {self.positions[j]}"

    def cells(self, as_matrix: Any) -> np.ndarray:
        """Return the numbers, or the text if it is one column of that, as a matrix or a vector."""
        values = dense(self.values)
        if len(self.positions) == 1 and (levels := self.levels.get(self.positions[0])):
            values = np.array(levels)[values.astype(int)]
        return values if as_matrix else values.flatten()

    def with_rows(self, places: Any) -> "Table":
        """Return these rows, counted from 0."""
        lines = np.asarray(self.lines)[places]
        return replace(self, values=self.values[places], rows=_pick(self.rows, places), lines=lines)

    def with_columns(self, places: Sequence[int]) -> "Table":
        """Return these columns, counted from 0."""
        values, positions = self.values[:, list(places)], _pick(self.positions, places)
        if isinstance(values, np.ndarray):
            values = np.ascontiguousarray(values)
        return replace(
            self, values=values, columns=_pick(self.columns, places), positions=positions
        )

    def with_factors(self, columns: Sequence[int]) -> "Table":
        """Return the table with these columns of the file, counted from 0, marked as categories."""
        names = {j + 1: self.name(self.positions.index(j + 1)) for j in columns}
        return replace(self, factors=names)

    def by_factor(self) -> dict[Hashable, list[int]]:
        """Return the columns, from 0, that each column of the file has become."""
        groups: dict[int, list[int]] = {}
        for j, position in enumerate(self.positions):
            groups.setdefault(position, []).append(j)
        names = [self.factors.get(p) or self.name(js[0]) for p, js in groups.items()]
        if len(set(names)) < len(names):
            return NumberedGroups(enumerate(groups.values()))
        return dict(zip(names, groups.values(), strict=True))


def order(own: Labels, labels: Labels, size: int, per: str, request: Request) -> np.ndarray:
    """Return the places that put `size` entries with their `own` names in the order of `labels`.

    The rules are those for a Series, and hold for R's row numbers as they do for pandas'.
    """
    own, labels = _comparable(own), _comparable(labels)
    if not own or len(labels or own) != size:
        return np.arange(size)
    from_0, from_1 = tuple(range(size)), tuple(range(1, size + 1))
    known = set(labels or ())
    if per == "column" and known.isdisjoint(own):  # then numbers out of order show a sorted file
        labels = next((count for count in (from_0, from_1) if set(count) == set(own)), labels)
    first = int(own == from_1 or (labels == from_1 and own != from_0 and per != "group"))
    remedy = "give it the same names or none"
    places = reordered(np.arange(size), own, labels, "the file", per, remedy, first)
    if own not in (from_0, from_1) and (odd := [name for name in own if name not in known]):
        request.warn(f"went by position, since no {per} of A is named {odd[0]!r}")
    return places


def as_coefficients(table: Table, labels: Labels, request: Request) -> Table:
    """Return a fit's coefficients without its intercept, and with the zeros that it left out."""
    own, known = _comparable(table.rows) or (), _comparable(labels) or ()
    if constant := [name for name in _INTERCEPTS if own.count(name) > known.count(name)]:
        request.warn(f"skipped {constant[0]}; if the problem has an intercept, x gets the best one")
        table = table.with_rows(np.delete(np.arange(len(own)), own.index(constant[0])))
        own = _comparable(table.rows) or ()
    is_named = table.rows is not None and not any(isinstance(name, int) for name in own)
    if is_named and len(set(own)) == len(own) and set(own) < set(known):
        absent = tuple(sorted(set(known) - set(own), key=str))
        request.warn(
            f"took 0 for {len(absent)} of A's columns that it lacks, such as {absent[0]!r}"
        )
        zeros = np.zeros((len(absent), table.values.shape[1]))
        return replace(
            table, values=np.vstack([table.values, zeros]), rows=own + absent, lines=None
        )
    return table


def _comparable(names: Labels) -> Labels:
    """Return names as pandas would hold them, and without the apostrophe of `no_formula`."""

    def plain(name: Hashable) -> Hashable:
        if not isinstance(name, str):
            return name
        if name.isdecimal() and str(int(name[:18])) == name:
            return int(name)
        name = unicodedata.normalize("NFC", name)
        return name[1:] if name[1:] and no_formula(name[1:]) == name else name

    return None if names is None else tuple(map(plain, names))


def _pick(names: Any, places: Any) -> Any:
    return names and tuple(map(names.__getitem__, places))
