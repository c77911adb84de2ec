"""The line of usage, and the answer to a mistyped option."""

import difflib
import os
import re
from typing import Any

from typer.core import TyperCommand, TyperGroup

from feasible_bpdn.cli import pages
from feasible_bpdn.cli.penalty import OWN_SHAPE, lengths_in


class Overview(TyperGroup):
    """The command without a subcommand."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Print the help."""
        pages.show(self, ctx)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Return what follows the program's name."""
        return ["COMMAND [ARGUMENTS] [OPTIONS]"]


class Subcommand(TyperCommand):
    """A subcommand whose help explains itself."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Print the help."""
        pages.show(self, ctx)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Return the arguments in their order, with brackets around those that are optional."""
        arguments = (one for one in self.params if one.param_type_name == "argument")
        names = [f"{one.metavar}" if one.required else f"[{one.metavar}]" for one in arguments]
        return [*names, "[OPTIONS]"]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an unknown option, also where inline signs make the parser accept any."""
        options = [one for one in self.get_params(ctx) if one.param_type_name == "option"]
        takes_value = {
            name: not getattr(one, "is_flag", False)
            for one in options
            for name in (*one.opts, *one.secondary_opts)
        }
        args = list(map(_with_shape, args, [*args[1:], "--"]))
        words = iter(args[: args.index("--")] if "--" in args else args)
        for word in words:
            name = word.partition("=")[0]
            if takes_value.get(word):
                if (value := next(words, "")).startswith("--") and value in takes_value:
                    ctx.fail(f"{word} needs a value, got {value}.")
            elif re.fullmatch(r"--?[^\W\d][\w-]*", name) and not {name, name[:2]} & {*takes_value}:
                ctx.fail(_no_such_option(name, list(takes_value)))
        return super().parse_args(ctx, args)


def _with_shape(word: str, following: str) -> str:
    """Give a bare --tv or --nuclear a value, since Typer has no options whose value is optional."""
    is_bare = following.startswith("-") or (os.path.exists(following) and not lengths_in(following))
    return f"{word}={OWN_SHAPE}" if word in ("--tv", "--nuclear") and is_bare else word


def _no_such_option(name: str, known: list[str]) -> str:
    by_word = {option.lstrip("-"): option for option in known}
    close = difflib.get_close_matches(name.lstrip("-").lower(), by_word, n=1)
    advice = f"Did you mean {by_word[close[0]]}?" if close else "See --help."
    return f"No such option: {name}. {advice}"
