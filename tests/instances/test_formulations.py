import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn import lab

NAMES = ["qp", "bp", "ls"]


@pytest.fixture(scope="module")
def made():
    return fb.generate("gaussian", (10, 20), 2, 0.1, seed=0)


def violations(instance):
    own = [instance.formulation(name).violation(instance.x) for name in NAMES]
    return own + [fb.score(instance, instance.x, name).violation for name in NAMES]


@pytest.mark.parametrize("family", ["gaussian", "sparse", "dct"])
@pytest.mark.parametrize("suffix", [".npz", ".mat", ""])
def test_the_solution_never_violates_its_constraint(family, suffix, tmp_path):
    for seed in range(4):
        instance = fb.generate(family, (30, 80), 4, 0.1, seed=seed, matrix_free=family == "dct")
        fb.save(instance, path := tmp_path / f"{seed}{suffix}")
        assert violations(instance) == violations(fb.load(path)) == 6 * [0]


def test_nor_where_products_are_summed_in_another_order_each_time():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((300, 900))

    def matvec(x):
        order = rng.permutation(900)
        return A[:, order] @ x[order]

    instance = fb.generate(LinearOperator(A.shape, matvec, A.T.dot), None, 9, 0.1, seed=0)
    assert violations(instance) + violations(instance) == 12 * [0]


@pytest.mark.parametrize("name", NAMES)
def test_a_model_takes_any_form_of_its_data(made, name):
    problem, frame = made.formulation(name), pd.DataFrame(made.A, index=list("abcdefghij"))
    for A, b, parameter in [
        (made.A.tolist(), made.b[:, None], problem.parameter),
        (scipy.sparse.coo_array(made.A), made.b[None, :], np.array([problem.parameter])),
        (aslinearoperator(made.A), made.b.tolist(), problem.parameter),
        (frame, pd.Series(made.b, frame.index)[::-1], problem.parameter),
        (
            made.A,
            cp.Parameter(10, value=made.b),
            cp.Parameter(nonneg=True, value=problem.parameter),
        ),
    ]:
        value = problem.model(A, b, parameter).solve("CLARABEL")
        assert value == pytest.approx(problem.optimal_value, rel=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_bad_data_is_refused(made, name):
    A, b = made.A, made.b
    for entry in (made.formulation(name).model, lab.solver("cvxpy", name)):
        for data, words in [
            ((A, b[:1], 1), "b has 1 entries"),
            ((A, np.c_[b, b], 1), "b has shape"),
            ((A * np.nan, b, 1), "A has a NaN"),
            ((A, b, -1), "must not be negative"),
            ((A, b, b), "finite real number"),
        ]:
            with pytest.raises(fb.InputError, match=words):
                entry(*data)
    with pytest.raises(fb.InputError, match=r"b has shape \(10, 1\)"):
        made.formulation(name).model(A, cp.Parameter((10, 1)), 1)
    with pytest.raises(fb.InputError, match="b has 1 entries"):
        fb.Instance(A, b[:1], made.x, None, 1).formulation(name)


def test_a_named_solver_does_not_broadcast(made):
    assert next(lab.solver("fista")(made.A, made.b[:, None], made.lam)).shape == (20,)
