"""Imports run one way down the layout in docs/architecture.md."""

import ast
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "feasible_bpdn"
LAYERS = [
    {"__main__"},
    {"cli"},
    {"testing"},
    {"lab"},
    {"__init__", "api"},
    {"files"},
    {"verification"},
    {"solving"},
    {"instances"},
    {"feasibility"},
    {"minimisers"},
    {"checks"},
    {"problem"},
    {"penalties", "losses"},
    {"linear"},
    {"base"},
    {"errors", "tolerances"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
FILES = sorted(PACKAGE.rglob("*.py"))


def imports(file):
    """Yield the dotted names that a file imports from the package, without the package's name."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "use absolute imports"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            if name.partition(".")[0] == "feasible_bpdn":
                yield name.partition(".")[2]


@pytest.mark.parametrize("file", FILES, ids=[str(file.relative_to(PACKAGE)) for file in FILES])
def test_imports_run_downwards(file):
    own = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
    for name in imports(file):
        assert DEPTH.get(name.partition(".")[0], DEPTH["__init__"]) >= DEPTH[own], name


def home(name):
    """Return the module that defines what a dotted name stands for, however it is re-exported."""
    value = pkgutil.resolve_name(f"feasible_bpdn.{name}".rstrip("."))
    module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
    module = module if module.startswith("feasible_bpdn") else name.rpartition(".")[0]
    return module.removeprefix("feasible_bpdn.")


# What is not the search for a certificate, nor `solve`: records, and the minimisers.
PASSIVE = {"feasibility.verdict", "instances.instance"}


def searches(name):
    layer = home(name).partition(".")[0]
    is_above = DEPTH.get(layer, 0) < DEPTH["minimisers"]
    return is_above and layer != "verification" and home(name) not in PASSIVE


def test_verification_imports_nothing_that_searches():
    used = {name for file in (PACKAGE / "verification").rglob("*.py") for name in imports(file)}
    assert not set(filter(searches, used))


def test_the_model_of_the_cross_check_imports_no_minimiser():
    homes = {home(name) for name in imports(PACKAGE / "verification/conic_model.py")}
    assert all(DEPTH[one.partition(".")[0]] >= DEPTH["problem"] for one in homes)


@pytest.mark.parametrize(
    "name",
    [
        "solving.solve.solve", "solving.solve", "instances.construct.construct", "instances",
        "instances.generate", "feasibility.Search", "feasibility.framing.Framing",
        "feasibility.searchers.pocs", "solve", "",
    ],
)  # fmt: skip
def test_a_search_is_recognised_under_any_name(name):
    assert searches(name)


def test_the_checks_import_only_the_files_that_the_manual_asks_to_trust():
    manual = (PACKAGE.parent / "docs/guarantees.md").read_text("utf-8")
    listed = re.findall(r"`([\w/]+?)(?:\.py|/)`", manual.partition("## What you have to trust")[2])
    trusted = ("base", *(name.replace("/", ".") for name in listed))
    for file in (PACKAGE / "checks").rglob("*.py"):
        assert all(home(name).startswith(trusted) for name in imports(file)), file


def test_no_cache_is_written_through_vars():
    """Only a penalty or an instance, which are frozen, may set their own fields in that way."""
    for file in FILES:
        if DEPTH[file.relative_to(PACKAGE).parts[0].removesuffix(".py")] > DEPTH["files"]:
            uses = re.findall(r"vars\((\w+)\)(?:\.update|\[.*\] =)", file.read_text("utf-8"))
            assert set(uses) <= {"self", "ordered"}, file
