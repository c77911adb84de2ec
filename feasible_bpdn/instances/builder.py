"""From an x to its instance: the search, the level of noise, and the data."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_number
from feasible_bpdn.base.work import Budget
from feasible_bpdn.errors import InfeasiblePatternError, InputError, UndecidedError
from feasible_bpdn.feasibility import Search, Status, Verdict
from feasible_bpdn.feasibility.checker import check_certificate
from feasible_bpdn.feasibility.choice import Choice
from feasible_bpdn.feasibility.evidence import Candidate
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.nearest import roughly_nearest
from feasible_bpdn.instances.assembly import assembled
from feasible_bpdn.instances.instance import Instance, from_point, lambda_for
from feasible_bpdn.instances.observations import drawn_near
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Misfit
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.problem.formulations import as_level
from feasible_bpdn.problem.problem import Problem, in_real_coordinates
from feasible_bpdn.problem.reduction import on_rows

_FAR = 0.5  # noise that misses the wish by this share of its length gets a warning


class NoiseLevel:
    """λ, given directly or through σ or a signal-to-noise ratio."""

    def __init__(self, lam: float | None, sigma: float | None, snr_db: float | None) -> None:
        if (given := sum(value is not None for value in (lam, sigma, snr_db))) != 1:
            raise InputError(f"pass exactly one of lam, sigma and snr_db; got {given or 'none'}")
        self.lam = None if lam is None else as_level(lam, "lam")
        self.sigma = None if sigma is None else as_level(sigma, "sigma")
        self.snr_db = 0.0 if snr_db is None else as_number(snr_db, "snr_db")
        if abs(self.snr_db) > 320:
            raise InputError(f"snr_db is {snr_db:g}; double precision holds at most ±320 dB")

    def resolve(self, form: RealForm, x: np.ndarray, y: Array) -> float:
        """Return λ for this solution and certificate."""
        if self.lam is not None:
            return self.lam
        sigma = self.sigma or length(form.given.dot(x)) * 10 ** (-self.snr_db / 20)
        if sigma == 0:
            raise InputError("Ax is zero, so snr_db has no meaning; pass lam or sigma instead")
        return lambda_for(float(sigma), y)


class Builder:
    """Everything about an instance but its x.

    Attributes
    ----------
    search : Search
        Its form is without the rows whose sample weight is zero.
    """

    def __init__(
        self,
        form: RealForm,
        misfit: Misfit,
        level: NoiseLevel,
        rng: np.random.Generator,
        **options: Any,
    ) -> None:
        misfit = in_real_coordinates(misfit, form)
        if form.width > 1 and not misfit.is_quadratic and misfit.weights is None:
            # Labels need a weight for each task of each row, and an instance has one for each row.
            misfit = replace(misfit, weights=np.ones(form.given.shape[0] * form.width))
        if not misfit.is_plain and options.get("noise") is not None:
            raise InputError(f"noise has no meaning for {misfit}; leave it out")
        if (
            not misfit.is_plain
            and level.lam is None
            and (level.sigma is None or (misfit.weights is not None and not misfit.is_quadratic))
        ):
            raise InputError(f"for {misfit}, set the level by lam")
        self.form, self.misfit, self.level, self.rng = form, misfit, level, rng
        self.kept = misfit.counted(form.given.shape[0] * form.width)
        self.search = Search(on_rows(form, self.kept), level.lam, **options)

    def build(
        self,
        x: np.ndarray,
        intercept: Any,
        origin: dict[str, Any],
        hint: Candidate | None = None,
        budget: Budget | None = None,
    ) -> Instance:
        """Return the instance whose solution is x; raise if the verdict on x is not feasible."""
        form, verdict = self.form, self.search(x, hint, budget)
        if verdict.status is Status.INFEASIBLE and not self.kept.all():
            rows = "once the rows whose sample weight is zero are left out of A"
            verdict = replace(verdict, reason=f"{rows}, {verdict.reason}")
        verdict, real = _feasible(verdict), form.real_x(x, intercept)
        if not self.misfit.is_plain:
            return self._regression(verdict, real, origin)
        y = form.real(verdict.y)
        lam = self.level.resolve(form, x, y)
        wanted = Problem(form, np.empty(0), lam, self.misfit).at(real, verdict.u)
        made = from_point(*assembled(wanted, y, _origin(origin, verdict)))
        if (target := self.search.choice.target) is not None and target.any():
            _warn_if_far(length(y - target) / length(target))
        return made

    @np.errstate(all="ignore")  # an instance that overflows is refused in the end
    def _regression(self, verdict: Verdict, x: Array, origin: dict[str, Any]) -> Instance:
        misfit, z, y = self.misfit, self.form.dot(x), np.zeros(self.kept.size)
        # With σ given, start from the λ that is of the size of the noise.
        curvature = misfit.curvature(z, np.nan_to_num(misfit.loss.data(misfit.shifted(z), 0 * z)))
        noise = np.sqrt(curvature.mean()) * np.median(self.form.given.lengths)
        lam, labels = self.level.lam or float(noise) or 1.0, None
        if misfit.is_quadratic:
            y[self.kept] = self.form.real(verdict.y)
        elif misfit.weights is None:
            labels, y, verdict = self._with_labels(verdict, z, lam)
        else:
            units = curvature[self.kept]  # b may move by a share of this
            y[self.kept], verdict = self._nearest(verdict, 0 * units, units)
        wanted = Problem(self.form, z if labels is None else labels, lam, misfit).at(x, verdict.u)
        made = from_point(*assembled(wanted, y, _origin(origin, verdict), labels is not None))
        if self.level.sigma is None:
            return made
        scaled = made.with_sigma(self.level.sigma)
        del scaled.origin["changed_by"]
        return scaled

    def _with_labels(self, verdict: Verdict, z: Array, lam: float) -> tuple[Array, Array, Verdict]:
        """Draw data from the model, and a certificate near their residual unless one was chosen."""
        misfit, framing = self.misfit, Framing(self.form, np.asarray(verdict.x))
        if (margin := self._room(verdict)) is None:
            labels, near = misfit.loss.draw(misfit.shifted(z), self.rng), None
        else:
            labels, near = drawn_near(framing, misfit, z, lam, margin, self.rng)
        y, verdict = self._confirmed(verdict, near)
        y = np.where(np.abs(y) > tolerances.EPS * length(y), y, 0.0)
        if verdict.unique and not y.all():  # those rows get no weight, and cannot pin x down
            hint = Candidate("projection", y[y != 0]) if verdict.u is None else None
            unique = Search(on_rows(self.form, y != 0))(framing.x, hint).unique if y.any() else None
            verdict = replace(verdict, unique=unique)
        return labels, y, verdict

    def _nearest(self, verdict: Verdict, target: Array, units: Array) -> tuple[Array, Verdict]:
        framing, margin = Framing(self.search.form, np.asarray(verdict.x)), self._room(verdict)
        return self._confirmed(verdict, margin and roughly_nearest(framing, target, units, margin))

    def _room(self, verdict: Verdict) -> float | None:
        """Return the margin to keep while moving y, or None if y has to stay as it is."""
        movable = self.search.choice == Choice() and (verdict.margin or 0) > tolerances.MARGIN_CLEAR
        return min(verdict.margin or 0, tolerances.MARGIN_SHRINK) * 0.9 if movable else None

    def _confirmed(self, verdict: Verdict, y: Any) -> tuple[Array, Verdict]:
        """Return y with its own verdict if it is a certificate, and else the verdict's own y."""
        if y is not None:
            framing = Framing(self.search.form, np.asarray(verdict.x))
            question = framing.question.without_slacks()
            own = framing.verdict(check_certificate(question, framing.inward(y)))
            if own.y is not None:
                return self.form.real(own.y), replace(
                    own, unique=verdict.unique, method="projection"
                )
        return self.form.real(verdict.y), verdict


def _feasible(verdict: Verdict) -> Verdict:
    if verdict.status is Status.INFEASIBLE:
        raise InfeasiblePatternError(verdict)
    if verdict.y is None:
        raise UndecidedError(verdict)
    return verdict


def _warn_if_far(share: float) -> None:
    if share > _FAR:
        warnings.warn(
            f"the noise λy differs from the noise that you asked for by {share:.2g} times the "
            "length of that noise, since nothing nearer leaves x optimal; try another lam, or keep "
            "your noise by passing b = Ax + noise to solve",
            stacklevel=4,
        )


def _origin(origin: dict[str, Any], verdict: Verdict) -> dict[str, Any]:
    noise = {} if verdict.noise_distance is None else {"noise_distance": verdict.noise_distance}
    found = {name: getattr(verdict, name) for name in ("method", "solver", "margin", "unique")}
    return origin | found | noise
