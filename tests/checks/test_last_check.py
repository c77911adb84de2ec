"""A fault in any stage behind the last check may cost an undecided, and never a wrong answer."""

import copy
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from conic import Asked, draw_penalty, draw_values, evidence_error, optimality_error
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn.base.progress import OutOfTime, deadline
from feasible_bpdn.checks.last_check import LastCheck
from feasible_bpdn.feasibility import checker, framing
from feasible_bpdn.linear import Balanced, Matrix, lifting
from feasible_bpdn.penalties import SignSet

NAMES = ["weights", "everything", "groups", "complex", "complex joint"]


def dropped_row(M):
    return M * (np.arange(len(M)) > 0)[:, None]


DAMAGE = {
    "a wrong scale": lambda M: 1.3 * M,
    "a slightly wrong scale": lambda M: (1 + 1e-8) * M,
    "a stale column": lambda M: np.c_[M[:, 1], M[:, 1:]],
    "a stale matrix": lambda M: np.roll(M, 1, axis=1),
    "a dropped row": dropped_row,
}


def after(owner, name, change):
    """Return the fault that changes what a function returns."""
    sound = getattr(owner, name)
    return [(owner, name, lambda *given, **named: change(sound(*given, **named)))]


def without_first_row(init):
    def faulty(self, matrix, balance):
        init(self, matrix, balance._replace(rows=np.r_[1e-30 * balance.rows[0], balance.rows[1:]]))

    return faulty


def reweighted(factor):
    return lambda C: replace(C, norm=C.norm.scaled(factor))


FAULTS = {
    **{f"tabulating: {name}": after(Matrix, "toarray", one) for name, one in DAMAGE.items()},
    **{f"lifting: {name}": after(lifting._Lifted, "entries", one) for name, one in DAMAGE.items()},
    "tabulating: a lost conjugation": after(Matrix, "toarray", np.conj),
    "lifting: a lost conjugation": after(
        lifting._Lifted, "entries", lambda M: M * (-1.0) ** np.add(*np.indices(M.shape))
    ),
    "balancing: a wrong scale": after(framing.Framing, "outward", lambda y: 2 * y),
    "balancing: a dropped row": [(Balanced, "__init__", without_first_row(Balanced.__init__))],
    "balancing: wider bounds": after(SignSet, "scaled", reweighted(1.3)),
    "balancing: narrower bounds": after(SignSet, "scaled", reweighted(0.7)),
    "balancing: a wrong weight": after(
        SignSet, "scaled", lambda C: replace(C, values=C.values * 1.01)
    ),
    "factorising: a dropped row": after(Balanced, "block", dropped_row),
    "checking: too much rounding": after(Balanced, "rounding", lambda e: 1e6 * e),
    "checking: any h is null": after(
        checker, "measure", lambda null: null._replace(exact=True, clear=True, gap=1, doubt=0)
    ),
}


@pytest.fixture(scope="module")
def known():
    """For each penalty a sound instance, and questions on both sides with their verdicts."""
    cases = []
    for seed, name in enumerate(NAMES):
        rng = np.random.default_rng(seed)
        A, penalty = draw_values((7, 12), "complex" in name, rng), draw_penalty(name, 12, rng)
        made = fb.generate(A, sparsity=2, lam=0.3, seed=seed, penalty=penalty, intercept=1.5)
        asked = [Asked(A, A, x, penalty, True) for x in (made.x, np.ones_like(made.x))]
        cases.append((made, [(one, ask(one, A)) for one in asked]))
    assert {v.status for _, pairs in cases for _, v in pairs} == {"feasible", "infeasible"}
    return cases


def ask(asked, A, seconds=None):
    options = {"penalty": asked.penalty, "intercept": True, "time_limit": seconds}
    return fb.certify(A, asked.x, "newton", **options)


def outcomes(known, seconds=None):
    """Yield "right", "undecided" or "wrong" for everything that the package can be asked."""

    def judged(answer, truth):
        return "undecided" if answer in ("undecided", "inconclusive") else truth

    for made, pairs in known:
        A, options = aslinearoperator(made.A), {"penalty": made.penalty, "time_limit": seconds}
        for asked, sound in pairs:
            verdict = ask(asked, A, seconds)
            right = verdict.status == sound.status and verdict.unique in (None, sound.unique)
            right = right and evidence_error(asked, verdict) <= 1
            yield judged(verdict.status, "right" if right else "wrong")
        try:
            found = fb.solve(A, made.b, made.lam, intercept=True, **options)
            yield "right" if optimality_error(found) < 1e-9 else "wrong"
        except fb.UndecidedError:
            yield "undecided"
        try:
            with deadline(seconds):
                status = fb.verify(replace(made, A=A), "CLARABEL").status
        except OutOfTime:
            status = "inconclusive"
        yield judged(status, "right" if status == "agree" else "wrong")


