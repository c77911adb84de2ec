"""Saving and loading."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

from feasible_bpdn.errors import InputError
from feasible_bpdn.files import atomic_write, check_target, load, read_matrix, read_vector, save
from feasible_bpdn.files.saved.record import to_record
from feasible_bpdn.instances.instance import Instance
from feasible_bpdn.instances.transforms import Banded, PartialDCT, TwoBases

NAMES = ["i.npz", "i.MAT", "i"]
AWKWARD = np.array([[1 / 3, -0.0, 5e-324, 0], [0, 1e100, -np.pi, 0]])
MATRICES = {
    "dense": AWKWARD,
    "symmetric": np.eye(2),
    "scalar": np.array([[2.0]]),
    "sparse": scipy.sparse.csc_array(AWKWARD),
    "sparse zero": scipy.sparse.csc_array((2, 3)),
    "dct": PartialDCT(5, [0, 3], np.linspace(0.1, 1, 5)),
    "dct with one row": PartialDCT(5, [2]),
    "two-bases": TwoBases(3, 1 / 3),
    "banded": Banded(4, 2),
}


def instance(A=AWKWARD):
    rng = np.random.default_rng(0)
    y, x = rng.standard_normal(A.shape[0]), np.maximum(rng.standard_normal(A.shape[1]), 0) * -1
    origin = {"family": "λ-test", "seed": 2**70, "options": {"shape": [2, 4], "scale": None}}
    return Instance(A=A, b=0.1 * y + A @ x, x=x, y=y, lam=0.1, origin=origin)


def entries(A):
    if scipy.sparse.issparse(A):
        return A.toarray()
    return A if isinstance(A, np.ndarray) else A @ np.eye(A.shape[1])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("A", MATRICES.values(), ids=MATRICES)
def test_round_trip_is_bit_for_bit(tmp_path, name, A):
    saved = instance(A)
    save(saved, tmp_path / name)
    loaded = load(tmp_path / name)
    assert type(loaded.A) is type(A)
    assert entries(loaded.A).tobytes() == entries(A).tobytes()
    for field in "bxy":
        assert getattr(loaded, field).shape == getattr(saved, field).shape
        assert getattr(loaded, field).tobytes() == getattr(saved, field).tobytes()
    assert (loaded.lam, loaded.origin) == (saved.lam, saved.origin)
    assert_allclose(entries(read_matrix(tmp_path / name)), entries(A), atol=1e-15)
    assert_array_equal(read_vector(tmp_path / name), saved.x)
    assert_array_equal(read_vector(tmp_path / name, "b"), saved.b)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("suffix", [".npz", ".mat", ""])
@pytest.mark.parametrize("storage", ["dense", "sparse", "transform"])
def test_version_1_files_still_load(storage, suffix):
    loaded = load(Path(__file__).parent / "version1" / f"{storage}{suffix}")
    rows = np.array([[1, 1, 1, 1], [1, -1, -1, 1]]) / 2  # rows 0 and 2 of the DCT
    assert_allclose(entries(loaded.A), rows * [2, 1, 1, 0.5], atol=1e-15)
    assert (loaded.b.tolist(), loaded.x.tolist()) == ([3.125, 3.125], [3, 0, 0, 0])
    assert (loaded.y.tolist(), loaded.lam, loaded.origin) == ([0.5, 0.5], 0.25, {"seed": 1})


def test_other_languages_find_columns_and_numbers(tmp_path):
    saved = instance(np.arange(6.0).reshape(2, 3))
    save(saved, tmp_path / "i.mat")
    save(saved, f"{tmp_path}/lam0.1/")
    mat = scipy.io.loadmat(tmp_path / "i.mat")
    description = json.loads((tmp_path / "lam0.1/instance.json").read_text())
    for name, value in [("A", saved.A), *((v, getattr(saved, v)[:, None]) for v in "bxy")]:
        assert_array_equal(mat[name], value, strict=True)
        assert_array_equal(scipy.io.mmread(tmp_path / f"lam0.1/{name}.mtx"), value, strict=True)
    value = saved.sigma**2 / 2 + 0.1 * saved.tau
    numbers = {"lambda": 0.1, "sigma": saved.sigma, "tau": saved.tau, "optimal_value": value}
    for name, number in numbers.items():
        assert mat[name].item() == description[name] == pytest.approx(number)


@pytest.mark.parametrize("name", ["i.npz", "i.mat", "i/x.mtx", "i/A.mtx", "i/instance.json"])
def test_a_file_cut_anywhere_is_refused(tmp_path, name):
    target, file = tmp_path / name.partition("/")[0], tmp_path / name
    save(instance(), target)
    whole = file.read_bytes()
    for length in range(0, len(whole) - 1, 8):
        file.write_bytes(whole[:length])
        with pytest.raises(InputError):
            load(target)


@pytest.mark.parametrize("name", NAMES)
def test_a_newer_version_is_refused(tmp_path, monkeypatch, name):
    record = to_record(instance())
    record.description["version"] = 5
    monkeypatch.setattr("feasible_bpdn.files.saved.saving.to_record", lambda _: record)
    save(instance(), tmp_path / name)
    for read in (load, read_matrix):
        with pytest.raises(InputError, match=r"version 5.*upgrade"):
            read(tmp_path / name)


@pytest.mark.parametrize("name", NAMES)
def test_overwriting(tmp_path, name):
    save(instance(), tmp_path / name, overwrite=False)
    with pytest.raises(InputError, match="overwrite=True"):
        save(instance(np.eye(2)), tmp_path / name, overwrite=False)
    assert load(tmp_path / name).A.shape == (2, 4)
    save(instance(Banded(3, 2)), tmp_path / name)
    assert load(tmp_path / name).A.shape == (3, 3)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", NAMES)
def test_a_failed_write_leaves_the_old_instance(tmp_path, monkeypatch, name):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    save(instance(), tmp_path / name)
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space"):
        save(instance(np.eye(2)), tmp_path / name)
    assert_array_equal(load(tmp_path / name).A, AWKWARD)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("inside", [False, True])
def test_an_empty_folder_is_filled(tmp_path, monkeypatch, inside):
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path / "out" if inside else tmp_path)
    save(instance(), "." if inside else "out", overwrite=False)
    assert_array_equal(load("." if inside else "out").A, AWKWARD)
    assert len(list((tmp_path / "out").iterdir())) == 5


def test_a_failure_leaves_an_empty_folder_empty(tmp_path, monkeypatch):
    rename, calls = Path.rename, iter(range(100))

    def interrupted(source, target):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        save(instance(), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_solvers_struct_is_not_the_solution(tmp_path):
    content = {"Phi": np.eye(2), "b": [3, 0], "xstar": [2, 0], "lam": 1}
    scipy.io.savemat(tmp_path / "a.mat", content | {"info": {"x": [9, 9], "A": np.ones((2, 2))}})
    assert load(tmp_path / "a.mat").y.tolist() == [1, 0]


def test_a_folder_with_other_files_is_never_replaced(tmp_path):
    save(instance(), tmp_path / "i")
    (tmp_path / "i/notes.txt").write_text("mine")
    for folder in (tmp_path / "i", tmp_path):
        with pytest.raises(InputError, match="never replaced"):
            save(instance(), folder)
    assert (tmp_path / "i/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "message"),
    [("i.csv", ".npz or .mat"), ("absent/i.npz", "does not exist"), ("taken", "not a folder")],
)
def test_bad_targets(tmp_path, name, message):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match=message):
        check_target(tmp_path / name, overwrite=True)


def test_what_cannot_be_saved(tmp_path):
    with pytest.raises(InputError, match="cannot be saved"):
        save(instance(aslinearoperator(np.eye(2))), tmp_path / "i.npz")
    with pytest.raises(InputError, match="origin"):
        save(dataclasses.replace(instance(), origin={"f": print}), tmp_path / "i.npz")
    assert not list(tmp_path.iterdir())


def test_atomic_write_keeps_extension_link_and_permissions(tmp_path):
    target, link = tmp_path / "old.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    with atomic_write(link) as temporary:
        temporary.write_text(temporary.suffix)
        assert target.read_text() == "old"
    assert (target.read_text(), target.stat().st_mode & 0o777) == (".csv", 0o640)
    assert link.is_symlink()


def test_foreign_files(tmp_path):
    A, b, x = np.array([[1, 0, 2], [0, 1, 0]]), np.array([3.0, 1.0]), np.array([0, 0, 1.0])
    np.savez(tmp_path / "a.npz", Phi=A, y=b, x_star=x, lam=0.5, description="from a paper")
    scipy.io.savemat(tmp_path / "a.mat", {"P": {"A": A, "b": b, "x": x, "lambda": 0.5, "y": 0 * b}})
    for name in ("a.npz", "a.mat"):
        loaded = load(tmp_path / name)
        assert (loaded.y.tolist(), loaded.lam, loaded.origin["foreign"]) == ([2, 2], 0.5, True)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({}, r"lambda is missing.*A \(2×2\)"),
        ({"lam": 1, "mu": 2}, "lam and mu could each be lambda"),
        ({"lam": 0}, "must be positive"),
        ({"lam": 1, "b": np.ones(3)}, "3 entries but A has 2 rows"),
    ],
)
def test_foreign_faults(tmp_path, extra, message):
    np.savez(tmp_path / "a.npz", **{"A": np.eye(2), "b": np.ones(2), "x": np.ones(2)} | extra)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a.npz")


def test_heavy_readers_are_imported_only_when_needed():
    code = "import sys, feasible_bpdn.files; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"h5py", "python_calamine", "scipy.io"}.intersection(modules)
