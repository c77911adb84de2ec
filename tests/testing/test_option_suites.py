"""The suites for penalties, intercepts and complex data, against deliberately wrong solvers."""

import re
from functools import partial
from itertools import islice

import numpy as np
import pytest
from conic import optimality_error
from lab_solvers import ista

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.lab import reference

CASES = {case.name: case for case in testing.cases("options")}  # built once


def suite(name):
    return [case for key, case in CASES.items() if key.startswith(name)]


def right(A, b, lam, iterations=500, **options):
    return next(islice(reference.yall1(A, b, lam, **options), iterations, None))


def plain(A, b, lam, solve=right, **ignored):
    return solve(A.real, b.real, lam)


def changed(iterations=500, **changes):
    """Return a solver that replaces each named argument of the penalty by a function of it."""

    def solver(A, b, lam, penalty):
        new = {name: change(penalty) for name, change in changes.items()}
        return right(A, b, lam, iterations, penalty=type(penalty)(**penalty.parameters() | new))

    return solver


def root_sizes(A, b, lam, penalty):
    pairs = fb.weighted_groups(penalty, A.shape[1])
    weights = [weight * len(group) ** 0.5 for group, weight in pairs]
    return right(A, b, lam, penalty=fb.Groups(penalty.groups, weights))


def runs(penalty):
    return np.split(np.arange(60), np.cumsum([len(group) for group in penalty.groups])[:-1])


def ridge_over(divisor):
    return lambda A, b, lam, penalty: right(
        A, b, lam, penalty=fb.L1(ridge=penalty.ridge / divisor(b, lam))
    )


def column_of_ones(A, b, lam, intercept):
    return right(np.column_stack([A, np.ones(len(b))]), b, lam)[:-1]


def parts_apart(A, b, lam):
    x = right(np.block([[A.real, -A.imag], [A.imag, A.real]]), np.append(b.real, b.imag), lam)
    return x[: A.shape[1]] + 1j * x[A.shape[1] :]


def unconjugated(A, b, lam):
    x, step = np.zeros(A.shape[1]), 1 / np.linalg.norm(A, 2) ** 2
    for _ in range(200):
        x = fb.L1().prox(x - step * A.T @ (A @ x - b), step * lam)
    return x


def standardising(A, b, lam, **options):
    scales = A.std(axis=0)
    return (right(A / scales, b, lam, **options).T / scales).T


def verdict(solver, cases, **options):
    """Return the number of failed cases, and all the causes that were named."""
    with pytest.raises(testing.WrongAnswerError) as caught:
        testing.assert_solves(solver, cases, **options)
    assert caught.value.__cause__ is None
    message = str(caught.value)
    return int(re.search(r"failed (\d+)", message)[1]), re.findall(r"^  (it .*)", message, re.M)


def test_the_plain_suites_stay_plain():
    assert testing.OPTION_SUITES == (
        "weights", "positive", "elastic-net", "intercept", "groups", "joint", "complex",
    )  # fmt: skip
    assert not set(testing.OPTION_SUITES) & set(testing.SUITES)
    for name in ("default", "hard", "all"):
        assert not set(CASES.values()) & set(testing.cases(name))


@pytest.mark.parametrize("case", CASES.values())
def test_each_case_is_solved_and_notices_one_percent_of_lambda(case):
    assert optimality_error(case.instance) < 1e-12
    testing.assert_solves("yall1", case, tol=1e-9)
    failed, causes = verdict(lambda A, b, lam, **rest: right(A, b, 1.01 * lam, **rest), case)
    assert (failed, causes) == (1, ["it solves the problem for 1.01·λ"])


@pytest.mark.parametrize("case", suite("positive"))
def test_the_constraint_binds(case):
    made = case.instance
    assert (made.A.T @ (made.b - made.A @ made.x) / made.lam < -1.5).any()


