"""What well-known solvers reach on the hard suites, at their defaults and at tight settings.

Prints the tables of docs/testing-solvers.md. Needs the adapters extra.
"""

import contextlib
import logging
import math
import warnings
from importlib.metadata import version

from feasible_bpdn import lab, testing

SPGL1 = {"opt_tol": 1e-12, "bp_tol": 1e-12, "ls_tol": 1e-12, "dec_tol": 1e-12, "iter_lim": 20_000}
TIGHT = {
    ("sklearn", "qp"): {"tol": 1e-14, "max_iter": 1_000_000},
    ("sklearn-lars", "qp"): {"max_iter": 10_000},
    ("celer", "qp"): {"tol": 1e-14, "max_iter": 200},
    ("skglm", "qp"): {"tol": 1e-14, "max_iter": 200},
    ("pylops", "qp"): {"tol": 0, "niter": 20_000},
    ("spgl1", "bp"): SPGL1,
    ("spgl1", "ls"): SPGL1,
    ("cvxpy-clarabel", "qp"): {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12},
    ("cvxpy-osqp", "qp"): {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 100_000},
    ("cvxpy-scs", "qp"): {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": 100_000},
}
HARD = {suite: testing.cases(suite) for suite in testing.SUITES if suite != "default"}


def cell(solver: lab.Solver, cases: list[testing.Case]) -> str:
    """Return the worst error on these cases, in bold if any of them fails."""
    # Hiding the callback lets each solver stop by its own rule, not by the true error.
    alone = lab.Solver(lambda A, b, value: solver(A, b, value), formulation=solver.formulation)
    with contextlib.redirect_stdout(None):  # SPGL1 prints
        runs = [lab.race(case.instance, alone, case.tol, warm_up=False).runs[0] for case in cases]
    worst = max(math.inf if run.error is None else run.error for run in runs)
    text = "raises" if any(run.status == "failed" for run in runs) else f"{worst:.0e}"
    return text if all(run.status == "converged" for run in runs) else f"**{text}**"


def main() -> None:
    """Print both tables as Markdown."""
    warnings.simplefilter("ignore")  # the tables say who did not converge
    logging.disable()
    libraries = ("scikit-learn", "celer", "skglm", "pylops", "spgl1", "cvxpy")
    print(", ".join(f"{name} {version(name)}" for name in libraries))
    for title in ("Defaults", "Tight"):
        print(f"\n| {title} | {' | '.join(HARD)} |\n{'|---' * (len(HARD) + 1)}|")
        for (name, formulation), tight in TIGHT.items():
            solver = lab.solver(name, formulation, **(tight if title == "Tight" else {}))
            label = name if formulation == "qp" else f"{name} ({formulation})"
            cells = (cell(solver, cases) for cases in HARD.values())
            print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
