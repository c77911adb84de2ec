"""Measure the figures of docs/performance.md, as ratios within this one run."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections import Counter

import numpy as np
from baselines import (
    best_time,
    fastest_solver,
    one_shot_cone,
    one_shot_search,
    one_shot_solves,
    plain_pocs,
)
from report import head, main, row
from scipy.sparse.linalg import LinearOperator

import feasible_bpdn as fb
from feasible_bpdn.penalties.sampling.direct import random_signs

LIMIT = 20  # seconds for a one-shot solver
FEASIBLE = [
    ("dct", (200, 1000), 20),
    ("bernoulli", (200, 2000), 4),
    ("bernoulli", (200, 2000), 30),
    ("three-bases", (1000, 3000), 50),
    ("gaussian", (1000, 4000), 230),
]
INFEASIBLE = [("bernoulli", (200, 2000), 45), ("bernoulli", (200, 2000), 80)]


def draw(family, shape, sparsity, status):
    """Return a matrix and the first random pattern that has this status."""
    rng = np.random.default_rng(0)
    A = fb.make_matrix(family, shape, seed=rng)
    while fb.certify(A, signs := random_signs(shape[1], sparsity, rng), "pocs").status != status:
        pass
    return A, signs


def against_one_shot(seconds, task, arguments):
    """Return the cell that compares `seconds` with the fastest one-shot solver."""
    baseline, solver = fastest_solver(task, arguments, LIMIT)
    return f"{baseline / seconds:,.0f}× ({solver})" if solver else f"> {LIMIT / seconds:,.0f}×"


def dense():
    """Time `certify` at the paper's sizes against both baselines."""
    head("Matrix", "s", "Verdict", "By", "Time", "Against plain POCS", "Against one-shot cvxpy")
    ratios = []
    for case in FEASIBLE + INFEASIBLE:
        (family, (k, n), sparsity), feasible = case, case in FEASIBLE
        A, signs = draw(*case, "feasible" if feasible else "infeasible")
        seconds, verdict = best_time(lambda: fb.certify(A, signs))
        if feasible:
            ratios.append(best_time(lambda: plain_pocs(A, signs))[0] / seconds)
        else:
            alone = seconds / best_time(lambda: fb.certify(A, signs, "pocs"))[0]
            assert verdict.solver_status == "infeasible"
        row(
            f"{family} {k}×{n}", sparsity, verdict.status, verdict.method,
            f"{1000 * seconds:.1f} ms",
            f"{ratios[-1]:.0f}×" if feasible else f"({alone:.1f}× `pocs`)",
            against_one_shot(seconds, one_shot_search, (A, signs, feasible)),
        )  # fmt: skip
    print(f"\nGeometric mean against plain POCS: {statistics.geometric_mean(ratios):.0f}×")


def threshold():
    """Decide 200 random patterns where about half are feasible."""
    rng = np.random.default_rng(0)
    A = fb.prepare(fb.make_matrix("bernoulli", (200, 2000), seed=rng))
    patterns = [random_signs(2000, 35 + i % 8, rng) for i in range(200)]
    head("Method", "Feasible", "Infeasible", "Undecided", "Time per pattern")
    for method in ("auto", "pocs"):
        start = time.perf_counter()
        count = Counter(fb.certify(A, signs, method).status for signs in patterns)
        row(
            method,
            *map(count.__getitem__, fb.Status),
            f"{5 * (time.perf_counter() - start):.0f} ms",
        )


def crossover():
    """Time cvxpy against POCS as Gaussian matrices grow; "auto" switches between them."""
    head("Matrix", "s", "cvxpy", "POCS", "Newton")
    for k in (50, 100, 200, 300, 400, 800):
        A, signs = draw("gaussian", (k, 4 * k), round(0.23 * k), "feasible")
        times = [best_time(lambda: fb.certify(A, signs, m))[0] for m in ("cvxpy", "pocs", "newton")]
        row(f"gaussian {k}×{4 * k}", round(0.23 * k), *(f"{1000 * t:.1f} ms" for t in times))


