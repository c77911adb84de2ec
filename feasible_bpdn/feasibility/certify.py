"""`certify`: the public entry to the search."""

from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn import backends
from feasible_bpdn.arguments import Array, as_choice, as_positive
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility.choice import Choice, choose
from feasible_bpdn.feasibility.question import Question
from feasible_bpdn.feasibility.refine import Judge
from feasible_bpdn.feasibility.search import SEARCHERS, decide, explained
from feasible_bpdn.feasibility.verdict import Candidate, Status, Verdict
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.progress import OutOfTime, deadline, progress_bar


class SearchOptions(TypedDict, total=False):
    """The keywords of `certify` that `construct` and `generate` take too."""

    method: str
    solver: str | None
    certificate: str
    margin: float | None
    ties: int
    noise: ArrayLike | None
    time_limit: float | None


def certify(
    A: Any,
    signs: ArrayLike,
    method: str = "auto",
    solver: str | None = None,
    *,
    certificate: str = "default",
    margin: float | None = None,
    ties: int = 0,
    noise: ArrayLike | None = None,
    lam: float | None = None,
    time_limit: float | None = None,
) -> Verdict:
    """Decide whether some y has w = Aᵀy with w_S = s and |w_I| ≤ 1.

    Such a y exists exactly when some right-hand side makes a vector with these signs optimal.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
        An operator has ``shape``, ``matvec`` and ``rmatvec``, as SciPy's and PyLops' do.
    signs : array_like, shape (n,)
        Any real vector; only its signs count. A Series is matched to a DataFrame by label.
    method : {"auto", "cvxpy", "pocs", "pocs-plain", "qp"}
        The cvxpy model; the paper's Algorithm 1, accelerated or as printed; its Algorithm 2.
        "auto" tries the least-norm y, then cvxpy and POCS, the latter first if A is large.
    solver : str, optional
        The one cvxpy solver to use. By default each takes over when another fails.
    certificate : {"default", "least-norm", "max-margin"}
        The default aims for a margin of 0.01, and has a positive one whenever one exists.
    margin : float, optional
        The exact margin wanted: 0, or from 1e-9 to below 1. With "least-norm" or `noise` it is
        a lower bound instead.
    ties : int
        How many entries off the support shall have |w| = 1, or 1 − `margin`.
    noise : array_like, shape (k,), optional
        A vector e: minimise ‖λy − e‖₂ over all certificates. Needs `lam`.
    lam : float, optional
        λ, which only `noise` uses.
    time_limit : float, optional
        Seconds after which the verdict is "undecided".

    Returns
    -------
    Verdict

    Raises
    ------
    InputError
        For bad arguments, and for a margin or ties that this pattern does not allow.

    Notes
    -----
    A solver's status is only a claim. Each candidate is refined to rounding, and one checker
    recomputes the evidence from A. A witness has Ah = 0 and sᵀh_S − ‖h_I‖₁ > 0; then
    0 = hᵀAᵀy ≥ sᵀh_S − ‖h_I‖₁ is impossible for any certificate y.
    """
    matrix = as_matrix(A)
    search = Search(
        matrix,
        lam,
        method=method,
        solver=solver,
        certificate=certificate,
        margin=margin,
        ties=ties,
        noise=noise,
        time_limit=time_limit,
    )
    return search(matrix.per_column(signs, "signs"))


class Search:
    """A matrix and checked `SearchOptions`; call it with a pattern to get a verdict."""

    def __init__(self, matrix: Matrix, lam: float | None = None, **options: Any) -> None:
        for name in options:
            as_choice(name, "option", SearchOptions.__annotations__)
        self.matrix = matrix
        self.method = as_choice(options.pop("method", "auto"), "method", SEARCHERS)
        self.solver = backends.solver_name(options.pop("solver", None))
        if self.solver and self.method not in ("auto", "cvxpy"):
            raise InputError(f'method="{self.method}" uses no solver; drop it, or use "cvxpy"')
        limit = options.pop("time_limit", None)
        self.time_limit = None if limit is None else as_positive(limit, "time_limit")
        self.lam = None if lam is None else as_positive(lam, "lam")
        if (noise := options.pop("noise", None)) is not None:
            if self.lam is None:
                raise InputError(
                    "noise is compared with λy, so it needs λ; pass lam, not sigma or snr_db"
                )
            options["target"] = matrix.per_row(noise, "noise") / self.lam
        self.choice = Choice(**options)

    def __call__(self, signs: np.ndarray, hint: Array | None = None) -> Verdict:
        """Decide the pattern; a `hint` is a y to try before any search."""
        question = Question(self.matrix, signs)
        judge = Judge(question)
        try:
            with deadline(self.time_limit), progress_bar("Searching for a certificate"):
                if hint is not None:
                    judge.hear(Candidate("walk", hint))
                if not judge.final:
                    decide(judge, self.method, self.solver)
                verdict = explained(judge.verdict, self.method, self.solver)
                verdict = choose(question, verdict, self.choice, self.solver)
        except OutOfTime:
            return self.timed_out(signs)
        if self.choice.target is None or verdict.y is None or self.lam is None:
            return verdict
        distance = self.lam * float(np.linalg.norm(verdict.y - self.choice.target))
        return replace(verdict, noise_distance=distance)

    def timed_out(self, signs: np.ndarray) -> Verdict:
        """Return the verdict for a search that met its time limit."""
        reason = f"the time limit of {self.time_limit:g} s ran out; allow more time"
        return Question(self.matrix, signs).verdict(Status.UNDECIDED, reason, method=self.method)
