"""Ordinary bugs, each a single change to the source of a sound solver.

A bug lists the causes that are true of its answers, by their keys in `CAUSES`. No other may
be named. Run this file to measure every bug on every case, which takes some minutes.
"""

# ruff: noqa: E501  (one row for each bug)

import inspect
import re
from functools import cache
from typing import NamedTuple

import numpy as np
import sound_solvers
from sound_solvers import admm, descent, fista, ista, lars

from feasible_bpdn import testing

# Each cause, and the words that name it.
CAUSES = {
    "unfinished": "^not converged",
    "first-iterate": "^it is the first iterate.*: ",  # unfinished, or each iteration starts afresh
    "diverged": "has the solver diverged",  # or started far away, overflowed or divided by zero
    "zero-column": "of A is zero: does the solver divide",  # or has it diverged
    "stuck": "had to stay 0: ",
    "λ": r"^it solves the problem for \S*λ(?!.*may be chance)|^that factor is (1/n|‖Aᵀb‖)",
    "λ-or-threshold": "^a wrong λ and a wrong threshold",
    "threshold": "the threshold (lack the step size|multiplied|divided)",
    "breakpoint": "stop at a breakpoint",
    "unshrunk": "is the threshold hard",
    "unpenalised": "left out of the threshold",
    "crossed": "can an entry cross zero",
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


@cache
def passes(solver, case):
    return causes(solver, case) is None


class Bug(NamedTuple):
    sound: object
    what: str
    old: str
    new: str
    causes: str

    def __str__(self):
        return f"{self.sound.__name__} {self.what}"

    @property
    def true(self):
        listed = set(self.causes.split())
        return listed | {"first-iterate"} if "unfinished" in listed else listed

    def planted(self):
        source, names = inspect.getsource(self.sound), vars(sound_solvers) | {"sound": self.sound}
        assert source.count(self.old) == 1
        exec(source.replace(self.old, self.new), names)
        return names[self.sound.__name__]

    def failures(self, cases):
        """Yield the causes named in each case that the bug fails and its sound solver passes."""
        solver = self.planted()
        for case in cases:
            if (named := causes(solver, case)) is not None and passes(self.sound, case):
                yield named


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

# Also used for tuning, but too slow to run each time.
LATER = [Bug(*row) for row in [
    (descent, "visits every second column", "in range(n)", "in range(0, n, 2)", "stuck"),
    (descent, "forgets to add its own part to the pull", " + squares[j] * x[j]", "", "diverged ridge"),
    (descent, "updates the residual with the new value alone", "(new - x[j]) * A[:, j]", "new * A[:, j]", "diverged unshrunk"),
    (descent, "breaks at the first zero column", "[j for j in range(n) if squares[j] > 0]",
     "range(np.append(squares, 0).argmin())", "stuck"),
    (descent, "stops at an absolute change of 1e-6", "1e-10 * np.abs(x).max()", "1e-6", "unfinished"),
    (ista, "takes the step 2.5/‖A‖²", "1 / norm(A, 2) ** 2", "2.5 / norm(A, 2) ** 2", "diverged"),
    (ista, "halves the step at each iteration", "gradient = A.T", "step /= 2; gradient = A.T", "unfinished"),
    (ista, "squares λ", START, START + "; lam = lam**2", "λ λ-or-threshold"),
    (ista, "takes the signs from the old x", "np.sign(v) *", "np.where(x < 0, -1, 1) *", "diverged positive stuck signs"),
    (fista, "returns the extrapolated point after 15 steps", "z = x + (t_old - 1) / t * (x - old)",
     "z = x + (t_old - 1) / t * (x - old)\n        if _ == 14: return z", "unfinished"),
    (fista, "scales b to norm 1 and does not undo it", START, "lam, b = lam / norm(b), b / norm(b); " + START, "multiple"),
    (fista, "clips the threshold on one side only", "-lam / L, lam / L", "0, lam / L", "unpenalised unshrunk"),
    # For default/dct, whose rows are orthonormal, this gives exactly the solution for another λ.
    (admm, "does not accumulate the multiplier", "u = u + x - z", "u = x - z", "λ λ-or-threshold"),
    (admm, "returns x after 10 iterations", "u = u + x - z", "u = u + x - z\n        if _ == 9: return x", "unfinished"),
    (admm, "doubles Aᵀb but not AᵀA", "correlation = A.T @ b", "correlation = 2 * A.T @ b", "multiple"),
    (admm, "leaves the last row out of the Gram matrix", "A.T @ A + rho", "A[:-1].T @ A[:-1] + rho", "rows diverged"),
    (lars, "never readmits a variable", "active.remove(leave.argmin())",
     "active.remove(leave.argmin()); A = A * (np.arange(n) != leave.argmin()); c[leave.argmin()] = 0", "stuck"),
    (lars, "returns the entries in order of entry", "return x", "return np.append(x[active], np.zeros(n - len(active)))", "order"),
    (lars, "adds 0.001 to the Gram matrix", "A[:, active].T @ A[:, active]",
     "A[:, active].T @ A[:, active] + 1e-3 * np.eye(len(active))", "ridge"),
    (lars, "stops at half the rows", "if level <= lam:", "if level <= lam or len(active) > k // 2:", "λ breakpoint"),
    (descent, "skips the last two columns", "in range(n)", "in range(n - 2)", "stuck"),
    (descent, "divides by the mean square of a column", "(A * A).sum(axis=0)", "(A * A).mean(axis=0)", "diverged zero-column"),
    (descent, "updates the residual with the wrong sign", "residual -=", "residual +=", "diverged"),
    (descent, "stops after three sweeps", "range(iterations)", "range(3)", "unfinished"),
    (descent, "skips updates below 0.001", "new != x[j]", "abs(new - x[j]) > 1e-3", "unfinished stuck lost"),
    (ista, "takes the norm of the first row for ‖A‖", "norm(A, 2)", "norm(A[0])", "diverged zero-column unfinished"),
    (ista, "centres b alone", START, "b = b - b.mean(); " + START, "intercept"),
    (ista, "subtracts the threshold without the maximum", "np.maximum(np.abs(v) - step * lam, 0)", "(np.abs(v) - step * lam)", "crossed"),
    (fista, "takes the root of λ", START, START + "; lam = lam**0.5", "λ λ-or-threshold"),
    (fista, "returns the point before the threshold", "return x", "return v", ""),
    (fista, "keeps the ten largest entries", "return x", "x[np.argsort(-np.abs(x))[10:]] = 0; return x", "lost"),
    (fista, "stops when the gradient step is below 1%", "1e-12", "1e-2", "unfinished"),
    (admm, "thresholds x without the multiplier", "np.sign(x + u) * np.maximum(np.abs(x + u)", "np.sign(x) * np.maximum(np.abs(x)", "diverged"),
    (admm, "factorises for ρ = 1", "rho * np.eye(n)", "np.eye(n)", "ridge diverged"),
    (admm, "drops the last two rows", START, "A, b = A[:-2], b[:-2]; " + START, "rows diverged"),
    (admm, "returns x backwards", "return z", "return z[::-1]", "order"),
    (lars, "never looks at the first column", "enter[active] = np.inf", "enter[[*active, 0]] = np.inf", "stuck"),
    (lars, "takes at most 15 steps", "range(iterations)", "range(15)", "λ breakpoint"),
    (lars, "stops when a variable leaves", "active.remove(leave.argmin())", "break", "λ breakpoint"),
    (lars, "stops within 0.01 of λ", "if level <= lam:", "if level <= lam + 0.01:", "λ breakpoint"),

    (descent, "skips the middle column", "squares[j] > 0", "squares[j] > 0 and j != n // 2", "stuck"),
    (descent, "updates the residual once a sweep", "residual -= (new - x[j]) * A[:, j]",
     "residual = b - A @ x if j == columns[-1] else residual", "diverged zero-column unfinished"),
    (descent, "uses the sign of the old entry", "max(-lam, min(pull, lam))", "lam * np.sign(x[j])", "diverged zero-column crossed"),
    (descent, "halves each update", "if new != x[j]:", "if (new := new / 2) != x[j]:", "ridge undivided"),
    (descent, "doubles λ for the last column", "max(-lam, min(pull, lam))", "np.clip(pull, *np.array([-lam, lam]) * (1 + (j == n - 1)))",
     "stuck λ λ-or-threshold"),
    (ista, "takes the step 0.001", "1 / norm(A, 2) ** 2", "1e-3", "unfinished diverged"),
    (ista, "starts at Aᵀb and stops after 10 iterations", "x = np.zeros(n)", "x, iterations = A.T @ b, 10", "unfinished diverged"),
    (ista, "divides the gradient by the rows", "(A @ x - b)", "(A @ x - b) / k", "λ λ-or-threshold unfinished"),
    (ista, "shrinks x as one group", "np.sign(v) * np.maximum(np.abs(v) - step * lam, 0)", "v * max(1 - step * lam / norm(v), 0)", "ridge"),
    (fista, "takes the gradient at x and the step from z", "A @ z - b", "A @ x - b", "diverged zero-column unfinished"),
    (fista, "clips x to ±10", "if not norm", "x = np.clip(x, -10, 10)\n        if not norm", "clipped"),
    (fista, "keeps A in half precision", START, "A = A.astype('f2').astype(float); " + START, "precision diverged"),
    (fista, "standardises the columns and scales x back", START,
     "s = A.std(axis=0); s[s < 1e-12] = 1; return sound(A / s, b, lam) / s; " + START, "scaled"),
    (admm, "thresholds at λ/ρ²", "lam / rho", "lam / rho**2", "λ λ-or-threshold threshold"),
    (admm, "adds the multiplier in the x-update", "rho * (z - u)", "rho * (z + u)", "diverged zero-column"),
    (admm, "stops after 25 iterations", "range(iterations)", "range(25)", "unfinished"),
    (admm, "drops the first column, as an intercept", START, "A = A * (np.arange(A.shape[1]) > 0); " + START, "stuck"),
    (lars, "admits negative correlations only", "np.minimum(up, down)", "down", "stuck"),
    (lars, "returns the negative", "return x", "return -x", "multiple"),
    (lars, "stops one variable short of a full support", "if level <= lam:", "if level <= lam or len(active) == n:", "λ breakpoint"),
]]

# Written after the cases, with their causes listed before the first run. The diagnoses were then
# mended until none was false for them. Add no case for their sake.
AFTER_CASES = [Bug(*row) for row in [
    (ista, "takes the 1-norm of A for its 2-norm, unsquared", "norm(A, 2) ** 2", "norm(A, 1)", "diverged zero-column unfinished"),
    (ista, "applies the step to Ax but not to b", "x - step * gradient", "x - step * A.T @ (A @ x) + A.T @ b", "multiple diverged"),
    (ista, "updates only the first k entries", "v = x - step * gradient", "gradient[k:] = 0; v = x - step * gradient", "stuck"),
    (ista, "stops when no entry grows", "norm(x - old) >", "(x - old).max() >", "unfinished"),
    (ista, "shortens the step as 1/√t and stops at 30", "gradient = A.T", "step *= ((_ + 1) / (_ + 2)) ** 0.5\n        if _ == 30: break\n        gradient = A.T", "unfinished"),
    (ista, "rounds λ down to an integer", START, START + "; lam = int(lam)", "λ λ-or-threshold unshrunk"),
    (ista, "lowers λ at each iteration, without a floor", "gradient = A.T", "lam *= 0.999; gradient = A.T", "λ λ-or-threshold unshrunk"),
    (ista, "starts from ones and stops after 30 iterations", "x = np.zeros(n)", "x, iterations = np.ones(n), 30", "unfinished diverged"),
    (fista, "takes the smallest singular value for ‖A‖", "norm(A, 2)", "norm(A, -2)", "diverged zero-column"),
    (fista, "takes the momentum 1", "(t_old - 1) / t * (x - old)", "(x - old)", "unfinished diverged"),
    (fista, "divides the threshold by ‖A‖, not its square", "-lam / L, lam / L", "-lam / L**0.5, lam / L**0.5", "λ λ-or-threshold threshold"),
    (fista, "returns the mean of its iterates", "old, x = x, v - np.clip(v, -lam / L, lam / L)",
     "old, x = x, v - np.clip(v, -lam / L, lam / L); total = x + (total if _ else 0)\n        if _ == 99: return total / 100", "unfinished"),
    (fista, "zeroes entries of A below 0.01", START, "A = A * (np.abs(A) > 0.01); " + START, "stuck diverged"),
    (fista, "appends a column of ones and penalises it", START, "return sound(np.c_[A, np.ones(len(b))], b, lam)[:-1]; " + START, "intercept"),
    (fista, "stops when the support has k/4 entries", "if not norm", "if 0 < np.count_nonzero(x) <= k / 4 or not norm", "unfinished"),
    (fista, "returns the positive part", "return x", "return np.maximum(x, 0)", "lost positive stuck"),
    (descent, "uses the next column's norm", "/ squares[j]", "/ squares[(j + 1) % n]", "diverged zero-column ridge"),
    (descent, "takes the rows' norms for the columns'", "(A * A).sum(axis=0)", "np.resize((A * A).sum(axis=1), n)", "diverged zero-column unfinished stuck"),
    (descent, "never writes a zero back", "if new != x[j]:", "if new != 0:", "unshrunk"),
    (descent, "samples columns with an exclusive bound", "for j in columns:", "for j in np.random.default_rng(sweep).integers(0, max(n - 1, 1), 3 * n):", "stuck zero-column unfinished"),
    (descent, "leaves the sweep at the first small change", "if new != x[j]:", "if new and abs(new - x[j]) < 1e-4: break\n            if new != x[j]:", "unfinished stuck"),
    (descent, "starts at ones with the residual b", "np.zeros(n), b.copy()", "np.ones(n), b.copy()", "diverged"),
    (descent, "skips columns with a negative sum", "squares[j] > 0", "A[:, j].sum() > 0", "stuck"),
    (descent, "divides λ by the number of rows", START, START + "; lam = lam / k", "λ λ-or-threshold"),
    (admm, "scales the multiplier by ρ twice", "rho * (z - u)", "rho * (z - rho * u)", "λ λ-or-threshold threshold diverged zero-column"),
    (admm, "checks the primal residual only", "max(norm(x - z), norm(z - old)) > 1e-10", "norm(x - z) > 1e-6", "unfinished"),
    (admm, "adds ρ to every entry of AᵀA", "rho * np.eye(n)", "rho * np.eye(n) + rho", "ridge diverged"),
    (admm, "returns the multiplier", "return z", "return u", ""),
    (admm, "doubles ρ once without rescaling", "u = u + x - z", "u = u + x - z; rho *= 1 + (_ == 5)", "λ ridge diverged zero-column"),
    (admm, "leaves the last entry of Aᵀb at zero", "correlation = A.T @ b", "correlation = np.append(A.T[:-1] @ b, 0)", "stuck"),
    (admm, "takes ρ = 1000", "0.7 * (A * A).sum() / n", "1000.0", "unfinished"),
    (admm, "stops at absolute residuals of 0.001", "1e-10 * norm(u + z)", "1e-3", "unfinished"),
    (lars, "takes the Gram matrix for the identity", "np.linalg.solve(A[:, active].T @ A[:, active], np.sign(c[active]))", "np.sign(c[active])", "diverged"),
    (lars, "stops at 2λ", "level - lam)", "level - 2 * lam)", "λ λ-or-threshold"),
    (lars, "does not take its last step", "x, c, level = x + length", "if length == level - lam: break\n        x, c, level = x + length", "λ breakpoint"),
    # The entry at zero stays active and allows no step, so the path stalls at that breakpoint.
    (lars, "drops the newest variable, not the one at zero", "active.remove(leave.argmin())", "active.pop()", "λ breakpoint"),
    (lars, "looks at the first 50 columns only", "enter[active] = np.inf", "enter[active] = enter[50:] = np.inf", "stuck"),
    (lars, "takes at most n steps", "range(iterations)", "range(n)", "λ breakpoint"),
    (lars, "centres the columns", START, "A = A - A.mean(axis=0); " + START, "intercept"),
    (lars, "returns x sorted", "return x", "return np.sort(x)", "order"),

    (ista, "adds 0.05 to b", START, "b = b + 0.05; " + START, "intercept"),
    (ista, "uses the garrote for the soft threshold", "np.sign(v) * np.maximum(np.abs(v) - step * lam, 0)",
     "v * np.maximum(1 - (step * lam) ** 2 / (v * v + 1e-300), 0)", "unshrunk"),
    (ista, "decays x by 1% at each step", "x - step * gradient", "0.99 * x - step * gradient", "ridge"),
    (ista, "thresholds before the gradient step", "gradient = A.T",
     "x = x - np.clip(x, -step * lam, step * lam); gradient = A.T", "λ λ-or-threshold threshold first-iterate"),
    (fista, "counts the last row twice", START, "A, b = np.r_[A, A[-1:]], np.r_[b, b[-1:]]; " + START, "rows"),
    (fista, "normalises the rows", START, "s = np.maximum(norm(A, axis=1), 1e-300); A, b = A / s[:, None], b / s; " + START, "λ λ-or-threshold scaled"),
    (fista, "clips the residual to ±1", "(A @ z - b)", "np.clip(A @ z - b, -1, 1)", "unfinished"),
    (descent, "shrinks negative entries twice as much", "max(-lam, min", "max(-2 * lam, min", "λ λ-or-threshold stuck"),
    (descent, "freezes an entry that has changed sign", "if new != x[j]:", "if new != x[j] and new * x[j] >= 0:", "stuck crossed"),
    (descent, "weights λ by the column's norm", "max(-lam, min(pull, lam))",
     "np.clip(pull, -lam * squares[j] ** 0.5, lam * squares[j] ** 0.5)", "scaled λ λ-or-threshold threshold"),
    (admm, "adds half the multiplier to its answer", "return z", "return x + u / 2", ""),
    (admm, "keeps only the diagonal of AᵀA", "A.T @ A + rho", "np.diag((A * A).sum(axis=0)) + rho", "diverged"),
    (lars, "takes the signs from Aᵀb", "np.sign(c[active])", "np.sign((A.T @ b)[active])", "crossed diverged λ breakpoint"),
    (lars, "shrinks the solution once more", "return x", "return x - np.clip(x, -lam, lam)", "λ λ-or-threshold lost"),
    (lars, "rounds b to one decimal", START, "b = b.round(1); " + START, "diverged"),

    (ista, "takes the step 2/‖A‖² and a threshold for half of it", "x - step * gradient", "x - 2 * step * gradient", "λ λ-or-threshold threshold diverged unfinished"),
    (ista, "stops at an absolute gradient change of 0.01", "norm(x - old) > 1e-10 * norm(x)", "norm(x - old) / step > 0.01", "unfinished"),
    (ista, "resets x in each iteration", "gradient = A.T", "x = 0 * x; gradient = A.T", "first-iterate"),
    (ista, "takes the sign of the gradient", "np.sign(v) *", "-np.sign(gradient) *", "diverged signs crossed"),
    (fista, "skips the last row", START, "A, b = A[:-1], b[:-1]; " + START, "rows diverged"),
    (fista, "scales λ by the root of the rows", START, START + "; lam = lam * k**0.5", "λ λ-or-threshold"),
    (fista, "clips x to [−1, 5]", "if not norm", "x = np.clip(x, -1, 5)\n        if not norm", "clipped"),
    (fista, "scales A to norm 1 and does not undo it", START, "A = A / norm(A, 2); " + START, "scaled multiple"),
    (descent, "skips every tenth column", "squares[j] > 0", "squares[j] > 0 and j % 10 != 9", "stuck"),
    (descent, "stops after five sweeps of a random order", "for j in columns:", "for j in np.random.default_rng(sweep).permutation(columns) if sweep < 5 else []:", "unfinished stuck"),
    (descent, "leaves the middle entry unpenalised", "max(-lam, min(pull, lam))", "max(-lam, min(pull, lam)) * (j != n // 2)", "unpenalised unshrunk"),
    (descent, "takes the magnitudes of b", "b.copy()", "np.abs(b)", "multiple signs"),
    (admm, "adds a ridge of 0.1", "rho * np.eye(n)", "(rho + 0.1) * np.eye(n)", "ridge"),
    (admm, "thresholds at λ/(2ρ)", "lam / rho", "lam / (2 * rho)", "λ λ-or-threshold threshold"),
    (admm, "starts z at ones and stops after 15 iterations", "z, u = np.zeros(n), np.zeros(n)", "z, u, iterations = np.ones(n), np.zeros(n), 15", "unfinished diverged"),
    (admm, "projects z on z ≥ 0", "u = u + x - z", "z = np.maximum(z, 0); u = u + x - z", "positive stuck"),
    (lars, "takes at most k steps", "range(iterations)", "range(k)", "λ breakpoint"),
    (lars, "forgets the last variable to enter", "return x", "x[active[-1:]] = 0; return x", "lost"),
    # If the path has a breakpoint between λ and 0.9λ, it stops there.
    (lars, "overshoots λ by 10%", "level - lam)", "level - 0.9 * lam)", "λ λ-or-threshold breakpoint"),
    (lars, "swaps the first two entries", "return x", "x[:2] = x[:2][::-1].copy(); return x", "order"),
]]
# fmt: on


def measure(bugs):
    """Print what each bug's failures name, and then the totals."""
    default, hard, rows = testing.cases(), testing.cases("hard"), []
    for bug in bugs:
        first = list(bug.failures(default))
        found = [*first, *bug.failures(hard)]
        true = bug.true
        named, wrong = set().union(*found), sum(bool(one - true) for one in found)
        rows.append(
            {
                "bugs": 1,
                "caught by default": bool(first),
                "caught by all": bool(found),
                "true cause by default": any(one & true for one in first),
                "true cause by all": bool(named & true),
                "false cause": bool(wrong),
                "failures": len(found),
                "failures with a false cause": wrong,
            }
        )
        print(
            f"{bug}: {len(found)} failures",
            *sorted(one if one in true else f"FALSE:{one}" for one in named),
        )
    print({key: sum(row[key] for row in rows) for key in rows[0]})


if __name__ == "__main__":
    measure(BUGS + LATER)
    measure(AFTER_CASES)
