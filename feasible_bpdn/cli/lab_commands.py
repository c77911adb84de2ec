"""The commands `race`, `paper` and `sweep`."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NoReturn

from typer import Argument, Option

from feasible_bpdn import lab
from feasible_bpdn.base.arguments import as_choice
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.cli.common import BAD_INPUT, Force, Json, finish, note
from feasible_bpdn.cli.importing import import_solver
from feasible_bpdn.cli.programs import quoted_program
from feasible_bpdn.errors import InputError
from feasible_bpdn.files import load
from feasible_bpdn.lab.reports import PICTURES, Report, check_output, check_writable, save_figure
from feasible_bpdn.lab.runs import COSTS

Outputs = Annotated[
    list[Path] | None,
    Option(
        "--output",
        "-o",
        help="Write the data to a .csv or .json file, or a picture to a .png, .pdf or .svg file. "
        "May be given several times.",
        metavar="FILE",
    ),
]
Seed = Annotated[int, Option(help="The seed of the random numbers.", show_default="0")]


@dataclass
class Where:
    """The options that say where the work runs."""

    workers: Annotated[int, Option(help="The number of processes; -1 uses one for each core.")] = 1
    dask: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler has this address."),
    ] = None

    def __post_init__(self) -> None:
        if self.dask:  # its client logs tracebacks for a lost scheduler, which we report in words
            logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)


@dataclass
class Rules:
    """The options that say who races, and for how long."""

    solver: Annotated[
        list[str] | None,
        Option(
            help="A solver to race; give the option once for each. It is fista, fpc, gpsr, yall1, "
            "loris-verhoeven, sklearn, sklearn-lars, celer, skglm, pylops, spgl1 or cvxpy. Or it "
            "is your own function of (A, b, lam), as file.py:function or module:function.",
            metavar="NAME",
            show_default="those of the first four that take the problem, or else the fifth",
        ),
    ] = None
    program: Annotated[
        list[str] | None,
        Option(
            help="A program to race, with its arguments as for test, all in quotes. May be given "
            "several times.",
            metavar="'PROGRAM ...'",
        ),
    ] = None
    tol: Annotated[float, Option(help="Stop a solver at this relative error.")] = 1e-6
    max_iterations: Annotated[int, Option(help="Stop a solver after this many iterations.")] = (
        10_000
    )
    time_limit: Annotated[float | None, Option(help="Stop a solver after this many seconds.")] = (
        None
    )

    def keywords(self, formulation: str | None = None) -> dict[str, Any]:
        """Return the options as `lab.race` takes them, with the user's functions imported."""
        keywords = dict(vars(self))
        solvers = [import_solver(name) for name in keywords.pop("solver") or ()]
        solvers += [quoted_program(line, formulation) for line in keywords.pop("program") or ()]
        return keywords | {"formulation": formulation} | ({"solvers": solvers} if solvers else {})


def race(
    file: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Saved instances: .npz or .mat files, or folders."),
    ],
    rules: Rules,
    where: Where,
    formulation: Annotated[
        str | None,
        Option(
            help="Give all solvers this formulation: qp, bp, ls or bp0.",
            show_default="each solver's own",
        ),
    ] = None,
    against: Annotated[
        str | None,
        Option(help="Draw only this cost: iterations, products or seconds.", metavar="COST"),
    ] = None,
    output: Outputs = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Race solvers on one instance or many, and compare their true errors and costs.

    The error is ‖x − x*‖₂/‖x*‖₂. The costs are iterations, products with A or Aᵀ, and seconds.

    For several instances it counts how often each solver converges and wins. The picture is then a
    performance profile: the share of instances that a solver solves within a factor of the least
    cost. That cost is the products if all solvers show them, and else the seconds.
    """
    _check(output, force)
    drawing = {"against": as_choice(against, "cost", COSTS)} if against else {}
    keywords = rules.keywords(formulation)
    keywords["workers"] = where.dask or where.workers
    instances = {str(path): load(path) for path in file}
    if len(file) == 1:
        result: Report = lab.race(instances[str(file[0])], **keywords)
    else:
        result = lab.profile(instances, **keywords)
    _report(result, result.to_dict(), _save(result, output, **drawing), as_json)


def paper(
    rules: Rules,
    where: Where,
    experiment: Annotated[
        list[str] | None,
        Option(
            help="lambda, sparsity, dynamic-range or coherence. May be given several times.",
            metavar="NAME",
            show_default="all",
        ),
    ] = None,
    output: Annotated[
        Path,
        Option(
            "--output", "-o", help="The folder for the figures and their data.", metavar="FOLDER"
        ),
    ] = Path("paper"),
    figures: Annotated[bool, Option(help="Draw the figures, which needs matplotlib.")] = True,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Rerun the four experiments of the paper that this package follows.

    The paper is Lorenz, "Constructing test instances for Basis Pursuit Denoising". Each experiment
    races solvers while one thing changes: λ, the number of nonzeros, the ratio of the largest to
    the least (dynamic range), or how alike A's columns are (coherence). It writes their figures and
    data.
    """
    names = [as_choice(name, "experiment", lab.EXPERIMENTS) for name in experiment or ()]
    suffixes = (".csv", ".png") if figures else (".csv",)
    files = {
        name: [output / f"{name}{suffix}" for suffix in suffixes]
        for name in names or lab.EXPERIMENTS
    }
    if figures:
        import_extra("matplotlib", "plot")
    _check_folder(output, [path for paths in files.values() for path in paths], force)
    keywords, results, failures = rules.keywords(), [], []
    for place, (name, paths) in enumerate(files.items(), 1):
        note(f"experiment {place} of {len(files)}: {name}")
        results.append(lab.paper(name, seed=seed, workers=where.dask or where.workers, **keywords))
        output.mkdir(parents=True, exist_ok=True)
        failures += _save(results[-1], paths)
    data = {"experiments": [result.to_dict() for result in results]}
    _report("\n\n".join(map(str, results)), data, failures, as_json)


