"""What every penalty must keep: its value, cvxpy form, proximal map and subdifferential agree."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from composite import COMPOSITE, draw_composite, slope
from composite import value as composite_value
from conic import PENALTIES, draw_penalty, draw_values, value

import feasible_bpdn as fb


@pytest.fixture(scope="module", params=[*PENALTIES, "multiple", *COMPOSITE])
def drawn(request):
    """Return a penalty, an x with zeros in Dx, and R(x) by an independent formula."""
    name, rng = request.param, np.random.default_rng(1)
    if name in COMPOSITE:
        penalty, pieces, x = draw_composite(name, rng)
        return penalty, x, composite_value(pieces, x)
    penalty, factor = draw_penalty(name, 8, rng), 0.3 if name == "multiple" else 1
    shape = (8,) if penalty.tasks is None else (8, penalty.tasks)
    x = penalty.prox(draw_values(shape, name.startswith("complex"), rng), 0.8)
    return factor * penalty, x, factor * value(penalty, x)


def in_real_coordinates(penalty, x):
    real = x.view(float).ravel()
    R = penalty.regulariser(len(x), real.size // len(x))
    return R, real, R.at(real)


def solved(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")


def test_the_value_is_that_of_the_cvxpy_form(drawn):
    penalty, x, expected = drawn
    R, real, _ = in_real_coordinates(penalty, x)
    size, domain = R.cvxpy(cp.Constant(real))
    assert penalty(x) == pytest.approx(expected) == size.value
    assert all(np.max(one.violation()) < 1e-14 for one in domain)
    assert (penalty(-x) == np.inf) == bool(domain)


def test_the_projection_is_that_on_the_cvxpy_set(drawn):
    C = in_real_coordinates(*drawn[:2])[2].C
    v, w = (
        2 * np.random.default_rng(0).standard_normal(C.groups.length),
        cp.Variable(C.groups.length),
    )
    nearest = C.project(v, 0.7)
    least = solved(cp.sum_squares(w - v), C.constraints(w, 0.7))
    assert np.sum((nearest - v) ** 2) == pytest.approx(least, rel=1e-6)
    assert C.margin(nearest) >= 0.3 - 1e-12
    assert C.outside(nearest, np.full(v.size, 1e-13), 0.7).size == 0 < C.outside(v, 0 * v).size


def test_the_gap_is_the_least_product_and_the_slope_of_the_value(drawn):
    R, x, S = in_real_coordinates(*drawn[:2])
    h = np.random.default_rng(0).standard_normal(x.size)
    if S.C.is_open:  # a direction that stays in the domain
        h = x - np.cumsum(np.abs(h)) / 10
    v = cp.Variable(S.C.groups.length)
    assert S.gap(h) == pytest.approx(solved(S.image(h) @ v, S.C.constraints(v, 1)), abs=1e-6)
    assert S.gap(h) == pytest.approx((R.value(x) - R.value(x - 1e-7 * h)) / 1e-7, abs=1e-3)
    z = S.image(h)
    assert S.C.boundary(-z, 1) @ z == pytest.approx(S.gap(h))


def test_the_proximal_map_ends_at_a_subgradient(drawn):
    R = in_real_coordinates(*drawn[:2])[0]
    v = np.random.default_rng(0).standard_normal(R.outer.groups.length)
    z, free = R.outer.prox(v, 0.4), cp.Variable(v.size)
    size, domain = R.outer.cvxpy(free)
    least = solved(cp.sum_squares(free - v) / 2 + 0.4 * size, domain)
    assert np.sum((z - v) ** 2) / 2 + 0.4 * R.outer.value(z) == pytest.approx(least, abs=1e-6)


def test_a_penalty_is_a_value(drawn):
    penalty = drawn[0]
    copy = type(penalty)(**penalty.parameters())
    assert pickle.loads(pickle.dumps(penalty)) == copy == penalty != 2 * penalty
    assert hash(copy) == hash(penalty)
    with pytest.raises(AttributeError, match="does not change"):
        penalty.shape = None


@pytest.mark.parametrize("name", ["sparse group", "nuclear"])
def test_proximal_maps_with_a_formula(name):
    penalty, pieces, _ = draw_composite(name, rng := np.random.default_rng(0))
    x = penalty.prox(v := rng.standard_normal(12), 0.4)
    d = cp.Variable(12)
    assert solved((x - v) @ d + 0.4 * slope(pieces, x, d)[0], [cp.norm(d) <= 1]) > -1e-6
    with pytest.raises(fb.InputError, match="no formula"):
        (penalty + fb.TV(12)).prox(v, 0.4)
