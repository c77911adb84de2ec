"""Which problem a wrong answer solves instead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.instances.formulations import Formulation
from feasible_bpdn.testing.slips import combinations, name_parameter, name_ridge
from feasible_bpdn.testing.variant import Fit, Variant


class Hypothesis(NamedTuple):
    """That the solver made some slips. With none, it has merely not converged."""

    words: tuple[str, ...]
    changed: frozenset[str]  # the fields of `Variant`
    fit: Fit

    @property
    def miss(self) -> float:
        """How far the answer is from solving that problem."""
        return self.fit.miss


def diagnose(problem: Formulation, x: Array) -> list[str]:
    """Return a line for each slip that the answer x clearly shows."""
    if not x.any():
        return [_zero(problem)]
    if (found := _clear_winner(list(_hypotheses(problem, x)))) is None:
        return []
    names = {
        "parameter": name_parameter(problem, found.fit),
        "ridge": name_ridge(problem, found.fit),
    }
    return [words.format(**names) for words in found.words]


def _hypotheses(problem: Formulation, x: Array) -> Iterator[Hypothesis]:
    """Yield each combination of slips, with how far x is from solving that problem."""
    for made in combinations(problem):
        changes = {field: value for slip in made for field, value in slip.changes.items()}
        words = tuple(slip.words for slip in made)
        yield Hypothesis(words, frozenset(changes), Variant(**changes).fit(problem, x))


def _clear_winner(hypotheses: list[Hypothesis]) -> Hypothesis | None:
    """Return the simplest hypothesis that fits about as well as any, if it beats its rivals.

    A rival is any other but those that only add further kinds of slip.
    """
    near_best = (
        tolerances.CAUSE_ALIKE * min(one.miss for one in hypotheses) + tolerances.CAUSE_FLOOR
    )
    fitting = [one for one in hypotheses if one.miss <= min(near_best, tolerances.CAUSE_MISS)]
    if not fitting:
        return None
    winner = min(fitting, key=lambda one: len(one.changed))
    rivals = [
        one for one in hypotheses if one.words != winner.words and not one.changed > winner.changed
    ]
    clear = tolerances.CAUSE_CLEAR * winner.miss + tolerances.CAUSE_FLOOR
    return winner if all(one.miss > clear for one in rivals) else None


def _zero(problem: Formulation) -> str:
    form, b, misfit = problem.form, problem.problem.b, problem.problem.misfit
    if (
        problem.name != "qp"
        or not form.R.is_separable
        or not (weights := form.R.outer.weights).all()
    ):
        return "it is zero"
    if misfit.is_plain:
        residual = form.centred(b)
    else:
        residual = misfit.residual(problem.prediction(np.zeros_like(problem.problem.x)), b)
    sizes = form.norm.balls.sizes(form.matrix.tdot(residual))
    least = max((sizes[: weights.size] / weights).max(), 0) / problem.parameter
    return f"it is zero, which solves the problem for {least:.3g}·λ and above"
