"""Imports run one way down the layout in docs/architecture.md."""

import ast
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
    {"instances"},
    {"feasibility"},
    {"penalties"},
]
GROUND = {
    "arguments", "backends", "errors", "interrupts", "labels", "linear", "progress",
    "resources", "spelling", "tables", "tolerances", "version", "work",
}  # fmt: skip
DEPTH = {name: depth for depth, names in enumerate([*LAYERS, GROUND]) for name in names}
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


def test_verification_imports_no_searcher():
    used = {name for file in (PACKAGE / "verification").glob("*.py") for name in imports(file)}
    assert {name for name in used if name.startswith("feasibility")} == {"feasibility.Verdict"}
    assert not used & {"instances.construct", "instances.generate"}
