import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

import feasible_bpdn as fb

A, X = np.array([[1.0, 0, 1], [0, 1, 1]]), np.array([1.0, 0, 0])


def generate(family="gaussian", shape=(4, 8), sparsity=2, **options):
    return fb.generate(family, shape, sparsity, 0.1, **options)


class Tensor:
    """Refuses conversion as a sparse tensor does, or one that requires gradients."""

    def __init__(self, error):
        self.error = error

    def __array__(self, dtype=None, copy=None):
        raise self.error


SPARSE, TRACKED = Tensor(TypeError("use to_dense()")), Tensor(RuntimeError("requires grad"))

BAD = [
    (lambda: fb.certify(SPARSE, X), "A, of type Tensor, cannot be converted .*to_dense"),
    (lambda: fb.certify(Tensor(ValueError("on a GPU")), X), "A, .*on a GPU"),
    (lambda: fb.construct(A, TRACKED, 1), "x, of type Tensor, .*requires grad"),
    (lambda: fb.certify([TRACKED, TRACKED], X), "A, of type list, .*requires grad"),
    (lambda: fb.verify(fb.Instance(TRACKED, X, X, None, 1)), "A, .*requires grad"),
    (lambda: fb.certify(A * np.nan, X), "A has a NaN"),
    (lambda: fb.certify(scipy.sparse.csr_array([[np.inf]]), [1]), "A's list .* infinity"),
    (lambda: fb.certify(np.ma.masked_equal(A, 0), X), "masked"),
    (lambda: fb.certify([[1, 2], [3]], X), "A is ragged"),
    (lambda: fb.certify("A.csv", X), "A must hold real numbers"),
    (lambda: fb.certify([[1, 0, "T"], [0, 1, "F"]], X), "A must .* has the text 'T'"),
    (lambda: fb.solve(A, np.ones((2, 4)), 1), r"b has shape .*penalty=Joint\(4\)"),
    (lambda: fb.construct(A, np.ones((3, 2)), 1), r"x has shape .*penalty=Joint\(2\)"),
    (lambda: generate("DCT"), "did you mean 'dct'"),
    (lambda: fb.certify(X, X), r"A has shape \(3,\)"),
    (lambda: fb.certify(np.empty((0, 3)), X), "at least one row"),
    (lambda: fb.certify(A, []), "signs is empty"),
    (lambda: fb.certify(A, X[:2]), "signs has 2 entries but A has 3 columns"),
    (lambda: fb.certify(A, A), "signs has shape"),
    (lambda: fb.certify(A, [1, np.inf, 0]), r"signs has a NaN or an infinity at \[1\]"),
    (lambda: fb.certify(A, X, "poc"), "did you mean 'pocs'"),
    (lambda: fb.certify(A, X, solver="nope"), "unknown solver .* CLARABEL"),
    (lambda: fb.certify(A, X, "pocs", "OSQP"), "uses no solver"),
    (lambda: fb.certify(A, X, margin=1e-12), "margin is 1e-12"),
    (lambda: fb.certify(A, X, ties=-1), "ties"),
    (lambda: fb.certify(A, X, ties=1, certificate="least-norm"), "different certificates"),
    (lambda: fb.certify(A, X, noise=[1, 2]), "pass lam"),
    (lambda: fb.certify(A, X, noise=X, lam=1), "noise has 3 entries but A has 2 rows"),
    (lambda: fb.certify(A, X, time_limit=0), "time_limit must be positive"),
    (lambda: fb.construct(A, X, 0), "lam must be positive"),
    (lambda: fb.construct(A, X, np.nan), "lam must be a finite"),
    (lambda: fb.construct(A, X), "exactly one of lam"),
    (lambda: fb.construct(A, X, 1, sigma=1), "exactly one of lam"),
    (lambda: fb.construct(A, 0 * X, snr_db=10), "Ax is zero"),
    (lambda: fb.construct(A, X, 1, metod="qp"), "did you mean 'method'"),
    (lambda: fb.construct(A, X, 1).with_lambda(-1), "lam must be positive"),
    (lambda: generate("gausian"), "did you mean 'gaussian'"),
    (lambda: generate(shape=None), "shape must be a pair"),
    (lambda: generate(shape=(0, 3)), "shape"),
    (lambda: generate("three-bases"), r"\(4, 12\)"),
    (lambda: generate("dct", (8, 4)), "rows ≤ columns"),
    (lambda: generate("banded", (4, 4)), "needs a bandwidth"),
    (lambda: generate(bandwidth=2), "has no bandwidth"),
    (lambda: generate(matrix_free=True), "no matrix-free form"),
    (lambda: generate(A), "leave shape out"),
    (lambda: generate(sparsity=5), "at most its rank"),
    (lambda: generate(sparsity=1.5), "sparsity must be a whole number"),
    (lambda: generate(seed=-1), "seed"),
    (lambda: generate(values="signs", dynamic_range=2), "one of them"),
    (lambda: generate(dynamic_range=0.5), "at least 1"),
    (lambda: generate(sparsity=1, dynamic_range=2), "two nonzeros"),
    (lambda: fb.dynamic_range([0, 0]), "all zeros"),
    (lambda: fb.score(generate(), X), "x_hat has 3 entries"),
    (lambda: fb.score(generate(), np.ones(8), "lasso"), "unknown formulation"),
    (lambda: fb.cross_check("a.npz"), "must be an Instance"),
    (lambda: fb.verify(fb.Instance(A, X, X, X, 1.0)), "b has 3 entries"),
    (lambda: fb.prove(replace(fb.certify(A, X), y=[1])), "y has 1 entries"),
    (lambda: fb.verify(fb.Instance(A, [1, 1], X, None, 1, "mine")), "origin must be a dict"),
    (lambda: fb.construct(A, X, 1).along_lambda([[1, 2], [3]]), "lams is ragged"),
    (lambda: fb.score(generate(), np.ones(8), threshold=-1), "threshold must not be negative"),
    (lambda: fb.prove(A), "Instance or a Verdict"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(fb.BPDNError, match=message) as caught:
        call()
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "signs", [X, X[:, None], X[None, :], [7, 0, 0], X > 0, 1e-300 * X, scipy.sparse.csr_array([X])]
)
def test_any_form_of_vector(signs):
    assert list(fb.certify(A, signs).signs) == [1, 0, 0]


def test_duplicate_sparse_entries_are_summed_in_a_copy():
    own = scipy.sparse.csc_matrix(([1.0, 1.0], [0, 0], [0, 2]), shape=(1, 1))
    assert fb.certify(own, [1]).y == pytest.approx([0.5])
    assert own.nnz == 2


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(fb.MissingExtraError, match=r'pip install "\.\[prove\]"'):
        fb.prove(fb.certify(A, X))
