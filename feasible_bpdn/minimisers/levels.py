"""The λ at which the solution of QP_λ has a given σ or τ, and so solves BP_σ or LS_τ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.linear.products import length
from feasible_bpdn.minimisers.solution import Solution

_STEPS = 100
_NEIGHBOURS = 1e-7, 1e-2  # the shares of λ between which another solution gives the slopes


class Level(NamedTuple):
    """The solution that came nearest to a σ or τ.

    Attributes
    ----------
    miss : float
        By how much it misses. It is 0 where the penalty is zero and the constraint is met.
    x_slope, lam_slope : float
        How far x and λ move for each unit of σ or τ; inf if that is lost in rounding.
    """

    solution: Solution
    miss: float
    x_slope: float = np.inf
    lam_slope: float = np.inf


def excess(solution: Solution, name: str, level: float) -> float:
    """Return σ less its level, or the level less τ. Both grow with λ."""
    return solution.point.sigma - level if name == "sigma" else level - solution.point.tau


def on_level(
    solve: Callable[[float], Solution],
    name: str,
    level: float,
    lam: float,
    ratio: float,
    gives_up: Callable[[Solution], bool],
) -> Level:
    """Find the λ by secants from a first guess, within a bracket once there is one.

    `solve` returns the solution for a λ. The first step changes λ by the factor `ratio`. Whenever λ
    has fallen tenfold and the excess by less than half, `gives_up` may end the search.
    """
    # Only the latest solution is kept whole, since each holds a factorisation.
    points: list[tuple[float, float, np.ndarray]] = []
    low, high, widths, best = 0.0, np.inf, [np.inf] * 3, None
    for _ in range(_STEPS):
        found = solve(lam)
        if not np.isfinite(e := excess(found, name, level)):
            break
        if not found.point.without_specks().tau and (e <= 0 or not level):
            return Level(found, 0.0, 0.0, 0.0)
        points.append((lam, e, found.point.x[: found.point.form.length]))
        best = found if best is None or abs(e) <= abs(excess(best, name, level)) else best
        low, high = (lam, high) if e < 0 else (low, lam)
        if abs(e) <= 2 * tolerances.EPS * level or high - low <= 4 * tolerances.EPS * low:
            break
        is_level = len(points) > 1 and lam < points[-2][0] / 9 and e > points[-2][1] / 2
        if is_level and not low and gives_up(found):
            return Level(found, abs(e))
        new = _secant(points[-2:], name, level)
        if low and high < np.inf:
            widths = [*widths[1:], np.log(high / low)]
            is_slow = widths[-1] > widths[0] / 2 and abs(e) > abs(points[-2][1]) / 4
            noise = found.point.residual_error * (name == "sigma")
            if is_slow and abs(e) <= max(tolerances.MAGNIFIED * tolerances.EPS * level, noise):
                break  # the rest is rounding
            if is_slow or not low < new < high:
                new = np.sqrt(low) * np.sqrt(high)
        elif np.isnan(new):
            new, ratio = lam * ratio ** -np.sign(e), min(ratio**100, 10)
        if (new := float(np.clip(new, lam / 10, lam * 10))) == lam:
            break
        lam = new
    if best is None:
        return Level(found, np.inf)
    return Level(best, abs(excess(best, name, level)), *_slopes(solve, best, points, name, level))


def _secant(points: list[tuple[float, float, np.ndarray]], name: str, level: float) -> float:
    """Return the next λ, or NaN. On one face of the ℓ1 norm, τ is linear in λ, and σ² in λ²."""
    if len(points) < 2:
        return np.nan
    (before, old, _), (lam, new, _) = points
    power = 2 if name == "sigma" else 1
    if power == 2:
        old, new = (e / level * (e / level + 2) for e in (old, new))
    if not (new - old) * (lam - before) > 0:
        return np.nan
    return lam * max(1 - new * (1 - (before / lam) ** power) / (new - old), 0) ** (1 / power)


def _slopes(
    solve: Callable[[float], Solution],
    best: Solution,
    points: list[tuple[float, float, np.ndarray]],
    name: str,
    level: float,
) -> tuple[float, float]:
    """Return the slopes of x and λ, from a neighbour whose excess clearly differs."""
    point, e = best.point, excess(best, name, level)
    lam, own = point.problem.lam, point.x[: point.form.length]
    noise = tolerances.LAST_SLACK * tolerances.EPS * level
    near = [one for one in points if _NEIGHBOURS[0] < abs(one[0] / lam - 1) < _NEIGHBOURS[1]]
    if not (near := [one for one in near if abs(one[1] - e) > 100 * noise]):
        other = solve(lam * (1 - _NEIGHBOURS[1] / 20))
        near = [(other.point.problem.lam, excess(other, name, level), other.point.x[: own.size])]
    there, value, x = near[-1]
    if not (change := abs(value - e)) > noise:
        return np.inf, np.inf
    return length(x - own) / change, abs(there - lam) / change
