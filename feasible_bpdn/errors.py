"""The package's exceptions. Every message names a cause and a remedy."""

from typing import Any


class BPDNError(Exception):
    """Base of every error this package raises."""


class InputError(BPDNError, ValueError):
    """An argument or a file cannot be used as given."""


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
