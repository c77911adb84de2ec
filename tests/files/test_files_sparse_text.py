"""Matrix Market, LIBSVM and Octave's text format."""

import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from feasible_bpdn.errors import InputError, TooLargeError
from feasible_bpdn.files import load, read_matrix, read_vector

BANNER = "%%MatrixMarket matrix "
M = np.array([[1, 0, 2], [0, -3, 4], [5, 7, 0]])


@pytest.fixture
def file(tmp_path):
    def write(text, name="data"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize("container", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize("scale", [1, 0.1, 1 + 2j])
@pytest.mark.parametrize(
    ("symmetry", "A"), [("general", M[:2]), ("symmetric", M + M.T), ("skew-symmetric", M - M.T)]
)
def test_market_files_that_scipy_writes(tmp_path, container, scale, symmetry, A):
    with gzip.open(tmp_path / "A.mtx.gz", "wb") as stream:
        scipy.io.mmwrite(stream, container(scale * A), symmetry=symmetry)
    read = read_matrix(tmp_path / "A.mtx.gz")
    assert isinstance(read, np.ndarray if container is np.array else scipy.sparse.csc_array)
    assert_array_equal(scipy.sparse.csc_array(read).toarray(), 1.0 * scale * A, strict=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate pattern symmetric\n% note\n\n2 2 2\n1 1\n2 1\n", [[1, 1], [1, 0]]),
        ("COORDINATE Real General\n1 2 2\n1 1 1.5D+02\n1 2 +2", [[150, 2]]),
        ("coordinate real general\n1 2 0\n", [[0, 0]]),
        ("coordinate real general\n1 2 2\n1 1 1\n1 1 2\n", [[3, 0]]),
    ],
)
def test_market_files_typed_by_hand(file, text, expected):
    assert read_matrix(file(BANNER + text)).toarray().tolist() == expected
    assert read_matrix(file(BANNER + text)).indices.dtype == np.int32


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate complex hermitian\n1 1 1\n1 1 1 2\n", "real diagonal"),
        ("array real general\n1 1\n1\n2\n", "1 entries but more follow"),
        ("coordinate real general\n1 1 1\n1 1 1,5\n", "line 3, column 3"),
        ("coordinate real general\n1 1 1\n1 1 1 2\n", "line 3 has 4 entries"),
        ("coordinate real general\n2 2 2\n1 1 1\n", "truncated"),
        ("coordinate real general\n2 2 1\n0 1 1\n", "count from 1"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "one triangle"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1\n", "zero diagonal"),
        ("array real symmetric\n2 2\n1\n2\n", "truncated"),
        ("array real symmetric\n2 3\n1\n2\n", "cannot be 2×3"),
        ("array real general\n", "rows and columns"),
        ("array real\n1 1\n1\n", "line 1"),
    ],
)
def test_market_faults(file, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(file(BANNER + text))


def test_triplets_without_a_banner_are_not_a_table(file):
    with pytest.raises(InputError, match="%%MatrixMarket"):
        read_matrix(file("2 2 1\n1 1 5\n", "A.mtx"))


@pytest.mark.parametrize(
    "text",
    [
        f"{BANNER}array real general\n{10**8} {10**8}\n1\n",
        f"{BANNER}coordinate real general\n5 5 {10**15}\n1 1 1\n",
        f"{BANNER}coordinate real general\n5 {10**15} 1\n1 1 1\n",
        f"1 {10**15}:1\n",
    ],
)
def test_sizes_beyond_memory(file, text):
    with pytest.raises(TooLargeError, match="declares"):
        read_matrix(file(text))


@pytest.mark.parametrize(
    "text",
    ["+1 1:0.5 3:-1 \n-1\n2 2:4\n", "# from 0\n1 qid:7 0:.5 2:-1 # note\n-1 qid:7\n\n2 qid:8 1:4"],
)
def test_libsvm(file, text):
    assert read_matrix(file(text)).toarray().tolist() == [[0.5, 0, -1], [0, 0, 0], [0, 4, 0]]
    assert read_vector(file(text)).tolist() == [1, -1, 2]


@pytest.mark.parametrize("line", ["1 2:", "1 2:nan", "1 2:1,5", "1 2:1 2:3", "2:1", "1 x:1"])
def test_libsvm_faults(file, line):
    with pytest.raises(InputError, match="line 2"):
        read_matrix(file(f"1 1:1\n{line}\n"))


OCTAVE = """# Created by Octave 8.4.0
# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 1 2 3\n 4 5 6\n\n
# name: S\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 3\n1 1 7\n2 3 8\n\n
# name: E\n# type: diagonal matrix\n# rows: 2\n# columns: 3\n1\n2\n\n
# name: L\n# type: bool matrix\n# ndims: 2\n 2 2\n 1\n 1\n 0\n 1\n\n
# name: Z\n# type: complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,4)\n\n
# name: b\n# type: matrix\n# rows: 2\n# columns: 1\n 1\n 2\n\n
# name: x\n# type: matrix\n# rows: 1\n# columns: 3\n 0 1 0\n\n
# name: lambda\n# type: scalar\n0.5\n
"""


def test_octave_text(file):
    path = file(OCTAVE, "work.mat")
    assert read_matrix(path).tolist() == [[1, 2, 3], [4, 5, 6]]
    assert read_matrix(path, "S").toarray().tolist() == [[7, 0, 0], [0, 0, 8]]
    assert read_matrix(path, "E").tolist() == [[1, 0, 0], [0, 2, 0]]
    assert read_matrix(path, "L").tolist() == [[1, 0], [1, 1]]
    assert load(path).y.tolist() == [-2, -6]
    assert read_matrix(path, "Z").tolist() == [[1 + 2j, 3 + 4j]]


def octave(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines]) + "\n\n\n"


