"""scikit-learn's parameters and ours, in both directions. celer and skglm follow scikit-learn.

We minimise Σ s_i·ℓ_i + λ·(‖x‖₁ + ridge·‖x‖²/2). With S = Σ s_i, its regressors minimise that over
S, and its `LogisticRegression` that times C. Both write the penalty as a mixture:

    λ·(‖x‖₁ + ridge·‖x‖²/2) = strength·(l1_ratio·‖x‖₁ + (1 − l1_ratio)·‖x‖²/2),
    strength = alpha·S = 1/C.
"""

import math
from typing import NamedTuple

from feasible_bpdn.base.arguments import Array


class Mixture(NamedTuple):
    """A penalty as scikit-learn writes it. Ours needs an `l1_ratio` above 0."""

    strength: float
    l1_ratio: float

    @classmethod
    def of_lam(cls, lam: float, ridge: float) -> "Mixture":
        """Return it for our parameters."""
        return cls(lam * (1 + ridge), 1 / (1 + ridge))

    @classmethod
    def of_alpha(cls, alpha: float, l1_ratio: float, k: int, s: Array | None) -> "Mixture":
        """Return it for a regressor on k rows with the sample weights s."""
        return cls(alpha * _total(k, s), l1_ratio)

    @classmethod
    def of_C(cls, C: float, l1_ratio: float) -> "Mixture":
        """Return it for `LogisticRegression`."""
        return cls(1 / C, l1_ratio)

    @property
    def lam(self) -> float:
        """λ."""
        return self.strength * self.l1_ratio

    @property
    def ridge(self) -> float:
        """The `ridge` of `L1`."""
        return (1 - self.l1_ratio) / self.l1_ratio

    def alpha(self, k: int, s: Array | None) -> float:
        """Return a regressor's parameter, for k rows with the sample weights s."""
        return self.strength / _total(k, s)

    @property
    def C(self) -> float:
        """The parameter of `LogisticRegression`."""
        return 1 / self.strength if self.strength else math.inf


def _total(k: int, s: Array | None) -> float:
    return k if s is None else float(s.sum())
