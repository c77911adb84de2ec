"""Instances from files."""

from benchopt import BaseDataset

import feasible_bpdn as fb


class Dataset(BaseDataset):
    """The instance that `load` finds at `path`. Without a path it is skipped."""

    name = "saved"
    parameters = {"path": [None]}

    def get_data(self):
        """Load the instance."""
        return {"instance": None if self.path is None else fb.load(self.path)}
