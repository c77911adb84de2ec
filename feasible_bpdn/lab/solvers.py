"""What counts as a solver, and how it is called."""

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from feasible_bpdn.base.arguments import Array, as_choice
from feasible_bpdn.errors import InputError
from feasible_bpdn.lab.options import KEYWORDS, keywords
from feasible_bpdn.losses import Misfit
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.problem.formulations import FORMULATIONS, Formulation


@dataclass(frozen=True, repr=False)
class Solver:
    """A function, with what a race needs to know about it. Calling it calls the function.

    Attributes
    ----------
    function : callable
        ``function(A, b, parameter)`` returns x, shape (n,). To show its iterates it yields them
        instead, or passes them to a keyword argument named ``callback``. Where the problem has
        a penalty other than ``L1()``, or an intercept, it also gets ``penalty=`` or
        ``intercept=True``. It gets ``loss=`` unless that is the squared one, and ``sample_weight=``
        unless all are 1. To have its intercept judged too, it gives the tuple ``(x, intercept)``.
    name : str
        By default the function's.
    formulation : {"qp", "bp", "ls", "bp0"}
        Whether the parameter is λ, σ or τ. For basis pursuit the function is called as
        ``function(A, b)``, or as ``function(A, b, 0)`` if its third parameter has no default or is
        named ``sigma``.
    operator : bool
        Whether it accepts a SciPy LinearOperator as A. If so, a race counts its products.
    """

    function: Callable[..., Any]
    name: str = ""
    _: KW_ONLY
    formulation: str = "qp"
    operator: bool = False
    _remedy: ClassVar[str] = "add it, or keep to problems without that option"

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"a solver is a name or a function (A, b, lam) -> x, got {self.function!r:.60}"
            )
        as_choice(self.formulation, "formulation", FORMULATIONS)
        if not self.name:
            inner = getattr(self.function, "func", self.function)  # look through a partial
            object.__setattr__(self, "name", getattr(inner, "__name__", type(inner).__name__))

    def __call__(self, A: Any, b: Array, parameter: float | None = None, **options: Any) -> Any:
        """Return x, or an iterator of iterates."""
        return self.function(A, b, *self._third(parameter), **options)

    def attempt(self, A: Any, problem: Formulation, **options: Any) -> Any:
        """Call it on a copy of the problem's b, with the keywords that are in use."""
        self._require(problem.form, problem.problem.misfit)
        options |= keywords(problem.form, problem.problem.misfit)
        return self.function(A, problem.b.copy(), *self._third(problem.parameter), **options)

    def lacks(self, form: RealForm, misfit: Misfit | None = None) -> str:
        """Return the words for what it would need to solve this problem, or ""."""
        refused = [
            name if isinstance(value, np.ndarray) else f"{name}={value!r}"
            for name, value in keywords(form, misfit or Misfit()).items()
            if not _takes_keyword(self.function, name)
        ]
        return f"a keyword argument for {' and for '.join(refused)}" if refused else ""

    def _require(self, form: RealForm, misfit: Misfit) -> None:
        if missing := self.lacks(form, misfit):
            raise InputError(f"{self.name} lacks {missing}; {self._remedy}")

    def _third(self, parameter: float | None) -> tuple[float, ...]:
        """Return the arguments after A and b."""
        if self.formulation != "bp0":
            if parameter is None:
                raise InputError(f"pass {FORMULATIONS[self.formulation].symbol} after A and b")
            return (parameter,)
        if parameter:
            raise InputError('basis pursuit has no parameter; pass 0, or use the formulation "bp"')
        return (0.0,) if _wants_sigma(self.function) else ()

    def __repr__(self) -> str:
        return f"<solver {self.name} for {FORMULATIONS[self.formulation].title}>"


def handed(form: RealForm) -> Any:
    """Return A as the caller gave it, unless it is a real operator that would meet complex data."""
    A = form.given
    if form.dtype is A.dtype or not hasattr(A.source, "matvec"):
        return A.source
    return LinearOperator(A.shape, A.dot, A.tdot, matmat=A.dot, rmatmat=A.tdot, dtype=A.dtype)


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return a function's parameters. A compiled one may hide them, and then takes anything."""
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:
        return parameters_of(lambda *arguments, **options: None)


def _takes_keyword(function: Callable[..., Any], name: str) -> bool:
    return any(one.name == name or one.kind is one.VAR_KEYWORD for one in parameters_of(function))


def _wants_sigma(function: Callable[..., Any]) -> bool:
    """Whether a third argument would be σ, and not a setting such as a number of iterations."""
    places = [one for one in parameters_of(function) if one.kind <= one.VAR_POSITIONAL]
    if len(places) < 3:
        return any(one.kind is one.VAR_POSITIONAL for one in places)
    third = places[2]
    needed = third.default is third.empty and third.name not in (*KEYWORDS, "callback")
    return needed or third.name == "sigma"


SolverLike: TypeAlias = str | Solver | Callable[..., Any]


def named_apart(solvers: list[Solver]) -> list[Solver]:
    """Return the solvers, with a number after each name that an earlier one has."""
    named: dict[str, Solver] = {}
    for one in solvers:
        name, count = one.name, 1
        while name in named:
            count += 1
            name = f"{one.name} ({count})"
        named[name] = replace(one, name=name)
    return list(named.values())
