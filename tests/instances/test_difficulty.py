"""`difficulty` against the textbook formulas, and its implications against `certify`."""

import dataclasses
import itertools
import json
import sys

import numpy as np
import pytest
import scipy.sparse
from conic import draw_penalty
from scipy.sparse.linalg import aslinearoperator
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app

KINDS = [
    "plain", "weights", "positive", "ridge", "everything", "groups", "joint", "complex",
    "complex groups",
]  # fmt: skip
MODULE = sys.modules[fb.difficulty.__module__]


def draw(kind, intercept, seed):
    rng = np.random.default_rng(seed)
    A = (rng.standard_normal((30, 14)) + 0.5) * rng.uniform(0.5, 2, 14)
    if kind.startswith("complex"):
        A = A + 1j * rng.standard_normal(A.shape)
    penalty = draw_penalty(kind, 14, rng)
    return fb.generate(A, None, 2, 0.3, seed=seed, penalty=penalty, intercept=intercept)


def parts(made):
    """Return the columns of each group, the weights, and the sizes of x* on them."""
    groups = getattr(made.penalty, "groups", [[j] for j in range(len(made.x))])
    groups, weights = [list(g) for g in groups], getattr(made.penalty, "weights", None)
    weights = np.ones(len(groups)) if weights is None else np.asarray(weights)
    return groups, weights, np.array([np.linalg.norm(made.x[g]) for g in groups])


def textbook(made):
    """Return the measures from A's own entries, with the intercept removed by centring."""
    A = made.A if made.intercept is None else made.A - made.A.mean(axis=0)
    groups, weights, sizes = parts(made)
    positive, ridge = (getattr(made.penalty, name, 0) for name in ("positive", "ridge"))
    on, off = np.flatnonzero(sizes), np.flatnonzero(sizes == 0)
    S = [j for i in on for j in groups[i]]
    inverse, unit = np.linalg.pinv(A[:, S]), A / np.linalg.norm(A, axis=0)
    rows = {i: inverse[[S.index(j) for j in groups[i]]] for i in on}
    slopes = [weights[i] * made.x[groups[i]] * (1 / sizes[i] + ridge) for i in on]

    def peak(y):
        w = A.conj().T @ y
        w = np.maximum(w, 0) if positive else w
        return max(np.linalg.norm(w[groups[j]]) / weights[j] for j in off)

    def leak(j):
        return sum(weights[i] * np.linalg.norm(rows[i] @ A[:, groups[j]], 2) for i in on)

    return {
        "coherence": np.abs(np.triu(unit.conj().T @ unit, 1)).max(),
        "erc": None if ridge else 1 - max(leak(j) / weights[j] for j in off),
        "irrepresentable": peak(inverse.conj().T @ np.concatenate(slopes)),
        "margin": 1 - peak(made.y),
        "condition": np.linalg.cond(A[:, S]),
        "dynamic_range": sizes.max() / sizes[on].min(),
    }


def measures(made):
    return {name: value for name, value in vars(fb.difficulty(made)).items() if name != "omitted"}


@pytest.mark.parametrize("intercept", [None, 2.0])
@pytest.mark.parametrize("kind", KINDS)
def test_the_formulas(kind, intercept):
    for seed in range(2):
        made = draw(kind, intercept, seed)
        found = measures(made)
        most = made.lam / found.pop("lambda_ratio")
        assert found == pytest.approx(textbook(made), abs=1e-8)
        options = {"penalty": made.penalty, "intercept": intercept is not None}
        for factor in (0.999, 1.001):
            _, weights, sizes = parts(fb.solve(made.A, made.b, factor * most, **options))
            assert sizes[weights > 0].any() == (factor < 1)


def test_the_implications():
    seen = set()
    for seed, (k, s) in itertools.product(range(3), [(200, 2), (40, 3), (16, 3), (10, 3)]):
        A = fb.make_matrix("gaussian", (k, 24), seed=seed, normalize="columns")
        made = fb.generate(A, sparsity=s, lam=0.1, seed=seed)
        hard, S, worst = fb.difficulty(made), np.flatnonzero(made.x), 0
        best = fb.certify(A, made.x, certificate="max-margin").margin
        assert max(hard.margin, 1 - hard.irrepresentable) <= best + 1e-7
        if incoherent := (2 * s - 1) * hard.coherence < 1:
            assert hard.erc >= 1 - s * hard.coherence / (1 - (s - 1) * hard.coherence) > 0
            spread = (s - 1) * hard.coherence  # Gershgorin
            assert hard.condition**2 <= (1 + spread) / (1 - spread) + 1e-12
        for signs in itertools.product([-1, 1], repeat=s):
            x = np.zeros(24)
            x[S] = signs
            value = fb.difficulty(dataclasses.replace(made, x=x)).irrepresentable
            worst = max(worst, value)
            if value < 1:
                verdict = fb.certify(A, x, certificate="least-norm")
                assert verdict.unique
                assert verdict.margin == pytest.approx(1 - value)
        assert worst == pytest.approx(1 - hard.erc)  # the ERC is the worst case over the signs
        seen.add((incoherent, hard.erc > 0, hard.irrepresentable < 1))
    # Each is strictly weaker than the one before, and all these patterns are feasible.
    assert seen == {(1, 1, 1), (0, 1, 1), (0, 0, 1), (0, 0, 0)}


