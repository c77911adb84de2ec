"""`certify`: the public entry to the search."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import as_choice, as_positive
from feasible_bpdn.base.progress import OutOfTime, deadline, progress_bar
from feasible_bpdn.base.work import Budget
from feasible_bpdn.errors import InputError, Option
from feasible_bpdn.feasibility.choice import Choice, choose
from feasible_bpdn.feasibility.evidence import Candidate
from feasible_bpdn.feasibility.framing import OVERFLOW, Framing, undecided
from feasible_bpdn.feasibility.nearest import by_minimising
from feasible_bpdn.feasibility.plan import METHODS, decide, solvers_for
from feasible_bpdn.feasibility.verdict import Verdict
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.penalties import Penalty
from feasible_bpdn.problem.form import RealForm, or_identity, pose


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
    penalty: Penalty | None = None,
    intercept: bool = False,
) -> Verdict:
    """Decide whether some y has w = Aᵀy in C = ∂R(x); for the ℓ1 norm, w_S = s and |w_I| ≤ 1.

    Such a y exists exactly when some right-hand side makes x optimal.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or result of `prepare`, shape (k, n)
        Real or complex. An operator has ``shape``, ``matvec`` and ``rmatvec``, as SciPy's and
        PyLops' do. None stands for the identity.
    signs : array_like, shape (n,), or (n, tasks) with `Joint`
        x. For a real `L1` without a ridge only its signs count. A Series is matched to the
        names of A's columns. So is a dict, and the columns that it leaves out are 0.
    method : {"auto", "cvxpy", "newton", "pocs", "pocs-plain", "qp"}
        The cvxpy model; a Newton method for the least-norm y; the paper's Algorithm 1, accelerated
        or as printed; its Algorithm 2, which takes neither groups nor complex numbers. "auto"
        gives the first three a turn each.
    solver : str, optional
        The one cvxpy solver to use. By default each takes over when another fails.
    certificate : {"default", "least-norm", "max-margin"}
        The default aims for a margin of 0.01, and has a positive one whenever one exists.
    margin : float, optional
        The exact margin wanted: 0, or from 1e-9 to below 1. With "least-norm" or `noise` it is
        a lower bound instead.
    ties : int
        How many entries or groups off the support shall be at their bound, or `margin` inside it.
    noise : array_like, shape (k,), optional
        A vector e: minimise ‖λy − e‖₂ over all certificates. Needs `lam`. The part of e
        outside the range of A is kept as it is.
    lam : float, optional
        λ, which only `noise` uses.
    time_limit : float, optional
        Seconds after which the verdict is "undecided".
    penalty : Penalty, optional
        R, by default the ℓ1 norm.
    intercept : bool
        Whether the problem fits an unpenalised constant too. That adds the equation 1ᵀy = 0.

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
    recomputes the evidence from A. A witness has Ah = 0 and a positive gap, the least hᵀw over C;
    then 0 = hᵀAᵀy ≥ gap is impossible for any certificate y.
    """
    A, signs = or_identity(A, signs, "signs", penalty)
    form, x = pose(as_matrix(A), signs, "signs", penalty, intercept)
    search = Search(
        form,
        lam,
        method=method,
        solver=solver,
        certificate=certificate,
        margin=margin,
        ties=ties,
        noise=noise,
        time_limit=time_limit,
    )
    return search(x)


class Search:
    """A problem and checked `SearchOptions`; call it with an x to get a verdict."""

    def __init__(self, form: RealForm, lam: float | None = None, **options: Any) -> None:
        for name in options:
            as_choice(name, "option", SearchOptions.__annotations__)
        self.form = form
        self.method = as_choice(options.pop("method", "auto"), "method", METHODS)
        self.solver = backends.solver_name(options.pop("solver", None))
        if self.solver and self.method not in ("auto", "cvxpy"):
            raise InputError(
                f"the method {self.method} uses no solver; drop the solver, or use ",
                Option("method", "cvxpy"),
            )
        limit = options.pop("time_limit", None)
        self.time_limit = None if limit is None else as_positive(limit, "time_limit")
        self.lam = None if lam is None else as_positive(lam, "lam")
        if (noise := options.pop("noise", None)) is not None:
            if self.lam is None:
                raise InputError(
                    "noise is compared with λy, so it needs λ; pass lam, not sigma or snr_db"
                )
            options["target"] = (
                form.real(form.check_b(form.penalty.flat(noise), "noise")) / self.lam
            )
        self.choice = Choice(**options)

    @np.errstate(all="ignore")  # what overflows in a search fails the checks
    def __call__(
        self, x: np.ndarray, hint: Candidate | None = None, budget: Budget | None = None
    ) -> Verdict:
        """Decide x. A `hint` has a y, in real coordinates, to try before any search.

        The `budget` is for deciding, not for choosing; `OutOfWork` is the caller's to catch.
        """
        choice = self.choice
        try:
            with deadline(self.time_limit), progress_bar("Searching for a certificate"):
                framing = Framing(self.form, x)
                question = framing.question
                if self.solver:
                    solvers_for(question, self.solver)  # refuse it even if it will not be needed
                first = hint and replace(hint, y=framing.inward(np.asarray(hint.y)))
                with budget.charged() if budget else nullcontext():
                    finding = decide(question, self.method, self.solver, first)
                if choice.target is not None:
                    near = partial(_projection, framing, choice.target)
                    choice = replace(choice, target=framing.inward(choice.target), projection=near)
                verdict = framing.verdict(choose(question, finding, choice, self.solver))
        except OutOfTime:
            return self.timed_out(x)
        except np.linalg.LinAlgError:
            return undecided(self.form, x, OVERFLOW)
        if self.choice.target is None or verdict.y is None or self.lam is None:
            return verdict
        distance = scipy.linalg.norm(self.form.real(verdict.y) - self.choice.target)
        return replace(verdict, noise_distance=self.lam * float(distance))

    def timed_out(self, x: np.ndarray) -> Verdict:
        """Return the verdict for a search that met its time limit."""
        reason = f"the time limit of {self.time_limit or 0:g} s ran out; allow more time"
        return replace(undecided(self.form, x, reason), method=self.method)


def _projection(framing: Framing, target: np.ndarray, level: float) -> np.ndarray | None:
    return None if (y := by_minimising(framing, target, level)) is None else framing.inward(y)
