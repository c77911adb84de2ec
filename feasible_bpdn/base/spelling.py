"""Text that survives its way out: in any encoding, on one line, and in a spreadsheet."""

import re
import unicodedata
from itertools import pairwise

_SYMBOLS = {
    "≥": ">=", "≤": "<=", "≠": "!=", "≈": "~", "−": "-", "–": "-", "—": "--", "±": "+-",
    "×": "x", "·": "*", "‖": "||", "½": "1/2 ", "√": "sqrt", "∞": "inf", "∈": "in", "→": "->",
    "ᵀ": "'", "ᴴ": "'", "‘": "'", "’": "'", "“": '"', "”": '"', "λ": "lambda", "Λ": "Lambda",
    "∂": "subdiff ", "∇": "grad ", "Σ": "sum", "⋮": ":", "\N{COMBINING CIRCUMFLEX ACCENT}": "_hat",
    "⟨": "<", "⟩": ">", "÷": "/", "≪": "<<", "≫": ">>", "∉": "not in", "⊥": "_|_", "°": " deg",
}  # fmt: skip
_SCRIPTS = {"<sub>": "_", "<super>": "^"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def spelled(text: str, encoding: str | None) -> str:
    """Write in ASCII what the `encoding` lacks: λ as lambda, ≥ as >=, ‖x‖₁ as ||x||_1."""

    def spell(match: re.Match[str]) -> str:
        symbol = match[0]
        if symbol.encode(encoding or "utf-8", "ignore"):
            return symbol
        word = _in_ascii(symbol)
        is_factor = symbol == "λ" and re.match("[a-zA-Z‖]", text[match.end() :])
        return f"{word}*" if is_factor else word

    return re.sub(r"[^\x00-\x7f]", spell, text)


def _in_ascii(symbol: str) -> str:
    if symbol in _SYMBOLS:
        return _SYMBOLS[symbol]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(symbol, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    plain = unicodedata.normalize("NFKC", symbol).replace("−", "-")
    if plain.isascii():
        return _SCRIPTS.get(unicodedata.decomposition(symbol).partition(" ")[0], "") + plain
    return symbol.encode("ascii", "backslashreplace").decode()


def one_line(text: str) -> str:
    """Show line breaks, tabs and other control characters as their escapes."""
    return "".join(one if one.isprintable() else repr(one)[1:-1] for one in text)


def sentences(text: str) -> list[str]:
    """Split a text after each full stop that a capitalised word follows, except in a 'name'."""
    masked = re.sub(r"(?<!\w)'.*?'(?!\w)", lambda name: "_" * len(name[0]), text)
    cuts = [stop.start() for stop in re.finditer(r"(?<=\w\.) (?=[A-Z][a-z]* )", masked)]
    return [text[start + 1 : end] for start, end in pairwise([-1, *cuts, len(text)])]


def no_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def plural(noun: str) -> str:
    """Return the plural of a regular noun, which "of" may follow."""
    head, of, rest = noun.partition(" of ")
    return f"{head}s{of}{rest}"
