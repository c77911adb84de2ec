"""The suites for other penalties and losses, against naive conic models with and without slips."""

import re
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from regression import TERMS, optimality_error

import feasible_bpdn as fb
from feasible_bpdn import testing

CASES = {case.name: case for case in testing.cases("models")}  # built once


def variation(x, shape, isotropic, edge="edge", way=1, axes=None):
    """Pad the image as np.pad does, and take differences."""
    unit, parts = np.eye(x.size).reshape(*shape, -1), []
    for axis in axes or range(len(shape)):
        pads = [((way < 0) * (a == axis), (way > 0) * (a == axis)) for a in range(unit.ndim)]
        D = np.diff(np.pad(unit, np.array(pads, int), edge), axis=axis)
        parts.append(D.reshape(x.size, -1) @ x)
    return cp.sum(cp.norm(cp.vstack(parts), 2 if isotropic else 1, axis=0))


def size(x, penalty, **slips):
    """Return R(x), read from the penalty's public attributes alone."""
    total = 0
    for factor, one in penalty.summands:
        if isinstance(one, fb.TV):
            total += factor * variation(
                x, **{"shape": one.shape, "isotropic": one.isotropic} | slips
            )
        elif isinstance(one, fb.Nuclear):
            total += factor * cp.normNuc(cp.reshape(x, one.shape, slips.get("order", "C")))
        elif isinstance(one, fb.L1):
            total += factor * cp.norm1(cp.multiply(1 if one.weights is None else one.weights, x))
        else:
            total += factor * sum(w * cp.norm(x[g]) for g, w in fb.weighted_groups(one, x.size))
    return total


def conic(A, b, lam, penalty=None, intercept=False, loss="squared", sample_weight=None, **slips):
    x, s = cp.Variable(A.shape[1]), np.ones(len(b)) if sample_weight is None else sample_weight
    z = A @ x + (cp.Variable() if intercept else 0)
    objective = s @ TERMS[loss](z, b) + lam * size(x, penalty or fb.L1(), **slips)
    with warnings.catch_warnings(action="ignore"):  # it may stop just short of these tolerances
        cp.Problem(cp.Minimize(objective)).solve("CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    return x.value


def changed(**changes):
    """Return a solver that replaces each named argument by a function of all of them."""

    def solver(A, b, lam, **options):
        given = {"A": A, "b": b, "lam": lam, "k": len(b), "s": options.get("sample_weight")}
        given |= {"P": options.get("penalty")}
        new = {
            name: change(
                *(given[one] for one in change.__code__.co_varnames[: change.__code__.co_argcount])
            )
            for name, change in changes.items()
        }
        return conic(**{"A": A, "b": b, "lam": lam} | options | new)

    return solver


def causes(solver, case, **options):
    with pytest.raises(testing.WrongAnswerError) as caught:
        testing.assert_solves(solver, CASES[case] if isinstance(case, str) else case, **options)
    assert caught.value.__cause__ is None
    return re.findall(r"^  (it .*)", str(caught.value), re.M)


# The cases.


def test_the_released_groups_of_suites_have_no_new_model():
    assert testing.MODEL_SUITES == (
        "total-variation", "sparse-group", "nuclear", "sample-weights", "logistic", "poisson",
    )  # fmt: skip
    for name in ("all", "hard", "options"):
        assert not set(CASES.values()) & set(testing.cases(name))


@pytest.mark.parametrize("case", CASES.values())
def test_each_case_has_the_solution_of_a_conic_model(case):
    made = case.instance
    options = made.penalty, made.intercept is not None, made.loss, made.sample_weight
    x = conic(made.A, made.b, made.lam, *options)
    assert np.linalg.norm(x - made.x) < case.tol * np.linalg.norm(made.x)
    if made.penalty.is_plain:
        assert optimality_error(made) < 1e-10


def test_names_say_what_a_solver_gets():
    denoising = testing.cases("models", only="denoising")
    unweighted = testing.cases("models", without="weighted")
    for case in CASES.values():
        made, words = case.instance, re.split("[/-]", case.name)
        assert (case in denoising) == np.array_equal(made.A, np.eye(made.x.size))
        assert (case in unweighted) == (made.sample_weight is None)
        assert ("intercept" in words) == (made.intercept is not None)
        assert ("anisotropic" in words) == (not getattr(made.penalty, "isotropic", True))
        if made.loss == "logistic":
            assert set(made.b) == {0, 1}
        if made.loss == "poisson":
            assert (made.b == np.abs(np.round(made.b))).all()


def test_words_combine():
    chosen = testing.cases("logistic", only=["weighted"], without=("zeros", "intercept"))
    assert [case.name for case in chosen] == ["logistic/weighted-heavy"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"only": "denoisng"}, "did you mean 'denoising'"),
        ({"without": [None]}, "unknown word"),
        ({"without": True}, "unknown word"),
        ({"only": "denoising"}, "leave no case; the cases to choose from are logistic/tall"),
    ],
)
def test_a_choice_that_would_test_nothing_is_refused(options, words):
    with pytest.raises(fb.InputError, match=words):
        testing.cases("logistic", **options)


