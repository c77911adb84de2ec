import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from conic import PENALTIES, draw_question, draw_values, minimum, optimality_error
from oracles import KINDS, exact_minimiser
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import Lasso

import feasible_bpdn as fb
from feasible_bpdn import testing


def data(shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(shape), rng.standard_normal(shape[0])


@pytest.mark.parametrize("name", PENALTIES)
def test_awkward_problems_against_a_naive_conic_model(name):
    for place, kind in enumerate(KINDS):
        if kind in ("huge", "tiny", "uneven rows"):  # the oracle cannot take these
            continue
        if (PENALTIES.index(name) + place) % 2:  # each penalty takes every other kind
            continue
        rng = np.random.default_rng([PENALTIES.index(name), place])
        A, tame, x, penalty, intercept = draw_question(name, kind, rng)
        b = draw_values((len(tame), *x.shape[1:]), name.startswith("complex"), rng)
        lam, given = rng.uniform(0.05, 1), {"penalty": penalty, "intercept": intercept}
        found = fb.solve(A, b, lam, **given)
        assert np.array_equal(found.b, b)
        assert optimality_error(found) < 1e-8, kind
        least = minimum(tame, b, lam, penalty, intercept)
        assert found.qp.optimal_value == pytest.approx(least, rel=1e-5, abs=1e-6), kind
        assert found.origin["unique"] is not None
        if found.tau and place % 3 == 0:
            for level in ({"sigma": found.sigma}, {"tau": found.tau}):
                assert fb.solve(A, b, **level, **given).lam == pytest.approx(lam, rel=1e-8), kind


@pytest.mark.parametrize("case", testing.cases("all"))
def test_every_test_case_is_solved_with_exact_zeros(case):
    known = case.instance
    found = fb.solve(known.A, known.b, known.lam)
    testing.assert_solves(lambda A, b, lam: found.x, case, tol=1e-9)
    if found.origin["unique"]:
        assert np.array_equal(np.sign(found.x), np.sign(known.x))


def test_the_solution_is_exact_to_rounding():
    A, b = data((12, 30))
    found = fb.solve(A, b, 0.3)
    np.testing.assert_allclose(found.x, exact_minimiser(found).astype(float), rtol=0, atol=1e-13)
    assert fb.prove(found).error_bound < 1e-13
    assert found.origin["margin"] == pytest.approx(1 - np.abs(A.T @ found.y)[found.x == 0].max())


def test_raw_data_with_an_intercept():
    A, b = data((60, 8))
    A, b = A * np.logspace(-2, 3, 8) + np.logspace(0, 4, 8), 50 + b + A[:, 4]
    found, theirs = fb.solve(A, b, 6.0, intercept=True), Lasso(0.1, tol=1e-15).fit(A, b)
    np.testing.assert_allclose(found.x, theirs.coef_, rtol=1e-8)
    assert found.intercept == pytest.approx(theirs.intercept_, rel=1e-8)
    assert fb.verify(found).status == "agree"


@pytest.mark.parametrize("factor", [1, 1 + 1e-15, 3])
def test_from_lambda_max_on_the_solution_is_zero(factor):
    A, b = data((10, 20))
    largest = np.abs(A.T @ b).max()
    found = fb.solve(A, b, factor * largest)
    assert (found.x.any(), found.origin["unique"]) == (False, True)
    assert found.origin["margin"] == pytest.approx(1 - 1 / factor, abs=1e-12)
    for level in ({"sigma": factor * np.linalg.norm(b) * (1 + 1e-15)}, {"tau": 0}):
        assert fb.solve(A, b, **level).lam == pytest.approx(largest)
    assert not fb.solve(A, 0 * b, 1).x.any()


def test_duplicate_columns_are_not_unique():
    A, b = data((10, 6))
    single, double = fb.solve(A, b, 0.5), fb.solve(np.hstack([A, -A]), b, 0.5)
    assert (single.origin["unique"], double.origin["unique"]) == (True, False)
    np.testing.assert_allclose(double.x[:6] - double.x[6:], single.x, atol=1e-12)


@pytest.mark.parametrize("positive", [False, True])
def test_a_bound_out_of_reach_is_told_its_limit(positive):
    A, b = data((20, 5))
    fit = scipy.optimize.nnls(A, b)[0] if positive else np.linalg.lstsq(A, b)[0]
    least, penalty = np.linalg.norm(A @ fit - b), fb.L1(positive=positive)
    with pytest.raises(fb.InputError, match=f"below {least:.9g}"):
        fb.solve(A, b, sigma=0.99 * least, penalty=penalty)
    with pytest.raises(fb.InputError, match=f"about {np.abs(fit).sum():.4g}"[:-1]):
        fb.solve(A, b, tau=1.01 * np.abs(fit).sum(), penalty=penalty)
    near = least * (1 + 1e-7)
    assert fb.solve(A, b, sigma=near, penalty=penalty).sigma == pytest.approx(near, rel=1e-13)


@pytest.mark.parametrize("start", [0, 1e-3, 1, 1e200])
def test_any_start_gives_the_same_solution(start):
    A, b = data((30, 80))
    cold = fb.solve(A, b, 0.2)
    warm = fb.solve(A, b, 0.2, start=cold.x + start * data((80, 1))[1])
    np.testing.assert_allclose(warm.x, cold.x, rtol=1e-10, atol=0)


@pytest.mark.parametrize(("matrix", "vector"), [(1e-100, 1), (1e100, 1e-100), (1e-8, 1e8)])
def test_units_change_nothing(matrix, vector):
    A, b = data((10, 25))
    found = fb.solve(matrix * A, vector * b, 0.3 * matrix * vector)
    np.testing.assert_allclose(found.x * matrix / vector, fb.solve(A, b, 0.3).x, rtol=1e-10, atol=0)


def test_a_convolution_takes_few_products():
    rng, calls = np.random.default_rng(0), []
    kernel = np.exp(-(np.arange(-10, 11) ** 2) / 8)

    def product(x):
        calls.append(1)
        return np.convolve(np.ravel(x), kernel, "same")

    b = product(rng.standard_normal(3000) * (rng.random(3000) < 0.03))
    b += 0.02 * rng.standard_normal(3000)
    found = fb.solve(LinearOperator((3000, 3000), product, product, dtype=float), b, 0.2)
    assert len(calls) < 3000
    stored = scipy.sparse.diags_array(kernel, offsets=range(-10, 11), shape=(3000, 3000))
    np.testing.assert_allclose(fb.solve(stored, b, 0.2).x, found.x, rtol=1e-8, atol=0)
    w = product(b - product(found.x)) / 0.2
    assert np.abs(w - np.where(found.x, np.sign(found.x), np.clip(w, -1, 1))).max() < 1e-11


def test_what_cannot_be_confirmed_is_undecided_and_keeps_the_best_point():
    A, b = data((20, 5))
    close = np.c_[A[:, 0] + 1e-9 * b, A]
    with pytest.raises(fb.UndecidedError, match="pass A as an array") as caught:
        fb.solve(
            aslinearoperator(close), b + data((20, 1), 1)[1], 1, penalty=fb.L1(np.arange(6) > 1)
        )
    assert caught.value.x[0] == pytest.approx(-caught.value.x[1], rel=1e-6)
    with pytest.raises(fb.UndecidedError, match="time limit") as caught:
        fb.solve(A, b, 1, time_limit=1e-9)
    assert caught.value.x.shape == (5,)


def test_a_lambda_that_rounding_swamps_still_settles_x():
    A, b = data((20, 5))
    found = fb.solve(aslinearoperator(A), b, 1e-13)
    np.testing.assert_allclose(found.x, np.linalg.lstsq(A, b)[0], rtol=1e-11)


def test_the_callers_arrays_are_left_alone():
    A, b = data((6, 9))
    start = np.ones(9)
    for array in (A, b, start):
        array.flags.writeable = False
    found = fb.solve(A, b, 0.1, start=start)
    assert not np.shares_memory(found.A, A)
    assert not np.shares_memory(found.b, b)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of lam, sigma and tau"),
        ({"lam": 1, "tau": 1}, "exactly one"),
        ({"lam": 0}, "bp0"),
        ({"tau": -1}, "negative"),
        ({"lam": 1, "start": [1, 2]}, "start has 2 entries"),
        ({"lam": 1, "intercept": 2.5}, "True or False"),
        ({"lam": 1, "penalty": fb.Joint(2)}, "b has shape"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.solve(*data((4, 6)), **options)


def test_a_plateau_is_not_the_end_of_the_path():
    found = fb.solve(np.diag([1e4, 1e-4]), [1, 1], tau=5000)
    assert (found.tau, found.lam) == pytest.approx((5000, 5e-5))


@pytest.mark.parametrize("offset", [1e3, 1e9])
def test_an_intercept_absorbs_the_means_of_the_columns(offset):
    A, b = data((20, 40))
    found, plain = (fb.solve(M, b, 1, intercept=True) for M in (A + offset, A + offset - offset))
    np.testing.assert_allclose(found.x, plain.x, rtol=1e-9, atol=0)
    assert found.intercept == pytest.approx(plain.intercept - offset * plain.x.sum(), rel=1e-9)
    assert fb.prove(found).error_bound < 1e-12
