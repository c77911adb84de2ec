"""The options that set a problem apart from the plain one, and which of them a solver lacks."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from feasible_bpdn import tolerances
from feasible_bpdn.errors import InputError
from feasible_bpdn.losses import Huber, Misfit
from feasible_bpdn.penalties import L1, SLOPE, TV, Analysis, Bounds, Groups, Joint, Nuclear, Sum
from feasible_bpdn.problem.form import RealForm

KEYWORDS = ("penalty", "intercept", "loss", "sample_weight", "offset")  # they belong to the problem
WEIGHTS = frozenset({"weights", "zero weights"})
_SEPARABLE = WEIGHTS | {"positive", "ridge", "intercept", "groups", "joint", "complex"}
_KINDS = {TV: "total variation", Analysis: "analysis", Nuclear: "nuclear norm", Bounds: "bounds"}
_KINDS |= {SLOPE: "slope"}
_OWN_PENALTY, _OWN_LOSS = "your own penalty", "your own loss"
# R's proximal map has a formula.
PROXIMAL = _SEPARABLE | {
    "multiple",
    "nuclear norm",
    "sparse group",
    "bounds",
    "slope",
    _OWN_PENALTY,
}
EVERYTHING = PROXIMAL | {"total variation", "analysis", "sum"}
SAMPLE_WEIGHTS = "sample weights"
MISFITS = frozenset({"logistic", "poisson", "huber", _OWN_LOSS, SAMPLE_WEIGHTS, "offset"})
_NAMES = {"tasks": "joint"}  # for a penalty's parameter; the others keep their own
# The libraries' own settings that change the problem, each with the value that does not.
_NEUTRAL: dict[str, Any] = {"positive": False, "threshkind": "soft"}
_NEUTRAL |= dict.fromkeys(["weights", "class_weight", "jitter", "perc", "SOp"])
_REMEDIES = {
    "fit_intercept": "the adapter fits an intercept if the call has intercept=True",
    **dict.fromkeys(["alpha", "C", "eps"], "the adapter computes it from λ"),
}


def keywords(form: RealForm, misfit: Misfit) -> dict[str, Any]:
    """Return those of the `KEYWORDS` that a solver of this problem must be told."""
    told: dict[str, Any] = {} if form.penalty == L1() else {"penalty": form.penalty}
    if form.intercept:
        told["intercept"] = True
    if not misfit.is_quadratic:
        told["loss"] = misfit.arguments["loss"]
    if (weights := misfit.sample_weight) is not None and (weights != 1).any():
        told["sample_weight"] = weights.copy()
    if (offset := misfit.arguments["offset"]) is not None:
        told["offset"] = offset.copy()
    return told


def remaining(options: dict[str, Any], **own: Any) -> dict[str, Any]:
    """Return the options but for those that the adapter sets itself, which must agree."""
    for name in own.keys() & options.keys():
        if not _is_same(options[name], own[name]):
            remedy = _REMEDIES.get(name, "the adapter sets it from the arguments of the call")
            raise InputError(
                f"{name}={options[name]!r:.40} contradicts the problem, which needs "
                f"{name}={own[name]!r:.40}; leave it out: {remedy}"
            )
    return {name: value for name, value in options.items() if name not in own}


def departure(options: dict[str, Any], form: RealForm) -> str:
    """Return the words for a setting that adds something to the problem, or ""."""
    for name in sorted(options.keys() & _NEUTRAL.keys() - form.penalty.parameters().keys()):
        if not _is_same(value := options[name], _NEUTRAL[name]):
            return (
                f"{name}={value!r:.40} makes it solve another problem than the one it is given; "
                "leave it out, and put any weights or x ≥ 0 into the problem, as penalty=L1(…)"
            )
    return ""


def _is_same(given: Any, own: Any) -> bool:
    if isinstance(own, float) and isinstance(given, Real):
        return math.isclose(float(given), own, rel_tol=tolerances.rounding(1))
    if isinstance(own, list):  # groups, which may differ in size
        return isinstance(given, list) and len(given) == len(own) and all(map(_is_same, given, own))
    return np.array_equal(given, own)


def options_in(form: RealForm, misfit: Misfit) -> set[str]:
    """Return the names of the problem's options."""
    others = {"intercept": form.intercept, "complex": form.dtype is complex}
    told = keywords(form, misfit)
    is_ours = isinstance(told.get("loss"), str | Huber)
    others |= {misfit.loss.name if is_ours else _OWN_LOSS: "loss" in told}
    others |= {SAMPLE_WEIGHTS: "sample_weight" in told, "offset": "offset" in told}
    return _of_penalty(form) | {name for name, used in others.items() if used}


def _of_penalty(form: RealForm) -> set[str]:
    (_, penalty), *others = form.penalty.summands
    if others:
        has_bounds = any(isinstance(one, Bounds) for _, one in form.penalty.summands)
        return {("bounds" if has_bounds else "sparse group") if _has_prox(form) else "sum"}
    names = {"multiple"} if isinstance(form.penalty, Sum) else set()
    if kinds := {name for kind, name in _KINDS.items() if isinstance(penalty, kind)}:
        return names | kinds
    if not isinstance(penalty, L1 | Groups | Joint):
        return names | {_OWN_PENALTY}
    parameters = penalty.parameters()
    if "weights" in parameters and not parameters["weights"].all():
        names.add("zero weights")
    return names | {_NAMES.get(name, name) for name in parameters}


def _has_prox(form: RealForm) -> bool:
    return form.R.prox(np.zeros(form.length), 1.0) is not None


def lacking(form: RealForm, misfit: Misfit, offers: Sequence[frozenset[str]]) -> str:
    """Return the words for what a solver lacks, or "". It takes the options of any one offer."""
    used = options_in(form, misfit)
    if any(used <= offer for offer in offers):
        return ""
    if missing := used.difference(*offers):
        if missing >= WEIGHTS:
            missing.remove("zero weights")
        return f"the option{'s' * (len(missing) > 1)} {', '.join(sorted(missing))}"
    return f"the combination of {' and '.join(sorted(used))}"
