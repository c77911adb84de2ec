import cvxpy as cp
import numpy as np
import pytest
from oracles import assert_evidence, least_peak, optimality_error, random_pattern

import feasible_bpdn as fb
from feasible_bpdn.base import backends


def problem(shape, sparsity, seed):
    instance = fb.generate("gaussian", shape, sparsity, 0.1, seed=seed)
    return instance.A, np.sign(instance.x)


def nearest(A, signs, target, cap=1.0):
    y = cp.Variable(len(A))
    w, on = A.T @ y, signs != 0
    constraints = [w[on] == signs[on], cp.abs(w[~on]) <= cap]
    return cp.Problem(cp.Minimize(cp.norm(y - target)), constraints).solve("CLARABEL")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("row_spread", [0, 2])
def test_least_norm(seed, row_spread):
    A, signs = problem((20, 90), 5, seed)
    A = A * np.logspace(-row_spread, row_spread, 20)[:, None]
    verdict = fb.certify(A, signs, certificate="least-norm")
    assert_evidence(A, signs, verdict, tol=1e-12)
    assert np.linalg.norm(verdict.y) == pytest.approx(nearest(A, signs, 0), rel=1e-6)
    assert verdict.unique  # although this certificate may have no margin


def test_least_norm_with_a_floor_on_the_margin():
    A, signs = problem((30, 90), 4, 0)
    floor = (1 - least_peak(A, signs)) / 2
    verdict = fb.certify(A, signs, certificate="least-norm", margin=floor)
    assert verdict.margin >= floor - 1e-12
    assert np.linalg.norm(verdict.y) == pytest.approx(nearest(A, signs, 0, 1 - floor), rel=1e-6)


@pytest.mark.parametrize("sparsity", [1, 5, 12, 18, 25])
def test_largest_margin_on_either_side(sparsity):
    rng = np.random.default_rng(sparsity)
    A, signs = rng.standard_normal((20, 150)), random_pattern(150, sparsity, rng)
    verdict = fb.certify(A, signs, certificate="max-margin")
    assert verdict.margin == pytest.approx(1 - least_peak(A, signs), abs=1e-7)
    assert_evidence(A, signs, verdict)


@pytest.mark.parametrize(
    ("margin", "ties"), [(1e-9, 0), (1e-4, 0), (0.2, 0), (0, 0), (None, 1), (None, 7), (1e-9, 3)]
)
def test_requested_margin_and_ties(margin, ties):
    instance = fb.generate("gaussian", (40, 100), 4, 0.1, seed=0, margin=margin, ties=ties)
    off = np.abs(instance.A.T @ instance.y)[instance.x == 0]
    assert off.max() == pytest.approx(1 - (margin or 0), abs=1e-14)
    assert np.count_nonzero(off > off.max() - 1e-12) == (ties or 1)
    assert instance.origin["unique"]
    assert fb.cross_check(instance).status == "agree"


def test_an_unattainable_wish_is_not_called_infeasible():
    A, signs = problem((10, 40), 3, 0)
    with pytest.raises(fb.InputError, match="largest margin"):
        fb.certify(A, signs, margin=0.99)
    with pytest.raises(fb.InputError, match="fewer ties"):
        fb.certify(A, signs, ties=8)


@pytest.mark.parametrize("shape", [(20, 90), (30, 12)])
def test_nearest_to_a_noise_vector(shape):
    A, signs = problem(shape, 4, 0)
    e = np.random.default_rng(1).standard_normal(shape[0])
    instance = fb.construct(A, signs, 0.5, noise=e)
    change = instance.b - A @ signs - e
    assert optimality_error(instance) < 1e-12
    assert instance.origin["noise_distance"] == pytest.approx(np.linalg.norm(change))
    assert np.linalg.norm(change) == pytest.approx(0.5 * nearest(A, signs, e / 0.5), rel=1e-6)
    # Only the part of e within range(A) has changed.
    assert np.allclose(A @ np.linalg.lstsq(A, change)[0], change, rtol=0, atol=1e-12)


def test_noise_that_is_a_certificate_stays():
    first = fb.generate("gaussian", (20, 90), 4, 0.1, seed=0, ties=2)
    verdict = fb.certify(first.A, first.x, noise=0.1 * first.y, lam=0.1)
    assert verdict.noise_distance < 1e-14


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sparsity", [9, 30])
def test_repair_is_the_greedy_choice_by_size(seed, sparsity):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((10, 30))
    x = random_pattern(30, sparsity, rng) * rng.random(30)
    greedy = np.zeros(30)
    for j in np.argsort(-np.abs(x))[:sparsity]:
        greedy[j] = x[j]
        greedy[j] *= least_peak(A, greedy) <= 1
    before = x.copy()
    assert np.array_equal(fb.repair(A, x), greedy)
    assert np.array_equal(x, before)
    assert np.array_equal(fb.repair(A, greedy), greedy)


@pytest.mark.parametrize(
    ("wish", "status"), [("max-margin", "optimal_inaccurate"), ("least-norm", "user_limit")]
)
def test_an_unfinished_solve_is_never_called_the_best(monkeypatch, status, wish):
    A, signs = problem((20, 90), 5, 0)
    assert np.abs(A.T @ np.linalg.lstsq(A[:, signs != 0].T, signs[signs != 0])[0]).max() > 1.01
    solve = backends.solve
    monkeypatch.setattr(backends, "solve", lambda *given: solve(*given) and status)
    verdict = fb.certify(A, signs, "pocs", certificate=wish)
    assert verdict.status == "undecided"
    assert "accurately enough" in verdict.reason
    refuted = fb.certify([[1, 0, 1], [0, 1, 1]], [1, 1, 0], "pocs", certificate=wish)
    assert (refuted.status, refuted.margin) == ("infeasible", None)
