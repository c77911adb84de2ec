"""Count wrong and undecided verdicts on small awkward cases, over all penalties.

The evidence of every verdict is recomputed in plain NumPy. Every tenth case is also put to a naive
conic model. On ill-conditioned matrices, which defeat that, the oracle is an exact rational
linear programme, for every plain case.

A second table puts columns, weights and ridges of sizes 1e±200, ties and unpenalised near-copies to
certify, construct and solve. The oracle is exact for the real L1 penalties.

A third compares the error bound with the distance from a 50-digit minimiser, for every penalty and
loss. It bounds the solution, and points whose x and u are perturbed.

A fourth does both for bounds, SLOPE and the manual's ℓ∞ norm, and checks every verdict.
"""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "tests/oracles"))

import general
import joblib
import numpy as np
import precise
from conic import PENALTIES, draw_question, evidence_error, judge
from exact import ENTRIES, EXTREMES, RESULTS, applies, trial
from oracles import ILL_CONDITIONED, KINDS, exactly_feasible

import feasible_bpdn as fb
from feasible_bpdn import tolerances

MATRICES = KINDS + ILL_CONDITIONED
VERDICTS = (
    "feasible", "infeasible", "undecided, with a bound", "undecided", "oracle failed",
    "true to rounding only", "wrong",
)  # fmt: skip
TRIALS = [
    (entry, kind, name)
    for name in PENALTIES
    for kind in EXTREMES
    for entry in ENTRIES
    if applies(kind, name)
]
CONDITIONS = "well-conditioned", "uneven or nearly equal columns"
BOUNDS = "sharp", "loose", "not unique", "undecided", "oracle failed", "holds", "infinite", "wrong"
MODELS = "feasible", "infeasible", "undecided", "no solution", *BOUNDS[:2], *BOUNDS[4:]
FAULTS = ("wrong", "warned", "crashed")


def outcome(number):
    """Return the kind of matrix of this case, and what became of it."""
    turn, place = divmod(number, len(MATRICES))
    kind, name = MATRICES[place], PENALTIES[turn % len(PENALTIES)]
    asked = draw_question(name, kind, np.random.default_rng(number))
    verdict = fb.certify(asked.A, asked.x, penalty=asked.penalty, intercept=asked.intercept)
    if verdict.status == "undecided":
        result = "undecided, with a bound" if verdict.norm_bound else "undecided"
    elif not evidence_error(asked, verdict) <= 1:
        result = "wrong"
    elif kind not in ILL_CONDITIONED:
        checked = turn // len(PENALTIES) % 10 == 0
        judged = judge(asked, verdict) if checked else "right"
        result = {"right": verdict.status, "unchecked": "oracle failed", "wrong": "wrong"}[judged]
    elif name == "plain" and not asked.intercept:
        right = exactly_feasible(asked.A, np.sign(asked.x)) == (verdict.status == "feasible")
        # A matrix that is singular to rounding counts as singular, which the exact answer does not.
        singular = np.linalg.cond(asked.A) > 1 / tolerances.rounding(max(asked.A.shape))
        result = verdict.status if right else "true to rounding only" if singular else "wrong"
    else:
        result = verdict.status
    if result in ("wrong", "undecided", "oracle failed", "true to rounding only"):
        print(f"case {number}: {name}, {kind}: {result}: {verdict.reason[:60]}", file=sys.stderr)
    return kind if kind in ILL_CONDITIONED else "awkward", str(result)


def extreme_outcome(number):
    """Return the kind of this extreme case with the function that got it, and what became of it."""
    seed, place = divmod(number, len(TRIALS))
    (entry, kind, _), call = TRIALS[place], (*TRIALS[place], seed)
    try:
        result, note = trial(*call), ""
    except Exception as error:  # one crash must not cost the rest of the run
        result, note = "crashed", f": {error!r}"
    if result in FAULTS:
        print(f"trial{call}: {result}{note}", file=sys.stderr)
    return f"{kind}, {entry}", result


def bound_outcomes(number):
    """Return the kind of problem with what became of it, once for each point that was bounded."""
    seed, place = divmod(number // 2, len(precise.MODELS))
    counts = precise.trial(*(call := (*precise.MODELS[place], seed, number % 2 == 0)))
    if counts["wrong"] + counts["undecided"] + counts["loose"]:
        print(f"precise.trial{call}: {dict(counts)}", file=sys.stderr)
    return [(CONDITIONS[number % 2], result) for result in counts.elements()]


def model_outcomes(number):
    """Return the same for bounds, SLOPE and the manual's ℓ∞ norm: a verdict, and some bounds."""
    seed, place = divmod(number, len(general.GENERAL))
    results = [general.ask(name := general.GENERAL[place], seed)]
    if name in general.WITH_PROX and seed % 5 == 0:
        counts = general.bound_trial(name, list(general.LOSSES)[seed // 5 % 4], seed)
        results += ["no solution" if one == "undecided" else one for one in counts.elements()]
    return [(name, result) for result in results]


def table(title, rows, results, counts):
    """Print the counts in Markdown."""
    print(f"| {title} |", " | ".join(results), "|\n" + "|---" * (len(results) + 1) + "|")
    for row in rows:
        print(f"| {row} |", " | ".join(f"{counts[row, one]:,}" for one in results), "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=int, default=100_000)
    parser.add_argument("--extremes", type=int, help="by default a fifth as many as the cases")
    parser.add_argument("--bounds", type=int, default=0, help="problems for the third table")
    parser.add_argument("--models", type=int, default=0, help="questions for the fourth table")
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    extremes = given.cases // 5 if given.extremes is None else given.extremes
    jobs = [joblib.delayed(outcome)(number) for number in range(given.cases)]
    jobs += [joblib.delayed(extreme_outcome)(number) for number in range(extremes)]
    counts = Counter(joblib.Parallel(given.workers)(jobs))
    jobs = [joblib.delayed(bound_outcomes)(number) for number in range(given.bounds)]
    jobs += [joblib.delayed(model_outcomes)(number) for number in range(given.models)]
    for results in joblib.Parallel(given.workers)(jobs):
        counts.update(results)
    table("Matrices", ("awkward", *ILL_CONDITIONED), VERDICTS, counts)
    print()
    rows = [f"{kind}, {entry}" for kind in EXTREMES for entry in ENTRIES]
    table("Extremes", rows, (*RESULTS, "crashed"), counts)
    print()
    table("Bounds", CONDITIONS, BOUNDS, counts)
    print()
    table("Penalty", general.GENERAL, MODELS, counts)
    sys.exit(any(result in FAULTS for _, result in counts))
