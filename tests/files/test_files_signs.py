import pytest

from feasible_bpdn.errors import InputError
from feasible_bpdn.files import (
    is_inline_signs,
    parse_signs,
    read_vector,
    read_vector_for,
    vector_request,
)

SPELLINGS = [
    "+0-0", "+0−0", "+ 0 - 0", "+,0,-,0", "base1:+1,-3", "base0:-2,+0", "Base1: +1 -3",
    "1,0,-1,0", "[1, 0, -1, 0]", "1 0 -1 0", "[ 1.  0. -1. -0.]", "[1;0;-1;0]", "'+0-0'",
]  # fmt: skip


@pytest.mark.parametrize("text", [*SPELLINGS, "+\n0\n-\n0", "# signs\n+0-0", '"1 0 -1 0"'])
def test_a_file_holds_whatever_is_typed(tmp_path, text):
    (tmp_path / "signs").write_text(text + "\n", encoding="utf-8")
    assert read_vector_for(vector_request(tmp_path / "signs", length=4)).tolist() == [1, 0, -1, 0]


def test_symbols_in_a_file_are_not_one_number(tmp_path):
    (tmp_path / "signs").write_text("+00\n")
    assert read_vector(tmp_path / "signs").tolist() == [1, 0, 0]


@pytest.mark.parametrize("text", SPELLINGS)
def test_spellings(text):
    assert is_inline_signs(text)
    assert parse_signs(text, 4).tolist() == [1, 0, -1, 0]


def test_empty_support():
    assert parse_signs("base0:", 2).tolist() == parse_signs("00", 2).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("+0-", "3 signs but A has 4"),
        ("+1,-3", "with a base"),
        ("+0,-0", "with a base"),
        ("1,0,-3,0", "with a base"),
        ("[1, 0, -1]", "3 signs but A has 4"),
        ("base2:+2", "with a base"),
        ("base1:+0", "from 1 to 4"),
        ("base0:+4", "from 0 to 3"),
        ("base1:3", "not a signed index"),
        ("base1:+3,-3", "twice"),
    ],
)
def test_faults(text, message):
    assert is_inline_signs(text)
    with pytest.raises(InputError, match=message):
        parse_signs(text, 4)


@pytest.mark.parametrize("text", ["x.csv", "base1.csv", "2024", "2024-01-05", "./+0-0", "C:x", ""])
def test_file_names_are_not_patterns(text):
    assert not is_inline_signs(text)
