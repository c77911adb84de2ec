"""How far a solver's answer is from the known solution."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, as_nonnegative
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import checked
from feasible_bpdn.pattern import Pattern
from feasible_bpdn.verification.optimality import (
    as_reference,
    conditions,
    duality_gap,
    optimality,
    relative,
    without_dust,
)


@dataclass(frozen=True, repr=False)
class Score:
    """The errors of an answer x̂. Each is relative, or absolute where its scale is zero.

    Attributes
    ----------
    relative_error : float
        ‖x̂ − x*‖₂/‖x*‖₂. It can be large for a true solution if x* is not unique.
    fit_error : float
        ‖Ax̂ − Ax*‖₂/‖Ax*‖₂, which is zero for every solution.
    objective_gap : float
        (F(x̂) − F(x*))/F(x*) for the formulation's objective F.
    violation : float
        The excess over the constraint of BP_σ or LS_τ, as a share of σ or τ.
    duality_gap : float
        The bound on QP_λ's objective gap that x̂ alone gives, over QP_λ's optimal value.
    false_positives, false_negatives, wrong_signs : int
        Nonzeros of x̂ off the support; zeros on it; nonzeros on it with the other sign.
    """

    relative_error: float
    fit_error: float
    objective_gap: float
    violation: float
    duality_gap: float
    false_positives: int
    false_negatives: int
    wrong_signs: int

    def __repr__(self) -> str:
        violation = f"constraint violation {self.violation:.2e}\n" if self.violation else ""
        return (
            f"relative error {self.relative_error:.2e} (of the fit Ax: {self.fit_error:.2e})\n"
            f"objective gap  {self.objective_gap:.2e}\n{violation}"
            f"duality gap    {self.duality_gap:.2e}\n"
            f"support        {self.false_positives} false, {self.false_negatives} missed, "
            f"{self.wrong_signs} with the wrong sign"
        )


@np.errstate(over="ignore", invalid="ignore")  # a diverged answer scores inf
def score(
    instance: Instance, x_hat: ArrayLike, formulation: str = "qp", *, threshold: float | None = None
) -> Score:
    """Measure an answer against the known solution.

    Parameters
    ----------
    instance : Instance
    x_hat : array_like, shape (n,)
    formulation : {"qp", "bp", "ls"}
        The problem whose objective and constraint count.
    threshold : float, optional
        Magnitudes up to this count as zero. By default 1e-8 of the largest entry of x*, or half
        its smallest nonzero if that is less.

    Returns
    -------
    Score

    Warns
    -----
    UserWarning
        If the instance's own x fails the optimality conditions by more than rounding.

    Notes
    -----
    Subtracting two objective values loses everything below 1e-16 of them. With d = x̂ − x*,
    QP_λ's gap is instead summed from terms that are never negative:
    ½‖Ad‖₂² + λ·Σ (|x̂_j| − w_j·x̂_j).
    """
    instance = checked(instance, trust_y=False)
    matrix, x, lam = instance.matrix, instance.x, instance.lam
    problem = instance.formulation(formulation)
    x_hat = matrix.per_column(x_hat, "x_hat")
    fit, change = matrix.dot(x), matrix.dot(x_hat - x)

    norm = partial(scipy.linalg.norm, check_finite=False)
    misfit_gap, size_gap = problem.rises(x_hat)
    if formulation == "qp":
        gap, excess = float(change @ change) / 2 + lam * _bregman(instance, x_hat), 0.0
    else:
        gap, excess = (size_gap, misfit_gap) if formulation == "bp" else (misfit_gap, size_gap)

    reference = as_reference(instance, [formulation])
    if optimality(reference).holds is False:
        warnings.warn(
            "the instance's x fails the optimality conditions, so this score is the distance from "
            "that x and not from the solution; verify(instance) says how far apart they are",
            stacklevel=3,  # past errstate's wrapper
        )
    signs = np.sign(reference.x)
    if threshold is None:
        sizes = np.abs(x[signs != 0])
        threshold = min(tolerances.SUPPORT * sizes.max(), sizes.min() / 2) if sizes.size else 0.0
    found = np.sign(x_hat) * (np.abs(x_hat) > as_nonnegative(threshold, "threshold"))
    return Score(
        relative_error=relative(norm(x_hat - x), norm(x)),
        fit_error=relative(norm(change), norm(fit)),
        objective_gap=relative(gap, problem.optimal_value),
        violation=relative(max(excess, 0.0), problem.parameter),
        duality_gap=duality_gap(instance, x_hat),
        false_positives=int(np.count_nonzero(found[signs == 0])),
        false_negatives=int(np.count_nonzero(signs[found == 0])),
        wrong_signs=int(np.count_nonzero(found * signs < 0)),
    )


def _bregman(instance: Instance, x_hat: Array) -> float:
    """Return ‖x̂‖₁ − ‖x*‖₁ − wᵀ(x̂ − x*) for w = Aᵀ(b − Ax*)/λ."""
    x, (w, rounding) = instance.x, conditions(instance)
    nearest = Pattern(without_dust(instance).x).project(w)
    # Only rounding is removed: if x* is not optimal, the gap must be free to go negative.
    w = np.where(np.abs(w - nearest) <= rounding, nearest, w)
    return float((np.abs(x_hat) - w * x_hat).sum() - (np.abs(x) - w * x).sum())
