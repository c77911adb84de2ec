"""What can go wrong on workers. Every cluster is a local one, started here."""

import subprocess
import sys
import threading

import distributed
import pytest

import feasible_bpdn as fb
from feasible_bpdn.lab.parallel import completed

CLUSTER = """
import sys
from distributed import LocalCluster

sys.modules["feasible_bpdn"] = None  # as if it were not installed
local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
board = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local, **board) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.fixture(scope="module")
def bare_cluster():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], text=True, **pipes) as process:
        yield process.stdout.readline().strip()


@pytest.fixture
def cluster():
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    board = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    size = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with distributed.LocalCluster(**size, **local, **board) as started:
        yield started


def test_a_cluster_without_the_package(bare_cluster):
    with pytest.raises(fb.BPDNError, match=r"worker cannot load.*ModuleNotFoundError.*feasible"):
        list(completed(abs, [1], bare_cluster))


def test_a_scheduler_lost_in_mid_run(cluster):
    def wait(seconds):
        threading.Event().wait(seconds)

    results = completed(wait, [0.05] * 200, cluster.scheduler_address)
    next(results)
    cluster.close()
    with pytest.raises(fb.BPDNError, match=r"scheduler at .* was lost"):
        list(results)


def test_a_scheduler_that_cannot_be_reached(cluster, monkeypatch):
    def refuse(*given, **options):
        raise OSError("timed out")

    monkeypatch.setattr(distributed, "Client", refuse)
    with pytest.raises(fb.InputError, match=r"cannot reach a Dask scheduler.*timed out"):
        list(completed(abs, [1], cluster.scheduler_address))


@pytest.fixture(params=["joblib", "dask"])
def workers(request):
    return 2 if request.param == "joblib" else request.getfixturevalue("cluster").scheduler_address


@pytest.mark.filterwarnings("error::UserWarning:joblib")
@pytest.mark.filterwarnings("ignore:Exception in thread ExecutorManagerThread")  # joblib's own race
def test_an_interrupt_in_a_worker_ends_the_work(workers):
    def interrupted(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(completed(interrupted, range(20), workers))


def test_work_that_cannot_be_sent(workers):
    with pytest.raises(fb.InputError, match="cannot be pickled"):
        list(completed(str, [threading.Lock()], workers))
