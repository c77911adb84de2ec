"""Other libraries' solvers, with each one's parameter converted from λ, σ or τ.

Options go to the library unchanged, so without any it runs at its own defaults.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import backends
from feasible_bpdn.arguments import Array
from feasible_bpdn.errors import BPDNError
from feasible_bpdn.instances.formulations import FORMULATIONS
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.resources import import_extra


def estimator(module: str, name: str, A: Any, b: Array, lam: float, **options: Any) -> Array:
    """Fit a scikit-learn style estimator, which minimises ‖Ax − b‖²/(2k) + alpha·‖x‖₁."""
    make = getattr(import_extra(module, "adapters"), name)
    A = _entries(A)
    if scipy.sparse.issparse(A):  # LARS takes no sparse input, and the others only this kind
        A = A.toarray() if name == "LassoLars" else _compact(A)
    return make(alpha=lam / A.shape[0], fit_intercept=False, **options).fit(A, b).coef_


def pylops_fista(
    A: Any, b: Array, lam: float, callback: Callable[[Array], None] | None = None, **options: Any
) -> Array:
    """Run PyLops' FISTA, which minimises ‖Ax − b‖² + eps·‖x‖₁."""
    pylops = import_extra("pylops", "adapters")
    operator = pylops.FunctionOperator(lambda x: A @ x, lambda y: A.T @ y, *A.shape)
    if A.shape[1] == 1:  # its estimate of ‖A‖ needs more columns, so give it the step 1/‖A‖²
        options.setdefault("alpha", 1 / (float(np.sum((A @ np.ones(1)) ** 2)) or 1.0))
    # Its estimate of ‖A‖ would otherwise start from a random vector.
    options.setdefault("eigsdict", {"v0": np.random.default_rng(0).standard_normal(A.shape[1])})
    fista = pylops.optimization.sparsity.fista
    return fista(operator, b, eps=2 * lam, callback=callback, **options)[0]


def spgl1_bp(A: Any, b: Array, sigma: float, /, **options: Any) -> Array:
    """Run SPGL1 on BP_σ."""
    return _spgl1(A, b, sigma=sigma, **options)


def spgl1_ls(A: Any, b: Array, tau: float, /, **options: Any) -> Array:
    """Run SPGL1 on LS_τ."""
    if tau == 0:  # SPGL1 would read this as "no τ given", and solve Ax = b
        return np.zeros(A.shape[1])
    return _spgl1(A, b, tau=tau, **options)


def cvxpy_model(formulation: str, A: Any, b: Array, parameter: float, **options: Any) -> Array:
    """Solve the formulation's cvxpy model; the options are those of ``Problem.solve``."""
    problem = FORMULATIONS[formulation].model_for(A, b, parameter)
    backends.solve_with(problem, **options)
    if (x := problem.var_dict["x"].value) is None:
        raise BPDNError(f"cvxpy ended with the status {problem.status}; try other settings")
    return x


def _spgl1(A: Any, b: Array, **options: Any) -> Array:
    operator = LinearOperator(A.shape, lambda x: A @ x, lambda y: A.T @ y, dtype=np.float64)
    operator.imag = np.zeros(1)  # else its np.isreal(operator).all() fails on NumPy 2.5
    return import_extra("spgl1", "adapters").spgl1(operator, b, **options)[0]


def _entries(A: Any) -> Any:
    return as_matrix(A).tabulated().entries


def _compact(A: Any) -> Any:
    indices = (A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32))
    return scipy.sparse.csc_matrix(indices, shape=A.shape)
