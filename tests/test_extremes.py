"""A slice of the soak run's extreme questions, and tests of the exact oracle that judges them."""

from collections import Counter
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from conic import PENALTIES, least_level, minimum
from exact import ENTRIES, EXTREMES, Exact, applies, draw_extreme, trial
from oracles import rational

import feasible_bpdn as fb


@pytest.mark.parametrize("name", PENALTIES[:5])
def test_the_oracle_agrees_with_a_conic_model(name):
    rng = np.random.default_rng(0)
    for _ in range(3):
        (A, _, x, penalty, intercept), _ = draw_extreme("ordinary", name, rng)
        exact, b = Exact(A, penalty, intercept), 2 * rng.standard_normal(len(A))
        level = least_level(A, x, penalty, intercept)
        assert level <= 1 + 1e-6 if exact.feasible(x) else level >= 1 - 1e-6
        best = exact.minimiser(b, 0.5)
        residual = exact.A @ best - exact.centred(b)
        least = float(residual @ residual + exact.value(best)) / 2
        assert least == pytest.approx(minimum(A, b, 0.5, penalty, intercept), abs=1e-6)
        assert exact.feasible(best)


@pytest.mark.parametrize(
    ("A", "x", "penalty", "unique"),
    [
        ([[1, 1]], [1, 1], fb.L1(), False),
        ([[1, 1]], [1, 0], fb.L1(), False),
        ([[1, 1]], [1, 0], fb.L1([1, 2]), True),
        ([[1, 1]], [1, 1], fb.L1(ridge=1), True),
        ([[1, 1]], [0, 0], fb.L1([0, 0], ridge=1), False),
        ([[1, 1]], [0, 0], fb.L1([0, 0], positive=True), True),
        ([[1, -1]], [0, 0], fb.L1([0, 0], positive=True), False),
        ([[1, -1]], [1, 0], fb.L1(), False),
        ([[1, -1]], [1, 0], fb.L1(positive=True), True),
    ],
)
def test_the_oracle_knows_uniqueness(A, x, penalty, unique):
    assert Exact(A, penalty).feasible(x)
    assert Exact(A, penalty).unique(x) == unique


def test_the_oracle_feels_a_ridge_below_rounding():
    exact, ridge = Exact(np.ones((2, 2)), fb.L1(ridge=1e-200)), Fraction(1e-200)
    assert not exact.feasible([1, 2])
    assert list(exact.minimiser([3, 4], 1)) == list(rational([6, 6]) / (4 + ridge))


def floor(entry, kind):
    """Return the share that must be decided, far enough below the soak run's for any seed."""
    if kind in ("ordinary", "ties", "tiny ridge"):
        return 0.9
    if entry == "certify" and kind.endswith(("and weight", "near-copies", "faint ridge")):
        return 0.7
    return 0.1 if kind.endswith(("near-copies", "faint ridge")) or entry == "construct" else 0.5


@pytest.mark.parametrize("kind", EXTREMES)
@pytest.mark.parametrize("entry", ENTRIES)
def test_no_answer_is_wrong(entry, kind):
    results = {name: trial(entry, kind, name, 0) for name in PENALTIES if applies(kind, name)}
    assert not {name: one for name, one in results.items() if one in ("wrong", "warned")}
    assert Counter(results.values())["right"] >= floor(entry, kind) * len(results)


def test_zero_is_no_solution_if_rounding_b_moves_it_far():
    made = 0
    for delta in (1e-2, 1e-7, 1e-9, 1e-11):
        A = np.random.default_rng(0).standard_normal((3, 3))
        A[:, 1] = A[:, 0] + delta * A[:, 1]
        with suppress(fb.UndecidedError):
            instance = fb.construct(A, np.zeros(3), 1, penalty=fb.L1([0, 0, 1]))
            assert abs(Exact(A, instance.penalty).minimiser(instance.b, 1)).max() < 1e-5, delta
            made += 1
    assert made
