"""The named test cases, and the suites that group them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from feasible_bpdn.base.arguments import as_choice
from feasible_bpdn.errors import InputError
from feasible_bpdn.instances import Instance
from feasible_bpdn.testing import model_recipes, option_recipes, recipes, solved_recipes

_MODULES = recipes, option_recipes, model_recipes, solved_recipes
RECIPES = {name: one for module in _MODULES for name, one in module.RECIPES.items()}
# Kept apart, so that a solver of the plain problem can loop over SUITES.
SUITES, OPTION_SUITES, MODEL_SUITES, EXTRA_SUITES = (
    tuple(dict.fromkeys(name.partition("/")[0] for name in module.RECIPES)) for module in _MODULES
)
_GROUPS = {"all": SUITES, "hard": SUITES[1:], "options": OPTION_SUITES, "models": MODEL_SUITES}


@dataclass(frozen=True)
class Case:
    """One test problem. Its instance is built on first use, so collecting tests costs nothing.

    Attributes
    ----------
    name : str
        The suite and the case, as in "default/wide".
    """

    name: str

    def __post_init__(self) -> None:
        as_choice(self.name, "case", RECIPES)

    @cached_property
    def instance(self) -> Instance:
        """The problem and its solution."""
        return RECIPES[self.name].build()

    @property
    def tol(self) -> float:
        """The largest error that passes."""
        return RECIPES[self.name].tol

    @property
    def __name__(self) -> str:  # pytest takes a parameter's id from this
        return self.name

    def __str__(self) -> str:
        return self.name


def cases(
    suite: str = "default", *, only: str | Iterable[str] = (), without: str | Iterable[str] = ()
) -> list[Case]:
    """Return a suite's cases, for `assert_solves` or ``pytest.mark.parametrize``.

    Parameters
    ----------
    suite : str
        For the plain problem: one of `SUITES`, "hard" for all of them but the default, or "all".
        For the others: one of `OPTION_SUITES`, or "options" for all of them; one of
        `MODEL_SUITES`, or "models" for all of them. One of `EXTRA_SUITES`, which belong to no
        such group. Or one case's name.
    only, without : str or list of str, optional
        Keep the cases whose names have every word of `only`, and no word of `without`. The words
        of "logistic/weighted-intercept" are "logistic", "weighted" and "intercept". So
        ``only="denoising"`` keeps the cases in which A is the identity, and
        ``without="weighted"`` drops those with sample weights.

    Returns
    -------
    list of Case
        It is never empty: a choice that leaves no case raises `InputError`.
    """
    if isinstance(suite, str) and "/" in suite:
        names = [Case(suite).name]
    else:
        known = (*SUITES, *OPTION_SUITES, *MODEL_SUITES, *EXTRA_SUITES, *_GROUPS)
        wanted = _GROUPS.get(as_choice(suite, "suite", known), (suite,))
        names = [name for name in RECIPES if name.partition("/")[0] in wanted]
    return selected(names, only, without)


def selected(
    names: list[str], only: str | Iterable[str], without: str | Iterable[str]
) -> list[Case]:
    """Return those of the named cases that have every word of `only`, and none of `without`."""
    vocabulary = sorted(set().union(*map(_words, RECIPES)))
    needed, barred = (_as_words(words, vocabulary) for words in (only, without))
    kept = [name for name in names if needed <= _words(name) and not barred & _words(name)]
    if not kept:
        raise InputError(
            f"only and without leave no case; the cases to choose from are {', '.join(names)}"
        )
    return [Case(name) for name in kept]


def _words(name: str) -> set[str]:
    suite, _, case = name.partition("/")
    return {suite, *case.split("-")}


def _as_words(value: str | Iterable[str], vocabulary: list[str]) -> set[str]:
    words = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return {as_choice(word, "word", vocabulary) for word in words}
