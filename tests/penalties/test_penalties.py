"""Every penalty, through every entry, against the naive models of conic.py."""

import pickle
from collections import Counter
from dataclasses import replace
from itertools import cycle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from conic import (
    PENALTIES,
    Asked,
    draw_penalty,
    draw_question,
    draw_values,
    evidence_error,
    groups_of,
    judge,
    least_level,
    minimum,
    miss,
    optimality_error,
    value,
)
from oracles import KINDS
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn import lab

TRIANGLE = np.array([[1.0, 0, 1], [0, 1, 1]])
REAL_L1 = PENALTIES[:5]


def ask(asked, *how, **options):
    return fb.certify(
        asked.A, asked.x, *how, penalty=asked.penalty, intercept=asked.intercept, **options
    )


def made(name, intercept=True, sparsity=2, shape=(20, 24), form=np.array, **options):
    rng = np.random.default_rng(PENALTIES.index(name))
    A = draw_values(shape, name.startswith("complex") and name != "complex x", rng)
    c = (1 + 2j if name == "complex x" else 2.5) if intercept or name == "complex x" else None
    penalty = draw_penalty(name, shape[1], rng)
    return fb.generate(
        form(A), None, sparsity, 0.3, seed=0, penalty=penalty, intercept=c, **options
    )


def question(instance):
    fit = instance.intercept is not None
    return Asked(instance.A, instance.A, instance.x, instance.penalty, fit)


@pytest.mark.parametrize("name", PENALTIES)
def test_verdicts_agree_with_a_naive_conic_model(name):
    statuses = Counter()
    for place, kind in enumerate(KINDS):
        seed = (PENALTIES.index(name) + place) % 2
        rng = np.random.default_rng([PENALTIES.index(name), place, seed])
        asked = draw_question(name, kind, rng)
        verdict = ask(asked)
        assert judge(asked, verdict) == "right", kind
        statuses[verdict.status] += 1
        if verdict.status == "infeasible":
            assert verdict.solver_status.startswith("infeasible")
        for method in ("cvxpy",) if seed else ("pocs", "newton"):
            other = ask(asked, method)
            assert other.status == verdict.status, (kind, method)
            assert evidence_error(asked, other) <= 1
            assert {other.unique, verdict.unique} != {True, False}
    assert min(statuses["feasible"], statuses["infeasible"]) >= 2


@pytest.mark.parametrize("name", PENALTIES)
def test_value_and_prox(name):
    instance, rng = made(name), np.random.default_rng(0)
    penalty, v = instance.penalty, draw_values(instance.x.shape, name.startswith("complex"), rng)
    x = penalty.prox(v, 0.4)
    assert miss(penalty, x, (v - x) / 0.4)[0] < 1e-14
    assert penalty(x) == pytest.approx(value(penalty, x))
    assert (penalty(v) == np.inf) == groups_of(penalty, len(v))[3]
    assert pickle.loads(pickle.dumps(penalty)) == type(penalty)(**penalty.parameters()) == penalty


@pytest.mark.parametrize(("name", "intercept"), list(zip(PENALTIES, cycle([True, False, True]))))
def test_an_instance_solves_every_formulation(name, intercept):
    instance = made(name, intercept)
    asked = question(instance)
    lists, weights, _, _ = groups_of(instance.penalty, 24)
    active = np.array([instance.x[rows].any() for rows in lists])
    assert (active[weights > 0].sum(), active[weights == 0].all()) == (2, True)
    assert optimality_error(instance) < 1e-11
    least = minimum(instance.A, instance.b, instance.lam, asked.penalty, asked.intercept)
    assert instance.qp.optimal_value == pytest.approx(least, rel=1e-6)
    assert instance.tau == pytest.approx(value(instance.penalty, instance.x))
    assert fb.verify(instance).status == "agree"
    assert fb.verify(replace(instance, x=instance.x * (1 + 1e-5)), tol=1e-4).status == "agree"
    for problem in (instance.qp, instance.bp, instance.ls, instance.bp0) if intercept else ():
        model = problem.to_cvxpy()
        assert model.solve("CLARABEL") == pytest.approx(problem.optimal_value, rel=1e-5)
        np.testing.assert_allclose(model.var_dict["x"].value, instance.x, atol=2e-3)
        assert problem.violation(instance.x) == 0
    assert fb.prove(instance).proved == (name in REAL_L1)
    assert optimality_error(pickle.loads(pickle.dumps(instance)).with_lambda(2)) < 1e-11


