import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from oracles import KINDS, assert_evidence, awkward, least_peak, random_pattern

import feasible_bpdn as fb
from feasible_bpdn.base import backends
from feasible_bpdn.feasibility.checker import check_certificate, check_witness, shows_tie
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.linear import Balanced

METHODS = ["auto", "cvxpy", "newton", "pocs", "pocs-plain", "qp"]
SOLVERS = [name for name in cp.installed_solvers() if name != "ECOS_BB"]
TRIANGLE = np.array([[1.0, 0, 1], [0, 1, 1]])

# A, signs, status, unique
KNOWN = {
    "a vertex": (TRIANGLE, [1, -1, 0], "feasible", True),
    "beyond a bound": (TRIANGLE, [1, 1, 0], "infeasible", None),
    "only margin 0": (TRIANGLE * [1, 1, 0.5], [1, 1, 0], "feasible", False),
    "more nonzeros than rows": (TRIANGLE * [1, 1, 0.5], [1, 1, 1], "feasible", False),
    "contradictory equations": (TRIANGLE, [1, 1, 1], "infeasible", None),
    "full support": (TRIANGLE.T, [1, -1], "feasible", True),
    "empty support": (TRIANGLE, [0, 0, 0], "feasible", True),
    "zero column off the support": ([[1, 0], [2, 0]], [1, 0], "feasible", True),
    "zero column on it": ([[1, 0], [2, 0]], [0, 1], "infeasible", None),
    "zero matrix": (np.zeros((2, 3)), [0, 0, 0], "feasible", True),
    "duplicate off the support": ([[1, 1], [2, 2]], [1, 0], "feasible", False),
    "negated, signs agree": ([[1, -1], [2, -2]], [1, -1], "feasible", False),
    "negated, signs clash": ([[1, -1], [2, -2]], [1, 1], "infeasible", None),
    "a tiny row is still a row": (np.diag([1, 1e-20]), [1, 1], "feasible", True),
}


@pytest.mark.parametrize(
    ("method", "solver"), [(m, None) for m in METHODS] + [("cvxpy", s) for s in SOLVERS]
)
@pytest.mark.parametrize("case", KNOWN)
def test_known_answers(case, method, solver):
    A, signs, status, unique = KNOWN[case]
    verdict = fb.certify(A, signs, method, solver)
    assert (verdict.status, verdict.unique) == (status, unique)
    assert_evidence(np.array(A, dtype=float), np.array(signs), verdict)
    if solver:
        assert verdict.solver == solver
        assert verdict.solver_status.startswith("optimal" if unique is not None else "infeasible")


@pytest.mark.parametrize("method", ["auto", "cvxpy", "newton", "pocs", "qp"])
@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_an_independent_lp(kind, method):
    for seed in range(12 if method == "auto" else 4):
        A, tame, signs = awkward(kind, np.random.default_rng([KINDS.index(kind), seed]))
        peak, verdict = least_peak(tame, signs), fb.certify(A, signs, method)
        assert verdict.status == ("feasible" if peak <= 1 + 1e-9 else "infeasible"), seed
        assert_evidence(tame if kind == "sparse" else A.astype(float), signs, verdict)
        if verdict.status == "feasible":
            block = tame[:, signs != 0]
            independent = not signs.any() or np.linalg.matrix_rank(block) == block.shape[1]
            assert verdict.unique == (independent and peak < 1 - 1e-9), seed
            assert (verdict.margin > 1e-9) == (peak < 1 - 1e-9), seed
            assert verdict.y.any()


@pytest.mark.parametrize("method", ["auto", "pocs"])
@pytest.mark.parametrize("excess", [1e-5, 1e-9, -1e-9, -1e-5])
def test_close_to_the_threshold(excess, method):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        A, signs = rng.standard_normal((8, 24)), random_pattern(24, 3, rng)
        A[:, signs == 0] *= (1 + excess) / least_peak(A, signs)
        verdict = fb.certify(A, signs, method)
        assert verdict.status == ("infeasible" if excess > 0 else "feasible")
        assert_evidence(A, signs, verdict, tol=1e-13)
        assert excess > 0 or verdict.unique


@pytest.mark.parametrize("method", METHODS)
def test_a_random_pattern_of_the_papers_second_experiment_is_infeasible(method):
    A = fb.make_matrix("bernoulli", (200, 2000), seed=0)
    signs = random_pattern(2000, 80, np.random.default_rng(1))
    verdict = fb.certify(A, signs, method)
    assert verdict.status == "infeasible"
    assert_evidence(A, signs, verdict)
    weights = signs * verdict.witness
    assert list(verdict.culprits) == list(np.argsort(-weights)[:5])
    assert method != "cvxpy" or verdict.solver_status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "pocs", "qp"])
@pytest.mark.parametrize("n", [10, 14])
def test_an_invertible_matrix_is_never_infeasible_however_ill_conditioned(n, method):
    verdict = fb.certify(scipy.linalg.hilbert(n), (-1) ** np.arange(n), method)
    assert verdict.status == "undecided"
    assert "rounding swamps" in verdict.reason


