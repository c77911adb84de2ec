"""Saving and loading total variation, analysis penalties, sums and the nuclear norm."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import feasible_bpdn as fb

NAMES = ["i.npz", "i.mat", "i"]
FIXTURES = Path(__file__).parent / "version3"
D = np.array([[1 / 3, 0, -np.pi, 0], [0, 0, 0, 0], [1e100, 5e-324, 0, 0]])
LISTS = fb.Groups([[2, 0], [1]], [1 / 3, 0])
# Each penalty with the length of its u.
PENALTIES = {
    "signal": (fb.TV(4), 3),
    "image": (fb.TV((2, 2), isotropic=False), 4),
    "volume": (fb.TV((2, 1, 2)), 4),
    "nuclear": (fb.Nuclear((1, 4)), 0),
    "analysis": (fb.Analysis(D), 3),
    "one row": (fb.Analysis(D[:1]), 1),
    "no entries": (fb.Analysis(D[1:2]), 1),
    "inner": (fb.Analysis(D, LISTS), 3),
    "nested": (fb.Analysis(D, fb.Analysis(D.T[:2], fb.L1([1, 2])) + LISTS / 3), 5),
    "repeats": (fb.Analysis(D, LISTS) + fb.Analysis(2 * D, LISTS) + fb.L1([1, 2, 3, 4]), 10),
    "multiple": (fb.L1(ridge=0.5) / 3, 0),
    "tasks": (2 * fb.Joint(2), 0),
}


def instance(name):
    (penalty, m), rng = PENALTIES[name], np.random.default_rng(0)
    b, y, x = (rng.random((size, penalty.tasks) if penalty.tasks else size) for size in (2, 2, 4))
    return fb.Instance(
        rng.random((2, 4)), b, x, y, 0.1, {}, penalty, 1 / 3, rng.random(m) if m else None
    )


def edit(folder, **changes):
    file = folder / "instance.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("case", PENALTIES)
def test_round_trip_is_bit_for_bit(tmp_path, name, case):
    saved = instance(case)
    for _ in range(1 + (name == "i")):  # the second folder replaces the first
        fb.save(saved, tmp_path / name)
    loaded = fb.load(tmp_path / name)
    for field in ("A", "b", "x", "y", "u", "intercept"):
        assert np.array_equal(getattr(loaded, field), getattr(saved, field))
    assert loaded.penalty == saved.penalty
    assert name != "i" or json.loads((tmp_path / "i/instance.json").read_text())["version"] == 3


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("loss", "weights"), [("logistic", None), ("poisson", [1 / 3, 0]), ("squared", [2, 1 / 3])]
)
def test_the_loss_and_the_sample_weights_are_kept(tmp_path, name, loss, weights):
    saved = fb.Instance(np.eye(2), [1, 0], [1, 0], [1, 0], 0.1, loss=loss, sample_weight=weights)
    for _ in range(2):
        fb.save(saved, tmp_path / name)
    loaded = fb.load(tmp_path / name)
    assert (loaded.loss, np.asarray(loaded.sample_weight).tolist()) == (loss, weights)
    assert name != "i" or json.loads((tmp_path / "i/instance.json").read_text())["version"] == 3


def test_an_instance_may_lack_u(tmp_path):
    fb.save(replace(instance("image"), u=None), tmp_path / "i")
    assert fb.load(tmp_path / "i").u is None


@pytest.mark.parametrize("lost", ["u", "D", "D_2", "weights_3", "group_columns_2"])
def test_a_missing_part_is_noticed(tmp_path, lost):
    fb.save(instance("repeats"), tmp_path / "i")
    (tmp_path / f"i/{lost}.mtx").unlink()
    with pytest.raises(fb.InputError, match=f"{lost} is missing"):
        fb.load(tmp_path / "i")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": "later"}, "loss .later.*upgrade"),
        ({"sample_weight": True}, "sample_weight is missing"),
        ({"penalty": {"kind": "later"}}, "later.*upgrade"),
        ({"penalty": {"kind": "tv", "parameters": {"shape": [5]}, "arrays": []}}, "5 entries"),
        ({"penalty": {"kind": "tv", "parameters": {"shape": [4]}, "arrays": []}}, "3 rows"),
    ],
)
def test_another_problem_is_never_read_as_this_one(tmp_path, changes, message):
    fb.save(instance("image"), tmp_path / "i")
    edit(tmp_path / "i", **changes)
    with pytest.raises(fb.InputError, match=message):
        fb.load(tmp_path / "i")


def test_a_part_that_is_code_is_not_saved(tmp_path):
    class Mine(fb.L1):
        pass

    with pytest.raises(fb.InputError, match="Mine, which is code"):
        fb.save(replace(instance("multiple"), penalty=fb.TV(4) + Mine()), tmp_path / "i")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", NAMES)
def test_the_matrix_of_the_penalty_can_be_read_alone(tmp_path, name):
    fb.save(instance("inner"), tmp_path / name)
    assert np.array_equal(fb.read_matrix(tmp_path / name, "D").toarray(), D)
    fb.save(instance("repeats"), tmp_path / name)
    with pytest.raises(fb.InputError, match="no one D"):
        fb.read_matrix(tmp_path / name, "D")


def test_a_foreign_d_is_not_ignored_in_silence(tmp_path):
    np.savez(tmp_path / "a.npz", A=np.eye(4), D=D, b=np.ones(4), x=np.ones(4), lam=1)
    assert fb.load(tmp_path / "a.npz").origin["ignored"] == ["D"]


@pytest.mark.parametrize("suffix", [".npz", ".mat", ""])
def test_a_version_3_file_with_a_loss_still_loads(suffix):
    loaded = fb.load(FIXTURES / f"logistic{suffix}")
    assert (loaded.loss, loaded.sample_weight.tolist()) == ("logistic", [4, 0.5])
    assert (loaded.b.tolist(), loaded.y.tolist(), loaded.lam) == ([1, 0], [1, -0.25], 1)
    assert loaded.matrix.column_labels == ("dose", "age")
    assert_allclose(loaded.x, [np.log(3), 0])  # 4·(1 − μ) = λ at μ = 3/4


KINK = fb.Analysis([[1, -2, 1]], fb.L1([2]))
# x, y, u and the penalty; each has the identity for A, and λ = 1/4.
STORED = {
    "tv": ([0, 0, 2, 2], [-1, -1, 1, 1], [1, 1, 0, 0], fb.TV((2, 2), isotropic=False)),
    "sum": ([0, 0, 3], [2, -4, 2.5], [2, 0, 0, 0.5], KINK + 0.5 * fb.L1([1, 4, 1])),
    "nuclear": ([0, 3, 0, 0], [0, 1, 0.5, 0], None, fb.Nuclear((2, 2))),
}


@pytest.mark.parametrize("suffix", [".npz", ".mat", ""])
@pytest.mark.parametrize("name", STORED)
def test_version_3_files_still_load(name, suffix):
    x, y, u, penalty = STORED[name]
    loaded = fb.load(FIXTURES / f"{name}{suffix}")
    assert scipy.sparse.issparse(loaded.A)
    assert np.array_equal(loaded.A.toarray(), np.eye(len(x)))
    assert (loaded.x.tolist(), loaded.y.tolist(), loaded.lam) == (x, y, 0.25)
    assert (loaded.penalty, np.asarray(loaded.u).tolist()) == (penalty, u)
    assert_allclose(loaded.b, np.add(x, 0.25 * np.array(y)))
