"""A problem together with its solution."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.arguments import Array, as_choice, as_nonnegative, as_positive, as_real
from feasible_bpdn.errors import InputError, RoundingError
from feasible_bpdn.feasibility import Status, Verdict
from feasible_bpdn.instances.formulations import BP, FORMULATIONS, LS, QP, Formulation
from feasible_bpdn.instances.stability import rounding_trouble
from feasible_bpdn.labels import Labels, aligned, matrix_labels
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.pattern import Pattern


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A problem together with its solution: b = λy + Ax*.

    A plain record that verifies nothing itself. `construct` and `generate` make sound ones;
    `verify`, `cross_check` and `prove` examine any.

    Attributes
    ----------
    A : ndarray, sparse array or operator, shape (k, n)
    b : ndarray, shape (k,)
    x : ndarray, shape (n,)
        The solution x*.
    y : ndarray, shape (k,)
        The certificate. It never contains λ. None stands for (b − Ax*)/λ.
    lam : float
        λ.
    origin : dict
        How the instance was made, in values that JSON can hold: among others "method",
        "margin" and "unique" from the verdict, and "support" ("random" or "face") from
        `generate`.
    """

    A: Any
    b: Array
    x: Array
    y: Array
    lam: float
    origin: dict[str, Any] = field(default_factory=dict)
    # A DataFrame becomes an array. As a field, its labels survive `replace` and pickling.
    _labels: tuple[Labels, Labels] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # Only forms are tidied here: a column-shaped b would broadcast into nonsense.
        # What cannot be tidied stays as it is, for `checked` to refuse.
        fields, A = vars(self), self.A
        if self.origin is None:
            fields["origin"] = {}
        if isinstance(A, Matrix):
            fields.update(A=A.source, matrix=A, _labels=A.labels)
        elif hasattr(A, "matvec") or scipy.sparse.issparse(A):
            fields["_labels"] = None
        else:
            with suppress(InputError):
                fields["A"] = as_real(A, "A")
            inherited = tuple(len(axis or ()) for axis in self._labels or ())
            if any(labels := matrix_labels(A)) or inherited != getattr(self.A, "shape", None):
                fields["_labels"] = labels
        rows, columns = self._labels or (None, None)
        for name, order in (("b", rows), ("x", columns), ("y", rows)):
            with suppress(InputError):
                fields[name] = aligned(fields[name], name, len(order) if order else None, order)

    @cached_property
    def matrix(self) -> Matrix:
        """A, as `prepare` returns it."""
        return as_matrix(self.A, labels=self._labels)

    @property
    def sigma(self) -> float:
        """‖Ax* − b‖₂, the parameter of BP_σ."""
        return self.ls.optimal_value

    @property
    def tau(self) -> float:
        """‖x*‖₁, the parameter of LS_τ."""
        return float(np.abs(self.matrix.per_column(self.x, "x")).sum())

    @property
    def qp(self) -> Formulation:
        """QP_λ: minimise ½‖Ax − b‖₂² + λ‖x‖₁."""
        return self._posed(QP, as_nonnegative(self.lam, "lam"))

    @property
    def bp(self) -> Formulation:
        """BP_σ: minimise ‖x‖₁ subject to ‖Ax − b‖₂ ≤ σ."""
        return self._posed(BP, self.sigma)

    @property
    def ls(self) -> Formulation:
        """LS_τ: minimise ‖Ax − b‖₂ subject to ‖x‖₁ ≤ τ."""
        return self._posed(LS, self.tau)

    def _posed(self, kind: type[Formulation], parameter: float) -> Formulation:
        matrix = self.matrix
        return kind(matrix, matrix.per_row(self.b, "b"), parameter, matrix.per_column(self.x, "x"))

    def formulation(self, name: str) -> Formulation:
        """Return `qp`, `bp` or `ls` by its name."""
        return getattr(self, as_choice(name, "formulation", FORMULATIONS))

    def with_lambda(self, lam: float) -> "Instance":
        """Return the instance with the same x* and y for another λ. No search is needed."""
        return checked(self)._reassembled(self.x, as_positive(lam, "lam"), "with_lambda")

    def with_sigma(self, sigma: float) -> "Instance":
        """Return the instance with the same x* and y whose noise level σ = λ‖y‖₂ is `sigma`."""
        return self.with_lambda(lambda_for(as_positive(sigma, "sigma"), checked(self).y))

    def along_lambda(self, lams: Iterable[float]) -> list["Instance"]:
        """Return `with_lambda` for each of `lams`: a family that shares A, x* and y."""
        return [
            self.with_lambda(lam)
            for lam in as_real(list(lams) if isinstance(lams, Iterable) else lams, "lams").ravel()
        ]

    def with_solution(self, x: ArrayLike) -> "Instance":
        """Return the instance whose solution is x, shape (n,), with the same y and λ.

        Each nonzero of x must sit where w = Aᵀy is ±1, and have that sign: x has the signs of
        x*, with any of them dropped, or with ties added.
        """
        x = self.matrix.per_column(x, "x")
        return checked(self)._reassembled(x, self.lam, "with_solution")

    def _reassembled(self, x: Array, lam: float, step: str) -> "Instance":
        pattern, w = Pattern(x), self.matrix.tdot(self.y)
        allowed = np.minimum(2 * self.matrix.rounding(self.y), tolerances.SWAMPED)
        if (wrong := np.flatnonzero(np.abs(w - pattern.project(w)) > allowed)).size:
            raise InputError(
                f"this instance's y is no certificate for x: Aᵀy is {w[wrong[0]]:.10g} at entry "
                f"{wrong[0]}, where x is {x[wrong[0]]:g}; search anew with construct(A, x, lam)"
            )
        origin = {**self.origin, "changed_by": step}
        origin.pop("noise_distance", None)
        if not np.array_equal(pattern.signs, np.sign(self.x)):
            origin.update(margin=max(pattern.margin(w), 0.0), unique=None)
        return assemble(self.matrix, x, self.y, lam, origin)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "matrix"}

    def __repr__(self) -> str:
        (k, n), count = checked(self).matrix.shape, int(np.count_nonzero(self.x))
        family = f" {self.origin['family']}" if "family" in self.origin else ""
        lines = [
            f"Instance: {k}×{n}{family} matrix, x* with {count} nonzero" + "s" * (count != 1),
            f"  λ = {self.lam:.6g}, σ = {self.sigma:.6g}, τ = {self.tau:.6g}",
        ]
        if (margin := self.origin.get("margin")) is not None:
            words = {True: "is unique", False: "is not unique", None: "may not be unique"}
            support = f", {self.origin['support']} support" if "support" in self.origin else ""
            lines.append(f"  margin {margin:.3g}{support}; x* {words[self.origin.get('unique')]}")
        if (distance := self.origin.get("noise_distance")) is not None:
            lines.append(f"  ‖λy − e‖ = {distance:.3g}")
        return "\n".join(lines)


