"""The options for penalties, and the subcommand solve."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from command import ask
from numpy.testing import assert_allclose
from sklearn.linear_model import ElasticNet, Lasso, MultiTaskLasso
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app

DATA = pd.DataFrame(np.random.default_rng(0).normal(1, 1, (12, 6)), columns=[*"abcdyz"])
A, Y = DATA[[*"abcd"]].to_numpy(), DATA["y"].to_numpy()
TIGHT = {"alpha": 0.1, "tol": 1e-14, "max_iter": 10**5}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv")
    Path("A.csv").write_text("id,u,v,sum\n7,1,0,1\n8,0,1,1\n")
    Path("w.csv").write_text("1\n0\n2\n3\n")
    Path("c.csv").write_text("1+2i\n3\n")
    Path("g.txt").write_text("a,d\nb\nc\ny,z\n")


def run(line):
    return CliRunner().invoke(app, line, catch_exceptions=False)


@pytest.mark.parametrize(
    ("flags", "penalty", "intercept"),
    [
        (
            "--drop y,z --weights w.csv --positive --ridge 0.5 --intercept -2",
            fb.L1([1, 0, 2, 3], positive=True, ridge=0.5),
            -2.0,
        ),
        ("--groups 2 --intercept 1+2i", fb.Groups(2), 1 + 2j),
        (
            "--groups g.txt --weights w.csv",
            fb.Groups([[0, 3], [1], [2], [4, 5]], [1, 0, 2, 3]),
            None,
        ),
        ("--tasks 2 --intercept 1,2", fb.Joint(2), [1, 2]),
    ],
)
def test_each_command_poses_the_same_problem(flags, penalty, intercept):
    made = ask(f"generate data.csv -s 1 --lam 0.1 --seed 0 {flags} -o made.mat")
    assert (made["sparsity"], made["penalty"]["kind"]) == (1, penalty.kind)
    ask(f"construct data.csv made.mat --lam 0.1 {flags} -o built.npz")
    flags = flags.partition("--intercept")[0] + "--intercept" * (intercept is not None)
    assert ask(f"certify data.csv made.mat {flags}")["penalty"] == made["penalty"]
    ask(f"solve data.csv made.mat --lam 0.1 {flags} -o solved/")
    for name in ("made.mat", "built.npz", "solved"):
        loaded = fb.load(name)
        assert (loaded.penalty, loaded.intercept) == (penalty, pytest.approx(intercept))
        assert ask(f"score made.mat {name} --formulation bp0")["relative_error"] < 1e-10


def test_json_holds_complex_matrices():
    np.save("b.npy", [[3j, 4], [0, 0.5]])
    np.save("I.npy", np.eye(2))
    data = ask("solve I.npy b.npy --tasks 2 --lam 2.5")
    assert_allclose([data["x"]["real"], data["x"]["imag"]], [[[0, 2], [0, 0]], [[1.5, 0], [0, 0]]])
    assert data["penalty"] == {"kind": "joint", "tasks": 2}


def test_noise_and_repair_with_tasks():
    Path("X.csv").write_text("3,0\n2,0\n0,0\n")
    Path("e.csv").write_text("1,0\n1,0\n")
    line = "construct A.csv X.csv --drop id --tasks 2 --lam 1 --noise e.csv"
    assert sorted(ask(line, 1)["culprit_names"]) == ["u", "v"]
    data = ask(f"{line} --repair")
    assert (data["dropped"], data["noise_distance"]) == ([1], pytest.approx(1, abs=1e-5))


@pytest.mark.parametrize("line", ["certify A.csv ++0", "construct A.csv ++0 --lam 1"])
@pytest.mark.parametrize("choice", ["--drop id", "--columns v,u,sum"])
def test_culprits_by_name(line, choice):
    names = ask(f"{line} {choice}", 1)["culprit_names"]
    assert sorted(names) == ["u", "v"]
    assert ", ".join(names) in run(f"{line} {choice}").stdout


def test_culprit_groups_by_name():
    Path("g.txt").write_text("u,v\nsum\n")
    assert ask("certify A.csv ++0 --drop id --groups g.txt", 1)["culprit_groups"] == [["u", "v"]]


@pytest.mark.parametrize(
    ("rest", "model", "b"),
    [
        ("y --drop z --alpha 0.1 --intercept", Lasso(**TIGHT), Y),
        ("6 --drop z --lam 1.2", Lasso(fit_intercept=False, **TIGHT), Y),
        ("data.csv --b-variable y --drop z --alpha 0.1 --intercept", Lasso(**TIGHT), Y),
        ("y --drop z --alpha 0.025 --ridge 3 --intercept", ElasticNet(l1_ratio=0.25, **TIGHT), Y),
        ("y,z --tasks 2 --alpha 0.1 --intercept", MultiTaskLasso(**TIGHT), DATA[["y", "z"]]),
    ],
)
def test_solve_matches_scikit_learn(rest, model, b):
    data = ask(f"solve data.csv {rest}")
    assert (data["status"], data["names"]) == ("optimal", [*"abcd"])
    assert_allclose(data["x"], model.fit(A, b).coef_.T, atol=1e-10)
    assert_allclose(data["intercept"] or 0, model.intercept_, atol=1e-10)


@pytest.mark.parametrize("level", ["sigma", "tau"])
def test_other_levels_with_a_start_and_an_answer(level):
    scipy.io.savemat("p.mat", {"A": A, "b": Y, "x": np.zeros(4)})
    first = ask("solve p.mat p.mat --lam 1")
    data = ask(f"solve p.mat b --{level} {first[level]} --start p.mat --answer p.mat")
    assert data["lam"] == pytest.approx(1)
    assert data["score"]["false_negatives"] == first["sparsity"] > 0
    assert (data["score"]["violation"] > 0) == (level == "sigma")


def test_nonzeros_are_shown_by_name():
    Path("d.csv").write_text("dose,age,y\n1,0,3\n0,1,0.5\n")
    text = run("solve d.csv y --lam 1").stdout
    assert (text.split()[-2:], "age" in text) == (["dose", "2"], False)


def test_an_undecided_solve_saves_nothing():
    data = ask("solve data.csv y --lam 0.1 --time-limit 1e-9 -o made.npz", 3)
    assert (data["status"], Path("made.npz").exists()) == ("undecided", False)
    assert "time limit" in data["reason"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("certify A.csv +000 --groups 2 --positive", "--groups cannot be combined with --positive"),
        (
            "certify A.csv +000 --tasks 2 --weights w.csv",
            "--tasks cannot be combined with --weights",
        ),
        ("certify A.csv +000 --tasks 2", "not inline"),
        ("certify A.csv w.csv --tasks 2", "2 tasks"),
        ("certify A.csv +000 --groups 2,2", "one whole size"),
        ("certify A.csv +000 --weights A.csv", "--weights-columns"),
        ("construct A.csv +000 --lam 1 --intercept yes", "pass its value"),
        ("construct A.csv +000 --intercept --lam 1", "needs a value"),
        ("solve data.csv y --lam 1 --alpha 1", "exactly one"),
        ("solve data.csv b.csv --lam 1", "no file b.csv"),
        ("solve A.csv c.csv --lam 1", "tables are real"),
        ("solve data.csv y,z --lam 1", "--tasks 2"),
        ("solve data.csv y --lam 1 --b-header", "file of its own"),
        ("solve data.csv y --lam 1 --answer w.csv", "--answer has 4 entries"),
    ],
)
def test_bad_input(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
