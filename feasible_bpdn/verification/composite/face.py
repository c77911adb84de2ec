"""The face on which a point lies: the x whose Dx has the same zeros, or the same rank."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import splu

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.instances.problem import Problem
from feasible_bpdn.linear import DENSE_ENTRIES
from feasible_bpdn.linear.matrix import dense
from feasible_bpdn.linear.products import length
from feasible_bpdn.penalties import Regulariser, Subdifferential
from feasible_bpdn.problem.form import RealForm

_MOST_UNKNOWNS = 1_600
_MOST_NONZEROS = 2**20
_MOST_ROWS = 10_000  # of D
_MOST_MATRIX_ENTRIES = 900  # under a nuclear norm
_PROJECTIONS = 4
_STEP_ACCURACY = 1e-4


def size_limit(form: RealForm) -> str:
    """Name the limit that keeps this problem from being solved afresh; "" if there is none."""
    R = form.R
    curved = sum(norm.groups.length for norm, _ in R.terms if not norm.balls.has_jacobian)
    limits: list[tuple[Any, int, str]] = [
        (R.length, _MOST_UNKNOWNS, "unknowns"),
        (form.given.size, DENSE_ENTRIES, "entries in A"),
        (R.outer.groups.length, _MOST_ROWS, "rows in D"),
        (curved, _MOST_MATRIX_ENTRIES, "entries under a nuclear norm"),
    ]
    if all(size <= most for size, most, _ in limits):  # only then is an operator cheap to tabulate
        nonzeros = np.count_nonzero(form.given.tabulated().toarray())
        limits = [(nonzeros, _MOST_NONZEROS, "nonzeros in A")]
    return next((f"more than {most:,} {what}" for size, most, what in limits if size > most), "")


def analysis_matrix(R: Regulariser) -> Any:
    """Return D, even if it is the identity."""
    return scipy.sparse.csr_array(scipy.sparse.eye_array(R.length) if R.D is None else R.D)


def miss_of(problem: Problem, S: Subdifferential) -> Array:
    """Return w − Dᵀu, once the problem's u, or w itself if there is no D, is put in ∂N(Dx)."""
    w, cut = problem.w, problem.form.length
    if S.D is None:
        return np.r_[w[:cut] - S.project(w[:cut]), w[cut:]]
    assert problem.u is not None
    return np.r_[w[:cut] - S.D.T @ S.project(problem.u), w[cut:]]


def snapped(R: Regulariser, x: Array, z: Array) -> Array:
    """Return the point nearest to x whose Dx has the zeros, or the rank, of a z close to Dx."""
    S, own = R.at_image(z), x[: R.length]
    E = _rotated(R, S)[S.C.groups.spread(~S.C.is_held)]
    if E.nnz:
        E = scipy.sparse.diags_array(1 / np.where(sizes := abs(E).sum(axis=1), sizes, 1)) @ E
        gram = E.T @ E
        damping = tolerances.rounding(R.length) * gram.diagonal().max()
        factors = splu((gram + damping * scipy.sparse.eye_array(R.length)).tocsc())
        for _ in range(_PROJECTIONS):
            own = own - factors.solve(E.T @ (E @ own))
    dust = np.abs(own) <= tolerances.rounding(0) * np.abs(x).max()
    return np.r_[np.where(dust, 0.0, own), x[R.length :]]


def is_unique(solution: Problem) -> bool | None:
    """Tell whether A is injective on the directions in which a second solution could lie.

    Those move QᵀDx only along u, on the groups without a ridge that are at their bounds. None if
    the problem is too large, or rounding leaves the rank open.
    """
    form, R = solution.form, solution.form.R
    if size_limit(form):
        return None
    S = R.at(solution.x)
    C, E = S.C, _rotated(R, S)
    v = C.project(S.rotated(solution.w[: R.length] if solution.u is None else solution.u))
    tight = C.is_held | (C.excess(v, 1.0) > -_tie_widths(solution, S, E))
    loose = np.flatnonzero(tight & (C.norm.curvatures == 0))
    rows = [np.delete(dense(E), entries := C.groups.entries(loose), axis=0)]
    if loose.size and (frame := C.part(loose).directions(v[entries])) is not None:
        rows.append(dense(E[entries] - frame @ (frame.T @ E[entries])))
    A = solution.matrix.toarray()
    fixed = np.pad(np.vstack(rows), ((0, 0), (0, A.shape[1] - R.length)))
    M = np.vstack([A / (np.abs(A).max() or 1), fixed / (abs(E).max() or 1)])
    values = scipy.linalg.svdvals(M)
    if values.size < M.shape[1] or values[-1] <= tolerances.rounding(M.size) * values[0]:
        return False
    return True if values[-1] > tolerances.CLEAR_RANK * values[0] else None


def _tie_widths(solution: Problem, S: Subdifferential, E: Any) -> Array:
    """Return for each group the margin below which u may be at its bound.

    An error in w moves u by that error over the size of its rows, which D may magnify.
    """
    error = tolerances.MAGNIFIED * (solution.errors.max() + length(miss_of(solution, S)))
    sizes = S.C.units * S.C.groups.norms(abs(E).sum(axis=1))
    widths = tolerances.TIE + error / np.where(sizes > 0, sizes, np.inf)
    return np.minimum(widths, tolerances.MARGIN_CLEAR)


def newton_step(solution: Problem) -> Array:
    """Estimate the step that would remove w − Dᵀu, as `shift_in_standard_form` does for noise."""
    form = solution.form
    framing = Framing(form, form.shaped_x(solution.x))
    question, S = framing.question, framing.standard.S
    matrix, span, fixed = question.matrix, question.support_span, question.C.fixed
    miss = miss_of(solution, S)
    if S.D is None:
        miss[: form.length] = S.rotated(miss[: form.length])
    pull = matrix.columns * np.pad(miss, (0, matrix.shape[1] - miss.size))
    move = span.fit(span.solve(pull[fixed], _STEP_ACCURACY), _STEP_ACCURACY)
    move *= solution.lam * matrix.rows[: solution.b.size].max() ** 2
    return framing.standard.x_of(matrix.columns * matrix.scatter(fixed, move))


def _rotated(R: Regulariser, S: Subdifferential) -> Any:
    """Return QᵀD."""
    D = analysis_matrix(R)
    return D if S.Q is None else scipy.sparse.csr_array(S.rotated(D.toarray()))
