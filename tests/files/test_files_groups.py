"""Groups of columns in a file."""

import numpy as np
import pytest

from feasible_bpdn.errors import InputError
from feasible_bpdn.files import read_groups

NAMES = ["a", "b", "c", "d", "e"]
GROUPS = [[0, 2], [1, 3, 4]]


def read(tmp_path, text, **options):
    (tmp_path / "g").write_text(text, encoding="utf-8")
    return list(read_groups(tmp_path / "g", 5, NAMES, **options).values())


@pytest.mark.parametrize(
    "text",
    [
        "1\n2\n1\n2\n2\n",
        "9,10,9,10,10",
        "group\n0.0\n1.0\n0.0\n1.0\n1.0\n",
        ",0\n0,1\n1,2\n2,1\n3,2\n4,2\n",
        "[1, 2, 1, 2, 2]",
        "who is\nwhat for\nwho is\nwhat for\nwhat for\n",
        "a b a b b",
        "\u00e9\nv\ne\u0301\nv\nv\n",
        "column,group\ne,10\nd,10\nc,9\nb,10\na,9\n",
        "My groups\n\ncolumn,group\na,u\nb,v\nc,u\nd,v\ne,v\n",
        "a,c\nb,d,e\n",
        "a c\n\nb d e\n",
        "sep=;\na;c;\nb;d;e\n",
        ",0\nb,2.0\na,1\nc,1.0\nd,2\ne,2\n",
        "a,a\nc,a\nb,b\nd,b\ne,b\n",
        "# from 1\nbase1:\n1 3\n2 4 5\n",
        "base0: 0;2;\n1;3;4\n",
        "1,3\n2,4,5\n",
        "[[0, 2],\n [1, 3,\n  4]]",
        '[["a", "c"], ["b", "d", "e"]]',
    ],
)
def test_forms(tmp_path, text):
    assert read(tmp_path, text) == GROUPS


def test_groups_of_two_names_are_no_labels(tmp_path):
    (tmp_path / "g").write_text("a,c\nd,b\n")
    assert read_groups(tmp_path / "g", 4, NAMES[:4]) == {0: [0, 2], 1: [3, 1]}


def test_labels_in_a_binary_file(tmp_path):
    np.savez(tmp_path / "g.npz", x=np.arange(5), groups=[2, 1, 2, 1, 1])
    assert read_groups(tmp_path / "g.npz", 5) == {1: GROUPS[1], 2: GROUPS[0]}


@pytest.mark.parametrize(("text", "base"), [("0 2\n1 3 4", 0), ("1 3\n2 4 5", 1)])
def test_an_unstated_base_is_reported(tmp_path, caplog, text, base):
    assert read(tmp_path, text) == GROUPS
    assert f"counted from {base}" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 3\n2 4", "column 5 is in no group"),
        ("base0:\n1 3\n2 4 5", "column 5 is not among"),
        ("1 3\n2 3 4 5", "column 3 occurs twice"),
        ("a c\nb d", "column 'e' is in no group"),
        ("a,c\nb,d,f", "column 'f' is not among"),
        ("a,1\nb,NA\nc,1\nd,2\ne,2", "a label is 'NA'"),
        (",0\na,1\nB,2\nc,1\nd,2\ne,2", "column 'B' is not among"),
        ("1 2 3 4 5", "one group, or a different label"),
        ("2\n3\n", "2 labels but A has 5"),
        ("1\n1\n0.5\n2\n2\n", "whole"),
        ("1\n1\n-1\n2\n2\n", "not negative"),
        ("group\n1\n2\n1\n2\n", "4 labels"),
        ("group\nu\nv\nu\nv\nv\n", "header=True"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_header_above_words(tmp_path):
    assert read(tmp_path, "group\nu\nv\nu\nv\nv\n", header=True) == GROUPS
