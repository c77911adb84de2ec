"""Solve an estimator's problem, and compare."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_positive
from feasible_bpdn.errors import InputError
from feasible_bpdn.lab.auditing.doubts import doubts
from feasible_bpdn.lab.auditing.fit import Fit
from feasible_bpdn.lab.auditing.notes import advice, remarks
from feasible_bpdn.lab.auditing.reading import read
from feasible_bpdn.lab.auditing.result import Audit
from feasible_bpdn.lab.auditing.solutions import Solutions
from feasible_bpdn.lab.auditing.wrappers import unwrapped
from feasible_bpdn.linear.products import length
from feasible_bpdn.verification.optimality import objective_scale
from feasible_bpdn.verification.score import score
from feasible_bpdn.verification.solution import relative

_ERRORS = "relative_error fit_error prediction_error objective_gap violation duality_gap"
_COUNTS = "false_positives false_negatives wrong_signs"
_FEATURES = "wrongly_kept wrongly_dropped wrongly_signed"


def audit(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    sample_weight: ArrayLike | None = None,
    *,
    tol: float = 1e-4,
    time_limit: float | None = None,
) -> Audit:
    """Tell whether a scikit-learn fit has converged, by solving its problem exactly.

    Parameters
    ----------
    estimator : fitted estimator
        A `Lasso`, `ElasticNet`, `LassoLars`, `MultiTaskLasso`, `MultiTaskElasticNet`, or binary
        `LogisticRegression` with an ℓ1 part; one of their CV forms, or `LassoLarsIC`. It may be
        inside a `Pipeline`, `GridSearchCV` or `RandomizedSearchCV`. It is neither changed nor
        refitted, and its parameters must still be those of the fit.
    X : array_like, DataFrame, Arrow table or sparse matrix, shape (k, n)
    y : array_like, shape (k,) or (k, targets)
    sample_weight : array_like, shape (k,), optional
        These three are what `fit` was given. Columns are matched by name if the fit recorded
        their names, and otherwise by position, as rows always are.
    tol : float
        The largest error of the coefficients and of the predictions that counts as converged.
    time_limit : float, optional
        Seconds for each call of `solve`.

    Returns
    -------
    Audit

    Raises
    ------
    InputError
        If the estimator's class, a parameter or a setting leaves in doubt which problem it solved;
        or if the fit misses the solution and shows signs of having been given other data.
    UndecidedError
        If `solve` cannot certify a solution.
    """
    tol = as_positive(tol, "tol")
    model, seen, names = unwrapped(estimator, X)
    fits = read(model, seen, names, y, sample_weight)
    is_single = model.coef_.dtype == np.float32
    level = tolerances.SINGLE_SUPPORT if is_single else tolerances.SUPPORT
    result = _joined([_compared(fit, level, tol, time_limit) for fit in fits])
    if not result and (doubt := next(doubts(model, fits, is_exposed=seen is X), None)):
        raise InputError(f"the model does not solve the problem for these data, but {doubt}")
    notes = [*remarks(model, result), *([] if result else advice(model, fits[0]))]
    return replace(
        result,
        coef=result.coef.T.reshape(model.coef_.shape),
        intercept=np.resize(result.intercept, np.shape(model.intercept_))[()],
        notes=tuple(notes),
    )


def _compared(fit: Fit, level: float, tol: float, time_limit: float | None) -> Audit:
    """Audit one problem. A coefficient below the share `level` of its usual size counts as zero."""
    instance, n = fit.solved(time_limit), len(fit.names)
    solutions, plain = Solutions(fit, instance), score(instance, fit.coef.reshape(instance.x.shape))
    x = solutions.nearest(fit.coef)
    c, own = fit.best_intercept(x), 0 if fit.intercept is None else fit.intercept

    # It must be small both beside the other coefficients and by its effect on the predictions.
    usual = fit.spread / (fit.lengths.max() or 1.0)
    largest = max(np.linalg.norm(x, axis=1).max(), usual)
    zero = level * fit.spread / np.maximum(fit.lengths, fit.spread / largest)
    kept, dropped, signed = _mistakes(fit, solutions, x, zero)
    scale = length(x[:n].ravel()) if (np.linalg.norm(x, axis=1) > zero)[:n].any() else usual

    change, z = fit.X @ (fit.coef - x), fit.X @ fit.coef
    rounding = tolerances.rounding(len(z)) * fit.size(z + own)
    # `score` gave the coefficients their best intercept. The model's own may cost more.
    rises = map(fit.misfit.divergence, (z + own).T, (z + fit.best_intercept(fit.coef)).T, fit.y.T)
    rise = relative(sum(rises), objective_scale(instance.qp))
    if x.shape[1] > 1:  # the instance may have further rows
        sizes = (length(fit.centred(one).ravel()) for one in (change, fit.X @ x))
        plain = replace(plain, fit_error=relative(*sizes))
    return Audit(
        relative_error=length((fit.coef - x)[:n].ravel()) / scale,
        fit_error=plain.fit_error,
        prediction_error=max(fit.size(change + (own - c)) - rounding, 0) / fit.spread,
        objective_gap=plain.objective_gap + rise,
        violation=plain.violation,
        duality_gap=plain.duality_gap + rise,
        false_positives=len(kept),
        false_negatives=len(dropped),
        wrong_signs=len(signed),
        unique=plain.unique,
        wrongly_kept=kept,
        wrongly_dropped=dropped,
        wrongly_signed=signed,
        coef=x[:n],
        intercept=c + (fit.X[:1, n:] @ x[n:])[0],
        instances=(instance,),
        tol=tol,
    )


def _mistakes(fit: Fit, solutions: Solutions, x: Array, zero: Array) -> list[tuple[Any, ...]]:
    """Name the features that no solution keeps, drops or signs as the fit does. x is a solution."""
    used, needed, differs = (np.linalg.norm(v, axis=1) > zero for v in (fit.coef, x, fit.coef - x))
    agrees = needed & ((fit.coef * x).sum(axis=1) > 0)
    suspects = (differs & np.where(used, ~agrees, needed))[: len(fit.names)]
    kept, dropped, signed = (list[Any]() for _ in range(3))
    t, sides = solutions.along(x), np.where(solutions.along(fit.coef) < 0, -1, 1)
    for j in np.flatnonzero(suspects).tolist():
        if not used[j]:
            if solutions.extreme(j, -np.sign(t[j])) < -zero[j]:
                dropped.append(fit.names[j])
        elif solutions.extreme(j, sides[j]) <= zero[j]:
            is_ever_used = solutions.extreme(j, -sides[j]) > zero[j]
            (signed if is_ever_used else kept).append(fit.names[j])
    return [tuple(kept), tuple(dropped), tuple(signed)]


def _joined(parts: list[Audit]) -> Audit:
    """Return one audit for the separate problems of several targets."""
    if len(parts) == 1:
        return parts[0]

    def each(name: str) -> list[Any]:
        return [getattr(part, name) for part in parts]

    fields: dict[str, Any] = {name: max(each(name)) for name in _ERRORS.split()}
    fields |= {name: sum(each(name)) for name in _COUNTS.split()}
    for name in _FEATURES.split():
        fields[name] = tuple((one, t) for t, names in enumerate(each(name)) for one in names)
    fields |= {name: np.hstack(each(name)) for name in ("coef", "intercept")}
    instances = sum(each("instances"), ())
    return replace(parts[0], **fields, unique=all(each("unique")), instances=instances)
