"""Real signals, sent once a solver has put its own handler in place."""

import ctypes
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import cvxpy as cp
import numpy as np
import pytest

import feasible_bpdn as fb
from feasible_bpdn import lab
from feasible_bpdn.base import backends, interrupts

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's signal handlers")
TRAPPING = [name for name in ("ECOS", "OSQP", "SCS") if name in cp.installed_solvers()]
ENDLESS = {"eps_abs": 1e-300, "eps_rel": 1e-300}


@pytest.fixture(autouse=True)
def pythons_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def compiled_handler():
    read = ctypes.pythonapi.PyOS_getsig
    read.restype = ctypes.c_void_p
    return read(signal.SIGINT)


@contextmanager
def ctrl_c_once_trapped(delay=0.0):
    pythons, over = compiled_handler(), threading.Event()

    def press():
        while compiled_handler() == pythons:
            if over.wait(1e-4):
                return
        if not over.wait(delay):
            os.kill(os.getpid(), signal.SIGINT)

    thread = threading.Thread(target=press)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
    assert compiled_handler() == pythons


def basis_pursuit(k=200):
    rng, x = np.random.default_rng(0), cp.Variable(2 * k)
    fit = rng.standard_normal((k, 2 * k)) @ x == rng.standard_normal(k)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [fit])


@pytest.mark.parametrize("solver", TRAPPING)
def test_a_trapped_ctrl_c_is_raised(solver):
    problem = basis_pursuit()
    with ctrl_c_once_trapped(), pytest.raises(KeyboardInterrupt):
        backends.solve(problem, solver)  # SCS is still factorising, and will forget the signal
    assert backends.solve(basis_pursuit(3), solver) == "optimal"


@pytest.mark.parametrize("solver", [name for name in TRAPPING if name != "SCS"])
def test_ctrl_c_in_another_threads_solver_reaches_both_threads(solver):
    problem, heard = basis_pursuit(), []
    signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    with ctrl_c_once_trapped(), ThreadPoolExecutor(1) as pool:
        error = pool.submit(backends.solve, problem, solver).exception()
    assert isinstance(error, KeyboardInterrupt)
    assert heard == [signal.SIGINT]


@pytest.mark.parametrize("watched", [True, False])
def test_ctrl_c_ends_a_race(watched, monkeypatch):
    monkeypatch.setattr(interrupts, "_can_watch", lambda: watched)
    instance, later = fb.generate("gaussian", (20, 40), 3, 0.1, seed=0), []
    endless = lab.solver("cvxpy-scs", max_iters=10**9, time_limit_secs=30, **ENDLESS)
    with ctrl_c_once_trapped(delay=0.3), pytest.raises(KeyboardInterrupt):
        lab.race(instance, [endless, lambda *given: later.append(given)])
    assert not later


def test_a_wrapped_interrupt_ends_a_race():
    def compiled(A, b, lam):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        lab.race(fb.construct(np.eye(2), [1, 0], 0.5), compiled)


def test_solvers_in_threads_leave_ctrl_c_working():
    problems = [basis_pursuit(5) for _ in range(8 * len(TRAPPING))]
    pythons = compiled_handler()
    with ThreadPoolExecutor(4) as pool:
        statuses = list(pool.map(backends.solve, problems, TRAPPING * 8))
    assert "solver_error" not in statuses
    assert compiled_handler() == pythons
