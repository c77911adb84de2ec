"""Time `solve` against the fastest peer on problems drawn at random, and `solve_path`.

Times are processor seconds with one BLAS thread. A peer counts at the loosest tolerance at which it
comes within 1e-8 of the solution. This needs `fork`, since a slow peer has to be stopped.
"""

import argparse
import functools
import itertools
import multiprocessing
import signal
import statistics
import time
import tracemalloc
import warnings
from typing import Any, NamedTuple

import celer
import numpy as np
import scipy.signal
import scipy.sparse
from report import head, row
from sklearn import linear_model
from threadpoolctl import threadpool_limits

import feasible_bpdn as fb

ACCURACY = 1e-8
TOLERANCES = 1e-6, 1e-8, 1e-10, 1e-12, 1e-14
LEAST_SECONDS = 0.05  # a problem that a peer solves sooner is left out
PATIENCE = 2  # a peer is stopped at this many times our time, which is then taken as its own
MOST_STEPS = 10**6


class Case(NamedTuple):
    """A problem. `kind` is "l1", "positive", "ridge", "groups" or "joint"."""

    name: str
    A: Any
    b: np.ndarray
    share: float
    kind: str
    size: int  # of a group, or the number of tasks
    intercept: bool

    @property
    def options(self):
        """The keywords for `solve`."""
        penalties = {
            "l1": fb.L1(),
            "positive": fb.L1(positive=True),
            "ridge": fb.L1(ridge=1.0),
            "groups": fb.Groups(self.size),
            "joint": fb.Joint(self.size),
        }
        return {"penalty": penalties[self.kind], "intercept": self.intercept}


