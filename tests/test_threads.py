"""Calls from several threads give the same answers, and leave the process as they found it."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import flint
import numpy as np
import pytest

import feasible_bpdn as fb
from feasible_bpdn.base import backends


@pytest.fixture(scope="module")
def instances():
    return [fb.generate("gaussian", (12, 24), 3, 0.1, seed=seed) for seed in range(12)]


@pytest.fixture
def pool():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as threads:
        yield threads
    sys.setswitchinterval(before)


def test_the_warning_filters_are_never_touched(instances, pool):
    fb.cross_check(instances[0])  # imports may add filters of their own
    before = list(warnings.filters)
    for result in pool.map(fb.cross_check, instances):
        assert result.status == "agree"
        assert warnings.filters == before


def test_flint_keeps_its_precision(instances, pool):
    before = flint.ctx.prec
    alone = [str(fb.prove(one)) for one in instances]
    assert list(map(str, pool.map(fb.prove, instances * 3))) == alone * 3
    assert flint.ctx.prec == before


@pytest.mark.parametrize("method", ["auto", "cvxpy", "pocs", "qp"])
def test_threads_can_share_a_prepared_matrix(method, pool):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((12, 24))
    patterns = [rng.permutation([1] * s + [0] * (24 - s)) for s in range(1, 11)]
    shared = fb.prepare(A)
    together = pool.map(lambda signs: fb.certify(shared, signs, method=method).status, patterns)
    assert list(together) == [fb.certify(A, signs, method=method).status for signs in patterns]


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_unfinished_solve_is_a_status_and_no_warning(monkeypatch):
    monkeypatch.setitem(backends._SETTINGS, "OSQP", {"max_iter": 1})
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [np.array([1.0, 2, 3]) @ x == 1])
    assert backends.solve(problem, "OSQP") == "user_limit"