def octave_row(name, *values):
    text = " ".join(map(str, values))
    return octave(name, "matrix", "# rows: 1", f"# columns: {len(values)}", text)


def test_octave_nests_fields_cells_and_captured_values(file):
    trap = "x\n# name: x\n# type: scalar\n7"
    sections = [
        octave("f", "function handle", "@<anonymous>", "@(z) x + z", "# length: 1"),
        octave_row("x", 9, 9),
        octave("info", "scalar struct", "# ndims: 2", " 1 1", "# length: 2"),
        octave("c", "cell", "# rows: 1", "# columns: 2"),
        octave_row("<cell-element>", 3, 3),
        octave_row("<cell-element>", 4, 4),
        octave_row("x", 8, 8),
        octave_row("x", 1, 2),
        octave("s", "struct", "# ndims: 2", " 1 2", "# length: 1"),
        octave("x", "cell", "# rows: 1", "# columns: 2"),
        octave_row("<cell-element>", 5, 5),
        octave_row("<cell-element>", 6, 6),
        octave("text", "string", "# elements: 1", f"# length: {len(trap)}", trap),
        octave("found", "lazy_index"),
        octave_row("index_value", 2, 2),
        octave("broken", "matrix", "# rows: some"),
    ]
    path = file("".join(sections))
    expected = {None: 1, "info.x": 8, "info.c{2}": 4, "s(2).x": 6, "found": 2}
    assert {name: read_vector(path, name)[0] for name in expected} == expected
    with pytest.raises(InputError, match="no variable"):
        read_vector(path, "f.x")


def test_octave_append_replaces_a_variable_whole(file):
    old = octave("s", "scalar struct", "# ndims: 2", " 1 1", "# length: 1") + octave_row("x", 1, 1)
    assert read_vector(file(old + octave_row("s", 2, 2) + octave_row("s", 3, 3))).tolist() == [3, 3]


@pytest.mark.parametrize("container", [np.array, scipy.sparse.coo_array])
def test_hermitian_files_conjugate(tmp_path, container):
    H = M + M.T + 1j * (M - M.T)
    scipy.io.mmwrite(tmp_path / "H.mtx", container(H), symmetry="hermitian")
    assert_array_equal(scipy.sparse.csc_array(read_matrix(tmp_path / "H.mtx")).toarray(), H)
