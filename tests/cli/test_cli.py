import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app

GENERATE = "generate dct --shape 20x60 -s 3 --lam 0.1 --seed 0"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "A.csv").write_text("1,0,1\n0,1,1\n")
    (tmp_path / "x.csv").write_text("2\n-3\n0\n")
    np.save("clash.npy", [2, 3, 0])
    return tmp_path


def run(line):
    return CliRunner().invoke(app, line, catch_exceptions=False)


def ask(line):
    result = run(f"{line} --json")
    return result.exit_code, json.loads(result.stdout)


@pytest.mark.parametrize(
    ("rest", "code", "status"),
    [
        ("x.csv", 0, "feasible"),
        ("-+0", 0, "feasible"),
        ("base1:+1,-2 --prove", 0, "feasible"),
        ("--0 --method pocs", 1, "infeasible"),
        ("+++ --certificate max-margin", 1, "infeasible"),
        ("clash.npy --time-limit 1e-9", 3, "undecided"),
    ],
)
def test_certify(rest, code, status):
    found, data = ask(f"certify A.csv {rest}")
    assert (found, data["status"]) == (code, status)
    assert run(f"certify A.csv {rest}").stdout.startswith(status)


@pytest.mark.parametrize("name", ["made.npz", "made.mat", "made/"])
def test_construct_verify_score(name):
    assert ask(f"construct A.csv x.csv --lam 0.5 -o {name}")[0] == 0
    assert list(fb.load(name).b) == pytest.approx([2.5, -3.5])
    code, data = ask(f"verify {name} --prove")
    assert (code, data["status"], data["proof"]["proved"]) == (0, "agree", True)
    assert [row["formulation"] for row in data["cross_check"]["rows"]] == ["qp", "bp", "ls"]
    assert ask(f"score {name} clash.npy")[1]["wrong_signs"] == 1


def test_score_names_the_file_whose_answer_has_the_wrong_length(folder):
    (folder / "short.csv").write_text("1\n2\n")
    assert ask("construct A.csv x.csv --lam 0.5 -o made.npz")[0] == 0
    code, data = ask("score made.npz short.csv")
    assert code == 2
    assert data["error"].startswith("short.csv has 2 entries but A has 3 columns")


def test_an_infeasible_x_writes_nothing_and_can_be_repaired(folder):
    result = run("construct A.csv clash.npy --lam 1 -o made.npz")
    assert (result.exit_code, (folder / "made.npz").exists()) == (1, False)
    assert "construct --repair" in result.stdout
    assert ask("construct A.csv clash.npy --lam 1 -o made.npz --repair")[1]["dropped"] == [0]
    assert list(fb.load("made.npz").x) == [0, 3, 0]


def test_generate_matches_the_library_and_overwrites_only_with_force():
    assert run(f"{GENERATE} -o made.npz").exit_code == 0
    expected = fb.generate("dct", (20, 60), 3, 0.1, seed=0).b
    assert fb.load("made.npz").b == pytest.approx(expected, abs=1e-12)
    assert run(f"{GENERATE} --ties 2 -o made.npz").exit_code == 2
    assert "ties" not in fb.load("made.npz").origin
    assert run(f"{GENERATE} --ties 2 --matrix-free -o made.npz --force").exit_code == 0
    assert fb.load("made.npz").origin["ties"] == 2
    assert run("verify made.npz").exit_code == 0
    assert run("verify made.npz --prove").exit_code == 3


def test_generate_from_a_file_records_its_seed():
    first = ask("generate A.csv -s 1 --sigma 0.2")[1]
    assert first["sigma"] == pytest.approx(0.2)
    assert ask(f"generate A.csv -s 1 --sigma 0.2 --seed {first['seed']}")[1] == first


def test_a_damaged_instance_exits_with_no():
    made = fb.construct([[1, 0, 1], [0, 1, 1]], [2, -3, 0], 0.5)
    fb.save(replace(made, b=1.01 * made.b), "made.npz")
    code, data = ask("verify made.npz")
    assert (code, data["status"]) == (1, "disagree")


def test_the_second_file_has_its_own_reading_options():
    np.savez("two.npz", u=[1, -1, 0], v=[1, 1, 0])
    assert "--x-variable" in run("certify A.csv two.npz").stderr
    assert run("certify A.csv two.npz --x-variable v").exit_code == 1


def test_plot(folder):
    assert run(f"{GENERATE} --plot w.png").exit_code == 0
    assert (folder / "w.png").read_bytes().startswith(b"\x89PNG")
    assert run("certify A.csv ++0 --plot w.png").exit_code == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("certify missing.csv +00", "missing.csv"),
        ("certify A.csv +0", "3 columns"),
        ("certify A.csv +00 --method simplex", "unknown method"),
        ("construct A.csv x.csv", "--lam"),
        ("construct A.csv x.csv --lam -1", "positive"),
        ("construct A.csv x.csv --lam 1 -o made.txt", ".npz"),
        ("generate dtc --shape 2x4 -s 1 --lam 1", "did you mean 'dct'"),
        ("generate dct -s 1 --lam 1", "--shape"),
        (f"{GENERATE} --plot w.doc", ".png"),
        ("verify A.csv", "A.csv"),
    ],
)
def test_bad_input(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert message in ask(line)[1]["error"]


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 3)])
def test_an_interruption_or_a_fault_is_no_verdict(error, code, folder, monkeypatch):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr(fb, "generate", fail)
    assert run(f"{GENERATE} -o made.npz").exit_code == code
    assert not (folder / "made.npz").exists()


@pytest.mark.parametrize(("flag", "shown"), [("--help", "certify"), ("--version", fb.__version__)])
def test_starting_imports_nothing_heavy(flag, shown):
    command = [sys.executable, "-X", "importtime", "-m", "feasible_bpdn", flag]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert shown in result.stdout
    assert "numpy" in imported
    assert not imported & {"cvxpy", "matplotlib", "h5py", "flint", "sklearn", "joblib"}
