"""The pages of --help: what a command does, an example, its options, and the words that it uses."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_type_hints

from feasible_bpdn.base.spelling import spelled

_PROBLEM = (
    "The problem is the lasso: minimise ½‖Ax − b‖² + λ‖x‖₁ over x, for a k×n matrix A. "
    "Its solution is called x*."
)
# A page defines the words that it uses. Each key is a regular expression.
_WORDS = {
    "instance": "An instance is a problem (A, b and λ) together with its solution x*.",
    "pattern": "A pattern gives each entry of x a sign: +, - or 0. It is feasible if some b makes "
    "an x with those signs the solution.",
    "support": "The support is the set of x's nonzero entries.",
    "penalty|penalties": "The penalty is the term ‖x‖₁, or the norm that takes its place.",
    "certificate": "A certificate is a vector y for which Aᵀy equals the sign of x* on the "
    "support, and lies in [−1, 1] elsewhere. It shows that x* is the solution for b = Ax* + λy.",
    "margin": "The margin says how far Aᵀy stays inside [−1, 1] where x* is zero, from 0 to 1.",
    "witness": "A witness is a change of x that keeps Ax and lowers the penalty. It shows that no "
    "b makes x the solution.",
    "formulation": "The formulations are three problems with the same solution. qp is the lasso, "
    "bp minimises ‖x‖₁ subject to ‖Ax − b‖₂ ≤ σ, and ls minimises ‖Ax − b‖₂ subject to ‖x‖₁ ≤ τ.",
    "bp0": "bp0 is the formulation without noise: it minimises ‖x‖₁ subject to Ax = Ax*.",
    "intercept": "An intercept is a constant that is added to Ax, and is not penalised.",
}
_VALUES = {float: "NUMBER", int: "N", Path: "FILE"}  # any other value is a NAME
_TERM, _WIDEST = 24, 100  # the column at which descriptions start, and the longest line


def show(command: Any, ctx: Any) -> None:
    """Print the help of a command. Its `epilog` is its example."""
    summary, *details = (" ".join(part.split()) for part in command.help.split("\n\n"))
    sections = _sections(command, ctx)
    used = " ".join([command.help, *(text for rows in sections.values() for _, text in rows)])
    blocks = [
        _wrapped(" ".join(["Usage:", ctx.command_path, *command.collect_usage_pieces(ctx)])),
        _wrapped(summary),
        f"Example: feasible-bpdn {command.epilog}",  # on one line, so that it can be copied
        *map(_wrapped, [_PROBLEM, *details]),
        *(
            "\n".join([f"{title}:", *(_row(*row) for row in rows)])
            for title, rows in sections.items()
        ),
    ]
    if words := list(_definitions(used)):
        blocks.append("\n".join(["Words:", *(_wrapped(text, "  ", "    ") for text in words)]))
    print("\n\n".join(blocks))


def _definitions(used: str) -> Iterator[str]:
    return (text for key, text in _WORDS.items() if re.search(rf"\b({key})s?\b", used, re.I))


def _sections(command: Any, ctx: Any) -> dict[str, list[tuple[str, str]]]:
    """Return the terms and their descriptions under each heading."""
    subcommands = getattr(command, "commands", {}).items()
    sections = {"Commands": [(name, one.help.partition("\n")[0]) for name, one in subcommands]}
    sections |= {"Arguments": [], "Options": []}
    for one in command.get_params(ctx):
        if one.param_type_name == "argument":
            sections["Arguments"].append((one.metavar, _description(one)))
        elif not one.hidden:
            title = getattr(one, "rich_help_panel", None) or "Options"
            sections.setdefault(title, []).append((_term(one, command), _description(one)))
    return {title: rows for title, rows in sections.items() if rows}


def _term(option: Any, command: Any) -> str:
    """Return an option as it is typed, with a word in capitals in place of its value."""
    flags = ", ".join([*sorted(option.opts, key=len), *option.secondary_opts])
    if option.is_flag:
        return flags
    kind = get_type_hints(command.callback)[option.name]
    kind = (get_args(kind) or [kind])[0]  # of float | None, it is float
    return f"{flags} {option.metavar or _VALUES.get(kind, 'NAME')}"


def _description(parameter: Any) -> str:
    default = parameter.show_default if isinstance(parameter.show_default, str) else None
    if default is None and parameter.default and not getattr(parameter, "is_flag", False):
        default = parameter.default
    is_required = parameter.required and parameter.param_type_name == "option"
    return f"{parameter.help}{' Required.' * is_required}" + f" Default: {default}." * bool(default)


def _row(term: str, text: str) -> str:
    start, indent = f"  {term}  ", " " * _TERM
    if len(start) > _TERM:
        return f"  {term}\n{_wrapped(text, indent, indent)}"
    return _wrapped(text, start.ljust(_TERM), indent)


def _wrapped(text: str, first: str = "", others: str = "") -> str:
    # Spelled before the layout, in which "lambda" needs more room than λ.
    return textwrap.fill(
        spelled(text, getattr(sys.stdout, "encoding", None)),
        min(max(shutil.get_terminal_size().columns, 2 * _TERM), _WIDEST),
        initial_indent=first,
        subsequent_indent=others,
        break_long_words=False,
        break_on_hyphens=False,
    )
