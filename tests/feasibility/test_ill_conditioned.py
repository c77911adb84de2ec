"""Everyday ill-conditioning, against a linear programme in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from oracles import (
    ILL_CONDITIONED,
    exactly_feasible,
    ill_conditioned,
    least_peak,
    random_pattern,
    rational,
)
from sklearn.preprocessing import StandardScaler

import feasible_bpdn as fb
from feasible_bpdn.linear.accurate import accurate_product


def test_the_exact_oracle_agrees_with_highs_where_that_is_reliable():
    rng, found = np.random.default_rng(0), set()
    for count in (1, 2, 2, 3, 3, 5):
        A, signs = rng.standard_normal((4, 9)), random_pattern(9, count, rng)
        found.add(feasible := exactly_feasible(A, signs))
        assert feasible == (least_peak(A, signs) <= 1)
    assert found == {True, False}


@pytest.mark.parametrize("kind", [kind for kind in ILL_CONDITIONED if kind != "near copies"])
def test_only_a_huge_certificate_leaves_a_pattern_undecided(kind):
    decided = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        A = ill_conditioned(kind, rng, 6, 10)
        signs = random_pattern(A.shape[1], rng.integers(1, 7), rng)
        verdict = fb.certify(A, signs)
        assert (verdict.status != "infeasible") == exactly_feasible(A, signs), seed
        if verdict.status == "undecided":
            assert verdict.norm_bound * np.linalg.norm(A, axis=0).max() > 1e5, seed
            assert "‖y‖₂ ≥" in verdict.reason
        else:
            assert verdict.norm_bound is None
            assert fb.prove(verdict).proved, seed
            decided += 1
    assert decided >= 7  # four in five are, so that other seeds would pass too


def test_nearly_equal_columns_get_no_wrong_verdict():
    decided = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        A, signs = ill_conditioned("near copies", rng, 6, 10), random_pattern(10, 3, rng)
        if (status := fb.certify(A, signs).status) != "undecided":
            assert (status == "feasible") == exactly_feasible(A, signs), seed
            decided.append(status)
    assert len(decided) >= 9  # nine in ten are
    assert set(decided) == {"feasible", "infeasible"}


def test_standardised_data_has_a_witness():
    Z = StandardScaler().fit_transform(np.random.default_rng(0).normal(2000, 10, (8, 12)))
    verdict = fb.certify(Z, [1] * 6 + [0] * 6)
    assert verdict.status == "infeasible"
    assert fb.prove(verdict).proved


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
@pytest.mark.parametrize("delta", [1e-9, 1e-11, 1e-13])
def test_the_norm_bound_is_true_and_sharp(delta, scale):
    A = scale * np.array([[1, 1], [1, 1 + delta]])
    (a, b), (c, d) = rational(A)
    only = np.array([d + c, -a - b]) / (a * d - b * c)  # the solution of Aᵀy = (1, −1)
    assert Fraction(1, 2) < Fraction(fb.certify(A, [1, -1]).norm_bound) ** 2 / (only @ only) <= 1


def test_an_accurate_product_survives_cancellation():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3, 200)) * np.logspace(-3, 3, 3)[:, None]
    Y = np.linalg.svd(X)[2][3:7].T  # null vectors, so that all but rounding cancels
    exact = (rational(X) @ rational(Y)).astype(float)
    np.testing.assert_allclose(accurate_product(X, Y), exact, rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("free", [2, 3])
def test_unpenalised_columns_that_leave_only_a_faint_direction(seed, free):
    A = ill_conditioned("standardised", np.random.default_rng(seed), 3, 6)
    verdict = fb.certify(A, np.zeros(6), penalty=fb.L1(np.arange(6) >= free))
    assert verdict.status == "feasible"
    assert np.abs(A[:, :free].T @ verdict.y).max() < 1e-7
