"""A loss that is linear in places, and a known part of the prediction."""

import numpy as np
import pandas as pd
import pytest

import feasible_bpdn as fb
from feasible_bpdn import testing
from feasible_bpdn.instances.instance import as_point

HUBER = fb.Huber(1)


def test_minimisers_that_fill_an_interval_are_not_called_unique():
    # Every x from 6 to 8 leaves one outlier on each side.
    found = fb.solve([[1], [1]], [5, 9], 1, penalty=fb.L1([0]), loss=HUBER)
    assert 6 <= found.x[0] <= 8
    assert (found.origin["unique"], found.error_bound) == (False, np.inf)


@pytest.mark.parametrize(("x", "status"), [(0, "agree"), (2, "agree"), (4.5, "disagree")])
def test_verify_accepts_each_minimiser_though_their_predictions_differ(x, status):
    assert fb.verify(fb.Instance([[1]], [5], [x], None, 1, loss=HUBER)).status == status


def test_an_outlier_pulls_alike_from_any_distance():
    A = np.ones((4, 1))
    near, far = (fb.solve(A, [1, 1, 1, b], 0.25, loss=HUBER) for b in (5, 1e9))
    np.testing.assert_allclose([near.x[0], far.x[0]], 1.25, rtol=1e-13)
    assert far.error_bound < 1e-12


@pytest.mark.parametrize("shape", [(100, 50), (50, 200)])
def test_generate_makes_outliers(shape):
    made = fb.generate("gaussian", shape, 4, 0.1, loss=HUBER, seed=0, intercept=1.0)
    outliers = np.abs(made.b - made.A @ made.x - 1) > 1
    assert 0.05 <= np.mean(outliers & (made.sample_weight > 0)) <= 0.2
    assert fb.verify(made).status == "agree"


def test_an_offset_is_the_logarithm_of_an_exposure():
    counts, years = np.array([3, 10, 1]), np.array([1, 4, 0.5])
    rate = fb.solve(np.ones((3, 1)), counts, 2, loss="poisson", offset=np.log(years))
    assert np.exp(rate.x[0]) == pytest.approx((counts.sum() - 2) / years.sum(), rel=1e-13)


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson", HUBER])
def test_everything_keeps_the_offset(loss):
    offset = np.linspace(-1, 1, 40)
    made = fb.generate("gaussian", (40, 8), 2, 0.1, loss=loss, offset=offset, seed=0)
    problem = {"loss": loss, "sample_weight": made.sample_weight, "offset": offset}
    np.testing.assert_allclose(fb.solve(made.A, made.b, 0.1, **problem).x, made.x, atol=1e-9)
    top = fb.lambda_max(made.A, made.b, **problem)
    path = fb.solve_path(made.A, made.b, [top, 0.999 * top, 0.1], **problem)
    assert [np.count_nonzero(x) for x in path.x] == [0, 1, 2]
    assert fb.verify(made.with_lambda(0.05)).status == "agree"
    assert fb.score(made, made.x).duality_gap < 1e-9
    ignored = fb.Instance(made.A, made.b, made.x, None, 0.1, **problem | {"offset": None})
    assert fb.verify(ignored).status == "disagree"


def test_an_offset_goes_by_row_label():
    A, offset = pd.DataFrame(np.eye(2), index=["p", "q"]), pd.Series({"q": 3.0, "p": 1.0})
    np.testing.assert_allclose(fb.solve(A, [5, 5], 1, offset=offset).x, [3, 1])


BAD = [
    (lambda: fb.Huber(0), "delta"),
    (lambda: fb.solve(None, [1, 2], 1, loss="huber"), r"Huber\(delta\)"),
    (lambda: fb.solve(None, [1, 2], 1, loss=fb.Huber), "call it"),
    (lambda: fb.solve(None, [1, 2], 1, offset=[1, 2, 3]), "offset has 3 entries"),
    (lambda: fb.solve(None, [1, 2], 1, offset=[1, -np.inf]), "offset"),
    (lambda: fb.solve(None, [1j, 2], 1, offset=[1, 2]), "complex"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()


@pytest.mark.parametrize("loss", [HUBER, "logistic"])
def test_verify_finds_that_our_own_solutions_are_optimal(loss):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        A, b = rng.standard_normal((10, 3)), 3 * rng.standard_normal(10)
        found = fb.solve(A, b if loss is HUBER else b > 0, 0.5, loss=loss)
        assert as_point(found).meets_conditions


def test_a_gradient_that_is_clipped_hides_no_error():
    twins = fb.solve(np.ones((3, 2)), [1e5, 2e5, 3e5], 0.5, loss=HUBER)
    testing.assert_solves(lambda A, b, lam, loss: twins.x[::-1], twins)
    with pytest.raises(AssertionError):
        testing.assert_solves(lambda A, b, lam, loss: 1.4 * twins.x, twins)
    single = fb.solve(np.ones((3, 1)), [1, 2, 3], 0.001, loss=fb.Huber(0.01))
    assert fb.score(single, 2 * single.x).fit_error == pytest.approx(1)


@pytest.mark.parametrize("formulation", ["bp", "ls", "bp0"])
def test_the_solutions_of_the_lasso_do_not_pass_for_those_of_another_form(formulation):
    interval = fb.Instance(np.ones((3, 1)), [1, 10, 20], [5], None, 1, loss=HUBER)
    with pytest.raises(fb.InputError, match="each formulation"):
        testing.assert_solves(lambda A, b, level, **_: [8], interval, formulation=formulation)
