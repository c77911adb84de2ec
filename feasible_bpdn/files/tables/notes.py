"""Telling the user what of a table was skipped, and what was read though it may not be data."""

import re

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.files.options import Request, places
from feasible_bpdn.files.selection import Chosen
from feasible_bpdn.files.tables.conversion import Body
from feasible_bpdn.files.tables.dialect import THOUSANDS
from feasible_bpdn.files.tables.grammar import SCALE, is_number
from feasible_bpdn.files.tables.layout import UNNAMED, Layout

_SUMMARY = re.compile(r"(?i)(grand |sub)?totals?\b.*|(sum|summe|gesamt|all|mean|average):?")


def on_layout(layout: Layout, chosen: Chosen, body: Body, request: Request) -> None:
    """Report titles, headers, and the columns that are skipped or doubtful."""
    span, keep = layout.span, chosen.keep
    for row in sorted(layout.titles + layout.headers, key=lambda row: row.number):
        role, undo = "a header" if row in layout.headers else "a title", ""
        if row in layout.headers and not request.header and any(map(is_number, row.cells)):
            undo = f"; if it is data, pass {request.option('header', False)}"
        elif len(row.cells) == len(span) - 1 and request.index is None and not layout.headers:
            undo = f"; if column 1 holds row labels, pass {request.option('index', True)}"
        if not SCALE.fullmatch(row.text):
            text = " ".join(row.text[:200].split())[:40]
            request.warn(f"skipped {body.unit} {row.number} as {role}: {text!r}{undo}")
    if margins := [*range(1, span.start + 1), *range(span.stop + 1, len(layout.data[0].cells) + 1)]:
        request.warn(f"skipped {places('column', margins)} as empty")
    if request.columns is None and len(keep) > 1:
        names = {name for name, position in layout.names() if position == keep[0]}
        if layout.index and layout.headers and names.issubset(UNNAMED):  # saved twice by pandas
            request.doubt(f"column {keep[0] + 1}", "an index", request.dropping(keep[0] + 1))
        if any(j == keep[-1] and _SUMMARY.fullmatch(name) for name, j in layout.names()):
            request.doubt(f"column {keep[-1] + 1}", "a total", request.dropping(keep[-1] + 1))
    if shares := sorted(j + 1 for j in body.shares):
        request.warn(f"read the percentages in {places('column', shares)} as shares: 1% is 0.01")
    for j in chosen.read if request.decimal is None and body.unit == "line" else ():
        if j not in body.levels and (cell := _among_hundreds(layout.cells[j])):
            request.warn(
                f"{cell!r} in column {j + 1} was read as a decimal, but may mean "
                f"{cell.replace(body.decimal, '')}; if so, save the file without thousands "
                f"separators; if not, pass {request.option('decimal', body.decimal)}"
            )
            break


def _among_hundreds(cells: list[str]) -> str | None:
    """Return a cell like 1.200 from a column that has only such cells, and some like 950."""
    marked = []
    for cell in cells:
        if THOUSANDS.fullmatch(cell):
            marked.append(cell)
        elif "." in cell or "," in cell:
            return None
    whole = [len(cell) for cell in cells if cell.isdecimal() and cell != "0"]
    is_padded = any(cell.endswith("0") for cell in marked)  # whoever writes 1.200 writes 7.000
    return marked[0] if marked and (max(whole, default=0) == 3 or (whole and is_padded)) else None


def on_body(body: Body, layout: Layout, values: Array, request: Request) -> None:
    """Report the lines among and below the data that are skipped or doubtful."""
    assert body.last is not None
    unit, others, (start, end) = body.unit, body.others, (body.lines[0], body.lines[-1])
    # Between the header and the last row, a blank line may stand for missing values.
    top = layout.headers[-1].number if layout.headers else start
    empty = [*others["empty"], *(i for i in others["blank"] if top < i < end)]
    skipped = {"empty": empty, "a comment": others["comment"], "a note": others["note"]}
    for role, lines in skipped.items():
        if lines:
            request.warn(f"skipped {places(unit, sorted(lines))} as {role}")
    if others["marked"]:
        request.warn(f"read {places(unit, others['marked'])} as data, and not as a comment")
    if others["joined"]:
        request.warn(
            f"a quote in {places(unit, others['joined'])} makes one cell of text that looks like "
            "several rows; if they are rows, remove the quote"
        )
    if request.rows is not None or len(values) < 2:
        return
    numeric = ~np.isin(body.keep, list(body.levels))
    if _is_total(layout.data[0].filled, values[0], values[1:], numeric):
        request.doubt(f"{unit} {start}", "a total", request.option("rows", f"{body.lines[1]}-"))
    if _is_total(body.last.filled, values[-1], values[:-1], numeric):
        request.doubt(f"{unit} {end}", "a total", request.option("rows", f"1-{end - 1}"))


def _is_total(cells: list[str], row: Array, others: Array, numeric: np.ndarray) -> bool:
    """Tell whether a row is called a total, or adds up the others by more than coincidence."""
    if any(map(_SUMMARY.fullmatch, cells[:1])):
        return True
    with np.errstate(over="ignore", invalid="ignore"):
        if len(others) < 3 or not np.isclose(others.sum(axis=0), row, 1e-6, 0)[numeric].all():
            return False
    return bool(((np.count_nonzero(others, axis=0) > 1) & ~np.isin(row, (-1, 0, 1)))[numeric].any())
