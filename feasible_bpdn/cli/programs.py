"""A program on the command line, after two hyphens or as one quoted word."""

import shlex
from typing import Any

from feasible_bpdn import lab
from feasible_bpdn.cli.usage import Subcommand
from feasible_bpdn.errors import InputError
from feasible_bpdn.lab.programs import PLACEHOLDER

PROGRAM = "-- PROGRAM ..."


class EndsInProgram(Subcommand):
    """A subcommand whose last words may be a program and its arguments."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Put the program after the options, since all that follows it is its own."""
        pieces = [one for one in super().collect_usage_pieces(ctx) if PROGRAM not in one]
        return [*pieces, f"[{PROGRAM}]"]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Hand the program to --program, where the parser would take its words for files."""
        if "--" in args and any(one.name == "program" for one in self.params):
            place = args.index("--")
            if PLACEHOLDER.search(line := shlex.join(args[place + 1 :])):
                args = [*args[:place], "--program", line]
        return super().parse_args(ctx, args)


def quoted_program(line: str, formulation: str | None) -> lab.Solver:
    """Return the solver for a program and its arguments, split into words as a shell would."""
    try:
        words = shlex.split(line)
    except ValueError:
        raise InputError(f"--program {line!r} has an open quotation; close it") from None
    return lab.command(words, formulation=formulation or "qp")
