"""The list of subcommands."""

from collections.abc import Callable
from typing import Annotated

import typer

from feasible_bpdn.base.version import __version__
from feasible_bpdn.cli import checking, lab_commands, making, programs, solving, suites, usage
from feasible_bpdn.cli.common import command

app = typer.Typer(
    cls=usage.Overview,
    add_completion=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"feasible-bpdn {__version__}")
        raise typer.Exit


@app.callback(epilog="generate dct --shape 20x60 -s 3 --lam 0.1 -o a.npz")
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Make lasso (basis pursuit denoising) problems whose solution is known.

    You choose A and x*, and get a b for which x* is the solution, or the reason why there is none.
    Or you bring A and b, and get x*. Each command has its own --help.

    The exit code is 0 for yes, 1 for no (infeasible, disagree), 2 for bad input, and 3 for
    undecided.
    """


def _add(
    function: Callable[..., None],
    example: str,
    *,
    inline_signs: bool = False,
    program: bool = False,
) -> None:
    """Make `function` a subcommand, with its docstring as the help and these example arguments.

    With `inline_signs`, a word such as -0+0 is an argument, although it starts like an option.
    With `program`, its last words may be a program to run.
    """
    app.command(
        cls=programs.EndsInProgram if program else usage.Subcommand,
        epilog=f"{function.__name__} {example}",
        context_settings={"ignore_unknown_options": inline_signs},
    )(command(function))


_add(making.certify, "A.csv +-0", inline_signs=True)
_add(making.construct, "A.csv x.csv --lam 0.1 -o mine.npz", inline_signs=True)
_add(making.generate, "dct --shape 20x60 -s 3 --lam 0.1 -o a.npz")
_add(solving.solve, "A.csv b.csv --lam 0.1 -o solved.npz")
_add(checking.verify, "mine.npz --prove")
_add(checking.score, "mine.npz x.csv")
_add(suites.test, "--suite ties -- ./solver {A} {b} {lam} {x}", program=True)
_add(lab_commands.race, "mine.npz --solver fista --solver mine.py:f", program=True)
_add(lab_commands.paper, "--experiment lambda -o figures")
_add(lab_commands.sweep, "gaussian -n 40 --trials 3 -o sweep.csv")
