"""Column names, and A with b from one file."""

import numpy as np
import pandas as pd
import pytest
import scipy.io

from feasible_bpdn import files
from feasible_bpdn.errors import InputError

FRAME = pd.DataFrame({"dose": [0.5, 1.5, 2.5], "y": [7.0, 8.0, 9.0], "age": [61.0, 48.0, 35.0]})
A, B = FRAME[["dose", "age"]].to_numpy(), FRAME["y"].to_numpy()


def read_problem(path, response, **options):
    table, beside = files.read_together(path, {"b": response}, **options)
    return table.values, beside["b"], table.columns and list(table.columns)


@pytest.mark.parametrize("response", ["y", 3, "3"])
@pytest.mark.parametrize(("name", "writer"), [("a.csv", "to_csv"), ("a.xlsx", "to_excel")])
def test_a_column_as_response(tmp_path, response, name, writer):
    getattr(FRAME, writer)(tmp_path / name)
    matrix, b, names = read_problem(tmp_path / name, response, rows="3-4")
    assert (matrix.tolist(), b.tolist(), names) == (A[1:].tolist(), [8, 9], ["dose", "age"])
    assert read_problem(tmp_path / name, response, columns="y,age")[2] == ["age"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Run of the day\nu,v\nkg,m\n", ["u", "v"]),
        ("# u,v\n", ["u", "v"]),
        ("% fat,v\n", ["% fat", "v"]),
        ("0,1\n", None),
        ("", None),
    ],
)
def test_names(tmp_path, header, names):
    (tmp_path / "a").write_text(header + "1.5,2.5\n3.5,4.5\n")
    table, _ = files.read_together(tmp_path / "a", {})
    assert table.values.tolist() == [[1.5, 2.5], [3.5, 4.5]]
    assert table.columns == (names and tuple(names))


@pytest.mark.parametrize("response", ["b", "y", "labels"])
def test_libsvm_labels(tmp_path, caplog, response):
    (tmp_path / "a").write_text("+1 1:0.5\n-1 2:4\n")
    matrix, b, _ = read_problem(tmp_path / "a", response)
    assert (matrix.toarray().tolist(), b.tolist()) == ([[0.5, 0], [0, 4]], [1, -1])
    assert "skipped" not in caplog.text


def test_variables_and_columns_of_arrays(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"P": {"A": A, "y": B}, "y": 0 * B, "short": np.ones(2)})
    matrix, b, names = read_problem(path, "y", rows="3,1")
    assert (matrix.tolist(), b.tolist(), names) == (A[[2, 0]].tolist(), [9, 7], None)
    matrix, b, _ = read_problem(path, 1)
    assert (matrix.tolist(), b.tolist()) == (A[:, 1:].tolist(), A[:, 0].tolist())
    for response, message in [("short", "each row of A"), ("z", "no variable is named 'z'")]:
        with pytest.raises(InputError, match=message):
            read_problem(path, response)
