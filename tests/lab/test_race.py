import csv
import itertools
import json
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from lab_solvers import ista, soft

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.lab import runs, truth


@pytest.fixture(scope="module")
def instance():
    return testing.Case("default/dct").instance  # ‖A‖ = 1


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(runs, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


def steps(A, b, lam, step=1.0):
    x = np.zeros(A.shape[1])
    while True:
        x = soft(x - step * (A.T @ (A @ x - b)), step * lam)
        yield x


def test_the_history_is_the_true_error_and_cost(instance):
    (run,) = lab.race(instance, lab.Solver(steps, operator=True)).runs
    count = np.arange(1, run.iterations + 1)
    answers = [ista(instance.A, instance.b, instance.lam, i) for i in count]
    errors = np.linalg.norm(np.subtract(answers, instance.x), axis=1) / np.linalg.norm(instance.x)
    np.testing.assert_allclose(run.history["error"], errors, rtol=1e-6)
    np.testing.assert_array_equal(run.history["iterations"], count)
    np.testing.assert_array_equal(run.history["products"], 2 * count)
    A, b, lam = instance.A, instance.b, instance.lam
    *values, least = (
        ((A @ x - b) ** 2).sum() / 2 + lam * abs(x).sum() for x in [*answers, instance.x]
    )
    np.testing.assert_allclose(
        run.history["objective_gap"], np.divide(values, least) - 1, atol=1e-14
    )
    assert run.objective_gap == run.history["objective_gap"][-1]
    assert run.status == "converged"
    assert errors[-1] <= 1e-6 < errors[-2]


@pytest.mark.parametrize("name", ["poisson/weighted-intercept", "nuclear/wide", "complex/wide"])
@pytest.mark.parametrize("formulation", ["qp", "bp", "ls"])
def test_the_objective_gap_is_that_of_score(name, formulation):
    made = testing.Case(name).instance
    (run,) = lab.race(made, lambda *given, **model: 0.9 * made.x, formulation=formulation).runs
    assert run.objective_gap == pytest.approx(fb.score(made, run.x, formulation).objective_gap)


def test_a_callback_shows_iterates_wherever_they_are_among_its_arguments(instance):
    def calls_back(A, b, lam, callback=None):
        for place, x in enumerate(steps(A, b, lam)):
            callback(place, x)

    first, second = lab.race(instance, [steps, calls_back]).runs
    assert (second.status, second.iterations) == ("converged", first.iterations)


def test_every_mishap_is_a_row(instance):
    solvers = [
        ista,
        lambda A, b, lam: ista(A, b, lam, 3),
        lambda A, b, lam: itertools.repeat(np.zeros(A.shape[1])),
        lambda A, b, lam: steps(A, b, lam, step=1e3),
        lambda A, b, lam: np.full(A.shape[1], np.nan),
        lambda A, b, lam: 1 // 0,
        lambda A, b, lam: sys.exit(4),
        lambda A, b, lam: b,
    ]
    result = lab.race(instance, solvers, max_iterations=500)
    expected = ["converged", "stopped", "out of budget", *2 * ["diverged"], *3 * ["failed"]]
    assert [run.status for run in result.runs] == expected
    assert (result["ista"].iterations, result["ista"].products) == (None, None)
    assert result["<lambda> (2)"].iterations == 500
    assert "<lambda> (5): ZeroDivisionError" in str(result)
    json.dumps([result.to_dict(), result.records()], allow_nan=False)
    assert len(result.plot().legends[0].texts) == len(solvers)


def test_measuring_and_compiling_are_not_timed(instance, clock, monkeypatch):
    measure, compiled = truth.Truth.error, []

    def slow_measure(self, x):
        clock.now += 100
        return measure(self, x)

    def solver(A, b, lam):
        clock.now += 0 if compiled else 1000
        compiled.append(True)
        for x in steps(A, b, lam):
            clock.now += 1
            yield x

    monkeypatch.setattr(truth.Truth, "error", slow_measure)
    (run,) = lab.race(instance, solver).runs
    np.testing.assert_array_equal(run.history["seconds"], run.history["iterations"])
    assert run.seconds == run.iterations


def test_the_time_limit_ends_a_solver_at_a_product_or_on_its_return(instance, clock):
    def endless(A, b, lam):
        while True:
            clock.now += 1
            A.T @ b

    def late(A, b, lam):
        clock.now += 9
        return instance.x

    result = lab.race(instance, [lab.Solver(endless, operator=True), late], time_limit=5.5)
    assert [run.status for run in result.runs] == 2 * ["out of budget"]
    assert result["endless"].products == 5


def test_a_solver_cannot_spoil_the_instance(instance):
    def vandal(A, b, lam):
        A[:], b[:] = 0, 0
        return np.zeros(A.shape[1])

    result = lab.race(instance, [vandal, "fista"])
    assert [run.status for run in result.runs] == ["stopped", "converged"]
    with pytest.raises(AssertionError):
        testing.assert_solves(vandal, instance)
    testing.assert_solves(ista, instance)


def test_a_worker_that_dies_is_reported(instance):
    with pytest.raises(fb.BPDNError, match="a worker died"):
        lab.race(instance, [lambda A, b, lam: os._exit(3)], workers=2)


def test_a_matrix_free_instance_is_raced_without_its_entries():
    big = fb.generate("dct", (1024, 8192), 10, 0.1, seed=0, matrix_free=True)
    result = lab.race(big, ["fista", "fpc", "gpsr", "yall1", steps, "sklearn"])
    assert [run.status for run in result.runs] == [*5 * ["converged"], "failed"]
    assert result["steps"].products == 2 * result["steps"].iterations
    assert "takes operators" in result["sklearn"].message


def test_files_hold_every_iterate(instance, tmp_path):
    result = lab.race(instance, ["gpsr", ista])
    for name in ("a.csv", "a.json", "a.png"):
        result.save(tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    errors = [*result["gpsr"].history["error"], result["ista"].error]
    assert [float(row["error"]) for row in rows] == errors
    assert (rows[0]["iterations"], rows[-1]["iterations"]) == ("1", "")
    saved = json.loads((tmp_path / "a.json").read_text())
    assert [row["error"] for row in saved["records"]] == errors
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    for name, words in [("a.csv", "exists"), ("a.txt", "end the name"), ("no/a.csv", "no folder")]:
        with pytest.raises(fb.InputError, match=words):
            result.save(tmp_path / name, overwrite=False)


@pytest.mark.parametrize(
    "options",
    [{"solvers": []}, {"tol": -1}, {"max_iterations": 0}, {"workers": 0}, {"instance": "a.npz"}],
)
def test_bad_input(instance, options):
    with pytest.raises(fb.InputError, match=next(iter(options))):
        lab.race(**{"instance": instance} | options)
