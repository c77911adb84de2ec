"""What well-known solvers reach on the suites, at their defaults and at tight settings.

Prints the tables of docs/libraries.md. Needs the adapters extra.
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
    # Where rounding keeps it from its tolerance, it uses every epoch that it is allowed.
    ("skglm", "qp"): {"tol": 1e-14, "max_iter": 50, "max_epochs": 2000},
    ("pylops", "qp"): {"tol": 0, "niter": 20_000},
    ("spgl1", "bp"): SPGL1,
    ("spgl1", "ls"): SPGL1,
    ("cvxpy-clarabel", "qp"): {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12},
    ("cvxpy-osqp", "qp"): {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 100_000},
    ("cvxpy-scs", "qp"): {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": 100_000},
}
HARD = {suite: testing.cases(suite) for suite in testing.SUITES if suite != "default"}
OPTIONS = {suite: testing.cases(suite) for suite in testing.OPTION_SUITES}


def cell(solver: lab.Solver, cases: list[testing.Case]) -> str:
    """Return the worst error on the cases that it takes, in bold if any of them fails."""

    # Hiding the callback lets each solver stop by its own rule, not by the true error.
    def alone(A, b, value, **options):
        return solver(A, b, value, **options)

    settings = {"formulation": solver.formulation, "warm_up": False}
    with contextlib.redirect_stdout(None):  # SPGL1 prints
        tried = [lab.race(case.instance, alone, case.tol, **settings).runs[0] for case in cases]
    if not (runs := [run for run in tried if f"{solver.name} lacks" not in run.message]):
        return "–"
    worst = max(math.inf if run.error is None else run.error for run in runs)
    text = "raises" if any(run.status == "failed" for run in runs) else f"{worst:.0e}"
    text = text if all(run.status == "converged" for run in runs) else f"**{text}**"
    return text + "†" * (len(runs) < len(tried))


def main() -> None:
    """Print the tables as Markdown."""
    warnings.simplefilter("ignore")  # the tables say who did not converge
    logging.disable()
    libraries = ("scikit-learn", "celer", "skglm", "pylops", "spgl1", "cvxpy")
    print(", ".join(f"{name} {version(name)}" for name in libraries))
    for suites in (HARD, OPTIONS):
        print(f"\n| Defaults / tight | {' | '.join(suites)} |\n{'|---' * (len(suites) + 1)}|")
        for (name, formulation), tight in TIGHT.items():
            pair = lab.solver(name, formulation), lab.solver(name, formulation, **tight)
            label = name if formulation == "qp" else f"{name} ({formulation})"
            cells = (" / ".join(cell(one, cases) for one in pair) for cases in suites.values())
            print(f"| {label} | {' | '.join(cells).replace('– / –', '–')} |", flush=True)


if __name__ == "__main__":
    main()
