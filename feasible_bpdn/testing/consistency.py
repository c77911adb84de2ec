"""`assert_consistent`: whether the methods of a penalty or a loss describe one function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array, Seed, as_count, as_generator, as_real, as_vector
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear import dense
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Loss
from feasible_bpdn.losses.misfit import as_loss
from feasible_bpdn.penalties import Face, GroupNorm, Penalty
from feasible_bpdn.penalties.general import GeneralNorm
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.problem.form import TermsAsPenalty

_SHRINKS = (0.0, 0.03, 0.1, 0.3, 0.6, 1.0, 3.0, 100.0)  # from no kink to the kink at zero
_ROWS = 2_000
_EXACT, _SOLVED, _STEP = 1e-9, 1e-5, 1e-7  # for formulas, for cvxpy, and of a difference quotient


def assert_consistent(
    model: Penalty | Loss | str, n: int | None = None, *, b: ArrayLike | None = None, seed: Seed = 0
) -> None:
    """Hold the methods of a penalty or a loss against each other, at random points.

    Every guarantee rests on these methods, so run this on any model of your own.

    Parameters
    ----------
    model : Penalty or Loss
    n : int, optional
        For a penalty, the length of x. By default it is the penalty's own, or else 8.
    b : array_like, optional
        For a loss, some typical data. By default they come from its method `draw`.
    seed : int or numpy.random.Generator

    Raises
    ------
    AssertionError
        If two methods disagree. The message starts with the likelier culprit.
    """
    rng = as_generator(seed)
    if isinstance(model, type):
        raise InputError(f"model is the class {model.__name__}; call it, as in {model.__name__}()")
    if not isinstance(model, Penalty):
        _check_loss(as_loss(model), b, rng)
        return
    n = as_count(model.columns or 8 if n is None else n, "n", 1)
    for norm in model.regulariser(n, model.tasks or 1).norms:
        own = norm.balls.penalty if isinstance(norm, GeneralNorm) else _BuiltIn(norm)
        for shrink in _SHRINKS:
            v = rng.standard_normal(norm.groups.length) * 10 ** rng.uniform(-1, 1)
            _check_norm(own, v, shrink, rng)


def _require(holds: Any, method: str, what: str, **point: Any) -> None:
    if not np.all(holds):
        row = np.argmin(holds)
        shown = {name: one[row] if np.ndim(holds) else one for name, one in point.items()}
        where = ", ".join(f"{name} = {np.asarray(one).tolist()}" for name, one in shown.items())
        raise AssertionError(f"{method} {what}, at {where}")


def _called(method: Any, *arguments: Any) -> Any:
    """Return the method's result, once it has left its arrays as they were."""
    copies = [np.copy(one) if isinstance(one, np.ndarray) else one for one in arguments]
    result, is_kept = method(*copies), all(map(np.array_equal, copies, arguments))
    _require(is_kept, method.__name__, "changes its argument", argument=arguments[0])
    return result


def _least(objective: Any, constraints: list[Any]) -> float:
    import cvxpy as cp

    problem = cp.Problem(cp.Minimize(objective), constraints)
    return problem.value if backends.solve(problem, "CLARABEL") in backends.SOLVED else np.nan


class _BuiltIn(Face):
    """One of the package's own norms, and then its face, in the terms of a user's."""

    def __init__(self, norm: GroupNorm, x: Array | None = None) -> None:
        self.norm, self.prox, self.value, self.tangent = norm, norm.prox, norm.value, None
        self.cvxpy = TermsAsPenalty(Term(norm)).cvxpy
        self._S: Any = None if x is None else norm.at(x)

    def face(self, x: Array) -> Face:
        return _BuiltIn(self.norm, x)

    def slope(self, h: Array) -> float:
        return -self._S.gap(-h)

    def project(self, v: Array) -> Array:
        return self._S.project(v)


def _permitted(R: Any, x: Array) -> Array:
    return x - R.norm.negative(x) if isinstance(R, _BuiltIn) else x


