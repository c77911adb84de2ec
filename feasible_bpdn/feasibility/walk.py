"""Walking to a face of the polytope {y : |Aᵀy| ≤ 1}. Its faces are the feasible patterns."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, Indices
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear import Matrix
from feasible_bpdn.progress import progress_bar

_BASIS_ENTRIES = 2**25


def walk(
    matrix: Matrix, y: Array, held: Indices, steps: int, level: float, rng: np.random.Generator
) -> tuple[Array, Indices]:
    """Move from y in random directions that keep Aᵀy fixed on `held`, until |w_j| = level.

    Each entry that arrives is held from then on. Returns the last y and the entries that
    arrived: `steps` of them, or fewer if the held columns come to span range(A).
    """
    (k, n), (rows, weights, norms) = matrix.shape, matrix.balance
    capacity = min(held.size + steps, k)
    if k * capacity > max(_BASIS_ENTRIES, matrix.size * isinstance(matrix.entries, np.ndarray)):
        raise TooLargeError(
            f"walking to a face keeps a {k:,}×{capacity:,} basis, and the limit for sparse and "
            f"matrix-free A is {_BASIS_ENTRIES:,} entries; ask for fewer nonzeros, with a random "
            "support and without margin or ties"
        )
    basis, rank = np.empty((capacity, k)), 0

    def free_part(v: Array) -> Array | None:
        """Return the unit vector along v's part orthogonal to the held columns, if it has one."""
        size = np.linalg.norm(v)
        for _ in range(2):  # Gram–Schmidt, twice
            v = v - (basis[:rank] @ v) @ basis[:rank]
        rest = np.linalg.norm(v)
        return v / rest if rest > tolerances.CLEAR_RANK * size else None

    def hold(columns: Array) -> None:
        nonlocal rank
        for column in columns.T:
            if rank < capacity and (v := free_part(rows * column)) is not None:
                basis[rank] = v
                rank += 1

    hold(matrix.columns(held))
    w, arrived = matrix.tdot(y), []
    with progress_bar("Walking to a face", steps) as advance:
        for _ in range(steps):
            direction = free_part(rows * matrix.dot(weights * rng.standard_normal(n)))
            if direction is None:
                break
            dw = matrix.tdot(rows * direction)
            # Columns that depend on the held ones move by rounding only, and never arrive.
            # A column that moves by more has a free part, and so enters the basis.
            moving = np.flatnonzero(np.abs(dw) * weights > 2 * tolerances.CLEAR_RANK * norms)
            room = (level - np.sign(dw[moving]) * w[moving]) / np.abs(dw[moving])
            if room.size == 0:
                break
            first = room.argmin()
            y, w = y + room[first] * rows * direction, w + room[first] * dw
            arrived.append(moving[first])
            hold(matrix.columns(moving[first : first + 1]))
            advance()
    return y, np.array(arrived, dtype=np.intp)
