"""The nonzero values of a solution."""

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, as_choice, as_number, as_vector
from feasible_bpdn.errors import InputError

VALUES = ("gaussian", "signs")


def dynamic_range(x: ArrayLike) -> float:
    """Return Θ(x), the largest magnitude in x divided by the smallest that is not zero.

    Parameters
    ----------
    x : array_like, shape (n,)

    Returns
    -------
    float
    """
    sizes = np.abs(as_vector(x, "x"))
    if not sizes.any():
        raise InputError("x is all zeros and has no dynamic range; pass a vector with a nonzero")
    return float(sizes.max() / sizes[sizes > 0].min())


def magnitudes(
    count: int, values: str | None, spread: float | None, rng: np.random.Generator
) -> Array:
    """Draw `count` magnitudes: Gaussian, all 1, or log-uniform from 1 to exactly `spread`."""
    if spread is None:
        gaussian = (
            as_choice("gaussian" if values is None else values, "values", VALUES) == VALUES[0]
        )
        return np.abs(rng.standard_normal(count)) if gaussian else np.ones(count)
    if values is not None:
        raise InputError("values and dynamic_range both set the nonzeros; pass one of them")
    if (spread := as_number(spread, "dynamic_range")) < 1:
        raise InputError(f"dynamic_range is largest over smallest, so at least 1; got {spread:g}")
    if count < 2 and spread > 1:
        raise InputError("a dynamic_range above 1 needs two nonzeros; raise the sparsity")
    sizes = spread ** rng.random(count)
    sizes[:2] = (1.0, spread)[:count]
    return rng.permutation(sizes)