def _check_norm(R: Any, v: Array, shrink: float, rng: np.random.Generator) -> None:
    """Check it at x = prox(v), for a step that takes about this share off v."""
    import cvxpy as cp

    size, z = _called(R.value, v), cp.Variable(v.size)
    if not isinstance(R, _BuiltIn):
        is_norm = size >= 0 and abs(R.value(3 * v) - 3 * size) <= _EXACT * size
        _require(is_norm, "value", "is no norm: it must be finite, with R(3x) = 3·R(x) ≥ 0", x=v)
    step = max(shrink, _EXACT) * (v @ v) / (size or 1.0)
    x = _called(R.prox, v, step)
    z.value, form = x, R.cvxpy(z)
    _require(form.is_scalar() and form.is_convex(), "cvxpy", "is no convex number to cvxpy", x=x)
    _require(abs(form.value - R.value(x)) <= _EXACT * (size or 1), "cvxpy", "is not value", x=x)
    _least((cp.sum_squares(z - v) / 2 + step * form) / (v @ v), [])
    rival = x if z.value is None else _permitted(R, z.value)
    reached, other = (np.sum((one - v) ** 2) / 2 + step * R.value(one) for one in (x, rival))
    what = "does not minimise ½‖x − v‖² + step·value(x)"
    _require(reached <= other + _EXACT * (v @ v), "prox", what, v=v, step=step)

    face, unit = _called(R.face, x), size / length(v) or 1.0  # about the length of a subgradient
    for _ in range(3):
        h = _permitted(R, x + rng.standard_normal(v.size) * length(v)) - x
        slope = (R.value(x + _STEP * h) - R.value(x)) / _STEP
        is_slope = abs(_called(face.slope, h) - slope) <= 1e-3 * unit * length(h)
        what = "is not the derivative of value, or the ties of prox are not exact"
        _require(is_slope, "face.slope", what, x=x, h=h)
        u = _called(face.project, g := unit * rng.standard_normal(v.size))
        is_subgradient = length(R.prox(x + step * u, step) - x) <= _EXACT * length(v) * (1 + shrink)
        _require(is_subgradient, "face.project", "gives no subgradient", x=x, v=g)
        is_nearest = face.slope(g - u) - (g - u) @ u <= _EXACT * unit * length(g)
        _require(
            is_nearest, "face.project", "gives a subgradient that is not the nearest", x=x, v=g
        )
    if not isinstance(R, _BuiltIn):
        _check_face(R, face, x, length(v), unit, rng)


def _check_face(R: Any, face: Face, x: Array, size: float, unit: float, rng: Any) -> None:
    """Check the tangent space and the optional methods, where x has about this `size`."""
    import cvxpy as cp

    n, T = x.size, np.asarray(dense(getattr(face, "tangent", None)), float)
    _require(T.ndim == 2 and len(T) == n, "face.tangent", f"needs the shape ({n}, m)", x=x)
    far = unit * rng.standard_normal((10 * n, n)) * np.geomspace(0.1, 100, 10 * n)[:, None]
    corners = np.array([face.project(g) for g in far])
    u, moves = corners.mean(axis=0), corners - corners[0]
    is_smooth = length(moves @ T) <= _EXACT * unit * length(T) * n
    _require(is_smooth, "face.tangent", "holds a direction along which value has a kink", x=x)
    count = np.linalg.matrix_rank(moves, _EXACT * unit) + (T.size and np.linalg.matrix_rank(T))
    _require(count == n, "face.tangent", "lacks a direction along which value has no kink", x=x)

    for g, corner in zip(far[::n], corners[::n], strict=True):
        t = T @ rng.standard_normal(T.shape[1])
        t *= 1e-6 * size / (length(t) or 1.0)
        bend = R.value(x + t) + R.value(x - t) - 2 * R.value(x)
        is_flat = bend <= 1e-14 * unit * size
        _require(is_flat or not face.is_flat, "face.is_flat", "is True where value is curved", x=x)
        inside = corner + rng.random() * (u - corner)
        for normal in (*far[:n], g - corner) if T.shape[1] < n else ():
            normal = normal - T @ np.linalg.lstsq(T, normal)[0]
            spare = face.slope(normal) - inside @ normal + _EXACT * unit * length(g)
            is_room = _called(face.room, inside) * length(normal) <= spare
            _require(is_room, "face.room", "reaches beyond the subgradients", x=x, u=inside)
        h = (t / (length(t) or 1.0) + 0.1 * g / length(g)) * size * 10 ** rng.uniform(-3, 0)
        if (H := face.curvature(length(h))) is not None:
            rise = R.value(x + h) - R.value(x) - face.slope(h) + 1e-14 * unit * size
            _require(h @ H @ h / 2 <= rise, "face.curvature", "exceeds that of value", x=x, h=h)

    for near in (x + 1e-9 * size / unit * far[0], 2.0**-40 * (x + size / unit * far[0])):
        gap = R.value(near) - R.face(near).project(far[-1]) @ near
        is_exact = gap <= 1e-12 * unit * length(near)
        _require(is_exact, "face", "takes entries that are only close for tied or zero", x=near)

    w, g = cp.Variable(n), far[5 * n]
    if (constraints := face.constraints(unit * w, 0.5)) is not None:
        along = [T.T @ w == T.T @ u / (2 * unit)] if T.size else []
        furthest = -_least(-g / length(g) @ w, [*constraints, *along])
        is_same = abs(2 * furthest - face.slope(g / length(g)) / unit) <= _SOLVED
        _require(is_same, "face.constraints", "describe another set than slope does", x=x)


