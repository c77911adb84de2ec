"""The command as a process: its streams, and real signals."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import feasible_bpdn as fb

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and devices")

NOISY = """
import ctypes, os, sys

def zero(A, b, lam):
    print("from Python")
    print("behind its back", file=sys.__stdout__)
    ctypes.CDLL(None).printf(b"from a C buffer, at exit")
    return 0 * A[0]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(fb.__file__).parents[1]))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    Path("A.csv").write_text("1,0,1\n0,1,1\n")
    fb.save(fb.generate("gaussian", (6, 12), 2, 0.123456789, seed=0), "a.npz")
    return tmp_path


def run(line, before="", **options):
    """Run the command, after the Python code `before`."""
    start = "import os, signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)"
    code = f"{start}\n{before}\nfrom feasible_bpdn.cli import main; main()"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-c", code, *line.split()]
    return subprocess.run(command, timeout=120, **streams | options)


@pytest.mark.parametrize("line", ["certify A.csv ++0", "--help"])
def test_a_closed_pipe_is_no_verdict(line):
    reader, writer = os.pipe()
    os.close(reader)
    result = run(line, stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


def test_a_full_disk_is_no_verdict():
    with open("/dev/full", "w") as full:
        result = run("certify A.csv ++0", stdout=full)
    assert result.returncode == 2
    assert b"No space left" in result.stderr


def test_symbols_are_spelled_and_lines_fit(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setenv("COLUMNS", "80")
    text = run("verify a.npz --prove").stdout.decode("cp1252")
    assert "lambda = 0.123457, sigma = " in text
    assert "6×12" in text
    assert not {"?", "\\"} & set(text)
    assert max(map(len, text.splitlines())) <= 80


def test_only_the_json_reaches_standard_output():
    Path("noisy.py").write_text(NOISY)
    result = run("race a.npz --solver noisy.py:zero --json")
    assert json.loads(result.stdout)["runs"][0]["status"] == "stopped"
    for words in (b"from Python", b"behind its back", b"from a C buffer"):
        assert words in result.stderr


def test_ctrl_c_while_numpy_loads():
    press = (
        "sys.addaudithook(lambda event, given: event == 'import' and given[0] == 'numpy' "
        "and os.kill(os.getpid(), signal.SIGINT))"
    )
    result = run("certify A.csv +-0", press)
    assert (result.returncode, result.stdout, result.stderr) == (130, b"", b"")


def test_sigterm_while_saving_leaves_nothing(folder):
    before = set(folder.iterdir())
    stop = "os.fsync = lambda _: os.kill(os.getpid(), signal.SIGTERM)"
    result = run("generate dct --shape 4x8 -s 1 --lam 1 -o made/ --json", stop)
    assert (result.returncode, result.stdout, result.stderr) == (143, b"", b"interrupted\n")
    assert set(folder.iterdir()) == before


def test_a_solver_that_never_returns_to_python_is_left():
    stuck = """
import ctypes, cvxpy, threading
def solve(*given, **options):
    threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    ctypes.CDLL(None).sleep(600)
cvxpy.Problem.solve = solve
"""
    result = run("verify a.npz --json", stuck)
    assert (result.returncode, result.stdout) == (130, b"")
