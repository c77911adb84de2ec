"""The three ways to draw an x* whose support may be feasible."""

from typing import TypeAlias

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError, Option, UnattainableError
from feasible_bpdn.feasibility.evidence import Candidate
from feasible_bpdn.feasibility.framing import Framing
from feasible_bpdn.feasibility.walk import walk
from feasible_bpdn.instances.supports import projected_support
from feasible_bpdn.penalties.sampling import structured
from feasible_bpdn.penalties.sampling.direct import sized, sparse
from feasible_bpdn.problem.form import RealForm

# The penalised part of x*, and perhaps a rough certificate, in real coordinates.
Draw: TypeAlias = tuple[Array, Candidate | None]


def random(form: RealForm, sizes: Array, rng: np.random.Generator) -> Draw:
    """Draw x with no look at A, but that jumps avoid its zero columns."""
    if form.R.is_separable:
        return sparse(form.norm, sizes, rng), None
    return structured(form.R, sizes, rng, form.given.lengths == 0), None


def face(form: RealForm, sizes: Array, rng: np.random.Generator) -> Draw:
    """Walk from y = 0 until enough groups have met their bounds."""
    if form.norm.strongly_convex:
        raise InputError(
            "a face fixes no values, as a ridge needs; use ", Option("support", "projected")
        )
    framing = Framing(form, form.shaped_x(np.zeros(form.length)))
    question, groups = framing.question, form.norm.groups
    y, support = walk(
        question, np.zeros(question.matrix.shape[0]), question.C.held, sizes.size, 1, rng
    )
    if support.size < sizes.size:
        raise InputError(
            f"sparsity is {sizes.size}, but the walk ran out of independent columns at rank "
            f"{groups.entries(np.sort(support)).size}; ask for fewer nonzeros",
            *(", or use ", Option("support", "projected")) * question.C.curved,
        )
    entries = groups.entries(np.sort(support))
    x = question.matrix.scatter(entries, question.matrix.tdot(y)[entries])
    return sized(x, groups, sizes), Candidate("walk", framing.outward(y)) if sizes.size else None


def projected(form: RealForm, sizes: Array, rng: np.random.Generator) -> Draw:
    """Project a random point on the set of certificates, and see which bounds stop it."""
    if sizes.size == 0:
        return random(form, sizes, rng)
    matrix = form.with_unit_columns(form.balanced)
    if (drawn := projected_support(matrix, form.norm, sizes, rng)) is None:
        raise UnattainableError(
            f"no projection found {sizes.size} nonzeros with a margin, as happens near the rank "
            "of A or if columns repeat; ask for fewer nonzeros, or use ",
            Option("support", "face"),
        )
    return drawn[0], Candidate("projection", matrix.rows * drawn[1])


DRAWS = {"random": random, "face": face, "projected": projected}
