"""The command `test`: a program on the suites, or the suites as files."""

# ruff: noqa: PT028  (`test` is a command, and no test)

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.cli.common import NO, YES, Force, Json, finish, note, panel
from feasible_bpdn.cli.importing import import_solver
from feasible_bpdn.cli.programs import PROGRAM
from feasible_bpdn.errors import InputError
from feasible_bpdn.files import check_target
from feasible_bpdn.lab.named import as_solver
from feasible_bpdn.lab.programs import PLACEHOLDER
from feasible_bpdn.lab.truth import Truth
from feasible_bpdn.testing.assertion import examine, summary
from feasible_bpdn.testing.suites import selected

_choice, _export = panel("Choosing the cases"), panel("Saving the cases")


@dataclass(frozen=True)
class Choice:
    """The options that choose the cases."""

    suite: Annotated[
        list[str] | None,
        _choice(
            "A suite, such as all, options or sparse, or a case, such as default/wide. May be "
            "given several times.",
            show_default="default",
        ),
    ] = None
    only: Annotated[
        list[str] | None, _choice("Keep the cases with this word in their names.", metavar="WORD")
    ] = None
    without: Annotated[
        list[str] | None, _choice("Drop the cases with this word in their names.", metavar="WORD")
    ] = None

    def cases(self) -> list[testing.Case]:
        """Return each chosen case once."""
        names = [case.name for one in self.suite or ["default"] for case in testing.cases(one)]
        return selected([*dict.fromkeys(names)], self.only or (), self.without or ())


@dataclass(frozen=True)
class Export:
    """The options that save the cases."""

    export: Annotated[
        Path | None,
        _export(
            "Save each case with its solution in this folder, as a folder of Matrix Market files.",
            metavar="FOLDER",
        ),
    ] = None
    mat: Annotated[bool, _export("Save each case as a MAT-file instead.", "--mat")] = False
    force: Force = False

    def save(self, cases: list[testing.Case]) -> list[Path]:
        """Write the cases, if that was asked for, and return their paths."""
        if self.export is None:
            return []
        suffix = ".mat" if self.mat else ""
        paths = [self.export / (case.name.replace("/", "-") + suffix) for case in cases]
        self.export.mkdir(parents=True, exist_ok=True)
        for path in paths:
            check_target(path, overwrite=self.force)
        for case, path in zip(cases, paths, strict=True):
            made = case.instance
            unique = Truth(made, case.tol, ["qp"]).unique
            origin = made.origin | {"case": case.name, "tol": case.tol, "unique": unique}
            fb.save(replace(made, A=made.matrix.tabulated().entries, origin=origin), path)
        return paths


def test(
    words: Annotated[
        list[str] | None,
        Argument(metavar=PROGRAM, help="Your program, followed by its arguments."),
    ] = None,
    *,
    solver: Annotated[
        str | None,
        Option(help="Test a solver in Python instead: file.py:function, or a name as for race."),
    ] = None,
    formulation: Annotated[
        str | None,
        Option(help="The formulation that it solves: qp, bp, ls or bp0.", show_default="qp"),
    ] = None,
    tol: Annotated[
        float | None,
        Option(help="The largest relative error that passes.", show_default="each case's own"),
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(help="Fail a case if the program takes more seconds.", show_default="60"),
    ] = None,
    choice: Choice,
    saving: Export,
    as_json: Json = False,
) -> None:
    """Test a solver in any language on problems whose solution is known.

    Write your program and its arguments after two hyphens, as in: test -- ./solver {mat} {x}. It is
    run once for each case, and the exit code is 0 if it passes them all.

    In its arguments, {A} and {b} become Matrix Market files, and {lam} becomes λ. {problem} becomes
    a folder that also describes the penalty and the loss, and {mat} becomes the same as one
    MAT-file. {x} becomes the file for the answer, which the program may print instead.
    """
    entrant = _entrant(words, solver, formulation, time_limit)
    if not (entrant or saving.export):
        raise InputError("name a program, as in: test -- ./solver {A} {b} {lam} {x}")
    if saving.mat and not saving.export:
        raise InputError("--mat chooses the format of --export; pass --export FOLDER too")
    if not entrant and (formulation or tol is not None):
        raise InputError(
            "--formulation and --tol do not change what --export saves; leave them out, or name a "
            "program to test"
        )
    files = saving.save(cases := choice.cases())
    saved = f"wrote {len(files)} case{'s' * (len(files) > 1)} to {saving.export}"
    if entrant is None:
        finish(saved, {"files": files}, as_json)
    if files:
        note(saved)
    outcomes = examine(entrant, cases, tol)
    rows = [
        {key: getattr(one, key) for key in ("case", "error", "tol", "complaints")}
        | {"status": "failed" if one.complaints else "passed"}
        for one in outcomes
    ]
    status, code = ("failed", NO) if any(one.complaints for one in outcomes) else ("passed", YES)
    data = {"status": status, "solver": entrant.name, "cases": rows, "files": files}
    finish(summary(entrant, outcomes), data, as_json, code)


def _entrant(
    words: list[str] | None, solver: str | None, formulation: str | None, time_limit: float | None
) -> lab.Solver | None:
    if words and solver:
        raise InputError("test takes one solver; leave out either --solver or the program")
    if words:
        program = lab.command(words, formulation=formulation or "qp", time_limit=time_limit)
        if not PLACEHOLDER.search(" ".join(words)):
            note("warning: the program is not told the problem; add {A} {b} {lam} to its arguments")
        return program
    if solver and time_limit is not None:
        raise InputError("only a program can be stopped; leave --time-limit out")
    return as_solver(import_solver(solver), formulation) if solver else None
