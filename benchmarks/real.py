"""Measure `generate`, `solve`, `repair` and `certify` on the matrices that people bring."""

import statistics
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from baselines import best_time
from matrices import Counted, blur, product_time, ricker, zipf
from report import head, main, row

import feasible_bpdn as fb
from feasible_bpdn.penalties.sampling.direct import random_signs

sys.path.append(str(Path(__file__).parents[1] / "tests/oracles"))

from oracles import ILL_CONDITIONED, ill_conditioned

SEEDS = range(3)
OPERATORS = [
    ("Ricker wavelet, n = 500", lambda rng: ricker(500), 40),
    ("Ricker wavelet, n = 5,000", lambda rng: ricker(5000), 300),
    ("blur, 128×128", lambda rng: blur(128), 100),
]


def correlated(k, n, rho):
    """Return the name and the maker of a correlated design."""
    name = f"correlated at {rho}, {k:,}×{n:,}"
    return name, lambda rng: fb.make_matrix("correlated", (k, n), seed=rng, rho=rho)


def text(rng):
    """Return the text-like matrix."""
    return zipf(20_000, 50_000, 70, rng)


def measured(A, work):
    """Return the products that the work takes, or its time in products; its seconds; its result."""
    unit, before, start = product_time(A), getattr(A, "count", 0), time.perf_counter()
    result, seconds = work(), time.perf_counter() - start
    return A.count - before if isinstance(A, Counted) else seconds / unit, seconds, result


def generating():
    """Generate with default options; each cell is the worst of three seeds."""
    head("Matrix", "s", "Products", "Time", "Margin", "Unique")
    for name, make, sparsity in (
        *OPERATORS,
        ("blur, 256×256", lambda rng: blur(256), 500),
        (*correlated(2000, 10_000, 0.9), 500),
        ("Zipf, 20,000×50,000", text, 500),
        ("Zipf, 20,000×50,000", text, 3000),
    ):
        A = make(np.random.default_rng(0))
        runs = [measured(A, lambda: fb.generate(A, None, sparsity, 0.1, seed=s)) for s in SEEDS]
        products, seconds, made = zip(*runs, strict=True)
        assert all(np.count_nonzero(one.x) == sparsity for one in made)
        margin, unique = (min(one.origin[key] for one in made) for key in ("margin", "unique"))
        row(
            name,
            f"{sparsity:,}",
            f"{max(products):,.0f}",
            f"{max(seconds):.1f} s",
            f"{margin:.3f}",
            unique,
        )


def noisy(A, sparsity, noise, share, rng):
    """Return a b with this share of Gaussian noise, and λ_max/`share`."""
    clean = A @ (random_signs(A.shape[1], sparsity, rng) * np.abs(rng.standard_normal(A.shape[1])))
    error = rng.standard_normal(clean.size)
    b = clean + noise * np.linalg.norm(clean) / np.linalg.norm(error) * error
    return b, np.abs(A.T @ b).max() / share


def solving():
    """Count the products that `solve` takes on operators."""
    head("Operator", "Nonzeros", "Products", "Time")
    for name, make, sparsity in OPERATORS:
        A = make(rng := np.random.default_rng(0))
        b, lam = noisy(A, sparsity, 0.05, 50, rng)
        products, seconds, found = measured(A, lambda: fb.solve(A, b, lam))
        row(name, np.count_nonzero(found.x), f"{products:,}", f"{seconds:.2f} s")


def repairing():
    """Repair 80 nonzeros, in units of the POCS verdict on them."""
    head("Seed", "Kept", "Time", "In POCS verdicts")
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        A = fb.make_matrix("bernoulli", (200, 2000), seed=rng)
        x = random_signs(2000, 80, rng) * rng.random(2000)
        unit = best_time(lambda: fb.certify(A, x, "pocs"))[0]
        seconds, kept = best_time(lambda: fb.repair(A, x))
        row(seed, np.count_nonzero(kept), f"{seconds:.2f} s", f"{seconds / unit:.0f}")


def ill():
    """Decide 100 random patterns on 30×100 matrices, in units of a Gaussian one's median time."""

    def verdicts(make):
        for rng in map(np.random.default_rng, range(100)):
            A = make(rng)
            signs = random_signs(A.shape[1], int(rng.integers(1, 15)), rng)
            yield best_time(lambda: fb.certify(A, signs), budget=0)

    usual = statistics.median(
        time for time, _ in verdicts(lambda rng: rng.standard_normal((30, 100)))
    )
    head("Matrices", "Decided", "With a bound", "Without", "Slowest with a bound", "Slowest")
    for kind in ILL_CONDITIONED:
        runs = list(verdicts(lambda rng: ill_conditioned(kind, rng, 30, 100)))
        count = Counter("bound" if one.norm_bound else one.status for _, one in runs)
        bounded = max((seconds for seconds, one in runs if one.norm_bound), default=0)
        row(
            kind, count["feasible"] + count["infeasible"], count["bound"], count["undecided"],
            f"{bounded / usual:.0f}×", f"{max(seconds for seconds, _ in runs) / usual:.0f}×",
        )  # fmt: skip


if __name__ == "__main__":
    main(__doc__, generating, solving, repairing, ill)
