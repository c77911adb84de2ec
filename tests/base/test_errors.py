"""Errors carry their facts in fields, their remedies work, and absurd sizes are refused at once."""

import pickle
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.solving.driver import Driver
from feasible_bpdn.solving.solve import as_problem

EYE = np.eye(3)


def refusal(call):
    with pytest.raises(fb.InputError) as caught:
        call()
    return pickle.loads(pickle.dumps(caught.value))


@pytest.mark.parametrize(
    ("call", "argument", "index"),
    [
        (lambda: fb.solve(EYE, [1, 2, -3], 1, loss="poisson"), "b", (2,)),
        (lambda: fb.solve(EYE, -EYE[::-1], 1, loss="poisson", penalty=fb.Joint(3)), "b", (0, 2)),
        (lambda: fb.solve(EYE, [1, 2, 3], 1, sample_weight=[1, -1, 1]), "sample_weight", (1,)),
        (lambda: fb.L1([-1, 0]), "weights", (0,)),
        (lambda: fb.prepare([[1, 2], [np.inf, 3]]), "A", (1, 0)),
        (lambda: fb.prepare([[1, None]]), "A", (0, 1)),
        (lambda: fb.construct(EYE, [1, -1, 0], 1, penalty=fb.L1(positive=True)), "x", (1,)),
    ],
)  # fmt: skip
def test_an_error_has_its_entry(call, argument, index):
    error = refusal(call)
    assert (error.argument, error.index) == (argument, index)


generate = partial(fb.generate, sparsity=1, lam=1, seed=0)


@pytest.mark.parametrize(
    "call",
    [
        partial(fb.solve, EYE, [1, 2, -3], 1, loss="poisson"),
        partial(fb.certify, EYE, [1, 0, 0], method="pocs", solver="CLARABEL"),
        partial(fb.certify, np.eye(4), [1, 0, 0, 0], margin=0.1, penalty=fb.Nuclear((2, 2))),
        partial(generate, EYE, support="face", penalty=fb.L1(ridge=1)),
        partial(fb.make_matrix, "dct", (10**5, 10**6), seed=0),
    ],
)
def test_following_the_advice(call):
    error = refusal(call)
    (option,) = error.options
    assert str(option) in str(error)
    assert getattr(call(**{option.name: option.value}), "status", "feasible") == "feasible"


def test_tasks_with_the_logistic_loss():
    solve = partial(fb.solve, EYE, EYE, 0.1, loss="logistic")
    assert "needs penalty=Joint(3)" in str(refusal(solve))
    assert fb.verify(solve(penalty=fb.Joint(3))).status == "agree"


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array, aslinearoperator])
def test_only_an_operator_is_told_to_have_entries(kind):
    problem = as_problem(fb.prepare(kind(EYE)), [1, 2, 3], None, True, "squared", [1, 0, 2], None)
    assert ("sparse matrix" in Driver(problem, None)._remedies) == (kind is aslinearoperator)


def doubled(penalty, rounds):
    for _ in range(rounds):
        penalty = penalty + penalty
    return penalty


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: fb.solve_path(EYE, [1, 2, 3], 10**12), "the limit is 100,000"),
        (lambda: fb.TV((10**6, 10**6)), "has room for"),
        (lambda: fb.Nuclear((10**6, 10**6)), "has room for"),
        (lambda: fb.TV(10**400), "the limit is"),
        (lambda: doubled(fb.L1(), 40), "the limit is 10,000"),
    ],
)
def test_an_absurd_size(call, limit):
    assert limit in str(refusal(call))
