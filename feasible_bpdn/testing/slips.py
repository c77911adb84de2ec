"""The usual ways in which a solver comes to solve another problem than the one it was given."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array
from feasible_bpdn.instances.formulations import Formulation
from feasible_bpdn.linear import Matrix


@dataclass(frozen=True)
class Variant:
    """A problem near the given one. The defaults are the given one itself."""

    weights: Any = 1.0  # ‖x‖₁ becomes Σ weights_j·|x_j|, which is what scaling the columns does
    units: Any = 1.0  # the solver returns units_j·x_j
    intercept: bool = False
    positive: bool = False
    any_parameter: bool = False

    def fit(self, problem: Formulation, answer: Array) -> tuple[float, float]:
        """Return how far the answer is from optimal, and its parameter over the given one.

        With g = Aᵀ(b − Ax)/weights, the best λ is the mean of g_j·sign(x_j), weighted by each
        entry's share of the penalty. It is at most max|g|, and equal to that exactly at a solution.
        """
        x = answer / self.units
        residual = problem.b - problem.matrix.dot(x)
        if self.intercept:
            residual = residual - residual.mean()
        g, terms = problem.matrix.tdot(residual) / self.weights, self.weights * x
        size = float(np.abs(terms).sum())
        lam = float(g @ (terms / size))
        if not (lam > 0 and problem.parameter > 0):
            return math.inf, math.nan
        implied = {"qp": lam, "bp": float(np.linalg.norm(residual)), "ls": size}[problem.name]
        ratio = implied / problem.parameter
        misses = [
            (g if self.positive else np.abs(g)).max() / lam - 1,
            -terms[terms < 0].sum() / size if self.positive else 0.0,
            0.0 if self.any_parameter else abs(ratio - 1),
        ]
        return float(max(misses)), ratio


class Slip(NamedTuple):
    """One mistake: its words, and the fields of `Variant` that it sets."""

    words: str  # "{parameter}" stands for the λ, σ or τ that the answer fits
    changes: dict[str, Any]


def slips(problem: Formulation) -> list[list[Slip]]:
    """Return the slips in groups. A solver can make one from each group at once."""
    return [
        list(_scalings(problem.matrix)),
        [
            Slip(
                "it solves a problem with an intercept, or centres A; do neither",
                {"intercept": True},
            )
        ],
        [Slip("it solves the problem with the constraint x ≥ 0; drop that", {"positive": True})],
        [Slip("it solves the problem for {parameter}", {"any_parameter": True})],
    ]


def name_parameter(problem: Formulation, ratio: float, miss: float) -> str:
    """Return the words for `ratio` times the parameter, with the likely cause of a usual factor."""
    for factor, name in _usual_factors(problem):
        if math.isclose(ratio, factor, rel_tol=tolerances.CAUSE_MISS + miss):
            return name
    return f"{ratio:.6g}·{problem.symbol}"


def _scalings(matrix: Matrix) -> Iterator[Slip]:
    if matrix.entries is None:  # an operator's columns would cost a product each
        return
    k, norms = matrix.shape[0], matrix.lengths
    sums = matrix.tdot(np.ones(k)) / np.where(norms > 0, norms, 1)
    varying = 1 - sums**2 / k  # the share of a column's squared norm that centring leaves
    centred = norms * np.sqrt(np.where(varying > tolerances.rounding(k), varying, 0))
    scales = {
        "norms": [norms, norms / np.sqrt(k)],
        "standard deviations": [centred / np.sqrt(count) for count in (k, max(k - 1, 1), 1)],
    }
    for name, conventions in scales.items():
        words = f"it scales A's columns by their {name}"
        for scale in conventions:
            weights = np.where(scale > 0, scale, 1)
            yield Slip(f"{words}; turn standardisation off", {"weights": weights})
            yield Slip(
                f"{words}, and does not scale x back; turn standardisation off",
                {"weights": weights, "units": weights},
            )


def _usual_factors(problem: Formulation) -> list[tuple[float, str]]:
    """Return the usual factors on the parameter, each with its name and likely cause."""
    k, given = problem.matrix.shape[0], problem.parameter
    if problem.name == "bp":
        return [
            (given**-0.5, "√σ: σ bounds ‖Ax − b‖₂, not its square"),
            (given, "σ²: σ bounds ‖Ax − b‖₂, not its square root"),
        ]
    if problem.name == "ls":
        return []
    return [
        (2, "2λ: is λ doubled, or the ½ in ½‖Ax − b‖² applied twice?"),
        (1 / 2, "λ/2: is the ½ in ½‖Ax − b‖² missing? Then pass 2λ"),
        (k, f"kλ, with k = {k} rows: is the loss divided by k, as in scikit-learn? Then pass λ/k"),
        (1 / k, f"λ/k, with k = {k} rows: is λ divided by k although the loss is not?"),
    ]
