"""solve for a lone signal, image or table, and every penalty with every loss."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from feasible_bpdn.cli import app

Image = pytest.importorskip("PIL.Image")
STEP = np.repeat([[0.2, 0.8]] * 8, 3, axis=1)
CLEAN = np.repeat([[0.3, 0.7]] * 8, 3, axis=1)  # each half moves by λ/3, for λ = 0.3


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.rint(255 * STEP).astype("u1")).save("step.png")
    arrays = {"step": STEP, "flat": STEP.ravel(), "I": np.eye(48), "volume": STEP.reshape(2, 4, 6)}
    for name, array in (arrays | {"words": ["a"], "D": [[1, -1]], "twos": 0 * STEP + 2}).items():
        np.save(name, array)
    texts = {"signal": "1\n3", "row": "1,3", "w": "4\n1", "gap": "1,2\n2,", "none": "1\nx\n2"}
    for name, text in (texts | {"named": "who,é,b\nann,1,2\n=bob,2,NA"}).items():
        Path(f"{name}.csv").write_text(text + "\n", "utf-8")


def run(line, code=0):
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def ask(line, code=0):
    return json.loads(run(f"{line} --json", code).stdout)


@pytest.mark.parametrize(
    ("words", "x"),
    [
        ("step.png --tv --lam 0.3", CLEAN),
        ("--tv step.png --lam 0.3 --anisotropic", CLEAN),
        ("step.npy --lam 0.3 --tv 8x6 --positive", CLEAN),
        ("flat.npy --tv 8x6 --lam 0.3", CLEAN),
        ("volume.npy --lam 0.3 --tv", CLEAN),
        (f"step.png --tv --sigma {0.48**0.5}", CLEAN),
        ("step.png --tv --tau 3.2", CLEAN),
        ("step.png --tv --lam 0.6 --sample-weight twos.npy", CLEAN),
        ("I.npy step.png --tv 8x6 --lam 0.3", CLEAN),
        ("row.csv --tv --lam 0.5", [1.5, 2.5]),
        ("signal.csv --analysis D.npy --lam 0.5", [1.5, 2.5]),
        ("signal.csv --tv --lam 0.5 --sample-weight w.csv", [1.125, 2.5]),
        ("signal.csv --tv --lam 0.5 --loss poisson", np.log([1.5, 2.5])),
        ("gap.csv --nuclear --lam 0.5", [1, 1.5, 1.5, 1]),
    ],
)
def test_the_solution(words, x):
    data = ask(f"solve {words}")
    assert_allclose(data["x"], np.ravel(x), atol=1e-7)
    assert data["error_bound"] < 1e-7


def test_an_image_is_summed_up_and_written_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run("solve step.png --tv --lam 0.3 -o clean.png")
    assert len(result.stdout.splitlines()) <= 8
    assert "error bound" in result.stdout
    assert "8×6 values, from 0.3 to 0.7" in result.stdout
    assert "rounding" in result.stderr
    assert_allclose(np.asarray(Image.open("clean.png")), 65535 * CLEAN, atol=0.51)


def test_png_clips_aloud_and_tiff_does_not_clip():
    np.save("wide.npy", 10 * STEP - 4)
    assert "clipping" in run("solve wide.npy --tv --lam 3 -o x.png").stderr
    assert_allclose(np.asarray(Image.open("x.png")), 65535 * (STEP > 0.5))
    assert "clipping" not in run("solve wide.npy --tv --lam 3 -o x.TIF").stderr
    assert_allclose(np.asarray(Image.open("x.TIF")), 10 * CLEAN - 4, rtol=1e-6)


def test_a_table_is_completed_with_its_names():
    assert "1 of the 4" in run("solve named.csv --nuclear --lam 0.5 -o x.csv").stderr
    head, *rows = csv.reader(Path("x.csv").read_text("utf-8-sig").splitlines())
    assert (head, [row.pop(0) for row in rows]) == (["", "é", "b"], ["ann", "'=bob"])
    assert_allclose(np.array(rows, float), [[1, 1.5], [1.5, 1]], atol=1e-7)


def test_nan_is_unknown_and_the_intercept_is_written():
    np.save("holed.npy", np.where(np.eye(8, 6), np.nan, STEP))
    run("solve holed.npy --tv --sigma 0 --anisotropic --intercept -o x.csv")
    assert_allclose(np.loadtxt("x.csv", delimiter=","), STEP, atol=1e-7)


def test_a_path_lists_its_levels():
    line = "solve signal.csv --tv --path --count 2 --ratio 0.5"
    assert "0.707107" in run(line).stdout  # σ for λ = 0.5
    assert_allclose(ask(line)["x"], [[2, 2], [1.5, 2.5]], atol=1e-7)


@pytest.mark.parametrize(
    ("penalty", "loss"),
    [
        ("--ridge 1", "poisson"),
        ("--groups 2", "logistic"),
        ("--tv 2x2", "squared"),
        ("--tv 2x2", "logistic"),
        ("--tv 4 --positive", "poisson"),
        ("--nuclear 2x2", "squared"),
        ("--nuclear 2x2", "poisson"),
        ("--analysis D.npy", "logistic"),
    ],
)
def test_solve_finds_what_generate_planted(penalty, loss):
    np.save("D", np.diff(np.eye(4), axis=0))
    model = f"{penalty} --loss {loss} --lam 0.1"
    run(f"generate gaussian --shape 12x4 -s 1 --seed 0 {model} -o i.npz")
    run(f"construct i.npz i.npz {model}")
    planted = np.load("i.npz")
    weights = "--sample-weight sample_weight" * ("sample_weight" in planted)
    assert_allclose(ask(f"solve i.npz b {model} {weights}")["x"], planted["x"], atol=1e-7)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("step.png", "give B too"),
        ("step.png --tv 6x8", "has the shape 8x6"),
        ("I.npy step.png --tv", "--tv needs a shape"),
        ("signal.csv --nuclear", "(2,), does not suit"),
        ("named.csv --tv", "--columns, or pass --tv 2x2"),
        ("words.npy --tv", "must hold real numbers"),
        ("named.csv --nuclear --no-index", "--drop 1"),
        ("none.csv --tv", "line 2"),
        ("signal.csv --tv -o x.png", "no image with two axes"),
        ("step.png --tv -o x.jpg", ".png or .tif"),
        ("step.png --tv -o step.png", "--force"),
        ("step.png --tv -o x.png --plot x.png", "the same file"),
        ("step.png --tv --sample-weight w.csv", "give 48"),
        ("step.png --tv --b-header", "leave out their b-"),
    ],
)
def test_refusals(words, message):
    assert message in ask(f"solve {words} --lam 1", 2)["error"]


def test_a_header_of_years_is_not_taken_for_data():
    Path("years.csv").write_text("country,2001,2002,2003\nA,1.5,2,3\nB,2,3.5,4\n")
    assert "--header" in ask("solve years.csv --nuclear --lam 0.1", 2)["error"]
    assert ask("solve years.csv --nuclear --lam 0.1 --header")["shape"] == [6, 6]
