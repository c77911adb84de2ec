"""Balancing on the way in, and undoing it on the way out. Nothing in between knows of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array, Indices, constant
from feasible_bpdn.checks.last_check import LastCheck
from feasible_bpdn.feasibility.checker import check_witness, norm_bound
from feasible_bpdn.feasibility.evidence import Finding
from feasible_bpdn.feasibility.explanation import SHORT, explain
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.refine import entrywise_null
from feasible_bpdn.feasibility.shortening import shorter
from feasible_bpdn.feasibility.standard_form import standard_form
from feasible_bpdn.feasibility.verdict import Status, Verdict
from feasible_bpdn.linear.balance import reciprocal
from feasible_bpdn.linear.products import length, probing
from feasible_bpdn.problem.form import RealForm

CENTRE = "; if A's columns have large means, centre them, which changes only the intercept"
OVERFLOW = "the numbers overflow; bring the sizes of A, x and the weights nearer to 1"
VETO = (
    "the evidence failed the last check, against A and the penalty as you gave them; bring the "
    "sizes of the columns and weights nearer to each other, and check that A gives the same "
    "product every time"
)
_QUICK_RANK = 2**20  # rows times columns squared
_DUST = 1e-14  # entries of a balanced witness below this share of the largest are only rounding


class Framing:
    """The caller's question about x, as a `Question` about a balanced matrix.

    Scaling a column is a change of its weight.
    """

    def __init__(self, form: RealForm, x: np.ndarray) -> None:
        self.form, self.x, self.standard = form, x, standard_form(form, x)
        matrix, C = self.standard.matrix, self.standard.C
        C = C.scaled(C.groups.least(matrix.columns))
        # The equations set the size of y. A bound may be far larger, since a column may be tiny.
        size = C.balls.part(C.held).sizes(C.values).max(initial=0) or C.typical_weight
        self.scale = 2 * float(reciprocal(1.01 * size))  # a norm of 1 may be rounded down
        C = C.scaled(constant(self.scale, C.groups.count)).with_slacks()
        self.question = Question(matrix, C, form.matrix.shape[0])
        self._rows = rows = matrix.rows / self.scale
        standard = self.standard  # not `self`, which would keep large arrays in a cycle
        self.question.shortcut = lambda: None if (y := standard.shortcut()) is None else y / rows

    def inward(self, y: Array) -> Array:
        """Return the balanced y for the caller's in real coordinates."""
        return y / self._rows[: y.size]

    def outward(self, y: Array) -> Array:
        """Return the caller's y, in real coordinates and followed by any u, for a balanced one."""
        if (k := self.question.own_rows) < y.size and length(y[:k]) < tolerances.EPS * length(y):
            y = np.r_[np.zeros(k), y[k:]]  # it is only the rounding of u
        return y * self._rows

    def direction(self, h: Array) -> Array:
        """Return the caller's h, in real coordinates and of norm 1, for a balanced one."""
        h = self.standard.x_of(h * self.question.matrix.columns)
        return h / (length(h[: self.form.length]) or 1.0)

    def checked(self, finding: Finding) -> Finding:
        """Return the finding if it passes the last check, and else an undecided one."""
        if self._passes(check := last_check(self.form, self.x), finding):
            return finding
        if finding.status is Status.INFEASIBLE and finding.h is not None:
            again = check_witness(self.question, entrywise_null(self.question, finding.h))
            if again.h is not None and self._passes(check, again):
                return replace(finding, h=again.h)
        return Finding(Status.UNDECIDED, VETO, source=finding.source)

    def _passes(self, check: LastCheck, finding: Finding) -> bool:
        form, question = self.form, self.question
        if finding.y is not None:
            y, u = self.standard.split(self.outward(finding.y))
            rows = question.matrix.rows[: y.size : form.width]
            # A margin is checked directly. A tie, or a best certificate, rests on the whole set.
            by_margin = finding.strict and finding.unique and not finding.chosen
            faithful = (
                self._has_the_margin(check, finding) if by_margin else self._has_the_set(check)
            )
            faithful = faithful and has_the_matrix(form, check)
            faithful = faithful and self._has_the_rank(check, finding.unique)
            return faithful and check.certifies(form.shaped(y), u, finding.margin or 0.0, rows)
        if finding.h is None:
            return True
        h, c = form.parts(self.direction(finding.h))
        if finding.status is Status.INFEASIBLE:
            return check.refutes(h, c, form.parts(self.standard.units()))
        return not (bound := self._norm_bound(finding.h)) or check.bounds_certificates(h, c, bound)

    def _has_the_margin(self, check: LastCheck, finding: Finding) -> bool:
        assert finding.w is not None
        w = finding.w / (self.question.matrix.columns * self.scale)
        return check.has_margin(w[self.standard.own], finding.margin or 0.0)

    def _has_the_set(self, check: LastCheck) -> bool:
        """Compare the question's set with the caller's, at a point that lies outside both."""
        C, scales = self.question.C, self.question.matrix.columns * self.scale
        w = 3 * C.groups.spread(C.units)
        w[::2] *= -1
        return check.projects(*((one / scales)[self.standard.own] for one in (w, C.project(w))))

    def _has_the_rank(self, check: LastCheck, unique: bool | None) -> bool:
        """Compare the support's columns with the caller's, at a random point."""
        form, fixed, matrix = self.form, self.question.C.fixed, self.question.matrix
        if unique and matrix.original.entries is check.A and fixed.size < matrix.shape[1]:
            return True  # they were copied from A just now, and scaling adds no rank
        v = probing().uniform(-1, 1, fixed.size)
        image = (self.question.support_span.B @ v / matrix.rows)[: self.question.own_rows]
        x, c = form.parts(self.standard.x_of(matrix.scatter(fixed, v) * matrix.columns))
        return check.maps(x, c, form.shaped(image))

    def _norm_bound(self, h: Array) -> float:
        """Return the bound on ‖y‖ that h gives. Where there is a u, that leaves it out."""
        if self.form.R.is_separable:
            return norm_bound(self.question, h, self._rows)
        A, S, h = self.form.matrix, self.standard.S, self.direction(h)
        error = tolerances.rounding(h.size) * float(A.lengths @ np.abs(h))
        gap = S.gap(h[: self.form.length]) - S.gap_rounding(h[: self.form.length])
        bound = max(gap, 0.0) / (length(A.dot(h)) + error or np.inf)
        return bound * (bound * A.lengths.max() > tolerances.WELL_CONDITIONED * S.magnitudes.max())

    def verdict(self, finding: Finding) -> Verdict:
        """Return the finding in the caller's terms, unless the last check vetoes it."""
        finding = self.checked(finding)
        names = ("method", "solver", "solver_status", "distances") if finding.source else ()
        source = {name: getattr(finding.source, name) for name in names}
        words = {Status.FEASIBLE: self._yes, Status.INFEASIBLE: self._no}
        evidence = words.get(finding.status, self._neither)(finding)
        verdict = undecided(self.form, self.x, finding.reason)
        return replace(verdict, status=finding.status, margin=finding.margin, **source, **evidence)

    def _yes(self, finding: Finding) -> dict[str, Any]:
        assert finding.y is not None
        assert finding.w is not None
        form, w = self.form, finding.w / self.question.matrix.columns / self.scale
        y, u = self.standard.split(self.outward(finding.y))
        w = w if form.R.is_separable else form.tdot(y)
        meaning = f"A{'ᴴ' if form.dtype is complex else 'ᵀ'}y is a subgradient of the penalty at x"
        if form.penalty.is_plain and form.dtype is float:
            meaning = "Aᵀy equals the sign of x where x ≠ 0, and lies in [−1, 1] elsewhere"
        meaning += ", and y sums to zero" * form.intercept
        S, unique = self.standard.S, finding.unique
        if not (S.is_interior(w[: form.length] if u is None else u) if unique else S.is_modelled):
            unique = None
        choice = finding.reason and f" This y is one choice{finding.reason}."
        if self._has_independent_columns():
            choice += " A has independent columns, so every pattern is feasible."
        return {
            "reason": "x is optimal for b = Ax + λy, with the certificate y and any λ > 0. "
            f"That is because {meaning}.{choice}",
            "y": form.shaped(y),
            "u": u,
            "w": form.shaped_x(w),
            "unique": unique,
        }

    def _has_independent_columns(self) -> bool:
        """Tell whether A plainly has, with any intercept's column. Only a small A is examined."""
        A = self.form.balanced
        is_cheap = A.shape[1] <= A.shape[0] and A.size * A.shape[1] <= _QUICK_RANK
        return is_cheap and A.stored and A.whole.independent is True

    def _no(self, finding: Finding) -> dict[str, Any]:
        assert finding.h is not None
        form, S, balanced = self.form, self.standard.S, self._shortened(finding.h)
        h = self.direction(balanced)
        gap = S.C.gap(z := S.image(h[: form.length]))
        visible = np.abs(balanced) > _DUST * np.abs(balanced).max()
        reason = explain(form, self.x, self.direction(balanced * visible), gap)
        witness = form.shaped_x(h)
        return {"reason": reason, "witness": witness, "gap": gap, "culprits": self._culprits(z)}

    def _shortened(self, h: Array) -> Array:
        """Return a witness on few columns if one is at hand and passes both checks, and else h."""
        question = self.question
        for short in shorter(question, h, SHORT + self.form.intercept):
            if (found := check_witness(question, short)).h is not None and self._passes(
                last_check(self.form, self.x), found
            ):
                return short
        return h

    def _culprits(self, z: Array) -> Indices:
        C = self.standard.S.C
        if self.standard.S.Q is not None:  # its groups are none that the caller knows
            return C.held[:0]
        shares = C.groups.part(C.held).sums(C.values * z[C.fixed])
        order = np.argsort(-shares, kind="stable")[:5]
        return C.held[order[shares[order] > tolerances.CULPRIT * shares.max(initial=0)]]

    def _neither(self, finding: Finding) -> dict[str, Any]:
        if finding.h is None or not (bound := self._norm_bound(finding.h)):
            if not finding.too_large:
                return {"reason": finding.reason}
            cause, evidence = "The evidence that was found needs a very large certificate y", {}
        else:
            cause = f"Any certificate y that shows it has ‖y‖₂ ≥ {0.995 * bound:.2e}"
            evidence = {"norm_bound": bound}
        reason = (
            "double precision cannot settle whether some b makes x optimal. "
            f"{cause}, so rounding swamps Aᵀy. "
            "The matrix is too ill-conditioned for this x: try fewer or better separated nonzeros"
            f"{CENTRE * self.form.intercept}."
        )
        return {"reason": reason, **evidence}


def last_check(form: RealForm, x: np.ndarray) -> LastCheck:
    """Return the last check of x, on nothing but what the caller gave."""
    return LastCheck(form.given.source, form.penalty, form.intercept, x)


def has_the_matrix(form: RealForm, check: LastCheck) -> bool:
    """Compare the real matrix with the caller's A at a random point, unless it is that very A."""
    matrix = form.matrix
    if (matrix.source if matrix.entries is None else matrix.entries) is check.A:
        return True
    v = probing().uniform(1, 2, matrix.shape[1]) * form.balanced.columns
    return check.maps(*form.parts(v), form.shaped(matrix.dot(v)))


def undecided(form: RealForm, x: np.ndarray, reason: str) -> Verdict:
    """Return the verdict on x that has no evidence."""
    return Verdict(
        Status.UNDECIDED,
        reason,
        form.given.source,
        np.sign(x) if form.dtype is complex else np.sign(x).astype(np.int8),
        names=form.given.column_labels,
        x=x,
        penalty=form.penalty,
        intercept=form.intercept,
    )
