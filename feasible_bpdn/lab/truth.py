"""What a solver's answers are measured against."""

from collections.abc import Collection
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, as_array
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import certify
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import checked
from feasible_bpdn.verification.optimality import as_reference, optimality
from feasible_bpdn.verification.solution import Solution, find_solution


class Truth(Solution):
    """The solution of an instance whose own x was found good enough to judge by at `tol`."""

    def __init__(self, instance: Instance, tol: float, formulations: Collection[str]) -> None:
        instance = as_reference(checked(instance, trust_y=False), formulations)
        holds, found = optimality(instance).holds, find_solution(instance)
        if found is None:
            # Where λy is lost in b, x* is the solution exactly if its pattern is feasible.
            if holds is not None or certify(instance.matrix, instance.x).status != "feasible":
                raise InputError(
                    "the instance's x could not be confirmed as the solution, so it cannot judge "
                    "a solver; store a more accurate x, or make the instance with construct"
                )
        else:
            # A tolerance below rounding is a way to let a solver run on, not a bad reference.
            allowed = max(tol, tolerances.AGREE) if holds else tol
            if not (doubt := max(found.error(instance.x), found.doubt())) <= allowed:
                raise InputError(
                    f"the instance's own x may be {doubt:.1e} from the solution (relative), so "
                    f"it cannot judge a solver at tol = {tol:g}; use a larger tol, store a more "
                    "accurate x, or check that λ is that of ½‖Ax − b‖₂² + λ‖x‖₁"
                )
            if not holds:  # even a small error in x would decide the answers near the tolerance
                instance = found.instance
        unique = instance.origin.get("unique") if holds else None
        if unique is None:
            unique = (found and found.unique) or certify(instance.matrix, instance.x).unique
        super().__init__(instance, bool(unique))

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
