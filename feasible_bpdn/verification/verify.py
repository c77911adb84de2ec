"""The full examination of an instance."""

from dataclasses import dataclass

from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import checked
from feasible_bpdn.verification.cross_check import Agreement, CrossCheck, cross_check
from feasible_bpdn.verification.optimality import Optimality, optimality


@dataclass(frozen=True, repr=False)
class Verification:
    """The outcome of `verify`.

    Attributes
    ----------
    optimality : Optimality
    cross_check : CrossCheck
    """

    optimality: Optimality
    cross_check: CrossCheck

    @property
    def status(self) -> str:
        """The overall answer: "agree", "disagree", "inconclusive" or "optimal".

        The last means that the optimality conditions hold and the instance is too large for
        the cross-check.
        """
        if self.optimality.holds is False:
            return Agreement.DISAGREE
        if self.optimality.holds and self.cross_check.too_large:
            return "optimal"
        return self.cross_check.status

    def __bool__(self) -> bool:
        raise TypeError('a verification has several outcomes; test result.status == "agree"')

    def __repr__(self) -> str:
        distance = self.cross_check.rows[0].distance
        unconfirmed = "x* meets the optimality conditions, but no independent solve confirmed it"
        hidden = "rounding hides whether x* is the solution; try prove"
        summary = {
            "agree": "x* solves all three formulations",
            "optimal": "x* meets the optimality conditions; no independent solve was made",
            "inconclusive": unconfirmed if self.optimality.holds else hidden,
            "disagree": "x* is not the solution to rounding"
            + ("" if distance is None else f"; QP_λ's solution is {distance:.1e} away (relative)"),
        }[self.status]
        return f"{self.optimality}\n{self.cross_check}\n{self.status}: {summary}"


def verify(instance: Instance, solver: str | None = None) -> Verification:
    """Test the optimality conditions of an instance, and cross-check it.

    Parameters
    ----------
    instance : Instance
    solver : str, optional
        As in `cross_check`.

    Returns
    -------
    Verification
    """
    instance = checked(instance, trust_y=False)
    return Verification(optimality(instance), cross_check(instance, solver))
