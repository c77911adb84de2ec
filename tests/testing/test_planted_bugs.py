"""The suites and the diagnoses, measured on planted bugs."""

from functools import cache, partial
from itertools import islice

import numpy as np
import pytest
from planted_bugs import AFTER_CASES, BUGS, LATER, causes, passes
from sklearn.linear_model import lasso_path
from sound_solvers import SOUND, admm, descent, fista, ista

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

DEFAULT = testing.cases()
# The search ends at the first failure, so the small cases that catch the most go first.
SMALL = {"coherent/strong-rule", "ties/enter-together", "scales/tiny-matrix"}
HARD = sorted(testing.cases("hard"), key=lambda case: case.name in SMALL)[::-1]


@cache
def outcome(bug):
    """Return whether the default suite fails, and the failures until one names a cause."""
    found = []
    for named in bug.failures(DEFAULT):
        found.append(named)
        if named:
            break
    return bool(found), found or list(islice(bug.failures(HARD), 1))


@pytest.mark.parametrize("solver", SOUND)
def test_the_sound_solvers_pass(solver):
    assert [case for case in DEFAULT if not passes(solver, case)] == []


@pytest.mark.parametrize("bug", BUGS, ids=str)
def test_each_bug_is_caught_and_no_false_cause_is_named(bug):
    _, found = outcome(bug)
    assert found
    assert set().union(*found) <= bug.true


def test_the_default_suite_catches_nine_in_ten():
    assert sum(outcome(bug)[0] for bug in BUGS) >= 0.9 * len(BUGS) >= 45


def test_a_cause_is_named_for_four_in_five():
    assert sum(any(outcome(bug)[1]) for bug in BUGS) >= 0.8 * len(BUGS)


NAMED = {str(bug): bug for bug in BUGS + LATER + AFTER_CASES}


@pytest.mark.parametrize(
    ("name", "case", "words"),
    [
        ("descent skips the last column", "no-zeros", r"entry 14 \(the last\).*never updated"),
        ("ista thresholds at λ, without the step", "square", "lack the step size\\? It should"),
        ("admm thresholds at λ, without ρ", "square", r"division by ρ = 0\.7\d* in ADMM"),
        ("ista stops after 20 iterations", "wide", "not converged, since it is iterate 20 of ISTA"),
    ],
)
def test_the_message_gives_the_particulars(name, case, words):
    with pytest.raises(testing.WrongAnswerError, match=words):
        testing.assert_solves(NAMED[name].planted(), f"default/{case}")


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("ista takes the step 0.001", "coherent/strong-rule"),
        ("ista halves the step at each iteration", "dense/one-row"),
        ("ista thresholds at λ, without the step", "scales/tiny-matrix"),
        ("fista returns the point before the threshold", "ties/enter-together"),
        ("descent updates the residual with the wrong sign", "zeros/rows"),
        ("descent trusts the strong rule", "coherent/strong-rule"),
        ("admm thresholds at λρ", "coherent/banded"),
        ("lars runs on to the next breakpoint", "dense/full"),
        ("fista appends a column of ones and penalises it", "ties/enter-later"),
        ("fista returns the positive part", "default/indicators"),
        ("descent never writes a zero back", "dense/one-row"),
        ("lars takes the Gram matrix for the identity", "default/hidden-columns"),
        ("ista adds 0.05 to b", "scales/tiny-solution"),
        ("ista thresholds before the gradient step", "default/many-rows"),
        ("ista thresholds before the gradient step", "coherent/strong-rule"),
        ("fista counts the last row twice", "dense/one-row"),
        ("descent shrinks negative entries twice as much", "ties/enter-in-pairs"),
        ("lars takes the signs from Aᵀb", "coherent/heaviside"),
        ("lars forgets the last variable to enter", "ties/enter-in-pairs"),
    ],
)
def test_a_cause_that_fits_by_accident_is_not_named(name, case):
    assert causes(NAMED[name].planted(), case) <= NAMED[name].true


def test_a_near_miss_of_one_equation_is_not_blamed_on_a_noise_level():
    with pytest.raises(testing.WrongAnswerError, match=r"σ = 0\.022.*may be chance"):
        testing.assert_solves(lambda A, b: [0, 0, 1.98], "dense/one-row", formulation="bp0")


@pytest.mark.filterwarnings("ignore:Objective did not converge")
def test_another_library_that_stops_early_has_not_converged():
    def hasty(A, b, lam):
        return lasso_path(A, b, alphas=[lam / len(b)], max_iter=3)[1][:, 0]

    assert causes(hasty, "default/tall") == {"unfinished"}


@pytest.mark.parametrize("formulation", ["bp", "ls"])
def test_a_skipped_column_is_named_under_a_constraint(formulation):
    solve = lab.solver("cvxpy-clarabel", formulation)
    made = fb.construct(testing.Case("default/tall").instance.A[:, :4], [3, -2, 1, 0.1], 0.5)
    with pytest.raises(testing.WrongAnswerError, match=r"entry 3 \(the last\) had to stay 0"):
        testing.assert_solves(
            lambda A, b, bound: [*solve(A[:, :-1], b, bound), 0], made, formulation=formulation
        )


def test_a_skipped_column_is_named_with_another_penalty():
    def skipping(A, b, lam, penalty):
        return np.append(descent(A[:, :-1] / penalty.weights[:-1], b, lam), 0) / penalty.weights

    assert causes(skipping, "weights/ends") == {"stuck"}


@pytest.mark.parametrize(
    ("solver", "count"), [(ista, 100), (fista, 70), (descent, 12), (admm, 120)]
)
def test_the_iterations_that_the_first_five_cases_need_suffice_for_the_rest(solver, count):
    testing.assert_solves(partial(solver, iterations=count), DEFAULT)
