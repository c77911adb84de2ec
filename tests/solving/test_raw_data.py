"""Columns as they come: long, offset, repeated. The oracle is exact rational arithmetic."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from conic import optimality_error
from exact import Exact
from oracles import rational

import feasible_bpdn as fb
from feasible_bpdn import testing
from feasible_bpdn.linear.accurate import accurate_sum

STORAGES = [np.array, scipy.sparse.csr_array]


def table(seed=0, k=100):
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((k, 3))
    return Z, Z @ [1, 0, -2] + rng.standard_normal(k)


def assert_exact(found, A, rtol=1e-9):
    exact = Exact(A, found.penalty, found.intercept is not None)
    best = exact.minimiser(found.b, found.lam)
    assert found.origin["unique"] == exact.unique(best)
    if found.origin["unique"]:
        np.testing.assert_allclose(found.x, best.astype(float), rtol=rtol, atol=0)
    assert exact.is_solved_by(found)


def test_an_accurate_sum_keeps_what_cancels():
    rng = np.random.default_rng(0)
    M, v = rng.standard_normal((4, 50)) * np.logspace(-9, 9, 50), rng.standard_normal(50)
    high, low = accurate_sum([(M, v), (np.eye(4), -(M @ v))])
    error = rational(M) @ rational(v) - rational(M @ v) - rational(high) - rational(low)
    assert high.any()
    assert (abs(error) < Fraction(1e-31) * rational(abs(M) @ abs(v))).all()


@pytest.mark.parametrize(("storage", "intercept"), [(STORAGES[1], True), (STORAGES[0], False)])
def test_a_year_beside_a_rare_indicator(storage, intercept):
    rng = np.random.default_rng(0)
    A = np.c_[rng.integers(2003, 2010, 3000), np.arange(3000) < 20]
    found = fb.solve(
        storage(A), A[:, 0] + 40 * rng.standard_normal(3000), 3000, intercept=intercept
    )
    assert fb.prove(found).error_bound < 1e-11


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(("size", "lam"), [(1e7, 5), (1e15, 5), (1e12, 60), (1, 1e-13)])
def test_a_long_column_or_a_tiny_lambda(size, lam, storage):
    Z, b = table(k=30)
    assert_exact(fb.solve(storage(A := Z * [1, 1, size]), b, lam, intercept=True), A)


@pytest.mark.parametrize("seed", range(8))
def test_raw_columns_with_their_products_and_all_indicators(seed):
    rng = np.random.default_rng(seed)
    year, income = rng.integers(1990, 2020, 25), rng.integers(10**4, 10**5, 25)
    kinds = np.eye(3)[np.arange(25) % 3]
    A = np.c_[year, income, year * income, income**2, kinds].astype(float)
    b = year + income / 1e4 + kinds @ [0, 9, 30] + rng.standard_normal(25)
    penalty = [fb.L1(), fb.L1(positive=True), fb.L1(ridge=0.1), fb.L1(np.arange(7))][seed // 2]
    A = A[:, : 7 - (seed == 1)]
    found = fb.solve(STORAGES[seed % 2](A), b, 0.5, penalty=penalty, intercept=seed != 4)
    assert_exact(found, A, rtol=1e-7)


def test_a_long_column_in_a_group_and_among_tasks():
    Z, b = table()
    penalty, B = fb.Groups([[0, 1], [2]], [1, 1]), np.c_[b, b[::-1]]
    for data, long, free in (
        (b, penalty, fb.Groups([[0, 1], [2]], [1, 0])),
        (B[:, 0] + 1j * B[:, 1], fb.L1(), fb.L1([1, 1, 0])),
    ):
        found = fb.solve(Z * [1, 1, 1e13], data, 5, penalty=long)
        np.testing.assert_allclose(
            found.x * [1, 1, 1e13], fb.solve(Z, data, 5, penalty=free).x, 1e-11
        )
    joint = fb.solve(Z * [1, 1, 1e13], B, 5, penalty=fb.Joint(2))
    np.testing.assert_allclose(joint.x @ [1, 1j], found.x, 1e-11)


@pytest.mark.parametrize(("seed", "storage"), list(enumerate(STORAGES, 1)))
def test_timestamps_make_a_reference_that_everything_accepts(seed, storage):
    Z, b = table(seed)
    found = fb.solve(storage(np.c_[Z, 1.7e9 + 3600 * np.arange(100)]), b, 5, intercept=True)
    assert fb.verify(found).status == "agree"
    testing.assert_solves(lambda A, b, lam, intercept: found.x, found)
    assert fb.verify(replace(found, x=found.x * [1.001, 1, 1, 1])).status != "agree"


def test_a_swamped_point_that_is_not_the_solution_does_not_hold():
    Z, b = table()
    found = fb.solve(Z * [1, 1, 1e15], b, 1e-13)
    assert fb.verify(found).optimality.holds
    assert not fb.verify(replace(found, x=found.x * [1, 1 + 1e-7, 1])).optimality.holds


def test_just_below_lambda_max():
    Z, b = table()
    found = fb.solve(Z, b, 197.029126137)
    assert np.count_nonzero(found.x) == 1
    assert_exact(found, Z, rtol=1e-14)


@pytest.mark.parametrize("storage", STORAGES)
def test_one_temperature_on_two_scales(storage):
    Z, b = table()
    found = fb.solve(storage(np.c_[Z, Z[:, 0] + 273.15]), b, 5, intercept=True)
    single = fb.solve(Z, b, 5, intercept=True)
    assert found.origin["unique"] is False
    np.testing.assert_allclose(found.x @ np.eye(3)[[0, 1, 2, 0]], single.x, rtol=1e-10)
    for answer in (np.r_[single.x, 0], np.r_[0, single.x[1:], single.x[0]]):
        score = fb.score(found, answer)
        assert score.fit_error < 1e-11
        assert str(score).startswith("fit error")
        assert "not unique" in str(score)


@pytest.mark.parametrize("seed", range(8))
def test_a_level_that_never_occurs_has_no_coefficient(seed):
    rng = np.random.default_rng(seed)
    A = np.hstack([np.eye(6)[rng.integers(6, size=6)] for _ in range(10)])
    found = fb.solve(A, rng.standard_normal(6), 0.01, penalty=fb.Groups(3))
    assert not found.x[~A.any(axis=0)].any()
    assert optimality_error(found) < 1e-8


def test_an_undecided_verdict_keeps_its_own_matrix():
    Z, b = table()
    with pytest.raises(fb.UndecidedError) as raised:
        fb.solve(A := scipy.sparse.csc_array(Z), b, 5, time_limit=1e-9)
    A.data[:] = 0
    np.testing.assert_array_equal(raised.value.verdict.A.toarray(), Z)
