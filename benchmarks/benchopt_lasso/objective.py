"""The Lasso, measured against its known solution. See docs/benchopt.md."""

import warnings

import numpy as np
import scipy.sparse
from benchopt import BaseObjective
from benchopt.stopping_criterion import SufficientProgressCriterion

import feasible_bpdn as fb


class Objective(BaseObjective):
    """½‖y − Xβ − c‖² + lmbd·‖β‖₁. The dataset sets lmbd, and whether there is an intercept c."""

    name = "Lasso with a known solution"
    min_benchopt_version = "1.10"
    test_dataset_name = "generated"

    @property
    def stopping_criterion(self):
        """Watch the gap, since the value stops falling while half the digits of β are wrong.

        Each solver needs one of its own, because benchopt writes the solver's strategy into it.
        """
        return SufficientProgressCriterion(eps=1e-24, patience=5, key_to_monitor="gap")

    def skip(self, instance):
        """Refuse what is no real Lasso, or has no true solution to compare with."""
        if instance is None:
            return True, 'name a file, as in -d "saved[path=instance.npz]"'
        if instance.penalty != fb.L1() or np.iscomplexobj(instance.b):
            return True, "these solvers take only the plain ℓ1 norm and real data"
        try:
            with warnings.catch_warnings(action="error", category=UserWarning):
                fb.score(instance, instance.x)
        except UserWarning:
            return True, "its x is not the solution; run feasible-bpdn verify on it"
        return False, None

    def set_data(self, instance):
        """Keep the instance."""
        self.instance, self.fit_intercept = instance, instance.intercept is not None
        self.optimum = instance.qp.optimal_value

    def get_objective(self):
        """Return copies, so that a solver which centres them in place cannot move the truth."""
        X = self.instance.A
        if scipy.sparse.issparse(X):  # this constructor picks the 32-bit indices that solvers need
            X = X.tocsc()
            X = scipy.sparse.csc_matrix((X.data, X.indices, X.indptr), X.shape, copy=True)
        elif isinstance(X, np.ndarray):
            X = X.copy(order="F")
        y, lmbd = self.instance.b.copy(), self.instance.lam
        return {"X": X, "y": y, "lmbd": lmbd, "fit_intercept": self.fit_intercept}

    def get_one_result(self):
        """Return β = 0."""
        return {"beta": np.zeros(self.instance.x.size + self.fit_intercept)}

    def evaluate_result(self, beta):
        """Measure β, whose last entry is the intercept if there is one."""
        instance, beta = self.instance, np.asarray(beta, dtype=float).ravel()
        (k, n), zero = instance.A.shape, self.get_one_result()["beta"]
        if beta.size != zero.size:
            last = ", with the intercept last" * self.fit_intercept
            raise ValueError(f"beta has {beta.size} entries; return {zero.size}{last}")
        if not np.isfinite(beta).all():  # benchopt reports NaN as divergence
            return dict.fromkeys(self.evaluate_result(zero), np.nan)
        x, score = beta[:n], fb.score(instance, beta[:n])
        # `score` gives x its best intercept. Missing that by d costs k·d²/2 more.
        miss = np.mean(instance.b - instance.A @ x) - beta[n] if self.fit_intercept else 0.0
        excess, unit = k * miss**2 / 2, self.optimum or 1.0
        gap = score.objective_gap * unit + excess
        metrics = {
            "value": self.optimum + gap,
            "gap": gap,
            "error": score.relative_error,
            "fit_error": score.fit_error,
            "duality_gap": score.duality_gap * unit + excess,
            "support_size": np.count_nonzero(x),
            "support_errors": score.false_positives + score.false_negatives + score.wrong_signs,
        }
        if instance.origin.get("unique") is False:  # another solution may be far from x*
            metrics["error"] = metrics["support_errors"] = np.nan
        return metrics