def test_the_fault_of_lassolars_with_the_constraint_is_caught():
    with pytest.raises(testing.WrongAnswerError, match="positive/opposed") as caught:
        testing.assert_solves("sklearn-lars", suite("positive"))
    assert "that factor is" not in str(caught.value)  # it is within 0.1% of ‖A‖₂⁴ by chance


def tasks_alone(A, b, lam, penalty, solve=right):
    return np.column_stack([solve(A, column, lam) for column in b.T])


IGNORING = {
    "weights": (plain, "ignores the weights"),
    "positive": (plain, "ignores the constraint"),
    "elastic-net": (plain, "ignores the ridge"),
    "intercept": (plain, "ignores the intercept"),
    "groups": (plain, "ignores the (groups|weights)"),
    "joint": (tasks_alone, "each task alone"),
    "complex": (plain, "drops the imaginary"),
}
SLIPS = [
    *((name, *IGNORING[name]) for name in testing.OPTION_SUITES),
    ("weights", changed(weights=lambda P: P.weights / P.weights.mean()), "mean of 1"),
    ("weights/uneven", changed(3000, weights=lambda P: P.weights / P.weights.sum()), "sum of 1"),
    ("weights/uneven", changed(weights=lambda P: P.weights / P.weights.max()), "maximum of 1"),
    ("weights", changed(weights=lambda P: P.weights**2), "squares the weights"),
    ("weights/zeros", changed(weights=lambda P: P.weights**0.5), "square roots"),
    ("weights/uneven", changed(weights=lambda P: 1 / P.weights), "divides by the weights"),
    ("elastic-net", changed(ridge=lambda P: 2 * P.ridge), "for 2·ridge"),
    ("elastic-net", changed(ridge=lambda P: 1.37 * P.ridge), "for 1.37·ridge"),
    ("elastic-net", ridge_over(lambda b, lam: lam), "ridge/λ"),
    ("elastic-net", ridge_over(lambda b, lam: len(b)), "ridge/k"),
    ("elastic-net", ridge_over(lambda b, lam: np.sqrt(np.mean(b**2))), "deviation of b"),
    ("intercept", column_of_ones, "penalises the intercept"),
    ("intercept", lambda A, b, lam, intercept: right(A, b - b.mean(), lam), "centres b but not"),
    ("groups", root_sizes, "√size"),
    ("groups/weighted", changed(weights=lambda P: None), "ignores the weights"),
    ("groups/weighted", changed(groups=runs), "consecutive"),
    ("complex", parts_apart, "parts apart"),
    ("complex/nearly-real", unconjugated, "without conjugating"),
    *(
        (f"{name}/wide", standardising, "deviations")
        for name in ("elastic-net", "joint", "complex")
    ),
]


@pytest.mark.parametrize(("name", "solver", "words"), SLIPS, ids=[f"{s[0]} {s[2]}" for s in SLIPS])
def test_a_slip_fails_every_case_and_is_named_alone(name, solver, words):
    failed, causes = verdict(solver, suite(name))
    assert failed == len(suite(name)) <= len(causes)
    assert [cause for cause in causes if not re.search(words, cause)] == []


def test_slips_are_named_together():
    def solver(A, b, lam, penalty, intercept):
        return right(A, b, 2 * lam, penalty=fb.L1(penalty.weights**2, ridge=penalty.ridge))

    penalty = fb.L1(np.linspace(0.5, 2, 60), positive=True, ridge=0.5)
    made = fb.generate("gaussian", (30, 60), 5, 0.1, seed=0, penalty=penalty, intercept=2)
    causes = " ".join(verdict(solver, made)[1])
    assert re.fullmatch("it squares.*ignores the intercept.*ignores the constraint.*2λ.*", causes)


@pytest.mark.parametrize("formulation", ["bp", "ls"])
@pytest.mark.parametrize("name", ["weights/uneven", "groups/scattered", "intercept/wide"])
def test_an_ignored_option_is_named_for_the_constrained_problems(name, formulation):
    solve = lab.solver("cvxpy-clarabel", formulation)
    _, (cause,) = verdict(lambda A, b, p, **_: solve(A, b, p), CASES[name], formulation=formulation)
    assert re.search(IGNORING[name.partition("/")[0]][1], cause)


