"""The full examination of an instance."""

from dataclasses import dataclass, replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import as_positive
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_point
from feasible_bpdn.verification.comparison import Agreement
from feasible_bpdn.verification.cross_check import CrossCheck, cross_checked
from feasible_bpdn.verification.optimality import Optimality, optimality
from feasible_bpdn.verification.solution import Claim, Yardstick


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
        R(x) count instead. The intercept is left out. By default x must be the solution to
        rounding.

    Returns
    -------
    Verification

    Notes
    -----
    An entry that is lost in the rounding of both x and b − Ax counts as zero, here and in
    `cross_check` and `score`; `prove` takes it as it stands.

    The solution is computed as in `solve`, starting from the instance's x and u, so a missing or
    wrong u refutes nothing. With `tol`, the status is "inconclusive" if the distance differs from
    `tol` by less than that solution's error bound. If the solution is zero, the distance is
    absolute.

    The duality gap is relative to the objective minus the infimum of the loss, since the Poisson
    objective can have either sign.
    """
    claim = Claim(as_point(instance))
    tol = None if tol is None else as_positive(tol, "tol")
    report = Verification(optimality(claim), cross_checked(claim, solver), tol)
    if tol is None or (found := claim.solution) is None:
        return report
    yardstick = Yardstick(found.point.without_specks(), bool(found.unique))
    distance, doubt = yardstick.error(instance.qp.solution), yardstick.doubt(found)
    return replace(report, distance=distance, doubt=doubt, measure=yardstick.measure)
