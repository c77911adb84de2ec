"""The first sentence of an infeasible verdict is true for the numbers that it prints."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import feasible_bpdn as fb

CAFE = pd.DataFrame([[1.0, 0, 1], [0, 1, 1]], columns=["tea", "milk", "latte"])
NUMBER = r"\[[^]]*\]|\([^)]*\)|[\d.]+(?:e[-+]\d+)?"
TERM = re.compile(rf"(?:^|(−)|\+) ?(?:(?:({NUMBER})·)?column (\d+)|the constant ({NUMBER}))")


def read_sum(text, shape):
    """Return the coefficients of a printed sum, and its constant."""
    coefficients, constant = np.zeros(shape, complex), 0
    for minus, size, column, alone in TERM.findall(text):
        value = np.array(ast.literal_eval(size or alone or "1")) * (-1 if minus else 1)
        if column:
            coefficients[int(column)] = value
        else:
            constant = value
    assert TERM.sub("", text).strip() in ("", "nothing, as it is zero")
    return coefficients, constant


def precision(reason):
    digits = re.search(r"rounded to (\d+) digits", reason)
    return 5 * 10.0 ** -int(digits[1]) if digits else 1e-11


def assert_true(A, x, verdict, R):
    """Redo the sentence's arithmetic, with the formula R for the penalty."""
    reason, x, A = verdict.reason, np.asarray(x), np.asarray(A)
    tol = precision(reason)
    if swap := re.match(r"(.*) can be replaced by (.*), (?:at a cost|which lowers)", reason):
        (old, _), (new, constant) = (read_sum(text, x.shape) for text in swap.groups())
    else:
        old, new = np.zeros(x.size), np.zeros(x.size)
        for size, j in re.findall(r"(\S+) to the entry for column (\d+)", reason):
            new[int(j)] = float(size)
        for size, place in re.findall(r"(\S+) to x(\[[^]]*\])", reason):
            new.reshape(verdict.penalty.shape)[*ast.literal_eval(place)] = float(size)
        constant = sum(map(float, re.findall(r"(\S+) to the intercept", reason)))
    assert verdict.intercept or not np.any(constant)
    terms = abs(A) @ (abs(old) + abs(new)) + abs(constant)
    assert (abs(A @ (new - old) + constant) <= tol * terms + 1e-13 * terms.max()).all(), reason
    if costs := re.search(r"at a cost of (\S+) instead of (\S+)\. ", reason):
        after, before = map(float, costs.groups())
        zero = np.zeros(x.size)
        own = [
            sum(R(zero + np.eye(x.size)[j]) * abs(v[j]) for j in range(x.size)) for v in (new, old)
        ]
        # A little of the swap changes the penalty by just the difference of the costs.
        little = abs(x[x != 0]).min() / abs(new - old).max() / 2
        saving = (R(x) - R(x + little * (new - old).real)) / little
        assert saving == pytest.approx(own[1] - own[0], rel=1e-5), reason
    else:
        before, after = map(float, re.search(r"penalty from (\S+) to (\S+)\. ", reason).groups())
        own = [R(x + (new - old if np.iscomplexobj(x) else (new - old).real)), R(x)]
    assert [after, before] == pytest.approx(own, rel=1.01 * tol, abs=1e-13), reason
    assert after < before


def test_the_cafe():
    sentence = "infeasible: tea + milk can be replaced by latte, at a cost of 1 instead of 2."
    assert str(fb.certify(CAFE, [1, 1, 0])).splitlines()[0] == sentence
    with pytest.raises(fb.InfeasiblePatternError, match=re.escape(sentence)):
        fb.construct(CAFE, [2, 3, 0], lam=1)


@pytest.mark.parametrize(
    ("A", "signs", "start"),
    [
        (CAFE, [-1, -1, 0], "−tea − milk can be replaced by −latte, at a cost of 1 instead of 2"),
        (CAFE * [1, -3, 2], [1, -1, 0], "6·tea − 2·milk can be replaced by 3·latte,"),
        (CAFE * [1, 1, 0], [1, 0, 1], "latte can be replaced by nothing, as it is zero"),
        (CAFE * [1, 1, 0.5 + 1e-9], [1, 1, 0], "tea + milk can be replaced by 1.999999996·latte"),
        (CAFE.set_axis(["a + b", "c\n", "2020"], axis=1), [1, 1, 0], r"'a + b' + 'c\n' can be"),
        (CAFE.set_axis([5, 7, 9], axis=1), [1, 1, 0], "column 5 + column 7 can be replaced by"),
        (CAFE.set_axis(["a", "b", "a"], axis=1), [1, 1, 0], "'a [0]' + b can be"),
        (scipy.sparse.csr_array(CAFE), [1, 1, 0], "column 0 + column 1 can be replaced by"),
    ],
)  # fmt: skip
def test_wording(A, signs, start):
    assert fb.certify(A, signs, "pocs").reason.startswith(start)


