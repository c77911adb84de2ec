"""Supports above the threshold, and on matrices where random draws stall."""

import tracemalloc

import numpy as np
import pytest
from conic import miss, optimality_error
from scipy.sparse.linalg import LinearOperator

import feasible_bpdn as fb

ABOVE_THE_THRESHOLD = {
    "plain": ("gaussian", None, 36),
    "weights": ("gaussian", fb.L1(np.arange(240) % 40 / 20), 30),
    "positive": ("gaussian", fb.L1(positive=True), 40),
    "ridge": ("gaussian", fb.L1(ridge=0.5), 36),
    "groups": ("gaussian", fb.Groups(4), 18),
    "joint": ("gaussian", fb.Joint(3), 50),
    "complex": ("fourier", None, 45),
}


@pytest.mark.parametrize("intercept", [None, 2.0])
@pytest.mark.parametrize("name", ABOVE_THE_THRESHOLD)
def test_projection_reaches_where_random_draws_fail(name, intercept):
    family, penalty, sparsity = ABOVE_THE_THRESHOLD[name]
    given = {"penalty": penalty, "intercept": intercept, "seed": 0}
    made = fb.generate(family, (60, 240), sparsity, 0.1, support="projected", **given)
    sizes = np.linalg.norm(made.x.reshape(240 // getattr(penalty, "groups", 1), -1), axis=1)
    weights = getattr(penalty, "weights", None)
    assert np.count_nonzero(sizes * (1 if weights is None else weights)) == sparsity
    assert optimality_error(made) < 1e-10
    assert miss(made.penalty, made.x, made.A.conj().T @ made.y)[1] >= 0.005
    assert (made.origin["support"], made.origin["unique"]) == ("projected", True)
    if intercept:
        with pytest.raises(fb.InfeasiblePatternError):
            fb.generate(family, (60, 240), sparsity, 0.1, support="random", **given)


@pytest.mark.parametrize("sparsity", [0, 1, 12])
def test_projection_from_nothing_to_the_rank(sparsity):
    made = fb.generate("gaussian", (12, 40), sparsity, 0.1, seed=0, support="projected")
    assert np.count_nonzero(made.x) == sparsity
    assert optimality_error(made) < 1e-10


def test_projection_stops_at_the_rank():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((12, 5)) @ rng.standard_normal((5, 30))
    with pytest.raises(fb.InputError, match="rank"):
        fb.generate(A, sparsity=6, lam=1, seed=0, support="projected")


def test_projection_keeps_the_values_asked_for():
    made = fb.generate("dct", (40, 160), 25, 0.1, seed=0, support="projected", dynamic_range=701)
    assert fb.dynamic_range(made.x) == pytest.approx(701)


def test_a_deconvolution_is_generated_within_a_budget_of_products():
    phase, calls = (np.pi * 0.08 * np.arange(-40, 41)) ** 2, []

    def product(x):
        calls.append(1)
        return np.convolve(np.ravel(x), (1 - 2 * phase) * np.exp(-phase), "same")

    made = fb.generate(
        LinearOperator((5000, 5000), product, product, dtype=float), None, 300, 0.1, seed=0
    )
    assert len(calls) <= 5000
    error, margin = miss(fb.L1(), made.x, product(made.b - product(made.x)) / 0.1)
    assert (np.count_nonzero(made.x), made.origin["unique"]) == (300, True)
    assert error < 1e-9 < 0.005 <= margin


def test_projection_keeps_no_basis():
    A = fb.make_matrix("dct", (2**12, 2**14), seed=0, matrix_free=True)
    tracemalloc.start()
    made = fb.generate(A, sparsity=1600, lam=0.1, seed=0, support="projected")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2**12 * 1600 / 10
    assert made.origin["unique"]


def test_a_seed_means_the_same_on_a_matrix_that_has_been_used():
    places = np.arange(600)
    A = fb.prepare(np.exp(-((places[:, None] - places) ** 2) / 8))
    first, *_, again = (fb.generate(A, None, 40, 0.1, seed=seed) for seed in (0, 1, 2, 0))
    np.testing.assert_allclose(again.x, first.x, rtol=1e-12, atol=0)
