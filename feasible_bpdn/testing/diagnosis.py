"""What can be shown about a wrong answer, such as which problem it solves instead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.problem.formulations import Formulation
from feasible_bpdn.testing.answer import Answer
from feasible_bpdn.testing.distortions import distortions, dropped
from feasible_bpdn.testing.fixed_points import explain_factor, other_conditions, stuck
from feasible_bpdn.testing.slips import combinations, name_parameter, name_ridge
from feasible_bpdn.testing.unfinished import lagging, replayed
from feasible_bpdn.testing.variant import Fit, Variant

# Iterations to replay. Early iterates can look like other causes; late ones take long to reach.
_EARLY, _LATE = 10, 1000
_VANISHED = 1e-100  # of x*; a smaller answer counts as zero, since its squares may underflow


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
    """Return a line for each cause that the wrong answer x clearly shows.

    Findings come first, since each accounts for the answer almost exactly. A slip need only come
    within `CAUSE_MISS` of it.
    """
    if np.abs(x).max() <= _VANISHED * np.abs(problem.solution).max():
        return [_zero(problem)]
    if problem.form.R.has_shift or problem.problem.misfit.offset is not None:
        return _huge(problem, x)  # the slips rest on scaling x, which these do not allow
    answer = Answer.of(problem, x)
    if answer and (lines := _findings(answer)) is not None:
        return lines
    found = _clear_winner(list(_hypotheses(problem, x)))
    exact = found is not None and found.changed and found.miss <= tolerances.CAUSE_FLOOR
    if answer and not exact and (late := replayed(answer, _LATE) or lagging(answer)):
        return [str(late)]
    if found is None or found.fit.loose:
        return _huge(problem, x)
    return _worded(problem, found, answer)


def _worded(problem: Formulation, found: Hypothesis, answer: Answer | None) -> list[str]:
    """Return the lines for a hypothesis. Another parameter fits easily, so it needs more proof."""
    simple = answer is not None and not answer.shows_parameter
    close = tolerances.CAUSE_EXACT if simple else tolerances.CAUSE_MISS
    parameter, ridge = name_parameter(problem, found.fit, close), name_ridge(problem, found.fit)
    lines = [words.format(parameter=parameter, ridge=ridge) for words in found.words]
    if "any_parameter" not in found.changed:
        return lines
    named, alone = ":" in parameter, len(lines) == 1
    # In a simple case only a usual factor counts, and with few rows a slip in one row gives those.
    usual = named and problem.name != "bp0" and problem.problem.b.size >= tolerances.CAUSE_ENTRIES
    # Without an `Answer`, no test has ruled out the mistakes that resemble an unusual factor.
    exact = tolerances.CAUSE_EXACT if answer else tolerances.CAUSE_FLOOR
    if simple and not (usual and alone):
        doubt = "the case is so simple that"
    elif not named and found.miss > exact:
        doubt = "only by a rough check, so"
    elif answer and alone and problem.name == "qp":
        more = explain_factor(answer, found.fit, named)
        return [*lines, str(more)] if more else lines
    else:
        return lines
    return [f"{lines[0].partition(':')[0]}, but {doubt} this may be chance"] if alone else []


def _findings(answer: Answer) -> list[str] | None:
    """Return the line for the one finding that holds, or None if none does.

    Several may hold where columns are orthogonal. Then the answer is only described.
    """
    tried = [*distortions(answer), dropped(answer), *other_conditions(answer)]
    found = [one for one in (*tried, stuck(answer), replayed(answer, _EARLY)) if one]
    if len(found) > 1:
        return [found[0].fact]
    return [str(found[0])] if found else None


def diagnose_overflow(problem: Formulation, x: Array) -> str:
    """Return the line for an answer that is not finite, or too large to measure."""
    fact = "the answer has a NaN or a huge entry"
    if np.isnan(x).any() and (zeros := np.flatnonzero(problem.matrix.lengths == 0)).size:
        why = "does the solver divide by its norm, or has it diverged?"
        return f"{fact}, and column {zeros[0]} of A is zero: {why}"
    return f"{fact}: has the solver diverged, overflowed or divided by zero?"


def _huge(problem: Formulation, x: Array) -> list[str]:
    size, largest = np.abs(problem.solution).max(), np.abs(x).max()
    if not largest > tolerances.CAUSE_HUGE * size > 0:
        return []
    fact = f"it is {largest / size:.0e} times as large as x*"
    if largest < tolerances.CAUSE_HUGE:  # beside a tiny x*, so is any constant in the solver
        return [fact]
    return [f"{fact}: has the solver diverged, or started far away?"]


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
        residual = misfit.residual(problem.prediction(np.zeros_like(problem.point.x)), b)
    sizes = form.norm.balls.sizes(form.matrix.tdot(residual))
    least = max((sizes[: weights.size] / weights).max(), 0) / problem.parameter
    return f"it is zero, which solves the problem for {least:.3g}·λ and above"
