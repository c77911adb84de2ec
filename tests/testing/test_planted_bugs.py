"""The suites and the diagnoses, measured on planted bugs."""

from functools import cache
from itertools import islice

import pytest
from planted_bugs import BUGS, causes
from sound_solvers import SOUND

from feasible_bpdn import testing

DEFAULT, HARD = testing.cases(), testing.cases("hard")[::-1]  # the quickest first


def failures(bug, cases):
    """Yield the causes named in each case that the bug fails and its sound solver passes."""
    solver = bug.planted()
    for case in cases:
        if (named := causes(solver, case)) is not None and passes(bug.sound, case):
            yield named


@cache
def passes(solver, case):
    return causes(solver, case) is None


@cache
def outcome(bug):
    """Return whether the default suite fails, and the causes of the first three failures."""
    found = list(islice(failures(bug, DEFAULT), 3))
    return bool(found), found or list(islice(failures(bug, HARD), 1))


@pytest.mark.parametrize("solver", SOUND)
def test_the_sound_solvers_pass(solver):
    assert [case for case in DEFAULT if not passes(solver, case)] == []


@pytest.mark.parametrize("bug", BUGS, ids=str)
def test_each_bug_is_caught_and_no_false_cause_is_named(bug):
    _, found = outcome(bug)
    assert found
    assert set().union(*found) <= set(bug.causes.split())


def test_the_default_suite_catches_nine_in_ten():
    assert sum(outcome(bug)[0] for bug in BUGS) >= 0.9 * len(BUGS) >= 45


def test_a_cause_is_named_for_four_in_five():
    assert sum(any(outcome(bug)[1]) for bug in BUGS) >= 0.8 * len(BUGS)
