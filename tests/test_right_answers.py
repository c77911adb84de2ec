"""Small problems whose right answer is known by hand, and is easy to get wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from conic import optimality_error
from exact import Exact, assert_within_bound
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn import testing

TRIANGLE = np.array([[1.0, 0, 1], [0, 1, 1]])


@pytest.mark.parametrize("size", [1e-170, 1e-300, 1e-30])
@pytest.mark.parametrize(("x", "status"), [([1, 1j], "infeasible"), ([1, -1 + 1j], "feasible")])
def test_a_tiny_column_changes_no_verdict(size, x, status):
    verdict = fb.certify(np.c_[TRIANGLE, [size, size]], [*x, 0, 0])
    assert verdict.status == status
    assert status == "infeasible" or np.allclose(verdict.y, np.sign(x))


def test_bumps_that_lie_far_from_all_samples():
    A = np.exp(-((np.linspace(0, 10, 40)[:, None] - np.linspace(0, 30, 31)) ** 2))
    x = np.zeros((31, 2))
    x[2], x[7] = (1, 2), (-1, 1)
    instance = fb.construct(A, x, 0.1, penalty=fb.Joint(2))
    assert instance.sigma > 0.01
    assert optimality_error(instance) < 1e-10


def careless(M, habit):
    """Return M as an operator that reuses one array for all results, or overwrites its argument."""
    buffer = np.empty(max(M.shape))

    def product(M):
        def apply(v):
            result = np.dot(M, v.ravel(), out=buffer[: len(M)] if habit == "reuses" else None)
            v[:] = v if habit == "reuses" else 0
            return result

        return apply

    return LinearOperator(M.shape, product(M), product(M.T), dtype=float)


@pytest.mark.parametrize("habit", ["reuses", "overwrites"])
@pytest.mark.parametrize("shape", [(20, 50), (30, 30), (50, 20), (300, 900)])
def test_an_operator_may_reuse_its_arrays(shape, habit):
    known = fb.generate("gaussian", shape, 4, 0.5, seed=0)
    A = careless(known.A, habit)
    assert fb.certify(A, known.x).status == "feasible"
    found = fb.solve(A, known.b, known.lam)
    np.testing.assert_allclose(found.x, known.x, atol=1e-10)
    assert fb.verify(found).status == "agree"


@pytest.mark.parametrize("options", [{}, {"intercept": 2.0}, {"penalty": fb.Joint(2)}])
@pytest.mark.parametrize("form", ["dense", "sparse", "operator"])
def test_a_write_to_the_matrix_is_noticed(form, options):
    M = fb.make_matrix("gaussian", (20, 40), seed=0)
    A = {"dense": np.array, "sparse": scipy.sparse.csr_array, "operator": aslinearoperator}[form](M)
    instance = fb.generate(A, sparsity=3, lam=0.5, seed=0, **options)
    assert fb.verify(instance).status == "agree"
    posed, prepared = instance.qp, instance.matrix
    written = M if form == "operator" else instance.A.data if form == "sparse" else instance.A
    written /= 3
    fresh = replace(instance, A=instance.A @ np.eye(40))
    assert fb.verify(instance).status == fb.cross_check(instance).status == "disagree"
    assert not (proof := fb.prove(instance)) or proof.error_bound > 0.1
    assert instance.sigma == pytest.approx(fresh.sigma)
    assert posed.optimal_value == pytest.approx(fresh.qp.optimal_value)
    asked = {"penalty": instance.penalty, "intercept": instance.intercept is not None}
    assert optimality_error(fb.solve(prepared, instance.b, 0.5, **asked)) < 1e-10
    with pytest.raises(fb.InputError, match="no certificate"):
        instance.with_lambda(1)


def test_a_write_to_the_callers_own_sparse_matrix_is_noticed():
    A = scipy.sparse.csr_array(np.eye(2))
    instance = fb.Instance(A, [3, 0.5], [2, 0], None, 1)
    assert fb.verify(instance).status == "agree"
    A.data *= 2
    assert fb.verify(instance).status == "disagree"


@pytest.mark.parametrize("positive", [False, True])
def test_nearly_equal_unpenalised_columns_take_twice_the_precision(positive):
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(rng.standard_normal((30, 4))).Q
    A = np.c_[Q[:, 0], Q[:, 0] + 1e-9 * Q[:, 1], Q[:, 2]]
    given = A @ [1, 1, 0] + 5 * Q[:, 3], 1
    penalty = fb.L1([0, 0, 1], positive=positive)
    assert_within_bound(fb.solve(A, *given, penalty=penalty))
    if not positive:
        with pytest.raises(fb.UndecidedError):
            fb.solve(aslinearoperator(A), *given, penalty=penalty)


@pytest.mark.parametrize("weights", [None, [0, 0, 0]])
def test_a_negative_x_is_no_solution_under_positivity(weights):
    penalty = fb.L1(weights, positive=True)
    wrong = fb.Instance([[1, 1, -1]], [2], [0, 0, -1 - bool(weights)], None, 1, penalty=penalty)
    assert fb.cross_check(wrong).rows[0].status == "disagree"
    assert fb.verify(wrong).status == fb.verify(wrong, tol=1e-3).status == "disagree"


@pytest.mark.parametrize("ridge", [1e-32, 1e-200])
@pytest.mark.parametrize("x", [[1, 2], [3, 0]])
def test_a_ridge_that_rounding_hides_still_settles_x(x, ridge):
    A, penalty = np.ones((2, 2)), fb.L1(ridge=ridge)  # the solution is (1.5, 1.5)
    with pytest.raises(fb.UndecidedError):
        fb.construct(A, x, 1, penalty=penalty)
    wrong = fb.Instance(A, [3.5, 3.5], x, None, 1, penalty=penalty)
    assert "agree" not in (fb.verify(wrong).status, fb.verify(wrong, tol=1e-3).status)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("penalty", [fb.Groups([[0, 1], [2]], [0, 1]), fb.L1([0, 0, 1])])
def test_each_column_of_an_unpenalised_group_has_its_own_equation(penalty, form):
    A = form(np.array([[1, 0, 0], [0, 1e-15, 1]]))
    assert fb.certify(A, [1, 1, 1], penalty=penalty).status == "infeasible"
    # The tiny column fits the second row for free, so the third is zero.
    wrong = fb.Instance(A, [1, 2], [1, 1, 1], None, 1, penalty=penalty)
    assert fb.verify(wrong).status == "disagree"


def test_a_penalty_matches_its_weights_to_x_by_label():
    penalty, x = fb.L1(pd.Series({"a": 1.0, "b": 10.0})), pd.Series({"b": 1.0, "a": 3.0})
    assert penalty(x) == 13
    np.testing.assert_allclose(penalty.prox(x, 0.5), [0, 2.5])


@pytest.mark.parametrize("positive", [False, True])
def test_tau_binds_until_the_best_fit_is_reached(positive):
    given = {"A": np.diag([1, 1e-4]), "b": [1, 1e-9], "penalty": fb.L1(positive=positive)}
    try:
        x = fb.solve(**given, tau=1 + 5e-6).x
    except fb.UndecidedError as error:  # λ is 5e-14, which rounding may swamp
        x = error.x
    assert x[0] == pytest.approx(1)
    given |= {"A": np.diag([1, 1e-3]), "b": [1, 1e-6]}
    np.testing.assert_allclose(fb.solve(**given, tau=1 + 5e-4).x, [1, 5e-4], rtol=1e-5)
    with pytest.raises(fb.InputError, match=r"about 1\.001, so the constraint does not bind"):
        fb.solve(**given, tau=1.002)


def near_copies():
    """Return two columns 1e-9 apart, and a b whose best fit is near (−103, 105)."""
    a, e = np.array([0.3, 0.7, 1.1]), np.array([0.9, 0.2, -0.6])
    C, across = np.c_[a, a + 1e-9 * e], np.cross(a, e)
    return C, C @ [1, 1] + 5 * across / np.linalg.norm(across)


def test_near_copies_beside_a_support_too_large_to_factorise():
    (C, b), m = near_copies(), 1500
    A = scipy.sparse.block_diag([C, scipy.sparse.eye(m), scipy.sparse.csc_array((1, m))])
    with pytest.raises(fb.UndecidedError):
        fb.solve(A, np.r_[b, np.full(m, 1.01), 0], 1, penalty=fb.L1(np.r_[0, 0, np.ones(2 * m)]))
    twins = scipy.sparse.hstack([scipy.sparse.eye(m), np.eye(m, 1), scipy.sparse.csc_array((m, m))])
    with pytest.raises(fb.UndecidedError):
        fb.construct(twins, np.r_[np.ones(m), 2, np.zeros(m)], 1, penalty=fb.L1(ridge=1e-32))


def test_an_unpenalised_zero_column_hides_no_doubt():
    with pytest.raises(fb.UndecidedError):
        fb.construct([[1, 1, 0]], [1, 2, 0], 1, penalty=fb.L1([1, 1, 0], ridge=1e-32))
    C, b = near_copies()
    found = fb.solve(np.c_[C, np.zeros(3)], b, 1, penalty=fb.L1([0, 0, 0]))
    best = Exact(C, fb.L1([0, 0])).minimiser(b, 1).astype(float)
    np.testing.assert_allclose(found.x[:2], best, rtol=1e-9)
    assert (found.origin["unique"], found.error_bound) == (False, np.inf)


def test_a_near_tie_is_no_tie_for_an_operator():
    instance = fb.construct(aslinearoperator(np.array([[1, 1 - 1e-11]])), [1, 0], 1)
    with pytest.raises(fb.InputError, match="no certificate"):
        instance.with_solution([0, 1])


def test_a_write_that_makes_a_tie_leaves_uniqueness_open():
    instance = fb.construct(TRIANGLE, [1, 0, 0], 1)
    instance.A[:, 1] = instance.A[:, 0]
    assert instance.origin["unique"]
    assert instance.with_lambda(2).origin["unique"] is None


@pytest.mark.parametrize("mean", [100, 1e4])
def test_an_operator_that_centres_its_columns_as_it_goes(mean):
    rng = np.random.default_rng(0)
    X, b = rng.standard_normal((40, 80)) + mean, rng.standard_normal(40)
    m = X.mean(axis=0)
    A = LinearOperator(
        X.shape, lambda v: X @ v - m @ v, lambda y: X.T @ y - m * y.sum(), dtype=float
    )
    found = fb.solve(A, b, 5)
    np.testing.assert_allclose(found.x, fb.solve(X - m, b, 5).x, atol=1e-9)
    assert fb.verify(found).status == "agree"


def test_a_bound_whose_last_digit_moves_the_solution():
    with pytest.raises(fb.UndecidedError, match="last digits of sigma"):
        fb.solve([[1], [0]], [2e-7, 1], sigma=np.sqrt(1 + 1e-14))
    with pytest.raises(fb.UndecidedError):
        fb.solve(np.eye(2), [1, 0.5], tau=1e-17)


def test_an_instance_keeps_the_labels_of_its_weights():
    A, x = pd.DataFrame(np.eye(2), columns=["b", "a"]), pd.Series({"a": 1.0, "b": 0.0})
    instance = fb.construct(A, x, 1, penalty=fb.L1(pd.Series({"a": 1.0, "b": 10.0})))
    assert instance.penalty(x) == instance.tau == 1


def test_a_fit_that_is_only_rounding_fails_no_right_answer():
    G = np.random.default_rng(0).standard_normal((20, 12))
    instance = fb.construct(G - G.mean(axis=1, keepdims=True), np.ones(12), 1, penalty=fb.TV(12))
    assert fb.score(instance, np.zeros(12)).fit_error < 1e-14
    testing.assert_solves(lambda A, b, lam, penalty: np.zeros(12), instance)


def test_copied_columns_are_not_unique_beside_a_far_larger_coefficient():
    rng = np.random.default_rng(0)
    a, c = rng.standard_normal((2, 30))
    A = np.c_[a / 1e7, 1e7 * c, 1e7 * c]
    found = fb.solve(A, a + c, 1, penalty=fb.L1(np.linalg.norm(A, axis=0)))
    assert found.origin["unique"] is False
