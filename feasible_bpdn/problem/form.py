"""The door: from the caller's A, penalty and intercept to one real matrix and one group norm."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, as_array, as_flag, as_numbers, as_real, as_vector
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear import Balanced, Matrix
from feasible_bpdn.linear.balance import reciprocal
from feasible_bpdn.linear.lifting import from_real, lifted, to_real
from feasible_bpdn.linear.products import adjoint, forward
from feasible_bpdn.penalties.l1 import as_penalty
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty
from feasible_bpdn.penalties.regulariser import Term


def or_identity(A: Any, data: Any, name: str, penalty: Any) -> tuple[Any, Any]:
    """Return A, which None makes the identity, and b or x as a vector if it is an image."""
    penalty = as_penalty(penalty)
    if A is not None:
        return A, penalty.flat(data)
    if penalty.shape is None and penalty.tasks is None and as_array(data, name).ndim > 1:
        data = np.ma.ravel(data) if np.ma.isMaskedArray(data) else np.ravel(data)
    shape = as_array(data := penalty.flat(data), name).shape
    if not (shape and shape[0]) or (penalty.shape and shape[0] != penalty.columns):
        wanted = f"the penalty's shape, {penalty.shape}" if penalty.shape else "some entries"
        raise InputError(f"{name} has shape {shape}; with A=None, it must have {wanted}")
    return scipy.sparse.eye_array(shape[0], format="csc"), data


def as_intercept(value: Any, tasks: int | None) -> Any:
    """Check an intercept's value: None, a number, or with `tasks` an array of that length."""
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        raise InputError(f"intercept is {value}, but here it is a value; pass a number, or None")
    numbers = as_numbers(value, "intercept").ravel()
    if numbers.size not in (1, tasks):
        wanted = "one" if tasks is None else f"one, or one for each of the {tasks} tasks"
        raise InputError(f"intercept has {numbers.size} numbers; pass {wanted}")
    return numbers.item() if tasks is None else np.resize(numbers, tasks)


