"""cvxpy's answer to one formulation. It sees A, b, the penalty and one parameter, and never x*."""

from typing import Any

import numpy as np

from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear import dense
from feasible_bpdn.linear.products import length
from feasible_bpdn.problem.formulations import NOISY
from feasible_bpdn.problem.problem import Point, Problem


def ask_cvxpy(
    name: str, problem: Problem, parameter: float, solver: str
) -> tuple[str, Point | None]:
    """Return the solver's status, and its answer with the u and the λ that this implies.

    The model is in units where the largest entries of A, D and the weights are 1, and so is ‖b‖
    or the mean loss.
    """
    import cvxpy as cp

    form, misfit, N, D = problem.form, problem.misfit, problem.form.R.outer, problem.form.R.D
    A, b = _data(problem)
    a_unit, w_unit = float(abs(A).max()) or 1.0, float(N.weights.max()) or 1.0
    d_unit = 1.0 if D is None else float(abs(D).max()) or 1.0
    if misfit.is_squared:
        x_unit = (sigma_unit := length(b) or 1.0) / a_unit
    else:
        x_unit = (z_unit := problem.data_unit) / a_unit
        sigma_unit = misfit.sigma(0 * b, b) / np.sqrt(b.size) or 1.0
    tau_unit = x_unit * d_unit * w_unit
    units = {"qp": sigma_unit / tau_unit * sigma_unit, "bp": sigma_unit, "ls": tau_unit}
    level = parameter / units[name]

    x = cp.Variable(A.shape[1])
    z = x[: form.length] if D is None else cp.Variable(D.shape[0])
    shift = form.R.shift / (x_unit * d_unit)
    link = [] if D is None else [D / d_unit @ x[: form.length] - shift == z]
    size, domain = N.scaled(x_unit * d_unit, 1 / tau_unit).cvxpy(z)
    if misfit.is_squared:
        model = NOISY[name].built(A / a_unit @ x - b / sigma_unit, size, link + domain, level)
    else:
        loss = misfit.cvxpy(z_unit * (A / a_unit @ x), b) / sigma_unit**2
        least = misfit.least(b) / sigma_unit**2
        model = NOISY[name].built_for_loss(loss, least, size, link + domain, level)
    status = backends.solve(model, solver)
    duals = [one.dual_value for one in link]
    if status not in backends.SOLVED or any(one is None for one in (x.value, *duals)):
        return status, None
    point, lam = problem.with_lambda(1.0).at(x.value * x_unit), parameter * (name == "qp")
    return status, _with_duals(point, duals[0] if duals else None, lam)


def _data(problem: Problem) -> tuple[Any, Array]:
    """Return A and b. For least squares they hold the weights, and QR may shorten the columns."""
    if not problem.misfit.is_squared:
        return problem.form.matrix.tabulated().entries, problem.b
    roots = np.sqrt(problem.misfit.weighted(np.ones(problem.b.size)))
    A, b = problem.form.matrix.tabulated().with_rows(slice(None), roots).entries, roots * problem.b
    if not problem.form.R.is_separable:
        return A, b
    R: Any = np.linalg.qr(np.column_stack([dense(A), b]), mode="r")
    return R[:, :-1], R[:, -1]


def _with_duals(point: Point, dual: Array | None, lam: float) -> Point:
    """Scale the dual of z = Dx to λu, by Aᵀ·residual = λ·Dᵀu. If λ is 0, put u at its bounds."""
    R, pull = point.form.R, point.w[: point.form.length]
    if dual is not None:
        size = length(image := R.D.T @ dual) or 1.0
        pull = dual / size * float(image / size @ pull)
    slopes = R.outer.slopes(R.image(point.x))
    lam = lam or float(np.max(R.outer.balls.sizes(pull) / np.where(slopes > 0, slopes, np.inf)))
    lam = lam if 0 < lam < np.inf else 1.0
    return point.problem.with_lambda(lam).at(point.x, None if dual is None else pull / lam)
