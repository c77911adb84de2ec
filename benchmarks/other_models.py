"""Time `solve` with SLOPE, bounds, Huber's loss and an offset against a peer for each.

The method is that of solving.py: a peer counts at the loosest tolerance at which it comes within
1e-8, and problems that it solves in under 0.05 s are left out.
"""

import argparse
import itertools
import statistics
import warnings

import numpy as np
import scipy.optimize
import scipy.stats
import solving
from report import head, row
from threadpoolctl import threadpool_limits

import feasible_bpdn as fb
from feasible_bpdn import lab, testing


def design(rng, aspects, entries):
    """Return a dense A with correlated neighbours, Ax for a sparse x, and their name."""
    aspect, size = (np.exp(rng.uniform(*np.log(ends))) for ends in (aspects, entries))
    k, n = (round(np.sqrt(size * ratio)) for ratio in (aspect, 1 / aspect))
    rho = float(rng.choice([0, 0.5, 0.9]))
    A = np.asfortranarray(fb.make_matrix("correlated", (k, n), seed=rng, rho=rho))
    A /= A.std()
    x = rng.standard_normal(n) * (rng.random(n) < rng.uniform(0.02, 0.2) * min(k, n) / n)
    return A, A @ x / (np.linalg.norm(x) or 1), f"{k:,}×{n:,}, ρ = {rho}"


def slope(rng):
    """Return a problem's name, the arguments of `solve`, and the peer's x for a tolerance."""
    from sortedl1 import Slope

    A, z, name = design(rng, (0.05, 20), (2e5, 3e6))
    (k, n), b = A.shape, z + 0.3 * rng.standard_normal(z.size)
    weights = scipy.stats.norm.ppf(1 - 0.1 * np.arange(1, n + 1) / (2 * n))
    lam = fb.lambda_max(A, b, penalty=fb.SLOPE(weights)) / rng.uniform(3, 50)
    options = {"lam": weights, "alpha": lam / k, "fit_intercept": False, "max_iter": 10**6}

    def peer(tol):
        return Slope(**options, tol=tol).fit(A, b).coef_.ravel()

    return name, (A, b, lam, {"penalty": fb.SLOPE(weights)}), [peer]


def bounds(rng):
    """Do the same for least squares in a box, with both methods of `lsq_linear`."""
    A, z, name = design(rng, (1.5, 20), (5e4, 1e6))
    b = z + 0.3 * rng.standard_normal(z.size)
    box = np.quantile(np.linalg.lstsq(A, b)[0], [rng.uniform(0.05, 0.4), rng.uniform(0.6, 0.95)])

    def peer(method):
        return lambda tol: scipy.optimize.lsq_linear(A, b, box, method, tol, max_iter=10**4).x

    return name, (A, b, 1.0, {"penalty": fb.Bounds(*box)}), [peer("trf"), peer("bvls")]


def huber(rng):
    """Do the same for the lasso with Huber's loss, and noise with heavy tails."""
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

    A, z, name = design(rng, (0.1, 20), (5e5, 4e6))
    b, delta = z + 0.2 * rng.standard_t(2, z.size), rng.uniform(0.1, 0.6)
    lam = fb.lambda_max(A, b, loss=fb.Huber(delta)) / rng.uniform(3, 100)

    def peer(tol, rows=slice(None)):
        solver = solvers.AndersonCD(max_iter=200, tol=tol, fit_intercept=False)
        model = GeneralizedLinearEstimator(
            datafits.Huber(delta), penalties.L1(lam / b.size), solver
        )
        return model.fit(A[rows], b[rows]).coef_

    peer(1e-2, slice(20))  # skglm compiles its code in the first call
    return name, (A, b, lam, {"loss": fb.Huber(delta)}), [peer]


def offset(rng):
    """Do the same for Poisson regression with exposures, and without a penalty."""
    import statsmodels.api as sm

    A, z, name = design(rng, (20, 2000), (2e5, 3e6))
    exposure = np.log(rng.uniform(0.5, 20, z.size))
    b = rng.poisson(np.exp(z / 2 + exposure))

    def peer(tol):
        return sm.GLM(b, A, sm.families.Poisson(), offset=exposure).fit(tol=tol).params

    options = {"loss": "poisson", "offset": exposure, "penalty": fb.L1(np.zeros(A.shape[1]))}
    return name, (A, b, 1.0, options), [peer]


def on_the_suites():
    """Print each peer's largest error on the cases that it can take, at tight settings."""
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers
    from sortedl1 import Slope

    def by_sortedl1(A, b, lam, penalty, intercept=False):
        weights, tight = penalty.weights.copy(), {"tol": 1e-14, "max_iter": 10**6}
        return (
            Slope(weights, lam / len(b), fit_intercept=intercept, **tight).fit(A, b).coef_.ravel()
        )

    def by_scipy(A, b, lam, penalty):
        return scipy.optimize.lsq_linear(A, b, (penalty.lower, penalty.upper), "bvls", 1e-14).x

    def by_skglm(A, b, lam, loss, intercept=False):
        solver = solvers.AndersonCD(max_iter=1000, tol=1e-13, fit_intercept=intercept)
        parts = datafits.Huber(loss.delta), penalties.L1(lam / len(b)), solver
        return GeneralizedLinearEstimator(*parts).fit(A, b).coef_

    head("Peer", "Largest error")
    for peer, cases in (
        (by_sortedl1, testing.cases("slope")),
        (by_scipy, testing.cases("bounds", only="box")),
        (by_skglm, testing.cases("huber", without="weighted")),
    ):
        runs = [lab.race(case.instance, peer, warm_up=False).runs[0] for case in cases]
        row(peer.__name__.removeprefix("by_"), f"{max(run.error for run in runs):.0e}")


def compare(model, seed):
    """Print a row, and return the ratio of the times; None for a problem that is left out."""
    name, (A, b, lam, options), peers = model(np.random.default_rng(seed))
    first, found = solving.timed(solve := lambda: fb.solve(A, b, lam, **options))
    ours = solving.least(first, solve)
    theirs = limit = max(solving.PATIENCE * ours, solving.LEAST_SECONDS)
    for peer in peers:
        theirs = min(theirs, solving.peer_time(peer, found.x, theirs) or theirs)
    if theirs < solving.LEAST_SECONDS:
        return None
    bound = found.error_bound / np.linalg.norm(found.x)
    times = f"{ours:.2f} s", f"{'> ' * (theirs == limit)}{theirs:.2f} s", f"{ours / theirs:.2f}"
    row(f"{model.__name__} {seed}: {name}", f"{bound:.0e}", *times)
    return ours / theirs


if __name__ == "__main__":
    models = {one.__name__: one for one in (slope, bounds, huber, offset)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help=f"any of {', '.join(models)}; by default all")
    parser.add_argument("--count", type=int, default=12, help="of random problems for each")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first of them")
    given = parser.parse_args()
    warnings.simplefilter("ignore")  # the peers' own
    if not given.models:
        on_the_suites()
    for model in map(models.get, given.models or models):
        head("Problem", "Error bound", "solve", "Peer", "Ratio")
        with threadpool_limits(1):
            kept = filter(None, (compare(model, seed) for seed in itertools.count(given.first)))
            ratios = list(itertools.islice(kept, given.count))
        print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")
