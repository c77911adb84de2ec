"""The command `test`, and programs and tolerances in `race` and `score`."""

import json
import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.cli import app

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")
CASE = testing.Case("default/nonpositive")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my solver").write_text('#!/bin/sh\ncp "$1" "$3"\n')
    Path("my solver").chmod(0o755)
    np.savetxt("right", CASE.instance.x)
    np.savetxt("rough", 1.001 * CASE.instance.x)
    fb.save(CASE.instance, "a.npz")


def run(line):
    return CliRunner().invoke(app, shlex.split(line))


def test_it_prints_what_assert_solves_raises():
    result = run(f"test --suite {CASE} -- './my solver' rough {{A}} {{x}} --json")
    with pytest.raises(testing.WrongAnswerError) as caught:
        testing.assert_solves(lab.command(["./my solver", "rough", "{A}", "{x}"]), CASE)
    assert (result.exit_code, result.stdout) == (1, f"{caught.value}\n")
    result = run(f"test --suite {CASE} --tol 2e-3 -- './my solver' rough {{A}} {{x}}")
    assert (result.exit_code, result.stdout) == (0, "my solver passed 1 of 1 cases\n")


def test_json_has_every_case():
    line = f"test --json --suite default/tall --suite {CASE} -- './my solver' right {{b}} {{x}}"
    data = json.loads(run(line).stdout)
    assert (data["status"], data["solver"]) == ("failed", "my solver")
    tall, right = data["cases"]
    assert (tall["case"], tall["status"], tall["error"]) == ("default/tall", "failed", None)
    assert (right["status"], right["tol"], right["complaints"]) == ("passed", 1e-4, [])


def test_the_time_limit():
    result = run(f"test --suite {CASE} --time-limit 0.05 -- sleep 600")
    assert result.exit_code == 1
    assert "its limit of 0.05 s" in result.stdout
    assert "not told the problem" in result.stderr


@pytest.mark.parametrize("suffix", ["", ".mat"])
def test_exported_cases_hold_their_solutions_and_tolerances(suffix):
    line = "test --suite operators --suite coherent --without blur --without banded --export out/a"
    line += " --mat" * bool(suffix)
    assert run(line).exit_code == 0
    assert len(os.listdir("out/a")) == 6
    for case in map(testing.Case, ["operators/dct", "coherent/correlated"]):
        saved, made = fb.load(f"out/a/{case.name.replace('/', '-')}{suffix}"), case.instance
        np.testing.assert_allclose(saved.A @ saved.x, made.A @ made.x, atol=1e-12)
        assert isinstance(saved.A, np.ndarray)
        assert (saved.origin["case"], saved.origin["tol"]) == (case.name, case.tol)
    assert "--force" in run(line).stderr


def test_exported_cases_say_whether_their_solution_is_unique():
    run("test --suite duplicates/negated --suite ties/enter-later --suite weights/ends --export .")
    for name in ("duplicates-negated", "ties-enter-later", "weights-ends"):
        saved = fb.load(name)
        assert saved.origin["unique"] == (saved.error_bound < np.inf) == (name[0] != "d")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("test", "name a program"),
        ("test -- ./nothing {A}", "no program"),
        ("test --suite tie -- sh {A}", "did you mean 'ties'"),
        ("test --solver fista -- sh {A}", "one solver"),
        ("test --solver fista --time-limit 1", "only a program"),
        ("test --solver fista --mat", "--export"),
        ("test --export right", "right"),
        ('race a.npz --program "sh \'{A}"', "open quotation"),
        ("race a.npz --against steps", "unknown cost"),
        ("score a.npz right --tol 0", "positive"),
    ],
)
def test_bad_input(line, words):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_race_takes_programs_and_several_files():
    fb.save(CASE.instance.with_lambda(2), "b.npz")
    line = "race a.npz b.npz --solver gpsr --program 'cat rough' -o p.csv --json"
    data = json.loads(run(f"{line} -- './my solver' right {{A}} {{x}}").stdout)
    assert data["instances"] == ["a.npz", "b.npz"]
    rows = [(row["solver"], row["converged"]) for row in data["solvers"]]
    assert rows == [("gpsr", 2), ("rough", 0), ("my solver", 2)]
    assert len(Path("p.csv").read_text().splitlines()) == 1 + 6
    assert run("race --solver gpsr --against seconds -o p.svg -- a.npz b.npz").exit_code == 0
    assert "seconds, as a multiple" in Path("p.svg").read_text()


def test_score_judges_only_with_a_tolerance():
    lines = ["rough", "rough --tol 2e-3", "rough --tol 5e-4", "right --tol 1e-12"]
    assert [run(f"score a.npz {line}").exit_code for line in lines] == [0, 0, 1, 0]
    data = json.loads(run("score a.npz rough --tol 5e-4 --json").stdout)
    assert (data["status"], data["error"]) == ("failed", pytest.approx(1e-3))


def test_score_passes_any_of_many_solutions():
    fb.save(fb.construct([[1, 1]], [2, 0], 0.5), "twins.npz")
    Path("x.csv").write_text("0.5\n1.5\n")
    assert run("score twins.npz x.csv --tol 1e-9").exit_code == 0