@np.errstate(all="ignore")
def _check_loss(loss: Loss, given: Any, rng: np.random.Generator) -> None:
    import cvxpy as cp

    z = rng.standard_normal(_ROWS)
    if given is None and type(loss).draw is Loss.draw and np.isnan(given := loss.data(z, z)).any():
        raise InputError(f"the {loss.name} loss cannot draw its own data; pass some as b")
    b = loss.draw(z, rng) if given is None else as_real(as_vector(loss.encoded(given), "b"), "b")
    b = np.resize(b, _ROWS)
    best = _called(loss.minimiser, b)
    widths = rng.standard_normal(_ROWS) * 10 ** rng.uniform(-3, 0.7, _ROWS)
    z = np.where(np.isfinite(best) & (rng.random(_ROWS) < 0.5), best, z) + widths
    value, gradient, curvature = (
        _called(f, z, b) for f in (loss.value, loss.gradient, loss.curvature)
    )

    def agrees(first: Array, second: Array, noise: Any = 0.0) -> np.ndarray:
        return np.abs(first - second) <= 1e-4 * np.abs(second) + noise + 1e-12

    def require(holds: Any, method: str, what: str) -> None:
        _require(np.broadcast_to(holds, z.shape), method, what, z=z, b=b)

    t = 1e-6 * (np.abs(widths) + 1e-3 * np.abs(z))
    for method, derivative, f in (
        ("gradient", gradient, loss.value),
        ("curvature", curvature, loss.gradient),
    ):
        at = f(z, b)
        terms = np.abs(at) + np.abs(at).mean() + np.abs(b) + np.abs(z * derivative)
        noise = 1e-14 * terms / t + t * curvature
        sides = [agrees((f(z + h, b) - at) / h, derivative, noise) for h in (t, -t)]
        require(sides[0] | sides[1], method, f"is not the derivative of {f.__name__}")
    require(curvature >= 0, "curvature", "is negative, so the loss is not convex")
    low, high = np.minimum(z, other := z + rng.permutation(widths)), np.maximum(z, other)
    least, most = _called(loss.curvature_range, low, high, b)
    for share in np.linspace(0, 1, 21):
        within = loss.curvature(low + share * (high - low), b)
        holds = (least <= within * (1 + _EXACT)) & (within <= most * (1 + _EXACT))
        require(holds, "curvature_range", "does not hold curvature on an interval")
    turn, width = loss.gradient(high, b) - loss.gradient(low, b), high - low
    is_smooth = agrees(turn, np.clip(turn, least * width, most * width), 1e-13 * np.abs(b))
    require(is_smooth, "gradient", "jumps, or changes in a way that curvature_range does not allow")

    (variable := cp.Variable(_ROWS)).value = z
    form = loss.cvxpy(variable, b)
    require(form.shape == z.shape and form.is_convex(), "cvxpy", "is no convex vector to cvxpy")
    require(agrees(form.value, value), "cvxpy", "is not value")
    require(
        value >= (floor := _called(loss.least, b)) - _EXACT * np.abs(floor),
        "least",
        "exceeds value",
    )
    is_least = agrees(loss.value(best, b), floor)
    require(is_least | ~np.isfinite(best), "minimiser", "does not give the value least")
    data = _called(loss.data, z, -gradient)
    require(
        agrees(loss.gradient(z, data), gradient) | np.isnan(data), "data", "has another gradient"
    )
    slope = loss.gradient(other, b)
    height = _called(loss.above_tangent, z, b, slope - gradient)
    is_height = agrees(
        height, value - loss.value(other, b) - slope * (z - other), _EXACT * np.abs(value)
    )
    require(is_height | np.isinf(height), "above_tangent", "is not the height of value")
