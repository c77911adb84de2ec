import re
import shlex
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app

PAGES = ["", *typer.main.get_command(app).commands]


def run(line, charset="utf-8"):
    return CliRunner(charset, env={"COLUMNS": "80"}).invoke(app, shlex.split(line))


def words(text):
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[│|](?= |$)", "", text, flags=re.M).split())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("A.csv").write_text("1,0,1\n0,1,1\n")
    Path("x.csv").write_text("2\n-3\n0\n")
    Path("b.csv").write_text("2\n-3\n")
    Path("mine.py").write_text("def f(A, b, lam): return 0 * A[0]")
    fb.save(fb.construct([[1, 0, 1], [0, 1, 1]], [2, -3, 0], 0.5), "mine.npz")


@pytest.mark.parametrize("page", PAGES)
def test_help_states_the_problem_and_starts_with_an_example_that_runs(page):
    text = run(f"{page} --help").stdout
    assert "minimise ½‖Ax − b‖² + λ‖x‖₁" in words(text)
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"<\w|\bNone\b|{[A-Z](?!})", text)  # no type of Python's
    before, example = re.match(r"(?s)(.*)Example: feasible-bpdn ([^\n]*)", text).groups()
    assert before.count("\n") <= 5
    assert example.startswith(page)
    if page == "construct":
        Path("mine.npz").unlink()
    if page == "test":  # whose example names the user's own program
        example = example.partition(" -- ")[0] + " --solver fista"
    result = run(example + " --max-iterations 2 --no-figures" * (page == "paper"))
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", PAGES)
def test_help_in_ascii(page):
    text = run(f"{page} --help", "ascii").stdout
    assert "lambda*||x||_1" in text
    assert "\\u" not in text


def test_help_defines_the_words_that_it_uses():
    assert "A witness is" in words(run("certify --help").stdout)
    assert "A witness is" not in words(run("sweep --help").stdout)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("certify A.csv +-0 --jsno", "Did you mean --json?"),
        ("certify A.csv --prov -+0", "Did you mean --prove?"),
        ("certify A.csv +-0 -json", "Did you mean --json?"),
        ("construct A.csv x.csv --lambda=1", "Did you mean --lam?"),
        ("sweep --trails 3", "Did you mean --trials?"),
        ("sweep --zzz", "See --help."),
        ("certfy A.csv +-0", "Did you mean 'certify'"),
        ("certify A.csv", "Missing argument"),
        ("verify", "Missing argument"),
        ("generate dct --shape 4x8 --lam 1", "Missing option"),
    ],
)
def test_a_mistake_on_the_command_line(line, advice):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert advice in words(result.stderr)


def test_a_value_may_look_like_an_option():
    assert run("certify A.csv -+0 --plot -w.png").exit_code == 0
    assert Path("-w.png").exists()
