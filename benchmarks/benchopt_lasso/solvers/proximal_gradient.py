"""A baseline that needs only products with X."""

import numpy as np
from benchopt import BaseSolver
from scipy.sparse.linalg import aslinearoperator, svds


def spectral_norm(X):
    """Return ‖X‖₂. ARPACK needs two rows and two columns, and X ≠ 0."""
    k, n = X.shape
    if min(k, n) == 1:
        return np.linalg.norm((X if n == 1 else X.T) @ np.ones(1))
    if not (X @ np.random.default_rng(0).standard_normal(n)).any():
        return 0.0
    return svds(X, 1, tol=1e-3, rng=0, return_singular_vectors=False)[0]


class Solver(BaseSolver):
    """ISTA, or with `momentum` FISTA."""

    name = "proximal-gradient"
    parameters = {"momentum": [False, True]}
    sampling_strategy = "callback"

    def set_objective(self, X, y, lmbd, fit_intercept):
        """Keep the problem, and find the step 1/‖X‖₂², which is not timed."""
        self.X, self.y, self.lmbd, self.fit_intercept = X, y, lmbd, fit_intercept
        self.step = 0.99 / (spectral_norm(aslinearoperator(X)) or 1.0) ** 2

    def run(self, callback):
        """Iterate on the problem in which the intercept is always the best one."""
        self.x = ahead = np.zeros(self.X.shape[1])
        count = 0
        while callback():
            residual = self.y - self.X @ ahead
            if self.fit_intercept:
                residual -= residual.mean()
            v = ahead + self.step * (self.X.T @ residual)
            x = np.sign(v) * np.maximum(np.abs(v) - self.step * self.lmbd, 0)
            ahead = x + self.momentum * count / (count + 3) * (x - self.x)
            self.x, count = x, count + 1

    def get_result(self):
        """Return β, with the intercept last."""
        intercept = [np.mean(self.y - self.X @ self.x)] if self.fit_intercept else []
        return {"beta": np.append(self.x, intercept)}