def test_stopping_early_is_blamed_on_no_slip():
    def early(A, b, lam, **options):
        return next(islice(reference.fista(A, b, lam, **options), 10, None))

    assert verdict(early, CASES.values())[1] == []


@pytest.mark.parametrize(
    ("name", "words"),
    [("positive", "penalty=L1(positive=True)"), ("intercept", "intercept=True")],
)
def test_a_solver_without_the_keyword_is_told_so(name, words):
    for solver in (ista, lab.Solver(ista)):
        with pytest.raises(testing.WrongAnswerError) as caught:
            testing.assert_solves(solver, suite(name))
        assert f"ista lacks a keyword argument for {words}" in str(caught.value)


def test_a_zero_answer_is_given_the_least_lambda_that_explains_it():
    for name in ("positive/wide", "intercept/wide", "groups/weighted"):
        made = CASES[name].instance
        _, (cause,) = verdict(lambda A, b, lam, **_: np.zeros(60), made)
        least = made.lam * float(re.search(r"for (.*)·λ", cause)[1])
        options = {"penalty": made.penalty, "intercept": made.intercept is not None}
        below, above = (right(made.A, made.b, f * least, **options) for f in (0.98, 1.02))
        assert np.abs(above).max() < 1e-6 < np.abs(below).max()


# Basis pursuit.

pursuit = lab.solver("cvxpy-clarabel", "bp0", tol_gap_abs=1e-11, tol_gap_rel=1e-11)


@pytest.mark.parametrize(
    "solver",
    [
        lambda A, b: pursuit(A, b),
        lambda A, b, zero: pursuit(A, b, zero),
        lambda A, b, sigma=0.5: pursuit(A, b, sigma),
        lambda A, b, iterations=500: right(A, b, 0, iterations),
        lambda *arguments: pursuit(*arguments),
        "yall1",
    ],
)
def test_basis_pursuit_takes_two_arguments_or_three(solver):
    testing.assert_solves(solver, "default/wide", formulation="bp0")


def test_basis_pursuit_gets_its_penalty_by_name():
    def solver(A, b, penalty):
        return pursuit(A, b, penalty=penalty)

    testing.assert_solves(solver, suite("weights"), formulation="bp0")


def exactly(solver):
    return lambda A, b, **options: solver(A, b, 0, **options)


@pytest.mark.parametrize("name", testing.OPTION_SUITES)
def test_basis_pursuit_without_its_option_fails(name):
    last = CASES.get(f"{name}/crowded", CASES["intercept/wide"])
    testing.assert_solves(pursuit, last)
    verdict(exactly(partial(IGNORING[name][0], solve=pursuit)), last, formulation="bp0")


@pytest.mark.parametrize(
    ("name", "solver", "words"),
    [
        ("default/wide", lambda A, b: lab.solver("cvxpy", "bp")(A, b, 0.1), "σ = 0.1, not for"),
        ("default/wide", lambda A, b: right(A, b, 0.01), "a small λ"),
        ("dense/face", lambda A, b: pursuit(A, b, penalty=fb.L1(positive=True)), "x ≥ 0"),
        ("weights/crowded", lambda A, b, penalty: pursuit(A, b), "ignores the weights"),
        ("positive/crowded", lambda A, b, penalty: pursuit(A, b), "ignores the constraint"),
        ("intercept/wide", lambda A, b, intercept: pursuit(A, b), "ignores the intercept"),
    ],
)
def test_slips_in_basis_pursuit_are_named(name, solver, words):
    _, (cause,) = verdict(solver, name, formulation="bp0")
    assert words in cause


def test_unfinished_basis_pursuit_is_blamed_on_no_slip():
    solver = exactly(partial(right, iterations=10))
    cases = [case for name, case in CASES.items() if name.endswith("/crowded")]
    assert verdict(solver, cases, formulation="bp0")[1] == []
