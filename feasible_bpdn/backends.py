"""cvxpy's solvers: which to try, with which settings. cvxpy itself is imported on first use."""

import functools
import math
import warnings
from typing import Any

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import as_choice
from feasible_bpdn.errors import InputError
from feasible_bpdn.progress import checkpoint

SOLVED = ("optimal", "optimal_inaccurate")
INFEASIBLE = ("infeasible", "infeasible_inaccurate")

_TOL = tolerances.SOLVER
# In order of preference.
_SETTINGS: dict[str, dict[str, Any]] = {
    "CLARABEL": {
        "tol_gap_abs": _TOL,
        "tol_gap_rel": _TOL,
        "tol_feas": _TOL,
        "direct_solve_method": "qdldl",
    },
    "ECOS": {"abstol": _TOL, "reltol": _TOL, "feastol": _TOL},
    "HIGHS": {"primal_feasibility_tolerance": _TOL},
    "OSQP": {"eps_abs": _TOL, "eps_rel": _TOL, "max_iter": 50_000, "polishing": False},
    "SCS": {"eps_abs": _TOL, "eps_rel": _TOL, "max_iters": 20_000},
}
_TIME_LIMIT = {
    "CLARABEL": "time_limit",
    "HIGHS": "time_limit",
    "OSQP": "time_limit",
    "SCS": "time_limit_secs",
}


@functools.cache
def _installed() -> list[str]:
    import cvxpy

    return cvxpy.installed_solvers()


def solver_name(solver: str | None) -> str | None:
    """Return cvxpy's spelling of an installed solver's name; None stays None."""
    if solver is None:
        return None
    if (name := str(solver).upper()) in _SETTINGS and name not in _installed():
        raise InputError(
            f"the solver {name} is not installed; use one of {', '.join(_installed())}"
        )
    return as_choice(name, "solver", _installed())


def solvers_to_try(solver: str | None) -> list[str]:
    """Return the one solver named, or else all that we know how to set up, best first."""
    return [solver] if solver else [name for name in _SETTINGS if name in _installed()]


def solve(problem: Any, solver: str) -> str:
    """Solve a cvxpy problem and return its status, which is "solver_error" after a failure."""
    if solver == "HIGHS" and not problem.objective.expr.is_pwl():
        return "solver_error"  # its QP solver can cycle without end, and prints when it fails
    settings = dict(_SETTINGS.get(solver, {}))
    if math.isfinite(left := checkpoint()) and solver in _TIME_LIMIT:
        settings[_TIME_LIMIT[solver]] = left
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they repeat the status
            problem.solve(solver=solver, **settings)
    except Exception:  # solvers raise whatever they like, and the next one may do better
        return "solver_error"
    return str(problem.status)