def sweep(
    where: Where,
    family: Annotated[
        str, Argument(help="The kind of matrix, as for generate.", metavar="FAMILY")
    ] = "gaussian",
    columns: Annotated[int, Option("--n", "-n", help="The number of columns.")] = 200,
    deltas: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="The values of k/n: rows for each column.",
            show_default="0.1,0.2,…,0.9",
        ),
    ] = None,
    rhos: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="The values of s/k: nonzeros for each row.",
            show_default="0.05,0.1,…,0.95",
        ),
    ] = None,
    trials: Annotated[int, Option(help="The number of patterns for each point of the grid.")] = 10,
    bandwidth: Annotated[
        int | None, Option(help="The number of bands, for the family banded.")
    ] = None,
    per_column: Annotated[
        int | None, Option(help="The nonzeros in each column, for the family sparse.")
    ] = None,
    rho: Annotated[
        float | None, Option(help="The correlation of columns, for the family correlated.")
    ] = None,
    condition: Annotated[
        float | None, Option(help="The condition number, for the family conditioned.")
    ] = None,
    seed: Seed = 0,
    checkpoint: Annotated[
        Path | None, Option(help="Keep the verdicts in this file, and resume from it.")
    ] = None,
    output: Outputs = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find how many nonzeros a random pattern can have and still be feasible.

    Random patterns with s nonzeros are tried on a grid of k/n and s/k. For each k/n it prints the
    s/k at which half of them are feasible. Beside that stands the Donoho–Tanner threshold, which
    theory predicts for large Gaussian matrices.
    """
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
        rho=rho,
        condition=condition,
    )
    _report(result, result.to_dict(), _save(result, output), as_json)


def _check(paths: list[Path] | None, force: bool) -> None:
    for path in paths or ():
        check_output(path, force)


def _check_folder(folder: Path, paths: list[Path], force: bool) -> None:
    """Check the `paths` in a folder, or that the folder could be made, without making it."""
    if os.path.isdir(folder):
        _check(paths, force)
        return
    missing = [one for one in (folder, *folder.parents) if not os.path.isdir(one)][-1]
    if os.path.lexists(missing):
        raise InputError(f"{missing} is a file; -o names a folder for the figures and data")
    check_writable(missing)


def _save(result: Report, paths: list[Path] | None, **drawing: Any) -> list[str]:
    """Write every file that can be written, and return the errors of the others."""
    failures = []
    for path in paths or ():
        try:
            if path.suffix.lower() in PICTURES:
                save_figure(result.plot(**drawing), path)
            else:
                result.save(path)
            note(f"wrote {path}")
        except InputError as error:
            failures.append(str(error))
            note(f"error: {error}")
    return failures


def _report(text: object, data: dict[str, Any], failures: list[str], as_json: bool) -> NoReturn:
    """Print the result even if a file failed, so that a full disk does not cost the work."""
    if failures:
        finish(text, data | {"error": failures[0]}, as_json, BAD_INPUT)
    finish(text, data, as_json)


def _numbers(text: str | None, option: str) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} is {text!r}; write numbers with commas, as in 0.2,0.5"
        ) from None
