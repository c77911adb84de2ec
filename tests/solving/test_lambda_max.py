"""λ_max where sign constraints, means, weights or exact fits could spoil it."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb

RNG = np.random.default_rng(1)
X = RNG.standard_normal((200, 3))
Y = X[:, 0] + RNG.standard_normal(200)


@pytest.mark.parametrize("weights", [None, [1, 1, 1], [1, 1, 2]])
def test_an_unpenalised_positive_column_is_fitted_first(weights):
    A, penalty = [[1, 10], [0, 1], [0, 0]], fb.L1([0, 1], positive=True)
    assert fb.lambda_max(A, [1, 1, 20], penalty=penalty, sample_weight=weights) == pytest.approx(1)


@pytest.mark.parametrize(
    ("A", "b", "loss"),
    [
        (X + 2000, Y + 1e5, "squared"),
        (X + 1e7, Y, "squared"),
        (aslinearoperator(X), Y + 1.7e9, "squared"),
        (X + 1e8, 1.0 * (Y > 0), "logistic"),
    ],
)
def test_an_intercept_absorbs_large_means(A, b, loss):
    right = np.abs((X - X.mean(axis=0)).T @ (b - b.mean())).max()
    assert fb.lambda_max(A, b, intercept=True, loss=loss) == pytest.approx(right, rel=1e-7)


@pytest.mark.parametrize("penalty", [fb.L1([0, 1, 1]), fb.Analysis([[0, 1, 0], [0, 0, 1]])])
def test_a_heavy_row_hides_no_other(penalty):
    top = fb.lambda_max(None, [100, 1, 0.5], penalty=penalty, sample_weight=[1e14, 1, 1])
    assert top == pytest.approx(1)


@pytest.mark.parametrize(
    ("A", "b", "given"),
    [
        ([[1, 0], [0, 1], [1, 1]], [3, 3, 3], {"loss": "poisson", "intercept": True}),
        ([[1, 0], [0, 1], [1, 1]], [0.25] * 3, {"loss": "logistic", "intercept": True}),
        (None, [-1, -2, -3], {"penalty": fb.L1(positive=True) + fb.TV(3)}),
        (None, [3, 3, 3], {"penalty": fb.TV(3), "loss": "poisson"}),
        ([[1, 2, 0], [0, 1, 1]], [0, -4], {"penalty": fb.TV(3), "intercept": True}),
        (None, 0.1 * np.arange(9), {"penalty": fb.Analysis(np.diff(np.eye(9), 2, axis=0))}),
    ],
)
def test_it_is_zero_where_no_lambda_gives_a_penalty(A, b, given):
    assert str(fb.lambda_max(A, b, **given)) == "0.0"


def test_a_nuclear_norm_with_sign_constraints():
    """The constraints hide the negative entries, and the rest has the singular values 3 and 1."""
    penalty = fb.Nuclear((2, 2)) + fb.L1(np.zeros(4), positive=True)
    assert fb.lambda_max(None, [3, -5, -5, 1], penalty=penalty) == pytest.approx(3)


def test_the_nuclear_norm_with_counts():
    counts = np.array([[3, 0, 3], [3, 0, 1]])
    top = fb.lambda_max(None, counts, penalty=fb.Nuclear((2, 3)), loss="poisson")
    assert top == pytest.approx(np.linalg.norm(counts - 1, 2))


@pytest.mark.parametrize("penalty", [fb.TV(12), fb.Analysis(np.eye(12)[1:] - np.eye(12)[0])])
def test_a_huge_unpenalised_part_of_b_changes_nothing(penalty):
    rng, given = np.random.default_rng(0), {"penalty": penalty, "intercept": True}
    A, b = rng.integers(-9, 10, (30, 12)), rng.integers(-9, 10, 30)
    moved = fb.lambda_max(A, b + 2**40 * A.sum(axis=1), **given)
    assert moved == pytest.approx(fb.lambda_max(A, b, **given), rel=1e-9)


@pytest.mark.parametrize("penalty", [fb.L1([0, 1, 1, 1]), fb.Analysis(np.eye(4)[1:])])
def test_a_free_column_absorbs_a_large_mean(penalty):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((1000, 3)), 1.7e9 + 1e-4 * rng.standard_normal(1000)
    right = np.abs((A - A.mean(axis=0)).T @ (b - 1.7e9)).max()
    assert fb.lambda_max(np.c_[np.ones(1000), A], b, penalty=penalty) == pytest.approx(right)


def test_a_path_starts_at_zero_for_a_curved_sum():
    path = fb.solve_path(X[:30], Y[:30], 2, penalty=fb.Groups(3) + 0.5 * fb.L1())
    assert [one.x.any() for one in path] == [False, True]


def test_an_intercept_may_take_all_of_a_flat_image():
    counts = np.random.default_rng(0).poisson(3, (5, 4))
    given = {"penalty": fb.TV((5, 4)), "loss": "poisson"}
    top = fb.lambda_max(None, counts, intercept=True, **given)
    assert top == pytest.approx(fb.lambda_max(None, counts, **given))