@pytest.mark.parametrize("name", ["weights", "everything", "groups", "joint", "complex ridge"])
def test_one_per_cent_in_any_option_disagrees(name):
    instance = made(name)
    given, kind = instance.penalty.parameters(), type(instance.penalty)
    damaged = [replace(instance, intercept=1.01 * instance.intercept)]
    if "weights" in given:
        lists, weights = groups_of(instance.penalty, 24)[0], given["weights"].copy()
        weights[np.argmax([instance.x[rows].any() for rows in lists] * weights)] *= 1.01
        damaged.append(replace(instance, penalty=kind(**given | {"weights": weights})))
    if "ridge" in given:
        damaged.append(replace(instance, penalty=kind(**given | {"ridge": 1.01 * given["ridge"]})))
    for wrong in damaged:
        assert fb.cross_check(wrong).status == "disagree"
        assert fb.verify(wrong).optimality.holds is False


@pytest.mark.parametrize("name", PENALTIES)
def test_chosen_certificates(name):
    asked = question(made(name))
    level = least_level(*asked[1:])
    widest, least = (ask(asked, certificate=wish) for wish in ("max-margin", "least-norm"))
    model = fb.feasibility_model(asked.A, asked.x, penalty=asked.penalty, intercept=True)
    assert 1 - widest.margin == pytest.approx(level, abs=1e-6)
    assert model.solve("SCS", eps=1e-8) == pytest.approx(level, abs=1e-5)
    y = model.var_dict["y"]
    smallest = cp.Problem(cp.Minimize(cp.sum_squares(y)), model.constraints).solve("SCS", eps=1e-8)
    assert np.linalg.norm(least.y) ** 2 == pytest.approx(smallest, rel=1e-5)
    assert (near := ask(asked, margin=1e-4)).margin == pytest.approx(1e-4, rel=1e-6)
    assert all(evidence_error(asked, one) <= 1 for one in (widest, least, near))
    assert lab.plot_certificate(near).get_suptitle() == "Certificate with margin 0.0001"


@pytest.mark.parametrize("name", PENALTIES)
def test_score(name):
    instance, rng = made(name), np.random.default_rng(0)
    noise = 0.1 * draw_values(instance.x.shape, name.startswith("complex"), rng)
    x = instance.penalty.prox(instance.x + noise, 0.05)
    residual = instance.b - instance.A @ x
    objective = np.linalg.norm(residual - residual.mean(axis=0)) ** 2 / 2
    gap = (objective + instance.lam * value(instance.penalty, x)) / instance.qp.optimal_value - 1
    result, exact = fb.score(instance, x), fb.score(instance, instance.x)
    assert result.objective_gap == pytest.approx(gap, rel=1e-9)
    assert result.duality_gap >= gap * (1 - 1e-9)
    assert result.relative_error == pytest.approx(
        np.linalg.norm(x - instance.x) / np.linalg.norm(instance.x)
    )
    assert (exact.objective_gap, exact.false_positives, exact.false_negatives) == (0, 0, 0)
    assert exact.duality_gap < 1e-11
    assert fb.score(instance, x, "bp0").violation > 1e-3


@pytest.mark.parametrize("name", PENALTIES[::2])
def test_nothing_that_repair_dropped_fits(name):
    asked = question(made(name, shape=(9, 12), sparsity=1))
    x = draw_values(asked.x.shape, name.startswith("complex"), np.random.default_rng(0))
    kept = fb.repair(asked.A, x, penalty=asked.penalty, intercept=True)
    lists, _, _, positive = groups_of(asked.penalty, 12)
    assert least_level(asked.A, kept, asked.penalty, True) <= 1 + 1e-6
    for rows in lists:
        assert not kept[rows].any() or np.array_equal(kept[rows], x[rows])
        if not kept[rows].any() and not (positive and x[rows] < 0):
            more = kept.copy()
            more[rows] = x[rows]
            assert least_level(asked.A, more, asked.penalty, True) >= 1 - 1e-6


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("everything", aslinearoperator),
        ("groups", scipy.sparse.csr_array),
        ("complex joint", aslinearoperator),
    ],
)
def test_sparse_and_matrix_free(name, form):
    instance = made(name, shape=(400, 700), sparsity=4, form=form)
    assert optimality_error(instance) < 1e-9
    assert instance.origin["unique"]
    x = np.abs(draw_values(instance.x.shape, False, np.random.default_rng(0)))
    asked = question(instance)._replace(x=x)
    verdict = ask(asked)
    assert verdict.status == "infeasible"
    assert evidence_error(asked, verdict) <= 1


