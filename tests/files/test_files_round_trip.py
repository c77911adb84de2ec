"""What the csv module or pandas writes, in any dialect, reads back the same."""

import csv

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import feasible_bpdn as fb
from feasible_bpdn import files
from feasible_bpdn.files import streams

TEXTS = [
    "dose", "body mass", "age\n(years)", "a,b", "p;q", "tab\there", "u|v", 'the "best"', '5" disk',
    "it's", "größe", "C:\\data", "two\n\nbreaks", "line\n# two", "x 1,5\n2,3 y", "rate %", '"',
]  # fmt: skip
QUOTING = [
    {},
    {"quoting": csv.QUOTE_ALL},
    {"quoting": csv.QUOTE_NONNUMERIC},
    {"quoting": csv.QUOTE_NONNUMERIC, "quotechar": "'"},
    {"quoting": csv.QUOTE_NONNUMERIC, "doublequote": False, "escapechar": "\\"},
]


def frame(seed):
    """Return a table with awkward names, awkward text and missing cells."""
    rng = np.random.default_rng(seed)
    k, n = rng.integers(3, 9), rng.integers(1, 5)
    names = [f"n{j} {text}" for j, text in enumerate(rng.choice(TEXTS, n + 2))]
    values = rng.normal(size=(k, n + 1)) * 10.0 ** rng.integers(-3, 6, n + 1)
    values[rng.integers(k), rng.integers(n + 1)] = np.nan
    table = pd.DataFrame(values, columns=names[1:])
    table.insert(rng.integers(n + 2), names[0], [f"c {text}" for text in rng.choice(TEXTS, k)])
    return table.set_axis([f"r{i} {text}" for i, text in enumerate(rng.choice(TEXTS, k))]), names[0]


def assert_reads_back(path, table, text, index):
    A, _ = files.read_together(path, {}, one_hot=[text], drop_incomplete=True)
    expected = pd.get_dummies(table.dropna(), columns=[text], prefix_sep="=")
    assert sorted(A.columns) == sorted(expected.columns)
    assert_array_equal(A.values, expected[list(A.columns)].to_numpy(float))
    assert A.rows == (tuple(expected.index) if index else None)


@pytest.mark.parametrize("quoting", QUOTING)
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_pandas_and_the_csv_module(tmp_path, delimiter, quoting):
    for seed in range(SEEDS := 3):
        (table, text), path = frame(seed), tmp_path / "a"
        table.to_csv(path, sep=delimiter, decimal=".,"[seed % 2], **quoting)
        assert_reads_back(path, table, text, index=True)
        table, text = frame(SEEDS + seed)
        with path.open("w", newline="", encoding="utf-8") as stream:
            writer = csv.writer(stream, delimiter=delimiter, **quoting)
            writer.writerows([table.columns, *table.to_numpy().tolist()])
        assert_reads_back(path, table, text, index=False)


def test_delimiters_that_are_escaped_and_not_quoted(tmp_path):
    table = pd.DataFrame({"a,b": [1.5, 2.5, 4], "kind": ["u,v", "w", "one\ntwo"]})
    table.to_csv(tmp_path / "a", index=False, quoting=csv.QUOTE_NONE, escapechar="\\")
    assert_reads_back(tmp_path / "a", table, "kind", index=False)


def test_a_cell_may_run_through_the_end_of_a_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 50)
    table = pd.DataFrame({"a": np.arange(300) / 4, "note": ["call\n7,8\nagain", "ok", "ok"] * 100})
    table.to_csv(tmp_path / "a", index=False)
    assert_reads_back(tmp_path / "a", table, "note", index=False)
    assert fb.read_vector(tmp_path / "a", "a", rows="5,2-4").tolist() == [0.25, 0]


@pytest.mark.parametrize("start", ['"Unclosed title\n', '# a "quote\n', 'disks of 5" each\n'])
def test_a_stray_quote_swallows_no_rows(tmp_path, start):
    (tmp_path / "a").write_text(f'{start}a,b\n1.5,2\n3,"4"\n')
    assert fb.read_matrix(tmp_path / "a").tolist() == [[1.5, 2], [3, 4]]


def test_our_own_coefficients(tmp_path):
    names = tuple(f"n {text}" for text in TEXTS)
    instance = fb.solve(pd.DataFrame(np.eye(len(names)), columns=names), range(len(names)), 0.5)
    files.write_coefficients(instance, tmp_path / "x.csv")
    found = files.read_matched(files.vector_request(tmp_path / "x.csv"), None, "column")
    assert found.rows == names
    assert_array_equal(found.values[:, 0], instance.x)
