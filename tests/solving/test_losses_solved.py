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
        ([0, 0, 0, 1, 1, 1], {"lam": 1, "penalty": fb.Analysis([[0, 1]])}, "separate the data"),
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


@pytest.mark.parametrize("weights", [None, [1, 1, 1], [1, 1, 2]])
def test_lambda_max_fits_an_unpenalised_column_that_must_be_positive(weights):
    options = {"penalty": fb.L1([0, 1], positive=True), "sample_weight": weights}
    assert fb.lambda_max([[1, 10], [0, 1], [0, 0]], [1, 1, 20], **options) == pytest.approx(1)


@pytest.mark.parametrize("loss", MEANS)
def test_the_first_nonzero_enters_at_lambda_max_under_positivity(loss):
    for seed in range(12):
        A, b = data(loss, (30, 6), rng := np.random.default_rng(seed))
        options = {"loss": loss, "sample_weight": rng.uniform(1, 2, 30), "intercept": seed < 10}
        options["penalty"] = fb.L1(np.arange(6) % 2, positive=True)
        top = fb.lambda_max(A, b, **options)
        above = fb.solve(A, b, 1.0001 * top or 1e-4, **options)
        assert above.tau == 0
        assert optimality_error(above) < 1e-8
        assert not top or fb.solve(A, b, 0.9999 * top, **options).tau > 0


def test_a_column_in_dollars():
    A, b = np.repeat([[3e4], [9e4]], 4000, 0), np.repeat([1, 0, 1, 0], [1000, 3000, 3000, 1000])
    found = fb.solve(A, b, 1, loss="logistic", intercept=True)
    # The two groups' means are 1/4 and 3/4, each moved inwards by λ/(4,000·60,000).
    mean = 0.75 - 1 / 4000 / 6e4
    assert found.x[0] == pytest.approx(2 * np.log(mean / (1 - mean)) / 6e4, rel=1e-13)


def test_raw_breast_cancer_data_at_a_large_c():
    A, b = load_breast_cancer(return_X_y=True)
    found = fb.solve(A, b, 1e-3, loss="logistic", intercept=True)
    assert optimality_error(found) < 1e-6
    assert found.error_bound < 1e-9 * np.linalg.norm(found.x)


@pytest.mark.parametrize("penalty", [fb.L1(), fb.L1(np.zeros(8), positive=True)])
@pytest.mark.parametrize("spread", [0, 1])
def test_weights_are_factors_on_the_rows_even_beside_a_long_column(penalty, spread):
    A, b = data("squared", (40, 8), rng := np.random.default_rng(0))
    A[:, 0] *= 1e7
    roots = 2.0 ** (spread * rng.integers(3, size=40))
    weighted = fb.solve(A, b, 0.1, penalty=penalty, sample_weight=roots**2)
    plain = fb.solve(roots[:, None] * A, roots * b, 0.1, penalty=penalty)
    np.testing.assert_allclose(weighted.x, plain.x, rtol=1e-10, atol=0)


@pytest.mark.parametrize("loss", MEANS)
def test_at_lambda_max_itself_the_solution_is_zero(loss):
    for seed in range(8):
        A, b = data(loss, (60, 3), rng := np.random.default_rng(seed))
        options = {"loss": loss, "intercept": True, "sample_weight": rng.uniform(1, 2, 60)}
        assert not fb.solve(A, b, fb.lambda_max(A, b, **options), **options).x.any()


def test_a_flat_loss_gives_the_right_x():
    A, b = np.repeat(np.eye(2), 8, axis=0), np.repeat([1e-12, 3], 8)
    found = fb.solve(np.cumsum(A, axis=1), b, 1, loss="poisson", penalty=fb.L1([0, 0]))
    np.testing.assert_allclose(found.x, np.log([1e-12 / 3, 3]), rtol=1e-12)


def test_the_size_of_a_row_does_not_decide_separation():
    options = {"lam": 1, "loss": "logistic"}
    with pytest.raises(fb.InputError, match="separate"):
        fb.solve(
            [[1, 1], [1, 1], [1e-9, 0], [0, -1e-9]], [0, 1, 1, 1], penalty=fb.L1([0, 0]), **options
        )
    found = fb.solve([[1e6], [1], [1], [1]], [1, 0, 1, 1], penalty=fb.L1([0]), **options)
    assert found.x[0] == pytest.approx(np.log(2))
    with pytest.raises(fb.UndecidedError):  # and not an InputError: there is a minimiser
        fb.solve([[1e18], [1], [1], [1]], [1, 0, 1, 1], penalty=fb.L1([0]), **options)


def test_an_unpenalised_time_stamp_in_a_sparse_table():
    A, b = np.c_[np.arange(60.0), np.cos(np.arange(60))], np.arange(60) >= 30
    b[[29, 30]] = True, False
    options = {"loss": "logistic", "penalty": fb.L1([0, 1]), "intercept": True}
    raw = scipy.sparse.csr_array(A + np.array([1.7e9, 0]))
    assert fb.lambda_max(raw, b, **options) == pytest.approx(fb.lambda_max(A, b, **options))


@pytest.mark.parametrize("copies", [1, 2])
def test_a_row_at_which_the_loss_is_flat_still_decides(copies):
    # The first row asks for z = 1. The later columns do better in the second, so x*[0] is 0.
    A = np.array([[1.0] * (1 + copies), [80] + [120] * copies])
    with pytest.raises(fb.UndecidedError):  # its slope is e⁻⁸⁰, which rounding hides
        fb.solve(A, [1, 1], 1 / (1 + np.e), loss="logistic")
    x = fb.solve(A / [[1], [8]], [1, 1], 1 / (1 + np.e), loss="logistic").x
    assert x[0] == 0
    assert x.sum() == pytest.approx(1, abs=1e-4)


def test_a_flat_row_decides_among_too_many_columns_to_factorise():
    def solved(second_row):
        blocks = [np.array([[1.0, 1, 1], second_row]), scipy.sparse.eye_array(2_200)]
        A = scipy.sparse.block_diag(blocks)
        return fb.solve(A, np.ones(2_202), 1 / (1 + np.e), loss="logistic").x[:3]

    assert solved([80, 80, 80]).sum() == pytest.approx(1)  # mere copies leave no doubt
    assert solved([10, 15, 15])[0] == 0
    with pytest.raises(fb.UndecidedError):
        solved([80, 120, 120])


def test_a_row_of_weight_zero_does_not_decide():
    A = np.array([[1.0, 1], [80, 120]])
    found = fb.solve(A, [1, 1], 1 / (1 + np.e), loss="logistic", sample_weight=[1, 0])
    assert found.x.sum() == pytest.approx(1)
    assert found.origin["unique"] is False
    built = fb.construct(A, [1.0, 0], 0.1, sample_weight=[1, 0])
    assert built.origin["unique"] is False


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_separated_data_have_no_solution_even_where_the_loss_underflows(loss):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        A = rng.standard_normal((4, 3)) * 10 ** rng.uniform(-1, 1)
        b = A[:, 0] > 0 if loss == "logistic" else np.zeros(4)
        A[:, 0] = A[:, 0] if loss == "logistic" else np.abs(A[:, 0])
        with pytest.raises(fb.InputError, match="no minimiser exists"):
            fb.solve(A, b, 0.3, loss=loss, penalty=fb.L1([0, 0, 1]))


def test_a_point_at_which_the_loss_underflows_has_no_bound():
    far = fb.Instance([[1], [-1]], [1, 0], [1e9], None, 1, penalty=fb.L1([0]), loss="logistic")
    assert far.error_bound == np.inf
    assert fb.verify(far).status != "agree"
