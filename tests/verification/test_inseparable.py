"""Examining instances whose penalty is not separable."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from composite import COMPOSITE, blocks, draw_composite, minimiser, value
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.lab.truth import Truth


def made(name, intercept=None, kind=np.asarray):
    rng = np.random.default_rng(COMPOSITE.index(name))
    while not (drawn := draw_composite(name, rng)).x.any():
        pass
    A = rng.standard_normal((14, 12))
    return fb.construct(kind(A), drawn.x, 0.3, penalty=drawn.penalty, intercept=intercept), drawn


def shaken(v, share):
    noise = np.random.default_rng(0).standard_normal(v.size)
    return v + share * np.linalg.norm(v) / np.linalg.norm(noise) * noise


@pytest.fixture(scope="module")
def large():
    """An image beyond the cross-check, whose u is not the least one."""
    rng, penalty = np.random.default_rng(0), fb.TV((48, 48), isotropic=False)
    x, D = blocks((48, 48), rng, 5), penalty.D
    u = np.where(D @ x != 0, np.sign(D @ x), rng.uniform(-0.9, 0.9, D.shape[0]))
    A = scipy.sparse.eye_array(x.size)
    return fb.Instance(A, x + 0.1 * D.T @ u, x, None, 0.1, penalty=penalty, u=u)


@pytest.mark.parametrize("name", COMPOSITE)
def test_sound_instances_agree_without_their_u(name):
    place = COMPOSITE.index(name)
    kind = [np.asarray, scipy.sparse.csr_array, aslinearoperator][place % 3]
    instance, _ = made(name, [None, 2.0][place % 2], kind)
    report = fb.verify(replace(instance, u=None))
    assert report.status == "agree", report
    assert report.optimality.holds
    assert max(row.distance for row in report.cross_check.rows) < 1e-10


@pytest.mark.parametrize("part", ["x", "b", "lam", "penalty", "intercept"])
def test_damage_disagrees(part):
    A, corner = (
        np.random.default_rng(0).standard_normal((14, 12)),
        np.pad(np.ones((2, 2)), ((0, 1), (0, 2))),
    )
    instance = fb.construct(A, corner, 0.3, penalty=fb.TV((3, 4)), intercept=2.0)
    changes = {"x": shaken(instance.x, 0.01), "b": shaken(instance.b, 0.01), "lam": 0.303}
    changes |= {"penalty": fb.TV((3, 4), isotropic=False), "intercept": 2.02}
    report = fb.verify(replace(instance, **{part: changes[part]}))
    assert report.optimality.holds is False
    assert report.status == report.cross_check.status == "disagree"


def test_ties_on_curved_bounds_are_refined():
    rng = np.random.default_rng(0)
    x, noise = blocks((6, 6), rng, 3), 0.1 * rng.standard_normal(36)
    instance = fb.construct(np.eye(36), x, 0.1, penalty=fb.TV((6, 6)), noise=noise)
    assert instance.origin["margin"] < 1e-6
    check = fb.cross_check(instance)
    assert check.rows[0].raw_distance > 1e-8
    assert check.status != "disagree"
    assert max(row.distance for row in check.rows) < 1e-8


def test_where_solutions_are_not_unique_only_what_they_share_is_compared():
    A, penalty = np.eye(4)[[0, 3]], fb.TV(4)  # any monotone path from 0.1 to 0.9 is a solution
    instance = fb.Instance(A, [0, 1], [0.1, 0.1, 0.1, 0.9], None, 0.1, penalty=penalty)
    check = fb.cross_check(instance)
    assert check.status == "agree"
    assert "need not be unique" in check.rows[0].note
    assert fb.cross_check(replace(instance, x=[0.1, 0.5, 0.4, 0.9])).status == "disagree"


@pytest.mark.parametrize("name", ["fused", "nuclear"])
def test_tol_measures_the_distance_from_the_solution(name):
    instance, drawn = made(name)
    rough = replace(instance, b=shaken(instance.b, 0.05))
    x, _ = minimiser(rough.A, rough.b, rough.lam, drawn.pieces, False)
    distance = np.linalg.norm(x - rough.x) / np.linalg.norm(x)
    report = fb.verify(rough, tol=distance / 2)
    assert report.status == "disagree"
    assert report.distance == pytest.approx(distance, rel=1e-2)
    assert replace(report, tol=2 * distance).status == "agree"


def test_a_large_instance_is_judged_with_or_without_its_u(large):
    assert fb.verify(large).status == "optimal"
    assert fb.verify(large, tol=1e-9).status == "agree"
    for u in None, -large.u:
        assert fb.verify(replace(large, u=u)).status == "optimal"
    for change in {"lam": 0.101}, {"x": shaken(large.x, 0.01)}, {"b": shaken(large.b, 0.01)}:
        assert fb.verify(replace(large, **change)).status == "disagree"


def test_truth_takes_no_reference_that_it_cannot_confirm(large):
    assert Truth(large, 1e-8, ["qp"]).error(1.001 * large.x) == pytest.approx(1e-3)
    assert Truth(replace(large, lam=0.2), 1e-8, ["bp"]).instance.lam == pytest.approx(0.1)
    assert Truth(replace(large, u=None), 1e-8, ["qp"]).error(large.x) == 0
    for change in {"lam": 0.101}, {"x": shaken(large.x, 1e-6)}:
        with pytest.raises(fb.InputError, match="cannot judge"):
            Truth(replace(large, **change), 1e-8, ["qp"])


def test_truth_sees_an_error_that_a_faint_row_hides_from_the_last_check():
    A, penalty, u = np.diag([1, 1, 1e-5]), fb.TV(3), np.array([1.0, 0.0])
    x, lam = np.array([0.0, 1.0, 1.0]), 1e-3
    free = fb.Analysis(penalty.D, fb.L1([1, 0]))  # so that only the faint row holds x[2]
    sound = fb.Instance(A, A @ x + lam * penalty.D.T @ u, x, None, lam, penalty=free, u=u)
    with pytest.raises(fb.InputError, match=r"may be 7\.1e-05 from the solution"):
        Truth(replace(sound, x=[0, 1, 1 + 1e-4]), 1e-5, ["qp"])


@pytest.mark.parametrize("name", COMPOSITE)
def test_the_gaps_of_a_score(name):
    instance, drawn = made(name)

    def objective(x):
        return np.sum((instance.A @ x - instance.b) ** 2) / 2 + 0.3 * value(drawn.pieces, x)

    x = shaken(instance.x, 0.1)
    result = fb.score(instance, x)
    assert result.objective_gap == pytest.approx(objective(x) / objective(instance.x) - 1)
    assert result.duality_gap >= result.objective_gap * (1 - 1e-9)


def test_the_objective_gap_does_not_cancel(large):
    x = large.x * (1 + 2.0**-40)  # the jumps keep their signs, so only ½‖x − x*‖² is left
    exact = sum((Fraction(a) - Fraction(b)) ** 2 for a, b in zip(x, large.x, strict=True)) / 2
    gap = fb.score(large, x).objective_gap * large.qp.optimal_value
    assert gap == pytest.approx(float(exact), rel=1e-6, abs=0)


def test_a_score_counts_jumps_and_rank():
    def counts(x, x_hat, penalty):
        result = fb.score(fb.construct(np.eye(np.size(x)), x, 0.1, penalty=penalty), x_hat)
        return result.false_positives, result.false_negatives, result.wrong_signs

    assert counts([0, 0, 0, 1, 1, 3], [1, 2, 3, 3, 3, 2], fb.TV(6)) == (2, 1, 1)
    for diagonal, wanted in ([2, 1, 1e-3], (1, 0, 0)), ([2, 0, 1e-12], (0, 1, 0)):
        assert counts(np.diag([2.0, 1, 0]), np.diag(diagonal), fb.Nuclear((3, 3))) == wanted


def test_a_score_warns_of_a_wrong_reference(large):
    with pytest.warns(UserWarning, match="fails the optimality conditions"):
        assert fb.score(replace(large, x=1.1 * large.x), large.x).objective_gap < 0


@pytest.mark.parametrize("name", ["signal", "sparse group", "nuclear"])
def test_prove_refuses(name):
    instance, _ = made(name)
    for subject in instance, fb.certify(instance.A, instance.x, penalty=instance.penalty):
        proof = fb.prove(subject)
        assert not proof.proved
        assert "penalties on Dx, sums or the nuclear norm" in proof.reason


@pytest.mark.parametrize("penalty", [fb.Nuclear((3, 4)), fb.Nuclear((4, 3)), fb.Groups(3)])
def test_the_jacobian_matches_differences(penalty):
    norm, (v, d) = penalty.regulariser(12).outer, np.random.default_rng(0).normal(0, 0.6, (2, 12))
    change = (norm.ball.project(v + 1e-6 * d) - norm.ball.project(v - 1e-6 * d)) / 2e-6
    nearest, jacobian = norm.projection(v)
    np.testing.assert_allclose(nearest, norm.ball.project(v), atol=1e-14)
    np.testing.assert_allclose(
        [jacobian().dot(d), jacobian().matrix() @ d], [change] * 2, atol=1e-8
    )


def test_a_faint_term_that_settles_x_is_no_tie():
    """Total variation leaves the missing entry free in [1, 2], and the faint term pulls it to 1."""
    penalty = fb.TV(3) + 1e-8 * fb.L1([0, 1, 1])
    wrong = fb.Instance(np.eye(3)[[0, 2]], [0, 3], [1, 1.5, 2 - 1e-8], None, 1, penalty=penalty)
    report = fb.verify(wrong, tol=1e-6)
    assert (report.status, report.cross_check.status) == ("disagree", "disagree")
    assert report.distance == pytest.approx(0.5 / np.sqrt(6))
