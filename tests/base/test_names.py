"""The names of A's columns survive into instances and scores, and dicts may use them."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import feasible_bpdn as fb

NAMES = ("age", "dose", "body mass", "site")
A = pd.DataFrame(np.eye(4), columns=NAMES)
B = [3.0, -5, 1.5, 0.5]  # so that x* is (2, −4, 0.5, 0) for λ = 1


def test_an_instance_has_names_and_prints_its_largest_entries():
    instance = fb.solve(A, B, 1)
    assert instance.names == NAMES
    assert str(instance).endswith("entries of x*: dose = -4, age = 2, 'body mass' = 0.5")
    unnamed = fb.solve(np.eye(4), B, 1)
    assert unnamed.names is None
    assert "largest" not in str(unnamed)
    joint = fb.solve(A, np.outer([0, 6, 0, 0], [0.6, 0.8]), 1, penalty=fb.Joint(2))
    assert str(joint).endswith("rows of x*: dose = 5")


def test_names_go_from_a_file_to_a_saved_instance(tmp_path):
    A.assign(y=B).to_csv(tmp_path / "a.csv", index=False)
    matrix, b = fb.read_problem(tmp_path / "a.csv", "y")
    assert matrix.names == pickle.loads(pickle.dumps(matrix)).names == NAMES
    assert type(matrix @ b) is np.ndarray
    assert type(matrix.sum()) is np.float64
    assert fb.solve(matrix[:, ::-1], b, 1).names is None
    instance = fb.solve(matrix, b, 1)
    fb.save(replace(instance, origin={}), tmp_path / "a.npz")
    assert fb.load(tmp_path / "a.npz").names == NAMES


@pytest.mark.parametrize(
    ("penalty", "answer", "kept", "dropped"),
    [
        (None, {"dose": -4, "site": 1}, ("site",), ("age", "body mass")),
        (fb.Groups(2, [1, 2]), {"site": 1}, ("body mass", "site"), ("age", "dose")),
        (fb.TV(4), {"site": 1}, None, None),
    ],
)
def test_a_score_names_its_mistakes(penalty, answer, kept, dropped):
    score = fb.score(fb.solve(A, B, 1, penalty=penalty), answer)
    assert (score.wrongly_kept, score.wrongly_dropped) == (kept, dropped)
    assert (f"wrongly dropped: {', '.join(dropped or ())}" in str(score)) == bool(dropped)


def test_a_pattern_by_name():
    assert fb.certify(A, {"site": -1, "dose": 1}).signs.tolist() == [0, 1, 0, -1]
    assert fb.construct(A, {"dose": 2.5}, 1).x.tolist() == [0, 2.5, 0, 0]
    assert fb.repair(A, {"dose": 2.5}).tolist() == [0, 2.5, 0, 0]
    joint = fb.construct(A, {"age": [1, 2]}, 1, penalty=fb.Joint(2))
    assert joint.x.tolist() == [[1, 2], [0, 0], [0, 0], [0, 0]]


def test_weights_by_name():
    penalty = fb.L1({"site": 0, "dose": 3})
    instance = fb.solve(A, B, 1, penalty=penalty)
    assert instance.x == pytest.approx([2, -2, 0.5, 0.5])
    assert instance.penalty == fb.L1([1, 3, 1, 0])
    assert fb.solve(A, B, 0.5, penalty=2 * penalty).x == pytest.approx(instance.x)
    assert fb.generate(A, sparsity=1, lam=1, penalty=penalty, seed=0).penalty == instance.penalty
    assert penalty == fb.L1({"dose": 3, "site": 0}) != fb.L1({"site": 3, "dose": 0})
    assert repr(penalty) == "L1(weights={'site': 0.0, 'dose': 3.0})"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fb.certify(A, {"doze": 1}), "no column of A has that name.*'dose'"),
        (lambda: fb.certify(np.eye(4), {"dose": 1}), "A's columns have no names"),
        (lambda: fb.solve(np.eye(1), [1], 1, penalty=fb.L1({"a": 1})), "have no names"),
        (lambda: fb.certify(A.set_axis(list("aabc"), axis=1), {"a": 1}), "several columns"),
        (lambda: fb.L1({"age": 1, "dose": -1}), "weights has -1 at dose"),
    ],
)
def test_a_dict_that_does_not_fit(call, words):
    with pytest.raises(fb.InputError, match=words):
        call()