def checked(instance: Instance, *, trust_y: bool = True) -> Instance:
    """Return the instance with its fields validated: anyone can fill in the record.

    Without `trust_y` the result has no y, so an examination can neither use it nor fail on it.
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance must be an Instance, got {type(instance).__name__}; "
            "read a file with load, or make one with construct or generate"
        )
    if not isinstance(instance.origin, Mapping):
        raise InputError(f"origin must be a dict, got {instance.origin!r:.60}; or leave it out")
    matrix, lam = instance.matrix, as_positive(instance.lam, "lam")
    b, x = matrix.per_row(instance.b, "b"), matrix.per_column(instance.x, "x")
    y: Any = None
    if trust_y and instance.y is None:
        y = (b - matrix.dot(x)) / lam
    elif trust_y:
        y = matrix.per_row(instance.y, "y")
    return replace(instance, A=matrix, b=b, x=x, y=y, lam=lam)


def lambda_for(sigma: float, y: Array) -> float:
    """Return the λ with σ = λ‖y‖₂."""
    if not y.any():
        raise InputError("y is zero, so no λ gives a positive sigma; pass lam instead")
    return sigma / float(scipy.linalg.norm(y))


def assemble(matrix: Matrix, x: Array, y: Array, lam: float, origin: dict[str, Any]) -> Instance:
    """Form b = λy + Ax*, unless rounding would lose one term in the other."""
    with np.errstate(over="ignore", invalid="ignore"):
        instance = Instance(matrix, lam * y + matrix.dot(x), x, y, lam, origin)
        trouble = rounding_trouble(instance)
    if trouble:
        raise RoundingError(Verdict(Status.UNDECIDED, trouble, matrix.source, Pattern(x).signs))
    return instance
