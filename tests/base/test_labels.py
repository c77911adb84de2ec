import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

# The third column is the sum of the others, so (1, 1, 0) is infeasible and (0, 1, 1) is not.
A = pd.DataFrame([[1.0, 0, 1], [0, 1, 1]], index=["p", "q"], columns=["a", "b", "c"])
BAD, GOOD = (pd.Series(x, index=A.columns) for x in ([1.0, 2, 0], [0, 1.0, 2]))


@pytest.mark.parametrize("matrix", [A, fb.prepare(A)])
@pytest.mark.parametrize("form", [lambda v: v, pd.DataFrame, lambda v: pd.DataFrame(v).T])
def test_a_verdict_goes_by_label(matrix, form):
    assert fb.certify(matrix, form(BAD[::-1])).status == "infeasible"
    assert fb.certify(matrix, form(GOOD[::-1])).status == "feasible"


def test_every_entry_goes_by_label():
    assert fb.feasibility_model(A, BAD[::-1]).solve("CLARABEL") == np.inf
    assert list(fb.repair(A, BAD[::-1])) == [0, 2, 0]
    noise = pd.Series([0.0, 1], index=A.index)
    assert fb.certify(A, [0, 1, 0], noise=noise[::-1], lam=1).noise_distance < 1e-8
    made = fb.construct(A, GOOD[::-1], 0.5)
    assert list(made.x) == list(made.with_solution(GOOD[::-1]).x) == list(GOOD)
    assert made.qp.objective(GOOD[::-1]) == pytest.approx(made.qp.optimal_value)
    testing.assert_solves(lambda A, b, lam: GOOD[::-1], made)
    assert lab.race(made, lambda A, b, lam: GOOD[::-1])[0].status == "converged"


@pytest.mark.parametrize(
    "copy", [lambda made: made.with_lambda(2), replace, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_an_instance_keeps_the_labels(copy):
    made = copy(fb.generate(A, sparsity=1, lam=0.5, seed=0, normalize="columns"))
    assert made.matrix.labels == (("p", "q"), ("a", "b", "c"))
    shifted = pd.Series(made.x, index=A.columns).iloc[[1, 2, 0]]
    assert fb.score(made, shifted).relative_error == 0
    assert list(replace(made, x=shifted).x) == list(made.x)
    assert replace(made, A=np.eye(2)).matrix.labels == (None, None)


def test_a_hand_made_instance_goes_by_label():
    y = pd.Series([0.0, 1], index=A.index)
    made = fb.Instance(A, (y + A @ GOOD)[::-1], GOOD[::-1], y[::-1], 1)
    assert (list(made.b), list(made.x), list(made.y)) == ([2, 4], [0, 1, 2], [0, 1])
    with pytest.raises(fb.InputError, match="b has the label 'q' where A's rows have 'p'"):
        fb.verify(replace(made, b=pd.Series([2, 4], index=["q", "r"])))


@pytest.mark.parametrize(
    ("columns", "index"),
    [
        (list("abc"), None),
        (None, list("cba")),
        ([0, 2, 5], None),
        (None, [1, 2, 3]),
        (list("abc"), list("xyz")),
        (list("abc"), list("abz")),
        (list("aab"), list("aab")),
        ([1, np.nan, 2], [1, np.nan, 2]),
    ],
)
def test_labels_that_contradict_no_position_go_by_position(columns, index):
    frame, x = pd.DataFrame(A.to_numpy(), columns=columns), pd.Series([0, 1, 2], index=index)
    assert list(fb.construct(frame, x, 1).x) == [0, 1, 2]


@pytest.mark.parametrize(
    ("columns", "index"),
    [(list("abc"), list("baz")), (list("aab"), list("aba")), ([2, 0, 1], None), (None, [2, 0, 1])],
)
def test_ambiguous_labels_are_refused(columns, index):
    frame, x = pd.DataFrame(A.to_numpy(), columns=columns), pd.Series([0, 1, 2], index=index)
    with pytest.raises(fb.InputError, match=r"cannot be matched.*signs\.to_numpy"):
        fb.certify(frame, x)
