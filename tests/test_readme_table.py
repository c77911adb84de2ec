"""Each cell of the README's table of what each function takes is run."""

import re
from pathlib import Path

import numpy as np
import pytest

import feasible_bpdn as fb
from feasible_bpdn import testing

README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
SECTION = README.split("## What each function takes")[1].split("\n## ")[0]
HEADER, _, *ROWS = (row.split(" | ") for row in re.findall(r"^\| ?(.*?) ?\|$", SECTION, re.M))

A, X = np.random.default_rng(0).standard_normal((10, 4)), np.array([1.0, 1, 0, 0])
EXAMPLES = {  # for the first word of each row
    "ℓ1": [{"penalty": fb.L1([1, 2, 3, 4], positive=True, ridge=0.5)}],
    "Groups": [
        {"penalty": fb.Groups(2)},
        {"penalty": fb.Joint(2), "x": np.c_[X, -X]},
        {"A": A + 1j * A[::-1]},
    ],
    "Total": [
        {"penalty": fb.TV(4)},
        {"penalty": fb.Analysis(np.diff(np.eye(4), 2, axis=0))},
        {"penalty": fb.TV((2, 2))},
        {"penalty": fb.Analysis(np.r_[np.eye(4), np.ones((1, 4))])},
        {"penalty": fb.Nuclear((2, 2))},
        {"penalty": fb.L1() + fb.Groups(2)},
        {"penalty": fb.SLOPE([4, 3, 2, 1])},
        {"penalty": fb.L1() + fb.Bounds(-1, 1)},
    ],
    "Logistic": [
        {"loss": "logistic"},
        {"loss": fb.Huber(0.5)},
        {"offset": np.linspace(1, 2, 10)},
        {"loss": "poisson", "penalty": fb.Groups(2)},
        {"sample_weight": np.linspace(1, 2, 10)},
        {"loss": "logistic", "penalty": fb.Joint(2), "x": np.c_[X, -X]},
    ],
    "The": [
        {"loss": "logistic", "penalty": fb.TV((2, 2))},
        {"loss": "poisson", "penalty": fb.Nuclear((2, 2))},
        {"sample_weight": np.linspace(1, 2, 10), "penalty": fb.L1() + fb.TV(4)},
    ],
}


def checks(A=A, x=X, **options):
    """Return, for each function, a call that tells whether it gave a right answer."""
    inst = fb.construct(A, x, lam=0.1, intercept=0.5, **options)
    pattern = {"penalty": inst.penalty, "intercept": True}
    problem = pattern | {key: getattr(inst, key) for key in ("loss", "sample_weight", "offset")}

    def generate():
        drawn = fb.generate(A, sparsity=1, lam=0.1, seed=0, intercept=0.5, **options)
        return fb.score(drawn, drawn.x).duality_gap < 1e-9

    return {
        "certify": lambda: fb.certify(A, x, **pattern).status == "feasible",
        "construct": lambda: np.array_equal(inst.x, x),
        "generate": generate,
        "cross_check": lambda: fb.cross_check(inst).status == "agree",
        "score": lambda: np.isclose(fb.score(inst, 2 * x).relative_error, 1),
        "assert_solves": lambda: testing.assert_solves(lambda A, b, lam, **_: x, inst) is None,
        "solve": lambda: np.allclose(fb.solve(A, inst.b, 0.1, **problem).x, x),
        "solve_path": lambda: np.allclose(fb.solve_path(A, inst.b, [0.1], **problem).x[0], x),
        "repair": lambda: np.array_equal(fb.repair(A, x, **pattern), x),
        "difficulty": lambda: fb.difficulty(inst).margin > 0,
        "prove": lambda: fb.prove(inst).proved,
    }


def outcome(name, check):
    try:
        return "yes" if check() else "no" if name == "prove" else "wrong"
    except fb.InputError:
        return "no"


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_each_cell(row):
    claimed = {
        name: cell
        for names, cell in zip(HEADER, row, strict=True)
        for name in re.findall(r"`(\w+)`", names)
    }
    for example in EXAMPLES[re.split("[ ,]", row[0])[0]]:
        found = {name: outcome(name, check) for name, check in checks(**example).items()}
        assert found == claimed, example
