import csv
import json
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest

import feasible_bpdn as fb
from feasible_bpdn import lab

NAMES = ["$x^$", "_mine", "=1+1", "@two\nlines", "-\x1b[2J"]
SHOWN = ["$x^$", "_mine", "=1+1", r"@two\nlines", r"-\x1b[2J"]


@pytest.fixture(scope="module")
def race():
    solvers = [lab.Solver(lambda A, b, lam: b, name) for name in NAMES]
    return lab.race(fb.construct(np.eye(2), [1, 0], 0.5), solvers)


def test_names_are_text_in_a_picture(race, tmp_path):
    with mpl.rc_context({"svg.fonttype": "none"}):
        race.save(tmp_path / "race.svg")
    assert set(SHOWN) <= set(ElementTree.parse(tmp_path / "race.svg").getroot().itertext())


def test_names_are_text_in_a_table(race):
    assert [line.split()[0] for line in str(race).splitlines()[2:]] == SHOWN


def test_names_are_no_formulas_in_csv_and_unchanged_in_json(race, tmp_path):
    race.save(tmp_path / "race.csv")
    race.save(tmp_path / "race.json")
    with (tmp_path / "race.csv").open(newline="") as file:
        found = [row["solver"] for row in csv.DictReader(file)]
    assert found == [*NAMES[:2], *(f"'{name}" for name in NAMES[2:])]
    records = json.loads((tmp_path / "race.json").read_text())["records"]
    assert [row["solver"] for row in records] == NAMES
