"""Imports run one way down the layout in docs/architecture.md."""

import ast
import inspect
import pkgutil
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


# What is not the search: records, and the conditions that x* has to meet.
PASSIVE = {
    "feasibility.verdict",
    "instances.formulations",
    "instances.instance",
    "instances.newton",
    "instances.problem",
    "instances.regression",
    "instances.stability",
}


def searches(name):
    layer = home(name).partition(".")[0]
    is_above = DEPTH.get(layer, 0) < DEPTH["checks"]
    return is_above and layer != "verification" and home(name) not in PASSIVE


def test_verification_imports_nothing_that_searches():
    used = {name for file in (PACKAGE / "verification").glob("*.py") for name in imports(file)}
    assert not set(filter(searches, used))


@pytest.mark.parametrize(
    "name",
    [
        "solving.solve.solve", "solving.solve", "instances.construct.construct", "instances",
        "instances.generate", "instances.best_fit.best_fit", "feasibility.Search",
        "minimisers.lasso.Lasso", "feasibility.searchers.pocs", "solve", "",
    ],
)  # fmt: skip
def test_a_search_is_recognised_under_any_name(name):
    assert searches(name)


def test_the_last_check_imports_nothing_that_it_must_not_trust():
    homes = {home(name) for name in imports(PACKAGE / "checks/last_check.py")}
    others = {one for one in homes if not one.startswith(("penalties", "losses"))}
    assert others == {"tolerances", "base.arguments", "linear.products"}