@pytest.mark.parametrize("suite", testing.MODEL_SUITES)
def test_each_suite_uses_the_first_and_the_last_entry(suite):
    assert any(CASES[case.name].instance.x[[0, -1]].all() for case in testing.cases(suite))


@pytest.mark.parametrize("suite", testing.MODEL_SUITES)
def test_each_suite_notices_an_answer_rounded_to_two_decimals(suite):
    solutions = [(CASES[case.name].instance.x, case.tol) for case in testing.cases(suite)]
    assert any(np.linalg.norm(x.round(2) - x) > tol * np.linalg.norm(x) for x, tol in solutions)


@pytest.mark.parametrize("suite", ["sample-weights", "logistic", "poisson"])
def test_each_loss_has_intercepts_of_both_signs(suite):
    chosen = testing.cases(suite, only="intercept")
    assert {np.sign(CASES[case.name].instance.intercept) for case in chosen} == {-1, 1}


# The slips.


def terms(change):
    """Return a solver of the sparse group lasso that changes its factors or terms."""
    return changed(penalty=lambda P: change(*P.summands[0], *P.summands[1]))


def root_sizes(groups):
    pairs = fb.weighted_groups(groups, 48)
    return fb.Groups(groups.groups, [weight * len(g) ** 0.5 for g, weight in pairs])


def by_group(entries, groups):
    """Look the entries' weights up by the number of their group, as skglm 0.5 does."""
    weights = np.empty(48)
    for number, (columns, _) in enumerate(fb.weighted_groups(groups, 48)):
        weights[columns] = entries.weights[number]
    return fb.L1(weights)


def column_of_ones(A, b, lam, intercept, **options):
    return conic(np.column_stack([A, np.ones(len(b))]), b, lam, **options)[:-1]


def plain_means(A, b, lam, intercept, **options):
    return conic(A - A.mean(axis=0), b - b.mean(), lam, **options)


def standardising(A, b, lam, **options):
    return conic(A / A.std(axis=0), b, lam, **options) / A.std(axis=0)


def transposing(A, b, lam, penalty):
    return conic(A, b, lam, penalty).reshape(penalty.shape).T.ravel()


