"""The options --lower, --upper, --slope, --loss huber and --offset."""

from pathlib import Path

import pytest
from command import ask
from numpy.testing import assert_allclose

import feasible_bpdn as fb


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("p,q,r,y\n1,0,0,5\n0,1,0,-4.5\n0,0,1,0.25\n")
    Path("both.csv").write_text("p,shift,y\n1,1,5\n1,3,7\n")
    Path("w.csv").write_text("4\n2\n1\n")
    Path("top.csv").write_text("name,top\nr,9\nq,-5\np,2\n")


@pytest.mark.parametrize(
    ("words", "x"),
    [
        ("--lower -1 --upper 2", [2, -1, 0]),
        ("--lower 0.5", [4.5, 0.5, 0.5]),
        ("--upper top.csv", [2, -5, 0]),
        ("--slope w.csv", [3.25, -3.25, 0]),
        ("--slope w.csv --upper 1", [1, -2.5, 0]),
        ("--loss huber --delta 0.25", [0, 0, 0]),
        ("--offset w.csv", [0.5, -6, -0.25]),
    ],
)
def test_solve(words, x):
    assert_allclose(ask(f"solve data.csv y --lam 0.5 -o i.npz {words}")["x"], x, atol=1e-12)
    assert ask("verify i.npz")["status"] == "agree"


def test_an_offset_may_be_a_column():
    assert_allclose(ask("solve both.csv y --offset shift --lam 1")["x"], [3.5])


def test_bounds_stay_in_the_original_units():
    free = ask("solve data.csv y --lam 0.5 --standardize")["x"]
    assert_allclose(ask("solve data.csv y --lam 0.5 --standardize --upper 1")["x"], [1, *free[1:]])


def test_generate():
    made = ask("generate gaussian --shape 30x8 -s 2 --lam 0.1 --seed 0 --loss huber --delta 2")
    assert (made["loss"], made["delta"]) == ("huber", 2)
    ask("generate identity --tv 6x6 --lower 0 --upper 1 -s 3 --lam 0.1 --seed 0 -o i.npz")
    assert fb.load("i.npz").penalty == fb.TV((6, 6)) + fb.Bounds(0, 1)


def test_the_weights_of_a_lone_table_are_matched_by_name():
    Path("t.csv").write_text(",u,v\na,1,5\nb,2,9\n")
    Path("same.csv").write_text(",u,v\na,1,2\nb,3,4\n")
    Path("turned.csv").write_text(",v,u\nb,4,3\na,2,1\n")
    same, turned = (
        ask(f"solve t.csv --nuclear --lam 1 --sample-weight {name}.csv")
        for name in ("same", "turned")
    )
    assert_allclose(turned["x"], same["x"])


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("--loss huber", "--delta"),
        ("--delta 1", "--loss huber"),
        ("--loss huber --delta 0", "--delta"),
        ("--lower 2 --upper 1", "no x lies between"),
        ("--lower nothing", "nothing"),
        ("--slope w.csv --ridge 1", "cannot be combined"),
        ("--slope top.csv", "negative"),
    ],
)
def test_bad_input(words, remedy):
    assert remedy in ask(f"solve data.csv y --lam 1 {words}", 2)["error"]
