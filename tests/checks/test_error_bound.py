"""The error bound against minimisers that are known to 50 digits, and its life in an instance."""

import json
import pickle
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from exact import assert_within_bound
from precise import MODELS, trial
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.instances import instance as records


# Each penalty meets one or two of the losses. The soak run takes all pairs.
@pytest.mark.parametrize(("name", "loss"), MODELS[::3])
def test_the_bound_holds_and_is_sharp(name, loss):
    counts = trial(name, loss, 0, tame=True)
    assert counts.keys() <= {"sharp", "holds", "infinite"}
    assert counts["sharp"] == 1
    assert counts["holds"] >= 2  # of the solution, and of a rough x


def test_the_bound_holds_for_uneven_and_nearly_equal_columns():
    counts = sum((trial(*model, 0, tame=False) for model in MODELS[::5]), Counter())
    assert not counts["wrong"] + counts["undecided"]
    assert counts["holds"] > 50


@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("by", [0, 1e-3])
def test_random_probes_bound_a_support_of_any_size(stored, by):
    rng = np.random.default_rng(0)
    A = rng.integers(-3, 4, (2200, 120)) * np.geomspace(1, 1 / 64, 120)
    made = fb.solve(A, rng.standard_normal(2200), 0.5)
    made = replace(made, x=made.x * (1 + by))
    true = fb.prove(made).error_bound
    assert true <= replace(made, A=stored(A)).error_bound <= 2 * true + 1e-7


def test_a_long_sum_of_equal_terms_errs_more_than_a_random_one():
    A = np.repeat([[0.1], [0.3]], 10_000, axis=0)
    assert_within_bound(fb.solve(A, np.repeat([1.1, -0.3], 10_000), 1))


@pytest.fixture
def made():
    return fb.generate("gaussian", (20, 30), 3, 0.1, seed=0, intercept=2.0)


def forbid_solving(monkeypatch):
    monkeypatch.setattr(records, "solution_near", lambda point: pytest.fail("it was computed"))


@pytest.mark.parametrize("name", ["saved.npz", "saved.mat", "saved"])
@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csr_array])
def test_the_bound_is_printed_saved_and_pickled(made, name, stored, tmp_path, monkeypatch):
    made = fb.construct(stored(made.A), made.x, 0.1)
    forbid_solving(monkeypatch)
    fb.save(made, tmp_path / name)
    assert fb.load(tmp_path / name).error_bound == made.error_bound < 1e-11
    assert pickle.loads(pickle.dumps(made)).error_bound == made.error_bound
    assert float(str(made).partition("error bound ")[2].split()[0]) >= made.error_bound


def test_the_bound_follows_every_change(made, tmp_path):
    assert replace(made, x=made.x * 1.01).error_bound > 0.009 * np.linalg.norm(made.x)
    fb.save(made, tmp_path / "saved")
    file = tmp_path / "saved/instance.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"lambda": 0.2}))
    assert fb.load(file.parent).error_bound > 0.001
    for array in made.x, made.b, made.A:
        array *= 1.5
        assert made.error_bound > 0.1
        array /= 1.5
        assert made.error_bound < 1e-11


def test_an_older_file_gets_its_bound_on_demand(request):
    for file in sorted((request.config.rootpath / "tests/files").glob("version*/*.npz")):
        assert fb.load(file).error_bound < 1e-10, file


def test_many_minimisers_have_no_bound_on_x(tmp_path):
    twins = fb.solve([[1, 1]], [3], 1)
    fb.save(twins, tmp_path / "twins")
    assert json.loads((tmp_path / "twins/instance.json").read_text())["error_bound"] is None
    assert twins.error_bound == fb.load(tmp_path / "twins").error_bound == np.inf


@pytest.mark.parametrize("positive", [False, True])
def test_the_probes_are_not_the_rows_of_a_matrix_with_a_usual_seed(positive):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 50))
    penalty = fb.L1(np.zeros(50), positive=positive)
    found = fb.solve(A, A @ rng.uniform(1, 2, 50), 1, penalty=penalty)
    assert (found.error_bound, found.origin["unique"]) == (np.inf, False)


def test_the_rounding_of_a_multiple_of_weights_counts():
    found = fb.solve([[1.0]], [0.301], 1, penalty=0.1 * fb.L1([3]))
    error = Fraction(0.301) - 3 * Fraction(0.1) - Fraction(found.x[0])
    assert 0 < abs(error) <= found.error_bound < 1e-14


def test_the_weights_of_an_unpickled_instance_stay_as_they_were_bounded():
    copy = pickle.loads(pickle.dumps(fb.solve(None, [3, 1], 1, penalty=fb.L1([1, 2]))))
    with pytest.raises(ValueError, match="read-only"):
        copy.penalty.weights[0] = 3


@pytest.mark.parametrize("penalty", [fb.L1(), fb.TV(3)])
@pytest.mark.parametrize(("column", "b"), [(2.0**30, 0), (2.0**40, 0), (0, 2.0**30)])
def test_an_intercept_absorbs_a_large_mean(column, b, penalty):
    rng = np.random.default_rng(1)
    A, data = (np.round(256 * rng.standard_normal(shape)) / 256 for shape in ((30, 3), 30))
    moved = A + np.array([column, 0, 0]) if column else aslinearoperator(A)
    one = fb.solve(A, data, 0.1, penalty=penalty, intercept=True)
    other = fb.solve(moved, data + b, 0.1, penalty=penalty, intercept=True)
    assert np.linalg.norm(one.x - other.x) <= one.error_bound + other.error_bound < 1e-6


def test_an_operator_with_tiny_rows_has_a_huge_y_and_a_small_bound():
    A = fb.make_matrix("conditioned", (2**12, 2**14), seed=0, condition=1e6, matrix_free=True)
    made = fb.generate(A, sparsity=64, lam=0.01, seed=1)
    assert np.linalg.norm(made.y) > 1e5
    assert made.error_bound < 1e-8


def test_a_tiny_nonzero_among_many_is_kept_for_an_operator():
    A, x = fb.make_matrix("dct", (2**13, 2**14), seed=0, matrix_free=True), np.zeros(2**14)
    x[np.random.default_rng(1).choice(x.size, 900, replace=False)] = np.r_[1e-10, np.ones(899)]
    assert 1e-11 < fb.construct(A, x, 0.1).error_bound < 3e-10  # above a tenth of that nonzero
