"""What a solver's answers are measured against."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import as_array
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Search, Verdict
from feasible_bpdn.instances import Instance
from feasible_bpdn.instances.instance import as_point, from_point
from feasible_bpdn.problem.problem import Point
from feasible_bpdn.verification.solution import Claim, Yardstick, differences, relative


class Reply(NamedTuple):
    """A solver's x with its error, and any intercept with the right one and its error."""

    x: np.ndarray
    x_error: float
    intercept: Any = None
    best_intercept: Any = None
    intercept_error: float = 0.0

    @property
    def error(self) -> float:
        """The larger of the two errors."""
        return max(self.x_error, self.intercept_error)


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
        if not (unique or whole.problem.is_strictly_convex) and set(formulations) != {"qp"}:
            raise InputError(
                f"x* may not be unique, and with {misfit} each formulation then has other "
                'solutions; use the formulation "qp", or an instance with a unique solution'
            )
        if "bp0" in formulations and not unique and point.z.size < whole.z.size:
            if set(formulations) != {"bp0"}:
                raise InputError(
                    "basis pursuit has to fit the rows of weight zero too, so it has other "
                    "solutions than the other formulations; race its solvers by themselves"
                )
            point = self.instance.bp0.point
        super().__init__(point, bool(unique))

    def answer(self, value: Any) -> Reply:
        """Measure what a solver gave, which is x or (x, intercept), or say why it is no answer."""
        is_pair = isinstance(value, tuple) and len(value) == 2
        if not (is_pair and as_array(value[0], "the answer").size == self.instance.x.size):
            value = value, None
        x = self._checked(value[0])
        error = self.error(x)
        if value[1] is None or error == np.inf:
            return Reply(x, error)
        return Reply(x, error, *self._judged_intercept(x, value[1]))

    def _checked(self, value: Any) -> np.ndarray:
        """Return a copy of x in x*'s shape."""
        form, known = self.point.form, self.instance.x
        tupled = isinstance(value, tuple) and len(value) != len(known)
        x = form.penalty.flat(as_array(None if tupled else value, "the answer"))
        kinds, word = ("iufc", "complex") if form.dtype is complex else ("iuf", "real")
        if x.dtype.kind not in kinds or np.squeeze(x).shape != np.squeeze(known).shape:
            got = f"{x.dtype} of shape {x.shape}" if x.ndim else type(value).__name__
            count = "×".join(map(str, known.shape))
            raise InputError(f"the solver gave {got}; it must give x, {count} {word} numbers")
        if form.given.column_labels and np.isfinite(x).all():
            return form.check_x(value, "x")
        return x.astype(form.dtype).reshape(known.shape)

    def _judged_intercept(self, x: np.ndarray, value: Any) -> tuple[Any, Any, float]:
        """Return the intercept, the one that is best for x, and the error between them.

        Measured from x*'s own, it would blame a right intercept where there are many solutions.
        """
        form, c = self.point.form, np.ravel(as_array(value, "the intercept"))
        if c.dtype.kind not in "iufc" or c.size not in (1, form.tasks):
            raise InputError(
                f"the solver gave tuple (x, {value!r:.40}); it must give x, or x and its intercept"
            )
        problem = self.point.problem
        fit = problem.at(problem.with_best_intercept(form.real_x(x)))
        miss, root = norm(c - (best := form.parts(fit.x)[1])), np.sqrt(form.given.shape[0])
        if form.intercept and not problem.is_strictly_convex:  # many may be best
            miss = norm(differences(fit, form.real_x(x, c.real))[0]) / root
        scale = max(norm(form.parts(self.point.x)[1]), problem.data_size / root)
        return c, np.ravel(best), relative(float(miss), float(scale))


def _verdict(point: Point) -> Verdict:
    return Search(point.form)(point.form.shaped_x(point.x))
