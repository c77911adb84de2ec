"""The cross-check, verify and score for other losses and for sample weights."""

from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy.sparse
from regression import minimiser
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.lab.truth import Truth

LOSSES = ["squared", "logistic", "poisson"]
N = 12
PENALTIES = [
    fb.L1(),
    fb.L1(np.r_[0, np.linspace(0.5, 2, N - 1)], positive=True, ridge=0.3),
    fb.Groups(3),
]


def built(loss, penalty=None, intercept=None):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((30, N)) / 2, np.r_[rng.uniform(0.3, 1, 3), np.zeros(N - 3)]
    given = {"sample_weight": rng.integers(0, 4, 30)} if loss == "squared" else {}
    return fb.construct(A, x, 0.8, penalty=penalty, intercept=intercept, loss=loss, **given)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("penalty", "intercept"), list(zip(PENALTIES, [None, 0.3, -0.5], strict=True))
)
def test_sound_instances_agree(loss, penalty, intercept):
    report = fb.verify(instance := built(loss, penalty, intercept))
    assert report.status == "agree"
    assert report.optimality.duality_gap < 1e-13
    for row in report.cross_check.rows:
        assert row.distance < 1e-12
        assert 0 <= row.objective_difference < 1e-12
        assert (row.lam, row.sigma, row.tau) == pytest.approx((0.8, instance.sigma, instance.tau))


@pytest.mark.parametrize("form", [scipy.sparse.csr_array, aslinearoperator])
def test_a_solved_instance_needs_more_columns_than_one_batch(form):
    rng = np.random.default_rng(1)
    A, b = rng.standard_normal((40, 90)), rng.poisson(2, 40)
    instance = fb.solve(form(A), b, 1.5, loss="poisson", sample_weight=np.arange(40) % 4)
    assert fb.verify(instance).status == "agree"


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
def test_the_zero_solution_agrees(loss, intercept):
    given = built(loss)
    options = {"loss": loss, "sample_weight": given.sample_weight, "intercept": intercept}
    instance = fb.solve(given.A, given.b, 100, **options)
    assert not instance.x.any()
    assert fb.verify(instance).status == "agree"


@pytest.mark.parametrize("loss", LOSSES)
def test_damage_disagrees(loss):
    sound = built(loss, intercept=0.3)
    weights = sound.sample_weight.copy()
    weights[np.abs(sound.y).argmax()] *= 1.01
    for change in (
        {"x": 1.01 * sound.x},
        {"lam": 1.01 * sound.lam},
        {"intercept": 0.303},
        {"sample_weight": weights},
        {"sample_weight": None} if loss == "squared" else {"loss": "squared"},
    ):
        report = fb.verify(damaged := replace(sound, **change))
        assert report.status == report.cross_check.rows[0].status == "disagree"
    truth = minimiser(damaged)[0]
    distance = np.linalg.norm(damaged.x - truth) / np.linalg.norm(truth)
    assert fb.verify(damaged, tol=1e-4).distance == pytest.approx(distance, rel=1e-3)


@pytest.mark.parametrize("loss", LOSSES)
def test_tol_measures_the_distance(loss):
    sound = built(loss)
    near = replace(sound, x=sound.x + 1e-7)
    report = fb.verify(near, tol=1e-6)
    assert report.status == "agree"
    assert report.optimality.holds is False
    assert report.distance == pytest.approx(1e-7 * np.sqrt(N) / np.linalg.norm(sound.x), rel=1e-5)
    assert fb.verify(replace(sound, x=sound.x + 900), tol=1e-6).status == "disagree"


def test_rows_of_weight_zero_neither_settle_x_nor_swamp_it():
    A, b = np.array([[1.0, 1], [2, 2], [1e15, -3e15]]), [3, 1, 1e18]
    instance = fb.Instance(A, b, [0.8, 0], None, 1.0, sample_weight=[1, 1, 0])
    assert "need not be unique" in fb.cross_check(instance).rows[0].note
    assert fb.verify(instance).status == "agree"
    assert Truth(instance, 1e-6, ["qp"]).error(np.array([0.3, 0.5])) < 1e-14
    assert fb.score(instance, [0.3, 0.5]).fit_error < 1e-14
    assert fb.verify(replace(instance, x=[0.808, 0])).status == "disagree"


@pytest.mark.parametrize("loss", LOSSES)
def test_the_intercept_survives_the_removal_of_rows(loss):
    given, kept = built(loss, intercept=0.5), np.arange(30) % 3 > 0
    A = given.A * np.where(kept, 1, 100)[:, None]
    instance = fb.solve(A, given.b, 0.8, loss=loss, sample_weight=kept, intercept=True)
    assert fb.verify(instance).status == fb.verify(instance, tol=1e-10).status == "agree"
    assert Truth(instance, 1e-8, ["qp"]).instance.intercept == pytest.approx(instance.intercept)


