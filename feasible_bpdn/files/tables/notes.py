"""Telling the user what of a table was skipped, and what was read though it may not be data."""

import re

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.files.options import Request, advice, places
from feasible_bpdn.files.selection import Chosen
from feasible_bpdn.files.tables.conversion import Body
from feasible_bpdn.files.tables.grammar import SCALE, is_number
from feasible_bpdn.files.tables.layout import UNNAMED, Layout

_SUMMARY = re.compile(r"(?i)(grand |sub)?totals?\b.*|(sum|summe|gesamt|all|mean|average):?")


def on_layout(layout: Layout, chosen: Chosen, request: Request, unit: str) -> None:
    """Report titles, headers, and the columns that are skipped or doubtful."""
    span, keep = layout.span, chosen.keep
    for row in sorted(layout.titles + layout.headers, key=lambda row: row.number):
        role, undo = "a title", ""
        if row in layout.headers:
            role = "a header"
            if not request.header and any(map(is_number, row.cells)):
                undo = f"; if it is data, pass {advice('header', False)}"
        elif len(row.cells) == len(span) - 1 and request.index is None and not layout.headers:
            undo = f"; if column 1 holds row labels, pass {advice('index', True)}"
        if not SCALE.fullmatch(row.text):
            text = " ".join(row.text[:200].split())[:40]
            request.warn(f"skipped {unit} {row.number} as {role}: {text!r}{undo}")
    if margins := [*range(1, span.start + 1), *range(span.stop + 1, len(layout.data[0].cells) + 1)]:
        request.warn(f"skipped {places('column', margins)} as empty")
    if layout.index and span.start not in chosen.read:
        undo = "" if request.index else f"; if it is data, pass {advice('index', False)}"
        request.warn(f"skipped column {span.start + 1} as an index{undo}")
    if request.columns is None and len(keep) > 1:
        names = {name for name, position in layout.names() if position == keep[0]}
        if layout.index and layout.headers and names.issubset(UNNAMED):  # saved twice by pandas
            request.doubt(f"column {keep[0] + 1}", "an index", request.dropping(keep[0] + 1))
        if any(j == keep[-1] and _SUMMARY.fullmatch(name) for name, j in layout.names()):
            request.doubt(f"column {keep[-1] + 1}", "a total", request.dropping(keep[-1] + 1))


def on_body(body: Body, layout: Layout, values: Array, request: Request) -> None:
    """Report the lines among and below the data that are skipped or doubtful."""
    assert body.last is not None
    unit, others, end = body.unit, body.others, body.last.number
    # Between the header and the last row, a blank line may stand for missing values.
    top = layout.headers[-1].number if layout.headers else layout.data[0].number
    empty = sorted([*others["empty"], *(i for i in others["blank"] if top < i < end)])
    skipped = {"empty": empty, "a comment": others["comment"], "a note": others["note"]}
    for role, lines in skipped.items():
        if lines:
            request.warn(f"skipped {places(unit, lines)} as {role}")
    if others["marked"]:
        request.warn(f"read {places(unit, others['marked'])} as data, and not as a comment")
    is_total = _SUMMARY.fullmatch(body.last.filled[0]) or _ends_in_sums(values, body)
    if is_total and request.rows is None and len(values) > 1:
        request.doubt(f"{unit} {end}", "a total", advice("rows", f"1-{end - 1}"))


def _ends_in_sums(values: Array, body: Body) -> bool:
    """Tell whether the last row adds up the others, beyond the coincidences of tiny patterns."""
    above, last = values[:-1], values[-1]
    numeric = ~np.isin(body.keep, list(body.levels))
    with np.errstate(over="ignore", invalid="ignore"):
        if len(above) < 3 or not np.isclose(above.sum(axis=0), last, 1e-6, 0)[numeric].all():
            return False
    return bool(((np.count_nonzero(above, axis=0) > 1) & ~np.isin(last, (-1, 0, 1)))[numeric].any())
