"""Files that other libraries write mean here what they mean to those libraries."""

import json

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest
import xarray as xr
import xlsxwriter
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("writer", ["to_parquet", "to_csv"])
@pytest.mark.parametrize("first", [0, 5])
def test_rows_that_pandas_numbers_by_a_range(writer, first):
    index = pd.RangeIndex(first, first + 3)
    getattr(pd.DataFrame(np.eye(3), index, list("abc")), writer)("A")
    getattr(pd.DataFrame({"y": [2.0, 3, 4]}, index).iloc[::-1], writer)("b")
    found = json.loads(CliRunner().invoke(app, "solve A b --lam 1 --json").stdout)
    if first:
        assert found["x"] == pytest.approx([1, 2, 3])
    else:
        assert "labels or only positions" in found["error"]


def test_an_index_of_several_levels():
    index = pd.MultiIndex.from_tuples([("u", 1), ("u", 2), ("v", 1)])
    pd.DataFrame(np.eye(3), index, list("abc")).to_parquet("A")
    pd.DataFrame({"y": [2.0, 3, 4]}, index).iloc[::-1].to_parquet("b")
    found = json.loads(CliRunner().invoke(app, "solve A b --lam 1 --json").stdout)
    assert found["x"] == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("coordinates", [None, {"x": [10, 20, 30]}])
def test_a_dimension_of_xarray_is_not_the_vector(coordinates):
    xr.DataArray([1.5, 0, 7], coordinates, dims="x", name="coef").to_netcdf("a.nc")
    assert fb.read_vector("a.nc").tolist() == [1.5, 0, 7]
    if coordinates:
        assert fb.read_vector("a.nc", "x").tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("kind", "fill", "packing"),
    [
        ("f8", None, {}),
        ("f4", None, {}),
        ("i4", None, {}),
        ("u2", None, {}),
        ("f8", False, {}),
        ("f4", -9.9, {}),
        ("f8", None, {"missing_value": -1.0}),
        ("i2", -99, {"scale_factor": 0.5, "add_offset": 10.0}),
    ],
)
def test_a_masked_cell_of_netcdf(kind, fill, packing):
    with netCDF4.Dataset("a.nc", "w") as out:
        axes = out.createDimension("k", 3), out.createDimension("n", 2)
        variable = out.createVariable("A", kind, axes, fill_value=fill)
        variable.setncatts(packing)
        variable[:] = np.ma.masked_equal([[0, 2], [3, 4], [5, 6]], 4)
    with pytest.raises(fb.InputError, match="row 2, column 2 is empty"):
        fb.read_matrix("a.nc")
    assert fb.read_matrix("a.nc", drop_incomplete=True).tolist() == [[0, 2], [5, 6]]


def test_bytes_of_netcdf(caplog):
    with netCDF4.Dataset("a.nc", "w") as out:
        axis = out.createDimension("n", 2)
        out.createVariable("masked", "i1", axis)[:] = np.ma.masked_equal([1, 2], 2)
        unsigned = out.createVariable("unsigned", "i1", axis)
        unsigned.setncattr("_Unsigned", "true")
        unsigned[:] = np.array([1, 200], "u1")
    assert fb.read_vector("a.nc", "unsigned").tolist() == [1, 200]
    assert not caplog.text
    fb.read_vector("a.nc", "masked")
    assert "read -127 as a number" in caplog.text


def test_a_coordinate_of_xarray_is_not_a_vector_with_one_row():
    xr.DataArray([[1.5, 0, 7]], {"x": [10, 20, 30]}, ("t", "x"), "coef").to_netcdf("a.nc")
    assert fb.read_vector("a.nc").tolist() == [1.5, 0, 7]


