"""The benchopt folder, with the real benchopt. It runs from a copy, since benchopt writes there."""

import dataclasses
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso

import feasible_bpdn as fb

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "benchmarks" / "benchopt_lasso"

# Its strategy differs from that of the folder's own solver.
OUTSIDE_SOLVER = """
import numpy as np
from benchopt import BaseSolver
from sklearn.linear_model import Lasso

class Solver(BaseSolver):
    name = "outside"

    def set_objective(self, X, y, lmbd, fit_intercept):
        self.data, self.model = (X, y), Lasso(lmbd / len(y), fit_intercept=fit_intercept, tol=1e-14)

    def run(self, n_iter):
        self.model.set_params(max_iter=1 + n_iter).fit(*self.data)

    def get_result(self):
        intercept = [self.model.intercept_] * self.model.fit_intercept
        return {"beta": np.append(self.model.coef_, intercept)}
"""


@pytest.fixture
def objective():
    return runpy.run_path(str(FOLDER / "objective.py"))["Objective"]()


def test_solvers_reach_the_truth_on_every_dataset(tmp_path):
    shutil.copytree(FOLDER, tmp_path / "lasso", ignore=shutil.ignore_patterns("__*", "outputs"))
    (tmp_path / "lasso/solvers/outside.py").write_text(OUTSIDE_SOLVER)
    made = fb.generate("sparse", (60, 20), 3, 0.5, seed=0, intercept=3.0)
    fb.save(made, tmp_path / "a.npz")
    np.savetxt(tmp_path / "A.csv", made.A.toarray(), delimiter=",")
    np.savetxt(tmp_path / "b.csv", made.b)
    datasets = [
        "generated[family=correlated,n_samples=60,n_features=20,sparsity=3,options={'rho':0.2}]",
        "solved[X=A.csv,y=b.csv,fit_intercept=True]",
        "saved[path=a.npz]",
    ]
    words = ["run", "lasso", "--no-plot", "--no-cache", "--max-runs", "15", "--output", "found"]
    words += ["-s", "outside", "-s", "proximal-gradient[momentum=True]"]
    words += [word for dataset in datasets for word in ("-d", dataset)]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "HOME": str(tmp_path)}
    subprocess.run(
        [sys.executable, "-m", "benchopt", *words], cwd=tmp_path, env=environment, check=True
    )
    found = pd.read_parquet(tmp_path / "lasso/outputs/found.parquet")
    ends = found.groupby(["dataset_name", "solver_name"]).last()
    assert len(ends) == 6
    assert (ends.objective_error < 1e-9).all()
    assert (ends.objective_gap.abs() < 1e-15).all()
    assert (ends.objective_support_errors == 0).all()


@pytest.mark.parametrize("intercept", [None, 2.0])
def test_the_metrics_are_the_plain_formulas(objective, intercept):
    made = fb.generate("gaussian", (20, 30), 3, 0.5, seed=0, intercept=intercept)
    objective.set_data(made)
    X, y, lmbd, fit_intercept = objective.get_objective().values()

    def value(x, c):
        return np.sum((y - X @ x - c) ** 2) / 2 + lmbd * np.abs(x).sum()

    best = Lasso(lmbd / 20, fit_intercept=fit_intercept, tol=1e-14, max_iter=10**5).fit(X, y)
    x, c = 1.1 * made.x + 0.01, 1.5 * fit_intercept
    wanted = {
        "value": value(x, c),
        "gap": value(x, c) - value(best.coef_, best.intercept_),
        "error": np.linalg.norm(x - best.coef_) / np.linalg.norm(best.coef_),
        "support_size": 30,
        "support_errors": 27,
    }
    X[:], y[:] = 0, 0  # a solver may do as it likes with its copies
    found = objective.evaluate_result(np.append(x, [c] * fit_intercept))
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)
    assert found["duality_gap"] >= found["gap"]


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("X", [[[2]], [[1], [3]], [[1, 3]], [[1, 0], [0, 2]], [[0, 0], [0, 0]]])
def test_the_solver_takes_the_smallest_problems(objective, X, form, intercept):
    objective.set_data(fb.solve(form(np.array(X, float)), [4, 9][: len(X)], 1, intercept=intercept))
    solver = runpy.run_path(str(FOLDER / "solvers/proximal_gradient.py"))["Solver"]
    solver = solver.get_instance(momentum=False)
    solver.set_objective(**objective.get_objective())
    solver.run(iter([True] * 300 + [False]).__next__)
    assert objective.evaluate_result(**solver.get_result())["gap"] < 1e-12


@pytest.mark.parametrize(("X", "y"), [("0,0\n0,0", "1\n2"), ("1,2", "3"), ("1\n2", "3\n3")])
def test_data_that_no_feature_helps_with_are_solved(tmp_path, X, y):
    (tmp_path / "X.csv").write_text(X)
    (tmp_path / "y.csv").write_text(y)
    dataset = runpy.run_path(str(FOLDER / "datasets/solved.py"))["Dataset"].get_instance(
        X=tmp_path / "X.csv", y=tmp_path / "y.csv", reg=0.1, fit_intercept=True
    )
    assert not dataset.get_data()["instance"].x.any()


def test_answers_that_cannot_be_measured(objective):
    objective.set_data(fb.construct([[1, 1], [0, 0]], [1, 2], 0.1, intercept=1.0))
    with pytest.raises(ValueError, match="return 3, with the intercept last"):
        objective.evaluate_result(np.zeros(2))
    assert np.isnan(objective.evaluate_result([np.inf, 0, 0])["gap"])
    objective.set_data(fb.construct([[1, 1, 0], [0, 0, 1]], [1, 0, 0], 0.1))
    other = objective.evaluate_result([0, 1, 0])
    assert np.isnan(other["error"])
    assert other["gap"] == pytest.approx(0, abs=1e-15)


def test_what_is_no_true_lasso_is_skipped(objective):
    made = fb.generate("gaussian", (20, 30), 3, 0.5, seed=0)
    others = [
        None,
        dataclasses.replace(made, x=1.01 * made.x),
        fb.generate("fourier", (20, 30), 3, 0.5, seed=0),
        fb.generate("gaussian", (20, 30), 3, 0.5, seed=0, penalty=fb.L1(positive=True)),
    ]
    assert not objective.skip(made)[0]
    assert all(objective.skip(other)[0] for other in others)
