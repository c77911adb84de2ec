"""Groups of options that several commands take."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from feasible_bpdn import files
from feasible_bpdn.base.labels import Labels
from feasible_bpdn.cli.common import Force, panel
from feasible_bpdn.cli.reading import NoiseReading, read_prefixed
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Verdict
from feasible_bpdn.instances import Instance
from feasible_bpdn.lab import plot_certificate
from feasible_bpdn.lab.reports import PICTURES, check_output, check_writable

_search = panel("Searching for a certificate")
_level, matrix_option = panel("Noise level (give one)"), panel("Matrix")


@dataclass(frozen=True)
class Searching(NoiseReading):
    """The options of `certify`."""

    method: Annotated[
        str, _search("The algorithm: auto, cvxpy, newton, pocs, pocs-plain or qp.")
    ] = "auto"
    solver: Annotated[str | None, _search("Use only this solver of cvxpy, such as OSQP.")] = None
    certificate: Annotated[
        str,
        _search("Which one to find: default, least-norm or max-margin.", show_default="any one"),
    ] = "default"
    margin: Annotated[float | None, _search("Find one with exactly this margin.")] = None
    ties: Annotated[
        int,
        _search(
            "Put this many entries of Aᵀy off the support on their bound, or --margin inside it. "
            "Such ties are hard for solvers."
        ),
    ] = 0
    noise: Annotated[
        Path | None,
        _search(
            "Bring the noise b − Ax* as near as possible to the vector in this file. Needs --lam."
        ),
    ] = None
    time_limit: Annotated[
        float | None, _search("Give up after this many seconds, and answer undecided.")
    ] = None

    def keywords(self, tasks: int | None, rows: Labels) -> dict[str, Any]:
        """Return the keywords for `certify`, with the noise read from its file for A's `rows`."""
        own = {name: value for name, value in asdict(self).items() if not name.startswith("noise_")}
        noise = self.noise and read_prefixed(self.noise, self, "noise", rows, "row", tasks=tasks)
        return own | {"noise": noise}


@dataclass(frozen=True)
class Level:
    """The three ways to set λ."""

    lam: Annotated[float | None, _level("λ, the weight of the penalty.")] = None
    sigma: Annotated[
        float | None, _level("Choose λ so that the noise has the size ‖Ax* − b‖₂ = σ.")
    ] = None
    snr_db: Annotated[
        float | None,
        _level("Choose λ for this ratio of signal to noise, in decibels: 20·log10(‖Ax*‖/σ)."),
    ] = None

    def __post_init__(self) -> None:
        if sum(value is not None for value in asdict(self).values()) != 1:
            raise InputError("pass exactly one of --lam, --sigma and --snr-db")


@dataclass(frozen=True)
class Picture:
    """Where to draw the certificate. The path is checked before any work is done."""

    plot: Annotated[
        Path | None,
        typer.Option(
            help="Draw x and the evidence for the answer to this .png, .pdf or .svg file."
        ),
    ] = None
    force: Force = False

    def __post_init__(self) -> None:
        if self.plot is not None:
            check_output(self.plot, self.force, PICTURES)

    def draw(self, subject: Instance | Verdict) -> None:
        """Write the picture, if one was asked for."""
        if self.plot is not None:
            plot_certificate(subject, self.plot)


@dataclass(frozen=True)
class Output(Picture):
    """Where to save an instance."""

    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            help="Save the instance to this .npz or .mat file, or to a folder whose name ends in "
            "/.",
            metavar="FILE",
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.output or "").startswith("--"):
            raise InputError(f"-o needs a file name, got {self.output}")
        if self.output is not None:
            files.check_target(self.output, overwrite=self.force)
            check_writable(self.output)

    def save(self, instance: Instance) -> None:
        """Write the instance."""
        files.save(instance, str(self.output), overwrite=self.force)
