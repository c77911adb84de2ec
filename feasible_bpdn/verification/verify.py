"""The full examination of an instance."""

from dataclasses import dataclass, replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import as_positive
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_problem
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.verification.comparison import Agreement
from feasible_bpdn.verification.composite.conditions import Conditions
from feasible_bpdn.verification.cross_check import CrossCheck, cross_checked
from feasible_bpdn.verification.optimality import Optimality, optimality
from feasible_bpdn.verification.solution import find_solution


@dataclass(frozen=True, repr=False)
class Verification:
    """The outcome of `verify`.

    Attributes
    ----------
    optimality : Optimality
    cross_check : CrossCheck
    tol : float or None
        The distance that was allowed; None for rounding only.
    distance, doubt : float or None
        With `tol`: x*'s relative distance from the solution, and by how much rounding could
        change that figure. None if no solution was found.
    measure : str
        What `distance` measures.
    """

    optimality: Optimality
    cross_check: CrossCheck
    tol: float | None = None
    distance: float | None = None
    doubt: float | None = None
    measure: str = ""

    @property
    def status(self) -> str:
        """The overall answer, which is "agree", "disagree", "inconclusive" or "optimal".

        The last means that the optimality conditions hold and the instance is too large for
        the cross-check. With `tol`, the first two say whether x* is that close to the solution.
        """
        if self.tol is not None:
            if self.distance is None or abs(self.distance - self.tol) < (self.doubt or 0):
                return Agreement.INCONCLUSIVE
            return Agreement.AGREE if self.distance <= self.tol else Agreement.DISAGREE
        if self.optimality.holds is False:
            return Agreement.DISAGREE
        if self.optimality.holds and self.cross_check.too_large:
            return "optimal"
        return self.cross_check.status

    def __bool__(self) -> bool:
        raise TypeError('a verification has several outcomes; test result.status == "agree"')

    def __repr__(self) -> str:
        summary = self._to_rounding() if self.tol is None else self._to_tol()
        lines = [str(self.optimality), str(self.cross_check), f"{self.status}: {summary}"]
        found = {self.status, *(row.status for row in self.cross_check.rows)}
        if {"agree", "disagree"} <= found or (self.status == "agree" and not self.optimality.holds):
            allowed = "rounding unless you pass tol" if self.tol is None else f"{self.tol:g}"
            lines.append(
                "  the tests differ in what they allow: the optimality conditions allow only "
                f"rounding, the cross-check at most {tolerances.AGREE:g} more, and this status "
                f"{allowed}"
            )
        return "\n".join(lines)

    def _to_tol(self) -> str:
        if self.distance is None:
            return "no solution was found with which to compare x*"
        relation = {
            "agree": "within",
            "disagree": "above",
            "inconclusive": f"give or take {self.doubt:.0e}, too near",
        }[self.status]
        distance = f"x* is {self.distance:.1e} from the solution ({self.measure})"
        return f"{distance}, {relation} tol = {self.tol:g}"

    def _to_rounding(self) -> str:
        distance = self.cross_check.rows[0].distance
        unconfirmed = "x* meets the optimality conditions, but no independent solve confirmed it"
        hidden = "rounding hides whether x* is the solution; for plain least squares, try prove"
        if self.optimality.lacks_evidence:
            hidden = "nothing shows or refutes that x* is the solution; store its u, or pass tol"
        return {
            "agree": "x* solves all three formulations",
            "optimal": "x* meets the optimality conditions; no independent solve was made",
            "inconclusive": unconfirmed if self.optimality.holds else hidden,
            "disagree": "x* is not the solution to rounding"
            + ("" if distance is None else f"; QP_λ's solution is {distance:.1e} away (relative)"),
        }[self.status]


@np.errstate(over="ignore", invalid="ignore")  # far from the solution, a mean may overflow
def verify(
    instance: Instance, solver: str | None = None, *, tol: float | None = None
) -> Verification:
    """Test the optimality conditions of an instance, and cross-check it.

    Parameters
    ----------
    instance : Instance
    solver : str, optional
        As in `cross_check`.
    tol : float, optional
        The status then says whether the instance's x is this close to the solution of QP_λ,
        relative to the solution's size. Where solutions need not be unique, the errors in Ax and
        R(x) count instead. By default x must be the solution to rounding.

    Returns
    -------
    Verification

    Notes
    -----
    An entry that is lost in the rounding of both x and b − Ax counts as zero, here and in
    `cross_check` and `score`; `prove` takes it as it stands. Where rounding swamps the optimality
    conditions, they are tested in twice the precision, as in `solve`.

    With `tol`, the Newton steps that find the solution work at any size of A. If the solution is
    zero, the distance is absolute. The status is "inconclusive" if the distance differs from `tol`
    by less than ten times the estimated error of the solution.

    **Other losses and sample weights.** The status "optimal" also requires that Newton steps put
    x* within 1e-5 of the solution. The duality gap is relative to the objective minus the infimum
    of the loss, since the Poisson objective can have either sign.

    **Penalties on Dx, and the nuclear norm.** The conditions hold if x* passes the last check with
    some u; for `Nuclear`, u is Aᵀy itself. The instance's u is tried first, which is quick at any
    size. A missing or wrong u refutes nothing. If the instance is small enough for the cross-check,
    a u is then computed by the same refinement, starting from x*. The conditions fail only if one
    of these is true, by more than rounding:

    - x* breaks a positivity constraint.
    - Scaling x*, or moving the intercept, lowers the objective. This test works at any size.
    - A computed point has a lower objective, or is a solution with another Ax or R(x).

    Otherwise they are neither shown nor refuted, and ``optimality.holds`` is None. An instance
    with such a penalty may be too large for the cross-check. Unless its conditions hold, it is then
    "inconclusive" even with `tol`, and ``race`` and ``assert_solves`` refuse it as a reference.
    """
    problem = as_problem(instance)
    tol = None if tol is None else as_positive(tol, "tol")
    known = problem if problem.form.R.is_separable else Conditions(problem)
    report = Verification(optimality(known), cross_checked(known, solver), tol)
    if report.optimality.holds and report.cross_check.too_large and _may_be_far(problem, solver):
        report = replace(report, optimality=replace(report.optimality, holds=None))
    if tol is None or (solution := find_solution(known, solver)) is None:
        return report
    doubt = tolerances.SHIFT_DOUBT * solution.doubt()
    return replace(
        report, distance=solution.error(instance.qp.solution), doubt=doubt, measure=solution.measure
    )


def _may_be_far(problem: Problem, solver: str | None) -> bool:
    """Tell whether x may meet the conditions only because rows are flat or light."""
    if problem.misfit.is_plain:
        return False
    if (solution := find_solution(problem, solver)) is None:
        return True
    return not solution.error(problem.form.shaped_x(problem.x)) + solution.doubt() < tolerances.BLUR
