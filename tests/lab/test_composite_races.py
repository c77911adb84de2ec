"""Races and `assert_solves` with total variation, analysis penalties, sums and the nuclear norm."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from composite import COMPOSITE, draw_composite
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

FORMS = [np.array, scipy.sparse.csr_array, aslinearoperator]
SPARSE = np.array([2.0, 0, 0, 1, 0, 0, 0, 0, 3, 0, 0, 0])


def made(penalty, x, form=np.array, intercept=None):
    A = np.random.default_rng(1).standard_normal((16, 12))
    return fb.construct(form(A), x, 0.5, penalty=penalty, intercept=intercept)


def drawn(name, *options):
    penalty, _, x = draw_composite(name, np.random.default_rng(0))
    if name == "hankel":  # the drawn singular values span 3e5, which stalls a first-order method
        x = 0.9 ** np.arange(12) + (-0.8) ** np.arange(12)
    return made(penalty, x, *options)


@pytest.mark.parametrize(("place", "name"), list(enumerate(COMPOSITE)))
def test_the_default_race_takes_every_penalty(place, name):
    result = lab.race(drawn(name, FORMS[place % 3], [None, 1.5][place % 2]), warm_up=False)
    names = ["fista", "yall1"] if name in ("sparse group", "nuclear") else ["loris-verhoeven"]
    assert {run.solver: run.status for run in result.runs} == dict.fromkeys(names, "converged")


def test_the_primal_dual_solver_takes_the_separable_penalties_too():
    names = ["default/wide", "elastic-net/wide", "positive/tall", "joint/wide", "complex/wide"]
    testing.assert_solves("loris-verhoeven", names)


@pytest.mark.parametrize(
    ("instance", "option", "takers"),
    [
        (lambda: made(0.5 * fb.L1(), SPARSE), "multiple", {"fista", "yall1"}),
        (lambda: drawn("sparse group"), "sparse group", {"fista", "yall1"}),
        (lambda: drawn("nuclear"), "nuclear norm", {"fista", "yall1"}),
        (lambda: drawn("anisotropic"), "total variation", set()),
        (lambda: drawn("trend"), "analysis", set()),
        (lambda: drawn("fused"), "sum", set()),
    ],
)
def test_a_named_solver_is_right_or_says_what_it_lacks(instance, option, takers):
    names = [name for name in lab.SOLVERS if name != "skglm"]  # which is slow to import
    for run in lab.race(instance(), names, tol=1e-4, warm_up=False).runs:
        if run.solver in takers | {"loris-verhoeven", "cvxpy"}:
            assert run.status == "converged", run
        else:
            assert f"{run.solver} lacks the option" in run.message
            assert f"{option}; use cvxpy" in run.message


def test_basis_pursuit_needs_a_proximal_map_or_cvxpy():
    testing.assert_solves("yall1", [drawn("nuclear"), drawn("sparse group")], formulation="bp0")
    with pytest.raises(fb.InputError, match=r"no default solver solves BP.*cvxpy"):
        lab.race(drawn("signal"), formulation="bp0")


def test_a_callback_may_show_an_image():
    instance = drawn("isotropic")

    def solver(A, b, lam, penalty, callback):
        for x in lab.solver("loris-verhoeven")(A, b, lam, penalty=penalty):
            callback(x.reshape(penalty.shape))

    (run,) = lab.race(instance, solver, time_limit=20).runs
    assert run.status == "converged"


@pytest.mark.parametrize("formulation", ["qp", "bp", "ls", "bp0"])
@pytest.mark.parametrize("name", ["isotropic", "monotone", "sparse group", "nuclear"])
def test_a_wrong_answer_fails_without_a_cause(name, formulation):
    instance = drawn(name)
    for answer, more in [(-instance.x, []), (0 * instance.x, ["  it is zero"])]:
        with pytest.raises(testing.WrongAnswerError) as caught:
            testing.assert_solves(lambda *_, x=answer, **__: x, instance, formulation=formulation)
        _, measured, *causes = str(caught.value).splitlines()
        assert "above 0.0001" in measured
        assert causes == more


def test_an_ignored_factor_is_not_taken_for_a_doubled_lambda():
    instance = made(0.5 * fb.L1(positive=True), SPARSE)

    def solver(A, b, lam, penalty):
        return fb.solve(A, b, lam, penalty=fb.L1(positive=True)).x

    ending = r"solves the problem for 2·λ\n  a wrong λ and a wrong threshold look alike: .*$"
    with pytest.raises(testing.WrongAnswerError, match=ending):
        testing.assert_solves(solver, instance)
    testing.assert_solves(solver, replace(instance, penalty=fb.L1(positive=True), lam=0.25, y=None))
