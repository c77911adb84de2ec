"""The losses and sample weights that a solver uses by mistake, in place of the given ones."""

from collections.abc import Iterator

import numpy as np

from feasible_bpdn.losses.squared import Squared
from feasible_bpdn.problem.formulations import Formulation
from feasible_bpdn.testing.penalty_slips import distinct
from feasible_bpdn.testing.variant import Reading, Slip


def readings(problem: Formulation) -> Iterator[Slip]:
    """Yield other losses, and other readings of the labels."""
    b, loss = problem.problem.b, problem.problem.misfit.loss
    others: dict[str, Reading] = {}
    if not problem.problem.misfit.is_quadratic:
        others[f"it uses the squared loss for the {loss.name} one"] = Reading(Squared(), b)
    if loss.name == "logistic":
        others |= {
            "it uses the squared loss, with the labels ±1": Reading(Squared(), 2 * b - 1),
            "it swaps the two classes": Reading(loss, 1 - b),
            "it puts the labels ±1 into a formula for 0 and 1; use b as it is": Reading(
                loss, 2 * b - 1
            ),
        }
        if np.isin(b, (0, 1)).all():  # then log(1 + exp(−bz)) is constant where b = 0
            words = "it puts the labels 0 and 1 into a formula for ±1; use 2b − 1 there"
            others[words] = Reading(loss, b, b)
    for words, reading in others.items():
        yield Slip(words, {"reading": reading})


def sample_weightings(problem: Formulation) -> Iterator[Slip]:
    """Yield other sample weights. A multiple of the given ones is named as another λ."""
    if (given := problem.problem.misfit.weights) is None:
        return
    others = {
        "it ignores the sample weights": np.ones(given.size),
        "it squares the sample weights; scale the rows by their square roots": given**2,
        "it takes the square roots of the sample weights": np.sqrt(given),
        "it divides by the sample weights": 1 / np.where(given > 0, given, np.inf),
    }
    for words, weights in distinct(others, given).items():
        yield Slip(words, {"sample_weight": weights})


def loss_factors(problem: Formulation) -> Iterator[tuple[float, str]]:
    """Yield the usual factors on λ that come from the loss, each with its name and likely cause."""
    misfit, k = problem.problem.misfit, problem.matrix.shape[0]
    if misfit.is_squared:
        yield 2, "2λ: is λ doubled, or the ½ in ½‖Ax − b‖² applied twice?"
        yield 1 / 2, "λ/2: is the ½ in ½‖Ax − b‖² missing? Then pass 2λ"
        yield (
            k,
            f"kλ, with k = {k} rows: is the loss divided by k, as in scikit-learn? Then pass λ/k",
        )
    else:
        yield 2, "2λ: is λ doubled, or the loss halved?"
        yield 1 / 2, "λ/2: is the deviance used, which is twice the loss? Then pass 2λ"
        yield k, f"kλ, with k = {k} rows: is the loss a mean, and not a sum? Then pass λ/k"
    yield 1 / k, f"λ/k, with k = {k} rows: is λ divided by k although the loss is not?"
    if misfit.loss.name == "logistic":
        yield problem.parameter**-2, "1/λ: is λ passed as scikit-learn's C? Then pass C = 1/λ"
    if (s := misfit.weights) is not None and (s != 1).any():
        for factor, cause in [
            (s.sum(), "is the loss a weighted mean? Then divide λ by the sum of the weights"),
            (s.mean(), "are the sample weights normalised to a mean of 1?"),
            (s.max(), "are the sample weights normalised to a maximum of 1?"),
        ]:
            yield factor, f"{factor:.6g}·λ: {cause}"