def test_an_invertible_filter_is_not_infeasible():
    A = np.eye(40) + 3 * np.eye(40, k=-1) + np.eye(40, k=-2)  # det 1, yet singular to rounding
    assert fb.certify(A, np.eye(40)[-1]).status == "undecided"


@pytest.mark.parametrize("seed", range(3))
def test_nearly_parallel_columns(seed):
    rng = np.random.default_rng(seed)
    A = np.repeat(rng.standard_normal((30, 40)), 4, axis=1) + 1e-2 * rng.standard_normal((30, 160))
    A /= np.linalg.norm(A, axis=0)
    signs = random_pattern(160, 2, rng)
    verdict = fb.certify(A, signs, "cvxpy")
    assert verdict.status == ("feasible" if least_peak(A, signs) < 1 else "infeasible")
    assert fb.prove(verdict).proved


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_no_scale_overflows(scale):
    assert fb.certify(scale * TRIANGLE, [1, 0, 0]).status == "feasible"
    assert fb.certify(scale * TRIANGLE, [1, 1, 0]).status == "infeasible"


def test_presolve_comes_first_but_method_cvxpy_reaches_a_solver():
    assert fb.certify(TRIANGLE, [1, -1, 0]).method == "presolve"
    assert fb.certify(TRIANGLE, [1, -1, 0], "cvxpy").solver_status == "optimal"


def test_failing_solvers_hand_over_to_the_next_and_then_to_pocs(monkeypatch):
    solve, broken = backends.solve, {"CLARABEL"}
    monkeypatch.setattr(
        backends, "solve", lambda p, name: "solver_error" if name in broken else solve(p, name)
    )
    assert fb.certify(TRIANGLE, [1, 1, 0]).solver in set(SOLVERS) - broken
    broken.update(SOLVERS)
    assert fb.certify(TRIANGLE, [1, 1, 0], "cvxpy").status == "undecided"
    verdict = fb.certify(TRIANGLE, [1, 1, 0])
    assert (verdict.status, verdict.method) == ("infeasible", "pocs")


def test_a_solvers_status_alone_decides_nothing(monkeypatch):
    monkeypatch.setattr(backends, "solve", lambda problem, name: "infeasible")
    assert fb.certify(TRIANGLE, [1, 0, 0], "cvxpy").status == "undecided"


def test_the_checker_refuses_near_misses():
    def ask(signs):
        return Question(Balanced.of(TRIANGLE), fb.L1().norm(3, 1).subdifferential(np.array(signs)))

    assert check_certificate(ask([1, 0, 0]), np.array([1, 0.0])).status == "feasible"
    assert check_certificate(ask([1, 0, 0]), np.array([1, 1e-12])).status == "undecided"
    assert check_certificate(ask([1, 0, 0]), np.array([1 - 1e-12, -0.5])).status == "undecided"
    null = np.array([1.0, 1, -1])
    assert check_witness(ask([1, 1, 0]), null).status == "infeasible"
    assert check_witness(ask([1, 1, 0]), null + np.array([1e-12, 0, 0])).status == "undecided"
    assert check_witness(ask([1, 0, 0]), null).status == "undecided"
    assert not shows_tie(ask([1, 0, 0]), null)


@pytest.mark.parametrize("signs", [[1, 0, 0], [1, -1, 0], [0, 0, 0], [1, 1, 0], [1, 1, 1]])
def test_the_whole_model_finds_the_largest_margin(signs):
    problem, peak = fb.feasibility_model(TRIANGLE, signs), least_peak(TRIANGLE, np.array(signs))
    problem.solve("CLARABEL")
    assert problem.value == pytest.approx(peak if peak <= 1 else np.inf, abs=1e-7)


def test_acceleration_saves_iterations_and_leaves_the_boundary():
    instance = fb.generate("bernoulli", (60, 400), 11, 0.1, seed=0)
    plain, quick = (fb.certify(instance.A, instance.x, m) for m in ("pocs-plain", "pocs"))
    assert plain.margin < 1e-9 < quick.margin
    assert plain.unique
    assert 10 * len(quick.distances) < len(plain.distances)


def test_a_time_limit_gives_undecided():
    verdict = fb.certify(TRIANGLE, [1, 1, 0], time_limit=1e-9)
    assert verdict.status == "undecided"
    assert "time limit" in verdict.reason
    with pytest.raises(fb.UndecidedError, match="time limit"):
        fb.generate("gaussian", (20, 40), 15, 0.1, seed=0, support="face", time_limit=1e-9)


def test_verdicts_print_and_pickle_but_are_not_booleans():
    verdict = fb.certify(TRIANGLE, [1, 1, 0])
    assert str(verdict).startswith("infeasible: ")
    assert pickle.loads(pickle.dumps(fb.InfeasiblePatternError(verdict))).verdict.gap == verdict.gap
    with pytest.raises(TypeError, match="status"):
        bool(verdict)
