"""Cosparse vectors for any D: those for which most of Dx is zero."""

from bisect import bisect_left
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties.regulariser import Regulariser, Term
from feasible_bpdn.penalties.sampling.direct import drawn, require_at_most

_DENSE_ENTRIES = 2**20  # of a D with dependent rows, whose null spaces take a dozen SVDs
_REFINEMENTS = 4
_SOLVED = 1e-3  # dependent rows miss a random right-hand side by far more


def cosparse(term: Term, sizes: Array, rng: np.random.Generator) -> Array:
    """Return the least x whose Dx is drawn as for the norm alone; or else one in a null space."""
    norm, D, _ = term
    R = Regulariser((term,), D.shape[1])
    if (solve := _least_norm_solver(D, rng)) is not None:
        z = drawn(norm, sizes, rng)
        x = _without_dust(solve(z))
        if R.at(x).sparsity != sizes.size:
            raise InputError(
                "D is so ill-conditioned that the rounding of x hides which entries of Dx are "
                "zero; use a shorter signal or differences of a lower order"
            )
        return x
    if not norm.is_separable or D.shape[0] * D.shape[1] > _DENSE_ENTRIES:
        raise InputError(
            "D's rows are dependent, or nearly so, and generate then needs a D of at most "
            f"{_DENSE_ENTRIES:,} entries and no nuclear norm; make x yourself, and use construct"
        )
    return _without_dust(_in_a_null_space(D.toarray(), norm.groups.owners, sizes, rng))


def _least_norm_solver(D: Any, rng: np.random.Generator) -> Any:
    """Return the map z ↦ D⁺z if D has independent rows, and else None."""
    m, n = D.shape
    if structural_rank(scipy.sparse.csr_matrix(D)) < m:
        return None
    lengths = np.sqrt((D * D).sum(axis=1))
    unit = scipy.sparse.diags_array(1 / lengths) @ D
    # With a small first block, the condition is near that of D and not its square.
    first = np.sqrt(tolerances.EPS) * scipy.sparse.eye_array(n)
    system = scipy.sparse.block_array([[first, unit.T], [unit, None]], format="csc")
    try:
        factors = splu(system)
    except RuntimeError:
        return None

    def solve(z: Array) -> Array:
        right, v = np.concatenate([np.zeros(n), z / lengths]), np.zeros(n + m)
        for _ in range(_REFINEMENTS):
            v += factors.solve(right - system @ v)
        return v[:n]

    probe = rng.standard_normal(m)
    miss = np.abs(unit @ solve(probe * lengths) - probe).max()
    return solve if miss < _SOLVED else None


def _in_a_null_space(D: Array, owners: Any, sizes: Array, rng: np.random.Generator) -> Array:
    """Zero groups of Dx in random order, while x keeps a dimension for each of `sizes`.

    Those are dimensions that D sees. The sizes are x's coordinates in a random orthonormal basis.
    """
    lengths = np.linalg.norm(D, axis=1, keepdims=True)
    D = D / np.where(lengths, lengths, 1)
    seen = scipy.linalg.orth(D.T)
    require_at_most(rank := seen.shape[1], sizes, "the rank of D")
    turn = rng.permutation(count := int(owners.max()) + 1)[owners]

    def leaves_too_few(last: int) -> bool:
        return bool(rank - np.linalg.matrix_rank(D[turn <= last]) < sizes.size)

    zeroed = D[turn < bisect_left(range(count), True, key=leaves_too_few)]
    free = seen @ scipy.linalg.null_space(zeroed @ seen) if zeroed.size else seen
    x = free @ (np.linalg.qr(rng.standard_normal((free.shape[1], sizes.size)))[0] @ sizes)
    return x - np.linalg.lstsq(zeroed, zeroed @ x)[0]


def _without_dust(x: Array) -> Array:
    """Zero the entries that are only rounding, since a row of D may see nothing else."""
    return np.where(np.abs(x) > tolerances.rounding(0) * np.abs(x).max(), x, 0.0)
