import json
import sys
from pathlib import Path

import pytest
from joblib.externals.loky import get_reusable_executor
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.cli import app
from feasible_bpdn.lab import sweeps

MINE = """
import numpy as np
print("importing")

def zero(A, b, lam):
    print("from Python")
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


def test_race_enters_the_users_solver_and_keeps_stdout_clean():
    result = run("race a.npz --solver gpsr --solver my_solver:zero -o r.csv --json")
    assert result.exit_code == 0
    rows = [(row["solver"], row["status"]) for row in json.loads(result.stdout)["runs"]]
    assert rows == [("gpsr", "converged"), ("zero", "stopped")]
    assert "from Python" in result.stderr
    assert Path("r.csv").read_text().startswith("solver,status,iterations")


def test_race_poses_the_formulation():
    (row,) = json.loads(run("race a.npz --formulation bp0 --json").stdout)["runs"]
    assert (row["solver"], row["status"]) == ("yall1", "converged")
    assert run("race a.npz --formulation lasso").exit_code == 2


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
        ("race a.npz --solver my_solver.py", "my_solver.py:my_solver"),
        ("race a.npz --solver gone/mine.py:f", "FileNotFoundError"),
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


@pytest.mark.parametrize("workers", [1, 2])
def test_solvers_by_path_stay_apart(workers):
    files = ["one/twin.py", "two/twin.py", "two/json.py", "two/v1.2-final.py"]
    for factor, name in enumerate(files, 2):
        Path(name).parent.mkdir(exist_ok=True)
        x = (factor * fb.load("a.npz").x).tolist()
        Path(name).write_text(f"def f(A, b, lam): return {x}")
    get_reusable_executor().shutdown()  # workers learn the path when they start
    solvers = " ".join(f"--solver {name}:f" for name in files)
    result = run(f"race a.npz {solvers} --workers {workers} --json")
    del sys.modules["twin"]
    errors = [row["error"] for row in json.loads(result.stdout)["runs"]]
    assert errors == pytest.approx([1, 2, 3, 4])


@pytest.mark.parametrize(
    "line",
    [
        "sweep -o {}.csv",
        "sweep --checkpoint {}.json",
        "race a.npz -o {}.png",
        "paper -o {}/figures",
        "generate dct --shape 4x8 -s 1 --lam 1 -o {}.npz",
        "verify a.npz --plot {}.png",
    ],
)
@pytest.mark.parametrize("place", ["a.npz/under-a-file", "long" * 100], ids=["file", "long"])
def test_outputs_are_checked_before_the_work(line, place, monkeypatch):
    def work(*given, **options):
        pytest.fail("the work began")

    for owner, name in [(lab, "race"), (lab, "paper"), (fb, "generate"), (fb, "verify")]:
        monkeypatch.setattr(owner, name, work)
    monkeypatch.setattr(sweeps, "completed", work)
    before = set(Path().iterdir())
    assert run(line.format(place)).exit_code == 2
    assert set(Path().iterdir()) == before


def test_a_folder_is_no_output_file():
    Path("out.csv").mkdir()
    assert "not a file" in run("sweep -o out.csv --force").stderr


def test_a_file_that_fails_late_does_not_cost_the_result(monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    result = run("sweep -n 10 --deltas 0.5 --rhos 0.2 --trials 2 -o s.csv --json")
    data = json.loads(result.stdout)
    assert (result.exit_code, data["feasible"] + data["infeasible"]) == (2, 2)
    assert "No space left" in data["error"]
