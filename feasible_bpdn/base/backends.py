"""cvxpy's solvers: which to try, with which settings. cvxpy itself is imported on first use."""

import ctypes
import functools
import importlib
import math
import threading
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base import interrupts
from feasible_bpdn.base.arguments import as_choice
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.errors import InputError

SOLVED = ("optimal", "optimal_inaccurate")
INFEASIBLE = ("infeasible", "infeasible_inaccurate")
# The solvers that lack each kind of cone.
_LACKING: dict[str, tuple[str, ...]] = {"linear": (), "second-order": ("HIGHS", "OSQP", "SCIPY")}
_LACKING["semidefinite"] = (*_LACKING["second-order"], "ECOS", "ECOS_BB")
_SMALL_ORDER = 24  # for a larger semidefinite cone, SCS is much quicker than Clarabel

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
_LEAVE_SIGNALS_ALONE = ("CLARABEL", "HIGHS")

solving: set[int] = set()  # the threads that are inside a solver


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


def solvers_with_cone(solver: str | None, cone: str, order: int = 0) -> list[str]:
    """Return the `solvers_to_try` that take this kind of cone, with this order if semidefinite."""
    able = [name for name in solvers_to_try(solver) if name not in _LACKING[cone]]
    if not able:
        raise InputError(
            f"{solver} takes no cones of the kind that this penalty needs ({cone}); "
            "name no solver, or one such as CLARABEL"
        )
    return ["SCS"] if order > _SMALL_ORDER and "SCS" in able else able


def solve(problem: Any, solver: str) -> str:
    """Solve a cvxpy problem and return its status, which is "solver_error" after a failure.

    Ctrl-C raises KeyboardInterrupt, and never gives a status.
    """
    if solver == "HIGHS" and not problem.objective.expr.is_pwl():
        return "solver_error"  # its QP solver can cycle without end, and prints when it fails
    if solver == "OSQP" and any(np.max(abs(one.value)) > 1e25 for one in _constants(problem)):
        return "solver_error"  # it takes such a number for infinity, and prints a complaint
    settings = dict(_SETTINGS.get(solver, {}))
    if math.isfinite(left := checkpoint()) and solver in _TIME_LIMIT:
        settings[_TIME_LIMIT[solver]] = left
    try:
        with np.errstate(all="ignore"):  # the status will say that it went wrong
            return solve_with(problem, solver=solver, **settings)
    except Exception as error:  # solvers raise whatever they like, and the next one may do better
        interrupts.reraise_interrupt(error)
        return "solver_error"


def _constants(problem: Any) -> list[Any]:
    return [one for one in problem.constants() if one.size]


def solve_with(problem: Any, **options: Any) -> str:
    """Call ``problem.solve(**options)`` and return the status. Errors and Ctrl-C are raised."""
    # cvxpy's own last step would hide the solver's raw status, and repeat ours as a warning,
    # which no filter can silence for one thread alone.
    problem.unpack_results = functools.partial(_unpack, problem)
    work = functools.partial(problem.solve, **options)
    try:
        solving.add(threading.get_ident())
        if options.get("solver") in _LEAVE_SIGNALS_ALONE:
            work()
        else:
            interrupts.run_trapping(work, watch=_may_forget_ctrl_c(options))
    finally:
        solving.discard(threading.get_ident())
        del problem.unpack_results
    return str(problem.status)


def _may_forget_ctrl_c(options: dict[str, Any]) -> bool:
    """SCS forgets one that comes while it factorises, and OSQP while it polishes."""
    if options.get("solver") == "OSQP":
        return options.get("polishing", True)
    return options.get("solver") != "ECOS"


def _unpack(problem: Any, raw: Any, chain: Any, inverse_data: Any) -> None:
    from cvxpy import SolverError

    name = chain.solver.name()
    if _was_interrupted(name, raw):
        raise interrupts.Swallowed
    solution = chain.invert(raw, inverse_data)
    if solution.status == "solver_error":
        raise SolverError(f"{name} failed; try another solver, or other settings")
    problem.unpack(solution)


def _was_interrupted(solver: str, raw: Any) -> bool:
    if solver == "ECOS":
        return raw["info"]["exitFlag"] == -4 or bool(_ecos_ctrl_c_flag()())
    if solver == "OSQP":
        return raw.info.status == "interrupted"
    return solver == "SCS" and raw["info"]["status_val"] == -5


@functools.cache
def _ecos_ctrl_c_flag() -> Any:
    """Return ECOS's own test for Ctrl-C, if exported. Its status may be "close to optimal"."""
    library = ctypes.CDLL(importlib.import_module("_ecos").__file__)
    return getattr(library, "check_ctrlc", lambda: False)
