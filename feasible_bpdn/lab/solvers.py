"""What counts as a solver, and the ones that have a name."""

import inspect
from collections.abc import Callable, Iterable, Set
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, TypeAlias

from scipy.sparse.linalg import LinearOperator

from feasible_bpdn import backends
from feasible_bpdn.arguments import Array, as_choice, as_flag, as_nonnegative
from feasible_bpdn.errors import InputError
from feasible_bpdn.instances.formulations import FORMULATIONS, Formulation
from feasible_bpdn.lab import adapters, reference
from feasible_bpdn.lab.options import EVERYTHING, WEIGHTS, keywords, lacking
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.penalties import RealForm, as_penalty
from feasible_bpdn.resources import import_extra


@dataclass(frozen=True, repr=False)
class Solver:
    """A function, with what a race needs to know about it. Calling it calls the function.

    Attributes
    ----------
    function : callable
        ``function(A, b, parameter)`` returns x, shape (n,). To show its iterates it yields them
        instead, or passes them to a keyword argument named ``callback``. Where the problem has
        a penalty other than ``L1()``, or an intercept, it also gets ``penalty=`` or
        ``intercept=True``, and still returns x alone.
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
        """Call it on a copy of the problem's b, with its penalty and intercept unless plain."""
        self._require(problem.form)
        options |= keywords(problem.form)
        return self.function(A, problem.b.copy(), *self._third(problem.parameter), **options)

    def lacks(self, form: RealForm) -> str:
        """Return the words for what it would need to solve this problem, or ""."""
        refused = [
            f"{name}={value!r}"
            for name, value in keywords(form).items()
            if not _takes_keyword(self.function, name)
        ]
        return f"a keyword argument for {' and for '.join(refused)}" if refused else ""

    def _require(self, form: RealForm) -> None:
        if missing := self.lacks(form):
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
    needed = third.default is third.empty and third.name not in ("penalty", "intercept", "callback")
    return needed or third.name == "sigma"


@dataclass(frozen=True, repr=False)
class _Named(Solver):
    """A solver of ours, which checks its arguments as every public function does."""

    offers: tuple[frozenset[str], ...] = field(kw_only=True)  # the options it takes together
    _remedy = "use cvxpy, or fista for QP_λ: they take every option"

    def __call__(self, A: Any, b: Array, parameter: float | None = None, **options: Any) -> Any:
        matrix, penalty = as_matrix(A), as_penalty(options.pop("penalty", None))
        b = matrix.per_row(b, "b", penalty.tasks)
        form = RealForm(matrix, penalty, as_flag(options.pop("intercept", False), "intercept"), b)
        if parameter is not None:
            parameter = as_nonnegative(parameter, FORMULATIONS[self.formulation].symbol)
        self._require(form)
        return super().__call__(handed(form), b, parameter, **options, **keywords(form))

    def lacks(self, form: RealForm) -> str:
        return lacking(form, self.offers)


SolverLike: TypeAlias = str | Solver | Callable[..., Any]


class _Known:
    """A solver's function for each formulation, the default first, and the options it takes."""

    def __init__(
        self,
        functions: dict[str, Callable[..., Any]],
        *offers: Set[str],
        module: str | None = None,  # from the adapters extra
        operator: bool = True,
    ) -> None:
        self.functions, self.module, self.operator = functions, module, operator
        self.offers = tuple(map(frozenset, offers or [set()]))


def _estimator(module: str, lasso: str, *offers: Set[str]) -> _Known:
    functions: dict[str, Callable[..., Any]] = {"qp": partial(adapters.estimator, module, lasso)}
    with_intercept = ({"intercept", *offer} for offer in offers)
    return _Known(functions, *with_intercept, module=module, operator=False)


_KNOWN = {
    "fista": _Known({"qp": reference.fista}, EVERYTHING),
    "fpc": _Known({"qp": reference.fpc}),
    "gpsr": _Known({"qp": reference.gpsr}),
    "yall1": _Known({"qp": reference.yall1, "bp0": reference.yall1}, EVERYTHING),
    "sklearn": _estimator("sklearn.linear_model", "Lasso", {"positive", "ridge"}, {"joint"}),
    "sklearn-lars": _estimator("sklearn.linear_model", "LassoLars", {"positive"}),
    "celer": _estimator(
        "celer", "Lasso", {"weights", "positive", "ridge"}, {"weights", "groups"}, {"joint"}
    ),
    "skglm": _estimator(
        "skglm",
        "Lasso",
        WEIGHTS | {"positive"},
        {"positive", "ridge"},
        WEIGHTS | {"groups"},
        {"joint"},
    ),
    "pylops": _Known({"qp": adapters.pylops_fista}, {"complex"}, module="pylops"),
    "spgl1": _Known(
        {"bp": adapters.spgl1_bp, "ls": adapters.spgl1_ls, "bp0": adapters.spgl1_bp},
        {"weights", "positive"},
        {"weights", "complex"},
        {"joint"},  # its projection drops the phases of complex rows
        module="spgl1",
    ),
    "cvxpy": _Known(
        {name: partial(adapters.cvxpy_model, name) for name in FORMULATIONS},
        EVERYTHING,
        operator=False,
    ),
}
SOLVERS = tuple(_KNOWN)


def solver(name: str, formulation: str | None = None, **options: Any) -> Solver:
    """Return a reference solver or an adapter, with settings of your choice.

    Parameters
    ----------
    name : str
        One of `SOLVERS`, or "cvxpy-" and the name of one of its solvers, as in "cvxpy-scs".
    formulation : {"qp", "bp", "ls", "bp0"}, optional
        spgl1 solves "bp" (its default), "ls" and "bp0"; cvxpy all four; yall1 "qp" and "bp0"; and
        the others "qp".
    **options
        The library's own keywords. Without any, it runs at its defaults.

    Returns
    -------
    Solver
    """
    if given := sorted({"penalty", "intercept"} & set(options)):
        raise InputError(f"{given[0]} belongs to the problem; pass it in the call, with A and b")
    key = name
    if isinstance(name, str) and name.startswith("cvxpy-"):
        key, options["solver"] = "cvxpy", backends.solver_name(name.removeprefix("cvxpy-"))
    known = _KNOWN[as_choice(key, "solver", _KNOWN)]
    formulation = formulation or next(iter(known.functions))
    as_choice(formulation, f"formulation for {name}:", known.functions)
    if known.module:
        import_extra(known.module, "adapters")
    function = partial(known.functions[formulation], **options)
    return _Named(
        function, name, formulation=formulation, operator=known.operator, offers=known.offers
    )


def suited(names: Iterable[str], form: RealForm, formulation: str) -> list[str]:
    """Return those of the named solvers that solve this problem."""
    return [
        name
        for name in names
        if formulation in _KNOWN[name].functions and not lacking(form, _KNOWN[name].offers)
    ]


def as_solver(given: SolverLike, formulation: str | None = None) -> Solver:
    """Return the `Solver` for a name or a function."""
    if isinstance(given, str):
        return solver(given, formulation)
    if not isinstance(given, Solver):
        return Solver(given, formulation=formulation or "qp")
    if formulation not in (None, given.formulation):
        raise InputError(
            f"{given.name} solves {given.formulation!r}, not {formulation!r}; leave formulation out"
        )
    return given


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
