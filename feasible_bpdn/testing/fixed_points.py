"""Answers that meet the optimality conditions but for a few entries, or with one term changed.

The conditions say that g = Aᵀ(b − Ax) lies in λ·∂R(x). A finding has to account for all but the
share `CAUSE_EXACT` of the amount by which the answer misses them.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.linalg import norm

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.testing.answer import Answer, Finding, entries, is_multiple
from feasible_bpdn.testing.variant import Fit


def stuck(answer: Answer) -> Finding | None:
    """Tell whether x is optimal for the other columns, if some that it leaves at 0 are removed."""
    form, x, g = answer.problem.form, answer.x, answer.descent
    if (lam := _multiplier(answer)) is None or answer.support.sum() < 2:
        return None
    misses = answer.misses(g, lam)
    wrong = misses > tolerances.CAUSE_EXACT * misses.max()
    if not wrong.any() or answer.support[wrong].any():
        return None
    count, rows = x.size // form.width, np.unique(np.flatnonzero(wrong) // form.width)
    if form.width == 1 and x.min() >= 0 and g[wrong].max() < 0:
        if rows.size > 1:  # the constraint x ≥ 0 is the simpler cause
            return None
        why = "is that column never updated, or can no entry become negative?"
    elif np.isin(rows, (0, count - 1)).all():
        why = "is a column never updated? Check the bounds of the loop"
    else:
        why = "is a column never updated, screened out, or still waiting when the solver stops?"
    return Finding(f"it would be optimal if {entries(rows, count)} had to stay 0", why)


def _multiplier(answer: Answer) -> float | None:
    """Return λ. Under a constraint, it is the one that fits x, if x is on the boundary."""
    problem, x = answer.problem, answer.x
    if problem.name == "qp":
        return problem.parameter
    R = problem.form.R.outer
    reached = norm(answer.residual) if problem.name == "bp" else R.value(x)
    if not math.isclose(reached, problem.parameter, rel_tol=tolerances.CAUSE_EXACT):
        return None
    pull, slope = float(answer.descent @ x), float(R.gradient(x) @ x)
    return pull / slope if min(pull, slope) > 0 else None


def other_conditions(answer: Answer) -> Iterator[Finding]:
    """Yield each change to the lasso's optimality conditions after which the answer meets them."""
    if not answer.is_lasso or not answer.is_varied:
        return
    lam = answer.problem.parameter
    misses = answer.misses(answer.descent, lam)
    allowed = tolerances.CAUSE_EXACT * min(misses.max(), lam)
    if allowed <= np.finfo(float).eps * answer.squares.max() * np.abs(answer.x).max():
        return  # x is so large that rounding hides λ
    yield from _exceptions(answer, misses > allowed, allowed)
    for g, finding in _other_gradients(answer):
        if answer.misses(g, lam).max() <= allowed:
            yield finding


def _exceptions(answer: Answer, wrong: np.ndarray, allowed: float) -> Iterator[Finding]:
    """Yield the rule that the wrong entries follow, while the others are optimal."""
    x, support, lam = answer.x, answer.support, answer.problem.parameter
    pulls = answer.descent * np.sign(x)  # λ where an entry is optimal
    unshrunk = np.abs(answer.descent) <= 10 * tolerances.CAUSE_FLOOR * lam
    if unshrunk.all():  # a λ that is far too small, for whatever reason, does this too
        yield Finding("it is a least-squares fit, not shrunk by λ")
    elif unshrunk[support].all():
        fact = "its nonzero entries are a least-squares fit, not shrunk by λ"
        yield Finding(fact, "is the threshold hard, or is the support refitted?")
    optimal = support & (np.abs(pulls - lam) <= allowed)
    if not wrong.any() or not support[wrong].all() or optimal.sum() < 2:
        return
    which = entries(np.flatnonzero(wrong), x.size)
    if np.abs(pulls[wrong]).max() <= allowed:
        why = "is a column taken for an intercept, or left out of the threshold?"
        yield Finding(f"it solves the problem with no penalty on {which}", why)
    if np.abs(pulls[wrong] + lam).max() <= allowed:
        why = "can an entry cross zero, as in plain LARS or in a threshold without max(·, 0)?"
        yield Finding(f"it is optimal except that the gradient has the wrong sign in {which}", why)
    bound = np.abs(x).max()
    if wrong.sum() > 1 and np.abs(x[wrong]).min() == bound and pulls[wrong].min() > lam:
        yield Finding(f"it solves the problem with the bound |x| ≤ {bound:.6g}", "is x clipped?")


