"""Sparse and matrix-free A, at sizes where nothing is factorised."""

import tracemalloc

import numpy as np
import pylops
import pytest
import scipy.sparse
from oracles import assert_evidence, optimality_error, random_pattern
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.linear import balanced

N = 8192


def blur():
    kernel = np.exp(-(np.arange(-4, 5) ** 2) / 2)
    return pylops.signalprocessing.Convolve1D(N, kernel, offset=4)


def dct():
    return fb.make_matrix("dct", (N // 4, N), seed=0, matrix_free=True)


def uneven_rows():
    return aslinearoperator(scipy.sparse.diags_array(np.logspace(-4, 4, N // 4))) @ dct()


OPERATORS = {
    "dct": dct,
    "uneven rows": uneven_rows,
    "sparse": lambda: fb.make_matrix("sparse", (N // 4, N), seed=0),
    "subsampled blur": lambda: pylops.Restriction(N, np.arange(0, N, 4)) @ blur(),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_both_answers_without_densifying(name):
    A = OPERATORS[name]()
    rng = np.random.default_rng(0)
    many = random_pattern(N, N // 5, rng)
    few = np.zeros(N)
    few[::80] = rng.choice([-1, 1], few[::80].size)
    tracemalloc.start()
    no, made = fb.certify(A, many), fb.construct(A, few, 10.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * N * N // 4 / 10
    assert no.status == "infeasible"
    assert many @ no.witness > np.abs(no.witness[many == 0]).sum()
    assert np.linalg.norm(A @ no.witness) < 1e-13 * np.linalg.norm(A @ many)
    assert optimality_error(made) < 1e-8
    assert made.origin["unique"]
    assert fb.score(made, 1.01 * few).relative_error == pytest.approx(0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_cvxpy_takes_a_sparse_matrix_whole_where_a_working_set_would_be_dense(sign):
    A = scipy.sparse.eye_array(2099, 2100) - scipy.sparse.eye_array(2099, 2100, k=1)
    count = 600 if sign > 0 else 1100  # w sums to zero, so at most half its entries are −1
    signs = sign * (np.arange(2100) < count)
    verdict = fb.certify(A, signs, "cvxpy")
    assert verdict.status == ("feasible" if sign > 0 else "infeasible")
    assert_evidence(A.tocsr(), signs, verdict)


def test_a_square_blur():
    assert optimality_error(fb.generate(blur(), sparsity=200, lam=0.1, seed=0)) < 1e-10


@pytest.mark.parametrize("method", ["auto", "pocs", "pocs-plain", "qp"])
@pytest.mark.parametrize("sparsity", [30, 120])
def test_an_operator_gets_the_verdict_of_its_matrix(method, sparsity):
    A = fb.make_matrix("dct", (256, 2048), seed=0)
    signs = random_pattern(2048, sparsity, np.random.default_rng(0))
    assert fb.certify(aslinearoperator(A), signs, method).status == fb.certify(A, signs).status


def test_few_products():
    A, calls = dct(), []

    def counted(product):
        return lambda v: calls.append(1) or product(v)

    B = LinearOperator(A.shape, counted(A.matvec), counted(A.rmatvec), dtype=float)
    assert fb.certify(B, random_pattern(N, 312, np.random.default_rng(0))).unique
    assert len(calls) <= 200


def test_dependent_columns_of_an_operator_are_noticed():
    twice = pylops.HStack([pylops.Identity(2000)] * 2)
    half = random_pattern(2000, 100, np.random.default_rng(0))
    assert fb.certify(twice, np.r_[half, half]).unique is False
    assert fb.certify(twice, np.r_[half, 0 * half]).unique is False
    assert fb.certify(twice, np.r_[half, -half]).status == "infeasible"


def test_a_wrong_adjoint_is_refused():
    A = dct()
    wrong = LinearOperator(A.shape, A.matvec, lambda y: 1.0001 * A.rmatvec(y), dtype=float)
    with pytest.raises(fb.InputError, match="adjoint test"):
        fb.certify(wrong, np.ones(N))
    with pytest.raises(fb.InputError, match="rmatvec"):
        fb.certify(LinearOperator(A.shape, A.matvec, dtype=float), np.ones(N))
    F = fb.make_matrix("fourier", (8, 16), seed=0)
    with pytest.raises(fb.InputError, match="conjugate transpose"):
        fb.certify(LinearOperator(F.shape, F.dot, F.T.dot, dtype=complex), np.ones(16))
    with pytest.raises(fb.InputError, match="dtype is real"):
        fb.certify(LinearOperator(F.shape, F.dot, F.conj().T.dot, dtype=float), np.ones(16))


def test_limits_are_stated():
    with pytest.raises(fb.InputError, match="matrix_free=True"):
        fb.generate("dct", (2**22, 2**24), 10, 0.1)
    with pytest.raises(fb.InputError, match='method="pocs"'):
        fb.certify(dct(), np.eye(1, N), "cvxpy")
    with pytest.raises(fb.InputError, match="limit"):
        fb.generate("dct", (2**14, 2**15), 2**13, 0.1, matrix_free=True, support="face", seed=0)


def test_verify_says_when_cvxpy_cannot_take_the_size():
    made = fb.generate("dct", (2**14, 2**16), 1500, 0.1, matrix_free=True, seed=0)
    report = fb.verify(made)
    assert (report.status, report.cross_check.status) == ("optimal", "inconclusive")
    assert report.optimality.duality_gap < 1e-12
    assert "too large" in str(report)
    assert fb.verify(fb.Instance(made.A, 1.01 * made.b, made.x, made.y, 0.1)).status == "disagree"


def test_a_prepared_matrix_is_factorised_once(monkeypatch):
    shapes, factorise = [], balanced.factorise
    monkeypatch.setattr(
        balanced, "factorise", lambda B, *rest: shapes.append(B.shape) or factorise(B, *rest)
    )
    rng = np.random.default_rng(0)
    A = fb.prepare(rng.standard_normal((40, 200)))
    verdicts = [fb.certify(A, random_pattern(200, s, rng), "pocs") for s in (2, 5, 30, 35)]
    assert [v.status for v in verdicts] == 2 * ["feasible"] + 2 * ["infeasible"]
    assert shapes.count((40, 200)) == 1
