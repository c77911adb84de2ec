"""From a certificate to data: the b and the sample weights s with s·(b − μ(z)) = λy."""

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.nearest import roughly_nearest
from feasible_bpdn.losses import Loss, Misfit

_ROUNDS = 6
_SPREAD, _MOST = 8, 0.97  # it stops once this share of the weights is so near their median


def drawn_near(
    framing: Framing, loss: Loss, z: Array, lam: float, margin: float, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """Draw labels or counts from the model. Return them, and a y that needs weights of one size.

    With the residuals r, the weights are λy/r. So y is the certificate that minimises
    Σ (λy_i/r_i − s)² for a common size s. A row whose weight comes out negative gets another label.
    One whose weight is small counts for more in the next round. y is None if the projection fails.
    """
    b, size, freedom = loss.draw(z, rng), 1.0, np.ones(z.size)
    best: tuple[float, Array, Array | None] = -1.0, b, None
    for _ in range(_ROUNDS):
        residual = loss.residual(z, b) / lam
        units = freedom * np.abs(residual)
        if (y := roughly_nearest(framing, size * residual, units, margin)) is None:
            break
        b, misfit = with_weights(Misfit(loss), z, b, lam * y[: z.size])
        weights = misfit.weighted(np.ones(z.size))
        size = float(np.median(weights)) or size
        usual = (size / _SPREAD < weights) & (weights < size * _SPREAD)
        best = max(best, (float(usual.mean()), b, y), key=lambda one: one[0])
        if usual.mean() >= _MOST:
            break
        freedom[~usual] /= 2
    return best[1:]


def on_the_side(loss: Loss, z: Array, b: Array, y: Array) -> Array:
    """Return b where it lies on the side of μ(z) that y points to, and else another label."""
    return np.where(np.sign(loss.residual(z, b)) * np.sign(y) > 0, b, loss.beside(z, y >= 0))


def with_weights(misfit: Misfit, z: Array, b: Array, pull: Array) -> tuple[Array, Misfit]:
    """Return labels or counts near b, and the weights that make their residual the `pull` λy."""
    b = on_the_side(loss := misfit.loss, z, b, pull)
    residual = loss.residual(z, b)
    return b, Misfit(loss, np.abs(pull / np.where(residual == 0, np.inf, residual)), misfit.width)


def for_weights(misfit: Misfit, z: Array, pull: Array) -> Array:
    """Return b = μ(z) + λy/s for given weights, or refuse if the loss takes no such b."""
    loss, s = misfit.loss, 1.0 if misfit.weights is None else misfit.weights
    b = loss.mean(z) + pull / np.where(s, s, np.inf)
    if np.isfinite(b).all() and np.isnan(loss.link(b)).any():
        raise InputError(
            f"with these sample weights, b = μ + λy/s leaves the range of the {loss.name} loss; "
            "use a smaller lam, or leave sample_weight out to get whole numbers and their weights"
        )
    return b
