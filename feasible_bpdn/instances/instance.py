"""A problem together with its solution."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from feasible_bpdn.arguments import Array


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A problem together with its solution: b = λy + Ax."""

    A: Any
    b: Array
    x: Array
    y: Array
    lam: float
    origin: dict[str, Any] = field(default_factory=dict)

    @property
    def sigma(self) -> float:
        """‖Ax* − b‖₂, the parameter of BP_σ."""
        return float(np.linalg.norm(self.A @ self.x - self.b))

    @property
    def tau(self) -> float:
        """‖x*‖₁, the parameter of LS_τ."""
        return float(np.abs(self.x).sum())
