"""Data with the solution that `solve` finds."""

import numpy as np
from benchopt import BaseDataset

import feasible_bpdn as fb


class Dataset(BaseDataset):
    """The files `X` and `y`, or else a simulated regression, at lmbd = `reg`·λ_max."""

    name = "solved"
    parameters = {"X": [None], "y": [None], "reg": [0.1], "fit_intercept": [False, True]}

    def get_data(self):
        """Solve the problem to rounding."""
        if (self.X is None) != (self.y is None):
            raise ValueError('name both files, as in -d "solved[X=A.csv,y=b.csv]"')
        X, y = simulated() if self.X is None else (fb.read_matrix(self.X), fb.read_vector(self.y))
        # If λ_max is 0, as for X = 0, every λ has the solution 0.
        lambda_max = fb.lambda_max(X, y, intercept=self.fit_intercept) or 1.0
        return {"instance": fb.solve(X, y, self.reg * lambda_max, intercept=self.fit_intercept)}


def simulated():
    """Return correlated features, and a noisy response to every twentieth of them."""
    rng = np.random.default_rng(0)
    X = fb.make_matrix("correlated", (200, 1000), seed=rng)
    return X, X[:, ::20] @ rng.standard_normal(50) + 2 + rng.standard_normal(200)