def exact_objective(instance, x):
    """Return the objective above the loss's infimum, in decimal arithmetic."""
    total = Decimal(instance.lam) * sum(abs(Decimal(one)) for one in x)
    for row, b, s in zip(instance.A, map(Decimal, instance.b), instance.sample_weight, strict=True):
        z = sum(Decimal(a) * Decimal(one) for a, one in zip(row, x, strict=True))
        if instance.loss == "poisson":
            total += Decimal(s) * (z.exp() - b * z - (b - b * b.ln() if b else 0))
        elif instance.loss == "logistic":
            total += Decimal(s) * ((1 + z.exp()).ln() - b * z)
        else:
            total += Decimal(s) * (z - b) ** 2 / 2
    return total


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("size", [1e-10, 1e-3, 3])
def test_the_objective_gap_does_not_cancel(loss, size):
    instance = built(loss)
    x = instance.x * (1 + size * np.cos(np.arange(N)))
    with localcontext(prec=60):
        gap = float(exact_objective(instance, x) / exact_objective(instance, instance.x) - 1)
    assert fb.score(instance, x).objective_gap == pytest.approx(gap, rel=1e-4, abs=0)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_duality_gap_is_a_bound_that_closes(loss, penalty):
    instance, rng = built(loss, penalty, 0.3), np.random.default_rng(2)
    for size in (1e-9, 1e-4, 0.1, 1, 30, 1e4):
        result = fb.score(instance, instance.x + size * rng.random(N))
        assert 0 < result.objective_gap <= result.duality_gap * (1 + 1e-9)
        assert size > 1e-4 or result.duality_gap < 1e3 * size


@pytest.mark.parametrize("refuser", [fb.prove, fb.difficulty])
def test_what_is_for_least_squares_refuses(refuser):
    with pytest.raises(fb.InputError, match="logistic loss"):
        refuser(built("logistic"))


FLAT = {"y": None, "lam": 1 / (1 + np.e), "loss": "logistic"}  # the first row asks for z = 1


@pytest.mark.parametrize(
    "wrong",
    [
        # In the first three, the second column does better in the second row, so x*[0] is 0.
        fb.Instance([[1, 1], [80, 120]], [1, 1], [1, 0], **FLAT),
        fb.Instance([[1, 1, 1], [80, 120, 120]], [1, 1], [1, 0, 0], **FLAT),
        fb.Instance([[1, 1], [0, 1]], [2, 5], [1, 0], None, 1, sample_weight=[1, 1e-40]),
        # An unpenalised column separates the second row, so there is no minimiser.
        fb.Instance(np.eye(2), [1, 1], [1, 800], penalty=fb.L1([1, 0]), **FLAT),
    ],
)
def test_rows_that_rounding_hides_confirm_nothing(wrong):
    report = fb.verify(wrong, "CLARABEL", tol=1e-6)
    assert report.status == "inconclusive"
    assert all(row.status == "inconclusive" for row in report.cross_check.rows)
    with pytest.raises(fb.InputError, match="could not be confirmed"):
        Truth(wrong, 1e-6, ["qp"])


@pytest.mark.parametrize("label", [0, 1])
@pytest.mark.parametrize("z", [36.0, 45.0])
def test_gaps_are_right_where_the_mean_rounds_to_a_label(label, z):
    lam = 1 / (1 + np.exp(z))
    instance = fb.Instance([[2 * label - 1]], [label], [z], None, lam, loss="logistic")
    points = z + np.array([0, -2, 2])
    objectives = np.log1p(np.exp(-points)) + lam * points
    scores = [fb.score(instance, [point]) for point in points]
    gaps = objectives / objectives[0] - 1
    assert [one.objective_gap for one in scores] == pytest.approx(gaps)
    # Below x*, the shrunk residual is the dual solution, so the bound is the gap itself.
    assert [one.duality_gap for one in scores[:2]] == pytest.approx(gaps[:2])


@pytest.mark.parametrize(("count", "status"), [(1, "optimal"), (0, "inconclusive")])
def test_optimal_needs_a_minimiser(monkeypatch, count, status):
    # A count of 0 asks for z = −∞, but the heavy row's rounding hides the slope at z = −25.
    monkeypatch.setattr("feasible_bpdn.verification.resolve._MOST_WITH_CONES", 2)
    x, options = [np.log(2), 0 if count else -25], {"loss": "poisson", "penalty": fb.L1([1, 0])}
    instance = fb.Instance(np.eye(2), [3, count], x, None, 1e4, sample_weight=[1e4, 1], **options)
    assert fb.verify(instance).status == status
