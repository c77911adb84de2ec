"""Named solvers and races on problems with penalties, intercepts and complex data."""

import os
import subprocess
import sys
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import scipy.sparse
from lab_solvers import ista
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

UNEVEN = np.linspace(0.5, 2, 60)
WITH_ZEROS = UNEVEN * (np.arange(60) % 20 > 0)
SCATTERED = np.split(np.random.default_rng(0).permutation(60), np.cumsum([1, 2, 3, 4] * 6)[:-1])
GROUPS = fb.Groups(SCATTERED, np.linspace(0.5, 2, 24))
SKLEARN = lab.solver("sklearn", tol=1e-14, max_iter=10**5)
CELER = lab.solver("celer", tol=1e-14)
SPGL1 = {"opt_tol": 1e-10, "dec_tol": 1e-10, "bp_tol": 1e-10, "iter_lim": 2000}


def made(family="gaussian", **options):
    return fb.generate(family, (30, 60), 3, 0.3, seed=0, dynamic_range=4, **options)


def case(name, form=np.array):
    instance = testing.Case(name).instance
    return replace(instance, A=form(instance.A))


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        (SKLEARN, {"intercept": 2.5}),
        (SKLEARN, {"penalty": fb.L1(positive=True, ridge=0.5)}),
        (SKLEARN, {"penalty": fb.Joint(3), "intercept": [1, -2, 3]}),
        (lab.solver("sklearn-lars"), {"penalty": fb.L1(positive=True), "intercept": 1}),
        (CELER, {"penalty": GROUPS}),
        (CELER, {"penalty": fb.L1(UNEVEN, positive=True, ridge=0.5), "intercept": 1}),
        (CELER, {"penalty": fb.Joint(3), "intercept": [1, -2, 3]}),
        (lab.solver("pylops", niter=1000, tol=0), {"family": "fourier"}),
        (lab.solver("cvxpy-scs", eps=1e-12), {"penalty": GROUPS, "intercept": 1}),
    ],
)
def test_other_libraries_land_on_generated_solutions(solver, options):
    instance = made(**options)
    testing.assert_solves(solver, instance, tol=1e-8)
    testing.assert_solves(solver, replace(instance, A=aslinearoperator(instance.A)), tol=1e-8)


def test_skglm_lands_on_the_solutions():
    code = """
import numba
import numpy as np
import feasible_bpdn as fb
from feasible_bpdn import lab, testing

# skglm uses it as a dtype, which only compiled code understands.
numba.types.Boolean.dtype = np.dtype(bool)
weights = np.linspace(0.5, 2, 60) * (np.arange(60) % 20 > 0)
made = fb.generate("gaussian", (30, 60), 3, 0.3, seed=0, penalty=fb.L1(weights))
names = ["positive/tall", "elastic-net/wide", "intercept/tall", "groups/weighted", "joint/wide"]
testing.assert_solves(lab.solver("skglm", tol=1e-11), [made, "default/wide", *names], tol=1e-8)
rng = np.random.default_rng(0)
A, x, s = rng.standard_normal((20, 5)) / 2, [1, -0.7, 0, 0, 0], rng.uniform(0.5, 2, 20)
others = [
    fb.construct(A, x, 0.2, loss="poisson", sample_weight=np.ones(20)),
    fb.construct(A, x, 0.2, sample_weight=s, intercept=1, penalty=fb.L1(s[:5])),
    fb.solve(A, rng.poisson(2, 20), 0.5, loss="poisson", penalty=fb.L1(positive=True)),
    fb.solve(A, s > 1, 0.2, loss="logistic", intercept=True, penalty=fb.L1(ridge=0.5)),
    fb.solve(A, s > 1, 0.2, loss="logistic", penalty=fb.Groups([[0, 3], [1, 2, 4]], [1, 2])),
]
assert all(one.x.any() for one in others)
testing.assert_solves(lab.solver("skglm", tol=1e-12, max_epochs=1000), others, tol=1e-7)
testing.assert_solves(lab.solver("skglm", tol=1e-12, fit_intercept=False), others[0], tol=1e-7)
smallest = [[[2]], [[1], [3]], [[1, 3]], np.zeros((2, 2))]
testing.assert_solves("skglm", [fb.solve(A, [4, 9][: len(A)], 1) for A in smallest], tol=1e-3)
"""
    # Compiling these five estimators takes a minute, and interpreting them a second.
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", code], env=env, check=True)


@pytest.mark.parametrize("formulation", ["bp", "ls", "bp0"])
def test_spgl1_takes_its_options(formulation):
    names = ["weights/uneven", "positive/wide", "complex/wide", "complex/real-matrix"]
    names += ["joint/wide"] * (formulation != "ls")
    testing.assert_solves(lab.solver("spgl1", formulation, **SPGL1), names, tol=1e-5)


@pytest.mark.parametrize("name", ["positive/tall", "elastic-net/wide", "joint/wide"])
@pytest.mark.parametrize("solver", [SKLEARN, CELER])
def test_estimators_take_options_with_a_sparse_matrix(solver, name):
    testing.assert_solves(solver, case(name, scipy.sparse.csr_array), tol=1e-8)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    "options",
    [
        {"penalty": fb.L1(WITH_ZEROS, positive=True, ridge=0.5), "intercept": 1},
        {"penalty": GROUPS, "intercept": 1j},
        {"penalty": fb.Joint(2), "family": "fourier"},
    ],
)
def test_the_default_race_keeps_the_solvers_that_take_any_penalty(options, form):
    instance = made(**options)
    instance = replace(instance, A=form(instance.A))
    result = lab.race(instance, warm_up=False)
    assert [(run.solver, run.status) for run in result.runs] == [
        ("fista", "converged"),
        ("yall1", "converged"),
    ]
    testing.assert_solves("yall1", instance)


