"""A problem together with its solution."""

import hashlib
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import (
    Array,
    as_choice,
    as_nonnegative,
    as_numbers,
    as_real,
    as_vector,
)
from feasible_bpdn.base.labels import Labels, aligned, matrix_labels
from feasible_bpdn.base.naming import Names
from feasible_bpdn.base.progress import progress_bar
from feasible_bpdn.base.spelling import plural
from feasible_bpdn.errors import InputError
from feasible_bpdn.instances.assembly import assembled, origin_for
from feasible_bpdn.linear import DENSE_ENTRIES, Matrix, as_matrix
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Loss, Misfit
from feasible_bpdn.minimisers.pipeline import solution_near
from feasible_bpdn.penalties import L1, Penalty, as_penalty
from feasible_bpdn.penalties.wording import in_words
from feasible_bpdn.problem.form import as_intercept
from feasible_bpdn.problem.formulations import BP, BP0, FORMULATIONS, LS, QP, Formulation, as_level
from feasible_bpdn.problem.problem import Point, Problem, as_misfit
from feasible_bpdn.problem.reduction import counted

_MOST_NAMED = 5  # coefficients, when an instance prints


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A problem together with its solution: b = λy + Ax*.

    A plain record that verifies nothing itself. `construct`, `generate` and `solve` make sound
    ones; `verify`, `cross_check` and `prove` examine any. With `Joint`, each shape (n,) or (k,) is
    (n, tasks) or (k, tasks).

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
        "margin" and "unique" from the verdict, and "support" ("random", "face" or "projected") from
        `generate`.
    penalty : Penalty
        R, by default the ℓ1 norm.
    intercept : number, ndarray of shape (tasks,), or None
        The solution's constant c, if the problem fits one. Then b = λy + Ax* + c.
    u : ndarray, shape (m,), or None
        For a penalty on Dx, the rest of the certificate: Aᵀy = Dᵀu.
    loss : {"squared", "logistic", "poisson"} or Loss
    sample_weight, offset : ndarray, shape (k,), or None
        s and o. The problem is to minimise Σ s_i·ℓ(z_i, b_i) + λ·R(x) for z = Ax + c + o, and then
        λy = −s·ℓ′(z, b).
    """

    A: Any
    b: np.ndarray
    x: np.ndarray
    y: np.ndarray
    lam: float
    origin: dict[str, Any] = field(default_factory=dict)
    penalty: Penalty = field(default_factory=L1)
    intercept: Any = None
    u: np.ndarray | None = None
    loss: str | Loss = "squared"
    sample_weight: np.ndarray | None = None
    offset: np.ndarray | None = None
    # A DataFrame becomes an array. As a field, its labels survive `replace` and pickling.
    _labels: tuple[Labels, Labels] | None = field(default=None, kw_only=True)
    _kept: dict[str, Any] = field(default_factory=dict, init=False)  # the matrix, and the bound

    def __post_init__(self) -> None:
        # Only forms are tidied here: a column-shaped b would broadcast into nonsense.
        # What cannot be tidied stays as it is, for `checked` to refuse.
        fields, A = vars(self), self.A
        if self.origin is None:
            fields["origin"] = {}
        if isinstance(A, Matrix):
            fields.update(A=A.source, _labels=A.labels)
            self._kept["matrix"] = A
        elif hasattr(A, "matvec") or scipy.sparse.issparse(A):
            fields["_labels"] = None
        else:
            with suppress(InputError):
                fields["A"] = as_numbers(A, "A")
            axes = zip(self._labels or (), getattr(self.A, "shape", ()), strict=False)
            still_fit = all(axis is None or len(axis) == size for axis, size in axes)
            if any(labels := matrix_labels(A)) or not still_fit:
                fields["_labels"] = labels
        rows, columns = self._labels or (None, None)
        with suppress(InputError):
            fields["penalty"] = as_penalty(self.penalty).labelled(columns)
            fields["intercept"] = as_intercept(self.intercept, self.penalty.tasks)
            fields["x"] = self.penalty.flat(self.x)
            fields["u"] = None if self.u is None else as_vector(self.u, "u")
        tasks = getattr(self.penalty, "tasks", None)
        for name in ("b", "x", "y", "sample_weight", "offset"):
            order = columns if name == "x" else rows
            with suppress(InputError):
                size = len(order) if order else None
                fields[name] = aligned(fields[name], name, size, order, tasks=tasks)

    @property
    def matrix(self) -> Matrix:
        """A as it is now, as `prepare` returns it."""
        kept = self._kept.get("matrix")
        if kept is None or kept.source is not self.A:
            kept = self.A
        self._kept["matrix"] = matrix = as_matrix(kept, labels=self._labels).for_reuse()
        return matrix

    @property
    def names(self) -> Labels:
        """The names of A's columns as a tuple, or None if it has none."""
        return self._labels[1] if self._labels else None

    @property
    def _point(self) -> Point:
        matrix, tasks = self.matrix, as_penalty(self.penalty).tasks
        x, c = matrix.per_column(self.x, "x", tasks), as_intercept(self.intercept, tasks)
        misfit = as_misfit(matrix, self.penalty, self.loss, self.sample_weight, self.offset)
        problem = Problem.of(matrix, self.b, self.penalty, c is not None, misfit, x, c)
        return problem.with_lambda(self.lam).at(
            problem.form.real_x(x, c), problem.form.check_u(self.u)
        )

    @property
    def error_bound(self) -> float:
        """A bound on ‖x − x*‖₂ for every minimiser x* of QP_λ, with A and b as they are stored.

        It is inf if there are many minimisers, or if rounding hides them. It leaves the intercept
        out. `construct`, `generate` and `solve` compute it, and a saved file holds it. For any
        other instance, or after a write to its arrays, it is computed on first use by a solve.
        """
        if (bound := known_bound(self)) is None:
            point = as_point(self)
            point = point.on(counted(point.problem))
            with progress_bar("Bounding the error"):
                bound = solution_near(point).error_bound(point.x)
            remember_bound(self, bound)
        return bound

    @property
    def sigma(self) -> float:
        """‖Ax* − b‖₂, the parameter of BP_σ. For other losses it is the root of the deviance."""
        return self.bp.parameter

    @property
    def tau(self) -> float:
        """R(x*), the parameter of LS_τ."""
        return self.ls.parameter

    @property
    def qp(self) -> Formulation:
        """QP_λ, to minimise ½‖Ax − b‖₂² + λ·R(x)."""
        point = self._point
        return QP(point.on(point.problem.with_lambda(as_nonnegative(self.lam, "lam"))))

    @property
    def bp(self) -> Formulation:
        """BP_σ, to minimise R(x) subject to ‖Ax − b‖₂ ≤ σ."""
        return BP(self._point)

    @property
    def ls(self) -> Formulation:
        """LS_τ, to minimise ‖Ax − b‖₂ subject to R(x) ≤ τ."""
        return LS(self._point)

    @property
    def bp0(self) -> Formulation:
        """Basis pursuit, to minimise R(x) subject to Ax = ``bp0.b``, which is Ax* without noise."""
        point = self._point
        return BP0(point.on(Problem(point.form, point.z, self.lam, Misfit(width=point.form.width))))

    def formulation(self, name: str) -> Formulation:
        """Return `qp`, `bp`, `ls` or `bp0` by its name."""
        return getattr(self, as_choice(name, "formulation", FORMULATIONS))

    def with_lambda(self, lam: float) -> "Instance":
        """Return the instance with the same x* and y for another λ. No search is needed.

        For least squares b changes, as it does if it holds proportions or rates. Labels, counts and
        data with outliers stay, and their sample weights change. For the solutions with one b, see
        `solve_path`.
        """
        return self._with_lambdas([lam])[0]

    def with_sigma(self, sigma: float) -> "Instance":
        """Return the instance with the same x* and y whose noise level σ = λ‖y‖₂ is `sigma`."""
        sigma, whole = as_level(sigma, "sigma"), checked(self)
        if (misfit := whole._point.problem.misfit).is_plain:
            return self._with_lambdas([lambda_for(sigma, whole.y)])[0]
        ratio = lambda_for(sigma, np.array([whole.sigma]))  # σ grows as λ, or else as its root
        lam = self.lam * (ratio if misfit.is_quadratic else ratio**2)
        return self._with_lambdas([lam], keep_b=True)[0]

    def along_lambda(self, lams: Iterable[float]) -> list["Instance"]:
        """Return `with_lambda` for each of `lams`: a family that shares A, x* and y."""
        values = as_real(list(lams) if isinstance(lams, Iterable) else lams, "lams")
        return self._with_lambdas(values.ravel())

    def _with_lambdas(self, lams: Iterable[float], keep_b: bool = False) -> list["Instance"]:
        own = checked(self)
        made = [
            own._reassembled(self.x, as_level(lam, "lam"), "with_lambda", keep_b) for lam in lams
        ]
        is_changed = "changed_by" in own.origin or "formulation" in own.origin
        if own.origin.get("method") == "solve" and not is_changed:
            warnings.warn(
                "this instance was solved for your data, and another λ or σ with the same x* "
                "replaces them; for your own b at other λ, use solve_path",
                stacklevel=3,
            )
        return made

    def with_solution(self, x: ArrayLike) -> "Instance":
        """Return the instance whose solution is x, shape (n,), with the same y and λ.

        Each nonzero of x must sit where w = Aᵀy is at its bound, and point as w does: x has the
        signs of x*, with any of them dropped, or with ties added. A ridge fixes the values too.
        """
        return checked(self)._reassembled(x, self.lam, "with_solution")

    def _reassembled(
        self, wanted: ArrayLike, lam: float, step: str, keep_b: bool = False
    ) -> "Instance":
        form, problem = (before := self._point).form, before.problem
        form.require_domain(x := form.check_x(wanted, "x"), "x")
        origin = origin_for(before, x, y := form.real(self.y), {**self.origin, "changed_by": step})
        labelled = not problem.misfit.is_quadratic and (keep_b or _has_labels(before))
        moved = problem.with_lambda(lam).at(form.real_x(x, self.intercept), before.u)
        return from_point(*assembled(moved, y, origin, labelled))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {"bound": self._kept.get("bound")}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"penalty": L1(), "_kept": {}} | state)  # a pickle may be older

    def __repr__(self) -> str:
        return "\n".join([*summary_lines(self), *_largest(self)])


