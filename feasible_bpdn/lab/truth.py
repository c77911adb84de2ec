"""What a solver's answers are measured against."""

from collections.abc import Collection
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import as_array
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Search, Verdict
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_point, from_point
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.verification.solution import Claim, Yardstick


class Truth(Yardstick):
    """The solution of an instance whose own x was found good enough to judge by at `tol`."""

    def __init__(self, instance: Instance, tol: float, formulations: Collection[str]) -> None:
        claim = Claim.for_formulations(whole := as_point(instance), formulations)
        point, holds, misfit = claim.point, claim.holds, whole.problem.misfit
        if (found := claim.solution) is None:
            # Where λy is lost in b, x* is the solution exactly if its pattern is feasible.
            is_lost = point.sigma <= point.residual_error / tolerances.NOISE_SHIFT
            is_lost = is_lost and holds is None and point.form.R.is_separable and misfit.is_squared
            if not (is_lost and _verdict(point).status == "feasible"):
                raise InputError(
                    "the instance's x could not be confirmed as the solution, so it cannot judge "
                    "a solver; store a more accurate x, or make the instance with construct"
                )
        else:
            exact = Yardstick(found.point.without_specks(), bool(found.unique))
            doubt = max(exact.error(point.form.shaped_x(point.x)), exact.doubt(found))
            # A tolerance below rounding is a way to let a solver run on, not a bad reference.
            if not doubt <= (max(tol, tolerances.AGREE) if holds else tol):
                loss = "½‖Ax − b‖₂²" if misfit.is_plain else "the summed loss"
                raise InputError(
                    f"the instance's own x may be {doubt:.1e} from the solution (relative), so "
                    f"it cannot judge a solver at tol = {tol:g}; use a larger tol, store a more "
                    f"accurate x, or check that λ is that of {loss} + λ·R(x)"
                )
            # Even a small error in x would decide the answers near the tolerance.
            point = exact.point.at(point.x) if holds else exact.point
        unique = instance.origin.get("unique") if holds else None
        if unique is None:
            unique = found.unique if found else _verdict(point).unique
        own = point.on(whole.problem.with_lambda(point.problem.lam))
        self.instance = from_point(own, None, instance.origin)
        if "bp0" in formulations and not unique and point.z.size < whole.z.size:
            if set(formulations) != {"bp0"}:
                raise InputError(
                    "basis pursuit has to fit the rows of weight zero too, so it has other "
                    "solutions than the other formulations; race its solvers by themselves"
                )
            point = self.instance.bp0.point
        super().__init__(point, bool(unique))

    def answer(self, value: Any) -> np.ndarray:
        """Return a copy, in x*'s shape, of what a solver returned, or say why it is no answer."""
        form, known = self.point.form, self.instance.x
        tupled = isinstance(value, tuple) and len(value) != len(known)
        x = as_array(None if tupled else value, "the answer")
        x = form.penalty.flat(x)
        kinds, word = ("iufc", "complex") if form.dtype is complex else ("iuf", "real")
        if x.dtype.kind not in kinds or np.squeeze(x).shape != np.squeeze(known).shape:
            got = f"{x.dtype} of shape {x.shape}" if x.ndim else type(value).__name__
            count = "×".join(map(str, known.shape))
            raise InputError(f"the solver gave {got}; it must give x alone, {count} {word} numbers")
        if form.given.column_labels and np.isfinite(x).all():
            return form.check_x(value, "x")
        return x.astype(form.dtype).reshape(known.shape)


def _verdict(point: Point) -> Verdict:
    return Search(point.form)(point.form.shaped_x(point.x))
