"""The output refers to columns, groups and rows as the input did."""

import gzip
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app

WIDE = np.array([[9.0, 1, 0, 1, 3], [7, 0, 1, 1, 2]])  # the café, between two other columns
FILES = {
    "A.csv": "1,0,1\n0,1,1\n",
    "cafe.csv": "tea,milk,latte,n\n1,0,1,3\n0,1,1,-2\n",
    "wide.csv": "9,1,0,1,3\n7,0,1,1,2\n",
    "tall.csv": "1,5\n2,6\n3,-7\n4,8\n",
    "sparse.svm": "3 1:1\n0 2:1\n",
    "signs.txt": "base1:+1,+2\n",
    "lines.txt": "1,2\n3\n",
    "labels.txt": "hot\nhot\nmixed\n",
    "stated.txt": "base1:\n1 2\n3\n",
    "zero.txt": "0\n0\n1\n",
    "free.csv": "0\n1\n2\n",
    "w.csv": "1\n-1\n1\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("wide.npy", WIDE)
    Path("signs.gz").write_bytes(gzip.compress(FILES["signs.txt"].encode()))
    for name, text in FILES.items():
        Path(name).write_text(text)


def printed(line):
    return " ".join(CliRunner().invoke(app, shlex.split(line)).output.split())


@pytest.mark.parametrize(
    ("arguments", "numbers"),
    [
        ("A.csv ++0", (0, 1, 2)),
        ("A.csv base0:+0,+1", (0, 1, 2)),
        ("A.csv base1:+1,+2", (1, 2, 3)),
        ("A.csv signs.txt", (1, 2, 3)),
        ("A.csv signs.gz", (1, 2, 3)),
        ("A.csv ++0 --groups stated.txt", (1, 2, 3)),
        ("wide.npy ++0 --columns 1-4 --drop ' 1'", (2, 3, 4)),
        ("wide.csv ++0 --drop 1,5", (2, 3, 4)),
        ("wide.csv base0:+0,+1 --drop 1,5", (0, 1, 2)),
        ("wide.npy ++0 --drop 1,5-", (2, 3, 4)),
        ("wide.npy ++0 --columns 2- --drop 5", (2, 3, 4)),
        ("wide.npy ++0 --columns 3,2,4", (3, 2, 4)),
        ("A.csv ++0 --groups lines.txt", (1, 2, 3)),
    ],
)
def test_a_verdict(arguments, numbers):
    swap = "column {} + column {} can be replaced by column {},".format(*numbers)
    assert swap in printed(f"certify {arguments} --method pocs")
    assert fb.certify(WIDE[:, 1:4], [1, 1, 0], "pocs").reason.startswith("column 0 + column 1")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("certify cafe.csv ++0 --drop 4 --groups labels.txt", "group hot holds tea, milk"),
        ("certify A.csv base1:+1,+2 --groups zero.txt", "group 0 holds columns 1, 2"),
        ("certify A.csv ++0 --groups lines.txt", "group 1 holds columns 1, 2"),
        ("certify cafe.csv +-0 --drop n --tv 3 --positive", "negative at milk"),
        ("solve tall.csv w.csv --lam 1 --loss poisson --rows 2-4", "row 2 (counting from 1 among"),
        ("solve tall.csv 1 --lam 1 -o x.csv", "x.csv counts A's columns from 0"),
        ("certify cafe.csv +-0 --drop n --positive", "negative at milk"),
        ("certify cafe.csv +tea,-milk", "a pattern cannot use the columns' names"),
        ("solve cafe.csv n --sigma 0", "x* fits your b exactly; λ and σ above are for another b"),
        ("solve tall.csv 1 --lam 1 --loss poisson", "σ is the square root of the deviance"),
        ("construct A.csv +-0 --lam 1 --weights free.csv", "1 nonzero, and 1 more without a"),
        ("construct A.csv ++0 --lam 1 --analysis A.csv", "2 nonzero terms in its penalty"),
        ("certify A.csv base1:+1,-2 --positive", "negative at column 2 (counting from 1)"),
        ("certify cafe.csv +00 --drop n --weights w.csv", "weights has -1 at milk"),
        ("construct cafe.csv ++0 --drop n --lam 1 --repair", "nonzeros: milk"),
        ("solve sparse.svm y --lam 1", "column (counting from 1) x* 1 2"),
        ("solve wide.npy 1 --columns 3 --lam 1", "column (counting from 1 in the file) x* 3 6"),
        ("solve tall.csv 1 --path --count 2", "in the file) first nonzero at λ 2 "),
        ("solve tall.csv 2 --lam 1 --loss poisson", "-7 at row 3 (counting from 1)"),
        ("solve tall.csv 2 --lam 1 --loss poisson --rows 2-4", "row 3 (counting from 1 in the"),
        ("solve tall.csv 2 --lam 1 --loss poisson", "or use --loss squared"),
        ("solve tall.csv 2 --lam 1 -o A.csv", "--force"),
        ("solve tall.csv 2 --lam 99 --intercept --positive", "with x ≥ 0 the intercept is 3"),
    ],
)  # fmt: skip
def test_messages_and_tables(line, words):
    assert words in printed(line)


def test_json_counts_from_0_whatever_the_input():
    result = CliRunner().invoke(app, ["certify", "A.csv", "base1:+1,+2", "--json"])
    assert sorted(json.loads(result.stdout)["culprits"]) == [0, 1]


def test_the_cross_check_is_one_table():
    fb.save(fb.solve(WIDE, [1234.567, 2345.678], 123.4567), "a.npz")
    assert printed("verify a.npz").count("LS_τ") == 1


@pytest.mark.parametrize("count", [10**8, 10**20])
def test_an_absurd_count(count):
    assert "the limit is 100,000" in printed(f"solve tall.csv 1 --path --count {count}")


def test_a_row_is_called_by_its_line():
    Path("m.csv").write_text("Counts\na,n\n1.5,2\n,3\n2.5,-4\n")
    line = "solve m.csv n --lam 1 --loss poisson --drop-incomplete"
    assert "-4 at row 5 (counting from 1 in the file)" in printed(line)


def test_another_file_is_advised_only_the_flags_that_it_has():
    Path("D.csv").write_text("a,b,c,d\n1,NA,0,u\n0,1,-1,v\n1,1,1,u\n")
    said = printed("certify A.csv +00 --analysis D.csv")
    assert "--analysis-drop d" in said
    assert "--one-hot" not in said
    assert "--drop-incomplete" not in said
