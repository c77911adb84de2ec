"""What counts as a solver, and the ones that have a name."""

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, TypeAlias

from feasible_bpdn import backends
from feasible_bpdn.arguments import Array, as_choice, as_nonnegative
from feasible_bpdn.errors import InputError
from feasible_bpdn.instances.formulations import FORMULATIONS, Formulation
from feasible_bpdn.lab import adapters, reference
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.penalties import L1, as_penalty
from feasible_bpdn.resources import import_extra


@dataclass(frozen=True, repr=False)
class Solver:
    """A function, with what a race needs to know about it. Calling it calls the function.

    Attributes
    ----------
    function : callable
        ``function(A, b, parameter)`` returns x, shape (n,). To show its iterates it yields them
        instead, or passes them to a keyword argument named ``callback``.
    name : str
        By default the function's.
    formulation : {"qp", "bp", "ls", "bp0"}
        Whether the parameter is λ, σ or τ. For basis pursuit it is 0, and may be left out.
    operator : bool
        Whether it accepts a SciPy LinearOperator as A. If so, a race counts its products.
    """

    function: Callable[..., Any]
    name: str = ""
    _: KW_ONLY
    formulation: str = "qp"
    operator: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"a solver is a name or a function (A, b, lam) -> x, got {self.function!r:.60}"
            )
        as_choice(self.formulation, "formulation", FORMULATIONS)
        if not self.name:
            inner = getattr(self.function, "func", self.function)  # look through a partial
            object.__setattr__(self, "name", getattr(inner, "__name__", type(inner).__name__))

    def __call__(self, A: Any, b: Array, parameter: float, **options: Any) -> Any:
        """Return x, or an iterator of iterates."""
        return self.function(A, b, parameter, **options)

    def attempt(self, A: Any, problem: Formulation, **options: Any) -> Any:
        """Call it on a copy of the problem's b, with its penalty and intercept unless plain."""
        form, arguments = problem.form, [A, problem.b.copy(), problem.parameter]
        options |= {"penalty": form.penalty} if form.penalty != L1() else {}
        options |= {"intercept": True} if form.intercept else {}
        if problem.name == "bp0" and not _accepts(self.function, *arguments):
            arguments.pop()  # basis pursuit has no parameter
        return self.function(*arguments, **options)

    def __repr__(self) -> str:
        return f"<solver {self.name} for {FORMULATIONS[self.formulation].title}>"


def _accepts(function: Callable[..., Any], *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind_partial(*arguments)
    except TypeError:
        return False
    except ValueError:  # a compiled function may have no signature
        pass
    return True


class _Named(Solver):
    """A solver of ours, which checks its arguments as every public function does."""

    def __call__(self, A: Any, b: Array, parameter: float, **options: Any) -> Any:
        matrix, tasks = as_matrix(A), as_penalty(options.get("penalty")).tasks
        parameter = as_nonnegative(parameter, FORMULATIONS[self.formulation].symbol)
        return self.function(matrix.source, matrix.per_row(b, "b", tasks), parameter, **options)


SolverLike: TypeAlias = str | Solver | Callable[..., Any]


@dataclass(frozen=True)
class _Known:
    functions: dict[str, Callable[..., Any]]  # by formulation; the first is the default
    module: str | None = None  # from the adapters extra
    operator: bool = True


def _estimator(module: str, name: str) -> _Known:
    return _Known({"qp": partial(adapters.estimator, module, name)}, module, operator=False)


_KNOWN = {
    "fista": _Known({"qp": reference.fista}),
    "fpc": _Known({"qp": reference.fpc}),
    "gpsr": _Known({"qp": reference.gpsr}),
    "yall1": _Known({"qp": reference.yall1}),
    "sklearn": _estimator("sklearn.linear_model", "Lasso"),
    "sklearn-lars": _estimator("sklearn.linear_model", "LassoLars"),
    "celer": _estimator("celer", "Lasso"),
    "skglm": _estimator("skglm", "Lasso"),
    "pylops": _Known({"qp": adapters.pylops_fista}, "pylops"),
    "spgl1": _Known(
        {"bp": adapters.spgl1_bp, "ls": adapters.spgl1_ls, "bp0": adapters.spgl1_bp}, "spgl1"
    ),
    "cvxpy": _Known(
        {name: partial(adapters.cvxpy_model, name) for name in FORMULATIONS}, operator=False
    ),
}
SOLVERS = tuple(_KNOWN)


def solver(name: str, formulation: str | None = None, **options: Any) -> Solver:
    """Return a reference solver or an adapter, with settings of your choice.

    Parameters
    ----------
    name : str
        One of `SOLVERS`, or "cvxpy-" and the name of one of its solvers, as in "cvxpy-scs".
    formulation : {"qp", "bp", "ls"}, optional
        spgl1 solves "bp" (its default) and "ls", cvxpy all three, and the others "qp".
    **options
        The library's own keywords. Without any, it runs at its defaults.

    Returns
    -------
    Solver
    """
    key = name
    if isinstance(name, str) and name.startswith("cvxpy-"):
        key, options["solver"] = "cvxpy", backends.solver_name(name.removeprefix("cvxpy-"))
    known = _KNOWN[as_choice(key, "solver", _KNOWN)]
    formulation = formulation or next(iter(known.functions))
    as_choice(formulation, f"formulation for {name}:", known.functions)
    if known.module:
        import_extra(known.module, "adapters")
    function = partial(known.functions[formulation], **options)
    return _Named(function, name, formulation=formulation, operator=known.operator)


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
