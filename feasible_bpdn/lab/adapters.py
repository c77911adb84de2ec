"""Other libraries' solvers, with each one's parameter converted from λ, σ or τ.

Options go to the library unchanged, so without any it runs at its own defaults. `named.py` says
which penalties each takes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import BPDNError, InputError
from feasible_bpdn.instances.formulations import FORMULATIONS
from feasible_bpdn.lab.reference import adjoint
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.linear.matrix import dense
from feasible_bpdn.penalties import Penalty, as_penalty


def estimator(
    module: str,
    lasso: str,
    A: Any,
    b: Array,
    lam: float,
    *,
    penalty: Penalty | None = None,
    intercept: bool = False,
    **options: Any,
) -> Array:
    """Fit a scikit-learn style estimator, which minimises ‖Ax − b‖²/(2k) + alpha·R(x)."""
    library, A = import_extra(module, "adapters"), _entries(A)
    name, alpha = lasso, lam / A.shape[0]
    settings = as_penalty(penalty).parameters()  # the libraries use the same names
    if "weights" in settings:
        name = "WeightedLasso" if module == "skglm" else lasso
        settings["weights"] = settings["weights"].copy()  # compiled code wants to be able to write
    if ridge := settings.pop("ridge", 0):  # alpha·l1_ratio·‖x‖₁ + alpha·(1 − l1_ratio)·‖x‖²/2
        name, alpha, settings["l1_ratio"] = "ElasticNet", alpha * (1 + ridge), 1 / (1 + ridge)
    if "groups" in settings:
        name = "GroupLasso"
    if settings.pop("tasks", None):
        name = "MultiTaskLasso"
        if module == "celer":
            return _celer_joint(dense(A), b, alpha, intercept, **options)
    if scipy.sparse.issparse(A):  # some take no sparse input, and the others only this kind
        A = A.toarray() if name in ("LassoLars", "MultiTaskLasso") else _compact(A)
    model = getattr(library, name)(alpha=alpha, fit_intercept=intercept, **settings, **options)
    return model.fit(A, b).coef_.T


def pylops_fista(
    A: Any, b: Array, lam: float, callback: Callable[[Array], None] | None = None, **options: Any
) -> Array:
    """Run PyLops' FISTA, which minimises ‖Ax − b‖² + eps·‖x‖₁."""
    pylops = import_extra("pylops", "adapters")
    AH, dtype = adjoint(A), np.result_type(A.dtype, b, float)
    operator = pylops.FunctionOperator(lambda x: A @ x, lambda y: AH @ y, *A.shape, dtype=dtype)
    if A.shape[1] == 1:  # its estimate of ‖A‖ needs more columns, so give it the step 1/‖A‖²
        options.setdefault("alpha", 1 / (float(np.linalg.norm(A @ np.ones(1)) ** 2) or 1.0))
    # Its estimate of ‖A‖ would otherwise start from a random vector.
    options.setdefault("eigsdict", {"v0": np.random.default_rng(0).standard_normal(A.shape[1])})
    fista = pylops.optimization.sparsity.fista
    return fista(operator, b, eps=2 * lam, callback=callback, **options)[0]


def spgl1_bp(A: Any, b: Array, sigma: float, /, **options: Any) -> Array:
    """Run SPGL1 on BP_σ."""
    return _spgl1(A, b, sigma=sigma, **options)


def spgl1_ls(A: Any, b: Array, tau: float, /, **options: Any) -> Array:
    """Run SPGL1 on LS_τ."""
    if as_penalty(options.get("penalty")).tasks:
        raise InputError('spgl1 lacks the option joint for LS_τ; use the formulation "bp"')
    if tau == 0:  # SPGL1 would read this as "no τ given", and solve Ax = b
        return np.zeros(A.shape[1])
    return _spgl1(A, b, tau=tau, **options)


def cvxpy_model(
    formulation: str,
    A: Any,
    b: Array,
    parameter: float,
    *,
    penalty: Penalty | None = None,
    intercept: bool = False,
    **options: Any,
) -> Array:
    """Solve the formulation's cvxpy model; the options are those of ``Problem.solve``."""
    problem = FORMULATIONS[formulation].model_for(A, b, parameter, penalty, intercept)
    backends.solve_with(problem, **options)
    if (x := problem.var_dict["x"].value) is None:
        raise BPDNError(f"cvxpy ended with the status {problem.status}; try other settings")
    return x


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


def _spgl1(A: Any, b: Array, penalty: Penalty | None = None, **options: Any) -> Array:
    library, AH = import_extra("spgl1", "adapters"), adjoint(A)
    dtype, settings = np.result_type(A.dtype, b, float), as_penalty(penalty).parameters()
    if tasks := settings.get("tasks"):
        return _spgl1_joint(A, b, tasks, **options)
    operator = _spgl1_operator(A.shape, lambda x: A @ x, lambda y: AH @ y, dtype)
    if dtype.kind == "c":
        options.setdefault("iscomplex", True)
    if settings.pop("positive", False):
        settings["project"] = library.norm_l1nn_project
        settings["primal_norm"] = library.norm_l1nn_primal
        settings["dual_norm"] = library.norm_l1nn_dual
    return library.spgl1(operator, b, **settings, **options)[0]


def _spgl1_joint(A: Any, b: Array, tasks: int, **options: Any) -> Array:
    """Call what spg_mmv calls, since in 0.0.3 the operator that it builds fails on NumPy 2.5."""
    library, AH, (k, n) = import_extra("spgl1.spgl1", "adapters"), adjoint(A), A.shape
    operator = _spgl1_operator(
        (k * tasks, n * tasks),
        lambda x: (A @ x.reshape(n, tasks)).ravel(),
        lambda y: (AH @ y.reshape(k, tasks)).ravel(),
        float,
    )
    row_norm = {
        "project": library._norm_l12_project,
        "primal_norm": library._norm_l12_primal,
        "dual_norm": library._norm_l12_dual,
    }
    for name, default in row_norm.items():
        options[name] = partial(options.get(name, default), tasks)
    return library.spgl1(operator, b.ravel(), **options)[0].reshape(n, tasks)


def _spgl1_operator(
    shape: tuple[int, int], matvec: Callable[..., Any], rmatvec: Callable[..., Any], dtype: Any
) -> LinearOperator:
    operator = LinearOperator(shape, matvec, rmatvec, dtype=dtype)
    operator.imag = np.zeros(1)  # else its np.isreal(operator).all() fails on NumPy 2.5
    return operator


def _entries(A: Any) -> Any:
    return as_matrix(A).tabulated().entries


def _compact(A: Any) -> Any:
    indices = (A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32))
    return scipy.sparse.csc_matrix(indices, shape=A.shape)
