import re

import numpy as np
import pytest
from lab_solvers import coordinate_descent, ista
from sklearn.linear_model import Lasso

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

ALL = testing.cases("all")  # built once
DEFAULT = [case for case in ALL if case in testing.cases()]
RANDOM = DEFAULT[:5]  # enough for the many combinations of slips
exact = lab.solver("sklearn", tol=1e-14, max_iter=10**6)


def failure(solver, suite=DEFAULT, **options):
    with pytest.raises(AssertionError) as caught:
        testing.assert_solves(solver, suite, **options)
    assert isinstance(caught.value, fb.BPDNError)
    return str(caught.value)


@pytest.mark.parametrize("solver", [ista, coordinate_descent, "sklearn", "fista"])
def test_correct_solvers_pass_the_default_suite(solver):
    testing.assert_solves(solver, DEFAULT)


@pytest.mark.parametrize("case", ALL)
def test_each_case_passes_an_exact_solver_and_notices_one_percent_of_lambda(case):
    testing.assert_solves(exact, case)
    if case.instance.x.any():
        for factor in (0.99, 1.01):
            message = failure(lambda A, b, lam, f=factor: exact(A, b, f * lam), case)
            assert f"for {factor}·λ" in message
    else:
        failure(lambda A, b, lam: exact(A, b, lam / 4), case)


@pytest.mark.parametrize(
    ("factor", "name"),
    [(lambda k: 2, "2λ"), (lambda k: 0.5, "λ/2"), (lambda k: k, "kλ"), (lambda k: 1 / k, "λ/k")],
)
def test_the_usual_mistakes_are_named(factor, name):
    message = failure(lambda A, b, lam: ista(A, b, factor(len(b)) * lam))
    assert f"failed {len(DEFAULT)} of {len(DEFAULT)}" in message
    assert set(re.findall(r"it solves the problem for ([^:,\n]+)", message)) == {name}


@pytest.mark.parametrize(("factor", "is_step"), [(7, True), (1 / 7, False)])
def test_a_step_that_would_diverge_is_not_suggested(factor, is_step):
    message = failure(lambda A, b, lam: ista(A, b, factor * lam), "default/square")
    assert "the division by ρ" in message
    assert ("a step size of" in message) == is_step


def test_an_intercept_is_named():
    def solver(A, b, lam):
        return Lasso(lam / len(b), tol=1e-8).fit(A, b).coef_

    assert "intercept" in failure(solver)


SCALES = {
    "none": ("", lambda A: np.ones(A.shape[1])),
    "norm": ("norms", lambda A: np.linalg.norm(A, axis=0)),
    "root mean square": ("norms", lambda A: np.sqrt(np.mean(A**2, axis=0))),
    "deviation": ("standard deviations", lambda A: A.std(axis=0)),
    "sample deviation": ("standard deviations", lambda A: A.std(axis=0, ddof=1)),
}
CAUSES = ("norms", "standard deviations", "intercept", "x ≥ 0", "problem for", "scale x back")


def slipping(scale="none", factor=1, back=True, **options):
    def solver(A, b, lam):
        sizes = SCALES[scale][1](A)
        sizes[sizes < 1e-12] = 1  # a constant column
        lasso = Lasso(factor * lam / len(b), **{"fit_intercept": False, "tol": 1e-12} | options)
        return lasso.fit(A / sizes, b).coef_ / (sizes if back else 1)

    return solver


def causes(*args, **options):
    message = re.sub("it is zero.*|.*may be chance", "", failure(*args, **options))
    return {cause for cause in CAUSES if cause in message}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(("centre", "positive"), [(False, False), (True, True)])
def test_each_slip_is_named_and_no_other(scale, centre, positive):
    solver = slipping(scale, 2, fit_intercept=centre, positive=positive)
    expected = {SCALES[scale][0], centre * "intercept", positive * "x ≥ 0"} - {""}
    assert causes(solver, RANDOM) == expected | {"problem for"}
    if expected:
        assert causes(slipping(scale, fit_intercept=centre, positive=positive), RANDOM) == expected


@pytest.mark.parametrize("tol", [1e-1, 1e-3])
@pytest.mark.parametrize("scale", ["deviation", "root mean square"])
def test_rough_standardising_is_never_blamed_on_lambda(scale, tol):
    assert causes(slipping(scale, tol=tol), RANDOM) <= {SCALES[scale][0]}


def test_coefficients_left_in_standard_units_are_named():
    assert causes(slipping("deviation", back=False)) == {"standard deviations", "scale x back"}


@pytest.mark.parametrize("formulation", ["bp", "ls"])
def test_scaling_is_named_for_the_constrained_problems(formulation):
    solve = lab.solver("cvxpy-clarabel", formulation)

    def solver(A, b, bound):
        sizes = np.linalg.norm(A, axis=0)
        return solve(A / sizes, b, bound) / sizes

    A = testing.Case("default/tall").instance.A * np.linspace(0.5, 1.5, 20)
    made = fb.construct(A, np.resize([2, 0, -1, 0], 20), 0.5)
    assert causes(solver, made, formulation=formulation) == {"norms"}