def test_without_a_fault_all_is_decided(known):
    assert set(outcomes(known)) == {"right"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gives_no_wrong_answer(fault, known, monkeypatch):
    for patch in FAULTS[fault]:
        monkeypatch.setattr(*patch)
    counts = Counter(outcomes(known, seconds=0.1))  # a fault may make a search endless
    assert not counts["wrong"]
    assert counts["undecided"] or fault.startswith("checking"), "the fault had no effect"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("fault", ["tabulating: a wrong scale", "lifting: a dropped row"])
def test_it_is_the_last_check_that_stops_them(fault, known, monkeypatch):
    for patch in FAULTS[fault]:
        monkeypatch.setattr(*patch)
    monkeypatch.setattr(framing.Framing, "checked", lambda self, finding: finding)
    assert "wrong" in outcomes(known)


@pytest.mark.parametrize("options", [{}, {"intercept": 2.0}])
def test_a_stale_cache_that_goes_unnoticed(options, monkeypatch):
    instance = fb.generate("gaussian", (20, 40), 3, 0.5, seed=0, **options)
    stale, asked = instance.matrix, {"intercept": bool(options)}
    fb.certify(stale, np.ones(40), **asked)
    stale.entries = copy.copy(stale.entries)
    instance.A[:] /= 3
    monkeypatch.setattr(Matrix, "current", lambda self: self)
    assert fb.certify(stale, instance.x, **asked).status == "undecided"
    assert fb.verify(instance).status == "disagree"
    assert "agree" not in (fb.cross_check(instance).status, fb.verify(instance, tol=1e-3).status)
    assert not (proof := fb.prove(instance)) or proof.error_bound > 0.1
    found, truth = (fb.solve(A, instance.b, 0.5, **asked) for A in (stale, instance.A.copy()))
    assert optimality_error(truth) < 1e-9
    assert np.linalg.norm(found.x - truth.x) <= found.error_bound + truth.error_bound


def test_a_dropped_row_does_not_make_x_ambiguous(monkeypatch):
    A = aslinearoperator(np.array([[1.0, -1], [1, 1]]))  # y = (0, 1) does without the first row
    assert fb.certify(A, [1, 1]).unique
    monkeypatch.setattr(*FAULTS["tabulating: a dropped row"][0])
    assert fb.certify(A, [1, 1]).status == "undecided"
    assert fb.certify(aslinearoperator(np.array([[0.0, 1], [1, 1]])), [1, 0]).unique is not False
    faint = fb.Instance(aslinearoperator(np.array([[0, 1e-7], [1, 1]])), [1e-7, 4], [1, 2], None, 1)
    assert fb.verify(faint, tol=1e-6).status != "agree"


@pytest.mark.parametrize("bound", [{"sigma": 2}, {"tau": 1}])
def test_a_root_finder_that_stops_early(bound, monkeypatch):
    monkeypatch.setattr("feasible_bpdn.minimisers.levels._STEPS", 1)
    with pytest.raises(fb.UndecidedError):
        fb.solve(np.eye(2), [3, 1], **bound)


@pytest.mark.parametrize("small", [1, 1e-200])
def test_each_row_counts_in_a_witness(small):
    A, h = np.array([[1, 0, 1], [0, small, small]]), np.array([1.0, 1, -1])
    check, units = LastCheck(A, fb.L1(), False, np.array([1.0, 1, 0])), (np.ones(3), 0)
    assert check.refutes(h, 0, units)
    assert not check.refutes(h + [0, 1e-9, 0], 0, units)  # noqa: RUF005
    assert not check.refutes(-h, 0, units)
    assert not check.refutes(h * np.nan, 0, units)


def test_a_certificate_needs_its_margin_and_its_sum():
    A, x, y = np.array([[1, 0, 1.0], [0, 1, 1]]), np.array([1.0, 0, 0]), np.array([1, -0.5])
    check = LastCheck(A, fb.L1(), False, x)
    assert check.certifies(y, margin=0.5)
    assert not check.certifies(y, margin=0.5 + 1e-9)
    assert not check.certifies(y * (1 + 1e-12))
    assert not check.certifies(y * np.nan)
    assert not replace(check, intercept=True).certifies(y)
    assert not replace(check, penalty=fb.L1(positive=True), x=-x).certifies(-y)
