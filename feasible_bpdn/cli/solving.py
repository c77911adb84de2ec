"""The command that solves the user's own problem."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Annotated, Any, NoReturn

import numpy as np
import typer

import feasible_bpdn as fb
from feasible_bpdn import files
from feasible_bpdn.base.arguments import as_count, as_positive
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.base.tables import table
from feasible_bpdn.cli.common import UNDECIDED, YES, Json, finish, note, panel
from feasible_bpdn.cli.data import BReading, LossOptions, read_data
from feasible_bpdn.cli.denoising import posed, read_lone
from feasible_bpdn.cli.options import Output, Picture
from feasible_bpdn.cli.penalty import FitsIntercept, PenaltyOptions
from feasible_bpdn.cli.reading import MatrixFile, Reading, named, prefixed, read_prefixed
from feasible_bpdn.cli.results import keep, summary
from feasible_bpdn.errors import InputError, MissingExtraError, UndecidedError
from feasible_bpdn.lab.reports import check_output, save_figure
from feasible_bpdn.linear import Matrix
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import Penalty
from feasible_bpdn.solving.path import MOST_POINTS, SolutionPath

_MOST_SHOWN = 30  # nonzeros
_MOST_LEVELS = 10  # values of λ
_StartReading: Any = prefixed("start")
_AnswerReading: Any = prefixed("answer")
_level, _path = panel("Strength of the penalty (give one, or --path)"), panel("Path")


@dataclass(frozen=True)
class _Level:
    lam: Annotated[float | None, _level("λ, the weight of the penalty.")] = None
    alpha: Annotated[
        float | None,
        _level(
            "scikit-learn's alpha, which glmnet calls lambda. Then λ = k·alpha, where k is the "
            "number of rows, or the sum of the sample weights. It is not glmnet's alpha."
        ),
    ] = None
    c: Annotated[
        float | None, _level("The C of scikit-learn's LogisticRegression. Then λ = 1/C.", "--C")
    ] = None
    sigma: Annotated[
        float | None, _level("Minimise the penalty subject to ‖Ax − b‖₂ ≤ σ, for this σ.")
    ] = None
    tau: Annotated[
        float | None, _level("Minimise ‖Ax − b‖₂ subject to a penalty of at most this τ.")
    ] = None

    def require(self, is_path: bool, loss: str) -> None:
        """Refuse anything but one level, or none for a path."""
        if (count := sum(value is not None for value in asdict(self).values())) and is_path:
            raise InputError("--path chooses λ itself; leave out the level, such as --lam")
        if count != 1 and not is_path:
            raise InputError(
                "pass exactly one of --lam, --alpha, --C, --sigma and --tau, or --path"
            )
        if self.c is not None and loss != "logistic":
            raise InputError("--C is LogisticRegression's; add --loss logistic, or pass --lam")

    @property
    def formulation(self) -> str:
        """The problem that was posed."""
        if self.sigma is not None:
            return "bp" if self.sigma else "bp0"
        return "qp" if self.tau is None else "ls"

    def keywords(self, total: float) -> dict[str, Any]:
        """Return the keywords for `solve`, for rows whose weights have this `total`."""
        lam = self.lam if self.alpha is None else total * as_positive(self.alpha, "--alpha")
        lam = lam if self.c is None else 1 / as_positive(self.c, "--C")
        return {"lam": lam, "sigma": self.sigma, "tau": self.tau}


@dataclass(frozen=True)
class _Output(Output):
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            help="Save the instance to this .npz or .mat file, or to a folder whose name ends in "
            "/. A .csv, .png or .tif file gets only x*.",
            metavar="FILE",
        ),
    ] = None
    path: Annotated[
        bool,
        _path("Solve for many λ. Then -o is a .csv file, and --plot draws the path.", "--path"),
    ] = False
    count: Annotated[
        int | None, _path("The number of values of λ, at most 100,000. Default: 100.")
    ] = None
    ratio: Annotated[
        float | None,
        _path(
            "The last λ as a share of the first, at which the penalty is just zero. Default: 0.01."
        ),
    ] = None

    def __post_init__(self) -> None:
        if not self.path and (self.count is not None or self.ratio is not None):
            raise InputError("--count and --ratio belong to a path; pass --path too")
        if self.count is not None:
            as_count(self.count, "--count", 1, MOST_POINTS)
        if (self.output or "").lower().endswith((".jpg", ".jpeg")):
            raise InputError("JPEG would blur x*; end the name in .png or .tif")
        if not (self.path or self.is_table or self.is_image):
            super().__post_init__()
            return
        Picture.__post_init__(self)
        if self.output is not None:
            with suppress(MissingExtraError):  # Matplotlib, which only --plot needs for a PNG
                check_output(
                    self.output, self.force, [".csv", *(() if self.path else files.IMAGES)]
                )
        if self.is_image:
            import_extra("PIL.Image", "files")
            if self.plot and self.plot.resolve() == Path(str(self.output)).resolve():
                raise InputError("-o and --plot name the same file; give each its own")

    @property
    def is_table(self) -> bool:
        """Whether only the coefficients are to be saved."""
        return (self.output or "").lower().endswith(".csv")

    @property
    def is_image(self) -> bool:
        """Whether x* is to be saved as an image."""
        return (self.output or "").lower().endswith(files.IMAGES)

    def save(self, instance: fb.Instance, lone: files.Table | None = None) -> None:
        """Write the instance, or only x*, which with its intercept replaces the `lone` data."""
        x = instance.x + (instance.intercept or 0) if lone else instance.x
        if self.is_image:
            x = x.reshape(_shape(instance.penalty, lone))
            change = np.abs(files.write_image(x, str(self.output)) - x).max()
            is_clipped = change > 1 / 65535 and str(self.output).lower().endswith(".png")
            cause = "clipping to [0, 1], which a .tif avoids," if is_clipped else "rounding"
            note(f"in {self.output}, {cause} changes x* by up to {change:.2g}")
        elif self.is_table and lone is not None and lone.values.ndim == 2:
            files.write_table(replace(lone, values=x.reshape(lone.values.shape)), str(self.output))
        elif self.is_table:
            files.write_coefficients(instance, str(self.output))
        else:
            super().save(instance)


@dataclass(frozen=True)
class _Points(_StartReading, _AnswerReading):
    start: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start from this rough x, which may save time."),
    ] = None
    answer: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Also say how far this x, from another solver, is from the solution.",
        ),
    ] = None

    def read(self, name: str, A: Matrix, penalty: Penalty) -> np.ndarray | None:
        """Return the x in the file of this option, if it was given."""
        if (path := getattr(self, name)) is None:
            return None
        wanted: dict[str, Any] = {"tasks": penalty.tasks, "shape": penalty.shape, "fitted": True}
        x = read_prefixed(path, self, name, A.column_labels, **wanted)
        return A.per_column(x, f"--{name}", penalty.tasks)


def solve(
    matrix: MatrixFile,
    b: Annotated[
        str | None,
        typer.Argument(
            metavar="B",
            help="A file with b. Or a column or variable of MATRIX, by name or by position from 1, "
            "which is then no part of A. To read a file with an option below, put b- before it, as "
            "in --b-variable. Without B, MATRIX is itself a signal or an image to be denoised.",
        ),
    ] = None,
    *,
    level: _Level,
    points: _Points,
    time_limit: Annotated[
        float | None, typer.Option(help="Give up after this many seconds, and answer undecided.")
    ] = None,
    chosen: PenaltyOptions,
    intercept: FitsIntercept = False,
    standardize: Annotated[
        bool,
        panel("Penalty")(
            "Weigh each |x_j| by its column's standard deviation, as glmnet does by default. "
            "x stays in the original units.",
            "--standardize",
        ),
    ] = False,
    fit: LossOptions,
    reading: Reading,
    second: BReading,
    out: _Output,
    as_json: Json = False,
) -> None:
    """Solve the lasso for your own A and b, and check the solution.

    The solution comes with a certificate, and with a bound on its error. If that bound cannot be
    made small, the answer is undecided.

    A lone file is denoised, as in: solve noisy.png --tv --lam 0.1 -o clean.png. Black is 0 and
    white is 1. The blanks of a table are unknown entries, which --nuclear fills in.
    """
    level.require(out.path, fit.loss)
    if out.path and (points.start or points.answer):
        raise InputError("--start and --answer belong to one λ; leave them out, or --path")
    if b is None:
        if second != BReading():
            raise InputError("without B the options for its file do not apply; leave out their b-")
        read, beside = posed(lone := read_lone(matrix, reading, chosen), fit)
    else:
        lone = None
        read, beside = read_data(matrix, reading, fit, (b, second), chosen.tasks, chosen.shape())
    A, data = named(read), beside["b"]
    (k, n), names = A.shape, A.column_labels
    is_complex = A.dtype is complex or np.iscomplexobj(data)
    if (out.is_table or out.is_image) and not out.path and is_complex:
        raise InputError("x is complex, and tables and images are real; save it as .npz or .mat")
    weights = Misfit.of(fit.chosen, beside.get("sample_weight"), k).weights
    total = k if weights is None else float(weights.sum())
    penalty = chosen.build(n, read, lone and lone.shape)
    if len(shape := _shape(penalty, lone) or (n,)) != 2 and out.is_image:
        raise InputError("x is no image with two axes; save it as .csv, .npz or .mat")
    if standardize:
        penalty = chosen.standardized(penalty, A, weights, intercept)
    start, answer = (points.read(name, A, penalty) for name in ("start", "answer"))
    options: dict[str, Any] = {"penalty": penalty, "intercept": intercept, "time_limit": time_limit}
    options |= {"loss": fit.chosen, "sample_weight": weights, "offset": beside.get("offset")}
    if (level.alpha or level.c or standardize) and not intercept:
        note("no intercept is fitted; for scikit-learn's and glmnet's default, pass --intercept")
    if out.is_table and names is None and Names().counting.first:
        note(f"{out.output} counts A's columns from 0, unlike the table on the screen")
    try:
        if out.path:
            options |= {} if out.ratio is None else {"ratio": out.ratio}
            path = fb.solve_path(A, data, out.count or 100, **options)
            _report_path(path, out, as_json, chosen.is_separable)
        instance = fb.solve(A, data, start=start, **level.keywords(total), **options)
    except UndecidedError as error:
        keys = {"status": "undecided", "reason": error.verdict.reason, "x": error.x, "names": names}
        finish(error, keys, as_json, UNDECIDED)

    where, keys = keep(instance, out, lone=lone)
    keys |= {"status": "optimal", "alpha": instance.lam / total, "x": instance.x, "names": names}
    text, is_listed = summary(instance), chosen.is_separable or (not lone and n <= _MOST_SHOWN)
    text += _nonzeros(instance.x, Names(names)) if is_listed else _extent(instance.x.reshape(shape))
    if level.formulation == "bp0":
        text += "\nx* fits your b exactly; λ and σ above are for another b with the same solution"
    if answer is not None:
        keys["score"] = score = fb.score(instance, answer, level.formulation)
        text += f"\n{points.answer}, as an answer to the formulation {level.formulation}:\n{score}"
    finish(text + where, keys, as_json)


def _shape(penalty: Penalty, lone: files.Table | None) -> tuple[int, ...]:
    return penalty.shape or (lone.shape if lone else ())


def _report_path(path: SolutionPath, out: _Output, as_json: bool, is_separable: bool) -> NoReturn:
    """Save and draw a path as asked, and finish with a table of its columns or its levels."""
    if out.output is None:
        note("not saved; pass -o FILE.csv to keep the path")
    else:
        path.save(out.output)
    if out.plot is not None:
        save_figure(path.plot(), out.plot)
    text = f"{path}{_entering(path) if is_separable else _levels(path)}"
    keys = {
        "status": "undecided" if path.undecided else "optimal",
        "file": out.output,
        "lams": path.lams,
        "x": path.x,
        "error_bounds": [one.error_bound for one in path],
        "intercepts": path.intercepts,
        "names": path[0].matrix.column_labels,
        "unique": [one.origin["unique"] for one in path],
        "undecided": list(path.undecided),
    }
    text += f"\nsaved to {out.output}" * bool(out.output)
    finish(text, keys, as_json, UNDECIDED if path.undecided else YES)


def _entering(path: SolutionPath) -> str:
    """Return lines with the order in which the columns enter."""
    lams, x, names = path.lams, path.x, Names(path[0].matrix.column_labels)
    used = x.reshape(*x.shape[:2], -1).any(axis=2)
    first, columns = used.argmax(axis=0), np.flatnonzero(used.any(axis=0))
    order = columns[np.argsort(first[columns], kind="stable")]
    lines = [[names.short(j), f"{lams[first[j]]:.6g}"] for j in order[:_MOST_SHOWN]]
    text = f"\n{table([[names.heading, 'first nonzero at λ'], *lines])}" * bool(lines)
    return text + f"\nand {order.size - len(lines)} more" * (order.size > len(lines))


def _levels(path: SolutionPath) -> str:
    """Return lines for some evenly spaced points of a path."""
    shown = [path[i] for i in np.unique(np.linspace(0, len(path) - 1, _MOST_LEVELS, dtype=int))]
    lines = [
        [*(f"{v:.6g}" for v in (p.lam, p.sigma, p.tau)), f"{1.05 * p.error_bound:.1e}"]
        for p in shown
    ]
    return f"\n{table([['λ', 'σ', 'τ', 'error bound'], *lines])}"


def _extent(x: np.ndarray) -> str:
    """Return a line about an x* whose nonzeros say nothing."""
    word, x = ("moduli", abs(x)) if np.iscomplexobj(x) else ("values", x)
    return f"\nx* has {'×'.join(map(str, x.shape))} {word}, from {x.min():.6g} to {x.max():.6g}"


def _nonzeros(x: np.ndarray, names: Names) -> str:
    """Return lines with the nonzero rows of x in the order of A's columns, or the largest."""
    rows = x.reshape(len(x), -1)
    sizes = np.abs(rows).max(axis=1)
    count = int(np.count_nonzero(sizes))
    shown = np.sort(np.argsort(-sizes, kind="stable")[: min(count, _MOST_SHOWN)])
    if not count:
        return ""
    first = names.counting.first
    heads = ["x*"] if x.ndim == 1 else [f"task {task + first}" for task in range(x.shape[1])]
    lines = [[names.heading, *heads]]
    lines += [[names.short(j), *(f"{v:.6g}" for v in rows[j])] for j in shown]
    more = f"\nand {count - shown.size} smaller; --json and -o have all" * (count > shown.size)
    return f"\n{table(lines)}{more}"
