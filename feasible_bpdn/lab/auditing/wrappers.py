"""The linear model inside a search or a pipeline, and the data as they reached it."""

import sys
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from feasible_bpdn.errors import InputError

# None if a step has lost them. The next would invent x0, x1, …, which are not the caller's columns.
_Names = tuple[Hashable, ...] | None

# For these, `transform` repeats what `fit_transform` gave. For TargetEncoder, it does not.
_REPEATABLE = {
    "sklearn.preprocessing": "StandardScaler MinMaxScaler MaxAbsScaler RobustScaler Normalizer "
    "OneHotEncoder OrdinalEncoder PolynomialFeatures SplineTransformer",
    "sklearn.impute": "SimpleImputer",
    "sklearn.feature_selection": "VarianceThreshold SelectKBest",
}


def is_one_of(estimator: Any, module: str, names: str) -> bool:
    """Tell whether its class is exactly one of these. If the module is not loaded, it is none."""
    name = type(estimator).__name__
    return name in names.split() and getattr(sys.modules.get(module), name, None) is type(estimator)


def unwrapped(estimator: Any, X: Any, names: _Names = ()) -> tuple[Any, Any, _Names]:
    """Return the innermost model, its X, and the names of its features if they have any."""
    if is_one_of(estimator, "sklearn.model_selection", "GridSearchCV RandomizedSearchCV"):
        if not hasattr(estimator, "best_estimator_"):
            raise InputError("the search has no best_estimator_; fit it with refit=True")
        return unwrapped(estimator.best_estimator_, X, names)
    if not is_one_of(estimator, "sklearn.pipeline", "Pipeline"):
        X, own = _in_order(estimator, X)
        return estimator, X, own or names
    for _, step in estimator.steps[:-1]:
        _require_repeatable(step)
        if step is not None and not isinstance(step, str):
            X, names = _transformed(step, X, names)
    return unwrapped(estimator.steps[-1][1], X, names)


def _in_order(estimator: Any, X: Any) -> tuple[Any, tuple[Hashable, ...]]:
    """Return X with its columns in the order of the fit, and their names."""
    is_arrow = hasattr(X, "column_names")  # whose `columns` are the data
    given = tuple(X.column_names if is_arrow else getattr(X, "columns", ()))
    fitted = getattr(estimator, "feature_names_in_", None)
    if fitted is None:
        # A pair would be taken for a feature with its target.
        return X, tuple(str(name) if isinstance(name, tuple) else name for name in given)
    names = tuple(map(str, fitted))
    if not given or given in (names, tuple(range(len(given)))):
        return X, names
    if sorted(map(str, given)) == sorted(names):
        return X.select(names) if is_arrow else X[list(names)], names
    missing = [name for name in names if name not in given]
    fault = f"lacks the column {missing[0]!r}" if missing else "has columns that the fit had not"
    raise InputError(f"X {fault}; pass the X that the model was fitted on")


def _transformed(step: Any, X: Any, names: _Names) -> tuple[Any, _Names]:
    X, own = _in_order(step, X)
    try:
        X = step.transform(X)
    except ValueError as error:  # which includes its NotFittedError
        raise InputError(
            f"the pipeline's {type(step).__name__} cannot transform X ({error}); "
            "pass a fitted pipeline and the X that it was fitted on"
        ) from error
    if own or names is not None:
        with suppress(ValueError, AttributeError):  # names are a convenience
            given = list(map(str, own or names or ()))
            return X, tuple(map(str, step.get_feature_names_out(given or None)))
    return X, None


def _require_repeatable(step: Any) -> None:
    if step is None or isinstance(step, str):  # "passthrough" or "drop"
        return
    if is_one_of(step, "sklearn.pipeline", "Pipeline"):
        parts = [part for _, part in step.steps]
    elif is_one_of(step, "sklearn.compose", "ColumnTransformer"):
        parts = [step.remainder, *(part for _, part, _ in step.transformers)]
    elif any(is_one_of(step, *entry) for entry in _REPEATABLE.items()):
        if not getattr(step, "copy", True):
            raise InputError(
                f"with copy=False, the pipeline's {type(step).__name__} may have overwritten X; "
                "refit with copy=True on the original data"
            )
        parts = []
    else:
        raise InputError(
            f"audit does not know whether the pipeline's {type(step).__name__} transforms X now as "
            "it did during the fit; if it does, call "
            "audit(pipeline[-1], pipeline[:-1].transform(X), y)"
        )
    for part in parts:
        _require_repeatable(part)