@pytest.mark.parametrize("name", REAL_L1)
def test_verdicts_are_proved_and_forgeries_are_not(name):
    asked = question(made(name, shape=(12, 30)))
    yes, no = ask(asked), ask(asked._replace(x=np.arange(30.0) % 3))
    assert (yes.status, no.status) == ("feasible", "infeasible")
    assert fb.prove(yes).proved
    assert fb.prove(no).proved
    assert not fb.prove(replace(yes, signs=no.signs, x=no.x)).proved
    assert not fb.prove(replace(no, signs=yes.signs, x=yes.x)).proved


def test_the_proved_bound_for_an_elastic_net_with_an_intercept():
    # Centred, the problem is ½(2x² − 8x) + 2(x + x²/2), whose minimiser is ½.
    given = {"penalty": fb.L1([2], ridge=1), "intercept": 5}
    assert fb.prove(fb.Instance([[1], [-1]], [7, 3], [0.5], None, 1, **given)).error_bound < 1e-70
    rough = fb.prove(fb.Instance([[1], [-1]], [7, 3], [0.75], None, 1, **given))
    assert rough.error_bound == pytest.approx(0.25)


TWINS = np.array([[1.0, 0, 1, 0], [0, 1, 0, 1]])
UNIQUENESS = {
    "a ridge parts twins": (TWINS, [1, 0, 1, 0], fb.L1(ridge=1), True),
    "unpenalised twins": (TWINS, [1, 1, 0, 0], fb.L1([0, 1, 0, 2], ridge=1), False),
    "twin groups, both active": (TWINS, [3, 4, 6, 8], fb.Groups(2), False),
    "twin groups, one active": (TWINS, [3, 4, 0, 0], fb.Groups(2), False),
    "a group wider than A is tall": ([[1, 2, 2]], [1, 2, 2], fb.Groups(3), True),
    # The second group is on its bound, but moving weight to it would turn the first.
    "a tangent": ([[1, 0, 1, 0], [0, 1, 1, 0]], [1, 0, 0, 0], fb.Groups(2), None),
    "a free entry split in two": ([[1, -1]], [1, 0], fb.L1([0, 0], positive=True), False),
    "positivity pins a twin": ([[1, -1]], [1, 0], fb.L1(positive=True), True),
    "non-negative least squares": ([[1, 1], [0, 1]], [1, 0], fb.L1([0, 0], positive=True), True),
}  # fmt: skip


@pytest.mark.parametrize("case", UNIQUENESS)
def test_uniqueness(case):
    A, x, penalty, unique = UNIQUENESS[case]
    verdict = fb.certify(A, x, penalty=penalty)
    assert (verdict.status, verdict.unique) == ("feasible", unique)


def test_a_ridge_makes_the_values_count():
    A, penalty = TRIANGLE * [1, 1, 0.25], fb.L1(ridge=1)
    assert fb.certify(A, [0.5, 0.5, 0], penalty=penalty).status == "feasible"
    assert fb.certify(A, [2, 2, 0], penalty=penalty).status == "infeasible"
    with pytest.raises(fb.InputError, match="no certificate"):
        fb.construct(A, [0.5, 0.5, 0], 1, penalty=penalty).with_solution([0.4, 0.5, 0])


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_no_scale_of_x_or_of_the_weights_changes_a_verdict(scale):
    for x, status in (([1, 1j, 0], "infeasible"), ([1, -1 + 1j, 0], "feasible")):
        assert fb.certify(TRIANGLE, scale**2 * np.array(x)).status == status
        assert fb.certify(TRIANGLE, x, penalty=fb.L1(np.full(3, scale))).status == status


def test_a_large_fourier_instance_takes_few_products(monkeypatch):
    A, calls = fb.make_matrix("fourier", (2**12, 2**14), seed=0, matrix_free=True), []
    for name in ("_forward", "_backward"):
        product = getattr(A, name)
        monkeypatch.setattr(A, name, lambda v, product=product: calls.append(1) or product(v))
    instance = fb.generate(A, sparsity=312, lam=0.1, seed=0)
    assert len(calls) <= 400
    full = np.zeros(2**14, complex)
    full[A.rows] = (instance.b - np.fft.fft(instance.x, norm="ortho")[A.rows]) / 0.1
    assert miss(fb.L1(), instance.x, np.fft.ifft(full, norm="ortho"))[0] < 1e-10


def test_weights_and_culprits_go_by_label():
    A = pd.DataFrame(TRIANGLE, columns=["age", "dose", "both"])
    weights = pd.Series({"both": 3.0, "age": 1.0, "dose": 1.0})
    assert fb.certify(A, [1, 1, 0], penalty=fb.L1(weights)).status == "feasible"
    assert sorted(fb.certify(A, [1, 1, 0]).culprit_names) == ["age", "dose"]


