"""Tables with names, missing cells and text; what R prints; and files that others rewrote."""

import json
import struct

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import feasible_bpdn as fb
from feasible_bpdn import files

FRAME = pd.DataFrame(
    {
        "dose": [0.5, np.nan, 2.5, 3.5, 4.5],
        "site": ["south, far", "east", "north", None, "north"],
        "y": [7.0, 8.0, 9.0, 10.0, 11.0],
        "ward": [10, 2, 2, 2, 10],
    },
    index=pd.Index([*"pqrst"]),
)
WRITERS = {
    "csv": FRAME.to_csv,
    "csv2": lambda path: FRAME.to_csv(path, sep=";", decimal=",", na_rep="NA"),
    "xlsx": FRAME.to_excel,
    "parquet": FRAME.astype({"site": "category"}).to_parquet,
    "feather": FRAME.to_feather,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_missing_cells_and_text_in_every_format(tmp_path, kind):
    WRITERS[kind](path := tmp_path / f"a.{kind}")
    with pytest.raises(fb.InputError, match=r"2 of 5 rows.*drop_incomplete=True.*one_hot=.site"):
        files.read_together(path, {"b": "y"})
    A, beside = files.read_together(path, {"b": "y"}, drop_incomplete=True, one_hot="site,ward")
    assert A.columns == ("dose", "site=north", "site=south, far", "ward=2", "ward=10")
    assert A.values.tolist() == [[0.5, 0, 1, 0, 1], [2.5, 1, 0, 1, 0], [4.5, 1, 0, 0, 1]]
    assert (A.rows, beside["b"].tolist()) == (("p", "r", "t"), [7, 9, 11])
    assert A.by_factor() == {"dose": [0], "site": [1, 2], "ward": [3, 4]}
    assert fb.read_matrix(path, columns="y", rows="t,p").tolist() == [[11], [7]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",a,b\np,1,2\nq,,\nr,3,4\nSource: us,,\n", [[1, 2], [3, 4]]),
        ("a,b\n1,?\n1,2\n3,4\nNA,5\n", [[1, 2], [3, 4]]),
        ("a,b\n" + "1,2\n" * 300 + "3,\n", [[1, 2]] * 300),
    ],
)
def test_incomplete_rows_go_wherever_they_stand(file, text, expected):
    assert fb.read_matrix(file(text), drop_incomplete=True).tolist() == expected


def test_a_faulty_row_with_text_is_not_taken_for_the_end(file):
    with pytest.raises(fb.InputError, match=r"without thousands separators$"):
        fb.read_matrix(file('site,a\nu,1.5\nv,2.5\nu,"1,200.5"\n'), one_hot="site")


def test_levels(file):
    assert fb.read_matrix(file("a,b\n1,\u00e9\n5,e\u0301\n"), one_hot="b").shape == (2, 2)
    assert fb.read_matrix(file("a\n2\n2.0\n1\n"), one_hot="a").tolist() == [[0, 1], [0, 1], [1, 0]]
    A, _ = files.read_together(file("a;b\n1,5;x,y\n2;None\n"), {}, one_hot="b")
    assert (A.columns, A.values.tolist()) == (("a", "b=None", "b=x,y"), [[1.5, 0, 1], [2, 1, 0]])


@pytest.mark.parametrize("name", ["id", "patient_ID", "userId"])
def test_an_identifier_is_pointed_out(file, caplog, name):
    fb.read_matrix(file(f"paid,{name}\n3,1001\n1,1005\n2,1002\n"))
    assert "drop=2" in caplog.text
    assert "drop=1" not in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        ",coef\nc,0\nb,-1\na,1\n",
        "b,-1\nc,.\na,1\n",
        "estimate,term\n-1,b\n1,a\n0,c\n",
        ",feature,coef\n0,b,-1\n1,a,1\n2,c,0\n",
        '"","term","step","estimate"\n"1","b",1,-1\n"2","a",1,1\n"3","c",1,0\n',
        "c,a,b\n0,1,-1\n",
        '"","s0"\n"(Intercept)",7\n"a",1\n"b",-1\n"c",0\n',
        "term,step,estimate,lambda\n(Intercept),1,7,0.1\nb,1,-1,0.1\na,1,1,0.1\n",
        '4 x 1 sparse Matrix of class "dgCMatrix"\n   s0\n(Intercept) 7\nc .\na 1\nb -1\n',
        "[1]  1 -1\n[3]  0\n",
        "sign\n+\n-\n0\n",
        "name,sign\nb,-\na,+\nc,0\n",
        "sign,name\n-,b\n+,a\n0,c\n,\n",
        ",0\n0,1.0\n1,-1.0\n2,0.0\n",
    ],
)
def test_forms_of_an_answer(file, text):
    request = files.vector_request(file(text), fitted=True)
    assert files.read_vector_for(request, ("a", "b", "c")).tolist() == [1, -1, 0]


