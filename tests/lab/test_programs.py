"""Programs as solvers. They are shell scripts, or Python without NumPy, so as to start at once."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy.io
import scipy.sparse

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")

PYTHON = [sys.executable, "-I", "-S"]
DESCENT = """
import sys
def numbers(file):
    return [float(word) for line in open(file) if line[0] != "%" for word in line.split()]
(k, n, *A), r, lam = numbers(sys.argv[1]), numbers(sys.argv[2])[2:], float(sys.argv[3])
columns, x = [A[j * int(k) : (j + 1) * int(k)] for j in range(int(n))], [0.0] * int(n)
for _ in range(40):
    for j, a in enumerate(columns):
        square = sum(v * v for v in a)
        pull = sum(v * w for v, w in zip(a, r)) + square * x[j]
        new = (pull - max(-lam, min(pull, lam))) / square
        r, x[j] = [w - (new - x[j]) * v for v, w in zip(a, r)], new
print(*x, sep="\\n", file=open(sys.argv[4], "w") if sys.argv[4:] else None)
"""
SMALL = fb.construct([[2, 0], [0, 1], [1, 1]], [1.5, 0], 1 / 3)


def sh(script, *words, **options):
    return lab.command(["sh", "-c", script, "sh", *words], **options)


def failure(solver, suite=SMALL):
    with pytest.raises(testing.WrongAnswerError) as caught:
        testing.assert_solves(solver, suite)
    return str(caught.value)


def wait_until(holds):
    end = time.monotonic() + 30
    while not holds():
        assert time.monotonic() < end
        time.sleep(0.01)


def is_gone(file):
    try:
        return psutil.Process(int(Path(file).read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (scratch := tmp_path / "a b; $(c)").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    yield
    assert not [*scratch.iterdir()]


@pytest.mark.parametrize("answer", [["{x}"], ["{x}.csv"], []])
def test_a_program_writes_its_answer_or_prints_it(answer):
    Path("my descent.py").write_text(DESCENT)
    solver = lab.command([*PYTHON, Path("my descent.py"), "{A}", "{b}", "{lam}", *answer])
    testing.assert_solves(solver, "default/nonpositive", tol=1e-12)
    assert lab.command(["sh", "-e", "my descent.py"]).name == "my descent.py"


def test_the_files_hold_the_whole_problem_and_no_solution():
    A = scipy.sparse.csc_array(np.array([[1 / 3, 0], [0, 2], [1, 1]]))
    model = {"penalty": fb.L1([1, 2]), "loss": "poisson", "sample_weight": [1, 2, 0.5]}
    made = fb.solve(A, [3, 0, 1], 1 / 7, intercept=True, **model)
    script = 'cp -r "$1" given; cp "$2" given.mat; echo "$3" > lam; echo 0 0'
    failure(sh(script, "{problem}", "{mat}", "--lam={lam}"), made)

    arrays = {"A": A.toarray(), "b": [3, 0, 1], "weights": [1, 2], "sample_weight": [1, 2, 0.5]}
    mat = scipy.io.loadmat("given.mat", squeeze_me=True)
    assert set(os.listdir("given")) == {"instance.json", *(f"{name}.mtx" for name in arrays)}
    assert {name for name in mat if name[0] != "_"} == {"description", "lambda", *arrays}
    for name, value in arrays.items():
        for found in (mat[name], scipy.io.mmread(f"given/{name}.mtx")):
            assert scipy.sparse.issparse(found) == (name == "A")
            np.testing.assert_array_equal(found.toarray() if name == "A" else found.ravel(), value)
    described = json.loads(Path("given/instance.json").read_text())
    assert described.pop("lambda") == mat["lambda"] == float(Path("lam").read_text()[6:]) == 1 / 7
    assert described == json.loads(mat["description"])
    assert described == {
        "format": "feasible-bpdn-problem",
        "formulation": "qp",
        "matrix": {"storage": "sparse", "shape": [3, 2]},
        "penalty": {"kind": "l1", "parameters": {}, "arrays": ["weights"]},
        "intercept": True,
        "offset": False,
        "loss": "poisson",
        "sample_weight": True,
    }


@pytest.mark.parametrize(("name", "key"), [("bp", "sigma"), ("ls", "tau"), ("bp0", "sigma")])
def test_a_program_gets_only_its_own_parameter(name, key):
    script = 'cp "$1/instance.json" .; echo "$2" > given; echo 1.5 0'
    testing.assert_solves(sh(script, "{problem}", "{lam}", formulation=name), SMALL)
    described, given = json.loads(Path("instance.json").read_text()), Path("given").read_text()
    assert described.keys() & {"lambda", "sigma", "tau", "optimal_value"} == {key}
    assert described[key] == float(given) == pytest.approx(SMALL.formulation(name).parameter)


@pytest.mark.parametrize(
    ("name", "file", "write"),
    [
        ("default/tall", "x.npy", np.save),
        ("operators/dct", "x.mat", lambda file, x: scipy.io.savemat(file, {"x": x, "steps": 7})),
        ("complex/wide", "x.mtx", lambda file, x: scipy.io.mmwrite(file, x[:, None])),
        ("joint/wide", "x.csv", lambda file, x: np.savetxt(file, x, delimiter=",")),
        ("nuclear/wide", "x.txt", lambda file, x: np.savetxt(file, x.reshape(6, 9))),
    ],
)
def test_an_answer_may_have_any_format(name, file, write):
    write(file, testing.Case(name).instance.x)
    testing.assert_solves(sh('cp "$1" "$2"', file, "{x}", "{A}"), name, tol=1e-12)


def test_an_intercept_comes_first_as_in_glmnet(caplog):
    made = fb.construct([[2, 0], [0, 1], [1, 1], [0, 3]], [1.5, 0], 0.1, intercept=4)
    table = 'printf \'"","s0"\\n"(Intercept)",%s\\n"V1",1.5\\n"V2",0\\n\' "$1"'
    testing.assert_solves(sh(table, "4"), made)
    testing.assert_solves(sh(table, "0"), SMALL)
    assert "the intercept is 4.1, and should be 4" in failure(sh(table, "4.1"), made)
    assert not caplog.records
    assert "the first is read as the intercept" in failure(sh("echo 1.5 0 4"), made)


def test_an_intercept_may_be_a_variable_of_its_own():
    made = fb.construct([[2, 0], [0, 1], [1, 1], [0, 3]], [1.5, 0], 0.1, intercept=4)
    copy = sh('cp answer.mat "$1.mat"', "{x}")
    scipy.io.savemat("answer.mat", {"x": made.x, "intercept": 4})
    testing.assert_solves(copy, made)
    scipy.io.savemat("answer.mat", {"x": made.x, "intercept": 104})
    assert "the intercept is 104, and should be 4" in failure(copy, made)


@pytest.mark.parametrize("word", ["nan", "-Inf"])
def test_a_program_may_diverge(word):
    assert lab.race(SMALL, sh(f"echo 1.5 {word}")).runs[0].status == "diverged"


def test_a_side_file_is_not_taken_for_the_answer():
    testing.assert_solves(sh('echo 1.5 0 > "$1"; echo 7 7 > "$1.log"', "{x}"), SMALL)
    both = sh('echo 1.5 0 > "$1.txt"; echo 7 7 > "$1.log"', "{x}")
    assert "wrote {x}.log, {x}.txt" in failure(both)


@pytest.mark.skipif(sys.platform != "linux", reason="only there are a session's processes listed")
def test_a_child_with_its_own_process_group_ends_too():
    child = "import os, time; os.setpgid(0, 0); print(os.getpid(), flush=True); time.sleep(600)"
    script = f'"$1" -I -S -c "{child}" > pid & until [ -s pid ]; do sleep 0.01; done; echo 1.5 0'
    testing.assert_solves(sh(script, sys.executable), SMALL)
    wait_until(lambda: is_gone("pid"))


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo 1.5 0; exit 3", "exited with code 3"),
        ("kill -SEGV $$", "killed by signal 11"),
        ("true", "neither wrote to {x} nor printed x"),
        ("echo done", "output is no x"),
        ('touch "$1"', "file {x} is no x"),
        ('echo 1 2 3 4 > "$1"', "it has 4 numbers, and x has 2"),
    ],
)
def test_a_mishap_shows_the_end_of_the_error_output(script, words):
    message = failure(sh(rf"seq 9000 >&2; printf 'last \377\033\n' >&2; {script}", "{x}"))
    assert words in message
    assert message.endswith("\n    9000\n    last �\\x1b")
    assert "8990" not in message


def test_a_hang_fails_one_case_and_leaves_no_process():
    apart = "import os, time; os.setsid(); time.sleep(600)"
    script = f"""
    if [ -e hung ]; then sleep 600 & echo $! > orphan; echo 1.5 0; exit; fi
    "$1" -I -S -c "{apart}" & echo $! > apart
    echo $$ > hung; trap '' TERM; sleep 600
    """
    message = failure(sh(script, sys.executable, time_limit=1), [SMALL, SMALL])
    assert "failed 1 of 2 cases\ninstance 0: ProgramTimeout" in message
    wait_until(lambda: all(map(is_gone, ["hung", "apart", "orphan"])))


def test_a_program_ends_even_if_its_caller_is_killed():
    file = Path(lab.__file__).with_name("processes.py")  # by itself, which is quicker to import
    script = "sleep 0.5; echo $$; sleep 600"  # the guard learns of it just after its start
    call = f"run_to_end(['sh', '-c', '{script}'], Path('pid'), Path('errors'), 600)"
    with subprocess.Popen([sys.executable, "-c", file.read_text() + call]) as caller:
        wait_until(lambda: os.path.exists("pid") and os.path.getsize("pid"))
        assert not is_gone("pid")
        caller.kill()
    wait_until(lambda: is_gone("pid"))


def test_a_race_runs_a_program_once_and_stops_it_in_time():
    solvers = [sh("echo >> calls; echo 1.5 0"), sh("echo 1 0"), sh("exit 1")]
    runs = lab.race(SMALL, solvers).runs + lab.race(SMALL, sh("sleep 600"), time_limit=0.05).runs
    assert [run.status for run in runs] == ["converged", "stopped", "failed", "out of budget"]
    assert Path("calls").read_text() == "\n"


@pytest.mark.parametrize(
    ("words", "options", "remedy"),
    [
        (["./nothing", "{A}"], {}, "no program './nothing'"),
        (["./text", "{A}"], {}, "chmod"),
        (["mine", "{A}"], {}, "write ./mine"),
        (["./mine", "{lambda}"], {}, "did you mean '{lam}'"),
        ("./mine {A}", {}, "list of words"),
        ([], {}, "list of words"),
        (["./mine"], {"time_limit": 0}, "positive"),
        (["./mine"], {"formulation": "lasso"}, "unknown formulation"),
    ],
)
def test_bad_input(words, options, remedy):
    Path("text").touch()
    Path("mine").touch(0o755)
    with pytest.raises(fb.InputError, match=remedy):
        lab.command(words, **options)