def certify(x=(1, 0, 0), A=TRIANGLE, **options):
    return fb.certify(A, x, **options)


BAD = [
    (lambda: fb.L1([1, -1]), "no weight may be negative"),
    (lambda: fb.L1([1j]), "weights is complex"),
    (lambda: fb.L1(2), "one for each"),
    (lambda: fb.L1(ridge=-1), "ridge is -1"),
    (lambda: fb.L1(positive="yes"), "True or False"),
    (lambda: fb.Groups(0), "at least 1"),
    (lambda: fb.Groups([0, 0, 1]), "one label a column"),
    (lambda: fb.Groups([[0.5]]), "no list of columns"),
    (lambda: fb.Groups([[0, 1], [1, 2]]), "column 1 occurs twice"),
    (lambda: fb.Groups([[1], [2, 3]]), "column 0 is in no group"),
    (lambda: fb.Joint(1.5), "whole number"),
    (lambda: certify(penalty="l1"), "pass L1"),
    (lambda: certify(penalty=fb.L1([1, 1])), "weights has 2 entries but A has 3"),
    (lambda: certify(penalty=fb.Groups(2)), "do not divide"),
    (lambda: certify(penalty=fb.Groups([[0, 1]])), "hold 2 columns"),
    (lambda: certify(penalty=fb.Groups(3, [1, 1])), "2 entries for 1 groups"),
    (lambda: certify(penalty=fb.Joint(2)), r"makes \(3, 2\)"),
    (lambda: certify([-1, 0, 0], penalty=fb.L1(positive=True)), "negative at"),
    (lambda: certify([1j, 0, 0], penalty=fb.L1(positive=True)), "no meaning for a complex"),
    (lambda: certify(intercept=2.5), "True or False"),
    (lambda: certify([1j, 0, 0], method="qp"), "needs a box"),
    (lambda: certify([1j, 0, 0], solver="OSQP"), "takes no cones"),
    (lambda: fb.construct(TRIANGLE, [1, 0, 0], 1, intercept=True), "here it is a value"),
    (lambda: fb.construct(TRIANGLE, [1, 0, 0], 1, intercept=[1, 2]), "has 2 numbers"),
    (lambda: fb.construct(TRIANGLE, [1, 0, 0], 0), "bp0"),
    (lambda: fb.construct(TRIANGLE, [1, 0, 0], sigma=0), "bp0"),
    (lambda: made("ridge", support="face"), "projected"),
    (lambda: made("groups", sparsity=20), "only"),
    (lambda: fb.score(made("plain"), np.full(24, 1j)), "problem is real"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()


def test_a_penalty_keeps_its_own_arguments():
    weights, lists = np.ones(2), [[2, 0], [1]]
    penalty = fb.Groups(lists, weights)
    weights[0] = lists[0][0] = 7
    assert (penalty.groups, list(penalty.weights)) == ([[2, 0], [1]], [1, 1])
    with pytest.raises(AttributeError, match="does not change"):
        penalty.weights = weights


def test_a_large_intercept_hides_nothing():
    rng, x = np.random.default_rng(0), np.r_[1, -2, 1.5, np.zeros(37)]
    A = rng.standard_normal((20, 40))
    with pytest.raises(fb.UndecidedError, match="intercept is so large"):
        fb.construct(A, 1e-4 * x, 1, intercept=1e10)
    sound = fb.construct(A, x, 1, intercept=1e8)
    assert fb.verify(sound).status == "agree"
    assert fb.verify(replace(sound, x=x * (1 + 1e-4))).status == "disagree"

    b = fb.construct(A, 3e-6 * x, 1, intercept=0).b + 1.7e9
    found, exact = (fb.solve(A, v, 1, intercept=True) for v in (b, b - 1.7e9))
    np.testing.assert_allclose(found.x, exact.x, rtol=1e-7, atol=0)
    assert np.count_nonzero(found.x) == 3
    assert fb.score(found, found.x).false_positives == 0
    assert fb.verify(replace(found, x=0 * x)).status != "agree"


def test_zero_may_be_one_of_many_solutions():
    penalty = fb.L1([0, 0], positive=True)
    zero = fb.Instance([[1, -1], [0, 0]], [0, 1], [0, 0], None, 1, penalty=penalty)
    assert fb.verify(replace(zero, x=[1, 1]), tol=1e-6).status == "agree"
    assert lab.race(zero, lambda A, b, lam, penalty: np.ones(2))[0].status == "converged"
