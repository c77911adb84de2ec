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
FENCE = re.compile(r"^```(\S*)\n(.*?)^```", re.S | re.M)


def fenced(name):
    """Return the language and the text of each block of code."""
    return FENCE.findall(PAGES[name].read_text("utf-8"))


def blocks(name, *languages):
    return [text for language, text in fenced(name) if language in languages]


def anchors(page):
    """Return the anchors that both GitHub and the built manual give to a page's headings."""
    headings = re.findall(r"^#{1,3} (.*)", FENCE.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(name):
    """Return each command line, with the output that the page shows for it."""
    text = "".join(blocks(name, "console")).replace("\\\n", " ")
    return re.findall(r"^\$ feasible-bpdn (.*)\n((?:[^$].*\n)*)", text, re.M)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python", "pycon")])
def test_the_code_runs_and_prints_what_the_page_shows(name):
    scope = {}
    for language, text in fenced(name):
        if language == "python":
            exec(compile(text, name, "exec"), scope)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
            session.globs = scope  # one block goes on from another
            runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
            result = runner.run(session, clear_globs=False)
            assert result.attempted
            assert not result.failed
    assert {"fb", "lab", "testing"} & set(scope)


@pytest.mark.parametrize("name", [name for name in PAGES if commands(name)])
def test_commands(name, folder):
    (folder / "A.csv").write_text("1,0,1\n0,1,1\n")
    (folder / "x.csv").write_text("2\n3\n0\n")
    (folder / "data.csv").write_text("dose,age,y\n1,60,3\n2,40,5\n4,50,8\n3,30,7\n")
    (folder / "cafe.csv").write_text("tea,milk,latte\n1,0,1\n0,1,1\n")
    for line, shown in commands(name):
        words = shlex.split(line, comments=True) + ["--help"] * (name not in QUICK_COMMANDS)
        result = CliRunner().invoke(app, words)
        assert result.exit_code == ("# exits with 1" in line), (line, result.output)
        if shown and name in QUICK_COMMANDS:
            assert doctest.OutputChecker().check_output(shown, result.stdout, doctest.ELLIPSIS)


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("module", [fb, lab, testing])
def test_the_api_page_lists_every_public_name(module):
    text = PAGES["api.md"].read_text("utf-8")
    assert [name for name in module.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs/reference/core.rst").read_text("utf-8")
    assert {*re.findall(r":: (\w+)", text)} == {*fb.__all__, "feasible_bpdn"} - {"__version__"}


def test_the_readme_and_the_sidebar_list_every_page():
    pages = {page.stem for page in PAGES.values()} - {"README", "index"}
    table = PAGES["README.md"].read_text("utf-8").split("\n## Manual\n")[1]
    assert pages - {*re.findall(r"\(docs/(\S+)\.md\)", table)} == set()
    assert pages - {*"".join(blocks("index.md", "{toctree}")).split()} == set()
