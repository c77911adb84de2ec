"""What the package is measured against. Nothing here is tuned."""

import multiprocessing
import time
import warnings

import numpy as np
import scipy.linalg

SOLVERS = ("CLARABEL", "ECOS", "OSQP", "HIGHS", "SCS")


def best_time(work, budget=2.0):
    """Return the least seconds of up to 20 runs, at least two, and the result."""
    times = []
    while len(times) < 2 or (sum(times) < budget and len(times) < 20):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def plain_pocs(A, signs):
    """Run the paper's Algorithm 1 with a thin QR, to 1e-12, and return y."""
    Q, R = np.linalg.qr(A.T)
    on, w = signs != 0, signs
    while True:
        v = Q @ (Q.T @ w)
        previous, w = w, np.where(on, signs, np.clip(v, -1, 1))
        if max(np.linalg.norm(v - previous), np.linalg.norm(w - v)) <= 1e-12:
            return scipy.linalg.solve_triangular(R, Q.T @ w)


def one_shot_search(solver, A, signs, feasible):
    """Hand cvxpy the whole model, and tell whether its answer is right to 1e-6."""
    import cvxpy as cp

    y, on = cp.Variable(len(A)), signs != 0
    w = cp.Variable(np.count_nonzero(~on))
    constraints = [A[:, on].T @ y == signs[on], A[:, ~on].T @ y == w, w <= 1, w >= -1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(y)), constraints)
    problem.solve(solver)
    if not feasible or y.value is None:
        return not feasible and problem.status == "infeasible"
    found = A.T @ y.value
    return np.abs(found - np.where(on, signs, np.clip(found, -1, 1))).max() <= 1e-6


def one_shot_cone(solver, A, x, feasible):
    """Hand cvxpy the whole model for groups of four, and tell whether its status is right."""
    import cvxpy as cp

    X, y = x.reshape(-1, 4), cp.Variable(len(A))
    on, W = X.any(axis=1), cp.reshape(A.T @ y, X.shape, order="C")
    directions = X[on] / np.linalg.norm(X[on], axis=1, keepdims=True)
    constraints = [W[on] == directions, cp.norm(W[~on], axis=1) <= 1]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(y)), constraints)
    problem.solve(solver)
    return problem.status == ("optimal" if feasible else "infeasible")


def one_shot_solves(solver, instance):
    """Hand cvxpy all three formulations whole, and tell whether it finds x* to 1e-4."""
    for formulation in (instance.qp, instance.bp, instance.ls):
        problem = formulation.to_cvxpy()
        problem.solve(solver)
        error = np.linalg.norm(problem.var_dict["x"].value - instance.x)
        if error > 1e-4 * np.linalg.norm(instance.x):
            return False
    return True


def fastest_solver(task, arguments, limit):
    """Return the seconds and name of the fastest solver that is right; (limit, None) if none is."""
    import cvxpy

    best = limit, None
    for solver in (name for name in SOLVERS if name in cvxpy.installed_solvers()):
        # A process can be stopped at the limit, which not every solver can.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(_warm_up)
            try:
                seconds = pool.apply_async(_timed, (task, solver, *arguments)).get(best[0] + 0.2)
            except Exception:  # too slow, or the solver failed
                continue
        if seconds < best[0]:
            best = seconds, solver
    return best


def _warm_up():
    warnings.simplefilter("ignore")
    one_shot_search("CLARABEL", np.eye(2), np.array([1.0, 0]), True)


def _timed(task, *arguments):
    start = time.perf_counter()
    return time.perf_counter() - start if task(*arguments) else np.inf
