"""Signs that a fit saw other data than the audit. A "no" would then blame the solver wrongly."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from feasible_bpdn.lab.auditing.fit import Fit
from feasible_bpdn.lab.auditing.reading import is_joint, is_logistic


def doubts(model: Any, fits: list[Fit], is_exposed: bool) -> Iterator[str]:
    """Yield each sign, with its remedy. X `is_exposed` unless the model got a transformed copy."""
    if getattr(model, "jitter", None):
        yield "jitter added random noise to y; refit with jitter=None"
    if hasattr(getattr(model, "precompute", None), "__array__"):
        yield "precompute may be the Gram matrix of another X; refit with precompute=True"
    if is_exposed and not getattr(model, "copy_X", True):
        yield "its fit may have overwritten X; refit with copy_X=True on the original data"
    if is_logistic(model):
        return
    if (
        is_exposed
        and (is_joint(model) or hasattr(model, "alpha_"))
        and _is_scaled_in_place(fits[0])
    ):
        yield (
            "its fit may have overwritten X, as it does with sample weights and no intercept; load "
            "the original data again, and fit and audit numpy.ascontiguousarray(X)"
        )
    if any(_has_other_means(fit, np.finfo(model.coef_.dtype).eps) for fit in fits):
        yield (
            "its intercept_ does not match their means, which it would however early the fit "
            "stopped; pass the X, y and sample_weight that fit was given"
        )


def _is_scaled_in_place(fit: Fit) -> bool:
    """Tell whether the CV and multi-task forms multiply the caller's X by √s, despite copy_X."""
    by_columns = isinstance(fit.X, np.ndarray) and fit.X.flags.f_contiguous
    return bool(by_columns and fit.intercept is None and np.ptp(fit.s) > 0)


def _has_other_means(fit: Fit, eps: float) -> bool:
    """Tell whether the intercept and mean(y) − mean(X)·coef differ in half of their digits."""
    if fit.intercept is None:
        return False
    terms = fit.offset(np.abs(fit.y)) + fit.offset(abs(fit.X)) @ np.abs(fit.coef)
    miss = np.abs(fit.intercept - fit.best_intercept(fit.coef))
    return bool((miss > np.sqrt(eps) * terms).any())
