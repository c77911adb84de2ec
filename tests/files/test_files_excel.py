import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from feasible_bpdn.errors import InputError
from feasible_bpdn.files import read_matrix, read_vector

ROWS = [[1.5, -2], [0.1, 1e-300]]


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.dat")
        return tmp_path / "book.dat"

    return write


def test_pandas_default(tmp_path):
    pd.DataFrame(ROWS).to_excel(tmp_path / "A.xlsx")
    assert_array_equal(read_matrix(tmp_path / "A.xlsx"), np.array(ROWS), strict=True)


def test_a_leading_zero_may_be_the_header_of_a_series(tmp_path, caplog):
    pd.Series([1.5, 0, -2]).to_excel(tmp_path / "x.xlsx", index=False)
    assert read_vector(tmp_path / "x.xlsx").tolist() == [0, 1.5, 0, -2]
    assert "header=True" in caplog.text
    assert read_vector(tmp_path / "x.xlsx", header=True).tolist() == [1.5, 0, -2]


def test_a_table_below_a_title_and_beside_notes(workbook, caplog):
    rows = [["Results"], [], [None, "a\n(kg)", "b"], *([None, *row] for row in ROWS)]
    assert read_matrix(workbook(notes=[["Read me"]], data=rows)).tolist() == ROWS
    assert "row 1 as a title" in caplog.text
    assert "sheet 'data'" in caplog.text


def test_choosing_a_sheet(workbook):
    path = workbook(first=[[7, 8]], second=ROWS)
    with pytest.raises(InputError, match=r"first, second.*sheet="):
        read_matrix(path)
    with pytest.raises(InputError, match="choose from first, second"):
        read_matrix(path, sheet="third")
    for sheet in ("second", 2, "2"):
        assert read_matrix(path, sheet=sheet).tolist() == ROWS


def test_text_with_decimal_commas_among_numbers(workbook):
    assert read_matrix(workbook(data=[["1,5", -2], ROWS[1]]), decimal=",").tolist() == ROWS


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[1, 2], [None, 4]], "row 2, column 1 is empty"),
        ([[1, 2], ["#DIV/0!", "#DIV/0!"], [3, 4]], "row 2, column 1 holds '#DIV/0!'"),
        ([[1, 2, "#N/A"], [3, 4, "#N/A"]], "row 1, column 3 holds '#N/A'.*incomplete"),
        ([[1, 2], ["=A1*2", "=B1*2"]], "row 2, column 1 holds a formula that was never computed"),
        ([[1, 2], [3, datetime.date(2020, 1, 5)]], "row 2, column 2 holds '2020-01-05"),
    ],
)
def test_cells_without_a_number(workbook, rows, message):
    with pytest.raises(InputError, match=message):
        read_matrix(workbook(data=rows))
