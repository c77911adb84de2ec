"""The adapters for scikit-learn, celer and skglm. Options go to the library unchanged."""

from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import InputError
from feasible_bpdn.lab.conventions import Mixture
from feasible_bpdn.lab.options import remaining
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.linear.matrix import dense
from feasible_bpdn.penalties import Penalty, as_penalty


def estimator(
    module: str,
    lasso: str,
    A: Any,
    b: Array,
    lam: float,
    /,
    *,
    penalty: Penalty | None = None,
    intercept: bool = False,
    loss: str = "squared",
    sample_weight: Array | None = None,
    **options: Any,
) -> Array:
    """Fit a scikit-learn style estimator, which minimises the mean loss plus alpha·R(x)."""
    library, A = import_extra(module, "adapters"), _entries(A)
    settings = as_penalty(penalty).parameters()  # the libraries use the same names
    mixture = Mixture.of_lam(lam, ridge := settings.pop("ridge", 0))
    name, alpha = lasso, mixture.alpha(A.shape[0], sample_weight)
    if "weights" in settings:
        name = "WeightedLasso" if module == "skglm" else lasso
        settings["weights"] = settings["weights"].copy()  # compiled code wants to be able to write
    if ridge:
        name, settings["l1_ratio"] = "ElasticNet", mixture.l1_ratio
    if "groups" in settings:
        name = "GroupLasso"
    if settings.pop("tasks", None):
        name = "MultiTaskLasso"
    options = remaining(options, alpha=alpha, fit_intercept=intercept, **settings)
    if (module, name) == ("celer", "MultiTaskLasso"):
        return _celer_joint(dense(A), b, alpha, intercept, **options)
    if scipy.sparse.issparse(A):  # some take no sparse input, and the others only this kind
        A = A.toarray() if name in ("LassoLars", "MultiTaskLasso") else _compact(A)
    if module == "skglm" and (loss != "squared" or sample_weight is not None):
        return _skglm(
            A, b, alpha, loss, sample_weight, settings, fit_intercept=intercept, **options
        )
    if loss == "logistic":
        options = remaining(options, C=mixture.C, l1_ratio=mixture.l1_ratio)
        if module == "celer":
            model = library.LogisticRegression(C=mixture.C, **options)
            return model.fit(A, _signs(b, module)).coef_[0]
        return _sklearn_logistic(A, b, mixture, sample_weight, intercept, **options)
    weighted = {} if sample_weight is None else {"sample_weight": sample_weight}
    model = getattr(library, name)(alpha=alpha, fit_intercept=intercept, **settings, **options)
    return model.fit(A, b, **weighted).coef_.T


def _sklearn_logistic(
    A: Any, b: Array, mixture: Mixture, s: Array | None, intercept: bool, /, **options: Any
) -> Array:
    """Fit LogisticRegression: with liblinear if that solves our problem, and else with SAGA."""
    model = import_extra("sklearn.linear_model", "adapters").LogisticRegression()
    l1_ratio = mixture.l1_ratio
    solver = options.setdefault("solver", "saga" if intercept or l1_ratio < 1 else "liblinear")
    if solver == "liblinear" and intercept and "intercept_scaling" not in options:
        raise InputError(
            'liblinear penalises its intercept, so it solves another problem; use solver="saga", '
            "or come near with a large intercept_scaling"
        )
    if model.get_params().get("penalty") == "l2":  # before 1.8, l1_ratio alone does not choose it
        options["penalty"] = "l1" if l1_ratio == 1 else "elasticnet"
    if options.get("penalty") != "l1":
        options["l1_ratio"] = l1_ratio
    if not np.isin(b, (0, 1)).all():  # a share is a row of each class
        A = scipy.sparse.vstack([A, A]) if scipy.sparse.issparse(A) else np.vstack([A, A])
        b, s = np.repeat([1, 0], b.size), (np.array([b, 1 - b]) * (1 if s is None else s)).ravel()
    if np.ptp(b if s is None else b[s > 0]) == 0:  # liblinear would return −x for the class 0
        raise InputError("sklearn needs rows of both classes with a positive weight; use fista")
    model.set_params(C=mixture.C, fit_intercept=intercept, **options)
    return model.fit(A, b, sample_weight=s).coef_[0]


def _skglm(
    A: Any,
    b: Array,
    alpha: float,
    loss: str,
    s: Array | None,
    settings: dict[str, Any],
    **options: Any,
) -> Array:
    """Put together a datafit, a penalty and a solver, to which the options go."""
    skglm, n = import_extra("skglm", "adapters"), A.shape[1]
    if "groups" in settings:
        columns, starts = skglm.utils.data.grp_converter(settings["groups"], n)
        weights = settings.get("weights", np.ones(starts.size - 1))
        penalty = skglm.penalties.WeightedGroupL2(alpha, weights, starts, columns)
        datafit = getattr(skglm.datafits, f"{loss.title()}Group")(starts, columns)
        # In 0.5 its line search drops the last coefficient even without an intercept: add a spare.
        A, solver = np.pad(dense(A), [(0, 0), (0, 1)]), skglm.solvers.GroupProxNewton
    else:
        kind = "L1_plus_L2" if "l1_ratio" in settings else "L1"
        penalty = getattr(skglm.penalties, "WeightedL1" if "weights" in settings else kind)(
            alpha, **settings
        )
        if s is not None:
            A = dense(A)  # in 0.5 this datafit's sparse code does not compile
            datafit, solver = skglm.datafits.WeightedQuadratic(s), skglm.solvers.AndersonCD
        else:
            datafit, solver = getattr(skglm.datafits, loss.title())(), skglm.solvers.ProxNewton
    if loss != "squared" and "max_epochs" in options:  # as its own logistic estimator renames it
        options.setdefault("max_pn_iter", options.pop("max_epochs"))
    model = skglm.GeneralizedLinearEstimator(datafit, penalty, solver(**options))
    return model.fit(A, _signs(b, "skglm") if loss == "logistic" else b).coef_.ravel()[:n]


def _signs(b: Array, module: str) -> Array:
    if not (np.isin(b, (0, 1)).all() and b.min() < b.max()):
        raise InputError(f"{module} needs labels of both classes, and takes no shares; use fista")
    return 2 * b - 1


def _celer_joint(A: Array, b: Array, alpha: float, intercept: bool, **options: Any) -> Array:
    """Call what celer's MultiTaskLasso calls, since in 0.7.4 its fit fails on scikit-learn 1.9."""
    celer = import_extra("celer", "adapters")
    if intercept:
        A, b = A - A.mean(axis=0), b - b.mean(axis=0)
    settings = celer.MultiTaskLasso(**options).get_params()  # its defaults are not the path's
    shared = {key: settings[key] for key in ("max_iter", "max_epochs", "p0", "tol", "prune")}
    path = celer.homotopy.mtl_path(
        np.asfortranarray(A), np.asfortranarray(b), alphas=[alpha], **shared
    )
    return path[1][..., 0].T


def _entries(A: Any) -> Any:
    return as_matrix(A).tabulated().entries


def _compact(A: Any) -> Any:
    indices = (A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32))
    return scipy.sparse.csc_matrix(indices, shape=A.shape)
