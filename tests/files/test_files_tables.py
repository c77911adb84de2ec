"""Text tables: ordinary ones give the right numbers, doubtful ones name the option."""

import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from feasible_bpdn.errors import InputError
from feasible_bpdn.files import read_matrix, read_vector

A = np.array([[1.5, -2.0, 30.0], [0.25, 4.0, -6.0]])
CLEAN = "1.5,-2,30\n0.25,4,-6\n"


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.CSV"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


ORDINARY = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "padding": CLEAN.replace(",", " , "),
    "blanks": "  1.5 \t-2   30\n0.25 4 -6 ",
    "decimal commas": "1,5;-2;30\n0,25;4;-6\n",
    "decimal commas and spaces": "1,5 -2,0 30\n0,25 4 -6,0\n",
    "quoted decimal commas": '"1,5",-2,30\n"0,25",4,-6\n',
    "quotes": '"1.5", "-2", "30"\n"0.25","4","-6"\n',
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-be"),
    "cp1252": ("Größe,µ,€\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "typographic minus": CLEAN.replace("-", "−"),
    "empty rows": "\n1.5,-2,30,\n \n,,,\n0.25,4,-6,\n,,,\n",
    "margin": ",,,\n,a,b,c\n,1.5,-2,30\n,0.25,4,-6\n",
    "comments": "# made by 1,2\n1.5,-2,30\n% 7,8,9\n0.25,4,-6\n",
    "titles": "Run 7 of 2024\nRows,2\n\na,b,c\n" + CLEAN,
    "units": "a,b,c\n-,kg,m/s\n" + CLEAN,
    "sep line": "sep=;\na;b;c\n" + CLEAN.replace(",", ";"),
    "title of two words": "My matrix\n" + CLEAN.replace(",", " "),
    "write.csv": '"","V1","V2","V3"\n"1",1.5,-2,30\n"2",0.25,4,-6\n',
    "write.csv2": '"";"V1";"V2";"V3"\n"1";1,5;-2;30\n"2";0,25;4;-6\n',
    "write.table": '"V1" "V2" "V3"\n"7" 1.5 -2 30\n"3" 0.25 4 -6\n',
    "labels with spaces": "\ta\tb\tc\nrow 1\t1.5\t-2\t30\nrow 2\t0.25\t4\t-6\n",
    "matlab": "   1.5000000e+00  -2.0000000e+00   3.0000000e+01\n   2.5e-01   4.0   -6.0\n",
    "labels like comments": ",a,b,c\n% fat,1.5,-2,30\nage,0.25,4,-6\n",
    "all labels like comments": ",a,b,c\n#1,1.5,-2,30\n#2,0.25,4,-6\n",
    "comment among labelled rows": ",a,b,c\np,1.5,-2,30\n# checked, twice\nq,0.25,4,-6\n",
    "named rows": ",0,1,2\np,1.5,-2,30\nq,0.25,4,-6\n",
    "years above named rows": ",2019,2020,2021\np,1.5,-2,30\nq,0.25,4,-6\n",
    "short header": "a\tb\tc\n7\t1.5\t-2\t30\n3\t0.25\t4\t-6\n",
    "short header, odd labels": "a,b,c\n0.5,1.5,-2,30\n0.5,0.25,4,-6\n",
    "short header, blanks": "a b c\n7 1.5 -2.0 30.0\n3 0.25 4.0 -6.0\n",
    "short header, final commas": "a,b,c,\n7,1.5,-2,30,\n3,0.25,4,-6,\n",
    "index, final commas": ",a,b,c,\n7,1.5,-2,30,\n3,0.25,4,-6,\n",
    "R's print": "     [,1] [,2] [,3]\n[1,] 1.50   -2   30\n[2,] 0.25    4   -6\n",
    "Julia's display": "2×3 Matrix{Float64}:\n 1.5   -2.0  30.0\n 0.25   4.0  -6.0\n",
    "MATLAB's display": "A =\n\n   1.0e+01 *\n\n  0.15 -0.2 3\n 0.025 0.4 -0.6\n",
    "empty quotes below a title": 'Run\n""\na,b,c\n' + CLEAN,
    "title with a comma": "Results, final\n" + CLEAN,
    "notes": CLEAN + "\nSource: notebook 7\nn,2\n",
    "padded note": CLEAN + "Source: notebook,,\n",
    "note with a word per column": CLEAN.replace(",", " ") + "Source: lab notebook",
    "header named true": "true,fitted,error\n" + CLEAN,
    "fortran": " 0.15D+01 -0.2d1 0.3000+002\n .25 4. -6.0E+00\n",
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_files_give_the_same_numbers(file, content):
    assert_array_equal(read_matrix(file(content)), A, strict=True)


@pytest.mark.parametrize("sep", [",", ";", "\t", " "])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("names", [None, ["a", "b", "c"]])
def test_pandas_output(tmp_path, caplog, sep, index, names):
    frame = pd.DataFrame(A, columns=names)
    frame.to_csv(tmp_path / "A", sep=sep, index=index)
    assert_array_equal(read_matrix(tmp_path / "A"), A)
    assert "line 1 as a header" in caplog.text
    assert ("column 1 as an index" in caplog.text) == index


@pytest.mark.parametrize("index", [True, False])
def test_pandas_series(tmp_path, index):
    pd.Series([0, 1.5, 0, -2]).to_csv(tmp_path / "x", index=index)
    assert read_vector(tmp_path / "x").tolist() == [0, 1.5, 0, -2]


@pytest.mark.parametrize("names", [None, ["a", "b", "c"]])
@pytest.mark.parametrize("labels", [None, [7, 3], ["p", "q"], [0.5, 2.5], ["#1", "x"]])
@pytest.mark.parametrize("title", [None, "id"])
def test_printed_frames(file, names, labels, title):
    frame = pd.DataFrame(A, columns=names, index=labels).rename_axis(title)
    assert_array_equal(read_matrix(file(frame.to_string(show_dimensions=True))), A)


@pytest.mark.parametrize("index", [True, False])
def test_true_and_false(tmp_path, index):
    pd.get_dummies(pd.Series(["u", "v", "u"])).to_csv(tmp_path / "A", index=index)
    assert read_matrix(tmp_path / "A").tolist() == [[1, 0], [0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("1.5,2\n,\n3,4\n", "skipped line 2 as empty"),
        ("1.5\n\n3\n", "skipped line 2 as empty"),
        ("#a\n#b\n1.5,2\n#5,6\n3,4\n", "skipped lines 1-2, 4 as a comment"),
        ("1.5,2\n3,4\n\nSource: us\n", "skipped line 4 as a note"),
        (",1.5,2,\n,3,4,\n", "skipped columns 1, 4 as empty"),
        (",a\np,1.5\n#q,3\n", "read line 3 as data"),
        (",a,b,Total\np,1,2,3\nq,4,5,9\n", "drop=4"),
        ("1.5,2\n3,4\n1,1\n5.5,7\n", 'rows="1-3"'),
        ("1,234.5\n2,500.25\n", "thousands separator"),
    ],
)
def test_notes_give_the_place(file, caplog, content, note):
    read_matrix(file(content))
    assert note in caplog.text


@pytest.mark.parametrize("header", [",a,b", ",0,1", "a,b"])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [("1-3", [1, 3]), ("2-3", [1, 3]), ("3-", [3, 4]), ("q,p", [3, 1]), ([4, "p", 4], [4, 1, 4])],
)
def test_choosing_rows(file, header, rows, expected):
    path = file(f"{header}\np,1,2\nq,3,4\nTotal,4,6\n")
    assert read_matrix(path, rows=rows).tolist() == [[v, {1: 2, 3: 4, 4: 6}[v]] for v in expected]