@pytest.mark.parametrize(
    ("solver", "options", "words"),
    [
        ("fpc", {"penalty": fb.L1(positive=True)}, "the option positive"),
        ("gpsr", {"family": "fourier", "intercept": 1}, "the options complex, intercept"),
        ("sklearn", {"penalty": fb.L1(WITH_ZEROS)}, "the option weights;"),
        ("sklearn", {"intercept": 1j}, "the option complex"),
        ("sklearn-lars", {"penalty": fb.L1(ridge=1)}, "the option ridge"),
        ("celer", {"penalty": fb.L1(WITH_ZEROS)}, "the option zero weights"),
        ("skglm", {"penalty": fb.L1(UNEVEN, ridge=1)}, "the combination of ridge and weights"),
        ("pylops", {"penalty": fb.Joint(2)}, "the option joint"),
        ("spgl1", {"penalty": fb.Groups(2)}, "the option groups"),
        (lab.solver("spgl1", "ls"), {"penalty": fb.Joint(2)}, "the option joint for LS_τ"),
    ],
)
def test_a_named_solver_says_what_it_lacks(solver, options, words):
    instance = made(**options)
    (run,) = lab.race(instance, solver).runs
    assert (run.status, run.x) == ("failed", None)
    assert f"lacks {words}" in run.message
    call = lab.solver(solver) if isinstance(solver, str) else solver
    given = {"penalty": instance.penalty, "intercept": instance.intercept is not None}
    with pytest.raises(fb.InputError, match=f"lacks {words}"):
        call(instance.A, instance.b, 1.0, **given)


def test_a_real_operator_keeps_the_imaginary_part_of_complex_data():
    instance = made("dct", matrix_free=True, intercept=1j)
    testing.assert_solves("yall1", instance)
    testing.assert_solves(lab.Solver(lab.solver("fista")), instance)
    steps = lab.solver("yall1")(instance.A, instance.b, instance.lam, intercept=True)
    np.testing.assert_allclose(next(islice(steps, 300, None)), instance.x, atol=1e-6)


def test_a_function_without_the_keyword_is_a_row_that_says_so():
    (run,) = lab.race(case("groups/equal"), ista).runs
    assert "ista lacks a keyword argument for penalty=Groups(groups=3)" in run.message


def test_the_problem_is_no_setting_but_a_librarys_own_keyword_is():
    with pytest.raises(fb.InputError, match="penalty belongs to the problem"):
        lab.solver("fista", penalty=fb.L1(positive=True))
    instance = case("positive/wide")
    solver = lab.solver("sklearn", positive=True, tol=1e-12)
    with pytest.warns(UserWarning, match="positive=True makes it solve another problem"):
        x = solver(instance.A, instance.b, instance.lam)
    np.testing.assert_allclose(x, instance.x, atol=1e-8)
    testing.assert_solves(solver, instance)
    testing.assert_solves(lab.solver("sklearn", positive=False, tol=1e-12), "default/tall")


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("sklearn", {"positive": True}),
        ("sklearn-lars", {"jitter": 0.1}),
        ("celer", {"weights": np.arange(1.0, 21)}),
        ("spgl1", {"weights": 2}),
        ("pylops", {"threshkind": "hard"}),
    ],
)
def test_a_setting_that_changes_the_problem_fails_a_race(name, setting):
    (run,) = lab.race(case("default/tall"), lab.solver(name, **setting)).runs
    assert run.status == "failed"
    assert f"{name}'s {next(iter(setting))}=" in run.message


def test_a_block_counts_a_product_for_each_task_and_a_callback_shows_it():
    instance = case("joint/wide")
    step = 1 / np.linalg.norm(instance.A, 2) ** 2

    def solver(A, b, lam, penalty, callback):
        x = np.zeros((A.shape[1], penalty.tasks))
        while True:
            x = penalty.prox(x - step * (A.T @ (A @ x - b)), step * lam)
            callback(b, x)

    (run,) = lab.race(instance, lab.Solver(solver, operator=True)).runs
    assert (run.status, run.products) == ("converged", 2 * 3 * run.iterations)


def test_a_race_on_basis_pursuit():
    instance = case("default/tall")
    (run,) = lab.race(instance, formulation="bp0").runs
    assert (run.solver, run.status) == ("yall1", "converged")

    solvers = [
        lambda A, b: np.linalg.lstsq(A, b)[0],
        lambda A, b, sigma: instance.x + sigma,
        "cvxpy",
    ]
    result = lab.race(instance, solvers, formulation="bp0")
    assert [run.status for run in result.runs] == 3 * ["converged"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"formulation": "ls"}, "no default solver solves LS_τ"),
        ({"formulation": "lasso"}, "unknown formulation"),
        ({"formulation": "bp0", "solvers": "fista"}, "formulation for fista"),
    ],
)
def test_a_formulation_without_a_solver_is_refused(options, words):
    with pytest.raises(fb.InputError, match=words):
        lab.race(case("default/tall"), **options)