def _has_labels(point: Point) -> bool:
    """Tell whether b holds whole numbers, or anything else that its residual does not give back."""
    (misfit, b), z = (point.problem.misfit, point.problem.b), point.problem.misfit.shifted(point.z)
    again = misfit.loss.data(z, -misfit.loss.gradient(z, b))
    return not (b % 1).any() or not length(again - b) <= tolerances.AGREE * length(b)


def summary_lines(instance: Instance) -> list[str]:
    """Return what an instance prints of its problem and of its solution's quality."""
    form = as_point(instance).form
    (k, n), count = form.given.shape, form.sparsity(instance.x)
    family = f" {instance.origin['family']}" if "family" in instance.origin else ""
    part = form.penalty.part
    part = "term" if part in ("row of D", "part") else part
    noun = {"entry": "nonzero", "jump": part, "dimension": "free dimension"}.get(
        part, f"nonzero {part}"
    )
    if part == "bound":
        part, count = "entry", int(np.count_nonzero(np.equal(instance.x, form.R.box).any(axis=0)))
        noun = "active bound"
    noun = (noun if count == 1 else plural(noun)) + " in its penalty" * (part == "term")
    if form.R.is_separable:
        free = form.R.outer.groups.touched(form.R.image(form.real(instance.x))).size - count
        noun += f", and {free} more without a penalty" * (free > 0)
    kind = "complex " * (form.dtype is complex)
    lines = [
        f"Instance: {k}×{n}{family} matrix, {kind}x* with {count} {noun}",
        f"  λ = {instance.lam:.6g}, σ = {instance.sigma:.6g}, τ = {instance.tau:.6g}",
    ]
    if not form.penalty.is_plain:
        lines.append(f"  the penalty is {in_words(form.penalty)}")
    if form.intercept:
        values = ", ".join(f"{value:.6g}" for value in np.ravel(np.asarray(instance.intercept)))
        lines.append(f"  the intercept is {values}")
    if not (misfit := instance._point.problem.misfit).is_squared or misfit.weights is not None:
        lines.append(f"  the misfit is {misfit}")
    if (margin := instance.origin.get("margin")) is not None:
        words = {True: "is unique", False: "is not unique", None: "may not be unique"}
        support = f", {instance.origin['support']} support" if "support" in instance.origin else ""
        lines.append(f"  margin {margin:.3g}{support}; x* {words[instance.origin.get('unique')]}")
    if (distance := instance.origin.get("noise_distance")) is not None:
        lines.append(f"  ‖λy − e‖ = {distance:.3g}")
    if known_bound(instance) is None and form.given.size > DENSE_ENTRIES:
        lines.append("  error bound not computed yet; ask for error_bound")
    elif (bound := instance.error_bound) < np.inf:
        lines.append(f"  error bound {1.05 * bound:.1e} (on the distance to the exact minimiser)")
    elif instance.origin.get("unique"):
        lines.append("  error bound inf (only ties make x* unique, and rounding can undo a tie)")
    else:
        lines.append("  error bound inf (there may be other minimisers, far from x*)")
    return lines


