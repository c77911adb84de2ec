"""Total variation, analysis penalties, sums and the nuclear norm, against naive conic models."""

from collections import Counter
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from composite import (
    COMPOSITE,
    blocks,
    draw_composite,
    draw_matrix,
    judge_composite,
    minimiser,
)
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.feasibility import standard_form

FORMS = [np.array, scipy.sparse.csr_array, aslinearoperator]


def questions(name, count):
    for seed in range(count):
        rng = np.random.default_rng([COMPOSITE.index(name), seed])
        drawn = draw_composite(name, rng)
        yield draw_matrix(12, rng), drawn, bool(rng.random() < 0.3)


def test_verdicts_agree_with_a_naive_conic_model():
    statuses = Counter()
    for name in COMPOSITE:
        for turn, (A, drawn, intercept) in enumerate(questions(name, 6)):
            asked = {"signs": drawn.x, "penalty": drawn.penalty, "intercept": intercept}
            verdict = fb.certify(FORMS[turn % 3](A), **asked)
            assert judge_composite(A, drawn, intercept, verdict) == "right", (name, turn)
            assert verdict.status == "feasible" or verdict.solver_status.startswith("infeasible")
            statuses[verdict.status] += 1
            if turn < 2:
                other = fb.certify(A, method="pocs", time_limit=0.2, **asked)
                assert other.status in (verdict.status, "undecided")
                assert {other.unique, verdict.unique} != {True, False}
                statuses["by POCS"] += other.status == verdict.status
    assert min(statuses["feasible"], statuses["infeasible"]) > 20
    assert statuses["by POCS"] > len(COMPOSITE)


@pytest.mark.parametrize("name", COMPOSITE)
def test_an_instance_solves_its_problem(name):
    rng, turn = np.random.default_rng(0), COMPOSITE.index(name)
    drawn, A = draw_composite(name, rng), rng.standard_normal((14, 12))
    options = [{"intercept": 2.0}, {"noise": rng.standard_normal(14)}][turn % 2]
    instance = fb.construct(FORMS[turn % 3](A), drawn.x, 0.3, penalty=drawn.penalty, **options)
    x, least = minimiser(A, instance.b, 0.3, drawn.pieces, "intercept" in options)
    np.testing.assert_allclose(x, drawn.x, atol=2e-3)
    assert instance.qp.optimal_value == pytest.approx(least, rel=1e-6)
    posed = instance.formulation(["qp", "bp", "ls", "bp0"][turn % 4])
    assert posed.to_cvxpy().solve("CLARABEL") == pytest.approx(posed.optimal_value, rel=1e-5)
    assert (instance.u is None) == (name == "nuclear")
    np.testing.assert_allclose(
        instance.with_lambda(0.6).b - instance.b, 0.3 * instance.y, atol=1e-9
    )
    with pytest.raises(fb.InputError, match=r"no certificate|positivity|constraint on Dx"):
        instance.with_solution(rng.standard_normal(12))


@pytest.mark.parametrize("name", ["isotropic", "fused", "nuclear"])
def test_chosen_certificates_match_the_model(name):
    rng = np.random.default_rng(1)
    (penalty, _, x), A, e = (
        draw_composite(name, rng),
        rng.normal(size=(11, 12)),
        rng.normal(size=11),
    )
    model = fb.feasibility_model(A, x, penalty=penalty)
    widest = fb.certify(A, x, penalty=penalty, certificate="max-margin")
    assert 1 - widest.margin == pytest.approx(model.solve("CLARABEL"), abs=1e-6)
    nearest = cp.Problem(cp.Minimize(cp.norm(2 * model.var_dict["y"] - e)), model.constraints)
    verdict = fb.certify(A, x, penalty=penalty, noise=e, lam=2)
    assert verdict.noise_distance == pytest.approx(nearest.solve("CLARABEL"), rel=1e-5)


@pytest.mark.parametrize("penalty", [fb.TV(4), fb.Nuclear((2, 2))])
def test_a_noise_that_is_a_certificate_is_met_in_any_units(penalty):
    A, x = np.diag([1e-5, 1, 1, 1]), [1, 0, 0, 0]
    w = [1, 0, 0, 0.5] if penalty.kind == "nuclear" else penalty.D.T @ [-1, 0.5, -0.5]
    assert fb.certify(A, x, penalty=penalty, noise=w / np.diag(A), lam=1).noise_distance < 1e-2


def test_a_distant_large_entry_hides_no_jump():
    assert fb.certify(np.eye(3)[:2], [1e9, 1, 1 + 5e-7], penalty=fb.TV(3)).status == "infeasible"


