"""An instance for a given matrix and a given solution."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.feasibility import SearchOptions
from feasible_bpdn.instances.builder import Builder, NoiseLevel
from feasible_bpdn.instances.instance import Instance
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.losses import Loss
from feasible_bpdn.penalties import Penalty, as_penalty
from feasible_bpdn.problem.form import RealForm, as_intercept, or_identity
from feasible_bpdn.problem.problem import as_misfit

_LABEL_SEED = 0x1AB315  # so that construct gives the same labels every time


def construct(
    A: Any,
    x: ArrayLike,
    lam: float | None = None,
    *,
    sigma: float | None = None,
    snr_db: float | None = None,
    penalty: Penalty | None = None,
    intercept: ArrayLike | None = None,
    loss: str | Loss = "squared",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **options: Unpack[SearchOptions],
) -> Instance:
    """Return the instance b = λy + Ax for which x solves QP_λ, BP_σ and LS_τ.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
        None stands for the identity.
    x : array_like, shape (n,), or (n, tasks) with `Joint`
        The wanted solution. A dict gives its nonzeros by the names of A's columns.
    lam, sigma, snr_db : float
        Exactly one of: λ; the noise level σ = λ‖y‖₂; the signal-to-noise ratio
        20·log₁₀(‖Ax‖₂/σ), in decibels.
    penalty : Penalty, optional
        R, by default the ℓ1 norm.
    intercept : number, or with `Joint` one for each task, optional
        The problem then fits an unpenalised constant too, and this is its value, added to b.
    loss : {"squared", "logistic", "poisson"} or Loss
        For all but the first, b is drawn from the model, as 0/1 labels, whole counts or data with
        outliers. The instance then has the sample weights that make x exact.
    sample_weight : array_like, shape (k,), optional
        Weights s ≥ 0 of your own. Then b = μ(z) + λy/s for the loss's mean μ, so it holds shares or
        rates, and has no outliers.
    offset : array_like, shape (k,), optional
        A known part o of the prediction z = Ax + c + o.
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

    Warns
    -----
    UserWarning
        If λy differs from `noise` by more than half the length of `noise`.
    """
    level = NoiseLevel(lam, sigma, snr_db)
    A, x = or_identity(A, x, "x", penalty)
    matrix, tasks = as_matrix(A, own=True), as_penalty(penalty).tasks
    x, intercept = matrix.per_column(x, "x", tasks), as_intercept(intercept, tasks)
    form = RealForm(matrix, penalty, intercept is not None, x, intercept)
    form.require_domain(x := x.astype(form.dtype), "x")
    misfit = as_misfit(matrix, penalty, loss, sample_weight, offset)
    builder = Builder(form, misfit, level, np.random.default_rng(_LABEL_SEED), **options)
    return builder.build(x, intercept, {})
