"""Instances whose x came from elsewhere, and is more or less the solution."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

import feasible_bpdn as fb
from feasible_bpdn import lab, testing


def stored(x, lam=1):
    """Return the problem whose solution for λ = 1 is (2, 0)."""
    return fb.Instance(np.eye(2), [3, 0.5], x, None, lam)


def answering(x):
    return lambda A, b, parameter: np.asarray(x, dtype=float)


def moved(instance, by):
    """Return the instance with every entry of x changed, by this share of ‖x‖ in all."""
    change = np.random.default_rng(0).standard_normal(instance.x.size)
    change *= by * np.linalg.norm(instance.x) / np.linalg.norm(change)
    return replace(instance, x=instance.x + change)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dust", [1e-17, -3e-16, 1e-300])
def test_dust_is_no_nonzero(dust):
    made = stored([2, dust])
    assert fb.verify(made).status == fb.cross_check(made).status == "agree"
    assert "disagree" not in str(fb.verify(made))
    assert fb.score(made, [2, 0]).false_negatives == 0
    assert fb.score(made, [2, 1e-12]).false_positives == 0
    assert fb.verify(stored([dust, -dust], lam=4)).status == "agree"


@pytest.mark.parametrize("suite", testing.SUITES)
def test_dust_and_distance_in_every_suite(suite):
    made = testing.cases(suite)[0].instance
    assert fb.verify(moved(made, 1e-17)).status == "agree"
    if made.x.any():
        rough = moved(made, 1e-7)
        testing.assert_solves(answering(made.x), rough, tol=1e-6)
        with pytest.raises(fb.InputError, match="cannot judge"):
            testing.assert_solves(answering(made.x), rough, tol=1e-8)


def test_what_is_small_in_one_sense_only_is_no_dust():
    for column, entry in ((1e20, 1e-20), (1e-20, 1), (0, 1)):
        made = fb.Instance(np.diag([1, column]), [3, 0], [2, entry], None, 1)
        assert fb.verify(made).status != "agree"


@pytest.mark.parametrize(
    ("by", "form"), [(1e-12, np.asarray), (1e-5, scipy.sparse.csr_array), (0.3, np.asarray)]
)
def test_tol_decides_the_status(by, form):
    made = fb.generate("gaussian", (20, 50), 4, 0.1, seed=0)
    rough = moved(replace(made, A=form(made.A)), by)
    reports = [fb.verify(rough, tol=tol) for tol in (None, by / 1.2, by * 1.2)]
    assert [report.status for report in reports] == ["disagree", "disagree", "agree"]
    assert reports[2].distance == pytest.approx(by, rel=1e-2)
    for report in reports:
        words = str(report).replace(":", " ").split()
        assert not {"agree", "disagree"} <= set(words) or "the tests differ" in str(report)


def test_tol_is_relative_to_the_solution_and_to_the_nearest_of_several():
    tiny = fb.Instance(np.eye(2), [3e-9, 0], [0, 0], None, 1e-9)
    assert fb.verify(tiny, tol=1e-6).distance == pytest.approx(1)
    twins = fb.Instance([[1, 1]], [3], [0.5, 1.5 + 1e-7], None, 1)
    assert fb.verify(twins, tol=1e-6).status == "agree"
    assert fb.verify(replace(twins, x=[3, -1]), tol=1e-6).status == "disagree"


def test_a_tol_below_rounding_is_inconclusive():
    assert fb.verify(stored([2, 0]), tol=1e-17).status == "inconclusive"
    with pytest.raises(fb.InputError, match="tol must be positive"):
        fb.verify(stored([2, 0]), tol=0)


def test_tol_beyond_the_size_of_the_cross_check():
    made = fb.generate("dct", (12_000, 2**14), 1_300, 0.1, matrix_free=True, seed=0)
    report = fb.verify(replace(made, x=made.x * (1 + 1e-7)), tol=1e-6)
    assert (report.cross_check.too_large, report.status) == (True, "agree")
    assert report.distance == pytest.approx(1e-7, rel=1e-3)


@pytest.mark.parametrize("x", [[2, 0], [1, 1]])
@pytest.mark.parametrize("formulation", ["qp", "bp", "ls"])
def test_a_wrong_reference_judges_nobody(x, formulation):
    solver = lab.Solver(answering(x), formulation=formulation)
    with pytest.raises(fb.InputError, match="cannot judge"):
        testing.assert_solves(solver, stored([1, 1]))
    with pytest.raises(fb.InputError, match="cannot judge"):
        lab.race(stored([1, 1]), solver)
    with pytest.warns(UserWarning, match="fails the optimality conditions") as caught:
        fb.score(stored([1, 1]), x, formulation)
    assert caught[0].filename == __file__


def test_the_error_of_a_good_enough_reference_decides_nothing():
    rough = stored([2 + 1.8e-4, 0])
    testing.assert_solves(answering([2 - 1.8e-4, 0]), rough)
    with pytest.raises(testing.WrongAnswerError):
        testing.assert_solves(answering([2 + 3e-4, 0]), rough)


@pytest.mark.filterwarnings("error")
def test_the_constrained_problems_need_no_lambda():
    testing.assert_solves(answering([2, 0]), stored([2, 0], lam=7), formulation="bp")
    assert fb.score(stored([2, 0], lam=7), [2, 0], "ls").relative_error == 0
    exact_fit = fb.Instance([[2, 1]], [2], [1, 0], None, 1)
    testing.assert_solves(answering([1, 0]), exact_fit, formulation="bp")
    with pytest.raises(fb.InputError, match="cannot judge"):
        testing.assert_solves(answering([1, 0]), replace(exact_fit, x=[0, 2]), formulation="bp")


def test_a_reference_that_rounding_blurs_is_refused_below_that_blur():
    A, x = np.array([[1, 1], [0, 1e-5]]), np.array([1.0, -1])
    made = fb.Instance(A, A @ x + np.linalg.solve(A.T, x), x, None, 1)
    testing.assert_solves(answering(x), made, tol=1e-3)
    with pytest.raises(fb.InputError, match="cannot judge"):
        testing.assert_solves(answering(x), made, tol=1e-9)


def test_the_commands(tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "feasible_bpdn", *words]
        return subprocess.run(command, capture_output=True, encoding="utf-8")

    file, answer = tmp_path / "foreign.npz", tmp_path / "x.npy"
    np.savez(file, A=np.eye(2), b=[3, 0.5], x=[2, 1e-7], lam=1)
    np.save(answer, [2.0, 0])
    done = run("verify", file, "--tol", "1e-6", "--json")
    assert (done.returncode, json.loads(done.stdout)["distance"]) == (0, pytest.approx(5e-8))
    assert "warning: the instance's x fails" in run("score", file, answer).stderr


def test_a_distant_point_that_is_optimal_to_rounding_decides_nothing():
    # The second row is so small that the rounding of the first hides any change along (1, −1).
    A, x = np.array([[1, 1], [1e-8, -1e-8]]), np.array([2.0, 1])
    distant = fb.Instance(A, A @ x + [1e-3, 0], [1, 2], None, 1e-3)
    assert fb.verify(distant, tol=1e-3).status != "agree"
    with pytest.raises(fb.InputError, match="cannot judge"):
        testing.assert_solves(answering(x), distant)