def test_u_has_an_entry_for_each_row_of_d():
    penalty, x = fb.TV((3, 4), isotropic=False), np.arange(12.0).reshape(3, 4) // 3
    verdict = fb.certify(np.eye(12), x, penalty=penalty)
    differences = np.r_[np.diff(x, axis=0).ravel(), np.diff(x, axis=1).ravel()]
    np.testing.assert_allclose(penalty.D @ x.ravel(), differences)
    np.testing.assert_allclose(verdict.u, np.sign(differences))
    np.testing.assert_allclose(verdict.y, penalty.D.T @ verdict.u, atol=1e-14)
    assert fb.certify(np.eye(12), x.ravel(), penalty=2 * fb.L1()).u is None


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("isotropic", [False, True])
def test_an_image_too_large_to_ignore_the_structure(isotropic, form):
    rng, shape = np.random.default_rng(0), (18, 18)
    x, penalty = blocks(shape, rng, 2), fb.TV(shape, isotropic)
    A = rng.standard_normal((200, x.size))
    yes, no = (fb.certify(form(M), x, penalty=penalty, intercept=True) for M in (A, A[:15]))
    assert (yes.status, yes.unique, no.status) == ("feasible", True, "infeasible")
    np.testing.assert_allclose(A.T @ yes.y, penalty.D.T @ yes.u, atol=1e-11)
    z, pixels = penalty.D @ x, penalty.pixels if isotropic else np.arange(penalty.D.shape[0])
    assert z @ yes.u == pytest.approx(penalty(x))
    assert np.bincount(pixels, yes.u**2).max() < 1 + 1e-12
    assert np.ptp(A[:15] @ no.witness) < 1e-12
    assert (penalty(x) - penalty(x - 1e-7 * no.witness)) / 1e-7 == pytest.approx(no.gap, abs=1e-3)


def test_completion_of_a_matrix_too_large_to_tabulate():
    rng, n = np.random.default_rng(0), 60
    X, penalty = np.outer(rng.normal(size=n), rng.normal(size=n)), fb.Nuclear((n, n))
    for share, status in ((0.5, "feasible"), (0.02, "infeasible")):
        seen = rng.random((n, n)) < share
        verdict = fb.certify(
            scipy.sparse.eye_array(n * n, format="csr")[seen.ravel()], X, penalty=penalty
        )
        assert verdict.status == status
        if status == "feasible":
            values = np.linalg.svdvals(W := verdict.w.reshape(n, n))
            assert (verdict.unique, W[~seen].any()) == (True, False)
            assert [values[0], values[1], np.vdot(W, X)] == pytest.approx(
                [1, 1 - verdict.margin, penalty(X)]
            )
        else:
            assert not (H := verdict.witness.reshape(n, n))[seen].any()
            assert penalty(X - 1e-3 * H) < penalty(X)


UNIQUENESS = {
    "a jump between two samples": (np.eye(4)[[0, 3]], [0, 0, 1, 1], fb.TV(4), False),
    "a jump at two samples": (np.eye(4)[[1, 2]], [0, 0, 1, 1], fb.TV(4), True),
    "a mean that A cannot see": (np.diff(np.eye(4), axis=0), [0, 0, 1, 1], fb.TV(4), False),
    "a ridge in a sum": ([[1, 1]], [1, 1], fb.L1(ridge=1) + fb.TV(2), True),
    "the trace alone": ([[1, 0, 0, 1]], [1, 0, 0, 2], fb.Nuclear((2, 2)), False),
    "all but an antisymmetric part": (
        [[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]], [2, 1, 1, 3], fb.Nuclear((2, 2)), True
    ),
    "a missing sample in a long signal": (
        scipy.sparse.eye_array(440, format="csr")[np.arange(440) != 220],
        np.arange(440) // 220, fb.TV(440), False,
    ),
    "a slight term": (np.eye(4), [0, 0, 1, 1], fb.TV(4) + 1e-12 * fb.L1(), True),
    "a circulant matrix": (
        np.eye(6), 1 + np.cos(np.pi * np.arange(6) / 3),
        fb.Analysis(np.eye(6)[np.add.outer(range(6), range(6)).ravel() % 6], fb.Nuclear((6, 6))),
        True,
    ),
    "no penalty at all": ([[1, 2, 3]], [1, 0, 0], fb.Analysis(np.zeros((2, 3))), False),
    "a corner": ([[1, 0, 0, 0]], [3, 0, 0, 0], fb.Nuclear((2, 2)), True),
}  # fmt: skip


@pytest.mark.parametrize("case", UNIQUENESS)
def test_uniqueness(case):
    A, x, penalty, unique = UNIQUENESS[case]
    verdict = fb.certify(A, x, penalty=penalty)
    assert (verdict.status, verdict.unique) == ("feasible", unique)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
@pytest.mark.parametrize("name", ["isotropic", "trend", "nuclear"])
def test_no_scale_changes_a_verdict(name, scale):
    for A, (penalty, _, x), _ in questions(name, 3):
        asked = (A, x, penalty), (scale * A, x, penalty), (A, scale * x, scale * penalty)
        statuses = {fb.certify(M, v, penalty=R).status for M, v, R in asked}
        assert statuses in ({"feasible"}, {"infeasible"})


