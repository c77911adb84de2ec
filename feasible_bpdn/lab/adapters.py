"""Other libraries' solvers, with each one's parameter converted from λ, σ or τ.

Options go to the library unchanged, so without any it runs at its own defaults. `named.py` says
which penalties each takes. Those in the style of scikit-learn are in `estimators.py`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import BPDNError, InputError
from feasible_bpdn.lab.options import remaining
from feasible_bpdn.lab.reference import adjoint, squared_norm
from feasible_bpdn.losses import Loss, Misfit
from feasible_bpdn.penalties import Penalty, as_penalty
from feasible_bpdn.problem.formulations import FORMULATIONS


def pylops_fista(
    A: Any, b: Array, lam: float, callback: Callable[[Array], None] | None = None, **options: Any
) -> Array:
    """Run PyLops' FISTA, which minimises ‖Ax − b‖² + eps·‖x‖₁."""
    pylops = import_extra("pylops", "adapters")
    AH, dtype = adjoint(A), np.result_type(A.dtype, b, float)
    operator = pylops.FunctionOperator(lambda x: A @ x, lambda y: AH @ y, *A.shape, dtype=dtype)
    options = remaining(options, eps=2 * lam)
    # Its step is 1/‖A‖², by ARPACK, which would otherwise start from a random vector.
    start = np.random.default_rng(0).standard_normal(A.shape[1])
    options.setdefault("eigsdict", {"v0": start})
    if options.get("alpha") is None and (start.size <= 2 or not (A @ start).any()):
        options["alpha"] = 1 / squared_norm(A)  # ARPACK needs three columns, and A ≠ 0
    fista = pylops.optimization.sparsity.fista
    return fista(operator, b, eps=2 * lam, callback=callback, **options)[0]


def spgl1_bp(A: Any, b: Array, sigma: float, /, **options: Any) -> Array:
    """Run SPGL1 on BP_σ."""
    return _spgl1(A, b, sigma=sigma, **remaining(options, sigma=sigma))


def spgl1_ls(A: Any, b: Array, tau: float, /, **options: Any) -> Array:
    """Run SPGL1 on LS_τ."""
    if as_penalty(options.get("penalty")).tasks:
        raise InputError('spgl1 lacks the option joint for LS_τ; use the formulation "bp"')
    options = remaining(options, tau=tau)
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
    loss: str | Loss = "squared",
    sample_weight: Array | None = None,
    offset: Array | None = None,
    **options: Any,
) -> Array:
    """Solve the formulation's cvxpy model; the options are those of ``Problem.solve``."""
    misfit = Misfit.of(loss, sample_weight, len(b), None, offset)
    problem = FORMULATIONS[formulation].model_for(A, b, parameter, penalty, intercept, misfit)
    backends.solve_with(problem, **options)
    if (x := problem.var_dict["x"].value) is None:
        raise BPDNError(f"cvxpy ended with the status {problem.status}; try other settings")
    return x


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
    return library.spgl1(operator, b, **settings, **remaining(options, **settings))[0]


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
