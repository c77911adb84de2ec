from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from oracles import KINDS, awkward, exact_minimiser, optimality_error, random_pattern, rational

import feasible_bpdn as fb
from feasible_bpdn import lab
from feasible_bpdn.base import backends


@pytest.fixture(scope="module")
def instance():
    return fb.generate("gaussian", (12, 30), 3, 0.1, seed=0)


def damaged(instance, by=0.01):
    x = instance.x.copy()
    x[np.where(x, np.abs(x), np.inf).argmin()] *= 1 + by
    return [
        replace(instance, b=instance.b * (1 + by)),
        replace(instance, lam=instance.lam * (1 + by)),
        replace(instance, x=x),
    ]


@pytest.mark.parametrize("experiment", lab.EXPERIMENTS)
def test_the_papers_instances(experiment):
    for label, made in list(lab.paper_instances(experiment))[::2]:
        scale = np.linalg.norm(made.A, axis=0).max() * np.linalg.norm(made.b) / made.lam
        assert optimality_error(made) < 10 * np.finfo(float).eps * scale, label
        report = fb.verify(made)
        assert report.status == "agree", label
        for row in report.cross_check.rows:
            assert row.distance < 1e-9, label
            assert (row.lam, row.sigma, row.tau) == pytest.approx((made.lam, made.sigma, made.tau))
        assert fb.prove(made).error_bound < 1e-9 * np.linalg.norm(made.x), label


@pytest.mark.parametrize(
    "given",
    [
        ("dct", (60, 200), 6, 1e-8, {}),
        ("three-bases", (40, 120), 6, 0.1, {"dynamic_range": 1e7}),
        ("heaviside", (120, 120), 12, 0.1, {"values": "signs"}),
    ],
)
def test_one_per_cent_of_damage_disagrees(given):
    made = fb.generate(*given[:4], seed=0, **given[4])
    assert [fb.cross_check(d).status for d in damaged(made)] == 3 * ["disagree"]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "uneven rows"])
def test_cross_check_on_awkward_matrices(kind):
    for seed in range(2):
        rng = np.random.default_rng([KINDS.index(kind), seed])
        A, _, signs = awkward(kind, rng)
        x = fb.repair(A, signs * rng.uniform(0.1, 1, signs.size))
        made = fb.construct(A, x, 0.01 * {"huge": 1e18, "tiny": 1e-18}.get(kind, 1))
        assert fb.verify(made).status == "agree"
        if x.any():
            assert {fb.cross_check(d).status for d in damaged(made)[seed::2]} == {"disagree"}


def test_damage_that_rounding_could_hide_is_not_called_agreement():
    made = fb.generate("gaussian", (20, 40), 4, 100.0, dynamic_range=1e13, seed=0)
    assert fb.cross_check(damaged(made)[2]).status != "agree"


@pytest.mark.parametrize("scale", [1e-200, 1e150])
def test_extreme_units(instance, scale):
    made = fb.construct(scale * instance.A, instance.x / scale, 0.1 * scale)
    assert fb.verify(made).status == "agree"


def test_a_diverged_answer_scores_infinity(instance):
    assert fb.score(instance, np.full(30, 1e308)).objective_gap == np.inf


@pytest.mark.parametrize("examine", [fb.verify, fb.cross_check])
def test_a_report_is_no_boolean(instance, examine):
    with pytest.raises(TypeError, match="status"):
        bool(examine(instance))


def test_the_zero_solution_agrees(instance):
    assert fb.verify(fb.construct(instance.A, np.zeros(30), 0.1)).status == "agree"
    assert fb.cross_check(replace(instance, x=np.zeros(30))).status == "disagree"


def test_any_of_several_solutions_agrees(instance):
    A = np.hstack([instance.A, instance.A])
    made = fb.construct(A, np.r_[instance.x, 0.25 * instance.x], 0.1)
    report = fb.cross_check(made)
    assert (made.origin["unique"], report.status) == (False, "agree")
    assert "Ax and ‖x‖₁" in report.rows[0].note


def test_many_tied_and_nearly_dependent_columns():
    # A row of ones puts every column of a block at its bound, and close nodes make them alike.
    rng = np.random.default_rng(0)
    A = scipy.linalg.block_diag(*(np.vander(1 + 0.02 * rng.random(30), 3).T for _ in range(3)))
    x = np.abs(random_pattern(90, 10, rng)) * rng.uniform(1, 2, 90)
    made = fb.construct(A, x, 0.1)
    assert (made.origin["unique"], fb.verify(made).status) == (False, "agree")
    assert fb.cross_check(damaged(made)[1]).status == "disagree"


def test_the_solves_see_neither_x_nor_y(instance):
    honest = fb.cross_check(instance).rows
    shuffled = replace(instance, x=instance.x[::-1], y=np.full(12, np.nan))
    qp, _, ls = fb.cross_check(shuffled).rows
    assert qp.status == "disagree"
    assert (qp.sigma, qp.tau) == pytest.approx((honest[0].sigma, honest[0].tau), rel=1e-12)
    assert ls.lam == pytest.approx(instance.lam)


def test_a_solvers_failure_is_inconclusive(instance, monkeypatch):
    assert [row.status for row in fb.cross_check(instance, "OSQP").rows] == [
        "agree", "inconclusive", "inconclusive",
    ]  # fmt: skip
    monkeypatch.setattr(backends, "solve", lambda problem, name: "solver_error")
    assert fb.verify(instance).status == "inconclusive"