def test_rounding_makes_no_kinks_in_a_line():
    x, D = np.abs(np.linspace(-0.7, 1.3, 201) - 0.1), np.diff(np.eye(201), 2, axis=0)
    assert np.count_nonzero(D @ x) > 1
    instance = fb.construct(np.eye(201), x, 0.1, penalty=fb.Analysis(D))
    assert np.count_nonzero(np.abs(instance.u) > 0.5) == 1


def test_a_faint_ridge_in_a_sum_leaves_x_in_doubt():
    with pytest.raises(fb.UndecidedError):
        fb.construct([[1, 1]], [1, 2], 1, penalty=fb.L1(ridge=1e-32) + fb.L1())


def test_weights_in_a_sum_go_by_label():
    A = pd.DataFrame([[1.0, 0, 1], [0, 1, 1]], columns=["age", "dose", "both"])
    weights = pd.Series({"both": 9.0, "age": 1.0, "dose": 1.0})
    assert fb.certify(A, [1, 1, 0], penalty=fb.L1(weights) + fb.L1()).status == "feasible"


def test_the_columns_of_d_go_by_label():
    A, D = (
        pd.DataFrame(np.eye(3), columns=list("abc")),
        pd.DataFrame([[1, -1, 0]], columns=list("cba")),
    )
    np.testing.assert_allclose(
        fb.solve(A, [0, 5, 10], 1, penalty=fb.Analysis(D)).x, [0, 6, 9], atol=1e-12
    )


def test_the_algebra():
    tv = fb.TV(3)
    assert sum([tv, np.float64(2) * (fb.L1() + tv / 2)]) == tv + 2 * fb.L1() + tv
    assert repr(fb.L1() + 0.5 * fb.Groups(4)) == "L1() + 0.5 * Groups(groups=4)"
    assert 2 * (tv / 2) is tv
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((5, 8)), rng.standard_normal(5)
    np.testing.assert_allclose(fb.solve(A, b, 1, penalty=0.5 * fb.L1()).x, fb.solve(A, b, 0.5).x)


@pytest.mark.parametrize("factors", [np.full(17, 1.5), np.arange(17) > 0], ids=["scale", "row"])
def test_a_wrong_d_in_the_standard_form_gives_no_wrong_verdict(factors, monkeypatch):
    sound, damage = standard_form.stacked, scipy.sparse.diags_array(1.0 * factors)
    monkeypatch.setattr(standard_form, "stacked", lambda A, D, *rest: sound(A, damage @ D, *rest))
    results = {
        judge_composite(A, drawn, False, fb.certify(A, drawn.x, penalty=drawn.penalty))
        for A, drawn, _ in questions("anisotropic", 6)
    }
    assert "wrong" not in results
    assert "undecided" in results


def certify(x=(0, 0, 1, 1), A=None, **options):
    return fb.certify(np.eye(4)[:3] if A is None else A, x, **options)


BAD = [
    (lambda: fb.TV((2, 2, 2, 2)), "two or three"),
    (lambda: fb.TV(1), "single pixel"),
    (lambda: fb.TV(4.5), "whole number"),
    (lambda: fb.Nuclear(4), "a pair"),
    (lambda: fb.Analysis([1, -1]), "pass a matrix"),
    (lambda: fb.Analysis([[1j]]), "D is complex"),
    (lambda: fb.Analysis(aslinearoperator(np.eye(2))), "pass its entries"),
    (lambda: fb.Analysis(np.eye(3), fb.Groups(2)), "D's 3 rows"),
    (lambda: fb.Analysis(np.eye(3), fb.Joint(2)), "use Groups"),
    (lambda: -1 * fb.L1(), "factor must be positive"),
    (lambda: fb.L1() + fb.Joint(2), "part of a sum"),
    (lambda: certify(penalty=fb.TV(5)), "takes 5 entries, but A has 4"),
    (lambda: certify([0, 0, 1, 1j], penalty=fb.TV(4)), "real x only"),
    (lambda: certify(np.ones((3, 2)), np.eye(6), penalty=fb.TV((2, 3))), "has shape"),
    (lambda: certify([0, -1, 0, 0], penalty=fb.TV(4) + fb.L1(positive=True)), "positivity"),
    (lambda: certify(penalty=fb.Nuclear((2, 2)), method="newton"), "Jacobian"),
    (lambda: certify(penalty=fb.Nuclear((2, 2)), solver="OSQP"), "semidefinite"),
    (lambda: certify(A=np.eye(4), penalty=fb.Nuclear((2, 2)), ties=1), "walk along"),
    (lambda: fb.repair(np.eye(4), [0, 0, 1, 1], penalty=fb.TV(4)), "repair takes L1"),
    (lambda: fb.difficulty(fb.construct(np.eye(2), [0, 1], 1, penalty=fb.TV(2))), "not TV"),
    (lambda: replace(fb.construct(np.eye(2), [0, 1], 1, penalty=fb.TV(2)), u=[1, 1]).qp, "u has 2"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()
