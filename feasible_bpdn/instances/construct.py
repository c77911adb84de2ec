"""An instance for a given matrix and a given solution."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, as_number
from feasible_bpdn.errors import InfeasiblePatternError, InputError, UndecidedError
from feasible_bpdn.feasibility import Search, SearchOptions, Status, Verdict
from feasible_bpdn.instances.formulations import as_level
from feasible_bpdn.instances.instance import Instance, assemble, lambda_for
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import Penalty, RealForm, as_penalty
from feasible_bpdn.penalties.real_form import as_intercept


def construct(
    A: Any,
    x: ArrayLike,
    lam: float | None = None,
    *,
    sigma: float | None = None,
    snr_db: float | None = None,
    penalty: Penalty | None = None,
    intercept: ArrayLike | None = None,
    **options: Unpack[SearchOptions],
) -> Instance:
    """Return the instance b = λy + Ax for which x solves QP_λ, BP_σ and LS_τ.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
    x : array_like, shape (n,), or (n, tasks) with `Joint`
        The wanted solution.
    lam, sigma, snr_db : float
        Exactly one of: λ; the noise level σ = λ‖y‖₂; the signal-to-noise ratio
        20·log₁₀(‖Ax‖₂/σ), in decibels.
    penalty : Penalty, optional
        R, by default the ℓ1 norm.
    intercept : number, or with `Joint` one for each task, optional
        The problem then fits an unpenalised constant too, and this is its value, added to b.
    **options
        method, solver, certificate, margin, ties, noise and time_limit, as in `certify`.

    Returns
    -------
    Instance
        It holds copies of the caller's arrays.

    Raises
    ------
    InfeasiblePatternError
        If no b makes x optimal. `repair` finds a part of x for which one does.
    UndecidedError
        If the search was inconclusive, or rounding b would spoil the instance.
    """
    level = NoiseLevel(lam, sigma, snr_db)
    matrix, tasks = as_matrix(A, own=True), as_penalty(penalty).tasks
    x, intercept = (
        matrix.per_column(as_penalty(penalty).flat(x), "x", tasks),
        as_intercept(intercept, tasks),
    )
    form = RealForm(matrix, penalty, intercept is not None, x, intercept)
    form.require_domain(x := x.astype(form.dtype), "x")
    return build(form, x, intercept, Search(form, lam, **options)(x), level, {})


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


def build(
    form: RealForm,
    x: np.ndarray,
    intercept: Any,
    verdict: Verdict,
    level: NoiseLevel,
    origin: dict[str, Any],
) -> Instance:
    """Return the instance for a feasible verdict; raise for any other."""
    if verdict.status is Status.INFEASIBLE:
        raise InfeasiblePatternError(verdict)
    if verdict.y is None:
        raise UndecidedError(verdict)
    origin = {
        **origin,
        "method": verdict.method,
        "solver": verdict.solver,
        "margin": verdict.margin,
        "unique": verdict.unique,
    }
    if verdict.noise_distance is not None:
        origin["noise_distance"] = verdict.noise_distance
    y = form.real(verdict.y)
    return assemble(
        form, form.real_x(x, intercept), y, level.resolve(form, x, y), origin, verdict.u
    )
