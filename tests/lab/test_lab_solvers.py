import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.lab.reference import squared_norm

REFERENCE = ["fista", "fpc", "gpsr", "yall1"]
SPGL1 = {"opt_tol": 1e-9, "dec_tol": 1e-9, "iter_lim": 2000}
ADAPTERS = [
    ("sklearn", "qp", {"tol": 1e-12}),
    ("sklearn-lars", "qp", {}),
    ("celer", "qp", {"tol": 1e-12}),
    ("pylops", "qp", {"niter": 500}),
    ("spgl1", "bp", SPGL1),
    ("spgl1", "ls", SPGL1),
    ("cvxpy", "qp", {}),
    ("cvxpy-clarabel", "bp", {}),
    ("cvxpy-scs", "ls", {"eps": 1e-9}),
]


def in_form(form):
    instance = testing.Case("default/wide").instance
    return replace(instance, A=form(instance.A))


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_solvers_reach_the_known_solutions(name):
    suites = ["default", "ties", "duplicates", "scales", "dense", "zeros"]
    testing.assert_solves(name, suites, tol=1e-7)
    testing.assert_solves(name, map(in_form, [scipy.sparse.csr_array, aslinearoperator]), tol=1e-7)


def test_fista_takes_the_same_steps_as_pylops():
    result = lab.race(in_form(np.array), ["fista", lab.solver("pylops", niter=500)])
    np.testing.assert_allclose(*(run.history["error"] for run in result.runs), rtol=1e-4)


def test_gpsr_is_monotone():
    instance = testing.Case("coherent/banded").instance
    iterates = lab.solver("gpsr")(instance.A, instance.b, instance.lam)
    values = [instance.qp.objective(next(iterates)) for _ in range(60)]
    assert (np.diff(values) < 0).all()


def test_yall1_is_exact_alternating_directions_on_orthonormal_rows():
    instance = testing.Case("default/dct").instance
    A, b, lam = instance.A, instance.b, instance.lam
    x, z, beta = A.T @ b, 0 * instance.x, np.abs(b).mean()
    for iterate in itertools.islice(lab.solver("yall1")(A, b, lam), 20):
        y = np.linalg.solve(lam * np.eye(b.size) + beta * A @ A.T, b - A @ (x - beta * z))
        z = np.clip(A.T @ y + x / beta, -1, 1)
        x = x + beta * (A.T @ y - z)
        np.testing.assert_allclose(iterate, x, atol=1e-12)


@pytest.mark.parametrize("case", testing.cases("all"))
def test_lanczos_is_close_enough_for_the_longest_step(case):
    A = case.instance.A
    assert squared_norm(A) == pytest.approx(np.linalg.norm(A, 2) ** 2, rel=1e-4, abs=0)


@pytest.mark.parametrize(("name", "formulation", "options"), ADAPTERS)
def test_adapters_convert_the_parameter(name, formulation, options):
    solver = lab.solver(name, formulation, **options)
    testing.assert_solves(solver, ["default", in_form(aslinearoperator)])
    testing.assert_solves(solver, in_form(scipy.sparse.csr_array))


def test_spgl1_is_not_misled_by_tau_zero():
    testing.assert_solves("spgl1", "zeros/solution", formulation="ls")


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "celer", None)
    with pytest.raises(fb.MissingExtraError, match=r"\[adapters\]"):
        lab.solver("celer")


@pytest.mark.parametrize("arguments", [("fist",), ("fista", "bp"), ("cvxpy-nothing",), (None,)])
def test_unknown_solvers_are_refused(arguments):
    with pytest.raises(fb.InputError, match="choose from"):
        lab.solver(*arguments)


def test_importing_and_racing_load_no_extra():
    code = """
import sys
from feasible_bpdn import lab, testing
lab.race(testing.Case("default/dct").instance)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    extras = {"cvxpy", "matplotlib", "pytest", "joblib", "dask", "sklearn", "pylops", "spgl1"}
    assert "feasible_bpdn.lab" in loaded
    assert not extras & set(loaded)


SMALLEST = [[[2]], [[1], [3]], [[1, 3]], [[1, 0], [1, 2], [0, 1]], np.zeros((3, 3))]


@pytest.mark.parametrize(("name", "formulation", "options"), ADAPTERS)
def test_adapters_take_the_smallest_problems(name, formulation, options):
    solver = lab.solver(name, formulation, **options)
    for unit in [1, 0.6 + 0.8j] if name in ("pylops", "spgl1") else [1]:
        made = [fb.solve(unit * np.array(A), unit * np.arange(4, 4 + len(A)), 1) for A in SMALLEST]
        testing.assert_solves(solver, made, tol=1e-3)


RIDGE, GROUPS = fb.L1(positive=True, ridge=1), fb.Groups([[0, 2], [1]], [1, 2])


# A has 4 rows, and the parameter is 1. Each entry is what the problem needs, and something else.
@pytest.mark.parametrize(
    ("name", "problem", "key", "right", "wrong"),
    [
        ("sklearn", {}, "fit_intercept", False, True),
        ("sklearn", {"intercept": True}, "fit_intercept", True, False),
        ("sklearn", {"sample_weight": [1, 2, 3, 4]}, "alpha", 0.1, 0.25),
        ("sklearn", {"penalty": RIDGE}, "positive", True, False),
        ("sklearn", {"penalty": RIDGE}, "l1_ratio", 0.5, 1),
        ("sklearn", {"loss": "logistic"}, "C", 1, 2),
        ("sklearn", {"loss": "logistic"}, "l1_ratio", 1, 0.5),
        ("sklearn", {"loss": "logistic"}, "fit_intercept", False, True),
        ("sklearn-lars", {}, "alpha", 0.25, 1),
        ("celer", {"penalty": GROUPS}, "groups", [[0, 2], [1]], [[0], [1, 2]]),
        ("celer", {"penalty": GROUPS}, "weights", [1, 2], None),
        ("celer", {"penalty": fb.Joint(2)}, "fit_intercept", False, True),
        ("celer", {"loss": "logistic"}, "C", 1, 2),
        ("pylops", {}, "eps", 2, 1),
        ("spgl1", {}, "sigma", 1, 2),
        ("spgl1", {"penalty": fb.L1([1, 2, 3])}, "weights", [1, 2, 3], 1),
        ("cvxpy-scs", {}, "solver", "scs", "ECOS"),
    ],
)
def test_an_option_may_repeat_the_problem_but_not_contradict_it(name, problem, key, right, wrong):
    A, b = np.array([[4.0, 1, 0], [-3, 2, 1], [2, 0, 5], [-1, -4, 1]]), np.array([1.0, 0, 1, 0])
    b = np.c_[b, 1 - b] if problem.get("penalty") == fb.Joint(2) else b
    seeded = {"random_state": 0} if name == "sklearn" else {}

    def answer(**options):
        return lab.solver(name, **seeded, **options)(A, b, 1, **problem)

    assert answer().any()
    np.testing.assert_allclose(answer(**{key: right}), answer(), atol=1e-12)
    with pytest.raises(fb.InputError, match="contradicts") as refusal:
        answer(**{key: wrong})
    assert f"{key}=" in str(refusal.value)


def test_lambda_is_no_option():
    with pytest.raises(fb.InputError, match="lam belongs to the problem"):
        lab.solver("sklearn", lam=1)
