"""`solve` for a penalty on Dx whose D has independent rows."""

import numpy as np
import pytest
import scipy.sparse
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


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("intercept", [False, True])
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
@pytest.mark.parametrize("most_entries", [0, 1000])
def test_a_constant_that_only_rounding_shows_is_not_fitted(intercept, most_entries, monkeypatch):
    monkeypatch.setattr("feasible_bpdn.solving.synthesis._MOST_ENTRIES", N + most_entries)
    rng = np.random.default_rng(0)
    A, b = rng.random((20, N)), 3 * rng.standard_normal(20)
    A = A / A.sum(axis=1, keepdims=True) if intercept else A - A.mean(axis=1, keepdims=True)
    given = {"penalty": fb.TV(N), "intercept": intercept, "start": np.ones(N)}
    found = fb.solve(scipy.sparse.csr_array(A), b, 0.03, **given)
    assert found.qp.optimal_value == pytest.approx(found.qp.to_cvxpy().solve("CLARABEL"), rel=1e-6)
    assert found.origin["unique"] is False


def test_a_constant_that_rounding_nearly_hides_is_undecided():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((20, N)), rng.standard_normal(20)
    A -= (1 - 1e-13) * A.mean(axis=1, keepdims=True)
    with pytest.raises(fb.UndecidedError, match="hardly sees"):
        fb.solve(A, b, 0.3, penalty=fb.TV(N))


@pytest.mark.parametrize(
    "penalty",
    [fb.TV((3, 4)), fb.TV(N) + fb.L1(), fb.Nuclear((3, 4)), fb.Analysis(STEPS[[0, 1, 0]] / 3)],
)
def test_other_penalties_are_refused(penalty):
    with pytest.raises(fb.InputError, match="independent rows"):
        fb.solve(np.eye(N), np.arange(N), 1, penalty=penalty)
