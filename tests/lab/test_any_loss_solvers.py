"""Races, `assert_solves` and other libraries on other losses and with sample weights."""

import numpy as np
import pytest
import scipy.sparse
import statsmodels.api as sm

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

LOSSES = ["squared", "logistic", "poisson"]
RNG = np.random.default_rng(0)
A, X = RNG.standard_normal((40, 8)) / 2, np.array([1, -0.7, 0, 0, 0.5, 0, 0, 0])
WEIGHTS = RNG.integers(0, 4, 40).astype(float)
DATA = {"logistic": RNG.random(40) < 1 / (1 + np.exp(-3 * A @ X))}
DATA |= {"poisson": RNG.poisson(np.exp(A @ X)), "squared": A @ X + RNG.standard_normal(40)}
TIGHT = {"tol": 1e-12, "max_iter": 100_000, "random_state": 0}


def constructed(loss, **options):
    given = {"sample_weight": WEIGHTS} if loss == "squared" else {}
    return fb.construct(A, X, 0.5, loss=loss, **given | options)


def solved(loss, **options):
    instance = fb.solve(A, DATA[loss], 0.5, loss=loss, **options)
    assert instance.x.any()
    return instance


@pytest.mark.parametrize("loss", LOSSES)
def test_a_race_follows_the_loss(loss):
    instance = constructed(loss, intercept=0.3, penalty=fb.L1(ridge=0.2))
    assert [(one.solver, one.status) for one in lab.race(instance, tol=1e-10).runs] == [
        ("fista", "converged")
    ]
    for formulation in ("qp", "bp", "ls"):
        testing.assert_solves("cvxpy", instance, formulation=formulation, tol=1e-3)
    for refused in lab.race(instance, ["yall1", lambda A, b, lam, penalty, intercept: X]).runs:
        assert refused.status == "failed"
        assert "lacks" in refused.message
        assert "sample" in refused.message
        assert loss == "squared" or loss in refused.message
    assert lab.plot_certificate(instance).get_suptitle().startswith("Certificate with margin")


def test_a_solver_gets_its_own_weights_and_no_false_diagnosis():
    def forgetful(A, b, lam, loss, sample_weight):
        assert loss == "logistic"
        assert np.array_equal(sample_weight, instance.sample_weight)
        sample_weight[:] = 1
        return fb.solve(A, b, 2 * lam).x

    instance = constructed("logistic")
    with pytest.raises(testing.WrongAnswerError) as failure:
        testing.assert_solves(forgetful, instance)
    loss, weights, lam = str(failure.value).splitlines()[2:]
    assert "squared loss" in loss
    assert "ignores the sample weights" in weights
    assert "2λ" in lam
    assert fb.verify(instance).status == "agree"


def test_scikit_learn():
    shares = fb.construct(
        scipy.sparse.csr_array(A), X, 0.1, loss="logistic", sample_weight=WEIGHTS + 1
    )
    liblinear = [constructed("logistic"), solved("logistic"), shares]
    saga = [solved("logistic", intercept=True, penalty=fb.L1(ridge=0.3))]
    lasso = [constructed("squared"), solved("squared", sample_weight=WEIGHTS, intercept=True)]
    testing.assert_solves(lab.solver("sklearn", **TIGHT), liblinear + saga + lasso, tol=1e-7)
    with pytest.raises(fb.InputError, match="penalises its intercept"):
        lab.solver("sklearn", solver="liblinear")(
            A, DATA["logistic"], 1, loss="logistic", intercept=True
        )


def test_celer():
    testing.assert_solves(lab.solver("celer", tol=1e-14), solved("logistic"), tol=1e-7)
    with pytest.raises(fb.InputError, match="takes no shares"):
        lab.solver("celer")(A, np.linspace(0, 1, 40), 1, loss="logistic")


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_statsmodels(loss):
    def glm(A, b, lam, loss, sample_weight=None):
        family = {"logistic": sm.families.Binomial, "poisson": sm.families.Poisson}[loss]()
        model = sm.GLM(b, A, family, var_weights=sample_weight)
        return model.fit_regularized(alpha=lam / len(b), zero_tol=0).params

    testing.assert_solves(glm, [constructed(loss), solved(loss)], tol=1e-7)


def test_scikit_learn_is_not_given_one_class():
    labels = DATA["logistic"]
    with pytest.raises(fb.InputError, match="both classes"):
        lab.solver("sklearn")(A, labels, 0.5, loss="logistic", sample_weight=1.0 - labels)


def test_basis_pursuit_has_to_fit_rows_of_weight_zero():
    instance = fb.Instance([[1, 1], [1, 0]], [2, 0], [1, 0], None, 1, sample_weight=[1, 0])
    testing.assert_solves(lambda A, b, lam, sample_weight: [0, 1], instance)
    testing.assert_solves(np.linalg.solve, instance, formulation="bp0")
    with pytest.raises(AssertionError, match="error in Ax"):
        testing.assert_solves(lambda A, b: [0, 1], instance, formulation="bp0")
    with pytest.raises(fb.InputError, match="by themselves"):
        lab.race(instance, ["fista", lab.solver("yall1", "bp0")])