class RealForm:
    """A problem in real coordinates, in which it has a real matrix and a `Regulariser`.

    A complex entry is a group of two, a row of a jointly sparse X is a group, and the intercept
    is a last group without weight. The problem is complex if A or any of the `data` is.

    Attributes
    ----------
    given : Matrix
        The caller's A.
    penalty : Penalty
    intercept : bool
    dtype : type
    matrix : Matrix
    R : Regulariser
    kept : dict
        What other parts derive from it, and would hate to repeat.
    """

    def __init__(self, given: Matrix, penalty: Any, intercept: bool, *data: Any) -> None:
        self.given, self.intercept = given, intercept
        self.penalty = as_penalty(penalty).labelled(given.column_labels)
        self.dtype = complex if any(map(np.iscomplexobj, data)) else given.dtype
        self.tasks = self.penalty.tasks
        self.width = (self.tasks or 1) * (2 if self.dtype is complex else 1)
        self.length = given.shape[1] * self.width  # of x without the intercept
        self.R = self.penalty.regulariser(given.shape[1], self.width)
        if self.R.D is not None and np.greater(*self.R.box).any():
            raise InputError(f"no x meets all the bounds of {self.penalty}; widen one of them")
        self.size = self.length + intercept * self.width  # the same with it
        self.kept: dict[str, Any] = {}

    @cached_property
    def norm(self) -> GroupNorm:
        """A separable R, with a last group for the intercept. Any other R is refused."""
        self.require_separable("this")
        return self.R.outer.with_free_group(self.width) if self.intercept else self.R.outer

    def require_separable(self, what: str, remedy: str = "") -> None:
        """Refuse a penalty that is no sum over disjoint groups of x."""
        if not self.R.is_separable:
            raise InputError(
                f"{what} takes L1, Groups, Joint or a multiple of one, and not {self.penalty}"
                + f"; {remedy}" * bool(remedy)
            )

    @property
    def plain(self) -> bool:
        """Whether this is the paper's problem."""
        return self.dtype is float and not self.intercept and self.penalty.is_plain

    @cached_property
    def constant(self) -> float:
        """The entries of the intercept's column: a power of two that gives it a usual norm."""
        lengths = self.given.lengths
        usual = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
        return float(reciprocal(np.sqrt(self.given.shape[0]) / usual))

    @cached_property
    def lengths(self) -> Array:
        """The norm of each column of the real matrix; for an operator, rough upper bounds."""
        last = [self.constant * np.sqrt(self.given.shape[0])] if self.intercept else []
        lengths = np.r_[self.given.lengths, last] if last else self.given.lengths
        return lengths if self.width == 1 else np.repeat(lengths, self.width)

    @cached_property
    def matrix(self) -> Matrix:
        """The real matrix."""
        return lifted(self.given, self.dtype, self.tasks, self.constant if self.intercept else None)

    @cached_property
    def balanced(self) -> Balanced:
        """The real matrix, equilibrated with one factor for all columns of a weighted group."""
        matrix = self.matrix.kept.setdefault("balanced", Balanced(self.matrix, self.matrix.balance))
        if not self.R.is_separable or self.norm.groups.single:
            return matrix
        shared = self.norm.shared(matrix.columns)
        return matrix if shared is matrix.columns else matrix.rescaled(shared / matrix.columns)

    @cached_property
    def normalised(self) -> Balanced:
        """The real matrix with unit columns and, as least squares needs, one factor for rows."""
        return self.with_unit_columns(self.balanced.rescaled(isometric=True))

    def with_unit_columns(self, matrix: Balanced) -> Balanced:
        """Return a view of the real matrix in which the longest column of each group has norm 1."""
        longest = -self.norm.shared(-matrix.norms) if self.R.is_separable else matrix.norms
        return matrix.rescaled(1 / np.where(longest, longest, 1))

    def dot(self, v: Array) -> Array:
        """Return Ax + c in real coordinates, by a fresh product with the caller's own A."""
        x, c = self.parts(v)
        checkpoint()
        return self.real(forward(self.given.source, x) + c)

    def tdot(self, v: Array) -> Array:
        """Return the adjoint of `dot`, likewise."""
        y = self.shaped(v)
        w = self.real(adjoint(self.given.source, y))
        return np.append(w, self.constant * self.real(y.sum(axis=0))) if self.intercept else w

    def check_x(self, value: Any, name: str) -> np.ndarray:
        """Check an argument shaped like x, and return a copy in the problem's kind of number."""
        return self._own_kind(
            self.given.per_column(self.penalty.flat(value), name, self.tasks), name
        )

    def check_b(self, value: Any, name: str) -> np.ndarray:
        """Check an argument shaped like b, as `check_x` does."""
        return self._own_kind(self.given.per_row(value, name, self.tasks), name)

    def check_u(self, value: Any) -> Array | None:
        """Check the part of a certificate that belongs to D. Without a D it is ignored."""
        if value is None or self.R.D is None:
            return None
        if (u := as_real(as_vector(value, "u"), "u")).size != self.R.D.shape[0]:
            raise InputError(
                f"u has {u.size} entries but D has {self.R.D.shape[0]} rows; mend it, or pass None"
            )
        return u

    def _own_kind(self, array: np.ndarray, name: str) -> np.ndarray:
        if self.dtype is float and array.dtype.kind == "c":
            raise InputError(f"{name} is complex but the problem is real; pass its real part")
        return array.astype(self.dtype, copy=False)

    def real(self, v: Any) -> Array:
        """Return the real coordinates of something shaped like b."""
        return to_real(v, self.dtype)

    def real_x(self, x: np.ndarray, intercept: Any = None) -> Array:
        """Return the real coordinates of x, with the intercept's if the problem has one."""
        if not self.intercept:
            return self.real(x)
        last = np.resize(0.0 if intercept is None else intercept, self.tasks or 1)
        return np.concatenate([self.real(x), self.real(last) / self.constant])

    def shaped(self, v: Array) -> np.ndarray:
        """Return what is shaped like b and has these real coordinates."""
        return from_real(v, self.dtype, self.tasks)

    def shaped_x(self, v: Array) -> np.ndarray:
        """Return what is shaped like x and has these real coordinates, without the intercept."""
        return self.shaped(v[: self.length])

    def parts(self, v: Array) -> tuple[np.ndarray, Any]:
        """Return x and the intercept, which is 0 if there is none, for these real coordinates."""
        intercept = self.shaped(self.constant * v[self.length :]) if self.intercept else 0
        return self.shaped_x(v), intercept

    def intercept_of(self, v: Array) -> Any:
        """Return the intercept that these real coordinates of x hold, or None."""
        return as_intercept(self.parts(v)[1], self.tasks) if self.intercept else None

    def sparsity(self, x: np.ndarray) -> int:
        """Return the number of penalised entries, groups, jumps or singular values of x."""
        return self.R.at(self.real(x)).sparsity

    def centred(self, v: Array) -> Array:
        """Return what the best intercept leaves of a residual, in real coordinates."""
        if not self.intercept:
            return v
        rows = v.reshape(-1, self.width)
        return (rows - rows.mean(axis=0)).ravel()

    def require_domain(self, x: np.ndarray, name: str) -> None:
        """Refuse an x that the penalty forbids."""
        real, (lower, upper) = self.real(x), self.R.box
        if not self.R.negative(real).any():
            return
        if not (excess := np.maximum(lower - real, real - upper)).max() > 0:
            raise InputError(
                f"{name} breaks the penalty's constraint on Dx; choose an x that meets it"
            )
        j = int(excess.argmax() if self.R.has_shift else (excess > 0).argmax())
        where = Names(self.given.column_labels).listed([j])
        message = (
            f"{name} is negative at {where}, which positivity forbids; set such entries to zero"
        )
        if lower[j] or upper[j] < np.inf:
            message = f"{name} is {real[j]:g} at {where}, outside its bounds {lower[j]:g} and "
            message += f"{upper[j]:g}; clip it"
        repair = ", as repair does" * self.R.is_separable
        raise InputError(message + repair, argument=name, index=(j,))


