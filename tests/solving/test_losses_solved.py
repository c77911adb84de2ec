"""`solve` for the logistic and Poisson losses and for sample weights, against conic models."""

import numpy as np
import pytest
import scipy.sparse
from conic import draw_penalty
from regression import MEANS, REAL_PENALTIES, minimiser, optimality_error
from scipy.sparse.linalg import aslinearoperator
from sklearn.datasets import load_breast_cancer

import feasible_bpdn as fb

FORMS = [np.array, scipy.sparse.csr_array, aslinearoperator]


def data(loss, shape, rng):
    A = rng.standard_normal(shape)
    mean = MEANS[loss](A[:, :3] @ [1, -0.5, 0.5])
    draws = {
        "squared": rng.normal,
        "logistic": lambda p: rng.binomial(1, p),
        "poisson": rng.poisson,
    }
    return A, draws[loss](mean)


@pytest.mark.parametrize("name", REAL_PENALTIES)
@pytest.mark.parametrize("loss", MEANS)
def test_solutions_agree_with_a_conic_model(loss, name):
    turn = REAL_PENALTIES.index(name) + list(MEANS).index(loss)
    rng = np.random.default_rng(turn)
    A, b = data(loss, [(60, 12), (40, 24)][turn % 2], rng)
    options = {"loss": loss, "penalty": draw_penalty(name, A.shape[1], rng), "intercept": turn < 4}
    options["sample_weight"] = rng.integers(0, 4, len(b)) if loss == "squared" or turn % 3 else None
    A, top = FORMS[turn % 3](A), fb.lambda_max(A, b, **options)
    found = fb.solve(A, b, top / 10, **options)
    x, least = minimiser(found)
    assert optimality_error(found) < 1e-10
    assert found.qp.optimal_value == pytest.approx(least, rel=1e-6)
    np.testing.assert_allclose(found.x, x, atol=2e-3)
    assert (
        fb.solve(A, b, 1.001 * top, **options).tau == 0 < fb.solve(A, b, 0.999 * top, **options).tau
    )
    bound = {"sigma": found.sigma} if turn % 2 else {"tau": found.tau}
    assert fb.solve(A, b, **bound, **options).lam == pytest.approx(found.lam, rel=1e-8)


@pytest.mark.parametrize("loss", MEANS)
def test_whole_weights_are_repeated_rows(loss):
    A, b = data(loss, (30, 50), rng := np.random.default_rng(0))
    s, options = rng.integers(0, 4, 30), {"lam": 2, "loss": loss, "intercept": True}
    weighted = fb.solve(A, b, sample_weight=s, **options)
    repeated = fb.solve(A.repeat(s, axis=0), b.repeat(s), **options)
    np.testing.assert_allclose(weighted.x, repeated.x, atol=1e-11)
    assert weighted.intercept == pytest.approx(repeated.intercept)
    assert not weighted.y[s == 0].any()


@pytest.mark.parametrize("intercept", [False, True])
def test_raw_breast_cancer_data_down_to_a_millionth_of_lambda_max(intercept):
    A, b = load_breast_cancer(return_X_y=True)
    path = fb.solve_path(
        A, np.where(b, "yes", "no"), 7, ratio=1e-6, loss="logistic", intercept=intercept
    )
    assert len(path) == 7
    assert all(one.origin["unique"] and optimality_error(one) < 1e-7 for one in path)
    alone = fb.solve(A, b, path.lams[-1], loss="logistic", intercept=intercept)
    np.testing.assert_allclose(alone.x, path.x[-1], rtol=1e-7)


def test_an_operator_too_large_to_tabulate():
    A, b = data("logistic", (400, 700), np.random.default_rng(0))
    found = fb.solve(aslinearoperator(A), b, 15, loss="logistic", intercept=True)
    assert optimality_error(found) < 1e-10


@pytest.mark.filterwarnings("error")
def test_scores_of_700():
    A, b = np.r_[np.tile([1.0, -1], 6000), 700, -700][:, None], np.r_[np.tile([1, 0], 6000), 0, 0]
    found = fb.solve(A, b, 1000, loss="logistic", start=[1e3])
    assert found.x[0] == pytest.approx(np.log(10_300 / 1700))  # 12,000·(1 − μ) = 700 + λ


def test_repeated_columns_are_not_unique():
    A, b = data("logistic", (40, 3), np.random.default_rng(0))
    assert fb.solve(np.c_[A, A], b, 1, loss="logistic").origin["unique"] is False


LINE = np.c_[[-2.0, -1, 0, 0, 1, 2], [1, 3, 2, 0, 1, 2]]


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        ([0, 0, 0, 1, 1, 1], {"lam": 1, "penalty": fb.L1([0, 1])}, "separate the data"),
        ([1, 1, 1, 1, 1, 1], {"lam": 1, "intercept": True}, "best intercept"),
        ([0, 0, 0, 0, 0, 3], {"lam": 1, "loss": "poisson",
                              "penalty": fb.L1([0, 1]), "intercept": True},
         "separate"),
        ([0, 1, 0, 1, 0, 1], {"sigma": 0.1}, "no x has a misfit below"),
        ([0, 1, 0, 1, 0, 1], {"tau": 1e3}, "does not bind"),
        ([0, 1, 0, 1, 0, 1], {"lam": 1, "penalty": fb.TV(2)}, "not TV"),
    ],
)  # fmt: skip
def test_a_problem_without_a_solution_is_refused(b, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.solve(LINE, b, **{"loss": "logistic"} | options)


def test_positivity_can_prevent_separation():
    found = fb.solve(
        LINE, [1, 1, 1, 0, 0, 0], 9, loss="logistic", penalty=fb.L1([0, 1], positive=True)
    )
    assert not found.x.any()