def test_an_answer_in_parquet(tmp_path):
    pd.DataFrame({"estimate": [2, 1], "term": ["b", "a"]}).to_parquet(tmp_path / "x")
    request = files.vector_request(tmp_path / "x", fitted=True)
    assert files.read_vector_for(request, ("a", "b")).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",x\nb,1\nz,2\nc,3\n", "'b' where A's columns have 'a'"),
        ("[1] 1 2\n[4] 3\n", r"line 2 should start with \[3\]"),
        ('4 x 1 sparse Matrix of class "dgCMatrix"\n s0\na 1\n', "promises 4 rows"),
        (",x\na,1\nb,NA\nc,3\n", "line 3, column 2 holds 'NA'.*fill in"),
    ],
)
def test_faults_of_an_answer(file, text, message):
    with pytest.raises(fb.InputError, match=message):
        files.read_vector_for(files.vector_request(file(text), fitted=True), ("a", "b", "c"))


@pytest.mark.parametrize("name", ["i.npz", "i.mat", "i"])
@pytest.mark.parametrize("names", [("größe", "b"), (1, 0)])
def test_an_instance_keeps_names_in_its_old_version(tmp_path, name, names):
    fb.save(fb.solve(pd.DataFrame(np.eye(2), columns=names), [3, 2], 1), tmp_path / name)
    kept = names if names[0] == "größe" else None
    assert fb.load(tmp_path / name).matrix.column_labels == kept
    assert name != "i" or json.loads((tmp_path / "i/instance.json").read_text())["version"] == 1


@pytest.mark.parametrize("kind", ["octave", "7.3"])
def test_a_rewritten_instance_keeps_its_penalty(tmp_path, kind):
    made = fb.construct(
        np.eye(3), np.diag([1, 0, 0])[:, :2], 0.5, penalty=fb.Joint(2), intercept=[1, 2]
    )
    fb.save(made, tmp_path / "i.mat")
    held = {k: v for k, v in scipy.io.loadmat(tmp_path / "i.mat").items() if k[0] != "_"}
    text, path = str(held.pop("description")[0]), tmp_path / "again"
    assert np.allclose(held["b"], held["lambda"] * held["y"] + held["x"] + held["intercept"])
    if kind == "octave":
        with path.open("w") as out:
            out.write("# name: description\n# type: sq_string\n# elements: 1\n")
            out.write(f"# length: {len(text)}\n{text}\n\n\n")
            for name, value in held.items():
                out.write(f"# name: {name}\n# type: matrix\n# rows: {len(value)}\n")
                np.savetxt(out, value, header=f"columns: {value.shape[1]}")
    else:
        with h5py.File(path, "w", userblock_size=512) as out:
            out["description"] = np.array([[ord(c)] for c in text], np.uint16)
            out["description"].attrs["MATLAB_class"] = np.bytes_("char")
            out.update({name: value.T for name, value in held.items()})
        with path.open("r+b") as out:
            out.write(b"MATLAB 7.3 MAT-file")
    loaded = fb.load(path)
    assert (loaded.penalty, loaded.intercept.tolist()) == (fb.Joint(2), [1, 2])


@pytest.mark.parametrize("kind", ["csr", "csc", None])
def test_a_sparse_group_of_hdf5(tmp_path, kind):
    A = np.array([[1.0, 2], [0, 3]])
    stored = scipy.sparse.coo_array(A).asformat(kind or "csr")
    with h5py.File(path := tmp_path / "a.h5ad", "w") as out:
        out.update({f"X/{part}": getattr(stored, part) for part in ("data", "indices", "indptr")})
        out["X"].attrs.update(
            {"shape": A.shape} | ({"encoding-type": f"{kind}_matrix"} if kind else {})
        )
        out["obsm/X_pca"] = np.ones((2, 2))
    if kind:
        assert fb.read_matrix(path).toarray().tolist() == A.tolist()
    else:
        with pytest.raises(fb.InputError, match="rows or columns"):
            fb.read_matrix(path)


def test_a_sparse_logical_matrix_that_octave_marks_as_dense(tmp_path):
    A = np.array([[1.0, 0, 1], [0, 1, 1]])
    scipy.io.savemat(path := tmp_path / "a.mat", {"A": scipy.sparse.csc_array(A)})
    content = bytearray(path.read_bytes())
    struct.pack_into("=I", content, 144, 0x209)  # the flags of the first array
    path.write_bytes(content)
    assert fb.read_matrix(path).toarray().tolist() == A.tolist()
