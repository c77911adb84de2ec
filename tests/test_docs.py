"""The README and the manual are run. `make docs` runs the examples."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.cli import app

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
QUICK_COMMANDS = ("README.md", "command.md")  # the others take minutes, and are only parsed


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[name].read_text("utf-8"), re.S | re.M)


def commands(name):
    text = "".join(blocks(name, "console")).replace("\\\n", " ")
    return re.findall(r"^\$ feasible-bpdn (.*)", text, re.M)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python")])
def test_python_blocks(name):
    scope = {}
    exec(compile("\n".join(blocks(name, "python")), name, "exec"), scope)
    assert {"fb", "lab", "testing"} & set(scope)


def test_the_readme_shows_real_output():
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks("README.md", "pycon")), {}, "", "", 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("name", [name for name in PAGES if commands(name)])
def test_commands(name, folder):
    (folder / "A.csv").write_text("1,0,1\n0,1,1\n")
    (folder / "x.csv").write_text("2\n3\n0\n")
    (folder / "data.csv").write_text("dose,age,y\n1,60,3\n2,40,5\n4,50,8\n3,30,7\n")
    for line in commands(name):
        words = shlex.split(line, comments=True) + ["--help"] * (name not in QUICK_COMMANDS)
        result = CliRunner().invoke(app, words)
        assert result.exit_code == ("# exits with 1" in line), (line, result.output)


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", PAGES[name].read_text("utf-8")):
        assert (PAGES[name].parent / target).exists(), target


@pytest.mark.parametrize("module", [fb, lab, testing])
def test_the_api_page_lists_every_public_name(module):
    text = PAGES["api.md"].read_text("utf-8")
    assert [name for name in module.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs/reference/core.rst").read_text("utf-8")
    assert {*re.findall(r":: (\w+)", text)} == {*fb.__all__, "feasible_bpdn"} - {"__version__"}
