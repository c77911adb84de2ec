"""From a certificate to data: the b and the sample weights s whose residual is λy."""

from dataclasses import replace

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.nearest import roughly_nearest
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Misfit

_ROUNDS = 6
_SPREAD, _MOST = 8, 0.97  # it stops once this share of the weights is so near their median


def drawn_near(
    framing: Framing, misfit: Misfit, z: Array, lam: float, margin: float, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """Draw data from the model. Return them, and a y that needs weights of one size.

    With the residuals r, the weights are λy/r. So y is the certificate that minimises
    Σ (λy_i/r_i − s)² for a common size s. A row whose weight comes out negative gets another label.
    One whose weight is small counts for more in the next round. y is None if the projection fails.
    """
    b, size, freedom = misfit.loss.draw(misfit.shifted(z), rng), 1.0, np.ones(z.size)
    best: tuple[float, Array, Array | None] = -1.0, b, None
    for _ in range(_ROUNDS):
        residual = misfit.residual(z, b) / lam
        units = freedom * np.abs(residual)
        if (y := roughly_nearest(framing, size * residual, units, margin)) is None:
            break
        b, weighted = with_weights(misfit, z, b, pull := lam * y[: z.size])
        weights = weighted.weighted(np.ones(z.size))
        size = float(np.median(weights)) or size
        usual = (size / _SPREAD < weights) & (weights < size * _SPREAD)
        if is_met(weighted.residual(z, b), pull):
            best = max(best, (float(usual.mean()), b, y), key=lambda one: one[0])
        if best[0] >= _MOST:
            break
        freedom[~usual] /= 2
    return best[1:]


def is_met(residual: Array, pull: Array) -> bool:
    """Tell whether the residual is the `pull` λy, but for what rounding b may lose of it."""
    return not length(residual - pull) > tolerances.NOISE_SHIFT * length(pull) > 0


def with_weights(misfit: Misfit, z: Array, b: Array, pull: Array) -> tuple[Array, Misfit]:
    """Return data near b, and the weights that make their residual the `pull` λy.

    A row keeps its b if that pulls the right way, or if it does not pull and need not.
    """
    loss, z = misfit.loss, misfit.shifted(z)
    signs = -np.sign(loss.gradient(z, b))
    b = np.where(signs == np.sign(pull), b, loss.beside(z, pull >= 0))
    pulls = (gradient := loss.gradient(z, b)) != 0
    weights = np.abs(pull / np.where(pulls, gradient, np.inf))
    weights[~pulls] = np.median(weights[pulls]) if pulls.any() else 1.0
    return b, replace(misfit, weights=weights)


def for_weights(misfit: Misfit, z: Array, pull: Array) -> Array:
    """Return the b whose residual is the `pull` for given weights, or refuse if there is none."""
    loss, s = misfit.loss, 1.0 if misfit.weights is None else misfit.weights
    b = loss.data(misfit.shifted(z), residual := pull / np.where(s, s, np.inf))
    if np.isnan(b).any() and np.isfinite(residual).all() and np.isfinite(z).all():
        raise InputError(
            f"with these sample weights, the residual λy/s leaves the range of the {loss.name} "
            "loss; use a smaller lam, or leave sample_weight out to get data with their own weights"
        )
    return b