def _other_gradients(answer: Answer) -> Iterator[tuple[Array, Finding]]:
    """Yield what a solver may have computed in place of g."""
    A, b, x, g, squares = answer.A, answer.b, answer.x, answer.descent, answer.squares
    excess = (g - answer.problem.parameter * np.sign(x)) * answer.support
    # A large ridge looks like a first gradient step. So does any, on orthonormal columns.
    image = A.T @ (A @ x) * answer.support
    if not is_multiple(image, x) and 0 < (ridge := excess @ x / (x @ x)) < squares.max():
        fact = f"it solves the problem with the ridge term {ridge:.3g}·‖x‖²/2 added"
        yield g - ridge * x, Finding(fact, "is a constant added to the diagonal of AᵀA?")
    used = squares[answer.support]
    if used.min() > 0 and np.ptp(used) > tolerances.CAUSE_MISS * used.max():
        fact = "it solves the problem with λ‖aⱼ‖² as the weight of each column aⱼ"
        why = "does the threshold lack the step size 1/‖aⱼ‖²?"
        yield g / np.where(squares > 0, squares, 1), Finding(fact, why)
        fact = "each entry is ‖aⱼ‖² times the best one for its column aⱼ, given the others"
        yield g + (squares - 1) * x, Finding(fact, "is the division by ‖aⱼ‖² missing?")
    if A.shape[0] == A.shape[1] and not np.allclose(A, A.T, atol=0):
        yield A @ (b - A.T @ x), Finding("it solves the problem for Aᵀ", "is A transposed?")
    if len(b) > 1:
        terms, why = A * answer.residual[:, None], "does a loop or a slice leave rows out?"
        yield g - terms[0], Finding("it solves the problem without the first row", why)
        sums = np.cumsum(terms[:-1], axis=0)
        last = norm((sums - g + excess)[:, answer.support], axis=1).argmin()
        fact = f"it solves the problem for the first {last + 1} of the {len(b)} rows"
        yield sums[last], Finding(fact, why)


def explain_factor(answer: Answer, fit: Fit, named: bool) -> Finding | None:
    """Say where the factor on λ that fits the answer may come from.

    If the factor has been `named` already, only a usual step or ρ is another likely cause.
    """
    factor, close = fit.ratio, tolerances.CAUSE_EXACT + fit.miss
    is_step = answer.squares[answer.squares > 0].min() < 2 * factor  # a longer step would diverge
    step = f"a step size of {1 / factor:.3g}, or " if is_step else ""
    threshold = Finding(
        "a wrong λ and a wrong threshold look alike",
        f"is λ changed on its way in, or does the threshold lack {step}"
        f"the division by ρ = {factor:.3g} in ADMM?",
    )
    if named:
        return threshold if math.isclose(max(factor, 1 / factor), 2, rel_tol=close) else None
    if math.isclose(factor, 1, rel_tol=2 * tolerances.CAUSE_MISS + close):
        return None
    L, n = answer.lipschitz, answer.problem.matrix.shape[1]
    usual = [
        (L, "‖A‖₂²", "does the threshold lack the step size? It should be step·λ, not λ"),
        (1 / L, "1/‖A‖₂²", "is the threshold multiplied by the step size twice?"),
        (L * L, "‖A‖₂⁴", "is the threshold divided by the step size, and not multiplied?"),
        (1 / n, f"1/n, with n = {n} columns", "is λ divided by n?"),
    ]
    if answer.is_lasso:
        top = np.abs(answer.A.T @ answer.b).max()
        usual.append((top, "‖Aᵀb‖∞", "is λ taken for a share of that?"))
    # The more exact the answer, the more exactly a usual factor must match to be no accident.
    sharp = min(close, tolerances.CAUSE_FLOOR + tolerances.CAUSE_CLEAR * fit.miss)
    found = [one for one in usual if math.isclose(factor, one[0], rel_tol=sharp)]
    if found:
        return Finding(f"that factor is {found[0][1]}", found[0][2]) if len(found) == 1 else None
    if answer.is_lasso and _at_breakpoint(answer, factor * answer.problem.parameter):
        why = "does the solver stop at a breakpoint of the path, and not at λ?"
        return Finding("at that value a variable enters or leaves", why)
    return threshold


def _at_breakpoint(answer: Answer, lam: float) -> bool:
    """Tell whether a zero entry has |gⱼ| = λ, and does not keep it as λ changes."""
    A, S, w = answer.A, answer.support, answer.descent / lam
    slopes = A.T @ np.linalg.lstsq(A[:, S].T, np.sign(answer.x[S]))[0]  # of g, against λ
    tied = ~S & (np.abs(np.abs(w) - 1) < tolerances.CAUSE_FLOOR)
    return bool((np.abs(w * slopes - 1) > tolerances.CAUSE_EXACT)[tied].any())
