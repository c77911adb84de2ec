"""From an x and its certificate to the data, unless rounding would spoil them."""

from dataclasses import replace
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError, RoundingError
from feasible_bpdn.feasibility.framing import VETO, last_check, undecided
from feasible_bpdn.instances.observations import for_weights, with_weights
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.instances.regression import Regression, regression_trouble
from feasible_bpdn.instances.stability import rounding_trouble
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import Subdifferential


@np.errstate(over="ignore", invalid="ignore")  # what overflows is refused
def assembled(wanted: Problem, y: Array, unique: bool | None, labelled: bool = False) -> Problem:
    """Return the problem whose data make s·(b − μ) = λy; for least squares, b = λy + Ax.

    If it is `labelled`, its b is kept where it can be, and the sample weights s are chosen.
    """
    form, misfit, pull = wanted.form, wanted.misfit, wanted.lam * y
    z, may_be_unique = form.matrix.dot(wanted.x), unique is not False
    if misfit.is_plain:
        problem = replace(wanted, b=pull + z)
        trouble = rounding_trouble(problem, y, may_be_unique)
    else:
        if labelled:
            b, misfit = with_weights(misfit.loss, z, wanted.b, pull)
        else:
            b = for_weights(misfit, z, pull)
        problem = regression = Regression(form, b, wanted.x, wanted.lam, misfit=misfit)
        trouble = regression_trouble(regression, may_be_unique)
    if trouble := trouble or VETO * (not problem.passes_last_check()):
        raise RoundingError(undecided(form, form.shaped_x(wanted.x), trouble))
    return problem


def origin_for(before: Problem, x: np.ndarray, y: Array, origin: dict[str, Any]) -> dict[str, Any]:
    """Refuse an x that y does not certify; else return what still holds of the `origin`."""
    form = before.form
    S, old = form.R.at(form.real(x)), form.R.at(before.x)
    margin = _margin(before, S, x, y)
    origin = {name: value for name, value in origin.items() if name != "noise_distance"}
    # Another support, or a write to A, leaves what the search found behind.
    moved = "margin" in origin and abs(margin - (origin["margin"] or 0)) > tolerances.MOST_DOUBT
    if moved or S.sparsity != old.sparsity or not np.array_equal(S.C.held, old.C.held):
        origin.update(margin=margin, unique=None)
    return origin


def _margin(before: Problem, S: Subdifferential, x: np.ndarray, y: Array) -> float:
    """Return the margin of y, with the problem's u, as a certificate of x; or refuse it."""
    form, u = before.form, before.u
    if S.D is not None and u is None:
        raise InputError("this instance has no u; search anew with construct(A, x, lam)")
    if u is None:
        dual = S.rotated(w := form.matrix.tdot(y)[: form.length])
        inside = S.contains(w, None, 2 * form.matrix.rounding(y)[: form.length])
    else:
        dual, rounding = S.rotated(u), tolerances.rounding(0) * length(u) + S.blur
        inside = not S.C.outside(dual, np.full(u.size, rounding)).size
    rows = form.balanced.rows[:: form.width]
    if not (inside and last_check(form, x).certifies(form.shaped(y), u, rows=rows)):
        worst = np.argmax((miss := S.C.distances(dual)) / S.C.units)
        where = f": Aᵀy misses by {miss[worst]:.3g} at {form.penalty.part} {worst}"
        raise InputError(
            f"this instance's y is no certificate for x{where * S.is_separable}; "
            "search anew with construct(A, x, lam)"
        )
    return max(S.C.margin(dual), 0.0)
