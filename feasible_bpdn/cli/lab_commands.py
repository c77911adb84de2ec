"""The commands `race`, `paper` and `sweep`."""

import contextlib
import importlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from feasible_bpdn import lab
from feasible_bpdn.arguments import as_choice
from feasible_bpdn.cli.common import Force, InstanceFile, Json, finish, note
from feasible_bpdn.errors import InputError
from feasible_bpdn.files import load
from feasible_bpdn.lab.reports import check_output
from feasible_bpdn.resources import import_extra

Outputs = Annotated[
    list[Path] | None,
    Option(
        "--output", "-o", help="Data (.csv, .json) or a picture (.png, .pdf, .svg). Repeatable."
    ),
]
Seed = Annotated[int, Option(help="Seed for the random numbers.")]


@dataclass
class Where:
    """The options that say where the work runs."""

    workers: Annotated[int, Option(help="Processes to use; -1 for one a core.")] = 1
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None


@dataclass
class Rules:
    """The options that say who races, and for how long."""

    solver: Annotated[
        list[str] | None,
        Option(
            help="fista, fpc, gpsr, yall1, sklearn, sklearn-lars, celer, skglm, pylops, spgl1, "
            "cvxpy, or your module:function taking (A, b, lam). Repeatable.",
            metavar="NAME",
            show_default="the first four",
        ),
    ] = None
    tol: Annotated[float, Option(help="Stop a solver at this relative error.")] = 1e-6
    max_iterations: Annotated[int, Option(help="Iterations for each solver.")] = 10_000
    time_limit: Annotated[float | None, Option(help="Seconds for each solver.")] = None

    def keywords(self) -> dict[str, Any]:
        """Return the options as `lab.race` takes them, with the user's functions imported."""
        keywords = dict(vars(self))
        if names := keywords.pop("solver"):
            keywords["solvers"] = [_imported(name) if ":" in name else name for name in names]
        return keywords


def race(
    file: InstanceFile,
    rules: Rules,
    where: Where,
    output: Outputs = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Race solvers on an instance, and compare their true errors and costs."""
    _check(output, force)
    with _stdout_reserved():
        result = lab.race(load(file), workers=where.dask or where.workers, **rules.keywords())
    _save(result, output)
    finish(result, result.to_dict(), as_json)


def paper(
    rules: Rules,
    where: Where,
    experiment: Annotated[
        list[str] | None,
        Option(
            help="lambda, sparsity, dynamic-range or coherence. Repeatable.",
            metavar="NAME",
            show_default="all",
        ),
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", help="The folder for the figures and their data.")
    ] = Path("paper"),
    figures: Annotated[bool, Option(help="Draw the figures, which needs matplotlib.")] = True,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Rerun the paper's four experiments, and write their figures and data."""
    names = [as_choice(name, "experiment", lab.EXPERIMENTS) for name in experiment or ()]
    suffixes = (".csv", ".png") if figures else (".csv",)
    files = {
        name: [output / f"{name}{suffix}" for suffix in suffixes]
        for name in names or lab.EXPERIMENTS
    }
    results = []
    with _stdout_reserved():
        keywords = rules.keywords()
        if figures:
            import_extra("matplotlib", "plot")
        if output.is_file():
            raise InputError(f"{output} is a file; -o names a folder for the figures and data")
        output.mkdir(parents=True, exist_ok=True)
        _check([path for paths in files.values() for path in paths], force)
        for place, (name, paths) in enumerate(files.items(), 1):
            note(f"experiment {place} of {len(files)}: {name}")
            results.append(
                lab.paper(name, seed=seed, workers=where.dask or where.workers, **keywords)
            )
            _save(results[-1], paths)
    data = {"experiments": [result.to_dict() for result in results]}
    finish("\n\n".join(map(str, results)), data, as_json)


def sweep(
    where: Where,
    family: Annotated[str, Argument(help="A matrix family, as for generate.")] = "gaussian",
    columns: Annotated[int, Option("--n", "-n", help="The number of columns.")] = 200,
    deltas: Annotated[
        str | None, Option(help="Values of k/n, with commas.", show_default="0.1,0.2,…,0.9")
    ] = None,
    rhos: Annotated[
        str | None, Option(help="Values of s/k, with commas.", show_default="0.05,0.1,…,0.95")
    ] = None,
    trials: Annotated[int, Option(help="Patterns for each cell of the grid.")] = 10,
    bandwidth: Annotated[int | None, Option(help="K, for the banded family.")] = None,
    per_column: Annotated[
        int | None, Option(help="Entries a column, for the sparse family.")
    ] = None,
    seed: Seed = 0,
    checkpoint: Annotated[
        Path | None, Option(help="Keep the verdicts in this file, and resume from it.")
    ] = None,
    output: Outputs = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Map the share of feasible random patterns, beside the Donoho–Tanner curve."""
    if checkpoint and checkpoint.resolve() in [path.resolve() for path in output or ()]:
        raise InputError(f"{checkpoint} is both the checkpoint and an output; use two files")
    _check(output, force)
    result = lab.sweep(
        family,
        columns,
        deltas=_numbers(deltas, "--deltas"),
        rhos=_numbers(rhos, "--rhos"),
        trials=trials,
        seed=seed,
        checkpoint=checkpoint,
        workers=where.dask or where.workers,
        bandwidth=bandwidth,
        per_column=per_column,
    )
    _save(result, output)
    finish(result, result.to_dict(), as_json)


def _check(paths: list[Path] | None, force: bool) -> None:
    for path in paths or ():
        check_output(path, force)


def _save(result: Any, paths: list[Path] | None) -> None:
    for path in paths or ():
        result.save(path)
        note(f"wrote {path}")


def _numbers(text: str | None, option: str) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} is {text!r}; write numbers with commas, as in 0.2,0.5"
        ) from None


def _imported(name: str) -> Any:
    """Return the object that module:function names, looking in the current folder first."""
    module, _, attribute = name.rpartition(":")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        found = importlib.import_module(module.removesuffix(".py"))
        return reduce(getattr, attribute.split("."), found)
    except (Exception, SystemExit) as error:  # importing runs the user's code
        raise InputError(
            f"cannot import the solver {name} ({type(error).__name__}: {error}); "
            "write module:function, for a module that is installed or in this folder"
        ) from error


@contextlib.contextmanager
def _stdout_reserved() -> Iterator[None]:
    """Send what solvers print to standard error, also from compiled code and worker processes."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
