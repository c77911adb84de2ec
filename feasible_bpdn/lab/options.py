"""The options that set a problem apart from the plain one, and which of them a solver lacks."""

from collections.abc import Sequence
from typing import Any

from feasible_bpdn.penalties import L1, RealForm

WEIGHTS = frozenset({"weights", "zero weights"})
EVERYTHING = WEIGHTS | {"positive", "ridge", "intercept", "groups", "joint", "complex"}
_NAMES = {"tasks": "joint"}  # for a penalty's parameter; the others keep their own


def keywords(form: RealForm) -> dict[str, Any]:
    """Return those of `penalty` and `intercept` that a solver of this problem must be told."""
    penalty = {} if form.penalty == L1() else {"penalty": form.penalty}
    return penalty | ({"intercept": True} if form.intercept else {})


def options_in(form: RealForm) -> set[str]:
    """Return the names of the problem's options."""
    parameters = form.penalty.parameters()
    others = {
        "zero weights": "weights" in parameters and not parameters["weights"].all(),
        "intercept": form.intercept,
        "complex": form.dtype is complex,
    }
    return {_NAMES.get(name, name) for name in parameters} | {
        name for name, used in others.items() if used
    }


def lacking(form: RealForm, offers: Sequence[frozenset[str]]) -> str:
    """Return the words for what a solver lacks, or "". It takes the options of any one offer."""
    used = options_in(form)
    if any(used <= offer for offer in offers):
        return ""
    if missing := used.difference(*offers):
        if missing >= WEIGHTS:
            missing.remove("zero weights")
        return f"the option{'s' * (len(missing) > 1)} {', '.join(sorted(missing))}"
    return f"the combination of {' and '.join(sorted(used))}"
