"""What an audit finds, and how it is printed."""

import textwrap
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.spelling import one_line
from feasible_bpdn.instances import Instance
from feasible_bpdn.verification.score import Score

_SHOWN = 10


@dataclass(frozen=True, repr=False, kw_only=True)
class Audit(Score):
    """The `Score` of a fitted estimator. It is true if the fit has converged.

    If the problem has several solutions, `relative_error` is the distance from the nearest, and a
    feature counts as wrong only if it is wrong for all of them. The two gaps are those of the
    model's own intercept. For a model that solves a problem for each of several targets, every
    error is that of the worst target, and a feature is listed as (name, number of the target).

    Attributes
    ----------
    prediction_error : float
        The root mean square error of the predictions, as a share of the standard deviation of
        y, or without an intercept of its root mean square. For a classifier it is in log-odds.
    wrongly_kept, wrongly_dropped, wrongly_signed : tuple
        The features that the fit uses and the solution does not; the reverse; and those that both
        use, with opposite signs. Each is a column's name, or else its number, counted from 0.
    coef : ndarray
        The exact coefficients, in the shape of ``coef_``.
    intercept : float or ndarray
        The exact intercept, in the shape of ``intercept_``.
    instances : tuple of Instance
        The problem with its certificate, or one for each target. Sample weights, and the ridge of
        a multi-task model, may have been moved into the rows of its A and b.
    tol : float
        The largest error that counts as converged.
    notes : tuple of str
        What to know about this estimator, and what to try.
    """

    prediction_error: float
    wrongly_kept: tuple[Hashable, ...]
    wrongly_dropped: tuple[Hashable, ...]
    wrongly_signed: tuple[Hashable, ...]
    coef: Array = field(compare=False)
    intercept: Any = field(compare=False)
    instances: tuple[Instance, ...] = field(compare=False)
    tol: float
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether no feature is wrong, and the coefficients and predictions are within `tol`."""
        return self._is_close and not any(self._mistakes.values())

    @property
    def _is_close(self) -> bool:
        return bool(max(self.relative_error, self.prediction_error) <= self.tol)

    @property
    def _mistakes(self) -> dict[str, tuple[Hashable, ...]]:
        return {
            "wrongly kept": self.wrongly_kept,
            "wrongly dropped": self.wrongly_dropped,
            "with the wrong sign": self.wrongly_signed,
        }

    def __bool__(self) -> bool:
        return self.converged

    def __repr__(self) -> str:
        distance = f"{'within' if self._is_close else 'further than'} {self.tol:g}"
        distance += " of the exact solution" if self._is_close else " from the exact solution"
        wrong = {label: names for label, names in self._mistakes.items() if names}
        features = "some features are wrong" if wrong else "it uses the right features"
        answer = "Yes, the fit has converged" if self else "No, the fit has not converged"
        joint = "but" if self._is_close == bool(wrong) else "and"
        rows = {
            "error of the coefficients": f"{self.relative_error:.1e}",
            "error of the predictions": f"{self.prediction_error:.1e}",
            "excess of the objective": f"{self.objective_gap:.1e}",
        } | {label: _listed(names) for label, names in wrong.items()}
        lines = [textwrap.fill(f"{answer}. It is {distance}, {joint} {features}.", 80)]
        lines += [f"  {label:<27}{text}" for label, text in rows.items()]
        return "\n".join(lines + [textwrap.fill(note, 80) for note in self.notes])


def _listed(names: tuple[Hashable, ...]) -> str:
    more = f", and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(map(_named, names[:_SHOWN])) + more


def _named(name: Hashable) -> str:
    if isinstance(name, tuple) and len(name) == 2 and isinstance(name[1], int):
        return f"{_named(name[0])} for target {name[1]}"
    return f"column {name}" if isinstance(name, int) else one_line(str(name))