def test_rows_pick_one_of_two_tables(file):
    path = file("u,v\n" + "1,2\n" * 300 + "\n,a,b,c\n0,1.5,-2,30\n1,0.25,4,-6\n")
    assert read_matrix(path, rows="1-301").shape == (300, 2)
    for rows in ("303-", "304-305"):
        assert_array_equal(read_matrix(path, rows=rows), A)


@pytest.mark.parametrize("content", ["1,234.5\n2,500.25\n", "999\n1,234\n", "1 234.5\n2 500\n"])
def test_thousands_in_a_vector_are_named(file, content):
    with pytest.raises(InputError, match="thousands separator") as error:
        read_vector(file(content))
    assert "columns=" not in str(error.value)


def test_rs_row_names_after_rows_were_removed(file):
    assert read_vector(file("a\n1\t1.5\n3\t3\n4\t4\n")).tolist() == [1.5, 3, 4]


def test_a_series_with_named_rows_below_a_title(file):
    assert read_vector(file("Run 7\n,0\np,1.5\nq,3\n")).tolist() == [1.5, 3]


def test_numeric_names_above_an_index(file):
    assert read_matrix(file(",400,500\n0,1,2\n1,3,4\n2,5,6\n")).tolist() == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n4,,6\n", "line 2, column 2 is empty"),
        ("a,b,c\n1,2,\n4,5,\n", "line 2, column 3 is empty"),
        (",2,3\n4,5,6\n", "line 1, column 1 is empty"),
        ("1\t\t3\n4\t\t6\n", "line 1, column 2 is empty"),
        ('x\n""\n1.5\n', "line 2, column 1 is empty"),
        ("1,2,3\n4,5\n7,8,9\n", "line 2 has 2 entries where 3"),
        ("1,2\n4,5,6\n7,8,9\n", "line 1 has 2 entries where 3"),
        ("1,2,\n4,5,6\n7,8,\n", "line 1, column 3 is empty"),
        (",a,b\n0,1,2\n1,3,4,5\n2,6,7\n", "line 3 has 4 entries"),
        ("about 1,2,3\n4,5,6\n", "line 1, column 1 holds the text"),
        ("about 1,,3,4\n4,5,6,7\n", "line 1, column 1 holds the text"),
        ("NaN,NaN\n4,5\n", "line 1, column 1 holds 'NaN'"),
        ("-,-\n4,5\n", "line 1, column 1"),
        ("1,2\n#N/A,5\n", "line 2, column 1 holds '#N/A'"),
        ("1,2\n1e999,5\n", "line 2, column 1.*finite"),
        ("1+2i,3\n4,5\n", "line 1 holds complex numbers"),
        ("a,b\n1,yes\n", "column b holds text, such as 'yes'.*one_hot=.b.*drop=.b"),
        ("a,b\n1,2\n3,4\n5,yes\n", "line 4, column 2.*among numbers.*drop=2"),
        ("1.0 + 2.0i  3.0 - 1.0i\n0.0 + 1.0i  2.0 + 0.0i\n", "line 1 holds complex numbers"),
        ("1,5;2.5\n3,5;4,5\n", "line 1, column 2.*decimal mark"),
        ('1,"1,234.5"\n3,4\n', "thousands"),
        ("1 234,5\n2 345,5\n".replace(" ", "\N{NO-BREAK SPACE}"), "line 1, column 1"),
        (" Columns 1 through 2\n 1 2\n 3 4\n Column 3\n 5\n 6\n", "blocks of columns"),
        ("    a  ...  z\n0  1.5  ...  2\n1  2.5  ...  3\n", "line 2 is elided"),
        ("1,2\nremark\n3,4\n", "line 2 has 1 entries"),
        ("1,2\n3,4\nfive,six\n", "line 3, column 1"),
        ("1.5\n2.5\n3.o\n", "line 3, column 1"),
        (",a,b,c\np,1,2,3\nq,4,5,6\nr,7\n", "line 4 has 2 entries"),
        (",a,b\np,1,2\n% fat,,4\n", "line 3, column 2 is empty"),
        ("1,234.5 2,500.25\n3,100.5 7.5\n", "thousands"),
        ("a,b\n", "no numbers"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\x01\x02", "neither text nor"),
    ],
)
def test_faults_are_located(file, content, message):
    with pytest.raises(InputError, match=f"table.CSV: .*{message}"):
        read_matrix(file(content))


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        ("0,1,2\n3,4,5\n", "header=False", {"header": False}, [[0, 1, 2], [3, 4, 5]]),
        ("0,1,2\n3,4,5\n", "header=True", {"header": True}, [[3, 4, 5]]),
        ("400nm,5\n3,4\n", "header=True", {"header": True}, [[3, 4]]),
        ("1,234;5\n6;7\n", "decimal=", {"decimal": ","}, [[1.234, 5], [6, 7]]),
        ("1.234;5\n6;7\n", "decimal=", {"decimal": "."}, [[1.234, 5], [6, 7]]),
        ("a b\n1 5 6\n3 7 8\n", "index=True", {"index": True}, [[5, 6], [7, 8]]),
        ("a b\n1 5 6\n3 7 8\n", "index=False", {"index": False}, [[1, 5, 6], [3, 7, 8]]),
        ("1.5\t\t2\n3\t4\n", "delimiter=", {"delimiter": "space"}, [[1.5, 2], [3, 4]]),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(file, content, flag, options, expected):
    with pytest.raises(InputError, match=flag):
        read_matrix(file(content))
    assert read_matrix(file(content), **options).tolist() == expected


