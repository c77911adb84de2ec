"""A budget counted in products with A. Unlike a deadline, it is the same on every machine."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class OutOfWork(Exception):
    """The budget is spent. Whoever set it catches this."""


@dataclass
class Budget:
    """The products that may still be taken."""

    left: float = math.inf

    @contextmanager
    def charged(self) -> Iterator[None]:
        """Charge what `spend` is told inside the block to this budget."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Budget | None] = ContextVar("budget", default=None)


def spend(products: float) -> None:
    """Announce work worth this many products, or raise `OutOfWork` if it cannot be afforded."""
    if (budget := _current.get()) is not None:
        budget.left -= products
        if budget.left < 0:
            raise OutOfWork
