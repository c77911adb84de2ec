"""Count wrong and undecided verdicts on small awkward cases, over all penalties.

The evidence of every verdict is recomputed in plain NumPy. Every tenth case is also put to a naive
conic model. On ill-conditioned matrices, which defeat that, the oracle is an exact rational
linear programme, for every plain case.
"""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "tests"))

import joblib
import numpy as np
from conic import PENALTIES, draw_question, evidence_error, judge
from oracles import ILL_CONDITIONED, KINDS, exactly_feasible

import feasible_bpdn as fb
from feasible_bpdn import tolerances

MATRICES = KINDS + ILL_CONDITIONED


def outcome(number):
    """Return the kind of matrix of this case, and what became of it."""
    turn, place = divmod(number, len(MATRICES))
    kind, name = MATRICES[place], PENALTIES[turn % len(PENALTIES)]
    asked = draw_question(name, kind, np.random.default_rng(number))
    verdict = fb.certify(asked.A, asked.x, penalty=asked.penalty, intercept=asked.intercept)
    if verdict.status == "undecided":
        result = "undecided, with a bound" if verdict.norm_bound else "undecided"
    elif evidence_error(asked, verdict) > 1:
        result = "wrong"
    elif kind not in ILL_CONDITIONED:
        checked = turn // len(PENALTIES) % 10 == 0
        result = "wrong" if checked and judge(asked, verdict) == "wrong" else verdict.status
    elif name == "plain" and not asked.intercept:
        right = exactly_feasible(asked.A, np.sign(asked.x)) == (verdict.status == "feasible")
        # A matrix that is singular to rounding counts as singular, which the exact answer does not.
        singular = np.linalg.cond(asked.A) > 1 / tolerances.rounding(max(asked.A.shape))
        result = verdict.status if right else "true to rounding only" if singular else "wrong"
    else:
        result = verdict.status
    if result in ("wrong", "undecided", "true to rounding only"):
        print(f"case {number}: {name}, {kind}: {result}: {verdict.reason[:60]}", file=sys.stderr)
    return kind if kind in ILL_CONDITIONED else "awkward", str(result)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    jobs = (joblib.delayed(outcome)(number) for number in range(given.cases))
    counts = Counter(joblib.Parallel(given.workers)(jobs))
    results = (
        "feasible",
        "infeasible",
        "undecided, with a bound",
        "undecided",
        "true to rounding only",
        "wrong",
    )
    print("| Matrices |", " | ".join(results), "|\n" + "|---" * (len(results) + 1) + "|")
    for kind in ("awkward", *ILL_CONDITIONED):
        print(f"| {kind} |", " | ".join(f"{counts[kind, one]:,}" for one in results), "|")
    sys.exit(any(result == "wrong" for _, result in counts))