def variable(rows: int, name: str, dtype: type, tasks: int | None) -> tuple[Any, Any]:
    """Return a cvxpy variable with so many rows like those of x, and its real coordinates."""
    import cvxpy as cp

    shaped = cp.Variable(
        (rows,) if tasks is None else (rows, tasks), name, complex=dtype is complex
    )
    flat = shaped if tasks is None else cp.vec(shaped, order="C")
    if dtype is complex:
        flat = cp.vec(cp.vstack([cp.real(flat), cp.imag(flat)]), order="F")
    return shaped, flat


def pose(
    matrix: Matrix, x: Any, name: str, penalty: Any, intercept: Any, outside_domain: bool = False
) -> tuple[RealForm, np.ndarray]:
    """Check a question about x. Return its real form, and a copy of x in its kind of number."""
    penalty = as_penalty(penalty)
    x = matrix.per_column(penalty.flat(x), name, penalty.tasks)
    form = RealForm(matrix, penalty, as_flag(intercept, "intercept"), x)
    x = x.astype(form.dtype, copy=False)
    if not outside_domain:
        form.require_domain(x, name)
    return form, x


class TermsAsPenalty(Penalty):
    """Terms that are in real coordinates already, as the penalty of another form."""

    kind, part = "terms", "group"
    _terms: tuple[Term, ...]

    def __init__(self, *terms: Term, tasks: int | None = None) -> None:
        vars(self).update(_terms=terms, tasks=tasks)

    def parameters(self) -> dict[str, Any]:
        """Return nothing: it is never shown or saved."""
        return {}

    def terms(self, n: int, width: int) -> list[Term]:
        """Return the terms as they are."""
        return list(self._terms)
