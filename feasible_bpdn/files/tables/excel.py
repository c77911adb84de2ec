"""Excel workbooks: a sheet is written out as text, and read like any other table."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from feasible_bpdn.base.arguments import as_choice
from feasible_bpdn.base.resources import import_extra, require_memory
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.table import Table
from feasible_bpdn.files.tables.grammar import UNCOMPUTED, is_number
from feasible_bpdn.files.tables.text import read_table

_CELL = rb'<(?:\w+:)?c (?=[^>]*\br="([A-Z]+)(\d+)")'
_FORMULA = rb"<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</[\w:]+>)"
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"[^>]*>(?:%b)?(?:<[\w:]+>(#[^<]*))?' % _FORMULA)
# A formula without a value. XlsxWriter gives each the value 0, and asks Excel to compute them all.
_UNCOMPUTED = _CELL + rb'(?![^>]*t="(?:str|e)")[^>]*>' + _FORMULA + rb"(?:<v ?/>|<v>%b</v>)?</c>"
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"')
_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')


def read_excel(request: Request) -> Table:
    """Return the table in the chosen sheet, or in the only one with numbers."""
    with zipfile.ZipFile(request.path) as archive:
        size = sum(item.file_size for item in archive.infolist() if item.filename.endswith(".xml"))
    require_memory(4 * size, "the unpacked workbook", "save the sheet as .csv")
    calamine = import_extra("python_calamine", "files")
    with request.path.open("rb") as file:  # from a name, calamine would trust the extension
        book = calamine.CalamineWorkbook.from_filelike(file)
    sheet = request.sheet
    if sheet is None:
        names = [m.name for m in book.sheets_metadata if m.typ == calamine.SheetTypeEnum.WorkSheet]
    elif sheet not in book.sheet_names and str(sheet).isdigit():
        positions = {str(i): name for i, name in enumerate(book.sheet_names, 1)}
        names = [positions[as_choice(str(sheet), "sheet position", positions)]]
    else:
        names = [as_choice(sheet, "sheet", book.sheet_names)]
    sheets = {name: _cells(book, name, request) for name in names}
    tables = [name for name in names if _has_numbers(sheets[name])] or names[:1]
    if len(tables) > 1:
        fault = f"several sheets hold numbers: {', '.join(tables)}; choose one with "
        raise InputError(fault, request.option("sheet"))
    if len(names) > 1:
        request.warn(f"read sheet {tables[0]!r}, the only one with numbers")
    mark = request.decimal or "."
    lines = ("\t".join(_text(cell, mark) for cell in row) + "\n" for row in sheets[tables[0]])
    return read_table(io.StringIO("".join(lines)), replace(request, delimiter="\t"), unit="row")


def _cells(book: Any, name: str, request: Request) -> list[list[Any]]:
    """Return a sheet's cells from A1 on."""
    xml, is_stale = _sheet_xml(request, name)
    if extent := _DIMENSION.search(xml):
        size = 64.0 * _column(extent[1]) * int(extent[2])
        require_memory(size, f"sheet {name!r}", "delete its unused rows and columns")
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    # calamine shows errors and uncomputed formulas as empty, so a row of them would vanish.
    uncomputed = re.findall(_UNCOMPUTED % (b"0?" * is_stale), xml)
    for letters, digits, error in _ERROR.findall(xml) + [
        (*at, UNCOMPUTED.encode()) for at in uncomputed
    ]:
        i, j = int(digits), _column(letters)
        rows += [[] for _ in range(i - len(rows))]
        rows[i - 1] += [""] * (j - len(rows[i - 1]))
        rows[i - 1][j - 1] = error.decode() or "#ERROR!"
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _sheet_xml(request: Request, name: str) -> tuple[bytes, bool]:
    """Return a sheet's XML, and whether the workbook asks for its formulas to be computed."""
    with zipfile.ZipFile(request.path) as archive:
        book = ElementTree.fromstring(text := archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheet = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    return xml, bool(_STALE.search(text))


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def _has_numbers(rows: list[list[Any]]) -> bool:
    return any(is_number(str(cell)) for row in rows for cell in row)


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, int | float):
        return repr(float(cell)).removesuffix(".0").replace(".", decimal)
    text = " ".join(str(cell).replace('"', '""').split())
    return f'"{text}"' if text else ""  # quoted, since a sheet has no comment lines
