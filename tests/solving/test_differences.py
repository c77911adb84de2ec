"""`solve` for a penalty on Dx whose D takes differences along a signal."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
import scipy.sparse
from oracles import rational
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb

N = 12
STEPS = np.diff(np.eye(N), axis=0)
PENALTIES = {
    "total variation": fb.TV(N),
    "a multiple": 2 * fb.TV((1, N)),
    "trend": fb.Analysis(np.diff(np.eye(N), 2, axis=0)),
    "monotone": fb.Analysis(STEPS, fb.L1(positive=True)),
    "ridge": fb.Analysis(STEPS, fb.L1(np.arange(N - 1), ridge=0.5)),
    "groups": fb.Analysis(np.random.default_rng(0).standard_normal((8, N)), fb.Groups(2)),
    "square": fb.Analysis(np.r_[STEPS, np.eye(1, N)]),
    "sum": fb.Analysis(STEPS[:5]) + fb.Analysis(np.eye(N)[6:], fb.Groups(3)),
}


@pytest.mark.parametrize(("name", "intercept"), list(zip(PENALTIES, cycle([False, True]))))
def test_against_a_conic_model(name, intercept):
    rng = np.random.default_rng([list(PENALTIES).index(name), intercept])
    A, b = rng.standard_normal((9 + 6 * intercept, N)), 3 * rng.standard_normal(9 + 6 * intercept)
    given = {"penalty": PENALTIES[name], "intercept": intercept}
    found = fb.solve(A, b, 1.5, **given)
    (model := found.qp.to_cvxpy()).solve("CLARABEL")
    assert found.qp.optimal_value == pytest.approx(model.value, rel=1e-6)
    np.testing.assert_allclose(found.x, model.var_dict["x"].value, atol=2e-3)
    np.testing.assert_allclose(
        found.penalty.regulariser(N).D.T @ found.u, A.T @ found.y, atol=1e-11
    )
    by_sigma = fb.solve(scipy.sparse.csr_array(A), b, sigma=found.sigma, **given)
    by_tau = fb.solve(aslinearoperator(A), b, tau=found.tau, start=found.x + 1, **given)
    np.testing.assert_allclose([by_sigma.x, by_tau.x], [found.x] * 2, atol=1e-9)


def test_denoising_a_step_moves_each_level_by_lambda_over_its_length():
    found = fb.solve(scipy.sparse.eye_array(10), [0] * 4 + [5] * 6, 1.2, penalty=fb.TV(10))
    np.testing.assert_allclose(found.x, [0.3] * 4 + [4.8] * 6, rtol=1e-14)
    assert found.origin["unique"]


def test_an_intercept_beside_a_free_constant_is_not_unique():
    found = fb.solve(np.eye(4), [0, 1, 5, 6], 1, penalty=fb.TV(4), intercept=True)
    np.testing.assert_allclose(found.x + found.intercept, [1, 1, 5, 5])
    assert found.origin["unique"] is False


@pytest.mark.parametrize("intercept", [False, True])
def test_a_constant_that_only_rounding_shows_is_not_fitted(intercept):
    rng = np.random.default_rng(0)
    A, b = rng.random((20, N)), 3 * rng.standard_normal(20)
    A = A / A.sum(axis=1, keepdims=True) if intercept else A - A.mean(axis=1, keepdims=True)
    given = {"penalty": fb.TV(N), "intercept": intercept, "start": np.ones(N)}
    found = fb.solve(scipy.sparse.csr_array(A), b, 0.03, **given)
    assert found.qp.optimal_value == pytest.approx(found.qp.to_cvxpy().solve("CLARABEL"), rel=1e-6)
    assert found.origin["unique"] is False


def test_a_constant_that_rounding_nearly_hides_is_undecided_for_an_operator():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((20, N)), rng.standard_normal(20)
    A -= (1 - 1e-13) * A.mean(axis=1, keepdims=True)
    with pytest.raises(fb.UndecidedError, match="hardly settle"):
        fb.solve(aslinearoperator(A), b, 0.3, penalty=fb.TV(N))


def trend(n, order):
    """Return the identity, and the penalty on differences of this order."""
    D = identity = scipy.sparse.eye_array(n, format="csr")
    for _ in range(order):
        D = D[1:] - D[:-1]
    return identity, fb.Analysis(D)


def wave(n):
    return np.sin(np.linspace(0, 6, n)) + 0.1 * np.random.default_rng(0).standard_normal(n)


def test_third_differences_reach_the_known_objective():
    A, penalty = trend(200, 3)
    found = fb.solve(A, wave(200), 1, penalty=penalty)
    assert found.qp.optimal_value == pytest.approx(0.82867886596, abs=1e-11)


def exact_multipliers(residual, order):
    """Return the v with Dᵀv = residual, and what is left over, by repeated sums of fractions."""
    for _ in range(order):
        residual = -np.cumsum(residual)
    return residual[:-order], residual[-order:]


@pytest.mark.parametrize(
    ("n", "order", "lam"), [(365, 4, 1e3), (6000, 2, 1e3), (20_000, 1, 5), (3000, 4, 1e8)]
)
def test_long_segments(n, order, lam):
    A, penalty = trend(n, order)
    found = fb.solve(A, wave(n), lam, penalty=penalty)
    assert found.error_bound < 1e-9 * np.linalg.norm(found.x)
    # Sums of the residual give u without any solve.
    v, _ = exact_multipliers(rational(found.b) - rational(found.x), order)
    u, kinks = (v / rational(lam)).astype(float), penalty.D @ found.x
    assert np.abs(u).max() < 1 + 1e-9
    np.testing.assert_allclose(
        u[np.abs(kinks) > 1e-13], np.sign(kinks[np.abs(kinks) > 1e-13]), 1e-9
    )


def test_lambda_max_beside_a_large_offset():
    A, penalty = trend(1000, 3)
    b = 6.371e6 + 1e-3 * np.random.default_rng(0).standard_normal(1000)
    t = np.linspace(-1, 1, 1000)
    residual = b - 6.371e6 - np.polyval(np.polyfit(t, b - 6.371e6, 2), t)
    top = np.abs(exact_multipliers(residual, 3)[0]).max()
    assert fb.lambda_max(A, b, penalty=penalty) == pytest.approx(top, rel=1e-8)
    assert top == pytest.approx(363.6, abs=0.05)


def test_a_large_trend_hides_no_kink():
    A, penalty = trend(1000, 2)
    line = 1.7e9 + np.arange(1000)
    b = line + 0.01 * np.random.default_rng(1).standard_normal(1000)
    found, plain = (fb.solve(A, data, 6.7831, penalty=penalty) for data in (b, b - line))
    assert np.flatnonzero(np.abs(found.u) == 1).tolist() == [235, 458, 699, 700]
    assert np.linalg.norm(found.x - line - plain.x) <= found.error_bound + plain.error_bound < 1e-5


def test_a_smooth_curve_is_no_cubic_though_its_differences_are_rounding():
    (A, penalty), t = trend(3000, 4), np.linspace(0, 1, 3000)
    x = np.cos(t)
    cubic = np.polyval(np.polyfit(t, x, 3), t)
    report = fb.verify(fb.Instance(A, x, x, None, 2e7, penalty=penalty), tol=1e-6)
    assert report.status == "disagree"
    assert report.distance == pytest.approx(np.linalg.norm(x - cubic) / np.linalg.norm(cubic))
    with pytest.raises(fb.UndecidedError, match="exactly the zeros"):
        fb.construct(A, x, 2e7, penalty=penalty)


@pytest.mark.parametrize("lam", [1e9])
def test_optimal_allows_no_more_for_a_large_lambda(lam):
    A, penalty = trend(2000, 3)
    found = fb.solve(A, wave(2000), lam, penalty=penalty)
    assert fb.verify(found).status == "optimal"
    for u in found.u, 1e6 * found.u:
        assert fb.verify(replace(found, x=found.x + 1e-5, u=u)).status == "disagree"


@pytest.mark.parametrize("change", ["weights", "a gap"])
def test_a_large_trend_hides_nothing_beside_weights_or_gaps(change):
    (A, penalty), rng = trend(300, 2), np.random.default_rng(1)
    line = 1.7e9 + np.arange(300)
    b, weights = line + 0.01 * rng.standard_normal(300), rng.uniform(0.5, 2, 300)
    weights = weights if change == "weights" else 1.0 * (np.arange(300) != 100)
    found, plain = (
        fb.solve(A, data, 1, penalty=penalty, sample_weight=weights) for data in (b, b - line)
    )
    assert np.linalg.norm(found.x - line - plain.x) <= found.error_bound < 1e-4


def test_a_poor_bound_excuses_no_error_beside_a_large_trend():
    (A, penalty), line = trend(2000, 2), 1.7e9 + np.arange(2000)
    b = line + 0.01 * np.random.default_rng(1).standard_normal(2000)
    assert fb.verify(fb.Instance(A, b, line, None, 6.7831, penalty=penalty)).status == "disagree"


def test_the_cross_check_finishes_long_segments():
    A, penalty = trend(500, 2)
    assert fb.verify(fb.generate(A, sparsity=3, lam=1, penalty=penalty, seed=0)).status == "agree"


def test_a_huge_datum_of_tiny_weight_hides_no_solution():
    b, weights = np.r_[1e18, np.ones(9), np.full(10, 3)], np.r_[1e-36, np.ones(19)]
    found = fb.solve(None, b, 0.1, penalty=fb.TV(20), sample_weight=weights)
    np.testing.assert_allclose(found.x, np.repeat([1 + 0.1 / 9, 2.99], 10))


def test_exact_inpainting_takes_its_mask_as_weights():
    found = fb.solve(None, [1, 9, 1, 4], sigma=0, penalty=fb.TV(4), sample_weight=[1, 0, 2, 1])
    np.testing.assert_allclose(found.x, [1, 1, 1, 4])
