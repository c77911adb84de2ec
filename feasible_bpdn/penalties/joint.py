"""Joint sparsity: several right-hand sides whose solutions share a support."""

from typing import Any

from feasible_bpdn.base.arguments import as_count
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty
from feasible_bpdn.penalties.regulariser import Term


class Joint(Penalty):
    """R(X) = Σ ‖row j of X‖₂, for X of shape (n, tasks) and b of shape (k, tasks).

    Parameters
    ----------
    tasks : int

    Notes
    -----
    The rows of X are the groups of `Groups`, and ‖AX − b‖ is the Frobenius norm.
    """

    kind, part = "joint", "row"

    def __init__(self, tasks: int) -> None:
        vars(self).update(tasks=as_count(tasks, "tasks", 1))

    def parameters(self) -> dict[str, Any]:
        """Return `tasks`."""
        return {"tasks": self.tasks}

    def terms(self, n: int, width: int) -> list[Term]:
        """Return R with a group for each row."""
        return [Term(GroupNorm.of(Partition(n, width), None))]