IMAGE, SIGNAL = "total-variation/denoising-image", "total-variation/wide-signal"
ANISOTROPIC, UNEVEN = "total-variation/wide-anisotropic-image", "sparse-group/wide-scattered-uneven"
WEIGHTED, SMALL = "sample-weights/weighted-tall", "sample-weights/weighted-small-lambda"
SLIPS = [
    (IMAGE, partial(conic, edge="wrap"), "^it takes the borders for periodic"),
    (SIGNAL, partial(conic, edge="wrap"), "^it takes the borders for periodic"),
    (ANISOTROPIC, partial(conic, edge="constant"), "^it takes x for zero beyond"),
    (IMAGE, partial(conic, isotropic=False), "the anisotropic variation for the isotropic one$"),
    (
        ANISOTROPIC,
        partial(conic, isotropic=True),
        "the isotropic variation for the anisotropic one$",
    ),
    (IMAGE, partial(conic, isotropic=False, edge="wrap"), "^it uses the anisotropic.*periodic"),
    (
        "total-variation/blurred-image",
        partial(conic, way=-1),
        "backward differences for forward ones$",
    ),
    ("total-variation/denoising-volume", partial(conic, shape=(4, 5, 3)), "column by column"),
    (IMAGE, partial(conic, shape=(70,)), "one long signal"),
    (IMAGE, partial(conic, axes=[1]), "axis 1 only"),
    (IMAGE, transposing, "returns x transposed"),
    (IMAGE, changed(lam=lambda lam: lam / 2), "for λ/2"),
    (SIGNAL, changed(penalty=lambda: None), "plain ℓ1"),
    ("nuclear/completion", partial(conic, order="F"), "reads x column by column"),
    ("nuclear/denoising-square", transposing, "returns x transposed"),
    ("nuclear/wide", changed(lam=lambda lam: 1.37 * lam), r"for 1\.3[67]\d*·λ"),
    ("sparse-group/denoising", terms(lambda a, E, c, G: a * E), "ignores the Groups term"),
    (UNEVEN, terms(lambda a, E, c, G: c * G), "ignores the L1 term"),
    ("sparse-group/wide", terms(lambda a, E, c, G: E + G), "ignores the factors"),
    (UNEVEN, terms(lambda a, E, c, G: c * E + a * G), "swaps the factors"),
    ("sparse-group/wide", terms(lambda a, E, c, G: a * E + c * root_sizes(G)), "√size"),
    (UNEVEN, terms(lambda a, E, c, G: a * E + c * root_sizes(G)), "√size"),
    (UNEVEN, terms(lambda a, E, c, G: a * fb.L1() + c * G), r"ignores the weights \(in the L1"),
    (UNEVEN, terms(lambda a, E, c, G: a * by_group(E, G) + c * G), "the weight of column g"),
    (WEIGHTED, changed(sample_weight=lambda: None), "ignores the sample weights"),
    (WEIGHTED, changed(sample_weight=lambda s: s**2), "squares the sample weights"),
    (WEIGHTED, changed(sample_weight=lambda s: s**0.5), "square roots of the sample"),
    (WEIGHTED, changed(sample_weight=lambda s: 1 / s), "divides by the sample"),
    (WEIGHTED, changed(sample_weight=lambda s: s / s.mean()), "mean of 1"),
    (SMALL, changed(sample_weight=lambda s: s / s.max()), "maximum of 1"),
    (SMALL, changed(sample_weight=lambda s: s / s.sum()), "weighted mean"),
    ("sample-weights/weighted-intercept", plain_means, "plain means"),
    ("logistic/small-lambda", changed(lam=lambda lam, k: k * lam), "a mean, and not a sum"),
    ("logistic/tall", changed(lam=lambda lam: 1 / lam), "scikit-learn's C"),
    ("logistic/tall", changed(sample_weight=lambda b: b), "0 and 1 into a formula for ±1"),
    ("logistic/large-lambda", changed(b=lambda b: 2 * b - 1), "±1 into a formula for 0 and 1"),
    ("logistic/weighted-heavy", changed(b=lambda b: 1 - b), "swaps the two classes"),
    ("logistic/wide", changed(loss=lambda: "squared"), "squared loss for the logistic"),
    ("logistic/intercept", column_of_ones, "penalises the intercept"),
    ("logistic/weighted-intercept", changed(intercept=lambda: False), "ignores the intercept"),
    ("logistic/tall", changed(intercept=lambda: True), "with an intercept"),
    ("logistic/tall", standardising, "standard deviations"),
    ("poisson/small-lambda", changed(lam=lambda lam, k: k * lam), "a mean, and not a sum"),
    ("poisson/wide", changed(lam=lambda lam: lam / 2), "deviance"),
    ("poisson/intercept", column_of_ones, "penalises the intercept"),
    ("poisson/weighted-zeros", changed(sample_weight=lambda: None), "ignores the sample weights"),
]


@pytest.mark.parametrize(("case", "solver", "words"), SLIPS, ids=[f"{s[0]} {s[2]}" for s in SLIPS])
def test_a_slip_is_named_alone(case, solver, words):
    (cause,) = causes(solver, case)
    assert re.search(words, cause)


@pytest.mark.parametrize("case", ["logistic/tall", "poisson/wide", "nuclear/wide"])
@pytest.mark.parametrize("blur", [0, 1e-4])
def test_an_unusual_factor_is_doubted_unless_it_fits_exactly(case, blur):
    """An unfinished or smoothed solver also comes near the solution for another λ."""

    def solver(A, b, lam, **options):
        x = conic(A, b, 1.37 * lam, **options)
        return x * (1 + blur * np.cos(np.arange(x.size)))

    (cause,) = causes(solver, case)
    assert re.search(r"for 1\.3[67]\d*·λ", cause)
    assert cause.endswith("this may be chance") == bool(blur)


