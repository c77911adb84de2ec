"""A witness, in words that can be checked by hand.

Ah = 0 says that the columns on which x − εh shrinks add up to the same vector as the others. So one
sum can replace the other in Ax, and a positive gap says that the penalty then falls.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.naming import Names
from feasible_bpdn.problem.form import RealForm

SHORT = 8  # the most columns that a sentence spells out
_LEADING = 2  # of each sum in a longer one, it shows this many
_DIGITS = range(4, 16)
_EXACT = 1e-13  # a number this near to its printed form, relatively, is not called rounded
_CLEAR = 10  # a printed saving is this many times larger than what rounding does to it
_MOST_ENTRIES = 10**4  # of an x whose penalty is evaluated again and again

Costs = Callable[[Array], tuple[float, float]]  # before and after the step from x to x − h


@np.errstate(all="ignore")  # a number that overflows is not printed
def explain(form: RealForm, x: np.ndarray, h: Array, gap: float) -> str:
    """Say why no b makes x optimal, given a witness in real coordinates and its gap."""
    step, R = _Step(form, x), form.R
    is_linear = R.is_separable and R.outer.groups.single and not R.outer.strongly_convex
    change = step.by_costs(h) if is_linear else step.by_values(h)
    doing = "Doing a little of this" if change and is_linear else "The change"
    change = change or (
        f"moving x a little along −h, for the witness h, lowers the penalty at the rate {gap:.3g}."
    )
    fit = "Ax + intercept" if form.intercept else "Ax"
    return f"{change} {doing} leaves {fit} the same, so no b makes x optimal."


class _Step:
    """Sentences on the step from x to x − h. All vectors are in real coordinates."""

    def __init__(self, form: RealForm, x: np.ndarray) -> None:
        self.form, self.x, self.names = form, form.real(x), Names(form.given.column_labels)

    def by_costs(self, h: Array) -> str | None:
        """Compare the ℓ1 norms of the two sums. Any multiple of h will do, as only signs count."""
        weights, shrinks = self.form.R.outer.weights, self._shrinks(h)

        def costs(step: Array) -> tuple[float, float]:
            each = weights * np.abs(step[: self.x.size])
            return float(each[shrinks].sum()), float(each[~shrinks].sum())

        if (printed := self._printed(self._tidy(h), costs)) is None:
            return None
        change, old, new, notes = printed
        norm = "ℓ1 norm" if (weights == 1).all() else "weighted ℓ1 norm"
        return (
            f"{change}, at a cost of {new} instead of {old}. "
            f"The cost of a sum is the {norm} of its coefficients.{notes}"
        )

    def by_values(self, h: Array) -> str | None:
        """Compare R(x) with R(x − t·h), for a round t at which the difference is large."""
        is_long = self._columns(h).size > SHORT
        if self.x.size > _MOST_ENTRIES or (is_long and not self.form.R.is_separable):
            return None
        R, h, before = self.form.R, self._tidy(h), self.form.R.value(self.x)

        def values(step: Array) -> tuple[float, float]:
            moved = self.x - step[: self.x.size]
            return before, np.inf if R.negative(moved).any() else R.value(moved)

        best, least = None, before
        for t in _round_numbers(np.abs(self.x).max() / np.abs(h[: self.x.size]).max()):
            if (value := values(t * h)[1]) < least * (1 - _EXACT):
                best, least = t * h, value
            elif best is not None:  # R is convex, so no shorter step does better
                break
        if best is None or (printed := self._printed(best, values)) is None:
            return None
        change, old, new, notes = printed
        return f"{change}, which lowers the penalty from {old} to {new}.{notes}"

    def _printed(self, h: Array, costs: Costs) -> tuple[str, str, str, str] | None:
        """Return the change, its two costs and any notes, in as many digits as show the saving.

        The costs are those of the numbers as printed, so that the reader's sums come out the same.
        """
        h = np.r_[h[: self.x.size], self.form.real(self.form.parts(h)[1])[: h.size - self.x.size]]
        exact = np.array(costs(h))
        for digits in _DIGITS:
            shown = _rounded(h, digits) if self._columns(h).size <= SHORT else h
            old, new = both = np.array(costs(shown))
            if old - new > _CLEAR * (10.0 ** (1 - digits) * old + np.abs(both - exact).sum()):
                words = self._replacing if self.form.R.is_separable else self._adding
                notes = f" Columns go by position, {self.names.rule}." * bool(self.names.rule)
                if not _is_round(np.r_[h, old, new], digits):
                    notes += f" Numbers are rounded to {digits} digits."
                return words(shown, digits), f"{old:.{digits}g}", f"{new:.{digits}g}", notes
        return None

    def _replacing(self, h: Array, digits: int) -> str:
        """Write Ah + c = 0 as two sums of columns. The intercept's part c comes last in h."""
        columns, rows = self._columns(h), self.form.shaped_x(h)
        shrinks, whole = self._shrinks(h)[columns], columns.size <= SHORT
        old = self._sum(rows, columns[shrinks], digits, whole)
        new = self._sum(-rows, columns[~shrinks], digits, whole)
        if (constant := h[self.x.size :]).any():
            sign, size = _signed(-self.form.shaped(constant)[0], digits)
            new += f" {sign} the constant {size}"
        return f"{_trimmed(old)} can be replaced by {_trimmed(new) or 'nothing, as it is zero'}"

    def _sum(self, rows: np.ndarray, columns: Indices, digits: int, whole: bool) -> str:
        """Write each term with its sign before it. A long sum shows only its largest."""
        rest = ""
        if not whole and columns.size > SHORT // 2:
            rest = f" + … ({columns.size:,} columns in all)"
            sizes = np.abs(rows[columns]).reshape(columns.size, -1).max(axis=1)
            columns = columns[np.argsort(-sizes, kind="stable")[:_LEADING]]
        terms = ((*_signed(rows[j], digits), self.names[j]) for j in columns)
        return "".join(f" {s} {f'{size}·' * (size != '1')}{name}" for s, size, name in terms) + rest

    def _adding(self, h: Array, digits: int) -> str:
        """Write the step entry by entry, which suits a signal, an image or a matrix."""
        parts = [f"{_number(-h[j], digits)} to {self._entry(j)}" for j in self._columns(h)]
        if (constant := h[self.x.size :]).any():
            parts.append(f"{_number(-constant[0], digits)} to the intercept")
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        return f"x can be changed by adding {listed}"

    def _entry(self, j: int) -> str:
        shape, first = self.form.penalty.shape or (), self.names.counting.first
        if len(shape) > 1 and self.names.labels is None:
            return f"x[{', '.join(str(i + first) for i in np.unravel_index(j, shape))}]"
        return f"the entry for {self.names[j]}"

    def _tidy(self, h: Array) -> Array:
        """Scale h to small whole numbers if it has them, and else its largest shrinking to 1."""
        own = np.abs(h[: self.x.size])
        sizes = own[own > 0]
        for multiple in range(1, 13) if sizes.size <= 2 * SHORT else ():
            whole = multiple * sizes / sizes.min()
            if whole.max() < 100 and np.allclose(whole, whole.round(), _EXACT, 0):
                return h * (multiple / sizes.min())
        shrinking = own[self.x * h[: own.size] > 0]
        return h / (shrinking.max(initial=0) or own.max())

    def _columns(self, h: Array) -> Indices:
        return np.flatnonzero(h[: self.x.size].reshape(-1, self.form.width).any(axis=1))

    def _shrinks(self, h: Array) -> np.ndarray:
        """Tell for each column whether its entry of x gets smaller along −h."""
        rows = self.x.reshape(-1, self.form.width)
        rows = rows / np.abs(rows).max(axis=1, keepdims=True)  # so that no product underflows
        return (rows * h[: self.x.size].reshape(rows.shape)).sum(axis=1) > 0