def test_verify_says_how_approximate_a_solution_is(instance):
    report = fb.verify(replace(instance, x=instance.x * (1 + 3e-5)))
    assert report.status == "disagree"
    assert "3.0e-05 away" in str(report)


@pytest.mark.parametrize("size", [1e-2, 1e-7, 1e-12])
@pytest.mark.parametrize("where", ["support", "everywhere"])
def test_the_objective_gap_survives_cancellation(size, where):
    # Small dyadic numbers make x* the exact minimiser, so that fractions give the true gap.
    A = np.array([[1, 0, 0.5, 0.25], [0, 1, -0.25, 0.5]])
    x, y = np.array([2.0, -3, 0, 0]), np.array([1.0, -1])
    made = fb.Instance(A, 0.5 * y + A @ x, x, y, 0.5)
    x_hat = x + size * np.array([0.3, 0.7, -0.9, 0.2]) * ((x != 0) | (where == "everywhere"))

    def objective(z):
        residual = rational(A) @ rational(z) - rational(made.b)
        return residual @ residual / 2 + abs(rational(z)).sum() / 2

    result = fb.score(made, x_hat)
    gap = float(objective(x_hat) / objective(x) - 1)
    assert result.objective_gap == pytest.approx(gap, rel=1e-9, abs=0)
    assert result.duality_gap >= gap * (1 - 1e-3)


def test_score(instance):
    x_hat, (first, second, _) = instance.x.copy(), np.flatnonzero(instance.x)
    x_hat[[first, second, np.argmin(instance.x != 0)]] = 0, -x_hat[second], 1
    for name in ("qp", "bp", "ls"):
        result, problem = fb.score(instance, x_hat, name), getattr(instance, name)
        assert result.objective_gap == pytest.approx(
            problem.objective(x_hat) / problem.optimal_value - 1
        )
        assert result.violation == pytest.approx(problem.violation(x_hat) / problem.parameter)
    assert (result.false_positives, result.false_negatives, result.wrong_signs) == (1, 1, 1)
    assert fb.score(instance, instance.x).objective_gap == 0
    with pytest.warns(UserWarning, match="fails the optimality"):
        assert fb.score(replace(instance, x=2 * instance.x), instance.x).objective_gap < 0


@pytest.mark.parametrize("by", [0, 1e-13, 1e-7, 1e-2, 1])
@pytest.mark.parametrize("given", [("gaussian", (8, 20), 3), ("heaviside", (25, 25), 6)])
def test_the_error_bound_against_rational_arithmetic(given, by):
    for made in damaged(fb.generate(*given, 0.1, seed=0), by):
        proof, exact = fb.prove(replace(made, y=None)), exact_minimiser(made)
        assert proof.proved == (exact is not None)
        if proof.proved:
            squared = ((exact - rational(made.x)) ** 2).sum()
            assert squared <= Fraction(proof.error_bound) ** 2 <= Fraction(101, 100) * squared


def test_an_exact_instance_has_the_bound_zero():
    assert fb.prove(fb.construct(np.eye(2), [1, 0], 0.5)).error_bound == 0


def test_proofs_resolve_a_single_ulp():
    for a, proved in ((np.nextafter(1, 0), True), (1.0, False), (np.nextafter(1, 2), False)):
        made = fb.Instance(np.array([[1, a]]), np.array([2.0]), np.array([1.0, 0]), np.ones(1), 1.0)
        assert fb.prove(made).proved == proved


@pytest.mark.parametrize(
    "kind", ["wide", "tall", "uneven rows", "uneven columns", "sparse", "huge"]
)
def test_verdicts_are_proved_and_forgeries_are_not(kind):
    for seed in range(10):
        A, _, signs = awkward(kind, np.random.default_rng([KINDS.index(kind), seed]))
        assert fb.prove(fb.certify(A, signs)).proved, seed
    rng = np.random.default_rng(0)
    A = rng.standard_normal((10, 30))
    yes, no = (fb.certify(A, random_pattern(30, s, rng)) for s in (1, 10))
    assert (yes.status, no.status) == ("feasible", "infeasible")
    assert not fb.prove(replace(yes, signs=no.signs)).proved
    assert not fb.prove(replace(no, signs=yes.signs)).proved


def test_exact_dependence_is_proved_and_dependence_to_rounding_is_not():
    column = np.random.default_rng(0).standard_normal((5, 1))
    assert fb.prove(fb.certify(column * [1, 1], [1, 1])).proved
    assert fb.prove(fb.certify(column * [1, 1], [1, -1])).proved
    assert "only to rounding" in fb.prove(fb.certify(column * [1, 0.3], [1, 1])).reason


def test_what_cannot_be_proved_says_why():
    tie = fb.construct([[1, 1]], [1, 0], 0.5)
    operator = fb.generate("dct", (8, 16), 1, 0.1, matrix_free=True, seed=0)
    undecided = fb.certify(tie.A, tie.x, time_limit=1e-9)
    for subject, word in ((tie, "tie"), (operator, "operator"), (undecided, "undecided")):
        proof = fb.prove(subject)
        assert (proof.proved, proof.error_bound) == (False, None)
        assert word in proof.reason
