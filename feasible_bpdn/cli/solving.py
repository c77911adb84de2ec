"""The command that solves the user's own problem."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import feasible_bpdn as fb
from feasible_bpdn import files
from feasible_bpdn.base.arguments import as_positive
from feasible_bpdn.base.tables import table
from feasible_bpdn.cli.common import UNDECIDED, Json, finish, note
from feasible_bpdn.cli.options import Output, panel
from feasible_bpdn.cli.penalty import FitsIntercept, PenaltyOptions
from feasible_bpdn.cli.reading import (
    MatrixFile,
    Reading,
    named,
    prefixed,
    read_named,
    read_prefixed,
)
from feasible_bpdn.cli.results import keep
from feasible_bpdn.errors import InputError, UndecidedError
from feasible_bpdn.linear import Matrix
from feasible_bpdn.penalties import Penalty

_MOST_SHOWN = 30  # nonzeros
_BReading: Any = prefixed("b")
_StartReading: Any = prefixed("start")
_AnswerReading: Any = prefixed("answer")
_level = panel("Formulation (give one)")


@dataclass(frozen=True)
class _Level:
    lam: Annotated[float | None, _level("λ, the weight of the penalty.")] = None
    alpha: Annotated[float | None, _level("scikit-learn's alpha: λ = k·alpha.")] = None
    sigma: Annotated[float | None, _level("σ, the bound on ‖Ax − b‖₂.")] = None
    tau: Annotated[float | None, _level("τ, the bound on the penalty.")] = None

    def __post_init__(self) -> None:
        if sum(value is not None for value in asdict(self).values()) != 1:
            raise InputError("pass exactly one of --lam, --alpha, --sigma and --tau")

    @property
    def formulation(self) -> str:
        """The problem that was posed."""
        return "bp" if self.sigma is not None else "qp" if self.tau is None else "ls"

    def keywords(self, k: int) -> dict[str, Any]:
        """Return the keywords for `solve`, for an A with `k` rows."""
        lam = self.lam if self.alpha is None else k * as_positive(self.alpha, "--alpha")
        return {"lam": lam, "sigma": self.sigma, "tau": self.tau}


@dataclass(frozen=True)
class _Points(_StartReading, _AnswerReading):
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A rough x, which may save time.")
    ] = None
    answer: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your solver's x, to be scored.")
    ] = None

    def read(self, name: str, A: Matrix, penalty: Penalty) -> np.ndarray | None:
        """Return the x in the file of this option, if it was given."""
        if (path := getattr(self, name)) is None:
            return None
        x = read_prefixed(path, self, name, tasks=penalty.tasks, shape=penalty.shape)
        return A.per_column(x, f"--{name}", penalty.tasks)


def solve(
    matrix: MatrixFile,
    b: Annotated[
        str,
        typer.Argument(
            metavar="B",
            help="A file with b, whose reading options have the prefix b-; or a column or variable "
            "of MATRIX, by name or by position from 1.",
        ),
    ],
    *,
    level: _Level,
    points: _Points,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds until the answer is undecided.")
    ] = None,
    chosen: PenaltyOptions,
    intercept: FitsIntercept = False,
    reading: Reading,
    second: _BReading,
    out: Output,
    as_json: Json = False,
) -> None:
    """Solve your own problem to rounding, and keep it as an instance.

    The solution has exact zeros and a checked certificate; otherwise the answer is undecided.
    """
    A, data = _read_problem(matrix, b, reading, second, chosen.tasks)
    (k, n), names = A.shape, A.column_labels
    penalty = chosen.build(n, names)
    start, answer = (points.read(name, A, penalty) for name in ("start", "answer"))
    options = level.keywords(k)
    options.update(penalty=penalty, intercept=intercept)
    if level.alpha is not None and not intercept:
        note("no intercept is fitted; for scikit-learn's default, pass --intercept")
    try:
        instance = fb.solve(A, data, start=start, time_limit=time_limit, **options)
    except UndecidedError as error:
        keys = {"status": "undecided", "reason": error.verdict.reason, "x": error.x, "names": names}
        finish(error, keys, as_json, UNDECIDED)

    where, keys = keep(instance, out)
    keys |= {"status": "optimal", "alpha": instance.lam / k, "x": instance.x, "names": names}
    text = f"{instance}{_nonzeros(instance.x, names)}"
    if answer is not None:
        keys["score"] = score = fb.score(instance, answer, level.formulation)
        text += f"\n{points.answer}, as an answer to {level.formulation}:\n{score}"
    finish(text + where, keys, as_json)


def _read_problem(
    matrix: Path, b: str, reading: Reading, second: Any, tasks: int | None
) -> tuple[Matrix, np.ndarray]:
    """Return A and b. If `b` is no other file, it comes from A's, and A leaves its column out."""
    path, unused = files.as_path(b), {name for name, v in asdict(second).items() if v is not None}
    is_own = path.exists() and matrix.exists() and path.samefile(matrix)
    if path.exists() and not is_own:
        if not path.suffix and not os.path.dirname(b):
            note(f"B is the file {b}; for a column of that name, pass {matrix} --b-variable {b}")
        return read_named(matrix, reading), read_prefixed(path, second, "b", name="b", tasks=tasks)
    if is_own:
        b, unused = (
            second.b_variable or second.b_columns or "b",
            unused - {"b_variable", "b_columns"},
        )
    if unused:
        raise InputError(
            f"--{min(unused).replace('_', '-')} is for a B in a file of its own, and there is "
            f"no other file named {path}; leave it out, or check the name"
        )
    try:
        A, data, names = files.read_problem(matrix, b, tasks=tasks, **asdict(reading))
    except InputError as error:
        if not is_own and f"named {b!r}" in str(error):
            raise InputError(f"there is no file {b}, and in {error}") from None
        raise
    return named(A, names), data


def _nonzeros(x: np.ndarray, names: Any) -> str:
    """Return lines with the nonzero rows of x in the order of A's columns, or the largest."""
    rows = x.reshape(len(x), -1)
    sizes = np.abs(rows).max(axis=1)
    count = int(np.count_nonzero(sizes))
    shown = np.sort(np.argsort(-sizes, kind="stable")[: min(count, _MOST_SHOWN)])
    if not count:
        return ""
    heads = ["x*"] if x.ndim == 1 else [f"task {task}" for task in range(x.shape[1])]
    lines = [["column" if names else "column (from 0)", *heads]]
    lines += [[str(names[j] if names else j), *(f"{v:.6g}" for v in rows[j])] for j in shown]
    more = f"\nand {count - shown.size} smaller; --json and -o have all" * (count > shown.size)
    return f"\n{table(lines)}{more}"
