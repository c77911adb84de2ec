"""Ordinary bugs, each a single change to the source of a sound solver.

A bug lists the causes that are true of its answers, by their keys in `CAUSES`. No other may
be named.
"""

# ruff: noqa: E501  (one row for each bug)

import inspect
import re
from typing import NamedTuple

import numpy as np
import sound_solvers
from sound_solvers import admm, descent, fista, ista, lars

from feasible_bpdn import testing

# Each cause, and the words that name it.
CAUSES = {
    "unfinished": "^not converged",
    "diverged": "has the solver diverged",  # or divided by zero, as a solver does that has no row
    "zero-column": "of A is zero: does the solver divide",
    "stuck": "had to stay 0: ",
    "λ": r"^it solves the problem for \S*λ(?!, but x is so simple)|^that factor is (1/n|‖Aᵀb‖)",
    "λ-or-threshold": "^a wrong λ and a wrong threshold",
    "threshold": "the threshold (lack the step size|multiplied|divided)",
    "breakpoint": "stop at a breakpoint",
    "unshrunk": "is the threshold hard",
    "unpenalised": "left out of the threshold",
    "crossed": "when it crosses zero",
    "clipped": "is x clipped",
    "ridge": "is a constant added",
    "undivided": "is the division by",
    "transposed": "is A transposed",
    "rows": "leave rows out",
    "intercept": "with an intercept",
    "positive": "x ≥ 0",
    "scaled": "scales A's columns",
    "multiple": r"^it is \S+·x\*: ",
    "signs": "are they never put back",
    "order": "is an index off by one",
    "rounded": "is it rounded",
    "precision": "use float32",
    "lost": "but for a 0 in .*[?]",
}


def causes(solver, case):
    """Return None if the solver passes, and otherwise the causes that the failure names."""
    try:
        with np.errstate(all="ignore"):
            testing.assert_solves(solver, case)
    except testing.WrongAnswerError as error:
        lines = [line.strip() for line in str(error).splitlines()[1:]]
    else:
        return None
    named = set()
    for line in lines:
        found = {cause for cause, words in CAUSES.items() if re.search(words, line)}
        assert found or not line.endswith("?"), line  # without a question it states a mere fact
        named |= found
    return named


class Bug(NamedTuple):
    sound: object
    what: str
    old: str
    new: str
    causes: str

    def __str__(self):
        return f"{self.sound.__name__} {self.what}"

    def planted(self):
        source, names = inspect.getsource(self.sound), dict(vars(sound_solvers))
        assert source.count(self.old) == 1
        exec(source.replace(self.old, self.new), names)
        return names[self.sound.__name__]


START = "k, n = A.shape"

