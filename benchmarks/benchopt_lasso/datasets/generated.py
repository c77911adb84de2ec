"""Instances from `generate`."""

from benchopt import BaseDataset

import feasible_bpdn as fb


class Dataset(BaseDataset):
    """A built-in family. `options` holds any other keywords of `generate`."""

    name = "generated"
    parameters = {
        "family": ["gaussian", "correlated"],
        "n_samples": [200],
        "n_features": [1000],
        "sparsity": [20],
        "lmbd": [1.0],
        "fit_intercept": [False],
        "seed": [0],
        "options": [None],
    }
    test_parameters = {"n_samples": [30], "n_features": [60], "sparsity": [3]}

    def get_data(self):
        """Make the instance."""
        shape = self.n_samples, self.n_features
        options = {"intercept": 1.0 if self.fit_intercept else None, **(self.options or {})}
        made = fb.generate(self.family, shape, self.sparsity, self.lmbd, seed=self.seed, **options)
        return {"instance": made}
