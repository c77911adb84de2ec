"""Saving and loading what is not the plain problem."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

import feasible_bpdn as fb
from feasible_bpdn.instances import transforms

NAMES = ["i.npz", "i.mat", "i"]
REAL = np.array([[1 / 3, -0.0, 5e-324, 0], [0, 1e100, -np.pi, 0]])
COMPLEX = np.array([[1 / 3 + 1j, 0, 2.5, 0], [0, 1e-100j, 1 - np.pi * 1j, 0]])
FIXTURES = Path(__file__).parent / "version2"


def instance(A=REAL, penalty=None, intercept=None, unit=1):
    penalty, rng = penalty or fb.L1(), np.random.default_rng(0)
    tasks = () if penalty.tasks is None else (penalty.tasks,)
    unit = 1 - 2j if A.dtype.kind == "c" or np.iscomplexobj(intercept) else unit
    b, y, x = (unit * rng.random((A.shape[side], *tasks)) for side in (0, 0, 1))
    x[0] = complex(-0.0, -0.0) if unit != 1 else -0.0
    return fb.Instance(A, b, x, y, 0.1, {"seed": 1}, penalty, intercept)


CASES = {
    "weights": instance(penalty=fb.L1([1 / 3, 0, 2, 1])),
    "positive": instance(penalty=fb.L1(positive=True)),
    "ridge": instance(penalty=fb.L1(ridge=1 / 3)),
    "size": instance(penalty=fb.Groups(2, [0, 0.1])),
    "lists": instance(penalty=fb.Groups([[3, 0, 1], [2]], [0.3, 1])),
    "one list": instance(np.ones((1, 1)), fb.Groups([[0]], [2])),
    "joint": instance(penalty=fb.Joint(2), intercept=[1 / 3, 2]),
    "one task": instance(penalty=fb.Joint(1), intercept=0.5),
    "one row": instance(np.ones((1, 3)), fb.Joint(3)),
    "one column": instance(np.ones((3, 1)), fb.Joint(3), [1j, 2, 3]),
    "zero intercept": instance(intercept=0.0),
    "complex intercept": instance(intercept=1 / 3 - 1j),
    "complex x": instance(unit=1j),
    "complex A": instance(COMPLEX * complex(-1, 0)),
    "complex sparse": instance(scipy.sparse.csc_array(COMPLEX), fb.Groups(2)),
    "fourier": instance(transforms.PartialFourier(4, [1, 3], [1, 2, 1 / 3, 1])),
    "conditioned": instance(transforms.Conditioned([2, 0], [1, 1 / 3], [1, -1, 1])),
    "dct": instance(transforms.PartialDCT(4, [1]), fb.L1([1, 2, 3, 4])),
}


def entries(A):
    return A if isinstance(A, np.ndarray) else A.toarray()


def bits(value):
    array = np.asarray(value)
    return array.dtype, array.shape, None if value is None else array.tobytes()


def version(folder):
    return json.loads((folder / "instance.json").read_text())["version"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("saved", CASES.values(), ids=CASES)
def test_round_trip_is_bit_for_bit(tmp_path, name, saved):
    for _ in range(1 + (name == "i")):  # the second folder replaces the first
        fb.save(saved, tmp_path / name)
    loaded = fb.load(tmp_path / name)
    assert type(loaded.A) is type(saved.A)
    assert bits(entries(loaded.A)) == bits(entries(saved.A))
    for field in ("b", "x", "y", "intercept", "lam"):
        assert bits(getattr(loaded, field)) == bits(getattr(saved, field))
    assert (loaded.penalty, loaded.origin) == (saved.penalty, saved.origin)
    assert name != "i" or version(tmp_path / name) == 2


def test_a_plain_instance_stays_version_1(tmp_path):
    for plain in (instance(), instance(transforms.Banded(3, 2)), fb.solve(np.eye(2), [3, 0], 1)):
        fb.save(plain, tmp_path / "i")
        assert version(tmp_path / "i") == 1


@pytest.mark.parametrize("name", NAMES)
def test_a_later_transform_needs_no_change_here(tmp_path, monkeypatch, name):
    class Later(transforms.TwoBases):
        kind = "later"

        def __init__(self, k, table, weights=1.0):
            super().__init__(k, weights)
            self.table = table

        def parameters(self):
            return super().parameters() | {"table": self.table}

    monkeypatch.setitem(transforms._KINDS, "later", Later)
    for table in (np.array([[1, 2]]), np.array([1j, 2])):
        fb.save(instance(Later(2, table)), tmp_path / name)
        assert bits(fb.load(tmp_path / name).A.table) == bits(table)
    assert name != "i" or version(tmp_path / name) == 2


@pytest.mark.parametrize("lost", ["weights", "group_sizes", "intercept"])
def test_a_missing_part_is_not_the_plain_problem(tmp_path, lost):
    fb.save(replace(CASES["lists"], intercept=1.0), tmp_path / "i")
    (tmp_path / f"i/{lost}.mtx").unlink()
    with pytest.raises(fb.InputError, match=f"{lost} is missing"):
        fb.load(tmp_path / "i")


def test_the_users_own_weights_file_is_never_replaced(tmp_path):
    fb.save(instance(), tmp_path / "i")
    (tmp_path / "i/weights.mtx").write_text("mine")
    with pytest.raises(fb.InputError, match="never replaced"):
        fb.save(instance(), tmp_path / "i")


ROWS = np.array([[1, 1, 1, 1], [1, -1, 1, -1]]) / 2
# A, x, y, the penalty and the intercept; each has λ = 1/4.
STORED = {
    "net": (
        ROWS * [1, 1, 2, 3],
        [2, 0, 0, 0],
        [1, 3],
        fb.L1([1, 0, 8, 1], positive=True, ridge=0.5),
        None,
    ),
    "groups": (
        scipy.sparse.csc_array(np.diag([1.0, 1, 1])[:, [0, 1, 2, 2]]),
        [3, -4, 0, 0],
        [3, -4, 1],
        fb.Groups([[1, 0], [3], [2]], [5, 2, 4]),
        2.5,
    ),
    "joint": (
        np.array([[1.0, 1], [0, 1]]),
        [[2, 0], [0, 0]],
        [[1, 0], [-1, 0]],
        fb.Joint(2),
        [1, 2],
    ),
    "fourier": (
        transforms.PartialFourier(4, [0, 2], [2, 1, 1, 1]),
        [3j, 0, 0, 0],
        [0.5j, 0.5j],
        fb.L1(),
        None,
    ),
}


@pytest.mark.parametrize("suffix", [".npz", ".mat", ""])
@pytest.mark.parametrize("name", STORED)
def test_version_2_files_still_load(name, suffix):
    A, x, y, penalty, intercept = STORED[name]
    loaded = fb.load(FIXTURES / f"{name}{suffix}")
    assert_allclose(entries(loaded.A), entries(A), atol=1e-15)
    assert (loaded.x.tolist(), loaded.y.tolist(), loaded.lam) == (x, y, 0.25)
    assert (loaded.penalty, np.asarray(loaded.intercept).tolist()) == (penalty, intercept)
    assert_allclose(loaded.b, entries(A) @ x + 0.25 * np.array(y) + (intercept or 0))


def foreign(path, made, **extra):
    content = {"A": made.A, "b": made.b, "x": made.x, "lam": made.lam} | extra
    scipy.io.savemat(path, content) if path.suffix == ".mat" else np.savez(path, **content)
    return fb.load(path)


@pytest.mark.parametrize("name", NAMES[:2])
def test_a_foreign_complex_instance(tmp_path, name):
    made = fb.Instance(np.diag([1j, 1]), [4 + 3j, 0.5j], [2.4 - 3.2j, 0], None, 1.0)
    assert fb.verify(foreign(tmp_path / name, made)).status == "agree"


@pytest.mark.parametrize(
    "extra",
    [
        {"weights": [1, 2]},
        {"intercept": 2.5},
        {"positive": True},
        {"groups": 2},
        {"l1_ratio": 0.5},
        {"intercept_": 3},
    ],
    ids=str,
)
def test_what_may_be_a_penalty_is_never_ignored_in_silence(tmp_path, caplog, extra):
    loaded = foreign(tmp_path / "a.npz", instance(), **extra)
    assert (loaded.penalty, loaded.intercept, loaded.origin["ignored"]) == (fb.L1(), None, [*extra])
    assert f"without {next(iter(extra))}" in caplog.text
