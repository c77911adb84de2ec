"""The problem that a fitted estimator was asked to solve, read from its parameters.

Reading it wrongly would give a wrong audit. So a class or a parameter that is not listed here is
refused, and so is a subclass, which may solve anything.
"""

import inspect
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_real
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import InputError
from feasible_bpdn.lab.auditing.fit import Fit
from feasible_bpdn.lab.auditing.wrappers import is_one_of
from feasible_bpdn.lab.conventions import Mixture
from feasible_bpdn.linear import dense
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import L1

_SKLEARN = "sklearn.linear_model"
_LARS = "LassoLars LassoLarsCV LassoLarsIC"
_JOINT = "MultiTaskLasso MultiTaskLassoCV MultiTaskElasticNet MultiTaskElasticNetCV"
_LOGISTIC = "LogisticRegression LogisticRegressionCV"
_CLASSES = f"Lasso LassoCV ElasticNet ElasticNetCV {_LARS} {_JOINT} {_LOGISTIC}"
_PARAMETERS = {
    # These are read below.
    *("alpha", "l1_ratio", "positive", "fit_intercept"),
    *("C", "penalty", "class_weight", "solver", "intercept_scaling", "multi_class", "refit"),
    # These can change the data, as doubts.py says.
    *("precompute", "jitter", "copy_X"),
    # These only choose alpha_, C_ and l1_ratio_.
    *("alphas", "n_alphas", "max_n_alphas", "Cs", "l1_ratios", "cv", "scoring", "eps"),
    *("criterion", "noise_variance"),
    # These say how the problem is solved, and not what it is.
    *("tol", "max_iter", "selection", "random_state", "warm_start", "dual"),
    *("fit_path", "n_jobs", "verbose", "use_legacy_attributes"),
}
_BY_HAND = "state its problem yourself with solve, and pass its coefficients to score"


def read(model: Any, X: Any, names: Any, y: Any, sample_weight: Any) -> list[Fit]:
    """Return a fit for each problem that the linear model solved."""
    _require_known(model)
    X, coef = _as_design(X), np.atleast_2d(as_real(dense(model.coef_), "coef_")).T
    if X.shape[1] != len(coef):
        raise InputError(
            f"X has {X.shape[1]} columns, and the model {len(coef)} features; "
            "pass the X that it was fitted on"
        )
    # Labels are dropped, since scikit-learn matches the rows by position.
    y = np.asarray(dense(y))
    if is_logistic(model) and len(model.classes_) != 2:
        raise InputError(
            f"the model has {len(model.classes_)} classes, and audit takes two; fit and audit one "
            "model for each class against the rest"
        )
    if y.ndim not in (1, 2) or (len(y), y[:1].size) != (X.shape[0], coef.shape[1]):
        raise InputError(
            f"y has the shape {y.shape}, but X and the model need {(X.shape[0], coef.shape[1])}; "
            "pass the X and y that it was fitted on"
        )
    s, names = _sample_weights(model, sample_weight, len(y)), names or tuple(range(len(coef)))
    intercept = np.broadcast_to(as_real(model.intercept_, "intercept_"), coef.shape[1])
    if intercept.any() and not model.fit_intercept:
        raise InputError(
            "the model has fit_intercept=False, yet its intercept_ is not zero, so it was changed "
            "after its fit; fit it again"
        )
    read_as = _logistic if is_logistic(model) else _least_squares
    given = intercept if model.fit_intercept else None
    return read_as(model, X, y.reshape(len(y), -1), s, coef, given, names)


def is_logistic(model: Any) -> bool:
    """Tell whether it is a `LogisticRegression`, with or without cross-validation."""
    return is_one_of(model, _SKLEARN, _LOGISTIC)


def is_lars(model: Any) -> bool:
    """Tell whether it follows the path by LARS, which has no tolerance."""
    return is_one_of(model, _SKLEARN, _LARS)


def is_joint(model: Any) -> bool:
    """Tell whether it selects the same features for all its targets."""
    return is_one_of(model, _SKLEARN, _JOINT)


def penalises_intercept(model: Any) -> bool:
    """Tell whether the intercept is the coefficient of a constant column, as in liblinear."""
    return is_logistic(model) and model.solver == "liblinear" and bool(model.fit_intercept)


def chosen(model: Any, name: str, default: Any = None) -> Any:
    """Return a parameter, or the value that the model chose for it, as by cross-validation."""
    value = getattr(model, f"{name}_", getattr(model, name, default))
    return np.ravel(value)[0]


def _require_known(model: Any) -> None:
    if isinstance(model, type):
        raise InputError(f"{model.__name__} is a class; pass an estimator after calling its fit")
    name = type(model).__name__
    if not is_one_of(model, _SKLEARN, _CLASSES):
        raise InputError(
            f"audit does not know which problem {type(model).__module__}.{name} solves; "
            f"{_BY_HAND}. It knows these classes of scikit-learn, and none of their subclasses: "
            + ", ".join(_CLASSES.split())
        )
    if unknown := sorted(model.get_params(deep=False).keys() - _PARAMETERS):
        raise InputError(
            f"{name} has the parameter {unknown[0]}, which audit does not know and which may "
            f"change the problem; {_BY_HAND}"
        )
    if getattr(model, "coef_", None) is None:
        raise InputError(f"this {name} is not fitted; call its fit(X, y) first")


