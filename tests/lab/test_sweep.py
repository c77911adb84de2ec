import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import feasible_bpdn as fb
from feasible_bpdn import Status, lab, testing
from feasible_bpdn.feasibility.evidence import Finding
from feasible_bpdn.lab import sweeps

SMALL = {"n": 30, "deltas": [0.4, 0.7], "rhos": [0.2, 0.4, 0.6], "trials": 4}


@pytest.fixture(scope="module")
def small():
    return lab.sweep(**SMALL)


@pytest.mark.parametrize("density", [0.002, 0.05, 0.3, 0.8])
def test_the_curve_is_the_statistical_dimension_of_the_descent_cone(density):
    def dimension(t):
        tail = integrate.quad(lambda u: (u - t) ** 2 * stats.norm.pdf(u), t, np.inf)[0]
        return density * (1 + t**2) + 2 * (1 - density) * tail

    delta = optimize.minimize_scalar(dimension, bounds=(0, 5)).fun
    assert lab.donoho_tanner(delta) == pytest.approx(density / delta, rel=1e-6)


def test_gaussian_matrices_follow_the_curve():
    result = lab.sweep(n=100, deltas=[0.3, 0.5, 0.8], rhos=np.arange(3, 16) / 20, trials=30)
    assert not result.undecided.any()
    # Over seeds the line has a standard deviation of about 0.01.
    np.testing.assert_allclose(result.threshold, lab.donoho_tanner([0.3, 0.5, 0.8]), atol=0.05)


def test_undecided_trials_count_apart(monkeypatch):
    monkeypatch.setattr(sweeps, "quick_finding", lambda *_, **__: Finding(Status.UNDECIDED))
    result = lab.sweep(**SMALL)
    assert "0 feasible, 0 infeasible, 24 undecided" in str(result)
    assert np.isnan(result.share).all()
    assert np.isnan(result.threshold).all()
    assert result.plot().axes[0].lines[-1].get_xdata().size == 6


def test_the_line_interpolates_and_ignores_undecided_trials(small):
    feasible = np.array([[4, 3, 0], [4, 4, 3]])
    result = replace(small, feasible=feasible, infeasible=4 - feasible, undecided=feasible * 0 + 9)
    assert small.s[0].tolist() == [2, 5, 7]
    np.testing.assert_allclose(result.threshold, [(5 + 2 / 3) / 12, np.nan])


def test_cells_that_round_to_the_same_sparsity_count_once():
    result = lab.sweep(n=10, deltas=0.3, rhos=[0.3, 0.35, 0.7], trials=5)
    summary = result.to_dict()
    assert [row["s"] for row in result.records()] == [1, 2]
    assert summary["feasible"] + summary["infeasible"] == 10


def test_a_family_with_one_shape_needs_no_deltas():
    assert lab.sweep("two-bases", 16, rhos=0.2, trials=1).k.tolist() == [8]


def test_an_interrupted_sweep_resumes(small, tmp_path, monkeypatch):
    path, calls, work = tmp_path / "sweep.json", [], sweeps._certify_batch

    def interrupted_once(settings, batch):
        calls.append(batch)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return work(settings, batch)

    monkeypatch.setattr(sweeps, "_certify_batch", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        lab.sweep(**SMALL, checkpoint=path)
    assert len(json.loads(path.read_text())["verdicts"]) == 9
    assert lab.sweep(**SMALL, checkpoint=path).records() == small.records()
    assert len(calls) == 8 + 1
    lab.sweep(**SMALL | {"trials": 5}, checkpoint=path)
    assert len(calls) == 10 + 1


def test_a_foreign_checkpoint_is_refused_and_left_alone(tmp_path):
    other, notes = tmp_path / "other.json", tmp_path / "notes.json"
    lab.sweep(**SMALL, seed=1, checkpoint=other)
    notes.write_text("[1, 2]")
    for path, words in [(other, "belongs to the sweep"), (notes, "not the checkpoint")]:
        before = path.read_bytes()
        with pytest.raises(fb.InputError, match=words):
            lab.sweep(**SMALL, checkpoint=path)
        assert path.read_bytes() == before


@pytest.fixture(params=["joblib", "dask"])
def workers(request):
    if request.param == "joblib":
        yield 2
        return
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options, **quiet) as cluster:
        yield cluster.scheduler_address


def test_results_do_not_depend_on_the_workers(small, workers):
    assert lab.sweep(**SMALL, workers=workers).records() == small.records()
    instance = testing.Case("default/wide").instance
    solvers = ["fista", lambda A, b, lam: 1 // 0, "gpsr"]
    here, there = (lab.race(instance, solvers, workers=count) for count in (1, workers))
    for one, other in zip(here.runs, there.runs, strict=True):
        assert (one.solver, one.status, one.products) == (
            other.solver,
            other.status,
            other.products,
        )
        np.testing.assert_allclose(one.history["error"], other.history["error"], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"family": "gauss"}, "did you mean"),
        ({"family": "banded", "deltas": 1}, "bandwidth"),
        ({"deltas": [0.5, 2]}, "deltas"),
        ({"rhos": []}, "rhos"),
        ({"trials": 0}, "trials"),
        ({"seed": -1}, "seed"),
        ({"trails": 3}, "unknown option"),
        ({"trials": 10**12}, "GB of memory.*fewer trials"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(fb.InputError, match=words):
        lab.sweep(**SMALL | options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[" * 50_000 + "]" * 50_000, "nested too deeply"),
        ('{"sweep": {}, "verdicts": [["1", 1, 0, "feasible"]]}', "not the checkpoint"),
    ],
    ids=["deep", "text for a number"],
)
def test_a_malformed_checkpoint_is_refused_and_kept(text, words, tmp_path):
    (path := tmp_path / "state.json").write_text(text)
    with pytest.raises(fb.InputError, match=words):
        lab.sweep(**SMALL, checkpoint=path)
    assert path.read_text() == text