@pytest.mark.parametrize(
    "content",
    ["0\n1.5\n-2\n", "0,1.5,-2", "0 1.5 -2", "x\n0\n1,5\n-2\n", '"x"\n"1" 0\n"2" 1.5\n"3" -2'],
)
def test_vectors(file, content):
    assert read_vector(file(content)).tolist() == [0, 1.5, -2]


def test_one_comma_on_every_line(file, caplog):
    path = file("1,5\n2,25\n")
    with pytest.raises(InputError, match="decimal="):
        read_vector(path)
    assert read_vector(path, decimal=",").tolist() == [1.5, 2.25]
    assert read_matrix(path).tolist() == [[1, 5], [2, 25]]
    assert "decimal=" in caplog.text


def test_a_matrix_is_no_vector(file):
    with pytest.raises(InputError, match=r"2×3 matrix.*columns="):
        read_vector(file(CLEAN))


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("id,a\n1,.5\n2,.5\n3,.5\n", "drop=1"),
        (",Unnamed: 0,a\n0,7,.5\n1,3,.5\n2,9,.5\n", "drop=2"),
    ],
)
def test_a_column_that_may_be_an_index_is_kept_and_pointed_out(file, caplog, content, flag):
    assert read_matrix(file(content)).shape == (3, 2)
    assert flag in caplog.text


