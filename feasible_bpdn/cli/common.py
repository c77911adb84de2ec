"""What all commands share: output, exit codes, and errors without tracebacks."""

import contextlib
import dataclasses
import functools
import inspect
import json
import logging
import math
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, NoReturn

import numpy as np
import scipy.sparse
import typer

from feasible_bpdn.base.naming import COUNTING, Counting, Names
from feasible_bpdn.cli import signals
from feasible_bpdn.cli.streams import fitted
from feasible_bpdn.errors import AS_FLAGS, BPDNError, VerdictError
from feasible_bpdn.penalties import Penalty

YES, NO, BAD_INPUT, UNDECIDED, INTERRUPTED = 0, 1, 2, 3, 130
EXIT_CODES = {
    "feasible": YES,
    "agree": YES,
    "optimal": YES,
    "infeasible": NO,
    "disagree": NO,
    "undecided": UNDECIDED,
    "inconclusive": UNDECIDED,
}
_BY_ROW = dict.fromkeys(("b", "sample_weight", "offset"), Names(None, "row", Counting(1)))

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
Force = Annotated[bool, typer.Option("--force", help="Replace output files that exist.")]
InstanceFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A saved instance: a .npz or .mat file, or a folder.")
]


@dataclasses.dataclass
class _Finished(BaseException):
    """Carries a result out of its command, to where standard output is free again."""

    output: str
    code: int


def finish(text: object, data: dict[str, Any], as_json: bool, code: int = YES) -> NoReturn:
    """Print the result as `text` or as the JSON object `data`, and exit with `code`."""
    raise _Finished(json.dumps(_plain(data), allow_nan=False) if as_json else str(text), code)


def note(message: str) -> None:
    """Print a remark on standard error."""
    print(fitted(message, sys.stderr), file=sys.stderr)


def panel(title: str) -> Any:
    """Return a maker of options that the help lists under this title."""
    return lambda text, *names, **more: typer.Option(
        *names, help=text, rich_help_panel=title, **more
    )


@contextlib.contextmanager
def _speaking() -> Iterator[None]:
    """Give one run of a command its own way to count, and the library's notes in its terms."""

    def wrap(record: logging.LogRecord) -> bool:
        record.msg, record.args = fitted(record.getMessage(), sys.stderr), ()
        return True

    logger, before = logging.getLogger("feasible_bpdn"), COUNTING.set(Counting(entries=_BY_ROW))
    as_keywords = AS_FLAGS.set(True)
    logger.addFilter(wrap)
    try:
        with contextlib.redirect_stdout(sys.stderr):  # solvers print what they like
            yield
    finally:
        logger.removeFilter(wrap)
        COUNTING.reset(before)
        AS_FLAGS.reset(as_keywords)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Prepare a function for Typer.

    A parameter whose type is a dataclass stands for a group of options, one for each field. Groups
    are built first, so one that checks its outputs does so before any work. The flag for JSON must
    be called `as_json`. Only `finish` reaches standard output, and errors become one line on
    standard error.
    """
    parameters = dict(inspect.signature(function).parameters)
    groups: dict[str, Any] = {
        name: p.annotation
        for name, p in parameters.items()
        if dataclasses.is_dataclass(p.annotation)
    }

    @functools.wraps(function)
    def run(**given: Any) -> None:
        as_json = given.get("as_json")
        try:
            with _speaking():
                for name, group in groups.items():
                    fields = inspect.signature(group).parameters
                    given[name] = group(**{field: given.pop(field) for field in fields})
                function(**given)
        except (typer.Exit, typer.BadParameter):
            raise
        except _Finished as result:
            print(result.output if as_json else fitted(result.output, sys.stdout))
            raise typer.Exit(result.code) from None
        except (KeyboardInterrupt, Exception) as error:
            # Compiled code may turn an interrupt into an error of its own.
            if isinstance(error, KeyboardInterrupt) or signals.received:
                note("interrupted")
                raise typer.Exit(INTERRUPTED) from None
            message, code = _describe(error)
            note(f"error: {message}")
            if as_json:
                print(json.dumps({"error": message}))
            raise typer.Exit(code) from None

    flat = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, own in parameters.items()
        for parameter in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [own]
        )
    ]
    vars(run)["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def _describe(error: Exception) -> tuple[str, int]:
    if isinstance(error, VerdictError):
        return str(error), EXIT_CODES[error.verdict.status]
    if isinstance(error, BPDNError):
        return str(error), BAD_INPUT
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller problem, or a sparse or matrix-free one", BAD_INPUT
    if isinstance(error, OSError):
        return f"{error}; check the path and its permissions", BAD_INPUT
    # Python's own exit code, 1, would read as "infeasible".
    return f"internal failure, please report it: {type(error).__name__}: {error}", UNDECIDED


def _plain(value: Any) -> Any:
    """Return `value` in JSON's types, with null for NaN and the infinities."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Penalty):
        value = {"kind": value.kind, **value.parameters()}
    if scipy.sparse.issparse(value):
        listed = value.tocoo()
        value = {
            "shape": listed.shape,
            "rows": listed.row,
            "columns": listed.col,
            "values": listed.data,
        }
    if isinstance(value, np.ndarray | np.generic | complex) and np.iscomplexobj(value):
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
