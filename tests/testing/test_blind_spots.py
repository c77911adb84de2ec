"""Faults that show only where λ varies, where A is not an array, or in the intercept."""

import numpy as np
import pytest
import scipy.sparse
from lab_solvers import soft
from regression import optimality_error
from scipy.sparse.linalg import LinearOperator
from skimage.restoration import denoise_tv_chambolle
from sklearn.linear_model import Lasso

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

OLDER = (*testing.SUITES, *testing.OPTION_SUITES, *testing.MODEL_SUITES)


def failure(solver, suite):
    with pytest.raises(testing.WrongAnswerError) as caught:
        testing.assert_solves(solver, suite)
    return str(caught.value)


@pytest.mark.parametrize(
    ("suite", "only"),
    [
        *((suite, ()) for suite in (*OLDER[1:], "sparse", "sparse-options", "operators")),
        *((suite, "denoising") for suite in ("sparse-group", "nuclear")),
        *(("total-variation", ["denoising", word]) for word in ("signal", "image", "anisotropic")),
    ],
)
def test_no_choice_of_cases_has_one_lambda(suite, only):
    first, *others = testing.cases(suite, only=only)
    assert any(not 0.9 < case.instance.lam / first.instance.lam < 1.1 for case in others[::-1])


def test_the_factors_of_the_sparse_group_lasso_vary():
    sums = (case.instance.penalty.summands for case in testing.cases("sparse-group"))
    assert {first[0] < second[0] for first, second in sums} == {True, False}


def test_the_extra_suites_are_in_no_group():
    assert testing.EXTRA_SUITES == (
        "sparse", "sparse-options", "operators", "images", "bounds", "slope", "huber",
    )  # fmt: skip
    for group in ("all", "hard", "options", "models"):
        assert {case.name.split("/")[0] for case in testing.cases(group)} <= set(OLDER)


def ista(A, b, lam):
    step = 1 / np.linalg.norm(A @ np.eye(A.shape[1]), 2) ** 2
    x = np.zeros(A.shape[1])
    while True:
        yield (x := soft(x - step * (A.T @ (A @ x - b)), step * lam))


@pytest.mark.parametrize(
    ("suite", "kind"), [("sparse", scipy.sparse.csc_array), ("operators", LinearOperator)]
)
def test_a_solver_gets_the_kind_of_matrix_that_the_suite_names(suite, kind):
    def solver(A, b, lam):
        assert isinstance(A, kind)
        return ista(A, b, lam)

    testing.assert_solves(solver, suite, tol=1e-10)


@pytest.mark.parametrize("case", testing.cases("sparse-options"))
def test_each_sparse_option_is_solved(case):
    assert scipy.sparse.issparse(case.instance.A)
    testing.assert_solves("fista", case, tol=1e-9)
    if case.instance.penalty.is_plain:
        assert optimality_error(case.instance) < 1e-10


def test_an_empty_column_is_caught():
    def descent(A, b, lam, is_empty):
        x = np.zeros(A.shape[1])
        for j in np.tile(np.arange(x.size), 40):
            rows, a = (part[A.indptr[j] : A.indptr[j + 1]] for part in (A.indices, A.data))
            if not is_empty(a):
                old, x[j] = x[j], soft(a @ b[rows] + a @ a * x[j], lam) * float(a @ a) ** -1
                b[rows] -= (x[j] - old) * a
        return x

    cases = ["sparse/empty-ends", "sparse/stored-zeros"]
    testing.assert_solves(lambda *given: descent(*given, lambda a: not a.any()), cases)
    assert "1 of 2" in failure(lambda *given: descent(*given, lambda a: not a.size), cases)
    assert "2 of 2" in failure(lambda *given: descent(*given, lambda a: False), cases)


def test_an_image_is_noisy_and_has_the_solution_of_another_library():
    made = testing.Case("images/denoising").instance
    x = denoise_tv_chambolle(made.b.reshape(64, 64), made.lam, eps=0, max_num_iter=2000)
    testing.assert_solves(lambda A, b, lam, penalty: x, made, tol=1e-3)
    assert np.linalg.norm(made.b - made.x) > 0.1 * np.linalg.norm(made.x)


# The intercept.


def with_intercept(change):
    def solver(A, b, lam, intercept=False):
        model = Lasso(lam / len(b), fit_intercept=intercept, tol=1e-12).fit(A, b)
        return model.coef_, change(model.intercept_, b)

    return solver


def test_a_right_intercept_passes():
    testing.assert_solves(with_intercept(lambda c, b: c), ["intercept", "default/tall"])
    testing.assert_solves(with_intercept(lambda c, b: None), "intercept/tall")


@pytest.mark.parametrize(
    ("change", "suite", "words"),
    [
        (lambda c, b: b.mean(), "intercept/tall", "and should be -4\n"),
        (lambda c, b: 1.001 * c, "intercept/tall", "the intercept's error is 1.0e-03"),
        (lambda c, b: np.nan, "intercept/tall", "the intercept is nan"),
        (lambda c, b: b, "intercept/tall", "it must give x, or x and its intercept"),
        (lambda c, b: 57, "default/tall", "the intercept 57, and the problem has none"),
    ],
)
def test_a_wrong_intercept_fails(change, suite, words):
    assert words in failure(with_intercept(change), suite)
    assert lab.race(testing.Case(suite).instance, with_intercept(change))[0].status != "converged"


@pytest.mark.parametrize(
    "name", ["logistic/weighted-intercept", "poisson/intercept", "sparse-options/joint-intercept"]
)
def test_the_intercept_of_any_model_is_judged_along_the_iterates(name):
    made, seen = testing.Case(name).instance, []

    def solver(A, b, lam, **model):
        for miss in (1, 0.01, 0, 1):
            seen.append(miss)
            yield made.x, made.intercept + miss

    testing.assert_solves(solver, made)
    assert seen == [1, 0.01, 0]


def test_each_of_many_solutions_has_its_own_intercept():
    a = np.array([1.0, 2, 4])
    made = fb.construct(np.c_[a, a + 1], [2, 0], 0.5, intercept=3)
    testing.assert_solves(lambda A, b, lam, intercept: ([0, 2], 1), made)
    assert "should be 1" in failure(lambda A, b, lam, intercept: ([0, 2], 3), made)
    testing.assert_solves(lambda A, b, lam, intercept: (2, 0), made)  # a pair that is x itself


@pytest.mark.parametrize(
    ("suite", "solver", "ignored"),
    [
        ("bounds", "loris-verhoeven", "penalty"),
        ("slope", "fista", "penalty"),
        ("huber", "fista", "loss"),
    ],
)
def test_each_further_model_is_solvable_and_matters_in_every_case(suite, solver, ignored):
    def without_it(A, b, lam, **model):
        own = model.pop(ignored)
        if suite == "bounds" and len(own.summands) > 1:
            model["penalty"] = own.summands[0][1]
        return fb.solve(A, b, lam, **model).x

    testing.assert_solves(solver, suite)
    count = len(testing.cases(suite))
    assert f"failed {count} of {count}" in failure(without_it, suite)
