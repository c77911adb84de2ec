import json
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.cli import app

MINE = """
import os
import numpy as np
print("importing")

def zero(A, b, lam):
    print("from Python")
    os.write(1, b"from compiled code")
    return np.zeros(A.shape[1])
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    fb.save(testing.Case("default/wide").instance, "a.npz")
    Path("my_solver.py").write_text(MINE)
    Path("broken_solver.py").write_text("def f(:")


def run(line):
    return CliRunner().invoke(app, line.split())


def test_race_enters_the_users_solver_and_keeps_stdout_clean(capfd):
    result = run("race a.npz --solver gpsr --solver my_solver:zero -o r.csv --json")
    assert result.exit_code == 0
    rows = [(row["solver"], row["status"]) for row in json.loads(result.stdout)["runs"]]
    assert rows == [("gpsr", "converged"), ("zero", "stopped")]
    assert "from Python" in result.stderr
    assert "from compiled code" in capfd.readouterr().err
    assert Path("r.csv").read_text().startswith("solver,status,iterations")


def test_paper_writes_a_figure_and_its_data():
    result = run("paper --experiment coherence --max-iterations 5 -o out --json")
    (experiment,) = json.loads(result.stdout)["experiments"]
    assert list(experiment["races"]) == ["K = 5", "K = 40", "K = 100", "K = 300"]
    assert sorted(path.name for path in Path("out").iterdir()) == ["coherence.csv", "coherence.png"]
    assert len(Path("out/coherence.csv").read_text("utf-8").splitlines()) == 1 + 4 * 4 * 5


def test_sweep_gives_what_the_library_gives():
    result = run("sweep bernoulli -n 30 --deltas 0.5 --rhos 0.1,0.9 --trials 3 --seed 2 --json")
    same = lab.sweep("bernoulli", 30, deltas=0.5, rhos=[0.1, 0.9], trials=3, seed=2)
    assert json.loads(result.stdout) == same.to_dict()


@pytest.mark.parametrize(
    "line",
    [
        "race a.npz -o lambda.csv",
        "sweep -n 10 --trials 1 -o lambda.csv",
        "paper --experiment lambda --max-iterations 1 --no-figures -o .",
    ],
)
def test_files_are_replaced_only_with_force(line):
    Path("lambda.csv").write_text("mine")
    assert run(line).exit_code == 2
    assert Path("lambda.csv").read_text() == "mine"
    assert run(f"{line} --force").exit_code == 0
    assert Path("lambda.csv").read_text("utf-8") != "mine"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("race a.npz --solver nowhere:f", "No module named"),
        ("race a.npz --solver my_solver:nothing", "no attribute"),
        ("race a.npz --solver my_solver:np", "a name or a function"),
        ("race a.npz --solver broken_solver:f", "SyntaxError"),
        ("race a.npz --solver fist", "did you mean 'fista'"),
        ("race a.npz -o r.txt", "end the name"),
        ("race b.npz", "b.npz"),
        ("paper --experiment sparse", "did you mean 'sparsity'"),
        ("sweep --rhos 0.1;0.2", "with commas"),
        ("sweep --checkpoint s.json -o s.json", "two files"),
    ],
)
def test_bad_input_is_one_line(line, words):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr.splitlines()[-1]
