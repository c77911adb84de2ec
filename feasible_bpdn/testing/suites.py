"""The named test cases, and the suites that group them."""

from dataclasses import dataclass
from functools import cached_property

from feasible_bpdn.base.arguments import as_choice
from feasible_bpdn.instances import Instance
from feasible_bpdn.testing import option_recipes, recipes

RECIPES = recipes.RECIPES | option_recipes.RECIPES
# Kept apart, so that a solver of the plain problem can loop over SUITES.
SUITES, OPTION_SUITES = (
    tuple(dict.fromkeys(name.partition("/")[0] for name in module.RECIPES))
    for module in (recipes, option_recipes)
)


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


def cases(suite: str = "default") -> list[Case]:
    """Return a suite's cases, for `assert_solves` or ``pytest.mark.parametrize``.

    Parameters
    ----------
    suite : str
        For the plain problem: one of `SUITES`, "hard" for all of them but the default, or "all".
        For the others: one of `OPTION_SUITES`, or "options" for all of them. Or one case's name.

    Returns
    -------
    list of Case
    """
    if isinstance(suite, str) and "/" in suite:
        return [Case(suite)]
    groups = {"all": SUITES, "hard": SUITES[1:], "options": OPTION_SUITES}
    wanted = groups.get(as_choice(suite, "suite", (*SUITES, *OPTION_SUITES, *groups)), (suite,))
    return [Case(name) for name in RECIPES if name.partition("/")[0] in wanted]
