"""Logistic regression."""

from typing import Any

import numpy as np
from scipy.special import entr, expit, logit, xlog1py

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, as_array, as_real
from feasible_bpdn.errors import InputError
from feasible_bpdn.losses.loss import Loss


class Logistic(Loss):
    """ℓ(z, b) = log(1 + eᶻ) − bz, for a label or a share b in [0, 1]."""

    name = "logistic"

    def value(self, z: Array, b: Array) -> Array:
        """Return ℓ as a sum of two terms that are never negative."""
        return np.log1p(np.exp(-np.abs(z))) + np.where(z > 0, 1 - b, -b) * z

    def gradient(self, z: Array, b: Array) -> Array:
        """Return μ − b, for the mean μ = 1/(1 + e⁻ᶻ)."""
        gain, loss = self.residual_parts(z, b)
        return loss - gain

    def curvature(self, z: Array, b: Array) -> Array:
        """Return μ·(1 − μ)."""
        small = np.exp(-np.abs(z))
        return small / np.square(1 + small)

    def curvature_range(self, low: Array, high: Array, b: Array) -> tuple[Array, Array]:
        """Return it furthest from zero, and nearest."""
        least = self.curvature(np.maximum(-low, high), b)
        return np.maximum(least, tolerances.TINY), self.curvature(np.clip(0, low, high), b)

    def least(self, b: Array) -> Array:
        """Return the entropy of b."""
        return entr(b) - xlog1py(1 - b, -b)

    def cvxpy(self, z: Any, b: Array) -> Any:
        """Return ℓ with an exponential cone."""
        import cvxpy as cp

        return cp.logistic(z) - cp.multiply(b, z)

    def residual_parts(self, z: Array, b: Array) -> tuple[Array, Array]:
        """Return b·(1 − μ) and (1 − b)·μ. For a label, one of them is zero."""
        return b * expit(-z), (1 - b) * expit(z)

    def minimiser(self, b: Array) -> Array:
        """Return the log of the odds."""
        return logit(b)

    def data(self, z: Array, residual: Array) -> Array:
        """Return μ plus the residual, if that is a share."""
        b = expit(z) + residual
        return np.where((b >= 0) & (b <= 1), b, np.nan)

    def above_tangent(self, z: Array, b: Array, turn: Array) -> Array:
        """Return the excess for the data μ + turn. ℓ(z, b) = ℓ(−z, 1 − b) keeps μ away from 1."""
        z, turn = -np.abs(z), np.where(z > 0, -turn, turn)
        return np.nan_to_num(self.excess(z, self.data(z, turn)), nan=np.inf)

    def encoded(self, b: Any) -> Array:
        """Return shares as they are. Of any other two labels the larger is 1, and the other 0."""
        labels = as_array(b, "b")
        if labels.dtype.kind in "UST":
            if not all(isinstance(one, str | bytes) for one in np.asarray(b, object).flat):
                raise InputError("b mixes text with numbers or missing values; use two labels")
        elif (labels := as_real(b, "b")).size == 0 or 0 <= labels.min() <= labels.max() <= 1:
            return labels
        classes = np.unique(labels).tolist()
        if len(classes) == 2 or classes == [-1]:
            return (labels != classes[0]).astype(float)
        shown = ", ".join(map(repr, classes[:4])) + ", …" * (len(classes) > 4)
        count = "only one class" if len(classes) == 1 else f"{len(classes):,} classes"
        raise InputError(
            f"b has {count} ({shown}), and the logistic loss takes two; pass two labels, "
            "or shares from 0 to 1"
        )

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        """Return Bernoulli labels."""
        return (rng.random(z.shape) < expit(z)).astype(float)

    def beside(self, z: Array, above: np.ndarray) -> Array:
        """Return 1 above the mean, and 0 below it."""
        return above.astype(float)