def test_a_clean_file_is_read_in_silence(file, caplog):
    read_matrix(file(CLEAN))
    assert not caplog.records


LABELLED = "\ta\tb\tc\tok\n1\t1.5\t-2\t  30\tT\n2\t0.25\t4\t-6\tF\n"


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"drop": "ok"}, [0, 1, 2]),
        ({"drop": [5, "A"]}, [1, 2]),
        ({"drop": "4-"}, [0, 1]),
        ({"columns": "2-3,c"}, [0, 1, 2]),
        ({"columns": ["c", 2]}, [2, 0]),
    ],
)
def test_choosing_columns(file, options, columns):
    assert_array_equal(read_matrix(file(LABELLED), **options), A[:, columns])


def test_a_tables_variables_are_its_columns(file):
    assert_array_equal(read_vector(file(LABELLED), "b"), A[:, 1])


def test_names_in_a_code_page(file):
    path = file("вес;рост\n1;2\n3;4\n".encode("cp1251"))
    assert read_vector(path, "рост", encoding="cp1251").tolist() == [2, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "d"}, "names: a, b, c, ok"),
        ({"columns": 0}, "from 1 to 5"),
        ({"drop": "2-5"}, "no column is left"),
        ({"decimal": ";"}, "decimal="),
        ({"delimiter": "tabs"}, "did you mean 'tab'"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"header": 0}, "True, False or None"),
        ({"colums": 1}, "did you mean 'columns'"),
    ],
)
def test_bad_options(file, options, message):
    with pytest.raises(InputError, match=message):
        read_matrix(file(LABELLED), **options)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.csv: No such file"):
        read_matrix(tmp_path / "nothing.csv")
    with pytest.raises(InputError, match="folder"):
        read_matrix(tmp_path)


def test_a_long_file_is_exact_and_checked_to_its_end(tmp_path):
    big, path = np.random.default_rng(0).standard_normal((3000, 20)), tmp_path / "A.csv"
    pd.DataFrame(big).to_csv(path)
    assert_array_equal(read_matrix(path), big)
    with path.open("a") as stream:
        stream.write("3000" + ",1" * 21 + "\n")
    with pytest.raises(InputError, match="line 3002 has 22 entries"):
        read_matrix(path)


def test_memory_follows_the_matrix_and_not_the_text(file):
    path = file((",".join(["1.000000000000000000e+00"] * 100) + "\n") * 8000)
    tracemalloc.start()
    size = read_matrix(path).nbytes
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * size < path.stat().st_size