def _largest(instance: Instance) -> list[str]:
    """Return a line with the largest entries of x, if they have names. Tasks show their norm."""
    x = instance.x if instance.x.ndim == 1 else np.linalg.norm(instance.x, axis=1)
    if instance.names is None or not (count := int(np.count_nonzero(x))):
        return []
    names, order = Names(instance.names), np.argsort(-np.abs(x), kind="stable")
    listed = ", ".join(f"{names[j]} = {x[j]:.4g}" for j in order[: min(count, _MOST_NAMED)])
    what = "entries of x*" if instance.x.ndim == 1 else "norms of the rows of x*"
    return [f"  the largest {what}: {listed}" + ", …" * (count > _MOST_NAMED)]


def as_point(instance: Instance) -> Point:
    """Validate an instance, which anyone can fill in; return it in real coordinates, without y."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance must be an Instance, got {type(instance).__name__}; "
            "read a file with load, or make one with construct or generate"
        )
    if not isinstance(instance.origin, Mapping):
        raise InputError(f"origin must be a dict, got {instance.origin!r:.60}; or leave it out")
    point = instance._point
    return point.on(point.problem.with_lambda(as_level(instance.lam, "lam")))


def as_least_squares(instance: Instance, user: str) -> Point:
    """Do the same for a `user` that takes neither another loss nor sample weights."""
    if not (misfit := (point := as_point(instance)).problem.misfit).is_plain:
        raise InputError(
            f"{user} takes plain least squares only, and the instance has {misfit}; "
            "use verify to check it"
        )
    return point


def from_point(
    point: Point,
    y: Array | None,
    origin: dict[str, Any],
    error_bound: float | None = None,
    A: Matrix | None = None,
) -> Instance:
    """Return the instance for a point and its certificate. `A` may be a copy of the point's."""
    problem, form = point.problem, point.form
    shaped: Any = None if y is None else form.shaped(y)
    instance = Instance(
        (A or form.given).for_reuse(),
        form.shaped(problem.b),
        form.shaped_x(point.x),
        shaped,
        problem.lam,
        origin,
        form.penalty,
        form.intercept_of(point.x),
        point.u,
        **problem.misfit.arguments,
    )
    if error_bound is not None:
        instance._kept["bound"] = _digest(instance, instance._kept["matrix"]), error_bound
    return instance


