"""What --help says around the options, and the answer to a mistyped one."""

import difflib
import re
import sys
from typing import Any

from typer.core import TyperCommand, TyperGroup

from feasible_bpdn.base.spelling import spelled

_PROBLEM = (
    "The problem: minimise ½‖Ax − b‖² + λ‖x‖₁ over x, for a real or complex k×n matrix A. "
    "Another penalty R(x) may take the place of ‖x‖₁."
)
# A page defines the words that it uses. Each key is a regular expression.
_WORDS = {
    r"instance": "An instance is A, b and λ with their known solution x*.",
    r"pattern|signs": "A pattern gives each entry of x a sign: +, - or 0.",
    r"feasible": "A pattern is feasible if some b makes an x with those signs the solution.",
    r"support": "The support is the set of x's nonzero entries.",
    r"certificate|w": "A certificate is a y for which w = Aᵀy equals the signs of the nonzeros, "
    "and |w| ≤ 1 elsewhere. Then b = λy + Ax* has the solution x*.",
    r"margin": "The margin is how far |w| stays below 1 at the zeros.",
    r"witness": "A witness is a direction that A cannot see and that lowers ‖x‖₁, "
    "so that no b will do.",
    r"formulation|σ": "Three formulations share x*: qp is the problem above, bp minimises ‖x‖₁ "
    "subject to ‖Ax − b‖₂ ≤ σ, and ls minimises ‖Ax − b‖₂ subject to ‖x‖₁ ≤ τ.",
    r"bp0": "bp0 minimises ‖x‖₁ subject to Ax = Ax*.",
    r"penalty": "The penalty is R(x) = Σ ω·(|x| + ridge·x²/2) over the entries, with weights ω = 1 "
    "by default; with --groups, Σ ω·‖x‖₂ over the groups; with --tasks, Σ ‖x‖₂ over the rows. "
    "With --tv it is Σ ‖∇x‖₂ over the pixels, with --analysis ‖Dx‖₁, and with --nuclear the sum of "
    "the singular values. "
    "A certificate then has w = Aᴴy in ∂R(x*), the set of its subgradients.",
    r"intercept": "An intercept is a constant that is added to Ax, and is not penalised.",
}


def example(arguments: str) -> str:
    """Return the last line of a help page."""
    return f"Example: feasible-bpdn {arguments}"


class Overview(TyperGroup):
    """The command without a subcommand."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Print the help, with the problem and the words that the subcommands' summaries use."""
        summaries = [(one.help or "").partition("\n")[0] for one in self.commands.values()]
        _complete_help(self, summaries, list(self.commands.values()))
        super().format_help(ctx, formatter)


class Subcommand(TyperCommand):
    """A subcommand whose help explains itself."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Print the help, with the problem and the words that it uses."""
        _complete_help(self, [getattr(one, "help", "") or "" for one in self.params], self.params)
        super().format_help(ctx, formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an unknown option, also where inline signs make the parser accept any."""
        options = [one for one in self.get_params(ctx) if one.param_type_name == "option"]
        takes_value = {
            name: not getattr(one, "is_flag", False)
            for one in options
            for name in (*one.opts, *one.secondary_opts)
        }
        words = iter(args[: args.index("--")] if "--" in args else args)
        for word in words:
            name = word.partition("=")[0]
            if takes_value.get(word):
                if (value := next(words, "")).startswith("--") and value in takes_value:
                    ctx.fail(f"{word} needs a value, got {value}.")
            elif re.fullmatch(r"--?[^\W\d][\w-]*", name) and not {name, name[:2]} & {*takes_value}:
                ctx.fail(_no_such_option(name, list(takes_value)))
        return super().parse_args(ctx, args)


def _no_such_option(name: str, known: list[str]) -> str:
    by_word = {option.lstrip("-"): option for option in known}
    close = difflib.get_close_matches(name.lstrip("-").lower(), by_word, n=1)
    advice = f"Did you mean {by_word[close[0]]}?" if close else "See --help."
    return f"No such option: {name}. {advice}"


def _complete_help(page: Any, texts: list[str], parts: list[Any]) -> None:
    """Add the problem, and the words in the page's own text or in `texts`, to a help page."""
    used = " ".join([page.help, *texts])
    words = [text for key, text in _WORDS.items() if re.search(rf"\b({key})s?\b", used, re.I)]
    paragraphs = [" ".join(paragraph.split()) for paragraph in page.help.split("\n\n")]
    page.help = "\n\n".join([paragraphs[0], _PROBLEM, *paragraphs[1:]])
    page.epilog = "\n\n".join(filter(None, [" ".join(words), page.epilog]))
    # Spelled before the layout, in which "lambda" needs more room than λ.
    for part in (page, *parts):
        for field in ("help", "epilog", "show_default"):
            if isinstance(text := getattr(part, field, None), str):
                setattr(part, field, spelled(text, getattr(sys.stdout, "encoding", None)))
