"""Messages name the right cause."""

import numpy as np
import pandas as pd
import pylops
import pytest

import feasible_bpdn as fb
from feasible_bpdn.base import resources


def test_a_missing_label_is_a_label():
    A = pd.DataFrame(np.eye(3), index=pd.Index(["p", pd.NA, "r"], dtype="string"))
    b = pd.Series([4.0, 3, 2], A.index)
    assert fb.solve(A, b.iloc[[1, 2, 0]], 1).b.tolist() == [4, 3, 2]


def test_a_missing_cell_is_located():
    A = pd.DataFrame({"a": [1, 2], "b": [3, pd.NA]}, dtype="Int64")
    with pytest.raises(fb.InputError, match=r"missing value \(<NA>\) at \[1, 1\]"):
        fb.prepare(A)


def test_a_number_may_be_any_librarys_array():
    class Tensor:
        shape = ()

        def item(self):
            return 0.5

    assert fb.solve(np.eye(2), [3, 2], Tensor()).lam == 0.5


def test_an_operator_that_is_linear_over_the_reals():
    with pytest.raises(fb.InputError, match="over the reals only"):
        fb.prepare(pylops.signalprocessing.FFT(64, real=True))


def test_sizes_of_memory_show_their_difference(monkeypatch):
    monkeypatch.setattr(resources, "memory_room", lambda: 3.79e9)
    with pytest.raises(fb.InputError, match=r"3\.81 GB.*3\.79 GB"):
        resources.require_memory(3.81e9, "it", "stop")
