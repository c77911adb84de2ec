"""MATLAB, NumPy and SciPy files."""

import struct
import sys

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from feasible_bpdn.errors import InputError, MissingExtraError, TooLargeError
from feasible_bpdn.files import read_matrix, read_vector

A = np.array([[1.0, 0.0, 3.0], [0.0, 5.0, 200.0]])


def write_v73(path, content):
    """Lay out variables as MATLAB's save -v7.3 does."""

    def stored(values):
        if values.dtype.kind == "c":
            return np.rec.fromarrays([values.real, values.imag], names="real,imag")
        return values.astype(np.uint8) if values.dtype == bool else values

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field in value.items():
                put(node, *field)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif scipy.sparse.issparse(value):
            node, kind = group.create_group(name), "double"
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"] = value.indptr.astype(np.uint64)
            if value.nnz:
                node["ir"], node["data"] = value.indices.astype(np.uint64), stored(value.data)
        else:
            node = group.create_dataset(name, data=stored(np.atleast_2d(value).T))
            kind = "logical" if value.dtype == bool else "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        for variable in content.items():
            put(file, *variable)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=[scipy.io.savemat, write_v73], ids=["v5", "v7.3"])
def mat(request, tmp_path):
    def write(**content):
        request.param(tmp_path / "data.mat", content)
        return tmp_path / "data.mat"

    return write


@pytest.mark.parametrize("values", [A, A.astype(np.uint8), A > 0, 0 * A])
def test_matlab_dense_and_sparse(mat, values):
    expected = values.astype(float)
    assert_array_equal(read_matrix(mat(M=values, v=A[0], note="hi")), expected, strict=True)
    sparse = read_matrix(mat(S=scipy.sparse.csc_array(values)))
    assert isinstance(sparse, scipy.sparse.csc_array)
    assert_array_equal(sparse.toarray(), expected, strict=True)


def test_matlab_structs(mat):
    path = mat(Problem={"A": A, "aux": {"B": 2 * A, "x": A[1]}, "name": "test"})
    assert_array_equal(read_matrix(path), A)
    assert_array_equal(read_matrix(path, "Problem.aux.B"), 2 * A)
    assert_array_equal(read_matrix(path, "B", columns="3,1"), 2 * A[:, [2, 0]])
    assert_array_equal(read_vector(path), A[1])


def test_matlab_candidates_are_listed(mat):
    path = mat(P=A, Q=A.T)
    with pytest.raises(InputError, match=r"--variable.*P \(2×3\), Q \(3×2\)"):
        read_matrix(path)
    with pytest.raises(InputError, match=r"no variable is named 'R'.*P \(2×3\)"):
        read_matrix(path, "R")


@pytest.mark.parametrize("container", [np.array, scipy.sparse.csc_array])
def test_matlab_complex_is_refused(mat, container):
    with pytest.raises(InputError, match="complex"):
        read_matrix(mat(A=container(A + 1j)))


def test_matlab_truncated(mat):
    path = mat(A=A)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        read_matrix(path)


def test_matlab_v4_and_cells(tmp_path):
    scipy.io.savemat(tmp_path / "old.mat", {"A": A}, format="4")
    assert_array_equal(read_matrix(tmp_path / "old.mat"), A)
    scipy.io.savemat(tmp_path / "cell.mat", {"c": np.array(["name", A], dtype=object)})
    assert_array_equal(read_matrix(tmp_path / "cell.mat", "c{2}"), A)


def test_matlab_size_beyond_memory(tmp_path):
    path = tmp_path / "A.mat"
    scipy.io.savemat(path, {"A": A})
    path.write_bytes(path.read_bytes().replace(struct.pack("=2i", 2, 3), b"\x7f" * 8))
    with pytest.raises(TooLargeError):
        read_matrix(path)


def test_v73_without_h5py_says_what_to_install(tmp_path, monkeypatch):
    write_v73(tmp_path / "A.mat", {"A": A})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MissingExtraError, match="files"):
        read_matrix(tmp_path / "A.mat")


def test_npy_and_npz(tmp_path, caplog):
    np.save(tmp_path / "A.npy", np.asfortranarray(A, dtype=">f4"))
    assert_array_equal(read_matrix(tmp_path / "A.npy", header=True), A, strict=True)
    assert "ignored header" in caplog.text
    np.savez_compressed(tmp_path / "both.npz", A, A[0], extra=np.array({}))
    assert_array_equal(read_matrix(tmp_path / "both.npz"), A)
    assert_array_equal(read_vector(tmp_path / "both.npz"), A[0])


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_save_npz(tmp_path, layout):
    scipy.sparse.save_npz(
        tmp_path / "A.npz", scipy.sparse.coo_matrix(A, dtype=int).asformat(layout)
    )
    assert_array_equal(read_matrix(tmp_path / "A.npz").toarray(), A, strict=True)


def test_sparse_indices_out_of_range(tmp_path):
    parts = {"data": [1.0], "indices": [10**6], "indptr": [0, 1]}
    np.savez(tmp_path / "A.npz", format="csr", shape=(1, 2), **parts)
    with pytest.raises(InputError, match="damaged"):
        read_matrix(tmp_path / "A.npz")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.array([{}]), "pickled"),
        (A * np.nan, "NaN"),
        (np.ones((2, 2, 2)), "two dimensions"),
        (np.ones(3), "two dimensions"),
        (np.ones((0, 3)), "empty"),
        (np.array([["a"]]), "real numbers"),
    ],
)
def test_npy_faults(tmp_path, value, message):
    np.save(tmp_path / "A.npy", value)
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "A.npy")


def test_npy_size_beyond_memory(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**8, 10**8)}
    with (tmp_path / "A.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(TooLargeError, match="declares"):
        read_matrix(tmp_path / "A.npy")
