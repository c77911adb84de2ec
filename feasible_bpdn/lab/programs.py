"""A program in any language, as a solver."""

import logging
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import as_choice, as_nonnegative, as_positive
from feasible_bpdn.base.spelling import one_line
from feasible_bpdn.errors import BPDNError, InputError
from feasible_bpdn.files import PathLike, read_matrix, read_vector
from feasible_bpdn.files.saved.saving import save_problem
from feasible_bpdn.lab.processes import ending, run_to_end
from feasible_bpdn.lab.solvers import Solver
from feasible_bpdn.linear import dense
from feasible_bpdn.penalties import Penalty, as_penalty

_FILES = {
    "{A}": "problem/A.mtx",
    "{b}": "problem/b.mtx",
    "{problem}": "problem",
    "{mat}": "problem.mat",
    "{x}": "x",
}
PLACEHOLDER = re.compile("|".join(map(re.escape, [*_FILES, "{lam}"])))
_NOT_FINITE = re.compile(rb"(?i)\b(nan|inf|infinity)\b")
_SECONDS = 60.0  # without any limit, one hang would cost all the other results
_LAST_LINES, _LAST_BYTES = 10, 2000  # of what a failed program printed


class ProgramError(BPDNError):
    """A program gave no answer."""


class ProgramTimeout(ProgramError):
    """A program was stopped at its time limit."""


def command(
    words: Sequence[PathLike],
    name: str = "",
    *,
    formulation: str = "qp",
    time_limit: float | None = None,
) -> Solver:
    """Return a solver that runs a program, once for each problem. No shell is involved.

    Parameters
    ----------
    words : list of str
        The program and its arguments, as in ``["./solver", "{A}", "{b}", "{lam}", "{x}"]``. These
        placeholders are replaced wherever they occur in an argument:

        - ``{A}`` and ``{b}``, by Matrix Market files;
        - ``{lam}``, by λ in full precision;
        - ``{problem}``, by a folder that also describes the penalty, the intercept and the loss;
        - ``{mat}``, by a MAT-file with all that the folder holds;
        - ``{x}``, by the file for the answer, to whose name the program may add an extension.

        The answer may have any format that `read_vector` reads, and may be printed instead. If it
        has n + 1 entries, the first is the intercept. A file with named variables may instead hold
        that as ``intercept``, beside ``x``.
    name : str
        By default the program's, or the script's in a command such as ``Rscript lasso.R``.
    formulation : {"qp", "bp", "ls", "bp0"}
        Whether ``{lam}`` is λ, σ, τ or 0.
    time_limit : float, optional
        Seconds for each problem. By default that of the race, or else 60.

    Returns
    -------
    Solver
        If the program crashes, hangs or gives no readable answer, the solver raises a `BPDNError`
        that shows the end of what it printed.

    Raises
    ------
    InputError
        If the program is not found.
    """
    if isinstance(words, str) or not isinstance(words, Sequence) or not words:
        raise InputError(
            'a command is a list of words, such as ["./solver", "{A}", "{b}", "{lam}", "{x}"]; '
            f"got {words!r:.60}"
        )
    program, *arguments = map(str, words)
    for word in arguments:
        if re.fullmatch(r"\{\w+\}", word):
            as_choice(word, "placeholder", [*_FILES, "{lam}"])
    script = (
        program if os.path.dirname(program) else next(filter(os.path.isfile, arguments), program)
    )
    seconds = None if time_limit is None else as_positive(time_limit, "time_limit")
    function = Program((_found(program), *arguments), formulation, seconds)
    return Solver(function, name or Path(script).name, formulation=formulation)


def _found(program: str) -> str:
    if path := shutil.which(program):
        return os.path.abspath(path)
    if not os.path.isfile(program):
        raise InputError(f"there is no program {program!r}; check its path, or install it")
    if os.access(program, os.X_OK):
        raise InputError(f"{program} is not on the PATH; write ./{program}")
    raise InputError(f"{program} is not executable; put its interpreter first, or use chmod +x")