def _as_design(X: Any) -> Any:
    """Return X in double precision, as an array or a sparse array."""
    if scipy.sparse.issparse(X):
        X = scipy.sparse.csc_array(X, copy=True)
        X.data = as_real(X.data, "X's list of stored entries")
    elif (X := as_real(X, "X")).ndim != 2 or not X.size:
        raise InputError(f"X has the shape {X.shape}; pass the matrix that the model was fitted on")
    return X


def _sample_weights(model: Any, given: Any, k: int) -> Array | None:
    if given is None:
        return None
    if "sample_weight" not in inspect.signature(model.fit).parameters:
        raise InputError(
            f"this {type(model).__name__} cannot have been fitted with sample_weight; leave it out"
        )
    weights = np.full(k, given) if isinstance(given, Real) else np.asarray(given)
    return Misfit.of("squared", weights, k).weights


def _least_squares(
    model: Any, X: Any, y: Array, s: Array | None, coef: Array, c: Array | None, names: Any
) -> list[Fit]:
    alpha, l1_ratio = float(chosen(model, "alpha")), float(chosen(model, "l1_ratio", 1))
    is_on_path = is_lars(model) and hasattr(model, "alpha_")
    if is_on_path and alpha <= tolerances.rounding(len(y)) * model.alphas_[0]:
        alpha = 0.0  # it chose the end of the path, which it computes only to rounding
    if alpha and not l1_ratio:
        raise InputError(
            "with l1_ratio=0 the penalty has no ℓ1 part, and audit needs one; "
            "for this problem use Ridge, which can solve it directly"
        )
    # Without a penalty any λ will do, and the targets of a multi-task model come apart.
    mixture = Mixture.of_alpha(alpha, l1_ratio, len(y), s) if alpha else Mixture(1.0, 1.0)
    penalty = L1(
        None if alpha else np.zeros(len(coef)),
        positive=bool(getattr(model, "positive", False)),
        ridge=mixture.ridge,
    )
    y, misfit, targets = as_real(y, "y"), Misfit.of("squared", s, len(y)), range(y.shape[1])
    parts = [list(targets)] if alpha and is_joint(model) else [[target] for target in targets]
    return [
        Fit(X, y[:, T], misfit, mixture.lam, penalty, coef[:, T], c if c is None else c[T], names)
        for T in parts
    ]


def _logistic(
    model: Any, X: Any, y: Array, s: Array | None, coef: Array, c: Array | None, names: Any
) -> list[Fit]:
    if getattr(model, "multi_class", None) == "multinomial":  # before scikit-learn 1.8
        raise InputError(
            'multi_class="multinomial" gives each class coefficients of its own, which is another '
            "problem; refit without it"
        )
    if not getattr(model, "refit", True):
        raise InputError(
            "with refit=False, coef_ is an average over the folds and solves no problem; "
            "refit with refit=True"
        )
    mixture = _logistic_mixture(model)
    first, second = (y == label for label in model.classes_)
    if not (first | second).all():
        raise InputError(
            f"y has the label {y[~(first | second)].tolist()[0]!r}, and the model's classes are "
            f"{model.classes_.tolist()}; pass the y that it was fitted on"
        )
    if model.class_weight is not None:
        s = _class_weights(model, second.ravel().astype(int), s) * (1 if s is None else s)
    if c is not None and penalises_intercept(model):
        scaling = float(model.intercept_scaling)
        if scaling != 1 and hasattr(model, "C_"):
            raise InputError(
                "LogisticRegressionCV uses intercept_scaling in its folds but not in its last fit; "
                f"audit a LogisticRegression with C={chosen(model, 'C'):g}"
            )
        stack = scipy.sparse.hstack if scipy.sparse.issparse(X) else np.hstack
        X = _as_design(stack([X, np.full((len(y), 1), scaling)]))
        coef, c = np.vstack([coef, c / scaling]), None
    misfit, penalty = Misfit.of("logistic", s, len(y)), L1(ridge=mixture.ridge)
    return [Fit(X, 1.0 * second, misfit, mixture.lam, penalty, coef, c, names)]


def _logistic_mixture(model: Any) -> Mixture:
    """Read C and l1_ratio. `penalty`, which scikit-learn 1.8 deprecates, overrules l1_ratio."""
    kind, C = getattr(model, "penalty", "deprecated"), float(chosen(model, "C"))
    is_mixed = kind in ("elasticnet", "deprecated")
    l1_ratio = float(chosen(model, "l1_ratio") or 0) if is_mixed else float(kind == "l1")
    if np.inf == C or kind is None:
        raise InputError("the model has no penalty, and audit needs an ℓ1 part; refit with one")
    if not l1_ratio:
        raise InputError(
            "the model's penalty has no ℓ1 part, and audit needs one; refit with an l1_ratio above "
            '0 and solver="saga", and before scikit-learn 1.8 with penalty="elasticnet" too'
        )
    return Mixture.of_C(C, l1_ratio)


def _class_weights(model: Any, codes: Array, s: Array | None) -> Array:
    """Return each row's class weight. "balanced" counts sample weights since scikit-learn 1.7."""
    compute = import_extra("sklearn.utils.class_weight", "adapters").compute_class_weight
    counted = (
        {"sample_weight": s} if "sample_weight" in inspect.signature(compute).parameters else {}
    )
    classes = model.classes_
    return compute(model.class_weight, classes=classes, y=classes[codes], **counted)[codes]
