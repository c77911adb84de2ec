"""The sentences under an audit's errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.lab.auditing.fit import Fit
from feasible_bpdn.lab.auditing.reading import chosen, is_lars, is_logistic, penalises_intercept
from feasible_bpdn.lab.auditing.result import Audit


def remarks(model: Any, result: Audit) -> Iterator[str]:
    """Say what is unexpected about the problem."""
    if not result.unique:
        yield (
            "The problem has several solutions, because some columns depend on each other. The "
            "errors are those from the nearest one, and a feature is called wrong only if it is "
            "wrong for all of them."
        )
    if penalises_intercept(model):
        yield "liblinear penalises the intercept too, and that is the problem that was audited."


def advice(model: Any, fit: Fit) -> Iterator[str]:
    """Say what to try after a fit that has not converged."""
    is_saga, has_intercept = getattr(model, "solver", None) == "saga", fit.intercept is not None
    if is_lars(model):
        yield (
            f"LARS has no tolerance to tighten. If a max_iter above {model.max_iter} does not "
            f"help, refit with Lasso, alpha={chosen(model, 'alpha'):g} and a small tol."
        )
    elif is_saga and has_intercept and not fit.coef.any():
        yield (
            "SAGA stops as soon as all coefficients stay at zero, whatever tol is and however "
            "wrong the intercept. Take the coef and intercept of this audit instead."
        )
    else:
        tighter = f" and a tol below {model.tol:g}" if model.tol else ""
        yield f"Refit the estimator with a max_iter above {model.max_iter}{tighter}."
    if is_saga and has_intercept and scipy.sparse.issparse(fit.X):
        yield "For a sparse X, SAGA moves the intercept 100 times more slowly. Try a dense X."
    if is_saga and fit.s.max() > 1:
        yield (
            "SAGA's steps can be too long for weights above 1. If refitting does not help, divide "
            f"the weights by {fit.s.max():g} and multiply C by the same."
        )
    if model.coef_.dtype == np.float32:
        yield "The fit was made in single precision, which limits its accuracy. Pass X as float64."
    if is_logistic(model) or not has_intercept:  # otherwise `doubts` has checked the means
        order = "" if hasattr(model, "feature_names_in_") else ", with columns in the same order"
        yield f"Check too that X, y and sample_weight are those that fit was given{order}."
