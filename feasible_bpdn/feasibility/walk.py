"""Walking to a face of {y : Bᵀy ∈ C}. For x* = 0 its faces are the feasible patterns."""

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.feasibility.question import Question

_BASIS_ENTRIES = 2**25


def walk(
    question: Question, y: Array, held: Indices, steps: int, level: float, rng: np.random.Generator
) -> tuple[Array, Indices]:
    """Move from y in random directions that keep w fixed on `held`, until a group meets its bound.

    Each group that arrives is held from then on. Returns the last y and the groups that arrived:
    `steps` of them, or fewer if the held columns come to span range(B).
    """
    matrix, C, (k, n) = question.matrix, question.C, question.matrix.shape
    held = C.groups.entries(np.union1d(held, np.flatnonzero(C.weights == 0)))
    widest = int(C.groups.sums(np.ones(n)).max())
    capacity = min(held.size + steps * widest, k)
    if k * capacity > _BASIS_ENTRIES and not matrix.can_factorise(capacity):
        raise TooLargeError(
            f"walking to a face keeps a {k:,}×{capacity:,} basis, and the limit for sparse and "
            f"matrix-free A is {_BASIS_ENTRIES:,} entries; use a random or projected support, "
            "without margin or ties"
        )
    basis, rank = np.empty((capacity, k)), 0

    def free_part(v: Array) -> Array | None:
        """Return the unit vector along v's part orthogonal to the held columns, if it has one."""
        size = np.linalg.norm(v)
        for _ in range(2):  # Gram–Schmidt, twice
            v = v - (basis[:rank] @ v) @ basis[:rank]
        rest = np.linalg.norm(v)
        return v / rest if rest > tolerances.CLEAR_RANK * size else None

    def hold(entries: Indices) -> None:
        nonlocal rank
        for column in matrix.dense_block(entries).T:
            if rank < capacity and (v := free_part(column)) is not None:
                basis[rank] = v
                rank += 1

    hold(held)
    # Columns that depend on the held ones move by rounding only, and never arrive.
    # A column that moves by more has a free part, and so enters the basis.
    still = 2 * tolerances.CLEAR_RANK * C.groups.norms(matrix.norms)
    w, arrived = matrix.tdot(y), []
    with progress_bar("Walking to a face", steps) as advance:
        for _ in range(steps):
            if (direction := free_part(matrix.dot(rng.standard_normal(n)))) is None:
                break
            dw = matrix.tdot(direction)
            if not (C.balls.sizes(dw) > still).any():  # one-sided bounds may all lie behind
                direction, dw = -direction, -dw
            room = np.where(C.balls.sizes(dw) > still, C.balls.reach(w, dw, C.radii(level)), np.inf)
            if room[first := room.argmin()] == np.inf:
                break
            y, w = y + room[first] * direction, w + room[first] * dw
            arrived.append(first)
            hold(C.groups.entries(np.array([first])))
            advance()
    return y, np.array(arrived, dtype=np.intp)
