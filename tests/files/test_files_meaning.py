"""Ordinary tables whose cells do not mean what they seem to, and one set of rows for A and b."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import feasible_bpdn as fb
from feasible_bpdn import files
from feasible_bpdn.files import recognition
from feasible_bpdn.files.tables.conversion import Body


def test_one_table_has_one_set_of_rows(file, caplog):
    path = file("x,y\n1,1\nNA,2\n3,3\n4,NA\n5,5\n")
    A, b = fb.read_problem(path, "y", drop_incomplete=True)
    assert (A.tolist(), b.tolist(), A.names) == ([[1], [3], [5]], [1, 3, 5], ("x",))
    assert "read_problem" not in caplog.text
    fb.read_matrix(path, drop="y", drop_incomplete=True)
    fb.read_vector(path, "y", drop_incomplete=True)
    assert caplog.text.count("read A and b together, with read_problem") == 2


def test_stray_quotes_take_no_row_in_silence(file, caplog):
    assert len(fb.read_matrix(file('d,x,y\n"two\nlines",1,2\nb,3,4\n'), drop="d")) == 2
    assert "a quote" not in caplog.text
    fb.read_matrix(file('d\tx\ty\na\t1\t2\n"\t3\t4\n"\t5\t6\nb\t7\t8\n'), drop="d")
    assert "a quote in line 3" in caplog.text


@pytest.mark.parametrize(
    ("header", "names"), [("a,,y", ("a", "column 2")), ("y,Age:,Dose:", ("Age:", "Dose:"))]
)
def test_a_header_that_resembles_a_title(file, header, names):
    A, _ = fb.read_problem(file(f"{header}\n1,2,3\n4,5,7\n"), "y")
    assert (A.names, A.shape) == (names, (2, 2))


def test_categories_that_cannot_be_decoded_stay_apart(tmp_path):
    text = "x,kind\n" + f"1,{'a' * 999}\n" * 70 + "2,é\n3,ü\n"  # the start looks like UTF-8
    (tmp_path / "f").write_text(text, encoding="cp1252")
    assert fb.read_matrix(tmp_path / "f", one_hot="kind").shape == (72, 4)


def test_targets(file):
    path = file("x,y,z\n1,2,3\n4,5,6\n")
    assert fb.read_problem(path, 2)[1].tolist() == [2, 5]
    assert fb.read_problem(path, ["z", "y"])[1].tolist() == [[3, 2], [6, 5]]
    np.savez(path := path.with_suffix(".npz"), A=[[1, 2], [np.nan, 4], [5, 6]], t=[7, 8, np.nan])
    A, b = fb.read_problem(path, "t", drop_incomplete=True)
    assert (A.tolist(), b.tolist()) == ([[1, 2]], [7])


def test_a_wrapped_name_is_found_by_its_words(file):
    A, b = fb.read_problem(file('mass,"height\n(cm)",y\n7,8,9\n4,5,6\n'), "height (cm)")
    assert (A.names, b.tolist()) == (("mass", "y"), [8, 5])


@pytest.mark.parametrize("header", ["ticket,a\n", ""])
def test_labels_that_are_numbers_after_a_hash(file, header):
    assert fb.read_matrix(file(header + "#17,1.5\n#18,2.5\n"), drop=1).tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize(
    ("column", "is_doubtful"),
    [
        (["640", "3.100", "12.750"], True),
        (["640", "3.125"], True),
        (["7", "3.100"], True),
        (["7", "3.125"], False),
        (["0.640", "3.100"], False),
        (["640", "3.100", "2.5"], False),
    ],
)
def test_points_that_may_separate_thousands(file, caplog, column, is_doubtful):
    path = file("size\tcost\n" + "".join(f"2.5\t{cell}\n" for cell in column))
    assert fb.read_vector(path, "cost", decimal=".").tolist() == list(map(float, column))
    assert "thousands" not in caplog.text
    fb.read_matrix(path)
    assert (f"may mean {column[1].replace('.', '')}" in caplog.text) == is_doubtful


@pytest.mark.parametrize(
    ("cells", "levels", "is_doubtful"),
    [
        ("3.2 3.20 10 3.2", ["3.2", "3.20", "10"], True),
        ("07 7 7.0", ["07", "7"], True),
        ("2 2.0 1", ["1", "2"], False),
        ("oak oak. elm", ["elm", "oak", "oak."], True),
        ("Oak oak elm", ["Oak", "elm", "oak"], True),
    ],
)
def test_categories_go_by_their_spelling(file, caplog, cells, levels, is_doubtful):
    A, _ = fb.read_problem(file("c,y\n" + cells.replace(" ", ",1\n") + ",1\n"), "y", one_hot="c")
    assert A.names == tuple(f"c={level}" for level in levels)
    assert ("two categories of c" in caplog.text) == is_doubtful


def test_classes_in_mixed_case(file):
    _, b = fb.read_problem(file("a,y\n1.5,ill\n2,Well\n3,ILL\n4,well\n"), "y")
    assert b.tolist() == ["ill", "well", "ill", "well"]
    assert fb.read_problem(file("a,y\n1.5,A\n2,a\n"), "y")[1].tolist() == ["A", "a"]


@pytest.mark.parametrize("label", ["Total", "Norway"])
def test_a_total_in_the_first_row(file, caplog, label):
    path = file(f",a,b\n{label},9,12.5\np,2,3\nq,3,4\nr,4,5.5\n")
    fb.read_matrix(path)
    assert 'a total; if it is one, pass rows="3-"' in caplog.text
    assert fb.read_matrix(path, rows="3-").tolist() == [[2, 3], [3, 4], [4, 5.5]]


@pytest.mark.parametrize("text", ["a,b\n12.5%,1\n-50%,2\n", "a;b\n12,5 %;1\n-50 %;2\n"])
def test_percentages(file, caplog, text):
    assert fb.read_matrix(file(text)).tolist() == [[0.125, 1], [-0.5, 2]]
    assert "1% is 0.01" in caplog.text


@pytest.mark.parametrize(
    "text", ["5%,95%\n1.5,2.5\n", "a,b\n" + "5%,1\n" * 300 + "30,1\n", "a,b\nNA,1\n2020_01,2\n"]
)
def test_what_only_looks_like_a_number(file, text):
    with pytest.raises(fb.InputError, match="holds"):
        fb.read_matrix(file(text), drop_incomplete=True)


@pytest.mark.parametrize("rows", ["s1,\ns2,6\ns3,7\n", "s1,6\ns2,7\ns3,\n"])
def test_a_label_without_its_number_is_a_row(file, rows):
    with pytest.raises(fb.InputError, match="1 of 3 rows is incomplete"):
        fb.read_vector(file(f"id,y\n{rows}"))
    assert fb.read_vector(file(f"id,y\n{rows}"), drop_incomplete=True).tolist() == [6, 7]


def test_a_table_of_ratings(file):
    table = files.read_array(file("who,f,g,h\nida,,4,1\njo,2,,\nkim,3,5,\n"))
    assert_array_equal(table.values, [[np.nan, 4, 1], [2, np.nan, np.nan], [3, 5, np.nan]])
    assert table.rows == ("ida", "jo", "kim")


@pytest.mark.parametrize(("delimiter", "decimal"), [",.", ";,", " ."])
def test_incomplete_rows_are_not_read_one_by_one(file, monkeypatch, delimiter, decimal):
    monkeypatch.delattr(Body, "_read_line")
    rows = ["1.5 north_1 2", "NA south 3", "4 north_1 N/A", "5 south 6"] * 50
    text = "\n".join(["a site b", *rows]).replace(".", decimal).replace(" ", delimiter)
    A = fb.read_matrix(file(text), drop_incomplete=True, one_hot="site")
    assert A.tolist() == [[1.5, 1, 0, 2], [5, 0, 1, 6]] * 50


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,NA\n2,3\n",
        "a,b,c\n1,u,NA\n2,v,3\n",
        "0,1,2\n3,4,5\n",
        "400nm,5\n3,4\n",
        "1,234;5\n6;7\n",
        "a b\n1 5 6\n3 7 8\n",
        "a,b\n1,2\n3,4\n5,yes\n6,7\n",
    ],
)
def test_the_first_option_of_each_error_leads_on(file, text):
    options = {}
    while True:
        try:
            assert fb.read_matrix(file(text), **options).size
            break
        except fb.InputError as error:
            first = error.options[0]
        assert first.name not in options
        options[first.name] = first.value
    assert options


def test_a_fault_of_our_own_is_not_called_damage(file, monkeypatch):
    monkeypatch.setattr(recognition, "read_table", None)
    with pytest.raises(fb.InputError, match=r"TypeError.*please report it") as error:
        fb.read_matrix(file("1,2\n"))
    assert "damaged" not in str(error.value)