@dataclass(frozen=True)
class Program:
    """The function of a solver from `command`. It tells `took` the program's own seconds."""

    words: tuple[str, ...]
    formulation: str
    time_limit: float | None
    took: Callable[[float], None] | None = None

    def __call__(self, A: Any, b: Any, parameter: float, **model: Any) -> Any:
        """Write the problem, run the program, and return its x or its x and intercept."""
        parameter, seconds = as_nonnegative(parameter, "lam"), self.time_limit or _SECONDS
        used = set(PLACEHOLDER.findall(" ".join(self.words)))
        with tempfile.TemporaryDirectory(prefix="feasible-bpdn-") as scratch:
            folder = Path(scratch)
            for target in {_FILES[one].partition("/")[0] for one in used - {"{x}", "{lam}"}}:
                save_problem(folder / target, A, b, self.formulation, parameter, **model)
            values = {key: str(folder / file) for key, file in _FILES.items()}
            values["{lam}"] = repr(parameter)
            words = [PLACEHOLDER.sub(lambda found: values[found[0]], one) for one in self.words]
            output, errors = folder / "output", folder / "errors"
            try:
                code, taken = run_to_end(words, output, errors, seconds)
            except OSError as error:
                raise ProgramError(
                    f"the program cannot be started: {error}; if it is a script, check the "
                    "interpreter that its first line names"
                ) from error
            if self.took:
                self.took(taken)
            printed = _last_lines(errors, "error output") or _last_lines(output, "output")
            if code is None:
                raise ProgramTimeout(f"the program reached its limit of {seconds:g} s{printed}")
            if code:
                raise ProgramError(f"the program {ending(code)}{printed}")
            answer = _answer_in(folder) or output
            if answer == output and not output.stat().st_size:
                raise ProgramError(f"the program neither wrote to {{x}} nor printed x{printed}")
            try:
                with _without_notes_on(folder):
                    return _read(answer, np.shape(A)[1], as_penalty(model.get("penalty")))
            except InputError as error:
                # The reader's remedy would name options that cannot be given here.
                fault = str(error).removeprefix(f"{answer}: ").partition("; ")[0]
                source = "output" if answer == output else "file {x}"
                if answer == output:
                    printed = _last_lines(output, "output") + _last_lines(errors, "error output")
                raise ProgramError(f"the program's {source} is no x: {fault}{printed}") from error


def _answer_in(folder: Path) -> Path | None:
    """Return the file {x}, or the only one whose name adds an extension to that."""
    files = sorted(folder.glob("x*"))
    if files[1:] and files[0].name != "x":
        names = ", ".join("{x}" + one.name[1:] for one in files)
        raise ProgramError(f"the program wrote {names}; only one file may start with {{x}}")
    return files[0] if files else None


def _read(file: Path, n: int, penalty: Penalty) -> Any:
    """Return x, or x and its intercept. Tasks and images may come as a matrix."""
    shape = (n, penalty.tasks) if penalty.tasks else (n,)
    try:
        x = _numbers(file, may_be_matrix=bool(penalty.tasks or penalty.shape))
    except InputError:
        if not _NOT_FINITE.search(file.read_bytes()):
            raise
        return np.full(shape, np.nan)  # the readers refuse what a diverging program prints
    if len(x) == n + 1:
        return x[1:], x[0]
    if x.size != (size := np.prod(shape)):
        raise InputError(f"it has {x.size} numbers, and x has {size}")
    with suppress(InputError):  # a file without names gives x again
        if (intercept := read_vector(file, "intercept")).shape != x.shape:
            return x, intercept
    return x


def _numbers(file: Path, may_be_matrix: bool) -> np.ndarray:
    try:
        return read_vector(file)
    except InputError:
        if not may_be_matrix:
            raise
        return dense(read_matrix(file))


@contextmanager
def _without_notes_on(folder: Path) -> Iterator[None]:
    """Drop the reader's notes on a skipped header and the like, which each case would repeat."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return folder.name not in record.getMessage()

    logger = logging.getLogger("feasible_bpdn")
    logger.addFilter(is_wanted)
    try:
        yield
    finally:
        logger.removeFilter(is_wanted)


def _last_lines(file: Path, what: str) -> str:
    """Return the end of what the program printed, to follow a message; or "" if it is blank."""
    with file.open("rb") as stream:
        stream.seek(max(file.stat().st_size - _LAST_BYTES, 0))
        text = stream.read().decode(errors="replace")
    lines = [one_line(line.expandtabs()) for line in text.splitlines() if line.strip()]
    return "\n    ".join([f"; its {what} ends with:", *lines[-_LAST_LINES:]]) if lines else ""
