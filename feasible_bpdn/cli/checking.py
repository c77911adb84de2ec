"""The commands that examine a saved instance: verify and score."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import feasible_bpdn as fb
from feasible_bpdn.base.arguments import as_positive
from feasible_bpdn.cli.common import (
    EXIT_CODES,
    NO,
    UNDECIDED,
    YES,
    InstanceFile,
    Json,
    finish,
    note,
)
from feasible_bpdn.cli.options import Picture
from feasible_bpdn.cli.reading import FileReading
from feasible_bpdn.cli.results import summary
from feasible_bpdn.files import read_vector_for, vector_request
from feasible_bpdn.lab.truth import Truth


def verify(
    file: InstanceFile,
    *,
    prove: Annotated[
        bool,
        typer.Option(
            "--prove", help="Also prove a bound on x*'s distance from the exact solution."
        ),
    ] = False,
    solver: Annotated[str | None, typer.Option(help="Use only this solver of cvxpy.")] = None,
    tol: Annotated[
        float | None,
        typer.Option(
            help="Accept an x* within this relative distance of the solution. By default only "
            "rounding errors are accepted."
        ),
    ] = None,
    difficulty: Annotated[
        bool, typer.Option("--difficulty", help="Also measure what makes the instance hard.")
    ] = False,
    picture: Picture,
    as_json: Json = False,
) -> None:
    """Check that the x* of a saved instance is its solution.

    It tests the optimality conditions, and has cvxpy solve all three formulations afresh.

    The answer is agree if x* is the solution, disagree if it is not, or inconclusive. If the
    conditions hold but A is too large for cvxpy, the answer is optimal.
    """
    instance = fb.load(file)
    proof = fb.prove(instance) if prove else None  # first, so that a missing extra shows at once
    report = fb.verify(instance, solver, tol=tol)
    picture.draw(instance)
    data: dict[str, Any] = {
        "status": report.status,
        "penalty": instance.penalty,
        "intercept": instance.intercept,
        "optimality": report.optimality,
        "cross_check": {
            "status": report.cross_check.status,
            "too_large": report.cross_check.too_large,
            "rows": report.cross_check.rows,
        },
    }
    if tol is not None:
        data |= {key: getattr(report, key) for key in ("tol", "distance", "doubt", "measure")}
    text, code = f"{summary(instance)}\n\n{report}", EXIT_CODES[report.status]
    if difficulty:
        data["difficulty"] = fb.difficulty(instance)
        text += f"\n\nwhat makes the instance hard for solvers:\n{data['difficulty']}"
    if proof is not None:
        text, data["proof"] = f"{text}\n\n{proof}", proof
        code = UNDECIDED if code == YES and not proof.proved else code
    finish(text, data, as_json, code)


def score(
    file: InstanceFile,
    x: Annotated[Path, typer.Argument(metavar="X", help="A file with your solver's answer.")],
    *,
    formulation: Annotated[
        str, typer.Option(help="The formulation that your solver solved: qp, bp, ls or bp0.")
    ] = "qp",
    tol: Annotated[
        float | None,
        typer.Option(help="Exit with 1 if the relative error is above this, as a test would."),
    ] = None,
    reading: FileReading,
    as_json: Json = False,
) -> None:
    """Measure an answer against the known solution.

    It gives the distance of X from the instance's x*, how much worse its objective is, and how
    many entries of the support it gets wrong.
    """
    instance = fb.load(file)
    tasks, shape = instance.penalty.tasks, instance.penalty.shape
    request = vector_request(x, tasks=tasks, shape=shape, fitted=True, **asdict(reading))
    A = instance.matrix
    answer = A.per_column(read_vector_for(request, A.column_labels), str(x), tasks)
    with warnings.catch_warnings(record=True) as caught:  # to print them without a source line
        result = fb.score(instance, answer, formulation)
    for warning in caught:
        note(f"warning: {warning.message}")
    if tol is None:
        finish(result, asdict(result), as_json)
    truth = Truth(instance, as_positive(tol, "--tol"), [formulation])
    error = truth.answer(answer).error
    status, side, code = ("passed", "within", YES) if error <= tol else ("failed", "above", NO)
    text = f"{result}\n{status}: {truth.measure} is {error:.1e}, {side} {tol:g}"
    finish(text, asdict(result) | {"status": status, "tol": tol, "error": error}, as_json, code)
