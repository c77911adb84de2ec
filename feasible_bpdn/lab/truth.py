"""How far an answer is from an instance's solutions."""

from typing import Any

import numpy as np
import scipy.linalg

from feasible_bpdn.arguments import Array, as_array
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import certify
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import checked
from feasible_bpdn.verification.optimality import relative


class Truth:
    """The error measure for one instance.

    If x* is unique it is the paper's R = ‖x − x*‖/‖x*‖. Otherwise the solutions of all three
    formulations are the x with Ax = Ax* and ‖x‖₁ = ‖x*‖₁, and it is the larger relative miss.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = sound = checked(instance, trust_y=False)
        unique = sound.origin.get("unique")
        self.unique = bool(certify(sound.matrix, sound.x).unique if unique is None else unique)
        self._size = _norm(sound.x if self.unique else sound.matrix.dot(sound.x))

    @property
    def measure(self) -> str:
        """The error's name, for tables and axes."""
        return "‖x − x*‖/‖x*‖" if self.unique else "error in Ax and ‖x‖₁"

    def error(self, x: Array) -> float:
        """Return the error of x, shape (n,); infinite if x has a NaN or an infinity."""
        instance = self.instance
        if not np.isfinite(x).all():
            return np.inf
        if self.unique:
            return relative(_norm(x - instance.x), self._size)
        fit = relative(_norm(instance.matrix.dot(x - instance.x)), self._size)
        return max(fit, relative(abs(np.abs(x).sum() - instance.tau), instance.tau))

    def answer(self, value: Any) -> Array:
        """Return a copy, shape (n,), of what a solver returned, or say why it is no answer."""
        n = self.instance.x.size
        x = as_array(None if isinstance(value, tuple) and len(value) != n else value, "the answer")
        if x.dtype.kind not in "iuf" or not x.size == n == max(x.shape, default=1):
            got = f"{x.dtype} of shape {x.shape}" if x.ndim else type(value).__name__
            raise InputError(f"the solver gave {got}; it must give x alone, {n} real numbers")
        if self.instance.matrix.column_labels and np.isfinite(x).all():
            return self.instance.matrix.per_column(value, "x")
        return x.astype(np.float64).ravel()


def _norm(v: Array) -> float:
    return float(scipy.linalg.norm(v, check_finite=False))  # safe from overflow, unlike NumPy's