def penalties():
    """Time ten random patterns for each penalty on a 200×1000 Gaussian matrix."""
    rng = np.random.default_rng(0)
    A, weights = rng.standard_normal((200, 1000)), rng.uniform(0.5, 2, 1000)
    head("s", "Plain", "Weighted ÷ plain", "Positive ÷ plain", "Weighted ÷ plain on A/ω")
    for sparsity in (10, 25, 100):
        patterns = [np.abs(random_signs(1000, sparsity, rng)) for _ in range(10)]
        plain, weighted, positive, same = (
            best_time(lambda: [fb.certify(M, x, penalty=penalty) for x in patterns])[0]
            for M, penalty in (
                (A, fb.L1()), (A, fb.L1(weights)), (A, fb.L1(positive=True)),
                (A / weights, fb.L1()),
            )
        )  # fmt: skip
        ratios = weighted / plain, positive / plain, weighted / same
        row(sparsity, f"{100 * plain:.1f} ms", *(f"{ratio:.1f}" for ratio in ratios))
    head("Groups of 4", "Verdict", "Time", "Against the one-shot cone programme")
    for count in (8, 16, 30):
        x = np.repeat(random_signs(250, count, rng), 4) * rng.standard_normal(1000)
        seconds, verdict = best_time(lambda: fb.certify(A, x, penalty=fb.Groups(4)))
        ratio = against_one_shot(seconds, one_shot_cone, (A, x, verdict.status == "feasible"))
        row(count, verdict.status, f"{1000 * seconds:.1f} ms", ratio)


def large():
    """Generate sparse and matrix-free instances, each in a process of its own."""
    head("Matrix", "s", "Time", "Products", "Time ÷ products' time", "Peak memory")
    for case in (
        ("dct", (2**18, 2**20), 40_000),
        ("fourier", (2**18, 2**20), 20_000),
        ("dct", (2**22, 2**24), 640_000),
        ("sparse", (20_000, 100_000), 1000),
    ):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            row(*pool.apply(_large, case))


def _large(family, shape, sparsity):
    rng, times = np.random.default_rng(0), []
    A = fb.make_matrix(family, shape, seed=rng, matrix_free=family != "sparse")

    def timed(product):
        def apply(v):
            start = time.perf_counter()
            result = product(v)
            times.append(time.perf_counter() - start)
            return result

        return apply

    if family != "sparse":
        A = LinearOperator(shape, timed(A.matvec), timed(A.rmatvec), dtype=A.dtype)
    start = time.perf_counter()
    fb.generate(A, sparsity=sparsity, lam=0.1, seed=0, support="random")
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return (
        f"{family} {shape[0]:,}×{shape[1]:,}", f"{sparsity:,}", f"{seconds:.1f} s",
        len(times) or "", f"{seconds / sum(times):.2f}" if times else "", f"{peak / 1e6:,.0f} MB",
    )  # fmt: skip


def checks():
    """Time `cross_check` and `prove` on the paper's three-bases instances."""
    head("Dynamic range", "Status", "cross_check", "Against three one-shot solves", "prove")
    for spread in (9, 701, 55_000):
        instance = fb.generate("three-bases", (1000, 3000), 50, 0.1, dynamic_range=spread, seed=0)
        seconds, report = best_time(lambda: fb.cross_check(instance))
        ratio = against_one_shot(seconds, one_shot_solves, (instance,))
        proof = best_time(lambda: fb.prove(instance))[0]
        row(f"{spread:,}", report.status, f"{seconds:.2f} s", ratio, f"{proof:.2f} s")


if __name__ == "__main__":
    # `large` comes first: a child's peak memory starts from its parent's.
    main(__doc__, large, dense, threshold, crossover, penalties, checks)
