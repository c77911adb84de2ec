"""The command `feasible-bpdn`: arguments and printing, and no mathematics."""

import io
import sys
from typing import Annotated

import typer

from feasible_bpdn.cli import checking, lab_commands, making
from feasible_bpdn.cli.common import command
from feasible_bpdn.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"feasible-bpdn {__version__}")
        raise typer.Exit


@app.callback(epilog="Exit codes: 0 yes, 1 no (infeasible, disagree), 2 bad input, 3 undecided.")
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Basis pursuit denoising and LASSO problems whose solution is known."""


for _function in (making.certify, making.construct):
    # An inline pattern such as -0+0 is an argument, although it starts like an option.
    app.command(context_settings={"ignore_unknown_options": True})(command(_function))
for _other in (
    making.generate,
    checking.verify,
    checking.score,
    lab_commands.race,
    lab_commands.paper,
    lab_commands.sweep,
):
    app.command()(command(_other))


def main() -> None:
    """Run the command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every console can show λ
    app(prog_name="feasible-bpdn")