def made(k, n, storage, rho, share, kind, size, intercept, active, rng):
    """Return the case whose b comes from so many nonzero rows of x, and 30% noise."""
    if storage == "sparse":
        A = scipy.sparse.random_array(
            (k, n),
            density=max(1e5 / (k * n), 1e-3),
            format="csc",
            rng=rng,
            data_sampler=rng.standard_normal,
        )
        A = scipy.sparse.csc_array(A + rho * A[:, np.arange(n) - 1])
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    else:  # neighbouring columns have the correlation rho
        A = scipy.signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal((k, n)))
        A = np.asarray(A, order=storage)
    x = rng.standard_normal((n, size) if kind == "joint" else n)
    width = size if kind == "groups" else 1
    x[np.repeat(rng.permutation(n // width) >= max(active // width, 1), width)] = 0
    clean = A @ (np.abs(x) if kind == "positive" else x)
    b = clean + 0.3 * clean.std() * rng.standard_normal(clean.shape) + intercept
    penalty = f"{kind} of {size}" if kind in ("groups", "joint") else kind
    name = f"{k:,}×{n:,} {storage}, ρ = {rho}, {penalty}{', intercept' * intercept}"
    return Case(name, A, b, share, kind, size, intercept)


def drawn(seed):
    """Return the random case with this number."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    kind = str(rng.choice(["l1", "l1", "l1", "positive", "ridge", "groups", "joint"]))
    storage = str(rng.choice(["C", "F"] if kind == "joint" else ["C", "F", "sparse"]))
    aspect = (between(4, 200), between(0.7, 1.4), 1 / between(4, 20))[rng.integers(3)]
    entries = between(1e7, 4e7) if storage == "sparse" else between(1e6, 6e6)
    size = round(between(3, 30)) if kind == "joint" else int(rng.choice([5, 10, 20]))
    entries /= max(2, size / 2) if kind == "joint" else 1  # so that no problem takes minutes
    k, n = (20 * round(np.sqrt(entries * ratio) / 20) for ratio in (aspect, 1 / aspect))
    rho, share = float(rng.choice([0, 0.5, 0.9])), round(between(5, 1000))
    active = round(min(k, n) * between(0.02, 0.3))
    case = made(k, n, storage, rho, share, kind, size, bool(rng.integers(2)), active, rng)
    return case._replace(name=f"{seed}: {case.name}")


def peers(case, lam):
    """Yield each peer's name, and a function from a tolerance to its x."""
    A, b, (k, n) = case.A, case.b, case.A.shape
    shared = {"alpha": lam / k, "fit_intercept": case.intercept, "max_iter": MOST_STEPS}
    if case.kind == "ridge":
        shared |= {"alpha": 2 * lam / k, "l1_ratio": 0.5}
    elif case.kind == "positive":
        shared |= {"positive": True}

    def fitted(model, **options):
        return lambda tol: model(**shared | options, tol=tol).fit(A, b).coef_.T

    def celer_joint(tol):  # MultiTaskLasso.fit of celer 0.7.4 fails with scikit-learn 1.9
        X, Y = (np.asfortranarray(M - case.intercept * M.mean(axis=0)) for M in (A, b))
        return celer.homotopy.mtl_path(X, Y, alphas=[lam / k], tol=tol, p0=10)[1][..., 0].T

    if case.kind == "groups":
        yield "celer", fitted(celer.GroupLasso, groups=case.size, max_iter=200)
    elif case.kind == "joint":
        yield "scikit-learn", fitted(linear_model.MultiTaskLasso)
        yield "celer", celer_joint
    else:
        name = "ElasticNet" if case.kind == "ridge" else "Lasso"
        if isinstance(A, np.ndarray) and n < 1.5 * k:
            yield "scikit-learn, Gram", fitted(getattr(linear_model, name), precompute=True)
        yield "scikit-learn", fitted(getattr(linear_model, name))
        yield "celer", fitted(getattr(celer, name), max_iter=200)


def timed(work):
    """Return the processor seconds of the work, and its result."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def least(first, work):
    """Return the least of three times, since the system's cost of new memory varies severalfold."""
    return min(first, timed(work)[0], timed(work)[0]) if first < 1 else first


def peer_time(fit, x, limit, accuracy=ACCURACY):
    """Return the seconds that a peer needs to come near x; None if that is over the limit."""
    answer = multiprocessing.RawValue("d", 0.0)

    def climb():
        for tol in TOLERANCES:
            signal.setitimer(signal.ITIMER_PROF, limit)  # whose signal ends this process
            seconds, found = timed(lambda: fit(tol))
            if np.linalg.norm(found - x) <= accuracy * np.linalg.norm(x):
                signal.setitimer(signal.ITIMER_PROF, 0)
                answer.value = least(seconds, lambda: fit(tol))
                return

    (child := multiprocessing.get_context("fork").Process(target=climb)).start()
    child.join()
    if child.exitcode not in (0, -signal.SIGPROF):
        raise RuntimeError("a peer failed")
    return answer.value or None


def compare(case):
    """Print a row, and return the ratio of the times and the memory; None for a quick problem."""
    A, lam = case.A, fb.lambda_max(case.A, case.b, **case.options) / case.share
    solve = functools.partial(fb.solve, A, case.b, lam, **case.options)
    tracemalloc.start()
    found = solve()
    own = A.nbytes if isinstance(A, np.ndarray) else A.data.nbytes + A.indices.nbytes
    memory = tracemalloc.get_traced_memory()[1] / own
    tracemalloc.stop()
    ours = least(timed(solve)[0], solve)
    best, theirs = "all stopped", max(PATIENCE * ours, LEAST_SECONDS)
    for name, fit in peers(case, lam):
        if (seconds := peer_time(fit, found.x, theirs)) and seconds < theirs:
            best, theirs = name, seconds
        if theirs < LEAST_SECONDS:
            return None
    row(
        case.name, f"1/{case.share}", np.count_nonzero(found.x.reshape(len(found.x), -1)[:, 0]),
        f"{ours:.2f} s", best, f"{theirs:.2f} s", f"{ours / theirs:.2f}", f"{memory:.1f}",
    )  # fmt: skip
    return ours / theirs, memory


def table(cases, count):
    """Compare on the first `count` of these cases that are not too quick, and sum up."""
    head("Problem", "λ/λ_max", "Nonzeros", "solve", "Fastest peer", "Its time", "Ratio", "Memory/A")
    ratios, memory = zip(*itertools.islice(filter(None, map(compare, cases)), count), strict=True)
    head("Problems", "Geometric mean", "Worst ratio", "Median memory/A", "Worst memory/A")
    figures = statistics.geometric_mean(ratios), max(ratios), statistics.median(memory), max(memory)
    row(len(ratios), *(f"{figure:.2f}" for figure in figures))


def large():
    """Yield a large problem of each shape."""
    for case in (
        (50_000, 200, "C", 0, 100, "l1", 1, True, 160),
        (2000, 2000, "C", 0, 100, "l1", 1, True, 500),
        (20_000, 20_000, "sparse", 0, 25, "l1", 1, True, 2000),
        (500, 5000, "C", 0, 20, "groups", 10, True, 200),
        (300, 2000, "C", 0, 20, "joint", 5, True, 50),
        (300, 2000, "C", 0, 20, "joint", 100, True, 50),
    ):
        yield made(*case, np.random.default_rng(0))


def path():
    """Time a hundred certified points against the homotopy of `lars_path` over the same range."""
    A, b = made(300, 3000, "C", 0, 100, "l1", 1, False, 30, np.random.default_rng(0))[1:3]
    options = {"method": "lasso", "alpha_min": fb.lambda_max(A, b) / 100 / 300, "max_iter": 10**4}
    works = lambda: fb.solve_path(A, b), lambda: linear_model.lars_path(A, b, **options)
    ours, theirs = (least(timed(work)[0], work) for work in works)
    head("Path", "solve_path", "lars_path", "Ratio")
    row("300×3,000, 100 points", f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="any of random, large and path; by default all")
    parser.add_argument("--count", type=int, default=40, help="of random problems")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first of them")
    given = parser.parse_args()
    parts = {
        "large": lambda: table(large(), None),
        "path": path,
        "random": lambda: table(map(drawn, itertools.count(given.first)), given.count),
    }
    warnings.simplefilter("ignore")  # the peers' own
    with threadpool_limits(1):
        for part in given.parts or parts:
            parts[part]()