def one_at_a_time(A, b, lam):
    """Follow the λ-path, admitting only variables that reach their bound strictly later."""
    x, gradient = np.zeros(A.shape[1]), A.T @ b
    level, active = np.abs(gradient).max(), [np.abs(gradient).argmax()]
    while level > lam and len(active) <= len(b):
        step = np.linalg.lstsq(A[:, active].T @ A[:, active], np.sign(gradient[active]))[0]
        slope = A.T @ A[:, active] @ step
        with np.errstate(all="ignore"):
            times = np.array([(level - gradient) / (1 - slope), (level + gradient) / (1 + slope)])
        times = np.where(times > 1e-9, times, np.inf).min(axis=0)
        times[active] = np.inf
        length = min(times.min(), level - lam)
        x[active] += length * step
        level, gradient = level - length, gradient - length * slope
        active.append(times.argmin())
    return x


@pytest.mark.parametrize("name", ["together", "in-pairs", "later"])
def test_the_ties_suite_catches_a_path_that_adds_one_variable_at_a_time(name):
    testing.assert_solves(one_at_a_time, "default/tall")
    assert f"ties/enter-{name}" in failure(one_at_a_time, "ties")


@pytest.mark.parametrize("iterations", [1, 5, 20])
def test_stopping_early_is_not_blamed_on_lambda(iterations):
    assert not causes(lambda A, b, lam: ista(A, b, lam, iterations), ALL)


@pytest.mark.parametrize(("formulation", "symbol"), [("bp", "σ"), ("ls", "τ")])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_wrong_constraint_fails(formulation, symbol, factor):
    solve = lab.solver("cvxpy-clarabel", formulation)
    message = failure(lambda A, b, bound: solve(A, b, factor * bound), formulation=formulation)
    assert f"failed {len(DEFAULT)} of {len(DEFAULT)}" in message
    assert f"for {factor}·{symbol}" in message


def test_sigma_on_the_squared_norm_is_named():
    solve = lab.solver("cvxpy-clarabel", "bp")
    assert "√σ" in failure(lambda A, b, sigma: solve(A, b, sigma**0.5), formulation="bp")


@pytest.mark.parametrize("formulation", ["qp", "bp", "ls"])
def test_every_true_solution_passes_and_no_other_with_the_same_fit(formulation):
    case = testing.Case("duplicates/on-support")
    x = case.instance.x
    first, twin = np.flatnonzero(x)[0], x.size - 3

    def moved(share):
        other = x.copy()
        other[[first, twin]] = (1 - share) * x[first], share * x[first]
        return lambda A, b, parameter: other

    for share in (0, 0.3, 1):
        testing.assert_solves(moved(share), case, formulation=formulation)
    assert "error in Ax and ‖x‖₁" in failure(moved(1.01), case, formulation=formulation)

    bare = fb.Instance(*(getattr(case.instance, name) for name in ("A", "b", "x", "y", "lam")))
    testing.assert_solves(moved(1), bare, formulation=formulation)


def test_another_solution_is_not_taken_for_a_reordering():
    made = fb.construct(np.eye(4)[:, [0, 1, 2, 3, 0]], [1, 2, 3, 4, 0], 0.5)
    assert "order" not in failure(lambda A, b, lam: [0, 2, 3, 4 + 1e-7, 1], made, tol=1e-9)
    assert "order" in failure(lambda A, b, lam: [2, 1, 3, 4, 0], made)


def test_the_line_in_the_message_rebuilds_the_instance():
    seen = []
    message = failure(lambda A, b, lam: seen.append(b) or np.ones(A.shape[1]), "default/tall")
    names = {}
    exec(message.partition("rebuild: ")[2], names)
    np.testing.assert_allclose(names["inst"].b, seen[0], atol=1e-12)


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda A, b, lam: None, "gave NoneType"),
        (lambda A, b, lam: (ista(A, b, lam), {}), "gave tuple"),
        (lambda A, b, lam: b, "shape (30,)"),
        (lambda A, b, lam: iter([]), "gave NoneType"),
        (lambda A, b, lam: np.full(A.shape[1], np.nan), "NaN"),
        (lambda A, b, lam: np.full(A.shape[1], 1e300), "diverged"),
        (lambda A, b, lam: np.zeros(A.shape[1]), "it is zero"),
        (lambda A, b, lam: 1e-200 * (A.T @ b), "it is zero"),
    ],
)
def test_what_is_no_answer_fails(solver, words):
    assert words in failure(solver, "default/wide")


def test_an_exception_is_kept_as_the_cause():
    with pytest.raises(testing.WrongAnswerError, match="default/wide: ZeroDivisionError") as caught:
        testing.assert_solves(lambda A, b, lam: 1 // 0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_tol_overrides_the_cases():
    def rough(A, b, lam):
        return 1.001 * ista(A, b, lam)

    assert "is 1.0e-03" in failure(rough)
    testing.assert_solves(rough, DEFAULT, tol=2e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"suite": "tie"}, "did you mean 'ties'"),
        ({"suite": []}, "nothing would be tested"),
        ({"suite": 3}, "unknown suite"),
        ({"formulation": "lasso"}, "unknown formulation"),
        ({"tol": 0}, "positive"),
        ({"solver": 3}, "a name or a function"),
        ({"solver": exact, "formulation": "bp"}, "solves 'qp'"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(fb.InputError, match=words):
        testing.assert_solves(**{"solver": ista} | options)