# fmt: off
BUGS = [Bug(*row) for row in [
    # Off by one.
    (descent, "skips the last column", "in range(n)", "in range(n - 1)", "stuck"),
    (descent, "skips the first column", "in range(n)", "in range(1, n)", "stuck"),
    (descent, "sweeps backwards and stops short of 0", "in range(n)", "in range(n - 1, 0, -1)", "stuck"),
    (descent, "leaves the last row out of the pull", "A[:, j] @ residual", "A[:-1, j] @ residual[:-1]", "rows"),
    (ista, "skips the first row, as a header", START, "A, b = A[1:], b[1:]; " + START, "rows diverged"),
    (ista, "does not shrink entry 0, as an intercept", "step * lam", "step * lam * (np.arange(n) > 0)", "unpenalised"),
    (fista, "does not shrink the last entry", "old, x = x, v - np.clip(v, -lam / L, lam / L)",
     "old, x = x, v.copy(); x[:-1] -= np.clip(v[:-1], -lam / L, lam / L)", "unpenalised"),
    (admm, "copies all but the last entry out", "return z", "return np.append(z[:-1], 0)", "lost"),
    (lars, "returns indices that count from 1", "return x", "return np.roll(x, 1)", "order"),
    (lars, "takes the index 0 for no index", "elif length == enter.min():",
     "elif length == enter.min() and enter.argmin():", "λ breakpoint"),
    (lars, "never looks at the last column", "enter[active] = np.inf", "enter[[*active, -1]] = np.inf", "stuck"),
    (descent, "drops the remainder after blocks of 4", "in range(n)", "in range(n // 4 * 4)", "stuck"),

    # The threshold and the objective.
    (ista, "thresholds at λ, without the step", "step * lam", "lam", "λ threshold λ-or-threshold"),
    (ista, "applies the step to the threshold twice", "step * lam", "step * step * lam", "λ threshold λ-or-threshold"),
    (fista, "multiplies the threshold by L", "-lam / L, lam / L", "-lam * L, lam * L", "λ threshold λ-or-threshold"),
    (admm, "thresholds at λ, without ρ", "lam / rho", "lam", "λ threshold λ-or-threshold"),
    (admm, "thresholds at λρ", "lam / rho", "lam * rho", "λ threshold λ-or-threshold"),
    (descent, "thresholds after dividing", "max(-lam, min(pull, lam))",
     "max(-lam * squares[j], min(pull, lam * squares[j]))", "λ threshold λ-or-threshold"),
    (ista, "takes the gradient without the ½", "step * lam", "step * lam / 2", "λ λ-or-threshold"),
    (descent, "minimises the mean loss", START, START + "; lam = k * lam", "λ λ-or-threshold"),
    (fista, "divides λ by the number of columns", START, START + "; lam = lam / n", "λ λ-or-threshold"),
    (lars, "takes λ for a share of the largest", "level = np.abs(c).max()",
     "level = np.abs(c).max(); lam = lam * level", "λ λ-or-threshold"),
    (ista, "thresholds hard", "np.sign(v) * np.maximum(np.abs(v) - step * lam, 0)",
     "v * (np.abs(v) > step * lam)", "unshrunk"),
    (lars, "refits on the support", "return x",
     "x[active] = np.linalg.lstsq(A[:, active], b)[0]; return x", "unshrunk"),
    (descent, "adds 0.01 to the divisor, to be safe", "/ squares[j]", "/ (squares[j] + 0.01)", "ridge"),
    (admm, "leaves ρ out of the right-hand side", "rho * (z - u)", "(z - u)", "λ ridge diverged"),
    (fista, "centres the data", START, "A, b = A - A.mean(axis=0), b - b.mean(); " + START, "intercept diverged"),

    # Signs.
    (ista, "shrinks positive entries only", "np.sign(v) * np.maximum(np.abs(v) - step * lam, 0)",
     "np.maximum(v - step * lam, 0)", "positive stuck"),
    (ista, "goes up the gradient", "x - step * gradient", "x + step * gradient", "diverged"),
    (fista, "adds b where it should subtract", "A @ z - b", "A @ z + b", "multiple"),
    (lars, "starts from the largest signed correlation", "np.abs(c).max()", "c.max()", "stuck"),
    (lars, "admits positive correlations only", "np.minimum(up, down)", "up", "positive stuck"),
    (admm, "updates the multiplier with the wrong sign", "u + x - z", "u - x + z", "diverged"),
    (descent, "measures the change without abs", "abs(new - x[j])", "new - x[j]", "unfinished"),
    (descent, "returns magnitudes", "return x", "return np.abs(x)", "signs"),

    # Assumptions on scale.
    (ista, "takes the step 1", "1 / norm(A, 2) ** 2", "1.0", "diverged unfinished"),
    (ista, "takes the step 0.1", "1 / norm(A, 2) ** 2", "0.1", "diverged unfinished"),
    (ista, "does not square the norm", "norm(A, 2) ** 2", "norm(A, 2)", "diverged unfinished"),
    (fista, "takes the longest column for ‖A‖", "norm(A, 2) ** 2", "(A * A).sum(axis=0).max()", "diverged unfinished"),
    (fista, "estimates ‖A‖ from the vector of ones", "norm(A, 2) ** 2", "norm(A.T @ A.sum(axis=1)) / n**0.5", "diverged unfinished"),
    (descent, "takes the columns for unit vectors", "(A * A).sum(axis=0)", "np.ones(n)", "diverged unfinished"),
    (descent, "does not square the columns' norms", "(A * A).sum(axis=0)", "norm(A, axis=0)", "diverged unfinished"),
    (descent, "forgets to divide", " / squares[j]", "", "undivided ridge diverged"),
    (fista, "normalises the columns and does not undo it", START,
     "A = A / np.maximum(norm(A, axis=0), 1e-300); " + START, "scaled λ multiple"),
    (fista, "zeroes entries below 0.01", "return x", "return x * (np.abs(x) > 0.01)", "lost"),
    (admm, "zeroes entries below 1% of the largest", "return z", "return z * (np.abs(z) > 0.01 * np.abs(z).max())", "lost"),
    (ista, "clips x to ±100", "if not norm", "x = np.clip(x, -100, 100)\n        if not norm", "clipped"),
    (descent, "takes columns shorter than 0.001 for zero", "squares[j] > 0", "squares[j] > 1e-6", "stuck"),
    (lars, "rounds to two decimals", "return x", "return x.round(2)", "rounded lost"),
    (admm, "caps λ at 1", START, START + "; lam = min(lam, 1)", "λ λ-or-threshold"),

    # Assumptions on size and sparsity.
    (descent, "loops over the number of rows", "in range(n)", "in range(min(k, n))", "stuck"),
    (descent, "counts columns in a byte", "in range(n)", "in np.arange(n).astype(np.uint8)", "stuck"),
    (fista, "reads the first 100 rows only", START, "A, b = A[:100], b[:100]; " + START, "rows"),
    (ista, "guesses A's orientation from b", START, "A = A.T if A.shape[1] == len(b) else A; " + START, "transposed"),
    (ista, "forgets a transpose", "A.T @ (A @ x - b)", "A @ (A @ x - b)", "diverged"),
    (admm, "sizes the identity by the rows", "rho * np.eye(n)", "rho * np.eye(k)", ""),
    (lars, "stops at 20 variables", "if level <= lam:", "if level <= lam or len(active) > 20:", "λ breakpoint"),
    (lars, "takes at most min(k, n) steps", "range(iterations)", "range(min(k, n))", "λ breakpoint"),
    (fista, "keeps at most k/2 entries", "if not norm", "x[np.argsort(-np.abs(x))[k // 2:]] = 0\n        if not norm", "stuck"),
    (descent, "works on the 100 best columns", "in range(n)", "in np.argsort(-np.abs(A.T @ b))[:100]", "stuck"),

    # Early stops.
    (ista, "stops after 20 iterations", "range(iterations)", "range(20)", "unfinished"),
    (ista, "stops at a change of 0.001", "1e-10 * norm(x)", "1e-3", "unfinished"),
    (ista, "stops when the signs repeat", "not norm(x - old) > 1e-10 * norm(x)", "(np.sign(x) == np.sign(old)).all()", "unfinished"),
    (fista, "stops when the misfit rises", "not norm(x - z) > 1e-12 * norm(x)", "norm(A @ x - b) >= norm(A @ old - b)", "unfinished"),
    (fista, "compares x with itself", "norm(x - z)", "norm(x - x)", "unfinished"),
    (descent, "remembers the last change only", "max(change, abs(new - x[j]))", "abs(new - x[j]) * (j == n - 1)", "unfinished"),
    (descent, "returns inside the loop", "if not change > 1e-10 * np.abs(x).max():", "if True:", "unfinished"),
    (admm, "checks the dual residual only", "max(norm(x - z), norm(z - old))", "norm(z - old)", "unfinished"),
    (admm, "stops at residuals of 1%", "1e-10", "1e-2", "unfinished"),
    (lars, "runs on to the next breakpoint", "leave.min(), level - lam)", "leave.min(), level)", "λ breakpoint unshrunk"),

    # Screening and active sets.
    (descent, "keeps only columns with |aᵀb| > λ", "squares[j] > 0", "abs(A[:, j] @ b) > lam", "stuck"),
    (descent, "trusts the strong rule", "squares[j] > 0",
     "squares[j] > 0 and abs(A[:, j] @ b) >= 2 * lam - np.abs(A.T @ b).max()", "stuck"),
    (descent, "never revisits a zero", "for j in columns:", "for j in np.flatnonzero(x) if sweep else columns:", "stuck"),
    (fista, "keeps the better half of the columns", START,
     "A = A * (np.abs(A.T @ b) >= np.median(np.abs(A.T @ b))); " + START, "stuck"),
    (ista, "fixes the signs to those of Aᵀb", "if not norm", "x = x * (x * (A.T @ b) > 0)\n        if not norm", "stuck"),
    (lars, "never drops a variable", "direction * c < 0", "False", "crossed"),
    (lars, "wants steps of positive length", "enter[active] = np.inf",
     "enter[active] = np.inf; enter[(enter < 1e-12 * level) & bool(active)] = np.inf", "stuck"),

    # Degenerate data, and precision.
    (descent, "divides by the norm of a zero column", " if squares[j] > 0", "", "zero-column"),
    (descent, "drops constant columns", "squares[j] > 0", "np.ptp(A[:, j]) > 0", "stuck"),
    (admm, "starts from the normal equations", "z, u = np.zeros(n), np.zeros(n)",
     "z, u = cho_solve(cho_factor(A.T @ A), correlation), np.zeros(n)", ""),
    (descent, "keeps x in integers", "np.zeros(n)", "np.zeros(n, int)", "rounded diverged"),
    (lars, "computes in single precision", START, "A, b = A.astype('f4'), b.astype('f4'); " + START, "precision"),
]]
# fmt: on