def checked(instance: Instance) -> Instance:
    """Return the instance with all its fields validated, and with a y."""
    point = as_point(instance)
    if instance.y is None:
        y = point.residual / point.problem.lam
    else:
        y = point.form.real(point.form.check_b(instance.y, "y"))
    return from_point(point, y, instance.origin, known_bound(instance))


def known_bound(instance: Instance) -> float | None:
    """Return the error bound if it was computed for the numbers that the instance holds now."""
    digest, bound = instance._kept.get("bound") or (None, None)
    return bound if digest is not None and digest == _digest(instance, instance.matrix) else None


def remember_bound(instance: Instance, bound: float) -> None:
    """Keep the error bound until one of the instance's arrays is written to."""
    instance._kept["bound"] = _digest(instance, instance.matrix), bound


def _digest(instance: Instance, matrix: Matrix) -> bytes:
    digest = hashlib.sha1(usedforsecurity=False)
    for name in ("b", "x", "intercept", "sample_weight", "offset"):
        array = getattr(instance, name)
        digest.update(np.ascontiguousarray(() if array is None else array).data)
    digest.update(matrix.fingerprint)
    return digest.digest()


def lambda_for(sigma: float, y: np.ndarray) -> float:
    """Return the λ with σ = λ‖y‖₂."""
    if not y.any():
        raise InputError("y is zero, so no λ gives a positive sigma; pass lam instead")
    return sigma / length(y)
