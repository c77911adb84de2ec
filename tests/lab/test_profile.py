"""Performance profiles, against costs that the solvers are built to have."""

import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

INSTANCES = {name: fb.construct(np.eye(2), [1, 0], lam) for lam, name in enumerate("abcd", 1)}


def spending(name, *products):
    """Return a solver that makes so many products on each instance, and is wrong for None."""

    def solver(A, b, lam):
        count = products[round(lam) - 1]
        for _ in range(count or 1):
            A @ b
        return [1.0 if count else 2.0, 0.0]

    return lab.Solver(solver, name, operator=True)


@pytest.fixture(scope="module")
def result():
    solvers = [spending("hare", 2, 3, None, None), spending("tortoise", 8, 3, 5, None)]
    return lab.profile(INSTANCES, iter(solvers), warm_up=False)


def test_ratios_and_the_table(result):
    ratios = {name: row.tolist() for name, row in result.ratios("products").items()}
    assert ratios == {"hare": [1, 1, np.inf, np.inf], "tortoise": [4, 1, 1, np.inf]}
    rows = [line.split()[:3] for line in str(result).splitlines()[2:]]
    assert rows == [["hare", "2", "2"], ["tortoise", "3", "2"]]


def test_the_curves_are_the_shares_within_each_factor(result):
    ax = Figure().subplots()
    assert result.plot(ax=ax) is ax.figure
    hare, tortoise = ax.get_lines()
    assert hare.get_drawstyle() == "steps-post"
    assert set(hare.get_ydata()) == {0.5}
    assert tortoise.get_xydata()[:2].tolist() == [[1, 0.5], [4, 0.75]]
    assert tortoise.get_xdata()[-1] > 4
    assert ax.get_xlabel().startswith("products")


def test_the_saved_table_has_a_row_for_each_run(result, tmp_path):
    result.save(tmp_path / "a.csv")
    result.save(tmp_path / "a.json")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["instance"], row["products"]) for row in rows[:3]] == [
        ("a", "2"), ("a", "8"), ("b", "3"),
    ]  # fmt: skip
    assert len(rows) == len(json.loads((tmp_path / "a.json").read_text())["records"]) == 8


def test_solvers_that_hide_their_products_are_compared_by_seconds():
    def broken(A, b, lam):
        raise ValueError("no")

    cases = [testing.Case("default/nonpositive"), testing.Case("positive/tall")]
    result = lab.profile(cases, ["gpsr", lab.solver("sklearn", tol=1e-12), broken])
    assert [row["converged"] for row in result.to_dict()["solvers"]] == [1, 2, 0]
    assert result.plot().axes[0].get_xlabel().startswith("seconds")
    assert "broken on default/nonpositive: ValueError: no" in str(result)
    with pytest.raises(fb.InputError, match="sklearn does not show its products"):
        result.plot("products")


@pytest.mark.parametrize(
    ("instances", "words"),
    [([], "empty"), (INSTANCES["a"], "use race"), ([INSTANCES["a"], "b.npz"], "instance 1: ")],
)
def test_bad_input(instances, words):
    with pytest.raises(fb.InputError, match=words):
        lab.profile(instances, "gpsr")


def test_a_solver_is_not_blamed_for_races_that_it_never_entered():
    cases = map(testing.Case, ["default/tall", "total-variation/denoising-signal"])
    with pytest.raises(fb.InputError, match="different default solvers"):
        lab.profile(cases, tol=0.1)
