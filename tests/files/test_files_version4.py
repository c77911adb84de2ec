"""Saving and loading bounds, SLOPE, Huber's loss and an offset."""

import json
from pathlib import Path

import numpy as np
import pytest

import feasible_bpdn as fb

SUFFIXES = [".npz", ".mat", ""]
FIXTURES = Path(__file__).parent / "version4"
B = [5, -4.5, 0.25]
# The problem for the identity, B and λ = 1/2, and its solution.
STORED = {
    "slope": ({"penalty": fb.SLOPE([4, 2, 1])}, [3.25, -3.25, 0]),
    "bounds": ({"penalty": fb.L1() + fb.Bounds([-np.inf, -1, 1 / 3], 2)}, [2, -1, 1 / 3]),
    "huber": ({"loss": fb.Huber(2 / 3)}, [4.5, -4, 0]),
    "offset": ({"offset": [1, 1 / 3, 0]}, [3.5, -13 / 3, 0]),
}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", STORED)
def test_new_and_stored_files_hold_the_whole_problem(name, suffix, tmp_path):
    options, x = STORED[name]
    found = fb.solve(np.eye(3), B, 0.5, **options)
    fb.save(found, tmp_path / f"new{suffix}")
    for loaded in map(fb.load, (tmp_path / f"new{suffix}", FIXTURES / f"{name}{suffix}")):
        assert (loaded.penalty, loaded.loss) == (found.penalty, found.loss)
        assert np.array_equal(loaded.offset, found.offset)
        np.testing.assert_allclose(loaded.x, x, rtol=1e-14)
    # Readers of version 3 refuse a later one, where they would ignore an offset.
    assert suffix or json.loads((tmp_path / "new/instance.json").read_text())["version"] == 4


@pytest.mark.parametrize(("name", "lost"), [("offset", "offset"), ("bounds", "has_lower")])
def test_a_missing_part_is_noticed(name, lost, tmp_path):
    fb.save(fb.load(FIXTURES / name), tmp_path / "i")
    (tmp_path / f"i/{lost}.mtx").unlink()
    with pytest.raises(fb.InputError, match=f"{lost} is missing"):
        fb.load(tmp_path / "i")
