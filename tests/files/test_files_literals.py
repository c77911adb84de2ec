"""Matrices in brackets."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from feasible_bpdn.errors import InputError
from feasible_bpdn.files import read_matrix, read_vector

A = np.array([[1.5, -2.0, 30.0], [0.25, 4.0, -6.0]])
WIDE = np.arange(120.0).reshape(2, 60) / 4
PRINTERS = [str, repr, lambda a: json.dumps(a.tolist()), lambda a: json.dumps(a.tolist(), indent=2)]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "A.txt").write_text(text, encoding="utf-8")
        return tmp_path / "A.txt"

    return write


@pytest.mark.parametrize("printer", PRINTERS)
@pytest.mark.parametrize("M", [A, WIDE, A[:1], A[:, :1], A > 0, A.astype(np.float32)])
def test_what_python_prints(file, printer, M):
    assert_array_equal(read_matrix(file(printer(M))), M.astype(float), strict=True)
    assert_array_equal(read_vector(file(printer(M[0]))), M[0])


@pytest.mark.parametrize(
    "text",
    [
        "[1.5 -2 30; 0.25 4 -6]",
        "% mine\nA = [1.5, -2, 30; % first\n     0.25, 4, -6];\n",
        "A = [\n1.5 -2 30\n0.25 4 -6\n]",
        "[1.5 -2 ...\n 30; 0.25 4 -6]",
        "[1.5 0.25; -2 4; 30 -6]'",
        "Float32[1.5 -2.0 30.0; 0.25 4.0 -6.0]",
        "My matrix\n[1.5, -2, 30]\n[0.25, 4, -6]\nSource: run 7",
        "[m],[kg],[s]\n1.5,-2,30\n0.25,4,-6",
        "x[0],x[1],x[2]\n1.5,-2,30\n0.25,4,-6",
    ],
)
def test_what_people_type(file, text):
    assert_array_equal(read_matrix(file(text)), A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(np.ones((50, 50))), "elided"),
        (repr(np.ones((2000, 1))), "elided"),
        ("[1 2 ...\n 8 9]", "elided"),
        ("[1 2 … 8 9]", "elided"),
        ("[[1, 2], [3]]", "row 2 has 1 entries"),
        ("[[1, 2], [3, 4]", "truncated"),
        ("[[1, 2], []]", "empty"),
        ("[[1,,2]]", "missing"),
        ("[[1, null]]", "row 1, column 2"),
        ("[1 2; 3 4] / 2", "follows the last bracket"),
        ("[[[1, 2]], [[3, 4]]]", "one matrix"),
        ("[[1, 2] [3, 4]]", "one matrix"),
        ("[1; 2;; 3; 4]", "one matrix"),
        ("A = [1 2]\nb = [3 4]", "one matrix"),
    ],
    ids=lambda value: value[:20],
)
def test_faults(file, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(file(text))
