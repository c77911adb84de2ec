"""The losses against decimal arithmetic, and their instances against conic models."""

import pickle
from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from conic import draw_penalty
from regression import REAL_PENALTIES, minimiser, optimality_error
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.losses import LOSSES, Misfit

FORMS = [np.array, scipy.sparse.csr_array, aslinearoperator]
CUMULANTS = {
    "squared": lambda z: (z * z / 2, z),
    "logistic": lambda z: ((1 + z.exp()).ln(), 1 / (1 + (-z).exp())),
    "poisson": lambda z: (z.exp(), z.exp()),
}


@pytest.mark.parametrize("name", LOSSES)
def test_the_divergence_has_no_cancellation(name):
    start = np.repeat([-700, -3, 0, 0.4, 12], 4)
    z = start + np.tile([1e-9, -1e-3, 0.9, -5], 5)
    with localcontext(prec=400):
        pairs = [(Decimal(a), Decimal(b)) for a, b in zip(z.tolist(), start.tolist(), strict=True)]
        psi = CUMULANTS[name]
        exact = [float(psi(a)[0] - psi(b)[0] - psi(b)[1] * (a - b)) for a, b in pairs]
    found = LOSSES[name].divergence(z, start, np.ones(z.size))
    np.testing.assert_allclose(found, exact, rtol=1e-9, atol=1e-320)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["logistic", "poisson"])
def test_scores_of_700_overflow_nothing(name):
    misfit, z, b = (
        Misfit(LOSSES[name]),
        np.array([700.0, -700, 700, -700]),
        np.array([1.0, 0, 0, 1]),
    )
    c = misfit.best_intercept(z, b)
    assert abs(misfit.residual(z + c, b).sum()) < 1e-9
    assert np.isfinite([*misfit.values(z, b), misfit.excess(z, b), *misfit.curvature(z, b)]).all()


@pytest.mark.parametrize("name", REAL_PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_an_instance_solves_its_problem(loss, name):
    turn = REAL_PENALTIES.index(name) + list(LOSSES).index(loss)
    rng = np.random.default_rng(turn)
    A, weights = rng.standard_normal((40, 12)) / 2, rng.integers(0, 4, 40)
    own = weights if loss == "squared" or turn % 3 == 0 else None
    instance = fb.generate(
        FORMS[turn % 3](A), sparsity=2, lam=0.05 if own is not None else 1, seed=0, loss=loss,
        penalty=draw_penalty(name, 12, rng), intercept=[None, 0.4][turn % 2], sample_weight=own,
    )  # fmt: skip
    assert np.array_equal(instance.A @ np.eye(12), A)
    if own is None:
        assert (instance.b % 1 == 0).all()
    else:
        assert np.array_equal(instance.sample_weight, own)
    x, least = minimiser(instance)
    np.testing.assert_allclose(x, instance.x, atol=2e-3)
    assert instance.qp.optimal_value == pytest.approx(least, rel=1e-6)
    posed = instance.formulation(["qp", "bp", "ls", "bp0"][turn % 4])
    (model := posed.to_cvxpy()).solve("CLARABEL")
    np.testing.assert_allclose(model.var_dict["x"].value, instance.x, atol=5e-3)
    assert posed.violation(instance.x) == 0
    for changed in (instance.with_lambda(instance.lam / 2), instance.with_sigma(0.1)):
        assert optimality_error(pickle.loads(pickle.dumps(changed))) < 1e-10
    assert changed.sigma == pytest.approx(0.1)


@pytest.mark.parametrize("shape", [(200, 20), (100, 400)])
@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_the_weights_are_of_one_size(loss, shape):
    for seed in range(3):
        A = np.random.default_rng(seed).standard_normal(shape) / 2
        weights = fb.generate(A, sparsity=5, lam=3, seed=seed, loss=loss).sample_weight
        assert np.mean(np.abs(np.log10(weights / np.median(weights))) < 1) >= 0.9


def test_rows_without_weight_do_not_make_x_unique():
    A, x = np.array([[1.0, 1], [1, -1]]), [1, 1]
    assert fb.construct(A, x, 0.1, sample_weight=[1, 2]).origin["unique"]
    assert fb.construct(A, x, 0.1, sample_weight=[1, 0]).origin["unique"] is False
    with pytest.raises(fb.InfeasiblePatternError):
        fb.construct(A, x, 0.1, sample_weight=[0, 1])
    # y = (1, 0), so the second row gets no weight.
    assert fb.construct(A, x, 0.1, loss="logistic").origin["unique"] is False


@pytest.mark.parametrize(
    "b", [[0, 1, 1], [-1, 1, 1], [False, True, True], ["no", "yes", "yes"], [2, 7, 7]]
)
def test_the_larger_label_is_positive(b):
    assert list(fb.Instance(np.eye(3), b, np.zeros(3), None, 1, loss="logistic").qp.b) == [0, 1, 1]


def test_labels_and_weights_go_by_row_label():
    A = pd.DataFrame(np.eye(2), index=["p", "q"])
    b, s = pd.Series({"q": "yes", "p": "no"}), pd.Series({"q": 3.0, "p": 1.0})
    instance = fb.Instance(A, b, [0, 1], None, 1, loss="logistic", sample_weight=s)
    assert instance.qp.optimal_value == pytest.approx(np.log(2) + 3 * np.log1p(np.exp(-1)) + 1)


def posed(b, **options):
    return fb.Instance(np.eye(3), b, np.zeros(3), None, 1, **options).qp.optimal_value


BAD = [
    (lambda: posed([0, 1, 2], loss="logistic"), "3 classes"),
    (lambda: posed(["a", "a", "a"], loss="logistic"), "only one class"),
    (lambda: posed(["a", None, "b"], loss="logistic"), "b m"),
    (lambda: posed([1, 1, 1], loss="logistic", intercept=0), "best intercept .* infinite"),
    (lambda: posed([1, -1, 1], loss="poisson"), "negative count"),
    (lambda: posed([1, 1, 1], sample_weight=[1, -1, 1]), "no weight may be negative"),
    (lambda: posed([1, 1, 1], sample_weight=[0, 0, 0]), "all zeros"),
    (lambda: posed([1, 1, 1], sample_weight=[1, 1]), "2 entries but A has 3 rows"),
    (lambda: posed([1, 1, 1], loss="hinge"), "unknown loss"),
    (lambda: fb.solve([[1j], [1]], [0, 1], 1, loss="logistic"), "no complex data"),
    (lambda: fb.construct([[1]], [50], 1, loss="poisson"), "too large"),
    (lambda: fb.construct([[1]], [1], 9, loss="logistic", sample_weight=[1]), "leaves the range"),
    (lambda: fb.construct([[1]], [1], snr_db=3, loss="logistic"), "set the level"),
    (lambda: fb.construct([[1]], [1], 1, loss="logistic", noise=[1]), "noise has no meaning"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()
