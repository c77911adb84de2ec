"""The package's exceptions. Every message names a cause and a remedy."""

import shlex
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

AS_FLAGS = ContextVar("as_flags", default=False)  # the command sets it while it runs


@dataclass(frozen=True)
class Option:
    """An option that a message names. It prints as a keyword in Python, and else as a flag.

    Attributes
    ----------
    name : str
        The keyword.
    value : object
        What to pass; None if that is for the user to choose.
    role : str
        Which of the command's files it is for, such as "b" in ``--b-header``.
    flag : str
        How the command writes it, if that does not follow from the rest.
    """

    name: str
    value: Any = None
    role: str = ""
    flag: str = ""

    def __str__(self) -> str:
        if not AS_FLAGS.get():
            value = f'"{self.value}"' if isinstance(self.value, str) else self.value
            return f"{self.name}={'' if value is None else value}"
        words = ["no" * (self.value is False), self.role, self.name]
        flag = "--" + "-".join(filter(None, words)).replace("_", "-")
        if not isinstance(self.value, bool | None):
            flag += f" {shlex.quote(str(self.value))}"
        return self.flag or flag


class BPDNError(Exception):
    """Base of every error this package raises."""


class InputError(BPDNError, ValueError):
    """An argument or a file cannot be used as given.

    Attributes
    ----------
    argument : str or None
        The name of the array, if one entry of an array is at fault.
    index : tuple of int, or None
        That entry, counted from 0.
    options : tuple of Option
        The options that the message advises, in its order. Each has a `name` and a `value`.
    """

    def __init__(
        self,
        *parts: str | Option,
        argument: str | None = None,
        index: tuple[int, ...] | None = None,
    ) -> None:
        super().__init__("".join(map(str, parts)))
        self.argument, self.index = argument, index
        self.options = tuple(part for part in parts if isinstance(part, Option))


class TooLargeError(InputError):
    """A request does not fit in memory, or exceeds a method's size limit."""


class UnattainableError(InputError):
    """The pattern is feasible, but no certificate has the requested margin or ties."""


class MissingExtraError(BPDNError, ImportError):
    """An optional dependency is not installed."""


class VerdictError(BPDNError):
    """No instance was built.

    Attributes
    ----------
    verdict : Verdict
        The evidence, and the reason in words.
    """

    def __init__(self, verdict: Any) -> None:
        super().__init__(verdict)
        self.verdict = verdict

    def __str__(self) -> str:
        return f"{self.verdict.status}: {self.verdict.reason}"


class InfeasiblePatternError(VerdictError):
    """No right-hand side makes a vector with these signs optimal; see ``verdict.witness``."""


class UndecidedError(VerdictError):
    """Neither a certificate nor a witness passed the checker; see ``verdict.reason``."""

    @property
    def x(self) -> Any:
        """The x that was in question; after `solve`, the best point found."""
        return self.verdict.x


class RoundingError(UndecidedError, ValueError):
    """The pattern is feasible, but b = λy + Ax* cannot hold both terms in double precision."""
