"""The families `correlated` and `conditioned`."""

import json

import numpy as np
import pytest
from oracles import optimality_error
from scipy.sparse.linalg import LinearOperator
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app
from feasible_bpdn.instances.transforms import Conditioned


def conditioned(shape, condition, **options):
    return fb.make_matrix("conditioned", shape, seed=0, condition=condition, **options)


def pattern(n, sparsity):
    rng, signs = np.random.default_rng(1), np.zeros(n)
    signs[rng.choice(n, sparsity, replace=False)] = rng.choice([-1, 1], sparsity)
    return signs


@pytest.fixture
def products(monkeypatch):
    taken = []
    for name in ("_forward", "_backward"):
        product = getattr(Conditioned, name)
        monkeypatch.setattr(Conditioned, name, lambda A, v, f=product: taken.append(1) or f(A, v))
    return taken


@pytest.mark.parametrize("rho", [None, 0, -0.7, 0.99])
def test_columns_are_correlated_as_a_power_of_their_distance(rho):
    k = 40_000
    A = fb.make_matrix("correlated", (k, 6), seed=0, rho=rho)
    wanted = (0.5 if rho is None else rho) ** np.abs(np.subtract.outer(range(6), range(6)))
    assert np.abs(A.T @ A / k - wanted).max() < 5 * np.sqrt(2 / k)  # five standard deviations


@pytest.mark.parametrize("shape", [(12, 40), (25, 25), (47, 10), (2, 2)])
@pytest.mark.parametrize("condition", [1, 30, 1e6])
def test_the_singular_values_are_as_prescribed(shape, condition):
    A, fast = conditioned(shape, condition), conditioned(shape, condition, matrix_free=True)
    wanted = condition ** -np.linspace(0, 1, min(shape))
    assert np.allclose(np.linalg.svd(A, compute_uv=False), wanted, rtol=1e-8, atol=0)
    assert np.allclose(fast @ np.eye(shape[1]), A, rtol=0, atol=1e-14)
    assert np.allclose(fast.row_norms(), np.linalg.norm(A, axis=1), rtol=1e-12, atol=0)
    assert np.allclose(fast.column_norms(), np.linalg.norm(A, axis=0))
    assert fast.spectral_norm() == pytest.approx(1)


@pytest.mark.parametrize(
    ("shape", "wrapped"),
    [(shape, False) for shape in [(1024, 4096), (4096, 4096), (5000, 2048)]]
    + [(shape, True) for shape in [(1024, 4096), (4096, 4096)]],
)
def test_the_search_costs_the_same_at_every_condition(shape, wrapped, products):
    counts, signs = [], pattern(shape[1], 60)
    for condition in (1, 7, 1e6):
        A = conditioned(shape, condition, matrix_free=True)
        given = LinearOperator(shape, A.matvec, A.rmatvec, dtype=float) if wrapped else A
        products.clear()
        verdict = fb.certify(given, signs)
        counts.append(len(products))
        w = A.T @ verdict.y
        assert np.abs(w - signs)[signs != 0].max() < 1e-12
        assert np.abs(w[signs == 0]).max() < 1
    # Measured row norms err by ε times the condition, which may cost each solve one more step.
    assert max(counts) <= min(min(counts) + (6 if wrapped else 2), 300)


def test_a_witness_holds_with_factors_that_are_no_powers_of_two():
    shape = (300, 1200)
    signs = pattern(1200, 200)
    verdict = fb.certify(conditioned(shape, 1e6, matrix_free=True), signs)
    assert verdict.status == "infeasible"
    h = verdict.witness
    assert np.linalg.norm(conditioned(shape, 1) @ h) < 1e-12 * np.linalg.norm(h)
    assert signs @ h > np.abs(h[signs == 0]).sum()


@pytest.mark.parametrize("size", [1e-150, 1, 1e150])
def test_orthogonal_rows_are_measured_in_any_units(size):
    A = conditioned((300, 1000), 1e6, matrix_free=True)
    sizes = fb.prepare(size * A).balance.rows * A.row_norms()
    assert sizes.max() / sizes.min() < 1 + 1e-6


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a/"])
@pytest.mark.parametrize("shape", [(20, 60), (50, 20)])
@pytest.mark.parametrize("normalize", [None, "columns"])
def test_the_matrix_free_form_is_saved(tmp_path, name, shape, normalize):
    options = {"condition": 1e4, "matrix_free": True, "normalize": normalize}
    made = fb.generate("conditioned", shape, 3, 0.01, seed=0, **options)
    fb.save(made, f"{tmp_path}/{name}")
    back = fb.load(tmp_path / name)
    assert isinstance(back.A, Conditioned)
    assert back.origin["condition"] == 1e4
    assert np.allclose(back.A.toarray(), made.A.toarray(), rtol=0, atol=1e-15)
    assert optimality_error(back) < 1e-9


@pytest.mark.parametrize(
    ("family", "shape", "options", "words"),
    [
        ("correlated", (5, 8), {"rho": 1}, "strictly between"),
        ("correlated", (5, 8), {"rho": np.nan}, "rho"),
        ("correlated", (5, 8), {"condition": 10}, "has no condition"),
        ("gaussian", (5, 8), {"rho": 0}, "has no rho"),
        ("conditioned", (5, 8), {"condition": 0.5}, "from 1 to"),
        ("conditioned", (5, 8), {"condition": 1e300}, "from 1 to"),
        ("conditioned", (1, 8), {}, "one singular value"),
    ],
)
def test_bad_options(family, shape, options, words):
    with pytest.raises(fb.InputError, match=words):
        fb.make_matrix(family, shape, **options)


@pytest.mark.parametrize(
    "damage", [{"rows": [0, 3]}, {"rows": [0]}, {"scales": [1, 0]}, {"signs": [1, 2, 1]}]
)
def test_a_damaged_recipe_is_refused(damage):
    with pytest.raises(fb.InputError, match=next(iter(damage))):
        Conditioned(**{"rows": [0, 2], "scales": [1, 2], "signs": [1, -1, 1], **damage})


@pytest.mark.parametrize(
    ("family", "option", "good", "bad"),
    [("correlated", "rho", 0.8, 2), ("conditioned", "condition", 50, 0)],
)
def test_the_flags(family, option, good, bad):
    generate = f"generate {family} --shape 20x40 -s 2 --lam 0.1 --seed 0 --json --{option} {good}"
    assert json.loads(CliRunner().invoke(app, generate).stdout)[option] == good
    sweep = f"sweep {family} -n 20 --deltas 0.5 --rhos 0.1 --trials 1 --{option}"
    codes = [CliRunner().invoke(app, f"{sweep} {value}").exit_code for value in (good, bad)]
    assert codes == [0, 2]