@pytest.mark.parametrize("penalty", [fb.Groups(2), fb.Joint(2), fb.L1(np.linspace(1, 1.5, 12))])
def test_a_positive_erc_is_a_margin_for_any_values(penalty):
    made = fb.generate("gaussian", (400, 12), 2, 0.1, seed=0, penalty=penalty, intercept=1.0)
    erc, rng = fb.difficulty(made).erc, np.random.default_rng(0)
    assert erc > 0
    for _ in range(3):
        x = made.x * rng.standard_normal(made.x.shape)
        verdict = fb.certify(made.A, x, penalty=penalty, intercept=True, certificate="least-norm")
        assert verdict.margin >= erc - 1e-12  # the worst signs attain the bound


@pytest.mark.parametrize("intercept", [None, 1.0])
@pytest.mark.parametrize("kind", [scipy.sparse.csc_array, aslinearoperator])
def test_every_kind_of_matrix_gives_the_same(kind, intercept, monkeypatch):
    A = fb.make_matrix("sparse", (400, 700), seed=0).toarray() * np.linspace(1, 2, 700)
    made = fb.generate(A, sparsity=40, lam=0.1, seed=0, intercept=intercept)
    other, wanted = dataclasses.replace(made, A=kind(A)), measures(made)
    assert measures(other) == pytest.approx(wanted)
    monkeypatch.setattr(MODULE, "DENSE_ENTRIES", 0)  # as if A_S were too large to hold
    found = measures(other)
    assert found.pop("erc") is None
    assert found == pytest.approx({name: wanted[name] for name in found}, rel=1e-3)


@pytest.mark.parametrize("size", [1e-120, 1e120])
def test_units_change_nothing(size):
    made = draw("groups", 2.0, 0)
    scaled = dataclasses.replace(
        made, A=size * made.A, x=made.x / size, y=made.y / size, lam=made.lam * size
    )
    assert measures(scaled) == pytest.approx(measures(made))


def test_a_constant_column_is_no_partner_beside_an_intercept():
    A = np.random.default_rng(0).standard_normal((30, 5)) + 1e6
    made = fb.solve(np.c_[np.full(30, 0.1), A, np.full(30, 0.7)], A[:, 0], 1.0, intercept=True)
    wanted = np.abs(np.triu(np.corrcoef(A.T), 1)).max()
    assert fb.difficulty(made).coherence == pytest.approx(wanted, rel=1e-7)


def test_what_is_too_costly_is_left_out():
    made = fb.generate("dct", (2**13, 2**15), 700, 0.1, seed=0, matrix_free=True)
    hard = fb.difficulty(made)
    assert hard.omitted == {"coherence": "too costly", "erc": "too costly"}
    assert "too costly" in str(hard)
    assert 1 < hard.condition < 3


def test_what_has_no_meaning_is_left_out():
    A = np.array([[1.0, 1, 0], [0, 0, 1], [0, 0, 0]])
    twins = fb.difficulty(fb.construct(A, [1, 2, 0], 0.1))
    assert (twins.condition, twins.erc, twins.irrepresentable) == (np.inf, None, None)
    zero = fb.difficulty(fb.solve(A, [1, 1, 0], 4.0))
    assert (zero.erc, zero.irrepresentable, zero.lambda_ratio) == (1, 0, pytest.approx(4))
    assert set(zero.omitted) == {"condition", "dynamic_range"}
    assert fb.difficulty(fb.solve(A, [0, 0, 1], 1.0)).lambda_ratio is None
    assert fb.difficulty(fb.construct(A, [1, 0, 0], 0.1)).margin == 0


@pytest.mark.parametrize(("overlap", "value"), [(0.5, np.inf), (-0.5, 0)])
def test_a_zero_without_a_weight_allows_no_positive_correlation(overlap, value):
    A, penalty = [[1, overlap], [0, 1]], fb.L1([1, 0], positive=True)
    hard = fb.difficulty(fb.construct(A, [1, 0], 0.1, penalty=penalty))
    assert (hard.irrepresentable, hard.erc) == (value, None)


def test_the_command(tmp_path):
    fb.save(made := fb.generate("gaussian", (20, 40), 3, 0.1, seed=0), path := tmp_path / "a.npz")
    words = ["verify", str(path), "--difficulty"]
    assert str(fb.difficulty(made)) in CliRunner().invoke(app, words).stdout
    data = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)["difficulty"]
    assert data.pop("omitted") == {}
    assert data == pytest.approx(measures(made))
