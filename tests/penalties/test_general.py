"""Bounds, SLOPE and the manual's ℓ∞ norm, with every kind of loss, against naive conic models."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from general import (
    GENERAL,
    LOSSES,
    WITH_PROX,
    ask,
    bound_trial,
    conic_minimiser,
    draw_data,
    draw_model,
)
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn import testing


def in_turn(names):
    """Pair each penalty with one of the losses."""
    return [(name, list(LOSSES)[(i + 1) % 4]) for i, name in enumerate(names)]


@pytest.mark.parametrize("name", GENERAL)
def test_verdicts(name):
    counts = Counter(ask(name, seed) for seed in range(12))
    is_only_a_box = name in ("box", "uneven box")  # then y = 0 certifies every x inside it
    assert counts.keys() == {"feasible"} | (set() if is_only_a_box else {"infeasible"})


@pytest.mark.parametrize(("name", "loss"), in_turn(GENERAL))
def test_solve_and_construct(name, loss):
    rng = np.random.default_rng(0)
    model, (A, b, options) = draw_model(name, rng), draw_data(loss, 50, rng)
    found = fb.solve(A, b, 0.7, penalty=model.penalty, **options)
    options |= {"intercept": found.intercept, "sample_weight": None}
    A = A / 4 if loss == "hinge" else A  # a row beyond the hinge cannot pull as a certificate needs
    made = fb.construct(A, found.x, 0.05, penalty=model.penalty, **options)
    for instance in found, made:
        x, least = conic_minimiser(model, loss, instance)
        np.testing.assert_allclose(instance.x, x, atol=2e-3)
        assert instance.qp.optimal_value == pytest.approx(least, rel=1e-6, abs=1e-7)
        assert np.array_equal(instance.x, np.clip(instance.x, model.lower, model.upper))
    assert fb.verify(found).status == "agree"


@pytest.mark.parametrize(("name", "loss"), in_turn(WITH_PROX))
def test_the_error_bound_holds_and_is_sharp(name, loss):
    counts = bound_trial(name, loss, 0)
    assert counts.keys() <= {"sharp", "holds", "infinite"}
    assert counts["sharp"] == 1
    assert counts["holds"] >= 2


@pytest.mark.parametrize("name", ["slope", "max", "l1 in a box"])
def test_the_other_formulations_and_the_path(name):
    rng = np.random.default_rng(1)
    penalty, (A, b, _) = draw_model(name, rng).penalty, draw_data("squared", 20, rng)
    top = fb.lambda_max(A, b, penalty=penalty)
    above, below, far = fb.solve_path(A, b, top * np.array([1.001, 0.999, 0.3]), penalty=penalty)
    assert above.tau < 1e-12 < below.tau
    for level in {"sigma": far.sigma}, {"tau": far.tau}:
        np.testing.assert_allclose(fb.solve(A, b, penalty=penalty, **level).x, far.x, atol=1e-9)
    by_products = fb.solve(aslinearoperator(A), b, far.lam, penalty=penalty)
    np.testing.assert_allclose(by_products.x, far.x, atol=1e-9)


@pytest.mark.parametrize("name", GENERAL)
def test_the_methods_are_consistent(name):
    testing.assert_consistent(draw_model(name, np.random.default_rng(0)).penalty, 12)


def test_solve_returns_the_bounds_exactly():
    b = np.array([-5, 0.3, 0.5, 9])
    assert fb.solve(None, b, 1, penalty=fb.Bounds(0.1, 1 / 3)).x[[0, 2, 3]].tolist() == [
        0.1, 1 / 3, 1 / 3,
    ]  # fmt: skip
    x = fb.solve(None, b, 0.05, penalty=fb.TV(4) + fb.Bounds(0.1, 0.7)).x
    assert (x[0], x[3]) == (0.1, 0.7)


def test_a_lower_bound_of_zero_is_positive():
    A, b, _ = draw_data("squared", 9, np.random.default_rng(0))
    one, other = (
        fb.solve(A, b, 0.1, penalty=p) for p in (fb.L1(positive=True), fb.L1() + fb.Bounds(0))
    )
    np.testing.assert_allclose(one.x, other.x, atol=1e-12)


def test_bounds_go_by_column_label():
    A, upper = pd.DataFrame(np.eye(2), columns=["p", "q"]), pd.Series({"q": 2.0, "p": 1.0})
    assert fb.solve(A, [5, 5], 1, penalty=fb.Bounds(0, upper)).x.tolist() == [1, 2]


def test_slope_pools_entries_into_clusters():
    found = fb.solve(None, [5, -4.5, 2, 0.1], 1, penalty=fb.SLOPE([3, 2, 1, 0.5]))
    np.testing.assert_allclose(found.x, [2.25, -2.25, 1, 0])
    assert found.x[0] == -found.x[1]


def test_the_pattern_of_slope_includes_the_order_of_the_clusters():
    # Aᵀy has the ratio 2 : 1, which only a larger first entry allows.
    statuses = [
        fb.certify([[2, 1]], x, penalty=fb.SLOPE([2, 1])).status
        for x in ([3, 1], [30, 29], [1, 1], [1, 3], [3, -1])
    ]
    assert statuses == ["feasible"] * 3 + ["infeasible"] * 2


def test_generate_draws_clusters_and_entries_on_bounds():
    slope = fb.SLOPE(np.linspace(2, 1, 60))
    x = fb.generate("gaussian", (40, 60), 6, 0.1, penalty=slope, seed=0).x
    assert np.unique(np.abs(x[x != 0])).size < np.count_nonzero(x) == 6
    x = fb.generate("gaussian", (40, 60), 6, 0.1, penalty=fb.Bounds(1, 2), seed=0).x
    assert np.count_nonzero((x == 1) | (x == 2)) == 54
    x = fb.generate("gaussian", (40, 60), 6, 0.1, penalty=fb.L1() + fb.Bounds(0, 1), seed=0).x
    assert np.count_nonzero(x) == 6


def test_a_bound_is_no_part_of_the_support():
    found = fb.solve(None, [0, 2], 0.5, penalty=fb.L1() + fb.Bounds(0, 5))
    assert fb.score(found, [0.5, 1.5]).false_positives == 1


BAD = [
    (lambda: fb.Bounds(1, 0), "no x lies between"),
    (lambda: fb.Bounds([0, 0], [1, 1, 1]), "2 entries and upper has 3"),
    (lambda: fb.Bounds(np.inf), "which no x can meet"),
    (lambda: fb.Bounds(np.nan), "lower"),
    (lambda: fb.SLOPE([1, 2]), "decreasing order"),
    (lambda: fb.SLOPE([0, 0]), "no positive entry"),
    (lambda: fb.solve(np.eye(3), [1, 2, 3], 1, penalty=fb.SLOPE([2, 1])), "3 columns"),
    (lambda: fb.solve(None, [1j, 2], 1, penalty=fb.Bounds(0, 1)), "real"),
    (lambda: fb.solve(None, [1, 2], 1, penalty=fb.Bounds(0, 1) + fb.Bounds(2, 3)), "bounds"),
    (lambda: fb.construct(np.eye(2), [0, 2], 1, penalty=fb.Bounds(0, 1)), "bound"),
    (lambda: fb.lambda_max(None, [1, 2], penalty=fb.L1() + fb.Bounds(1, 2)), "bounds"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()
