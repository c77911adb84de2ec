"""MATLAB, NumPy and SciPy files."""

import struct
import sys
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from feasible_bpdn.errors import InputError, MissingExtraError, TooLargeError
from feasible_bpdn.files import load, read_matrix, read_vector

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
    with pytest.raises(InputError, match=r"variable=.*P \(2×3\), Q \(3×2\)"):
        read_matrix(path)
    with pytest.raises(InputError, match=r"no variable is named 'R'.*P \(2×3\)"):
        read_matrix(path, "R")


@pytest.mark.parametrize("container", [np.array, scipy.sparse.csc_array])
def test_matlab_complex(mat, container):
    read = read_matrix(mat(A=container(A + 1j)))
    assert_array_equal(scipy.sparse.csc_array(read).toarray(), A + 1j, strict=True)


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


def mat_element(kind, data):
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)


def nested_cells(depth):
    """Return the variable c = {{…{[]}…}} of a version 5 file."""
    flags, sizes = struct.pack("<2I", 1, 0), struct.pack("<2i", 1, 1)
    start = mat_element(6, flags) + mat_element(5, sizes) + mat_element(1, b"c")
    tags = (struct.pack("<2I", 14, level * (len(start) + 8)) for level in range(depth, 0, -1))
    return b"".join(tag + start for tag in tags) + mat_element(14, b"")


@pytest.mark.parametrize("compressed", [False, True])
def test_deep_nesting_is_refused_and_blocks_nothing_else(tmp_path, compressed):
    path, deep = tmp_path / "A.mat", nested_cells(50_000)
    if compressed:
        deep = struct.pack("<2I", 15, len(zlib.compress(deep))) + zlib.compress(deep)
    scipy.io.savemat(path, {"A": A})
    path.write_bytes(path.read_bytes() + deep)
    assert_array_equal(read_matrix(path), A)
    for read in (load, lambda path: read_matrix(path, "c")):
        with pytest.raises(InputError, match="nested more than 100 deep"):
            read(path)


@pytest.mark.parametrize("compressed", [False, True])
def test_nesting_within_the_limit(tmp_path, compressed):
    value = {"A": A, "empty": {}, "text": "abc", "sparse": scipy.sparse.csc_array(A)}
    for _ in range(60):
        value = {"before": np.array([[1.0], "x"], dtype=object), "s": value, "after": 1j}
    scipy.io.savemat(tmp_path / "A.mat", value, do_compression=compressed)
    assert_array_equal(read_matrix(tmp_path / "A.mat"), A)


def test_the_last_of_appended_variables_counts_and_a_broken_one_is_passed(tmp_path, caplog):
    path = tmp_path / "A.mat"
    with path.open("wb") as file:
        scipy.io.savemat(file, {"A": A})
        file.write(mat_element(14, bytes(range(16))))
        scipy.io.savemat(file, {"A": 2 * A})
    assert_array_equal(read_matrix(path), 2 * A)
    assert "variable number 2" in caplog.text


def test_plain_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/M"], file["run/Z"], file["v"], file["note"] = A, A + 1j, A[0], "text"
        file["record"] = np.zeros((), dtype="i8,f8")
        file["run/loop"], file["broken"] = file["run"], h5py.SoftLink("/nothing")
    for name in ("M", "run.M", "/run/M"):
        assert_array_equal(read_matrix(tmp_path / "a.h5", name), A, strict=True)
    assert_array_equal(read_matrix(tmp_path / "a.h5", "Z"), A + 1j, strict=True)
    assert_array_equal(read_vector(tmp_path / "a.h5"), A[0])
    with pytest.raises(InputError, match="it is a record"):
        read_matrix(tmp_path / "a.h5", "record")


def test_julia_stores_arrays_transposed(tmp_path):
    path = tmp_path / "a.jld2"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["A"], file["b"], file["xstar"], file["lambda"] = A.T, [3, 2], [1, 0, 0], 2
        file["Z"] = np.rec.fromarrays([A.T, -A.T], names="re,im")
    with path.open("r+b") as file:
        file.write(b"HDF5-based Julia Data Format, version 0.1.1")
    assert_array_equal(read_matrix(path), A)
    assert_array_equal(read_matrix(path, "Z"), A - 1j * A)
    assert load(path).y.tolist() == [1, 1]


def test_deep_groups_block_nothing_else(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["A"], file["g/" * 150 + "B"] = A, A
    assert_array_equal(read_matrix(tmp_path / "a.h5"), A)
    with pytest.raises(InputError, match="nested more than 100 deep"):
        read_matrix(tmp_path / "a.h5", "g")


def test_octaves_other_formats_are_not_called_damaged(tmp_path):
    (tmp_path / "binary.mat").write_bytes(b"Octave-1-L\0\1\0\0\0A")
    with h5py.File(tmp_path / "hdf5.mat", "w") as file:
        file["A/value"] = A.T
        file["A"].attrs["OCTAVE_NEW_FORMAT"] = 1
    for name in ("binary.mat", "hdf5.mat"):
        with pytest.raises(InputError, match=r"Octave's own .* 'save -v7'"):
            read_matrix(tmp_path / name)


def test_complex_numpy_files_and_instances(tmp_path):
    Z, x = A + 1j, np.array([1j, 0, 0])
    np.save(tmp_path / "Z.npy", Z.astype(np.complex64))
    scipy.sparse.save_npz(tmp_path / "S.npz", scipy.sparse.csr_array(Z))
    np.savez(tmp_path / "i.npz", A=Z, x=x, b=Z @ x + [2, 4j], lam=2)
    scipy.io.savemat(tmp_path / "old.mat", {"A": Z}, format="4")
    for name in ("Z.npy", "old.mat"):
        assert_array_equal(read_matrix(tmp_path / name), Z, strict=True)
    assert_array_equal(read_matrix(tmp_path / "S.npz").toarray(), Z, strict=True)
    assert_array_equal(read_vector(tmp_path / "i.npz"), x, strict=True)
    assert load(tmp_path / "i.npz").y.tolist() == [1, 2j]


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
