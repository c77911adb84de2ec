"""Sign patterns typed inline."""

import re

import numpy as np

from feasible_bpdn.arguments import Array, as_count
from feasible_bpdn.errors import InputError

_SYMBOLS = re.compile(r"[-+0]+|[-+0]([\s,]+[-+0])+")
_INDICES = re.compile(r"base([01]):(.*)", re.IGNORECASE | re.DOTALL)
_INLINE = re.compile(r"base\d*:.*|[-+0\s,]+|(?=.*[-+,])[-+]?\d+[-+]?([\s,]+[-+]?\d+[-+]?)*", re.I)
_SYNTAX = (
    "write one symbol per column, as in +0-0, or signed indices after their base, "
    "as in base1:+1,-3 or base0:+0,-2"
)


def is_inline_signs(text: str) -> bool:
    """Tell whether `text` is meant as a sign pattern, valid or not, rather than a file's name."""
    return bool(_INLINE.fullmatch(_plain(text)))


def parse_signs(text: str, n: int) -> Array:
    """Return the sign pattern that `text` spells.

    Parameters
    ----------
    text : str
        One of ``+``, ``-`` and ``0`` per column; or the signed indices of the nonzeros after the
        number they count from. ``+0-0``, ``base1:+1,-3`` and ``base0:+0,-2`` are the same.
    n : int
        The number of columns of A.

    Returns
    -------
    ndarray of shape (n,)
        Entries −1.0, 0.0 and 1.0.
    """
    text, signs = _plain(text), np.zeros(as_count(n, "n", 1))
    if _SYMBOLS.fullmatch(text):
        symbols = re.findall(r"[-+0]", text)
        if len(symbols) != n:
            raise InputError(
                f"the pattern has {len(symbols)} signs but A has {n} columns; {_SYNTAX}"
            )
        return np.array(["-0+".index(symbol) - 1.0 for symbol in symbols])
    if not (match := _INDICES.fullmatch(text)):
        raise InputError(f"{text[:40]!r} is neither symbols nor indices with a base; {_SYNTAX}")
    base = int(match[1])
    for item in match[2].replace(",", " ").split():
        if not re.fullmatch(r"[-+]\d{1,18}", item):
            raise InputError(f"{item[:40]!r} is not a signed index; {_SYNTAX}")
        index = int(item[1:])
        if not base <= index < n + base:
            raise InputError(f"there is no index {index}; they run from {base} to {n - 1 + base}")
        if signs[index - base]:
            raise InputError(f"index {index} is given twice; give it one sign")
        signs[index - base] = 1.0 if item[0] == "+" else -1.0
    return signs


def _plain(text: str) -> str:
    return text.strip().replace("−", "-").replace("–", "-")