def _round_numbers(near: float) -> Iterator[float]:
    """Yield …, 10, 5, 2, 1, 0.5, … for nine decades, from just above `near`."""
    top = np.ceil(np.log10(near))
    return (factor * 10.0 ** (top - fall) for fall in range(9) for factor in (1, 0.5, 0.2))


def _rounded(v: Array, digits: int) -> Array:
    rounded = v.copy()
    rounded[v != 0] = [float(f"{one:.{digits}g}") for one in v[v != 0]]
    return rounded


def _is_round(v: Array, digits: int) -> bool:
    return all(abs(float(f"{one:.{digits}g}") - one) <= _EXACT * abs(one) for one in v[v != 0])


def _number(value: Any, digits: int) -> str:
    """Write a real or complex number, or a row of them with one for each task."""
    if np.ndim(value):
        return f"[{', '.join(_number(one, digits) for one in value)}]"
    real = f"{value.real + 0.0:.{digits}g}"
    return f"({real}{value.imag:+.{digits}g}j)" if value.imag else real


def _signed(value: Any, digits: int) -> tuple[str, str]:
    """Return the sign that joins a term to a sum, and the rest of its coefficient."""
    text = _number(value, digits)
    return ("−", text[1:]) if text[0] == "-" else ("+", text)


def _trimmed(terms: str) -> str:
    """Return a sum without the + or the blanks that its first term was given."""
    return terms and ("−" * (terms[1] == "−") + terms[3:])
