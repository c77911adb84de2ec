"""`solve_path`, and the sequence of instances that it returns."""

import csv
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, as_count, as_positive, as_real
from feasible_bpdn.base.atomic import PathLike, as_path, atomic_write
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.progress import deadline
from feasible_bpdn.base.spelling import no_formula
from feasible_bpdn.errors import InputError, UndecidedError
from feasible_bpdn.instances import Instance
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.linear.deviations import deviations
from feasible_bpdn.losses import Loss
from feasible_bpdn.penalties import Penalty
from feasible_bpdn.problem.form import or_identity
from feasible_bpdn.solving.continuation import without_jumps
from feasible_bpdn.solving.driver import Solved
from feasible_bpdn.solving.path_plot import draw_path
from feasible_bpdn.solving.solve import as_lambda, as_problem, as_result, copied, outcomes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class SolutionPath(Sequence[Instance]):
    """A sequence of solved instances that share A and b, one for each λ that was certified.

    Attributes
    ----------
    instances : tuple of Instance
    undecided : dict
        The `UndecidedError` of each λ that was left out.
    names : tuple of str
        The labels of A's columns, or else "x0", "x1" and so on.
    """

    instances: tuple[Instance, ...]
    undecided: dict[float, UndecidedError]
    names: tuple[str, ...]

    @overload
    def __getitem__(self, place: int) -> Instance: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Instance]: ...
    def __getitem__(self, place: int | slice) -> Instance | Sequence[Instance]:
        return self.instances[place]

    def __len__(self) -> int:
        return len(self.instances)

    @property
    def lams(self) -> Array:
        """The values of λ, shape (points,)."""
        return np.array([one.lam for one in self])

    @property
    def x(self) -> np.ndarray:
        """The solutions, shape (points, n), or (points, n, tasks) with `Joint`."""
        return np.array([one.x for one in self])

    @property
    def intercepts(self) -> np.ndarray | None:
        """The intercepts, shape (points,) or (points, tasks); None if none is fitted."""
        return None if self[0].intercept is None else np.array([one.intercept for one in self])

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw each entry of x against λ, on a new Matplotlib figure or on `ax`.

        The legend names the entries that are largest in standardised units: times the standard
        deviation of their columns.
        """
        A = self[0].matrix
        units = A.lengths if A.entries is None else deviations(A.entries, self[0].sample_weight)
        return draw_path(self.lams, self.x, Names(A.column_labels), units, ax)

    def save(self, file: PathLike) -> None:
        """Write a CSV file with a row for each λ: λ, any intercept and x, with all digits."""
        check_table(file)
        x, names, constants = self.x, self.names, self.intercepts
        if constants is not None:
            x, names = np.concatenate([constants[:, None], x], axis=1), ("intercept", *names)
        if x.ndim == 3:
            names = tuple(f"{name}[{task}]" for name in names for task in range(x.shape[2]))
        rows = zip(self.lams.tolist(), x.reshape(len(x), -1).tolist(), strict=True)
        with atomic_write(file) as new, new.open("w", newline="", encoding="utf-8") as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(["lambda", *map(no_formula, names)])
            writer.writerows([lam, *(str(v).strip("()") for v in row)] for lam, row in rows)

    def __repr__(self) -> str:
        lams, shared = self.lams, sum(not one.origin["unique"] for one in self)
        return (
            f"Path: {len(self)} certified solution{'s' * (len(self) != 1)}, "
            f"for λ from {lams.max():.6g} to {lams.min():.6g}"
            + f"; {shared} not unique" * bool(shared)
            + f"; {len(self.undecided)} more undecided" * bool(self.undecided)
        )


def check_table(file: PathLike) -> None:
    """Refuse a file that is no place for a path."""
    if as_path(file).suffix.lower() != ".csv":
        raise InputError(
            f"a path is written as a table, and {file} does not end in .csv; rename it, or save "
            "one point of the path as an instance"
        )


def solve_path(
    A: Any,
    b: ArrayLike,
    lams: int | ArrayLike = 100,
    *,
    ratio: float = 0.01,
    penalty: Penalty | None = None,
    intercept: bool = False,
    loss: str | Loss = "squared",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    time_limit: float | None = None,
) -> SolutionPath:
    """Solve QP_λ for many λ, and certify each solution as `solve` does.

    Parameters
    ----------
    A, b
        As in `solve`.
    lams : int or array_like
        How many values to take, in equal ratios from λ_max down, up to 100,000; or the values, in
        any order.
    ratio : float
        With a count, the last λ over λ_max.
    penalty, intercept, loss, sample_weight, offset
        As in `solve`.
    time_limit : float, optional
        Seconds for the whole path, which is solved from its largest λ down.

    Returns
    -------
    SolutionPath
        A sequence of instances in the order of `lams`. They share one copy of A. Where a λ has many
        solutions, `L1`, `Groups` and `Joint` get the one nearest to that of the next larger λ.

    Raises
    ------
    UndecidedError
        If no λ at all was certified.

    Warns
    -----
    UserWarning
        If some λ were not. They are left out, and listed in ``path.undecided``.
    """
    chosen, wanted = _chooser(lams, ratio), list[float]()
    seconds = None if time_limit is None else as_positive(time_limit, "time_limit")

    def levels(lambda_max: Callable[[], float]) -> list[float]:
        wanted.extend(chosen(lambda_max))
        return sorted(set(wanted), reverse=True)

    A, b = or_identity(A, b, "b", penalty)
    # The copy is stored by columns, which are then quick to pick.
    given = as_matrix(A) if isinstance(A, Matrix) else copied(as_matrix(A, own=False), "F")
    problem = as_problem(given, b, penalty, intercept, loss, sample_weight, offset)
    with deadline(seconds):
        found = outcomes(problem, "lam", levels, None, seconds)
        found |= without_jumps({lam: one for lam, one in found.items() if isinstance(one, Solved)})
    results = {lam: as_result(one, given) for lam, one in found.items()}
    undecided = {lam: one for lam, one in results.items() if isinstance(one, UndecidedError)}
    if undecided:
        first, error = next(iter(undecided.items()))
        if len(undecided) == len(results):
            raise error
        warnings.warn(
            f"{len(undecided)} of {len(results)} values of λ are left out of the path and listed "
            f"in path.undecided; λ = {first:.6g} is {error}",
            stacklevel=2,
        )
    names = map(str, given.column_labels or (f"x{j}" for j in range(given.shape[1])))
    instances = (one for one in map(results.get, wanted) if isinstance(one, Instance))
    return SolutionPath(tuple(instances), undecided, tuple(names))


def _chooser(lams: Any, ratio: float) -> Callable[[Callable[[], float]], Iterator[float]]:
    """Check the arguments, and return the function that yields the λ, given a way to λ_max."""
    if not as_positive(ratio, "ratio") < 1:
        raise InputError(f"ratio is {ratio:g}, the last λ over λ_max; pass a number below 1")
    if isinstance(lams, Integral):
        count = as_count(lams, "lams", 1, MOST_POINTS)
        return lambda lambda_max: _from_the_top(lambda_max(), count, ratio)
    values = as_real(list(lams) if isinstance(lams, Iterator) else lams, "lams")
    if values.ndim != 1 or values.size == 0:
        raise InputError(f"lams is {lams!r:.60}; pass a whole count, or a list of values of λ")
    checked = [as_lambda(value, "each of lams") for value in values.tolist()]
    return lambda _: iter(checked)


def _from_the_top(top: float, count: int, ratio: float) -> Iterator[float]:
    if not 0 < top * ratio < np.inf:
        raise InputError(
            f"λ_max is {top:g}, so there is no range of λ below it; if it is 0, no λ gives a "
            "penalised nonzero; pass the values of λ as a list"
        )
    return iter((top * np.geomspace(1, ratio, count)).tolist())
