"""Cases that each break one assumption which a solver may make without saying so.

They test what a solver gets right, and not how fast it converges. So A has singular values close
together, and no usual method needs more iterations here than on a random wide A.
"""

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility import certify
from feasible_bpdn.instances import Instance, construct


def mild(k: int, n: int) -> Array:
    """Return a random k×n matrix with singular values from 0.85 to 1.2."""
    U, s, VT = np.linalg.svd(np.random.default_rng(0).standard_normal((k, n)), full_matrices=False)
    return U * np.geomspace(1.2, 0.85, s.size) @ VT


def spread(n: int, values: ArrayLike) -> Array:
    """Return an x that holds the values at even distances, from its first entry to its last."""
    x = np.zeros(n)
    x[np.linspace(0, n - 1, np.size(values)).round().astype(int)] = values
    return x


def mixed(count: int) -> Array:
    """Return values of sizes 1 to 4 in a random order, of which half are negative."""
    return np.random.default_rng(0).permutation(np.linspace(1, 4, count) * (-1) ** np.arange(count))


def uneven(count: int, rng: np.random.Generator) -> Array:
    """Return weights that all differ, and whose mean, 1.3, is no usual factor on λ."""
    return rng.permutation(np.geomspace(0.4, 3, count))


def plain(shape: tuple[int, int], values: ArrayLike, lam: float, scale: float = 1) -> Instance:
    """Return a case whose columns on the support have norms near `scale`.

    In a wide A the other columns are shorter, so that a step from any norm of A stays long.
    """
    (k, n), x = shape, spread(shape[1], values)
    lengths = np.where(x, np.sqrt(n / k), 0.4) if n > k else 1
    return construct(scale * mild(k, n) * lengths, x, lam)


def correlated(x: ArrayLike, lam: float, cosines: dict[tuple[int, int], float]) -> Instance:
    """Return a tall case with unit columns, orthogonal but for the given cosines between pairs."""
    gram = np.eye(n := np.size(x))
    for (i, j), cosine in cosines.items():
        gram[i, j] = gram[j, i] = cosine
    U, _, VT = np.linalg.svd(mild(2 * n + 1, n), full_matrices=False)
    # A margin of ½ would put a breakpoint of the path at λ/2, and make two slips look alike.
    return construct(U @ VT @ np.linalg.cholesky(gram).T, x, lam, margin=0.4)


def hidden() -> Instance:
    """Return a case in which Aᵀb is zero for entry 3 of x*, and has the wrong sign for entry 7."""
    x = [0, 3, 0, 0.9, 0, -4, 0, -0.8, 0, 0, 2]
    return correlated(x, 0.3, {(1, 3): -0.4, (5, 7): -0.4})


def decoys() -> Instance:
    """Return a case in which columns 2 and 7 are large in |Aᵀb|, as each resembles four others.

    As λ falls both enter the solution and leave it again. Column 7 returns with the other sign.
    """
    x = [3.1, 3.2, 0, 3.4, 3.3, -6.8, -6.9, 0.4, -6.7, -7, 0]
    return correlated(x, 0.3, {(j, j + d): 0.3 for j in (2, 7) for d in (-2, -1, 1, 2)})


def screened() -> Instance:
    """Return a case in which the strong rule, |aᵀb| < 2λ − ‖Aᵀb‖∞, discards the needed column 2."""
    x = [2, 1.9, 0.3, 2.1, 1.8, 0, -1]
    return correlated(x, 2.8, {(2, j): -0.35 for j in (0, 1, 3, 4)})


def indicators() -> Instance:
    """Return a regression on a constant column, and on columns that mark two rows each."""
    marks = np.kron(np.eye(9), [[0], [0.75], [0.75], [0]])
    A, noise = np.column_stack([np.full(36, 0.18), marks]), mild(36, 1)[:, 0]
    x, lam = spread(10, mixed(6)), 0.4
    y = certify(A, x, noise=0.5 * noise, lam=lam).y  # construct would warn that it is far from that
    assert y is not None
    return construct(A, x, lam, noise=lam * y)


def zero_ends() -> Instance:
    """Return a case in which A's first and last rows are zero, and so is its last column."""
    return construct(np.pad(mild(21, 12), [(1, 1), (0, 1)]), [*spread(12, mixed(5)), 0], 0.5)