@pytest.mark.parametrize(
    ("value", "fault"), [(0, "never computed"), ("#REF!", "'#REF!', the error")]
)
def test_a_failed_formula_is_no_category(value, fault):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([["x", "kind"], [1, "u"], [2, "v"], [3, "u"], [4]]):
            sheet.write_row(i, 0, row)
        sheet.write_formula("B5", "=B2", value=value)
    with pytest.raises(fb.InputError, match=f"row 5, column 2.*{fault}"):
        fb.read_matrix("a.xlsx", one_hot="kind")
    with pytest.raises(fb.InputError, match=fault):
        fb.read_problem("a.xlsx", "kind")
    assert fb.read_matrix("a.xlsx", drop="kind").shape == (4, 1)


@pytest.mark.parametrize("index", [False, True])
def test_an_array_to_which_pandas_added_a_column(index):
    frame = pd.DataFrame([[1.5, 2], [3, 4], [5, 6]], [7, 2, 4]).assign(y=[1, 0, 1])
    frame.to_csv("a", index=index)
    A, b = fb.read_problem("a", "y")
    assert (A.tolist(), b.tolist()) == ([[1.5, 2], [3, 4], [5, 6]], [1, 0, 1])
    assert fb.read_matrix("a", drop=3 + index).tolist() == A.tolist()


def workbook(**cached):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([["a", "b"], [1.5, 0], [3]]):
            sheet.write_row(i, 0, row)
        sheet.write_formula("B3", "=A3*2", **cached)
    return "a.xlsx"


def test_formulas_of_xlsxwriter():
    with pytest.raises(fb.InputError, match=r"row 3, column 2.*never computed"):
        fb.read_matrix(workbook(), drop_incomplete=True)
    assert fb.read_matrix(workbook(value=6)).tolist() == [[1.5, 0], [3, 6]]
    assert fb.read_matrix(workbook(value="#N/A"), drop_incomplete=True).tolist() == [[1.5, 0]]
    with pytest.raises(fb.InputError, match="#DIV/0!"):
        fb.read_matrix(workbook(value="#DIV/0!"), drop_incomplete=True)


def test_intervals_in_feather():
    pd.DataFrame({"age": pd.cut([5, 25, 7, 99], [0, 10, 30]), "y": [1, 2, 3, 4]}).to_feather("a")
    A, b = fb.read_problem("a", "y", one_hot="age", drop_incomplete=True)
    assert A.names == ("age=0 to 10", "age=10 to 30")
    assert (A.tolist(), b.tolist()) == ([[1, 0], [0, 1], [1, 0]], [1, 2, 3])


def test_categories_as_polars_stores_them():
    codes, words = pa.array([1, None, 0], pa.uint32()), pa.array(["u", "v"], pa.string_view())
    numbers = pa.array([2.5, 3.5, 2.5]).dictionary_encode()
    table = pa.table({"kind": pa.DictionaryArray.from_arrays(codes, words), "dose": numbers})
    pyarrow.feather.write_feather(table, "a")
    A = fb.read_matrix("a", one_hot="kind", drop_incomplete=True)
    assert A.tolist() == [[0, 1, 2.5], [1, 0, 2.5]]


@pytest.mark.parametrize(
    ("encoding", "parts", "target", "b"),
    [
        ("nullable-integer", {"values": [4, 0, 0], "mask": [False, True, False]}, "y", [4, 0]),
        ("nullable-boolean", {"values": [True] * 3, "mask": [0, 1, 0]}, "values", [1, 1]),
        ("categorical", {"codes": [1, -1, 0], "categories": [10, 20]}, "obs/y", [20, 10]),
        ("categorical", {"codes": [1, -1, 0], "categories": ["no", "yes"]}, "y", ["yes", "no"]),
        ("categorical", {"codes": [1, -1, 0], "categories": ["no", "yes"]}, "y.codes", [1, 0]),
    ],
)  # fmt: skip
def test_columns_as_anndata_specifies_them(encoding, parts, target, b):
    with h5py.File("a.h5ad", "w") as out:
        out["X"] = [[1, 2], [3, 4], [5, 6]]
        out.create_group("obs/y").update(parts)
        out["obs/y"].attrs["encoding-type"] = encoding
    A, found = fb.read_problem("a.h5ad", target, drop_incomplete=True)
    assert (A.tolist(), found.tolist()) == ([[1, 2], [5, 6]], b)