def problem(kind, rng):
    """Return an x with six entries, a penalty, and its formula."""
    x = rng.standard_normal(6) * (rng.random(6) < 0.7)
    weights = rng.integers(0, 4, 6) * rng.choice([1, 0.37])
    lengths = lambda v: np.linalg.norm(v.reshape(-1, 2), axis=1)  # noqa: E731
    jumps = lambda v: abs(np.diff(v)).sum()  # noqa: E731
    return {
        "plain": (x, None, lambda v: abs(v).sum()),
        "weights": (x, fb.L1(weights), lambda v: weights @ abs(v)),
        "positive": (
            abs(x),
            fb.L1(weights, positive=True),
            lambda v: weights @ v if v.min() >= 0 else np.inf,
        ),
        "multiple": (x, 2.5 * fb.L1(), lambda v: 2.5 * abs(v).sum()),
        "ridge": (x, fb.L1(weights, ridge=2), lambda v: weights @ (abs(v) + v**2)),
        "groups": (x, fb.Groups(2, weights[:3]), lambda v: weights[:3] @ lengths(v)),
        "complex": (x * np.exp(6j * rng.random(6)), None, lambda v: abs(v).sum()),
        "joint": (x[:, None] * rng.standard_normal((6, 2)), fb.Joint(2), lambda v: sum(lengths(v))),
        "tv": (x.round(), fb.TV(6), jumps),
        "sum": (x.round(), fb.TV(6) + 2 * fb.L1(), lambda v: jumps(v) + 2 * abs(v).sum()),
        "nuclear": (
            np.outer(x[:2] + 1, rng.standard_normal(3)).ravel(),
            fb.Nuclear((2, 3)),
            lambda v: np.linalg.norm(v.reshape(2, 3), "nuc"),
        ),
    }[kind]


KINDS = "plain weights positive multiple ridge groups complex joint tv sum nuclear"


@pytest.mark.parametrize("kind", KINDS.split())
def test_the_arithmetic_holds(kind):
    rng, refuted = np.random.default_rng(0), 0
    for trial in range(6):
        x, penalty, R = problem(kind, rng)
        A = rng.standard_normal((3, 6)) if trial % 3 else rng.integers(-2, 3, (3, 6))
        A = A + 1j * rng.integers(-1, 2, (3, 6)) if kind == "complex" else A
        verdict = fb.certify(A, x, "pocs", penalty=penalty, intercept=trial % 2 == 1)
        if verdict.status == "infeasible":
            assert_true(A, x, verdict, R)
            refuted += 1
    assert refuted


def test_a_few_columns_are_picked_from_many():
    A = np.random.default_rng(0).standard_normal((50, 200))
    A[:, 100] = 0.7 * A[:, 0] + 1.1 * A[:, 1]
    verdict = fb.certify(A, np.arange(200) < 5, "pocs")
    assert verdict.reason.startswith("7·column 0 + 11·column 1 can be replaced by 10·column 100,")
    assert np.flatnonzero(verdict.witness).tolist() == [0, 1, 100]


def test_a_long_swap_is_summarised():
    A, x = np.random.default_rng(0).standard_normal((20, 60)), 1.0 * (np.arange(60) < 15)
    verdict = fb.certify(A, x, "pocs")
    old = x * verdict.witness > 0
    h = verdict.witness / verdict.witness[old].max()
    counts = re.findall(r"… \((\d+) columns in all\)", verdict.reason)
    assert list(map(int, counts)) == [old.sum(), np.count_nonzero(h[~old])]
    assert f"cost of {abs(h[~old]).sum():.4g} instead of {h[old].sum():.4g}." in verdict.reason
    assert verdict.reason.startswith(f"column {np.argmax(h * old)} + ")


def test_a_long_step_of_a_signal_gives_its_rate():
    A, x = np.random.default_rng(0).standard_normal((10, 40)), np.arange(40.0) // 2 % 2
    verdict, penalty = fb.certify(A, x, penalty=fb.TV(40)), fb.TV(40)
    rate = float(re.search(r"at the rate (\S+)\. ", verdict.reason)[1])
    assert (penalty(x) - penalty(x - 1e-6 * verdict.witness)) / 1e-6 == pytest.approx(rate, 5e-3)


def test_a_swap_that_holds_only_on_the_weighted_rows_says_so():
    A = pd.DataFrame([[1.0, 0, 1], [0, 1, 1], [1, 1, 5]], columns=CAFE.columns)
    with pytest.raises(fb.InfeasiblePatternError, match=r"zero are left out of A, tea \+ milk can"):
        fb.construct(A, [1, 1, 0], lam=1, sample_weight=[1, 1, 0])


def test_the_margin_is_said_to_be_a_share_of_the_weights():
    # y = (10, 10), so Aᵀy is 20 for latte, which is 60 inside its bound of 80.
    verdict = fb.certify(CAFE, [1, 1, 0], penalty=fb.L1([10, 10, 80]))
    assert "0.75 (how far Aᵀy stays inside its bounds, as a share of them;" in str(verdict)
    assert "Aᵀ" not in str(fb.certify(1j * np.eye(2), [1, 0]))


def test_a_full_stop_in_a_name_ends_no_sentence():
    verdict = fb.certify(CAFE.set_axis(["St. Louis tea", "cow's milk", "latte"], axis=1), [1, 1, 0])
    first, second, *_ = str(verdict).splitlines()
    assert first.startswith("infeasible: 'St. Louis tea' + 'cow's milk' can be replaced by latte")
    assert second.startswith("  The cost of a sum")
