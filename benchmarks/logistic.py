"""Time `solve` with the logistic loss against the fastest peer, on problems drawn at random.

The method is that of solving.py, whose matrices it uses. A peer has to come within 1e-6.
"""

import argparse
import itertools
import statistics
import warnings

import celer
import numpy as np
import skglm
import solving
from report import head, row
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import feasible_bpdn as fb

ACCURACY = 1e-6


def peers(A, b, lam, intercept):
    """Yield each peer's name, and a function from a tolerance to its x."""

    def fitted(model, **options):
        return lambda tol: (
            model(fit_intercept=intercept, tol=tol, **options).fit(A, b).coef_.ravel()
        )

    yield "skglm", fitted(skglm.SparseLogisticRegression, alpha=lam / len(b), max_iter=200)
    if not intercept:  # liblinear would penalise it, and celer has none
        options = {"l1_ratio": 1, "solver": "liblinear", "max_iter": 10**4}
        yield "liblinear", fitted(LogisticRegression, C=1 / lam, **options)
        yield "celer", lambda tol: celer.celer_path(
            A, 2 * b - 1, "logreg", alphas=[lam], tol=tol, max_iter=200, use_PN=True
        )[1][:, 0]  # fmt: skip


def compare(seed):
    """Print a row, and return the ratio of the times; None for a problem that is left out."""
    if (case := solving.drawn(seed)).kind != "l1":
        return None
    scores = 2 * (case.b - case.b.mean()) / case.b.std() + case.intercept / 2
    b = 1.0 * (np.random.default_rng(seed).random(scores.size) < expit(scores))
    A, options = case.A, {"loss": "logistic", "intercept": case.intercept}
    lam = fb.lambda_max(A, b, **options) / case.share
    first, found = solving.timed(solve := lambda: fb.solve(A, b, lam, **options))
    ours = solving.least(first, solve)
    best, theirs = "all stopped", max(solving.PATIENCE * ours, solving.LEAST_SECONDS)
    for _, fit in peers(A[:40].copy(), np.arange(40) % 2.0, lam / 100, case.intercept):
        fit(1e-2)  # skglm compiles its code in the first call
    for name, fit in peers(A, b, lam, case.intercept):
        if (seconds := solving.peer_time(fit, found.x, theirs, ACCURACY)) and seconds < theirs:
            best, theirs = name, seconds
    if theirs < solving.LEAST_SECONDS:
        return None
    times = f"{ours:.2f} s", best, f"{theirs:.2f} s", f"{ours / theirs:.2f}"
    row(case.name, f"1/{case.share}", np.count_nonzero(found.x), *times)
    return ours / theirs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20, help="of random problems")
    warnings.simplefilter("ignore")  # the peers' own
    head("Problem", "λ/λ_max", "Nonzeros", "solve", "Fastest peer", "Its time", "Ratio")
    with threadpool_limits(1):
        kept = filter(None, map(compare, itertools.count()))
        ratios = list(itertools.islice(kept, parser.parse_args().count))
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")
