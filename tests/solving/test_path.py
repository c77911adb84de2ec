"""Paths, λ_max, and the limit σ = 0."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
from conic import optimality_error
from matplotlib.figure import Figure
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import lars_path
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app


def data(shape, tasks=None):
    rng = np.random.default_rng(0)
    return rng.standard_normal(shape), rng.standard_normal(shape[:1] + ((tasks,) if tasks else ()))


def test_the_path_is_that_of_the_homotopy():
    A, b = data((20, 50))
    path, (alphas, _, kinks) = fb.solve_path(A, b, 25), lars_path(A, b, method="lasso")
    np.testing.assert_allclose(path.lams, np.abs(A.T @ b).max() * np.geomspace(1, 0.01, 25))
    theirs = [np.interp(-path.lams / 20, -alphas, row) for row in kinks]
    np.testing.assert_allclose(path.x.T, theirs, atol=1e-11)
    assert all(one.A is path[0].A and np.array_equal(one.b, b) for one in path)
    assert not np.shares_memory(path[0].A, A)


def test_a_column_that_the_strong_rule_leaves_out_still_joins():
    A, b = data((20, 20))
    path = fb.solve_path(A := np.cumsum(A, axis=1), b, 80, ratio=1e-3)
    alphas, _, kinks = lars_path(A, b, method="lasso")
    x, lams = np.array([np.interp(-path.lams / 20, -alphas, row) for row in kinks]), path.lams
    left_out = np.abs(A.T @ (b[:, None] - A @ x))[:, :-1] < 2 * lams[1:] - lams[:-1]
    assert (left_out & (np.abs(x[:, 1:]) > 1e-6)).any()
    np.testing.assert_allclose(path.x.T, x, atol=1e-9)


@pytest.mark.parametrize("tidy", [True, False])
@pytest.mark.parametrize("whole_path", [True, False])
def test_a_sparse_matrix_is_neither_changed_nor_kept(whole_path, tidy):
    full, b = data((6, 4))
    rows = np.tile(np.arange(6) if tidy else [5, 0, 3, 3, 1, 2], 4)
    A = scipy.sparse.csc_array((full.T.ravel(), rows, 6 * np.arange(5)))
    before = A.copy()
    found = fb.solve_path(A, b, 3)[-1] if whole_path else fb.solve(A, b, 0.1)
    assert np.array_equal(A.data, before.data)
    assert np.array_equal(A.indices, before.indices)
    A.data[:], A.indices[:] = 0, 0
    np.testing.assert_allclose(found.A.toarray(), before.toarray())
    assert optimality_error(found) < 1e-7


@pytest.mark.parametrize(
    "penalty",
    [fb.L1(np.arange(12)), fb.L1(positive=True, ridge=1), fb.Groups(3), fb.Joint(2), fb.TV(12)],
)
def test_lambda_max_is_where_the_penalty_vanishes(penalty):
    A, b = data((15, 12), penalty.tasks)
    given = {"penalty": penalty, "intercept": True}
    lams = fb.lambda_max(A, b, **given) * np.array([1 - 1e-6, 1, 0.3, 1])
    path = fb.solve_path(scipy.sparse.csr_array(A), b, lams, **given)
    assert path.lams.tolist() == lams.tolist()
    assert [one.tau > 0 for one in path] == [True, False, True, False]
    np.testing.assert_allclose(path.x[2], fb.solve(A, b, lams[2], **given).x, atol=1e-10)


def test_one_undecided_lambda_loses_no_other():
    A, b = data((20, 5))
    with pytest.warns(UserWarning, match="1 of 3 values"):
        # Once the twins enter, only a ridge that rounding hides divides x between them.
        path = fb.solve_path(np.c_[A, A], b, [100, 0.1, 50], penalty=fb.L1(ridge=1e-40))
    assert (path.lams.tolist(), list(path.undecided)) == ([100, 50], [0.1])
    with pytest.raises(fb.UndecidedError, match="time limit"):
        fb.solve_path(A, b, time_limit=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lams": 0}, "at least 1"),
        ({"lams": 0.5}, "whole count"),
        ({"lams": []}, "whole count"),
        ({"lams": [1, 0]}, "zero weights"),
        ({"ratio": 1}, "below 1"),
        ({"penalty": fb.L1(np.zeros(6))}, "λ_max is 0"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.solve_path(*data((4, 6)), **options)


def test_the_table_and_the_plot_name_the_columns(tmp_path):
    A, b = data((30, 3))
    frame = pd.DataFrame(A, columns=["_dose", "age", "$a$"])
    path = fb.solve_path(frame, b, 5, intercept=True)
    assert {text.get_text() for text in path.plot().legends[0].get_texts()} == set(frame)
    with pytest.raises(fb.InputError, match=r"\.csv"):
        path.save(tmp_path / "path.npz")

    frame.assign(y=b).to_csv(source := tmp_path / "data.csv", index=False)
    words = f"solve {source} y --path --count 5 --intercept --json -o {tmp_path / 'path.csv'}"
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0
    np.testing.assert_allclose(json.loads(result.stdout)["x"], path.x, atol=1e-12)
    saved = pd.read_csv(tmp_path / "path.csv")
    assert list(saved) == ["lambda", "intercept", *frame]
    np.testing.assert_allclose(saved, np.c_[path.lams, path.intercepts, path.x], atol=1e-12)


def test_another_lambda_for_a_solved_instance_warns():
    found = fb.solve(*data((8, 12)), 1)
    for change in (found.with_lambda, found.with_sigma, lambda lam: found.along_lambda([lam, 3])):
        with pytest.warns(UserWarning, match="solve_path") as caught:
            change(2)
        assert [one.filename for one in caught] == [__file__]


@pytest.mark.parametrize("sparse_signal", [False, True])
@pytest.mark.parametrize("storage", [np.array, scipy.sparse.csr_array, aslinearoperator])
def test_sigma_zero_is_basis_pursuit_for_the_callers_b(storage, sparse_signal):
    A, b = data((15, 40))
    b = A[:, :3] @ [1, -1e-3, 2] if sparse_signal else b
    found = fb.solve(storage(A), b, sigma=0)
    parts = scipy.optimize.linprog(np.ones(80), A_eq=np.c_[A, -A], b_eq=b).x
    np.testing.assert_allclose(found.bp0.b, b, atol=1e-13)
    np.testing.assert_allclose(found.x, parts[:40] - parts[40:], atol=1e-9)
    assert np.count_nonzero(found.x) == (3 if sparse_signal else 15)
    assert optimality_error(found) < 1e-8


@pytest.mark.parametrize("penalty", [fb.Groups(4), fb.L1(ridge=1), fb.TV(20)])
def test_sigma_zero_with_other_penalties(penalty):
    A, b = data((8, 20))
    found = fb.solve(A, b, sigma=0, penalty=penalty, intercept=True)
    np.testing.assert_allclose(A @ found.x + found.intercept, b, atol=1e-12)
    assert found.tau == pytest.approx(found.bp0.to_cvxpy().solve("CLARABEL"), rel=1e-6)


def test_sigma_zero_without_a_solution():
    with pytest.raises(fb.InputError, match="Ax = b has no solution"):
        fb.solve(*data((9, 4)), sigma=0)
    with pytest.raises(fb.InputError, match="no solution with x ≥ 0"):
        fb.solve(np.eye(2), [1, -1], sigma=0, penalty=fb.L1(positive=True))


def test_the_points_share_the_prepared_matrix():
    path = fb.solve_path(*data((10, 20)), [2, 1, 0.5])
    for point in path:
        fb.score(point, point.x)
    assert len({id(point.matrix) for point in path}) == 1


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_path_with_many_solutions_does_not_jump(loss):
    """Two indicators that add up to 1 may share their difference in any way."""
    A, b = data((60, 6))
    east = A[:, 0] > 0.3
    A = np.column_stack([east, ~east, A[:, 1:]])
    b = b + 2 * east
    path = fb.solve_path(A, b if loss == "squared" else b > 1, 20, intercept=True, loss=loss)
    assert sum(not one.origin["unique"] for one in path) > 10
    # The nearest solution moves them equally far, in units of their columns' squared lengths.
    steps = np.diff(path.x[:, :2], axis=0) * [east.sum(), (~east).sum()]
    np.testing.assert_allclose(steps[:, 0], -steps[:, 1], atol=1e-5)
    assert fb.verify(path[-1]).status == "agree"


def test_a_path_shares_evenly_between_equal_groups():
    A, b = data((20, 4))
    path = fb.solve_path(np.hstack([A, A]), b, 8, penalty=fb.Groups(2))
    assert np.abs(path.x).max() > 0.01
    np.testing.assert_allclose(path.x[:, :4], path.x[:, 4:], atol=1e-8)


def test_the_legend_ranks_in_standardised_units():
    A = pd.DataFrame(data((30, 2))[0] * [1, 1000], columns=["weak", "strong"])
    path, ax = fb.solve_path(A, A @ [1, 0.01], [0.01, 0.1]), Figure().subplots()
    assert path.plot(ax=ax) is ax.figure
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["strong", "weak"]