# Faults of released solvers that solve no other problem. They are imitated here, so that a mended
# release breaks no test; benchmarks/model_suites.py runs the libraries themselves.

MEANS = {"squared": lambda z: z, "logistic": lambda z: 1 / (1 + np.exp(-z)), "poisson": np.exp}
SLOPES = {"squared": np.ones_like, "logistic": lambda mean: mean * (1 - mean), "poisson": abs}


def shrink(v, threshold):
    return np.sign(v) * np.maximum(np.abs(v) - threshold, 0)


def coordinates(A, b, lam, loss="squared", sample_weight=1, revisit=True):
    x = np.zeros(A.shape[1])
    for sweep in range(300):
        for j in np.flatnonzero((x != 0) | (revisit or sweep < 2)):
            for _ in range(6 if sweep < 10 else 1):  # Newton's method in x_j
                mean, a = MEANS[loss](A @ x), sample_weight * A[:, j]
                step = 1 / (a @ (SLOPES[loss](mean) * A[:, j]))
                x[j] = shrink(x[j] - step * a @ (mean - b), step * lam)
    return x


@pytest.mark.parametrize("case", testing.cases("models", only="correlated"))
def test_a_zero_that_is_never_revisited_is_caught(case):
    testing.assert_solves(coordinates, case)
    with pytest.raises(testing.WrongAnswerError, match="objective gap"):
        testing.assert_solves(partial(coordinates, revisit=False), case)


def test_a_step_that_ignores_the_sample_weights_is_caught():
    def descent(A, b, lam, loss, sample_weight, heaviest):
        x, step = np.zeros(A.shape[1]), 4 / np.linalg.norm(A, 2) ** 2 / heaviest
        for _ in range(3000):
            gradient = A.T @ (sample_weight * (MEANS[loss](A @ x) - b))
            x = shrink(x - step * gradient, step * lam)
        return x

    case = CASES["logistic/weighted-heavy"]
    testing.assert_solves(partial(descent, heaviest=case.instance.sample_weight.max()), case)
    with pytest.raises(testing.WrongAnswerError, match="objective gap"):
        testing.assert_solves(partial(descent, heaviest=1), case)


def test_a_stopping_rule_that_ignores_the_intercept_is_caught():
    def descent(A, b, lam, loss, intercept, watched):
        A, thresholds = np.c_[A, np.ones(len(b))], np.r_[np.full(A.shape[1], lam), 0]
        x, step = np.zeros(A.shape[1]), 4 / np.linalg.norm(A, 2) ** 2
        for _ in range(20_000):
            old, x = x, shrink(x - step * A.T @ (MEANS[loss](A @ x) - b), step * thresholds)
            if np.abs(x - old)[watched].max() < 1e-10:
                break
        return x[:-1]

    case = CASES["logistic/intercept-first"]
    testing.assert_solves(partial(descent, watched=np.s_[:]), case)
    assert causes(partial(descent, watched=np.s_[:-1]), case)[0].startswith("it is zero")


# The one form of the groups.


@pytest.mark.parametrize(
    ("penalty", "pairs"),
    [
        (fb.Groups(2), [([0, 1], 1), ([2, 3], 1)]),
        (fb.Groups([[3, 0, 1], [2]], [2, 0]), [([0, 1, 3], 2), ([2], 0)]),
        (None, [([0], 1), ([1], 1), ([2], 1), ([3], 1)]),
        (
            2 * fb.L1([1, 2, 3, 4]) + 3 * fb.Groups(4),
            [([0], 2), ([1], 4), ([2], 6), ([3], 8), ([0, 1, 2, 3], 3)],
        ),
    ],
)
def test_groups_have_one_form_however_they_were_given(penalty, pairs):
    assert [(g.tolist(), weight) for g, weight in fb.weighted_groups(penalty, 4)] == pairs


@pytest.mark.parametrize(
    "penalty", [fb.TV(4), fb.Nuclear((2, 2)), fb.L1(ridge=1), fb.L1(positive=True)]
)
def test_a_penalty_that_is_more_than_its_groups_is_refused(penalty):
    with pytest.raises(fb.InputError, match="no weighted sum of the norms of groups"):
        fb.weighted_groups(penalty, 4)
