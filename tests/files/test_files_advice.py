"""Following a message's advice on the command line leads to the right numbers."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from feasible_bpdn.cli import app
from feasible_bpdn.files import load

CONSTRUCT = ["construct", "A.csv", "x.csv", "--lam", "1", "-o", "i.npz", "--force"]
RIGHT = {"A.csv": "2,0\n0,3\n", "x.csv": "1.5\n-2\n", "e.csv": "0.5\n0.25\n"}


@pytest.mark.parametrize(
    ("name", "content", "flags"),
    [
        ("A.csv", ",a,b\np,2,0\nq,0,3\nTotal,2,3\n", ["--rows"]),
        ("A.csv", "a,b\n2,0\n0,3\n3.10.2024,signed\n", ["--rows"]),
        ("A.csv", "site,a,kind,b\nx,2,u,0\ny,0,v,3\n", ["--drop"]),
        ("A.csv", ",a,b\n,-,-\np,2,0\nq,0,3\n", ["--rows"]),
        ("A.csv", "400nm,5\n2,0\n0,3\n", ["--header"]),
        ("A.csv", "a b\n5 2 0\n9 0 3\n", ["--index"]),
        ("x.csv", "1,5\n-2,0\n", ["--x-decimal"]),
        ("x.csv", ",v\np,1.5\nq,-2\nSum,-0.5\n", ["--x-rows"]),
        ("x.csv", "0\n1.5\n-2e0\n", ["--x-header"]),
        ("e.csv", "0\n0.5\n0.25\n", ["--noise-header"]),
    ],
)
def test_following_the_advice(tmp_path, monkeypatch, caplog, name, content, flags):
    monkeypatch.chdir(tmp_path)
    for file, text in (RIGHT | {name: content}).items():
        Path(file).write_text(text)
    words = [*CONSTRUCT, "--noise", "e.csv"]
    for flag in flags:
        caplog.clear()
        said = CliRunner().invoke(app, words).output + caplog.text
        words += shlex.split(re.search(rf"{flag}\b( (?!or\b|and\b)[^\s;]+)?", said)[0])
    assert CliRunner().invoke(app, words).exit_code == 0
    instance = load("i.npz")
    assert (instance.A.tolist(), instance.x.tolist()) == ([[2, 0], [0, 3]], [1.5, -2])


def test_a_warning_names_the_flag_of_its_own_file(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Path("A.csv").write_text(RIGHT["A.csv"])
    Path("x.csv").write_text("0\n2.0\n")
    assert "pass --no-x-header" in CliRunner().invoke(app, CONSTRUCT).output + caplog.text
    assert CliRunner().invoke(app, [*CONSTRUCT, "--no-x-header"]).exit_code == 0
    assert load("i.npz").x.tolist() == [0, 2]


@pytest.mark.parametrize("signs", ["-1,0", "[-1, 0]", "-1 0", "signs.txt"])
def test_signs_as_numbers_or_in_a_file(tmp_path, monkeypatch, signs):
    monkeypatch.chdir(tmp_path)
    Path("A.csv").write_text(RIGHT["A.csv"])
    Path("signs.txt").write_text("base1:-1\n")
    assert CliRunner().invoke(app, [signs if w == "x.csv" else w for w in CONSTRUCT]).exit_code == 0
    assert load("i.npz").x.tolist() == [-1, 0]
