"""The solvers that have a name, with the formulations and options that each takes."""

import warnings
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from feasible_bpdn.base import backends
from feasible_bpdn.base.arguments import Array, as_choice, as_flag, as_nonnegative
from feasible_bpdn.base.resources import import_extra
from feasible_bpdn.errors import InputError
from feasible_bpdn.lab import adapters, estimators, reference
from feasible_bpdn.lab.options import (
    EVERYTHING,
    KEYWORDS,
    MISFITS,
    PROXIMAL,
    SAMPLE_WEIGHTS,
    WEIGHTS,
    departure,
    keywords,
    lacking,
)
from feasible_bpdn.lab.solvers import Solver, SolverLike, handed
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import as_penalty
from feasible_bpdn.problem.form import RealForm
from feasible_bpdn.problem.formulations import FORMULATIONS, Formulation
from feasible_bpdn.problem.problem import Problem, as_misfit


@dataclass(frozen=True, repr=False)
class _Named(Solver):
    """A solver of ours, which checks its arguments as every public function does."""

    offers: tuple[frozenset[str], ...] = field(kw_only=True)  # the options it takes together
    settings: dict[str, Any] = field(kw_only=True, compare=False)
    _remedy = "use cvxpy, which takes every option; or for QP_λ fista or loris-verhoeven"

    def __call__(self, A: Any, b: Array, parameter: float | None = None, **options: Any) -> Any:
        matrix, penalty = as_matrix(A), as_penalty(options.pop("penalty", None))
        loss, weights = options.pop("loss", "squared"), options.pop("sample_weight", None)
        intercept = as_flag(options.pop("intercept", False), "intercept")
        misfit = as_misfit(matrix, penalty, loss, weights, options.pop("offset", None))
        problem = Problem.of(matrix, b, penalty, intercept, misfit)
        form, misfit, b = problem.form, problem.misfit, problem.form.shaped(problem.b)
        if parameter is not None:
            parameter = as_nonnegative(parameter, FORMULATIONS[self.formulation].symbol)
        if self.formulation == "bp0" and not misfit.is_plain:
            raise InputError("basis pursuit has no loss; leave loss, sample_weight and offset out")
        self._require(form, misfit)
        if words := departure(self.settings | options, form):  # the caller may mean that problem
            warnings.warn(f"{self.name}'s {words}", stacklevel=2)
        return super().__call__(handed(form), b, parameter, **options, **keywords(form, misfit))

    def attempt(self, A: Any, problem: Formulation, **options: Any) -> Any:
        if words := departure(self.settings, problem.form):
            raise InputError(f"{self.name}'s {words}")
        return super().attempt(A, problem, **options)

    def lacks(self, form: RealForm, misfit: Misfit | None = None) -> str:
        return lacking(form, misfit or Misfit(), self.offers)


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


def _estimator(module: str, lasso: str, *offers: Set[str], bare: Iterable[Set[str]] = ()) -> _Known:
    """Describe an estimator. It fits an intercept with each of its offers but the `bare` ones."""
    functions: dict[str, Callable[..., Any]] = {"qp": partial(estimators.estimator, module, lasso)}
    with_intercept = ({"intercept", *offer} for offer in offers)
    return _Known(functions, *with_intercept, *bare, module=module, operator=False)


_KNOWN = {
    "fista": _Known({"qp": reference.fista}, PROXIMAL | MISFITS),
    "fpc": _Known({"qp": reference.fpc}),
    "gpsr": _Known({"qp": reference.gpsr}),
    "yall1": _Known({"qp": reference.yall1, "bp0": reference.yall1}, PROXIMAL),
    "loris-verhoeven": _Known({"qp": reference.loris_verhoeven}, EVERYTHING),
    "sklearn": _estimator(
        "sklearn.linear_model",
        "Lasso",
        {"positive", "ridge", SAMPLE_WEIGHTS},
        {"logistic", "ridge", SAMPLE_WEIGHTS},
        {"joint"},
    ),
    "sklearn-lars": _estimator("sklearn.linear_model", "LassoLars", {"positive"}),
    "celer": _estimator(
        "celer",
        "Lasso",
        {"weights", "positive", "ridge"},
        {"weights", "groups"},
        {"joint"},
        bare=[{"logistic"}],
    ),
    "skglm": _estimator(
        "skglm",
        "Lasso",
        WEIGHTS | {"positive", SAMPLE_WEIGHTS},
        {"positive", "ridge", SAMPLE_WEIGHTS},
        {"positive", "ridge", "logistic", "poisson"},
        WEIGHTS | {"groups", "logistic", "poisson"},
        {"joint"},
        bare=[WEIGHTS | {"positive", "logistic", "poisson"}],  # 0.5's ProxNewton would raise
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
        EVERYTHING | MISFITS,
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
        The library's own keywords. Without any, it runs at its defaults. One that the adapter sets
        from the problem, such as ``fit_intercept`` or ``alpha``, must agree with the problem.
        One that adds to the problem, such as ``positive=True``, fails a race or a test, and is
        warned of in a direct call.

    Returns
    -------
    Solver
    """
    if given := sorted({"A", "b", "lam", *KEYWORDS} & set(options)):
        raise InputError(f"{given[0]} belongs to the problem; pass it in the call, with A and b")
    key = name
    if isinstance(name, str) and name.startswith("cvxpy-"):
        key, backend = "cvxpy", backends.solver_name(name.removeprefix("cvxpy-"))
        if str(other := options.get("solver") or backend).upper() != backend:
            raise InputError(f"{name} contradicts solver={other!r}; leave solver out")
        options["solver"] = backend
    known = _KNOWN[as_choice(key, "solver", _KNOWN)]
    formulation = formulation or next(iter(known.functions))
    if as_choice(formulation, "formulation", FORMULATIONS) not in known.functions:
        raise InputError(
            f"{formulation!r} is no formulation for {name}; choose from "
            f"{', '.join(known.functions)}, or use cvxpy, which solves them all"
        )
    if known.module:
        import_extra(known.module, "adapters")
    function = partial(known.functions[formulation], **options)
    return _Named(
        function,
        name,
        formulation=formulation,
        operator=known.operator,
        offers=known.offers,
        settings=options,
    )


def suited(names: Iterable[str], form: RealForm, misfit: Misfit, formulation: str) -> list[str]:
    """Return those of the named solvers that solve this problem."""
    return [
        name
        for name in names
        if formulation in _KNOWN[name].functions and not lacking(form, misfit, _KNOWN[name].offers)
    ]


def as_solver(given: SolverLike, formulation: str | None = None) -> Solver:
    """Return the `Solver` for a name or a function."""
    if isinstance(given, str):
        return solver(given, formulation)
    if not isinstance(given, Solver):
        return Solver(given, formulation=formulation or "qp")
    if formulation not in (None, given.formulation):
        raise InputError(
            f"{given.name} solves {given.formulation!r}, not {formulation!r}; "
            "choose the formulation when you make the solver, and leave it out here"
        )
    return given
