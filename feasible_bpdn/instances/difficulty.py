"""The classical measures of what makes an instance hard."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.tables import table
from feasible_bpdn.base.work import Budget, OutOfWork, spend
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.feasibility.question import settle
from feasible_bpdn.instances.instance import Instance, as_least_squares, checked
from feasible_bpdn.instances.scaling import column_coherence
from feasible_bpdn.linear import DENSE_ENTRIES, Matrix
from feasible_bpdn.linear.span import Span, SvdSpan
from feasible_bpdn.minimisers.lambda_max import LambdaMax
from feasible_bpdn.problem.problem import Point

_OPERATIONS = 2e9  # for each measure: a few seconds
_BLOCKED = 16  # how much faster they are in a product of dense matrices
_ITERATIONS = 150, 5_000  # the products allowed to an iteration, however dear or cheap they are

_MEANINGS = {
    "coherence": "0 is easy, 1 is hard",
    "erc": "if above 0, all signs on this support are feasible",
    "irrepresentable": "if below 1, the least-norm y is a certificate",
    "margin": "1 is easy, 0 is a tie",
    "condition": "of the support's columns; 1 is easy",
    "dynamic_range": "of x*; 1 is easy",
    "lambda_ratio": "λ/λ_max; small is hard",
}


@dataclass(frozen=True, repr=False)
class Difficulty:
    """What makes an instance hard. A measure is None if it is too costly, or has no meaning.

    S holds the support and all that is neither penalised nor constrained, such as an intercept.
    For groups, rows of a joint X and complex entries, j is a group and |·| its Euclidean or
    spectral norm. Columns are taken as they are, so one twice as long counts as half the weight ω.

    Attributes
    ----------
    coherence : float or None
        μ, the largest |cosine| between two columns, which are centred if there is an intercept.
        The penalty does not enter. From 0, which is easy, to 1.
    erc : float or None
        Tropp's exact recovery coefficient, 1 − max over j ∉ S of Σ_i ω_i·|(A_S⁺a_j)_i|/ω_j. If it
        is positive, any signs on S are feasible with at least this margin.
    irrepresentable : float or None
        Fuchs's value: the largest |a_jᵀy₀|/ω_j over j ∉ S, for the y₀ of least norm with
        A_Sᵀy₀ = ∇R(x*). With `positive` only a_jᵀy₀ > 0 counts. Below 1, y₀ is a certificate; above
        1, another y may still be one. It is at most 1 − `erc`.
    margin : float
        1 − max |a_jᵀy|/ω_j over j ∉ S with ω_j > 0, for the instance's own y. From 1, which is
        easy, to 0, a tie. It is negative only if y is no certificate.
    condition : float or None
        σ_max/σ_min of A_S, centred if there is an intercept; inf for dependent columns.
    dynamic_range : float or None
        The largest |x*_j| over the smallest that is not zero.
    lambda_ratio : float or None
        λ/λ_max, where λ_max is the least λ whose solution has no penalised nonzero for this b.
    omitted : dict
        For the name of each measure that is None, the reason. In JSON an infinite value is null
        too, but is not listed here.

    Notes
    -----
    For the ℓ1 norm, unit columns and s nonzeros, (2s − 1)·μ < 1 implies `erc` > 0. That implies
    `irrepresentable` < 1, and then the largest margin is at least 1 − `irrepresentable`. None of
    the converses holds.
    """

    coherence: float | None
    erc: float | None
    irrepresentable: float | None
    margin: float
    condition: float | None
    dynamic_range: float | None
    lambda_ratio: float | None
    omitted: dict[str, str] = field(compare=False)

    def __repr__(self) -> str:
        rows = [
            (name, "none", self.omitted[name])
            if (value := getattr(self, name)) is None
            else (name, f"{value:.3g}", meaning)
            for name, meaning in _MEANINGS.items()
        ]
        return "\n".join(line.rstrip() for line in table(rows, left=3).splitlines())


def difficulty(instance: Instance) -> Difficulty:
    """Measure what makes an instance hard.

    It takes x* and y on trust; `verify` examines them. Each measure has a fixed allowance of work,
    so the same ones are left out on every machine.

    Parameters
    ----------
    instance : Instance

    Returns
    -------
    Difficulty
        With `coherence`, `erc`, `irrepresentable`, `margin`, `condition`, `dynamic_range` and
        `lambda_ratio`, which its own docstring defines.
    """
    point = as_least_squares(instance, "difficulty")
    point.form.require_separable("difficulty", 'its margin is in origin["margin"]')
    measures = _Measures(point.without_specks(), point.form.real(checked(instance).y))
    values, omitted = {}, {}
    for name in _MEANINGS:
        try:
            with Budget(np.clip(_affordable(point.form.matrix), *_ITERATIONS)).charged():
                values[name] = getattr(measures, name)()
        except _Meaningless as reason:
            values[name], omitted[name] = None, str(reason)
        except (OutOfWork, TooLargeError, ArpackError):
            values[name], omitted[name] = None, "too costly"
    return Difficulty(**values, omitted=omitted)


class _Meaningless(Exception):
    """A measure is not defined for this instance; the message says why."""


def _affordable(matrix: Matrix, blocked: bool = False) -> float:
    """Return how many products fit the allowance. `blocked` ones are taken many at a time."""
    (k, n), entries = matrix.shape, matrix.entries
    if entries is None:
        return _OPERATIONS / (64 * (k + n))  # a guess for a fast transform
    speed = _BLOCKED if blocked and isinstance(entries, np.ndarray) else 1
    return _OPERATIONS / (entries.size / speed + 4 * (k + n))


class _Measures:
    """One method for each measure, in real coordinates.

    They work with B = A·diag(`units`), whose columns have one size, so that rank is plain to see.
    """

    def __init__(self, point: Point, y: Array) -> None:
        self.point, self.y, self.form, self.C = point, y, point.form, point.C
        self.B, self.S = self.form.normalised, point.C.fixed
        self.units = self.B.rows[0] * self.B.columns[self.S]
        # The intercept is the last of S.
        self.own = slice(self.S.size - self.form.intercept * self.form.width)

    def coherence(self) -> float:
        given = self.form.given
        if given.shape[1] > _affordable(given, blocked=True):
            raise OutOfWork
        return column_coherence(given, centred=self.form.intercept)

    def erc(self) -> float:
        C, matrix = self.C, self.form.matrix
        if C.norm.strongly_convex:
            raise _Meaningless("with a ridge, the values of x* matter")
        if not C.weights[~C.is_held].all():
            raise _Meaningless("a zero of x* has no weight")
        part, total = C.part(C.held), np.zeros(C.groups.count)
        widths = part.groups.sums(np.ones(self.S.size))
        for_norms = 8 * C.groups.length * float(widths @ widths)  # operations
        if self.S.size > _affordable(matrix) or for_norms > _OPERATIONS:
            raise OutOfWork
        if not isinstance(span := self._independent_span(), SvdSpan):
            raise OutOfWork
        inverse = span.solve(np.diag(self.units))  # A_S⁺ᵀ
        for i in np.flatnonzero(part.weights):
            block = matrix.tdot(inverse[:, part.groups.owners == i])
            total += part.weights[i] * self._spectral_norms(block)
        return 1 - float((total[~C.is_held] / C.weights[~C.is_held]).max(initial=0))

    def irrepresentable(self) -> float:
        span, matrix, C = self._independent_span(), self.form.matrix, self.C
        y = settle(span, np.zeros(matrix.shape[0]), self.units * C.values)
        w = matrix.tdot(y)
        if (C.balls.sizes(w) > C.groups.norms(matrix.rounding(y)))[
            (C.weights == 0) & ~C.is_held
        ].any():
            return np.inf
        return 1 - C.margin(w)

    def margin(self) -> float:
        margin = self.C.margin(self.form.matrix.tdot(self.y))
        return 0.0 if -tolerances.MOST_DOUBT < margin < tolerances.TIE else margin

    def condition(self) -> float:
        """Return ‖M‖₂·‖M⁺‖₂ for the centred columns M. M⁺ is A_S⁺ without the intercept's rows."""
        units = self.units[self.own]
        if units.size == 0:
            raise _Meaningless("x* is zero")
        if self._dependent:
            return np.inf
        span, sizes = self._independent_span(), units.min() / units

        def gram(v: Array) -> Array:
            spend(2 * self.S.size / self.B.shape[1] * span.direct)  # an operator charges by itself
            padded = np.pad(sizes * v.ravel(), (0, self.S.size - v.size))
            return sizes * (span.B.T @ self.form.centred(span.B @ padded))[self.own]

        if isinstance(span, SvdSpan):
            M = np.column_stack([self.form.centred(b) for b in span.B[:, self.own].T]) * sizes
            inverse = (span.V / span.values)[self.own] / sizes[:, None]
            return max(float(np.linalg.norm(M, 2) * np.linalg.norm(inverse, 2)), 1.0)
        return _iterated_condition(gram, units.size)

    def dynamic_range(self) -> float:
        sizes = self.C.groups.norms(self.point.x)[: -1 if self.form.intercept else None]
        if not sizes.any():
            raise _Meaningless("x* is zero")
        return float(sizes.max() / sizes[sizes > 0].min())

    def lambda_ratio(self) -> float:
        if (most := LambdaMax(self.point.problem).value) is None:
            raise _Meaningless("rounding leaves λ_max in doubt")
        if not most:
            raise _Meaningless("no λ gives a penalised nonzero")
        return self.point.problem.lam / most

    @cached_property
    def _span(self) -> Span:
        k, s = self.B.shape[0], self.S.size
        extractable = self.B.stored or s <= _affordable(self.form.matrix)
        if extractable and k * s <= DENSE_ENTRIES and k * s * s <= _OPERATIONS:
            return SvdSpan(self.B.dense_block(self.S))
        return self.B.span(self.S)

    @property
    def _dependent(self) -> bool:
        return self.S.size > self.B.shape[0] or self._span.independent is False

    def _independent_span(self) -> Span:
        if self._dependent:
            raise _Meaningless("the support's columns are dependent")
        if self._span.independent is None:
            raise _Meaningless("the support's columns are nearly dependent")
        return self._span

    def _spectral_norms(self, block: Array) -> Array:
        """Return for each group the spectral norm of its rows in `block`, shape (n, width)."""
        groups, width = self.C.groups, block.shape[1]
        if width == 1:
            return groups.norms(block[:, 0])
        gram = np.array([[groups.sums(u * v) for u in block.T] for v in block.T])
        return np.sqrt(np.linalg.eigvalsh(gram.T)[:, -1])


def _iterated_condition(gram: Callable[[Array], Array], size: int) -> float:
    """Return √(λ_max/λ_min) of a Gram matrix by Lanczos iteration, to about three digits."""
    if size < 4:  # too small for ARPACK
        ends = np.linalg.eigvalsh([gram(v) for v in np.eye(size)])
    else:
        start = np.random.default_rng(0).standard_normal(size)
        operator = LinearOperator((size, size), gram, dtype=np.float64)
        ends = eigsh(operator, 2, which="BE", v0=start, tol=1e-3, return_eigenvectors=False)
    if not ends.max() < tolerances.LARGE_GRAM_CONDITION * ends.min():
        raise OutOfWork  # only a factorisation would tell
    return float(np.sqrt(ends.max() / ends.min()))
